//! Structured grids of Q1 elements. Nothing is stored by node: a part is a box of indices.

mod geometry;
mod part;
mod partition;

pub use geometry::{Geometry, Grid};
pub use part::{GridPart, Parents};
pub use partition::Partition;
