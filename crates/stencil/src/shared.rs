//! Stencils that are the same along runs of a row, as on a slab or an ellipsoid of revolution.
//! A run's coefficients are stored once, so a product streams little but the field.

use std::ops::Range;

use pulp::Simd;

use crate::simd::{MAX_LANES, Real, lanes, load, store};
use crate::stencil::{CENTRE, step_of};
use crate::{BoxLayout, Segment};

#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
}

/// The rows that a node is coupled to, beside its own. The kernel is compiled for each such shape,
/// so that the coefficients and the rows' addresses stay in registers.
#[derive(Clone, Copy)]
struct Shape {
    /// Rows in which it has three neighbours.
    wide: usize,
    /// Rows in which it has one.
    narrow: usize,
}

/// The slots in the middle of the rows, in the order in which the shapes take them.
const ROWS: [usize; 8] = [10, 16, 4, 22, 1, 7, 19, 25];

/// 9, 11, 19 and 27 points.
const SHAPES: [Shape; 4] = [
    Shape { wide: 2, narrow: 0 },
    Shape { wide: 2, narrow: 2 },
    Shape { wide: 4, narrow: 4 },
    Shape { wide: 8, narrow: 0 },
];

impl Shape {
    /// In the order of a run's coefficients.
    fn slots(self) -> Vec<usize> {
        let (wide, narrow) = ROWS[..self.wide + self.narrow].split_at(self.wide);
        let wide = wide.iter().flat_map(|&row| [row - 1, row, row + 1]);
        let own = [CENTRE - 1, CENTRE + 1].into_iter();
        own.chain(wide).chain(narrow.iter().copied()).collect()
    }
}

pub struct Shared {
    shape: Shape,
    /// Distances in a field to the [`ROWS`].
    offsets: [isize; 8],
    /// Each row's runs, the longest first.
    rows: Vec<Range<u32>>,
    runs: Vec<Run>,
    /// For each run, −aᵢⱼ for each slot of the shape.
    single: Vec<f32>,
    double: Vec<f64>,
}

pub struct SharedBuilder {
    rows: Vec<Range<u32>>,
    runs: Vec<(Run, [f64; 27])>,
    tolerance: f64,
}

impl SharedBuilder {
    /// Stencils that differ by less than `tolerance` times their diagonal are taken as one.
    pub fn new(rows: usize, tolerance: f64) -> Self {
        Self {
            rows: vec![0..0; rows],
            runs: Vec::new(),
            tolerance,
        }
    }

    pub fn set_row(&mut self, row: usize, stencils: &[[f64; 27]]) {
        let first = self.runs.len();
        for (x, stencil) in (0..).zip(stencils) {
            let slack = self.tolerance * stencil[CENTRE].abs();
            let is_like = |kept: &[f64; 27]| {
                (kept.iter().zip(stencil)).fold(true, |all, (a, b)| all & ((a - b).abs() <= slack))
            };
            let (start, end) = (x, x + 1);
            match self.runs[first..].last_mut() {
                Some((run, kept)) if is_like(kept) => run.end = end,
                _ => self.runs.push((Run { start, end }, *stencil)),
            }
        }
        self.runs[first..].sort_by_key(|(run, _)| std::cmp::Reverse(run.end - run.start));
        self.rows[row] = first as u32..self.runs.len() as u32;
    }

    pub fn finish(self, layout: &BoxLayout, in_use: &[usize]) -> Shared {
        let holds_all = |shape: &Shape| in_use.iter().all(|slot| shape.slots().contains(slot));
        let shape = SHAPES.into_iter().find(holds_all).unwrap_or(SHAPES[3]);
        let slots = shape.slots();
        let mut double = Vec::with_capacity(self.runs.len() * slots.len());
        for (_, stencil) in &self.runs {
            double.extend(slots.iter().map(|&slot| -stencil[slot]));
        }
        Shared {
            shape,
            offsets: ROWS.map(|slot| layout.offset(step_of(slot))),
            rows: self.rows,
            runs: self.runs.iter().map(|&(run, _)| run).collect(),
            single: double.iter().map(|&value| value as f32).collect(),
            double,
        }
    }
}

impl Shared {
    /// out ← −Σⱼ aᵢⱼ on one row.
    pub fn diagonal(&self, row: usize, out: &mut [f64]) {
        let count = self.single.len() / self.runs.len();
        for index in self.rows[row].clone().map(|index| index as usize) {
            let Run { start, end } = self.runs[index];
            out[start as usize..end as usize]
                .fill(self.double[index * count..][..count].iter().sum());
        }
    }

    pub fn keep_only_single(&mut self) {
        self.double = Vec::new();
    }

    pub fn bytes<T>(&self) -> usize {
        self.single.len() * size_of::<T>() + size_of_val(&self.runs[..])
    }

    /// out ← L x on one row. Calls `passing` with the place of each vector.
    ///
    /// # Safety
    /// `segment` must be row `row` of the layout that this was built for, `x` as long as its
    /// fields and `out` as long as its scratch.
    #[inline(always)]
    pub unsafe fn product<S: Simd, T: Real>(
        &self,
        simd: S,
        (row, segment): (usize, Segment),
        x: &[T],
        out: &mut [T],
        passing: impl Fn(usize),
    ) {
        // SAFETY: the caller's promise, and each kernel is that of the shape.
        unsafe {
            let (x, out) = (x.as_ptr().add(segment.place), out.as_mut_ptr());
            let passing = |at| passing(segment.place + at);
            match (self.shape.wide, self.shape.narrow) {
                (2, 0) => self.row::<S, T, 2, 0>(simd, row, x, out, passing),
                (2, _) => self.row::<S, T, 2, 2>(simd, row, x, out, passing),
                (4, _) => self.row::<S, T, 4, 4>(simd, row, x, out, passing),
                _ => self.row::<S, T, 8, 0>(simd, row, x, out, passing),
            }
        }
    }

    /// # Safety
    /// As for [`product`](Self::product), with `x` at the row's start and the numbers of the shape.
    #[inline(always)]
    unsafe fn row<S: Simd, T: Real, const WIDE: usize, const NARROW: usize>(
        &self,
        simd: S,
        row: usize,
        x: *const T,
        out: *mut T,
        passing: impl Fn(usize),
    ) {
        let (width, count) = (lanes::<S, T>(), 2 + 3 * WIDE + NARROW);
        let (table, offsets) = (T::select(&self.single, &self.double), self.offsets);
        let Range { start: first, end } = self.rows[row];
        let (first, end) = (first as usize, end as usize);
        let runs = self.runs[first..end].iter();
        for (index, (run, own)) in runs
            .zip(table[first * count..].chunks_exact(count))
            .enumerate()
        {
            let (start, end) = (run.start as usize, run.end as usize);
            // SAFETY: a row's vectors, moved by an offset, stay within the ghosts and the slack.
            unsafe {
                if end - start == 1 {
                    let (one, own) = (pulp::Scalar, |slot: usize| own[slot].splat(pulp::Scalar));
                    let sum = sum::<_, T, WIDE, NARROW>(one, own, &offsets, x.add(start));
                    store::<pulp::Scalar, T>(out.add(start), sum);
                    continue;
                }
                let mut splats = [T::default().splat(simd); 26];
                for (splat, coefficient) in splats.iter_mut().zip(own) {
                    *splat = coefficient.splat(simd);
                }
                // The longest run comes first and may spill over its ends, to keep loads aligned.
                // The others put back what lies beyond theirs.
                let beyond = out.add(end).cast::<[T; MAX_LANES]>();
                let (mut at, kept) = match index {
                    0 => (start - start % width, None),
                    _ => (start, Some(beyond.read())),
                };
                while at < end {
                    passing(at);
                    let sum =
                        sum::<S, T, WIDE, NARROW>(simd, |slot| splats[slot], &offsets, x.add(at));
                    store::<S, T>(out.add(at), sum);
                    at += width;
                }
                if let Some(kept) = kept {
                    beyond.write(kept);
                }
            }
        }
    }
}

/// Σⱼ −aᵢⱼ (xᵢ − xⱼ) for one vector. In this order a subtraction takes xⱼ straight from memory.
///
/// # Safety
/// A vector must be readable at `x` and at each neighbour of the shape.
#[inline(always)]
unsafe fn sum<S: Simd, T: Real, const WIDE: usize, const NARROW: usize>(
    simd: S,
    coefficient: impl Fn(usize) -> T::Vector<S>,
    offsets: &[isize; 8],
    x: *const T,
) -> T::Vector<S> {
    // SAFETY: the caller's promise.
    unsafe {
        let centre = load::<S, T>(x);
        // Three sums shorten the chain of additions.
        let mut sums = [T::default().splat(simd); 3];
        macro_rules! add {
            ($index:expr, $offset:expr) => {
                let drop = T::difference(simd, centre, load::<S, T>(x.offset($offset)));
                sums[$index % 3] =
                    T::product_plus(simd, coefficient($index), drop, sums[$index % 3]);
            };
        }
        add!(0, -1);
        add!(1, 1);
        for row in 0..WIDE {
            add!(2 + 3 * row, offsets[row] - 1);
            add!(3 + 3 * row, offsets[row]);
            add!(4 + 3 * row, offsets[row] + 1);
        }
        for row in 0..NARROW {
            add!(2 + 3 * WIDE + row, offsets[WIDE + row]);
        }
        T::sum(simd, T::sum(simd, sums[0], sums[1]), sums[2])
    }
}
