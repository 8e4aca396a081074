//! Internal to `bidomain`, with no stable interface: distributed meshes and their hierarchies.
//!
//! Everything downstream sees a mesh through [`Subdomain`], whether it is a structured grid or
//! came from a file. Lengths are in cm.

mod element;
pub mod grid;
mod subdomain;
pub mod vector;

pub use element::{Element, Frame, Shape};
pub use subdomain::{Coarser, Prolongation, Subdomain};
pub use vector::Point;
