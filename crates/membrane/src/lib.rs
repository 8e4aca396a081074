//! Cell models and their integrators. Internal to `bidomain`.
//!
//! A [`Definition`] holds equations, from a built-in text or a CellML file. A [`Model`] is a
//! definition with its parameters fixed and an update rule chosen for each state. [`Cells`] runs
//! that rule, compiled for the step in use, over blocks of cells with vector instructions.
//!
//! Time is in ms and voltage in mV throughout.

mod built_in;
mod cellml;
mod cells;
mod definition;
mod equations;
mod error;
mod expression;
mod machine;
mod model;
mod notation;
mod population;
mod rest;
mod scheme;
mod state;

pub use built_in::built_in_names;
pub use cells::{Cell, Cells};
pub use definition::{Definition, Parameter};
pub use error::{Error, Result};
pub use model::Model;
pub use scheme::Gates;
pub use state::State;
