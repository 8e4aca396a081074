//! Krylov solvers.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use bidomain_petsc_sys as sys;

use crate::error::{c_string, call};
use crate::object::Object;
use crate::{Matrix, Pc, Result, Vector};

/// A Krylov method with its preconditioner. A clone is the same solver.
#[derive(Clone)]
pub struct Ksp(pub(crate) Object<sys::_p_KSP>);

/// How a solve ended. The same on all ranks.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Iterations taken.
    pub iterations: usize,
    /// The last residual norm.
    pub residual: f64,
    /// PETSc's name for the failure, such as `DIVERGED_ITS`, if it failed.
    pub failure: Option<String>,
}

impl Ksp {
    /// A solver for `matrix` whose options begin with `prefix`.
    pub fn new(prefix: &str, matrix: &Matrix) -> Result<Self> {
        let (petsc, prefix) = (&matrix.0.petsc, c_string(prefix)?);
        let ksp = Self(Object::create(petsc, |raw| {
            call!(KSPCreate(petsc.comm(), raw))
        })?);
        call!(KSPSetOptionsPrefix(ksp.0.raw, prefix.as_ptr()))?;
        ksp.set_operators(matrix, matrix)?;
        Ok(ksp)
    }

    /// Solves with `matrix`, and builds the preconditioner from `approximation`.
    pub fn set_operators(&self, matrix: &Matrix, approximation: &Matrix) -> Result<()> {
        call!(KSPSetOperators(
            self.0.raw,
            matrix.0.raw,
            approximation.0.raw
        ))
    }

    /// The preconditioner.
    pub fn pc(&self) -> Result<Pc> {
        Object::share(&self.0.petsc, |raw| call!(KSPGetPC(self.0.raw, raw))).map(Pc)
    }

    /// Reads the options database.
    pub fn read_options(&self) -> Result<()> {
        call!(KSPSetFromOptions(self.0.raw))
    }

    /// Builds the preconditioner, if its matrix has changed.
    pub fn set_up(&self) -> Result<()> {
        call!(KSPSetUp(self.0.raw))?;
        call!(KSPSetUpOnBlocks(self.0.raw))
    }

    /// The relative tolerance. Not collective.
    pub fn relative_tolerance(&self) -> Result<f64> {
        let mut relative = 0.0;
        call!(KSPGetTolerances(
            self.0.raw,
            &mut relative,
            null_mut(),
            null_mut(),
            null_mut()
        ))?;
        Ok(relative)
    }

    /// Sets the residual norm that is small enough whatever the right side.
    pub fn set_absolute_tolerance(&self, absolute: f64) -> Result<()> {
        let (mut relative, mut divergence, mut iterations) = (0.0, 0.0, 0);
        call!(KSPGetTolerances(
            self.0.raw,
            &mut relative,
            null_mut(),
            &mut divergence,
            &mut iterations
        ))?;
        call!(KSPSetTolerances(
            self.0.raw, relative, absolute, divergence, iterations
        ))
    }

    /// Whether [`solve`](Self::solve) starts from its `x`, rather than from zero.
    pub fn start_from_guess(&self, guess: bool) -> Result<()> {
        call!(KSPSetInitialGuessNonzero(self.0.raw, guess.into()))
    }

    /// Whether the method has this name, such as `cg`. Not collective.
    pub fn is(&self, method: &CStr) -> Result<bool> {
        let mut same = false.into();
        call!(PetscObjectTypeCompare(
            self.0.raw.cast(),
            method.as_ptr(),
            &mut same
        ))?;
        Ok(same != sys::PetscBool::from(false))
    }

    /// Keeps what [`extreme_values`](Self::extreme_values) needs. Call it before the set-up.
    pub fn track_extreme_values(&self) -> Result<()> {
        call!(KSPSetComputeSingularValues(self.0.raw, true.into()))
    }

    /// Solves A x = b.
    pub fn solve(&self, b: &Vector, x: &mut Vector) -> Result<Outcome> {
        let raw = self.0.raw;
        call!(KSPSolve(raw, b.0.raw, x.0.raw))?;
        let (mut iterations, mut residual, mut reason, mut name) = (0, 0.0, 0, null());
        call!(KSPGetIterationNumber(raw, &mut iterations))?;
        call!(KSPGetResidualNorm(raw, &mut residual))?;
        call!(KSPGetConvergedReason(raw, &mut reason))?;
        call!(KSPGetConvergedReasonString(raw, &mut name))?;
        let failure = (reason < 0).then(|| {
            // SAFETY: the name is one of PETSc's static strings.
            unsafe { CStr::from_ptr(name) }
                .to_string_lossy()
                .into_owned()
        });
        Ok(Outcome {
            iterations: iterations as usize,
            residual,
            failure,
        })
    }

    /// The smallest and largest singular value of the preconditioned matrix, as far as the last
    /// solve saw them. For CG they are the eigenvalues of its Lanczos matrix.
    pub fn extreme_values(&self) -> Result<Option<[f64; 2]>> {
        let (mut largest, mut smallest, mut iterations) = (0.0, 0.0, 0);
        call!(KSPGetIterationNumber(self.0.raw, &mut iterations))?;
        if iterations > 0 {
            call!(KSPComputeExtremeSingularValues(
                self.0.raw,
                &mut largest,
                &mut smallest
            ))?;
        }
        Ok((smallest > 0.0).then_some([smallest, largest]))
    }
}
