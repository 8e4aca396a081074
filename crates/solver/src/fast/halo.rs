//! Filling the ghosts of a field.

use bidomain_petsc::{Ghosts, Result};
use bidomain_stencil::{Field, Real};
use mpi::traits::Equivalence;

/// `f32` or `f64`.
pub trait Value: Real + Equivalence {}
impl<T: Real + Equivalence> Value for T {}

pub struct Halo {
    ghosts: Ghosts,
    /// Where each ghost goes.
    places: Vec<usize>,
    /// The length of a field with room for all.
    len: usize,
}

impl Halo {
    /// `len` is the length of the array that `ghosts` reads.
    pub fn new(ghosts: Ghosts, places: Vec<usize>, len: usize) -> Self {
        let len = places.iter().fold(len, |len, place| len.max(place + 1));
        Self {
            ghosts,
            places,
            len,
        }
    }

    /// Fills the ghosts, and runs `meanwhile` on the field while the messages travel.
    pub fn exchange_behind<T: Value>(
        &self,
        field: &mut Field<T>,
        meanwhile: impl FnOnce(&[T]),
    ) -> Result<()> {
        field.extend_to(self.len);
        let mut received = vec![T::default(); self.places.len()];
        self.ghosts
            .fetch(field, &mut received, || meanwhile(field))?;
        let field = &mut field[..];
        self.places
            .iter()
            .zip(received)
            .for_each(|(&place, value)| field[place] = value);
        Ok(())
    }

    pub fn exchange<T: Value>(&self, field: &mut Field<T>) -> Result<()> {
        self.exchange_behind(field, |_| ())
    }
}
