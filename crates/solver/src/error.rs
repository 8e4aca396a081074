//! What can go wrong in a solve.

/// A failure. All ranks see the same one, except [`Error::Petsc`].
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// A call into PETSc failed, perhaps on this rank alone.
    #[error(transparent)]
    Petsc(#[from] bidomain_petsc::Error),
    /// The Krylov method gave up.
    #[error(
        "the linear solve failed ({reason}) after {iterations} iterations, with the residual at \
         {reduction:.1e} of its start; {}",
        cure(reason)
    )]
    NotConverged {
        /// PETSc's name for the cause.
        reason: String,
        /// Iterations taken.
        iterations: usize,
        /// The last residual over the first.
        reduction: f64,
    },
    /// The right side or the state holds an infinity or a NaN.
    #[error("the right side of the linear system is not finite")]
    NotFinite,
    /// The settings need something that this build or problem lacks.
    #[error("{0}")]
    Unsuitable(String),
    /// A file of the export could not be written.
    #[error("{0}")]
    Export(String),
}

/// The result of work on the linear system.
pub type Result<T> = std::result::Result<T, Error>;

fn cure(reason: &str) -> &'static str {
    match reason {
        "DIVERGED_ITS" => {
            "raise solver.max_iterations, or solver.rtol or solver.tolerance, or choose a stronger solver.preconditioner"
        }
        "DIVERGED_INDEFINITE_PC" => {
            "the preconditioner is not positive definite here: choose another, or pass -- -ksp_type fgmres"
        }
        _ => "try another solver.preconditioner, and check any PETSc options",
    }
}
