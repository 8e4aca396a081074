//! The unstructured meshes that are built in.

mod delaunay;
mod ring;
mod simplices;
pub mod thorax;

pub use delaunay::{rectangle, triangles_in};
pub use ring::ring;
pub use simplices::simplices;
