//! An array of nodal values that starts on a cache line.

use std::ops::{Deref, DerefMut};

const CACHE_LINE: usize = 64;

/// Values at the places of a [`Layout`](crate::Layout), ghosts and padding included.
#[derive(Default)]
pub struct Field<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Field<T> {
    /// Zeros. Pages that are never written take no memory.
    pub fn new(len: usize) -> Self {
        let mut storage = vec![T::default(); len + CACHE_LINE / size_of::<T>()];
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        storage.truncate(start + len);
        Self { storage, start }
    }

    /// Appends zeros, if it is shorter than `len`.
    pub fn extend_to(&mut self, len: usize) {
        if self.len() < len {
            let mut longer = Self::new(len);
            longer[..self.len()].copy_from_slice(self);
            *self = longer;
        }
    }
}

impl<T> Deref for Field<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Field<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
