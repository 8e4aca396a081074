//! Stencils that are the same along runs of a row, as on a slab or an ellipsoid of revolution.
//! A run's coefficients are stored once, so a product streams little but the field.

use std::ops::Range;

use pulp::Simd;

use crate::simd::{MAX_LANES, Real, lanes, load, store};
use crate::stencil::{CENTRE, step_of};
use crate::{BoxLayout, Segment};

/// Vectors summed at once: enough to hide the latency of an addition within 16 registers.
const UNROLL: usize = 6;

#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
}

pub struct Shared {
    /// Distances in a field to the neighbours that some node is coupled to.
    offsets: Vec<isize>,
    /// Each row's runs, the longest first.
    rows: Vec<Range<u32>>,
    runs: Vec<Run>,
    /// For each run, −aᵢⱼ for each offset.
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

    pub fn set_row(&mut self, row: usize, stencils: impl Iterator<Item = [f64; 27]>) {
        let first = self.runs.len();
        for (x, stencil) in (0..).zip(stencils) {
            let slack = self.tolerance * stencil[CENTRE].abs();
            match self.runs[first..].last_mut() {
                Some((run, kept))
                    if kept
                        .iter()
                        .zip(stencil)
                        .all(|(a, b)| (a - b).abs() <= slack) =>
                {
                    run.end += 1
                }
                _ => self.runs.push((
                    Run {
                        start: x,
                        end: x + 1,
                    },
                    stencil,
                )),
            }
        }
        self.runs[first..].sort_by_key(|(run, _)| std::cmp::Reverse(run.end - run.start));
        self.rows[row] = first as u32..self.runs.len() as u32;
    }

    pub fn finish(self, layout: &BoxLayout, slots: &[usize]) -> Shared {
        let double: Vec<f64> = self
            .runs
            .iter()
            .flat_map(|(_, stencil)| slots.iter().map(|&slot| -stencil[slot]))
            .collect();
        Shared {
            offsets: slots
                .iter()
                .map(|&slot| layout.offset(step_of(slot)))
                .collect(),
            rows: self.rows,
            runs: self.runs.iter().map(|&(run, _)| run).collect(),
            single: double.iter().map(|&value| value as f32).collect(),
            double,
        }
    }
}

impl Shared {
    pub fn bytes<T>(&self) -> usize {
        self.single.len() * size_of::<T>() + size_of_val(&self.runs[..])
    }

    /// out ← L x on one row.
    ///
    /// # Safety
    /// `segment` must be row `row` of the layout that this was built for, `x` as long as its
    /// fields and `out` as long as its scratch.
    #[inline(always)]
    pub unsafe fn product<S: Simd, T: Real>(
        &self,
        simd: S,
        row: usize,
        segment: Segment,
        x: &[T],
        out: &mut [T],
    ) {
        let (width, count) = (lanes::<S, T>(), self.offsets.len());
        let (table, runs) = (
            T::select(&self.single, &self.double),
            self.rows[row].clone(),
        );
        // SAFETY: a row's vectors, moved by an offset, stay within the ghosts and the slack.
        unsafe {
            let (x, out) = (x.as_ptr().add(segment.place), out.as_mut_ptr());
            for index in runs.start as usize..runs.end as usize {
                let (start, end) = (
                    self.runs[index].start as usize,
                    self.runs[index].end as usize,
                );
                let coefficients = &table[index * count..][..count];
                if end - start == 1 {
                    *out.add(start) = self.node(coefficients, x.add(start));
                    continue;
                }
                // The longest run comes first and may spill over its ends, to keep loads aligned.
                let spills = index == runs.start as usize;
                let mut at = if spills { start - start % width } else { start };
                macro_rules! vectors {
                    ($n:expr) => {{
                        self.vectors::<S, T, { $n }>(simd, coefficients, x.add(at), out.add(at));
                        at += $n * width;
                    }};
                }
                let last = if spills { end + width - 1 } else { end };
                while at + UNROLL * width <= last {
                    vectors!(UNROLL);
                }
                match (last - at) / width {
                    5 => vectors!(5),
                    4 => vectors!(4),
                    3 => vectors!(3),
                    2 => vectors!(2),
                    1 => vectors!(1),
                    _ => {}
                }
                if at < end {
                    let mut rest = [T::default(); MAX_LANES];
                    self.vectors::<S, T, 1>(simd, coefficients, x.add(at), rest.as_mut_ptr());
                    out.add(at)
                        .copy_from_nonoverlapping(rest.as_ptr(), end - at);
                }
            }
        }
    }

    /// # Safety
    /// `N` vectors must be readable at `x` and at each offset from it, and writable at `out`.
    #[inline(always)]
    unsafe fn vectors<S: Simd, T: Real, const N: usize>(
        &self,
        simd: S,
        coefficients: &[T],
        x: *const T,
        out: *mut T,
    ) {
        let width = lanes::<S, T>();
        let mut sums = [T::default().splat(simd); N];
        let mut centres = sums;
        // SAFETY: the caller's promise.
        unsafe {
            for (n, centre) in centres.iter_mut().enumerate() {
                *centre = load::<S, T>(x.add(n * width));
            }
            for (&offset, &coefficient) in self.offsets.iter().zip(coefficients) {
                // −a (xᵢ − xⱼ), so that the subtraction takes the neighbour straight from memory.
                let coefficient = coefficient.splat(simd);
                for n in 0..N {
                    let drop = T::difference(
                        simd,
                        centres[n],
                        load::<S, T>(x.offset(offset).add(n * width)),
                    );
                    sums[n] = T::product_plus(simd, coefficient, drop, sums[n]);
                }
            }
            for (n, sum) in sums.into_iter().enumerate() {
                store::<S, T>(out.add(n * width), sum);
            }
        }
    }

    /// # Safety
    /// `x` must be readable at each offset.
    #[inline(always)]
    unsafe fn node<T: Real>(&self, coefficients: &[T], x: *const T) -> T {
        // Offsets come in opposite pairs, and two sums halve the chain of additions.
        let mut sums = [T::default(); 2];
        for (offsets, coefficients) in self
            .offsets
            .chunks_exact(2)
            .zip(coefficients.chunks_exact(2))
        {
            for side in 0..2 {
                // SAFETY: the caller's promise.
                sums[side] += coefficients[side] * unsafe { *x - *x.offset(offsets[side]) };
            }
        }
        sums[0] + sums[1]
    }
}
