//! An MPI-parallel solver for the cardiac bidomain equations.

mod error;

pub use error::Error;
