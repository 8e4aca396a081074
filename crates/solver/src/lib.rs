//! Internal to `bidomain`, with no stable interface: the linear system of a time step.
//!
//! With c = χ Cm / dt, the heart's mass matrix M and the stiffness matrices Ai and Ae, a step solves
//!
//! ```text
//! [ cM + Ai   Ai      ] [ v  ]   [ cM (vⁿ + dt · rate) ]
//! [ Ai        Ai + Ae ] [ ue ] = [ injected            ]
//! ```
//!
//! or another formulation of it; the monodomain model is (cM + Am) v = cM (vⁿ + dt · rate). The
//! unknowns of a node are neighbours in a vector. Everything here is collective, except [`Plan`].

mod accuracy;
mod assembled;
mod built;
mod cg;
mod cholesky;
mod electrode;
mod error;
mod export;
mod fast;
mod guess;
mod lead_field;
mod methods;
mod noise;
mod ordering;
mod plan;
mod problem;
mod solver;
mod spectrum;
mod system;
mod vectors;

pub use electrode::{Held, Lifting};
pub use error::{Error, Result};
pub use export::{Export, export};
pub use lead_field::LeadFields;
pub use plan::{Plan, ProblemData, Refusal};
pub use problem::{Problem, Report, Step};
pub use solver::Solver;
