//! One level of a hierarchy: L + C, with L a graph Laplacian and C diagonal, and Chebyshev's
//! iteration on it. That is the smoother, and the solver where C dominates.

use std::ops::Range;
use std::rc::Rc;

use bidomain_stencil::{
    BATCH, Field, Halves, Product, SLICE, Singles, SlicedPattern, Workspace, vectorised,
};

use super::halo::{Graph, Halo};
use super::rows::Rows;
use crate::fast::Start;
use crate::noise::noise;
use crate::spectrum::{Chebyshev, Tridiagonal};

const LANCZOS_STEPS: usize = 10;

/// Lanczos approaches the largest eigenvalue from below.
const MARGIN: f64 = 1.05;

/// A pattern whose columns are the places of a halo.
pub struct Distributed {
    pub pattern: SlicedPattern,
    pub halo: Rc<Halo>,
}

/// The two parts of a rank's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Zone {
    /// The batches that read no ghost.
    Interior,
    /// Those that do.
    Boundary,
}

impl Distributed {
    /// Those of the first `batches` that lie in the `zone`.
    pub fn batches(&self, batches: usize, zone: Zone) -> impl Iterator<Item = usize> {
        let with_ghosts = zone == Zone::Boundary;
        let first_ghost = self.halo.first_ghost;
        (0..batches).filter(move |&b| self.pattern.reads_from(b, first_ghost) == with_ghosts)
    }

    /// Gives `finish` the rows of each batch, x there, and Σⱼ aᵢⱼ (xⱼ − xᵢ). The batches that read no
    /// ghost are done while the ghosts travel.
    #[inline(always)]
    pub fn apply(
        &self,
        values: &impl Product<f32>,
        x: &mut [f32],
        work: &mut Workspace<f32>,
        mut finish: impl FnMut(Range<usize>, &[f32], &[f32]),
    ) {
        let mut pass = |zone, x: &[f32]| {
            vectorised(
                #[inline(always)]
                || {
                    for batch in self.batches(values.batches(), zone) {
                        let rows = self.pattern.rows_of(batch);
                        let image = values.differences(&self.pattern, batch, x, work);
                        finish(rows.clone(), &x[rows], image);
                    }
                },
            );
        };
        self.halo.update(x, |x| pass(Zone::Interior, x));
        pass(Zone::Boundary, x);
    }
}

/// The pattern and the entries of `rows`.
pub fn sliced(rows: &Rows) -> (SlicedPattern, Halves) {
    let (pattern, positions) = SlicedPattern::new(&rows.starts, &rows.columns);
    let singles = Singles::new(&pattern, rows.len(), &positions, &rows.values);
    drop(positions);
    let halves = Halves::new(&pattern, &[(1.0, &singles)]);
    (pattern, halves)
}

pub struct Level {
    pub shape: Rc<Distributed>,
    /// L. It may end before the owned nodes do, and then fields are zero from there on.
    pub values: Halves,
    /// A diagonal matrix Δ ≥ L.
    pub bound: Vec<f32>,
    /// C
    shift: Option<Field<f32>>,
    /// S = (Δ + C)⁻¹, so that the spectrum of S (L + C) ends at 1.
    scaling: Field<f32>,
    /// Holds nothing between calls.
    pub spare: Field<f32>,
    work: Workspace<f32>,
}

impl Level {
    /// Collective. Call [`set_shift`](Self::set_shift) before use.
    pub fn of(graph: &Graph) -> Self {
        let (pattern, values) = sliced(&graph.rows);
        let halo = graph.halo.clone();
        Self::new(Rc::new(Distributed { pattern, halo }), values, &graph.rows)
    }

    /// `values` are those of `rows`, with Δ their absolute row sums.
    pub fn new(shape: Rc<Distributed>, values: Halves, rows: &Rows) -> Self {
        let len = (values.batches() * BATCH).min(shape.halo.first_ghost);
        let mut bound = vec![0.0; len];
        for (row, bound) in bound.iter_mut().enumerate().take(rows.len()) {
            let add = |[sum, absolute]: [f32; 2], (_, a): (u32, f32)| [sum + a, absolute + a.abs()];
            let [sum, absolute] = rows.row(row).fold([0.0; 2], add);
            *bound = sum.abs() + absolute;
        }
        Self {
            bound,
            shift: None,
            scaling: Field::new(len),
            spare: Field::new(shape.halo.places()),
            work: Workspace::default(),
            shape,
            values,
        }
    }

    /// The rows, in whole slices.
    pub fn len(&self) -> usize {
        self.scaling.len()
    }

    /// Collective: lowers Δ as far as Δ ≥ L allows.
    pub fn tighten_bound(&mut self) {
        self.set_shift(None);
        let factor = self.spectrum()[1] as f32;
        self.bound.iter_mut().for_each(|bound| *bound *= factor);
    }

    /// Sets C, and gives this rank's min C / (Δ + C), which bounds the spectrum from below.
    pub fn set_shift(&mut self, shift: Option<Field<f32>>) -> f64 {
        let mut smallest = 1.0f32;
        for (row, (scaling, bound)) in self.scaling.iter_mut().zip(&self.bound).enumerate() {
            let shift = shift.as_ref().map_or(0.0, |shift| shift[row]);
            *scaling = 0.0;
            if bound + shift > f32::MIN_POSITIVE {
                *scaling = 1.0 / (bound + shift);
                smallest = smallest.min(shift * *scaling);
            }
        }
        self.shift = shift;
        smallest.into()
    }

    pub fn shift(&self) -> Option<&[f32]> {
        self.shift.as_deref()
    }

    /// spare ← `update`(spare, x, S, b − (L + C) x)
    #[inline(always)]
    fn sweep(&mut self, b: &[f32], x: &mut [f32], update: impl Fn(f32, f32, f32, f32) -> f32) {
        let spare = &mut self.spare;
        let scaling = &self.scaling;
        let shift = self.shift.as_deref();
        self.shape.apply(
            &self.values,
            x,
            &mut self.work,
            #[inline(always)]
            |rows, x, image| {
                let b = &b[rows.clone()];
                let scaling = &scaling[rows.clone()];
                let shift = shift.map_or(&[0.0; BATCH][..rows.len()], |c| &c[rows.clone()]);
                let terms = (b.iter().zip(image)).zip(shift.iter().zip(x)).zip(scaling);
                for (y, (((b, image), (shift, &x)), &s)) in spare[rows].iter_mut().zip(terms) {
                    *y = update(*y, x, s, b - image - shift * x);
                }
            },
        );
    }

    /// Leaves b − (L + C) x in [`spare`](Self::spare).
    pub fn residual(&mut self, b: &[f32], x: &mut [f32]) {
        self.sweep(b, x, |_, _, _, residual| residual);
    }

    /// Improves x, or zero, towards (L + C)⁻¹ b.
    pub fn iterate(&mut self, polynomial: Chebyshev, b: &[f32], x: &mut Field<f32>, start: Start) {
        let from_zero = start == Start::Zero;
        for (index, step) in polynomial.steps().enumerate() {
            let momentum = step.momentum as f32;
            let length = step.length as f32;
            if index == 0 && from_zero {
                let terms = b.iter().zip(self.scaling.iter());
                vectorised(
                    #[inline(always)]
                    || (x.iter_mut().zip(terms)).for_each(|(x, (b, s))| *x = length * s * b),
                );
                continue;
            }
            let kept = 1.0 + momentum;
            match index == usize::from(from_zero) {
                true => self.sweep(b, x, |_, x, s, r| kept * x + length * s * r),
                false => self.sweep(b, x, |older, x, s, r| {
                    kept * x - momentum * older + length * s * r
                }),
            }
            std::mem::swap(x, &mut self.spare);
        }
    }

    /// Collective: about the ends of the spectrum of S (L + C), by Lanczos in the inner product of
    /// S⁻¹. The upper one errs upwards.
    pub fn spectrum(&mut self) -> [f64; 2] {
        let shape = self.shape.clone();
        let len = self.len();
        let owners = &shape.halo.owners;
        let zeros = vec![0.0; len];
        let inverse = |s: &f32| if *s > 0.0 { 1.0 / s } else { 0.0 };
        let weights = Vec::from_iter(self.scaling.iter().map(inverse));
        let dot = |a: &[f32], b: &[f32]| {
            let [weights, a, b] = [&weights, a, b].map(|field| field.as_chunks::<SLICE>().0);
            let mut sums = [0.0; SLICE];
            for ((w, a), b) in weights.iter().zip(a).zip(b) {
                (0..SLICE).for_each(|n| sums[n] += f64::from(w[n] * a[n] * b[n]));
            }
            owners.communicator().sum([sums.iter().sum::<f64>()])[0]
        };
        let mut x = Field::new(self.spare.len());
        for ((x, s), node) in x.iter_mut().zip(self.scaling.iter()).zip(owners.first()..) {
            *x = noise(node as usize) as f32 * s.sqrt();
        }
        let mut matrix = Tridiagonal::default();
        let mut norm = dot(&x, &x).sqrt();
        self.spare.fill(0.0);
        for step in 0..LANCZOS_STEPS {
            if norm < 1e-3 {
                break;
            }
            x[..len].iter_mut().for_each(|x| *x *= 1.0 / norm as f32);
            let left = if step == 0 { 0.0 } else { norm };
            self.sweep(&zeros, &mut x, |older, _, s, r| {
                -s * r - left as f32 * older
            });
            let along = dot(&x, &self.spare);
            (self.spare[..len].iter_mut().zip(x.iter())).for_each(|(y, x)| *y -= along as f32 * x);
            matrix.push(along, left);
            std::mem::swap(&mut x, &mut self.spare);
            norm = dot(&x, &x).sqrt();
        }
        let [low, high] = matrix.extremes().unwrap_or([1.0; 2]);
        let high = (MARGIN * high).min(1.0 + 1e-3);
        [(low / MARGIN).min(high), high]
    }
}
