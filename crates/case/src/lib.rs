//! Internal to `bidomain`, with no stable interface: the case file.
//!
//! A [`Case`] is checked and complete, and in the units of bare numbers: cm, ms, mV, degrees,
//! mS/cm, µF/cm² and µA/cm³. [`document`] reads any TOML file as people save it.

#[macro_use]
mod words;

mod case;
mod conduction;
pub mod document;
mod error;
pub mod limits;
mod membrane;
mod mesh;
mod output;
mod site;
pub mod solver;
mod spatial;
mod stimulus;
mod time;
mod tissue;
pub mod units;
mod waveform;

pub use case::{Case, FORMAT};
pub use conduction::{FastLayer, Lines};
pub use error::{Error, Result};
pub use membrane::{BUILT_IN_MODELS, Initial, Membrane, Model, Parameter, Quantity};
pub use mesh::{Anatomy, FibreArrays, FibreRule, Fibres, Geometry, LengthUnit, Mesh, Surface};
pub use output::{Ecg, Export, ExportFormat, Lead, LeadSet, Output, Probe};
pub use site::{Patch, Point, Side, Site, Tag};
pub use spatial::{Listed, Spatial};
pub use stimulus::{Amplitude, Stimulus, StimulusKind};
pub use time::{Adaptive, Gates, Time, parse_wall_time};
pub use tissue::{Equations, Front, Mass, Quadrature, Region, RegionRule, Scale, Tissue};
pub use waveform::Waveform;
pub use words::{Word, nearest};
