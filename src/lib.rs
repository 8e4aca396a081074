//! An MPI-parallel solver for the cardiac bidomain equations.
