//! An array of nodal values that starts on a cache line.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const CACHE_LINE: usize = 64;

/// The length from which fields start at different offsets in a page.
const STAGGERED: usize = 1 << 14;

/// Values at the places of a layout, ghosts and padding included.
#[derive(Default)]
pub struct Field<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Field<T> {
    /// Zeros. Pages that are never written take no memory.
    pub fn new(len: usize) -> Self {
        // Large arrays begin at the same offset in a page, and so would compete for cache sets.
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let lines = if len < STAGGERED {
            0
        } else {
            MADE.fetch_add(1, Relaxed) * 11 % 64
        };
        let line = CACHE_LINE / size_of::<T>();
        let mut storage = vec![T::default(); len + (lines + 1) * line];
        let start =
            storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>() + lines * line;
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
