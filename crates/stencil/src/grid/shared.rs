//! Stencils that are the same along runs of a row, as on a slab or an ellipsoid of revolution.
//! A run's coefficients are stored once, so a product streams little but the field.

use std::ops::Range;

use pulp::Simd;

use super::{Block, BoxLayout, CENTRE, step_of};
use crate::simd::{Real, lanes, load, store};

/// A run of up to this many nodes is computed a node at a time.
const SHORT: u32 = 2;

/// Nodes along x, by their indices in the grid.
#[derive(Clone, Copy)]
struct Run {
    start: u32,
    end: u32,
}

impl Run {
    fn is_short(self) -> bool {
        self.end - self.start <= SHORT
    }
}

/// The rows that a node is coupled to beside its own, as distances in a field.
struct Shape {
    /// Those in which it has three neighbours.
    wide: Vec<isize>,
    /// Those in which it has one.
    narrow: Vec<isize>,
}

pub struct Shared {
    held: Block,
    shape: Shape,
    /// Where each row's runs begin: its long ones in order, then its short ones.
    rows: Vec<u32>,
    runs: Vec<Run>,
    /// Coefficients a run.
    count: usize,
    /// For each run, −aᵢⱼ: two in its own row, three for each wide row, one for each narrow row.
    /// One more ends the table.
    single: Vec<f32>,
    double: Vec<f64>,
}

pub struct SharedBuilder {
    held: Block,
    /// Each row's runs, in order.
    rows: Vec<Vec<(Run, [f64; 27])>>,
    tolerance: f64,
}

impl SharedBuilder {
    /// Stencils that differ by less than `tolerance` times their diagonal are taken as one.
    pub fn new(held: Block, tolerance: f64) -> Self {
        Self {
            rows: vec![Vec::new(); held.rows().count()],
            held,
            tolerance,
        }
    }

    pub fn set(&mut self, first: [usize; 3], stencils: &[[f64; 27]]) {
        let is_like = |kept: &[f64; 27], stencil: &[f64; 27]| {
            let slack = self.tolerance * stencil[CENTRE].abs();
            (kept.iter().zip(stencil)).fold(true, |all, (a, b)| all & ((a - b).abs() <= slack))
        };
        let runs = &mut self.rows[self.held.row_number(first)];
        let mut next = runs.partition_point(|(run, _)| run.start < first[0] as u32);
        for (x, stencil) in (first[0] as u32..).zip(stencils) {
            match runs[..next].last_mut() {
                Some((run, kept)) if run.end == x && is_like(kept, stencil) => run.end += 1,
                _ => {
                    runs.insert(
                        next,
                        (
                            Run {
                                start: x,
                                end: x + 1,
                            },
                            *stencil,
                        ),
                    );
                    next += 1;
                }
            }
        }
        // Ghosts before the box join its first run, whose coefficients stand.
        if let [.., (last, stencil)] = runs[..next]
            && let Some((run, kept)) = runs.get_mut(next)
            && last.end == run.start
            && is_like(kept, &stencil)
        {
            run.start = last.start;
            runs.remove(next - 1);
        }
        runs.shrink_to_fit();
    }

    pub fn get(&self, node: [usize; 3]) -> [f64; 27] {
        let runs = &self.rows[self.held.row_number(node)];
        runs[runs.partition_point(|(run, _)| run.end <= node[0] as u32)].1
    }

    pub fn finish(self, layout: &BoxLayout, in_use: [bool; 27]) -> Shared {
        let middles = (1..27).step_by(3).filter(|&slot| slot != CENTRE);
        let (wide, narrow): (Vec<_>, Vec<_>) = middles
            .filter(|&slot| in_use[slot - 1..=slot + 1].contains(&true))
            .partition(|&slot| in_use[slot - 1] || in_use[slot + 1]);
        let mut slots = vec![CENTRE - 1, CENTRE + 1];
        slots.extend(wide.iter().flat_map(|&slot| slot - 1..=slot + 1));
        slots.extend(&narrow);
        let offsets = |slots: Vec<usize>| {
            Vec::from_iter(slots.into_iter().map(|slot| layout.offset(step_of(slot))))
        };
        let total = self.rows.iter().map(Vec::len).sum::<usize>();
        let mut rows = vec![0];
        let mut runs = Vec::with_capacity(total);
        let mut double = Vec::with_capacity(total * slots.len() + 1);
        for mut row in self.rows {
            row.sort_by_key(|(run, _)| run.is_short());
            for (run, stencil) in row {
                runs.push(run);
                double.extend(slots.iter().map(|&slot| -stencil[slot]));
            }
            rows.push(runs.len() as u32);
        }
        double.push(0.0);
        Shared {
            held: self.held,
            shape: Shape {
                wide: offsets(wide),
                narrow: offsets(narrow),
            },
            rows,
            runs,
            count: slots.len(),
            single: double.iter().map(|&value| value as f32).collect(),
            double,
        }
    }
}

impl Shared {
    /// Each run of a row that meets `len` nodes from `first`: its number, and those of its nodes,
    /// counted from `first`.
    #[inline(always)]
    fn runs_of(
        &self,
        first: [usize; 3],
        len: usize,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let row = self.held.row_number(first);
        (self.rows[row] as usize..self.rows[row + 1] as usize).map(move |index| {
            let Run { start, end } = self.runs[index];
            let [start, end] = [start, end].map(|x| (x as usize).saturating_sub(first[0]).min(len));
            (index, start..end)
        })
    }

    /// out ← −Σⱼ aᵢⱼ from node `first` on.
    pub fn diagonal(&self, first: [usize; 3], out: &mut [f64]) {
        for (index, nodes) in self.runs_of(first, out.len()) {
            out[nodes].fill(self.double[index * self.count..][..self.count].iter().sum());
        }
    }

    pub fn keep_only_single(&mut self) {
        self.double = Vec::new();
    }

    pub fn bytes<T>(&self) -> usize {
        self.single.len() * size_of::<T>() + size_of_val(&self.runs[..])
    }

    /// out ← L x on `len` nodes from `first`. Calls `passing` now and then with the nodes done.
    ///
    /// # Safety
    /// The nodes must be among those held, `x` must point at the place of the first in a field of
    /// the layout that this was built for, and `out` at that layout's scratch.
    #[inline(always)]
    pub unsafe fn product<S: Simd, T: Real>(
        &self,
        simd: S,
        (first, len): ([usize; 3], usize),
        x: *const T,
        out: *mut T,
        passing: impl Fn(Range<usize>),
    ) {
        let (width, table) = (lanes::<S, T>(), T::select(&self.single, &self.double));
        let mut is_first = true;
        for (index, Range { start, end }) in self.runs_of(first, len) {
            let weights = table[index * self.count..][..self.count + 1].as_ptr();
            // SAFETY: a row's vectors, moved by an offset, stay within the ghosts and the slack.
            unsafe {
                if self.runs[index].is_short() {
                    (start..end).for_each(|at| *out.add(at) = self.shape.node(weights, x.add(at)));
                    continue;
                }
                // A long run spills over its end, and the first also over its start, to keep loads
                // aligned. The runs there come later.
                let spills = std::mem::replace(&mut is_first, false);
                let mut at = if spills { start - start % width } else { start };
                while at + 2 * width < end {
                    passing(at..at + 3 * width);
                    (self.shape).vectors::<S, T, 3>(simd, weights, x.add(at), out.add(at));
                    at += 3 * width;
                }
                if at + width < end {
                    passing(at..at + 2 * width);
                    (self.shape).vectors::<S, T, 2>(simd, weights, x.add(at), out.add(at));
                } else if at < end {
                    passing(at..at + width);
                    (self.shape).vectors::<S, T, 1>(simd, weights, x.add(at), out.add(at));
                }
            }
        }
    }
}

impl Shape {
    /// Σⱼ −aᵢⱼ (xᵢ − xⱼ) for `N` vectors, which share each load of a coefficient. In this order a
    /// subtraction takes xⱼ straight from memory.
    ///
    /// # Safety
    /// `N` vectors must be readable at `x` and at each neighbour, and writable at `out`, and
    /// `weights` must be those of a run.
    #[inline(always)]
    unsafe fn vectors<S: Simd, T: Real, const N: usize>(
        &self,
        simd: S,
        mut weights: *const T,
        x: *const T,
        out: *mut T,
    ) {
        let (width, zero) = (lanes::<S, T>(), T::default().splat(simd));
        // SAFETY: the caller's promise.
        unsafe {
            let mut centres = [zero; N];
            for (n, centre) in centres.iter_mut().enumerate() {
                *centre = load::<S, T>(x.add(n * width));
            }
            // Three sums shorten the chain of additions.
            let [mut before, mut level, mut after] = [[zero; N]; 3];
            macro_rules! add {
                ($sums:ident, $neighbour:expr) => {
                    let weight = (*weights).splat(simd);
                    weights = weights.add(1);
                    for n in 0..N {
                        let other = load::<S, T>($neighbour.add(n * width));
                        let drop = T::difference(simd, centres[n], other);
                        $sums[n] = T::product_plus(simd, weight, drop, $sums[n]);
                    }
                };
            }
            add!(before, x.sub(1));
            add!(after, x.add(1));
            for &offset in &self.wide {
                let row = x.offset(offset);
                add!(before, row.sub(1));
                add!(level, row);
                add!(after, row.add(1));
            }
            for &offset in &self.narrow {
                add!(level, x.offset(offset));
            }
            for n in 0..N {
                let sum = T::sum(simd, T::sum(simd, before[n], after[n]), level[n]);
                store::<S, T>(out.add(n * width), sum);
            }
        }
    }

    /// The same for one node, with the three neighbours in a wide row side by side.
    ///
    /// # Safety
    /// As for [`vectors`](Self::vectors), and one more weight must follow the run's.
    #[inline(always)]
    unsafe fn node<T: Real>(&self, weights: *const T, x: *const T) -> T {
        // SAFETY: the caller's promise.
        unsafe {
            let centre = *x;
            let mut sum = *weights * (centre - *x.sub(1)) + *weights.add(1) * (centre - *x.add(1));
            let (mut sums, mut weights) = ([T::default(); 4], weights.add(2));
            for &offset in &self.wide {
                let row = x.offset(offset - 1).cast::<[T; 4]>().read_unaligned();
                let own = weights.cast::<[T; 4]>().read_unaligned();
                for lane in 0..4 {
                    sums[lane] += own[lane] * (centre - row[lane]);
                }
                weights = weights.add(3);
            }
            for &offset in &self.narrow {
                sum += *weights * (centre - *x.offset(offset));
                weights = weights.add(1);
            }
            // Keeping the idle fourth lane alive lets the compiler use one vector.
            let sums = std::hint::black_box(sums);
            sum + sums[0] + (sums[1] + sums[2])
        }
    }
}
