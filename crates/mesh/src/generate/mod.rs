//! The unstructured meshes that are built in.

mod delaunay;
mod fit;
mod lattice;
mod ring;
mod simplices;
pub mod thorax;
pub mod ventricles;

pub use delaunay::{rectangle, triangles_in};
pub use ring::ring;
pub use simplices::simplices;
