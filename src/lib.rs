//! An MPI-parallel solver for the cardiac bidomain equations.

pub use bidomain_results::Error;
