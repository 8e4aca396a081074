//! What the set-up of a solver gives.

use bidomain_petsc::Matrix;

use crate::methods::Recipe;
use crate::system::System;

/// A problem's system, its matrix and its preconditioner.
pub struct Built {
    pub system: System,
    pub matrix: Matrix,
    pub recipe: Recipe,
}
