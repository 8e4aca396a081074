//! Fetching values that other ranks own, through a `PetscSF`.

use bidomain_petsc_sys::{self as sys, PetscInt};
use mpi::traits::{AsRaw, Equivalence};

use crate::error::{call, check};
use crate::object::Object;
use crate::{Petsc, Result};

/// A fixed list of entries to fetch from the arrays of other ranks.
pub struct Ghosts {
    forest: Object<sys::_p_PetscSF>,
    array_len: usize,
    count: usize,
}

impl Ghosts {
    /// Each rank has an array of `array_len` entries, and wants those at `(rank, index)`.
    pub fn new(petsc: &Petsc, array_len: usize, sources: &[(usize, usize)]) -> Result<Self> {
        let forest = Object::create(petsc, |raw| call!(PetscSFCreate(petsc.comm(), raw)))?;
        let mut remote: Vec<_> = sources
            .iter()
            .map(|&(rank, index)| sys::PetscSFNode {
                rank: rank as _,
                index: index as _,
            })
            .collect();
        let (roots, leaves, copy) = (
            array_len as PetscInt,
            remote.len() as PetscInt,
            sys::PETSC_COPY_VALUES,
        );
        call!(PetscSFSetGraph(
            forest.raw,
            roots,
            leaves,
            std::ptr::null_mut(),
            copy,
            remote.as_mut_ptr(),
            copy
        ))?;
        call!(PetscSFSetUp(forest.raw))?;
        let (mut offsets, mut indices, mut senders) = (std::ptr::null(), std::ptr::null(), 0);
        call!(PetscSFGetLeafRanks(
            forest.raw,
            &mut senders,
            std::ptr::null_mut(),
            &mut offsets,
            &mut indices
        ))?;
        // SAFETY: PETSc lends `senders + 1` offsets, the last being the length of the index list.
        let asked = unsafe {
            std::slice::from_raw_parts(
                crate::vector::non_null(indices),
                *offsets.add(senders as usize) as usize,
            )
        };
        assert!(
            asked.iter().all(|&index| (index as usize) < array_len),
            "a ghost lies outside its owner's array"
        );
        Ok(Self {
            forest,
            array_len,
            count: sources.len(),
        })
    }

    /// Each rank owns `owned` consecutive global numbers, and wants those in `wanted`.
    pub fn by_global_number(petsc: &Petsc, owned: usize, wanted: &[u64]) -> Result<Self> {
        let starts = petsc.communicator().all_gather(petsc.offset(owned) as u64);
        let source = |&number: &u64| {
            let rank = starts.partition_point(|&start| start <= number) - 1;
            (rank, (number - starts[rank]) as usize)
        };
        Self::new(petsc, owned, &wanted.iter().map(source).collect::<Vec<_>>())
    }

    /// Fills `ghosts` from the ranks' `array`s.
    pub fn fetch<T: Equivalence + Copy>(&self, array: &[T], ghosts: &mut [T]) -> Result<()> {
        assert!(array.len() >= self.array_len && ghosts.len() == self.count);
        let (forest, unit) = (self.forest.raw, T::equivalent_datatype().as_raw());
        let (roots, leaves) = (array.as_ptr().cast(), ghosts.as_mut_ptr().cast());
        // SAFETY: both arrays are long enough, and stay borrowed until the broadcast has ended.
        check(unsafe {
            sys::PetscSFBcastBegin(forest, unit, roots, leaves, sys::bidomain_replace())
        })?;
        // SAFETY: as above.
        check(unsafe { sys::PetscSFBcastEnd(forest, unit, roots, leaves, sys::bidomain_replace()) })
    }
}
