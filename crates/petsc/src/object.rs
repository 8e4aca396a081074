//! Ownership of a reference-counted PETSc object.

use bidomain_petsc_sys as sys;

use crate::error::has_failed;
use crate::{Petsc, Result};

/// One reference to the PETSc object at `raw`.
pub(crate) struct Object<T> {
    pub raw: *mut T,
    pub petsc: Petsc,
}

impl<T> Object<T> {
    /// Owns the object that `create` makes.
    pub fn create(petsc: &Petsc, create: impl FnOnce(&mut *mut T) -> Result<()>) -> Result<Self> {
        let mut raw = std::ptr::null_mut();
        create(&mut raw)?;
        Ok(Self {
            raw,
            petsc: petsc.clone(),
        })
    }

    /// Shares the object that `get` lends.
    pub fn share(petsc: &Petsc, get: impl FnOnce(&mut *mut T) -> Result<()>) -> Result<Self> {
        let mut raw = std::ptr::null_mut();
        get(&mut raw)?;
        // SAFETY: PETSc has just lent this object.
        Ok(unsafe { Self::referencing(petsc, raw) })
    }

    /// # Safety
    /// `raw` must be a live PETSc object.
    pub unsafe fn referencing(petsc: &Petsc, raw: *mut T) -> Self {
        // SAFETY: the caller's promise. Counting a reference cannot fail.
        unsafe { sys::PetscObjectReference(raw.cast()) };
        Self {
            raw,
            petsc: petsc.clone(),
        }
    }
}

impl<T> Clone for Object<T> {
    fn clone(&self) -> Self {
        // SAFETY: `self` keeps the object alive.
        unsafe { Self::referencing(&self.petsc, self.raw) }
    }
}

impl<T> Drop for Object<T> {
    fn drop(&mut self) {
        if !has_failed() {
            // SAFETY: this gives up the one reference that `self` holds, before PETSc ends.
            unsafe { sys::PetscObjectDereference(self.raw.cast()) };
        }
    }
}
