//! Preconditioners, and the levels of `PCMG`.

use std::ptr::null_mut;

use bidomain_petsc_sys::{self as sys, PetscInt};

use crate::error::{call, check};
use crate::object::Object;
use crate::{Ksp, Matrix, Result, Vector};

/// A preconditioner, shared with its solver.
pub struct Pc(pub(crate) Object<sys::_p_PC>);

impl Pc {
    /// z ← B r
    pub fn apply(&self, r: &Vector, z: &mut Vector) -> Result<()> {
        call!(PCApply(self.0.raw, r.0.raw, z.0.raw))
    }

    /// Makes this a `PCMG`, coarsest level first: `interpolations[k]` leads from level k to k + 1.
    pub fn set_hierarchy(
        &self,
        matrices: &[Matrix],
        interpolations: &[Matrix],
        distinct_up: bool,
    ) -> Result<()> {
        let raw = self.0.raw;
        call!(PCSetType(raw, c"mg".as_ptr()))?;
        call!(PCMGSetLevels(raw, matrices.len() as PetscInt, null_mut()))?;
        if distinct_up {
            call!(PCMGSetDistinctSmoothUp(raw))?;
        }
        for (level, matrix) in matrices.iter().enumerate() {
            self.smoother_down(level)?.set_operators(matrix, matrix)?;
            if distinct_up && level > 0 {
                self.smoother_up(level)?.set_operators(matrix, matrix)?;
            }
        }
        for (level, interpolation) in (1..).zip(interpolations) {
            call!(PCMGSetInterpolation(raw, level, interpolation.0.raw))?;
        }
        Ok(())
    }

    /// A level's smoother before the coarse correction; on level 0, the coarse solver.
    pub fn smoother_down(&self, level: usize) -> Result<Ksp> {
        Object::share(&self.0.petsc, |raw| {
            call!(PCMGGetSmoother(self.0.raw, level as PetscInt, raw))
        })
        .map(Ksp)
    }

    /// A level's smoother after the coarse correction, made distinct if it was not.
    pub fn smoother_up(&self, level: usize) -> Result<Ksp> {
        Object::share(&self.0.petsc, |raw| {
            call!(PCMGGetSmootherUp(self.0.raw, level as PetscInt, raw))
        })
        .map(Ksp)
    }

    /// Takes the interpolations out of an algebraic multigrid that is set up, coarsest first.
    /// The preconditioner cannot be applied afterwards.
    pub fn into_interpolations(self) -> Result<Vec<Matrix>> {
        let (mut levels, mut list) = (0, null_mut());
        call!(PCGetInterpolations(self.0.raw, &mut levels, &mut list))?;
        let interpolations = (0..levels as usize - 1)
            .map(|index| {
                Matrix(Object {
                    // SAFETY: the list holds `levels − 1` matrices, each with a reference that is now ours.
                    raw: unsafe { *list.add(index) },
                    petsc: self.0.petsc.clone(),
                })
            })
            .collect();
        // SAFETY: PETSc allocated the list for the caller to free.
        check(unsafe { sys::bidomain_free(list.cast()) })?;
        Ok(interpolations)
    }
}
