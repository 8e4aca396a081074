//! Internal to `bidomain`, with no stable interface: distributed meshes and their hierarchies.
//!
//! Everything downstream sees a mesh through [`Subdomain`], whether it is a structured grid or
//! came from a file. Lengths are in cm.

mod cells;
mod coordinates;
mod element;
mod error;
mod frame_table;
mod generate;
pub mod grid;
mod groups;
mod info;
mod lists;
mod measure;
mod mesh;
mod options;
mod paged;
mod part;
mod partition;
mod plausible;
mod read;
mod recipe;
mod resolution;
mod serial;
mod shape;
mod source;
mod stray;
mod subdomain;
pub mod vector;
mod ventricles;
mod write;

pub use bidomain_choices::Generator;
pub use cells::FACES as HEXAHEDRON_FACES;
pub use coordinates::Coordinates;
pub use element::{Element, Frame};
pub use error::Error;
pub use frame_table::axis_rounding;
pub use groups::{Group, Label};
pub use info::Info;
pub use mesh::{Carrier, Mesh};
pub use options::{Anatomy, ArrayNames, Boundary, Options, Place, Region};
pub use plausible::UNITS;
pub use recipe::{Prepared, Recipe, Size};
pub use resolution::Spacing;
pub use shape::Shape;
pub use source::{Fibres, Rule, Source};
pub use subdomain::{Coarser, Prolongation, Subdomain};
pub use vector::Point;

pub use partition::{Graph, InParts, Partitioner};
pub use serial::LineOptions;
pub use write::write_carp;
