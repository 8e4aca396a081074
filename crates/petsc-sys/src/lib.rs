//! Internal to `bidomain`, with no stable interface: bindings generated from PETSc's headers.
//!
//! Every type comes from the headers found at build time, since releases differ in them.

#![allow(
    missing_docs,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals,
    unsafe_code,
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    reason = "generated from C"
)]

pub use mpi::ffi::{MPI_Comm, MPI_Datatype, MPI_Op};

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
