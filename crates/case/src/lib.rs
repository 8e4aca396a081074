//! Internal to `bidomain`, with no stable interface: the case file.
//!
//! A [`Case`] is checked and complete, and in the units of bare numbers: cm, ms, mV, degrees,
//! mS/cm, µF/cm² and µA/cm³. [`document`] reads any TOML file as people save it.

#[macro_use]
extern crate bidomain_choices;

mod case;
mod conduction;
mod context;
pub mod document;
mod error;
pub mod limits;
mod membrane;
mod mesh;
mod output;
mod point;
mod site;
pub mod solver;
mod spatial;
mod stimulus;
mod tag;
mod time;
mod tissue;
pub mod units;
mod waveform;
mod words;

pub use bidomain_choices::Generator;
pub use bidomain_choices::{Gates, Mass, Quadrature, Word};
pub use case::{Case, FORMAT};
pub use conduction::{FastLayer, Lines};
pub use error::{Error, Result};
pub use membrane::{BUILT_IN_MODELS, Initial, Membrane, Model, Parameter, Quantity};
pub use mesh::{Anatomy, FibreArrays, FibreRule, Fibres, Geometry, LengthUnit, Mesh, Surface};
pub use output::{Ecg, Export, ExportFormat, Lead, LeadSet, Output, Probe};
pub use point::Point;
pub use site::{Patch, Side, Site};
pub use spatial::{Listed, Spatial};
pub use stimulus::{Amplitude, Stimulus, StimulusKind};
pub use tag::Tag;
pub use time::{Adaptive, Time, parse_wall_time};
pub use tissue::{Equations, Front, Region, RegionRule, Scale, Tissue};
pub use waveform::Waveform;
pub use words::nearest;
