//! The unstructured meshes that are built in.

mod delaunay;
mod simplices;
pub mod thorax;

pub use delaunay::{rectangle, triangles_in};
pub use simplices::simplices;
