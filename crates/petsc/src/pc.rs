//! Preconditioners.

use std::ptr::null_mut;

use bidomain_petsc_sys as sys;

use crate::error::{call, check};
use crate::object::Object;
use crate::{Matrix, Result, Vector};

/// A preconditioner, shared with its solver.
pub struct Pc(pub(crate) Object<sys::_p_PC>);

impl Pc {
    /// z ← B r
    pub fn apply(&self, r: &Vector, z: &mut Vector) -> Result<()> {
        call!(PCApply(self.0.raw, r.0.raw, z.0.raw))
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
