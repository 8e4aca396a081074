//! Sparse rows in `f32`, in slices of eight that are padded to one length (sliced ELLPACK), so
//! that a product has eight independent sums and no branch on the length of a row.

use std::rc::Rc;

use crate::layout::SPARSE_SEGMENT;
use crate::operator::Storage;
use crate::simd::{AHEAD, Real, prefetch, vectorised};
use crate::{Laplacian, Layout};

const SLICE: usize = 8;

/// One entry of each row of a slice.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Entries {
    places: [u32; SLICE],
    values: [f32; SLICE],
}

/// A sparse matrix whose columns are places in a field.
pub struct SparseRows {
    /// Slice `s` is `entries[starts[s]..starts[s + 1]]`.
    starts: Vec<usize>,
    entries: Vec<Entries>,
    rows: usize,
    /// A length that holds every place.
    reach: usize,
}

/// Takes the rows of a sparse matrix in order.
pub struct SparseBuilder {
    matrix: SparseRows,
    /// For each segment, the largest place that it reads.
    furthest: Vec<usize>,
}

impl Default for SparseBuilder {
    fn default() -> Self {
        Self {
            matrix: SparseRows {
                starts: Vec::new(),
                entries: Vec::new(),
                rows: 0,
                reach: 0,
            },
            furthest: Vec::new(),
        }
    }
}

impl SparseBuilder {
    /// Appends a row of (place, value). Zeros are dropped.
    pub fn push_row(&mut self, row: impl Iterator<Item = (usize, f64)>) {
        let SparseRows {
            starts,
            entries,
            rows,
            reach,
        } = &mut self.matrix;
        if rows.is_multiple_of(SLICE) {
            starts.push(entries.len());
        }
        self.furthest.resize(*rows / SPARSE_SEGMENT + 1, 0);
        let (lane, furthest) = (*rows % SLICE, &mut self.furthest[*rows / SPARSE_SEGMENT]);
        for (index, (place, value)) in
            (starts[*rows / SLICE]..).zip(row.filter(|&(_, value)| value != 0.0))
        {
            let short = u32::try_from(place).expect("a rank has fewer than 2³² nodes");
            if index == entries.len() {
                // Padding reads a place that is being read anyway.
                entries.push(Entries {
                    places: [short; SLICE],
                    values: [0.0; SLICE],
                });
            }
            (entries[index].places[lane], entries[index].values[lane]) = (short, value as f32);
            *furthest = place.max(*furthest);
        }
        *reach = (*furthest + 1).max(*reach);
        *rows += 1;
    }

    /// The matrix.
    pub fn finish(mut self) -> SparseRows {
        self.matrix.starts.push(self.matrix.entries.len());
        self.matrix.entries.shrink_to_fit();
        self.matrix
    }

    /// The Laplacian with these off-diagonal entries, on [`Layout::consecutive`].
    pub fn finish_laplacian(self) -> Laplacian {
        let layout = Layout::consecutive(self.matrix.rows);
        let reads_ghosts: Vec<bool> = self
            .furthest
            .iter()
            .map(|&place| place >= layout.len)
            .collect();
        let matrix = self.finish();
        Laplacian::new(
            matrix.reach.max(layout.len),
            Rc::new(layout),
            Storage::Sparse(matrix),
            &reads_ghosts,
            |_| 0,
        )
    }
}

impl SparseRows {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    /// out ← −Σⱼ aᵢⱼ on the rows from `first`.
    pub(crate) fn diagonal(&self, first: usize, out: &mut [f64]) {
        for (row, out) in (first..).zip(out) {
            let slice = &self.entries[self.starts[row / SLICE]..self.starts[row / SLICE + 1]];
            *out = slice
                .iter()
                .map(|entries| -f64::from(entries.values[row % SLICE]))
                .sum();
        }
    }

    /// Σⱼ aᵢⱼ (xⱼ − baseᵢ) for the rows of a slice.
    ///
    /// # Safety
    /// `x` must hold `reach` values.
    #[inline(always)]
    unsafe fn slice<T: Real>(&self, slice: usize, x: &[T], base: [T; SLICE]) -> [T; SLICE] {
        let mut sums = [T::default(); SLICE];
        for entries in &self.entries[self.starts[slice]..self.starts[slice + 1]] {
            prefetch(std::ptr::from_ref(entries).wrapping_byte_add(AHEAD));
            let mut gathered = base;
            for (gathered, &place) in gathered.iter_mut().zip(&entries.places) {
                // SAFETY: every place is below `reach`.
                *gathered = unsafe { *x.get_unchecked(place as usize) };
            }
            for lane in 0..SLICE {
                sums[lane] +=
                    T::from_f64(f64::from(entries.values[lane])) * (gathered[lane] - base[lane]);
            }
        }
        sums
    }

    /// out ← L x on `len` rows from `first`, which starts a slice. Calls `passing` with the first
    /// place of each slice.
    ///
    /// # Safety
    /// `x` must hold `reach` values.
    #[inline(always)]
    pub(crate) unsafe fn laplacian<T: Real>(
        &self,
        first: usize,
        len: usize,
        x: &[T],
        out: &mut [T],
        passing: impl Fn(usize),
    ) {
        let (centres, out) = (x[first..].as_chunks().0, out.as_chunks_mut().0);
        for index in 0..len.div_ceil(SLICE) {
            passing(first + index * SLICE);
            // SAFETY: the caller's promise.
            out[index] = unsafe { self.slice(first / SLICE + index, x, centres[index]) };
        }
    }

    /// y ← A x, or y ← y + A x. `y` is a field of [`Layout::consecutive`].
    pub fn multiply(&self, x: &[f32], y: &mut [f32], add: bool) {
        assert!(self.entries.is_empty() || x.len() >= self.reach);
        vectorised(
            #[inline(always)]
            || {
                for (slice, y) in y.as_chunks_mut::<SLICE>().0[..self.rows.div_ceil(SLICE)]
                    .iter_mut()
                    .enumerate()
                {
                    // SAFETY: the length was checked above.
                    let sums = unsafe { self.slice(slice, x, [0.0; SLICE]) };
                    for (y, sum) in y.iter_mut().zip(sums) {
                        *y = if add { *y + sum } else { sum };
                    }
                }
            },
        );
    }
}
