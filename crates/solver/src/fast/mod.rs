//! The fast path: the matrix on vector kernels, and `auto`, a block LU in single precision.

mod grid;
pub mod sparse;

pub use grid::{Kernels, recipe};
