//! A V-cycle for L + C in single precision. It descends only while C is too weak for a polynomial.

use std::rc::Rc;

use bidomain_petsc::Result;
use bidomain_stencil::{Field, Halves, narrow, vectorised, widen};

use super::coarsen::prolongation;
use super::galerkin::{galerkin, gathered, sparsified};
use super::given::Given;
use super::halo::Graph;
use super::level::{Distributed, Level};
use super::rows::Rows;
use super::transfer::Transfer;
use super::tuning::Tuning;
use crate::cholesky::Cholesky;
use crate::fast::{LONGEST_POLYNOMIAL, Start};
use crate::spectrum::Chebyshev;

/// A level with no more nodes than this is solved directly.
const DIRECT_NODES: u64 = 100;

/// Every rank repeats a level that has no more nodes than this for each rank, and those below.
const GATHERED_NODES: u64 = 24;

/// A level is the last if coarsening would keep more than this share of its nodes.
const STAGNANT: f64 = 0.9;

/// A smaller pivot, relative to its diagonal, stands for a null vector.
const SINGULAR: f64 = 1e-7;

/// How the lower end of a level's spectrum is found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spectrum {
    /// From its worst node.
    Bounded,
    /// By Lanczos, which needs a C like the mass, at every node.
    Estimated,
}

struct Coarser {
    transfer: Transfer,
    cycle: AlgebraicCycle,
    b: Field<f32>,
    x: Field<f32>,
}

enum Below {
    Coarser(Box<Coarser>),
    /// L, and the factors of L + C.
    Direct(Rows, Option<Cholesky>),
    /// The level is only smoothed.
    Nothing,
}

/// On sliced rows, with levels that it builds from the matrix. `grid` has the geometric one.
pub struct AlgebraicCycle {
    tuning: Tuning,
    pub level: Level,
    /// κ(D⁻¹ M), where L holds the part of a consistent mass M that its lumped form D lacks; else 1.
    pub mass_condition: f64,
    /// Where it is enough by itself.
    polynomial: Option<Chebyshev>,
    below: Below,
}

impl AlgebraicCycle {
    /// One with no coarser levels yet. Call [`set_shift`](Self::set_shift) before use.
    pub fn new(level: Level, tuning: Tuning) -> Self {
        Self {
            tuning,
            level,
            mass_condition: 1.0,
            polynomial: None,
            below: Below::Nothing,
        }
    }

    /// Collective: one with all its levels, for an L whose `values` are those of `rows`.
    pub fn elliptic(
        shape: &Rc<Distributed>,
        values: Halves,
        rows: Rows,
        tuning: Tuning,
        given: Given,
    ) -> Result<Self> {
        let mut level = Level::new(shape.clone(), values, &rows);
        level.tighten_bound();
        let mut cycle = Self::new(level, tuning);
        let halo = shape.halo.clone();
        cycle.build_coarser(Graph { rows, halo }, given)?;
        Ok(cycle)
    }

    /// Collective: builds the levels below `graph`, which is this level's L.
    pub fn build_coarser(&mut self, graph: Graph, mut given: Given) -> Result<()> {
        let owners = graph.halo.owners.clone();
        let tuning = self.tuning;
        let ranks = owners.communicator().size() as u64;
        if ranks == 1 && owners.total() <= DIRECT_NODES {
            self.below = Below::Direct(graph.rows, None);
            return Ok(());
        }
        let mut prolongation = match given.next(&graph)? {
            Some(prolongation) => prolongation,
            None => prolongation(&graph, tuning.strength),
        };
        let total = prolongation.coarse.owners.total();
        let is_stagnant = total as f64 > STAGNANT * owners.total() as f64;
        if total == 0 || is_stagnant && ranks == 1 {
            return Ok(());
        }
        let mut coarse = galerkin(&graph, &mut prolongation);
        drop(graph);
        let gathers =
            ranks > 1 && (is_stagnant || total <= DIRECT_NODES.max(GATHERED_NODES * ranks));
        if gathers {
            (coarse, given) = (gathered(&coarse), Given::Nothing);
        }
        let transfer = Transfer::new(prolongation, gathers);
        // The next level comes from the whole matrix, since what is weak here may be strong there.
        let mut level = Level::of(&sparsified(&coarse, tuning.weakest_coupling));
        level.spare.extend_to(transfer.coarse_places());
        level.tighten_bound();
        let [b, x] = [(); 2].map(|()| Field::new(level.spare.len()));
        let mut cycle = Self::new(level, tuning);
        cycle.build_coarser(coarse, given)?;
        self.below = Below::Coarser(Box::new(Coarser {
            transfer,
            cycle,
            b,
            x,
        }));
        Ok(())
    }

    /// Collective: sets C, and tells whether a polynomial is enough. A coarser level takes the row
    /// sums of Pᵀ C P.
    pub fn set_shift(&mut self, shift: Option<Field<f32>>, spectrum: Spectrum) -> bool {
        let least = self.level.set_shift(shift);
        let [least] = self.level.shape.halo.owners.communicator().min([least]);
        let longest = LONGEST_POLYNOMIAL * self.sweep_factor();
        let reaching = |ends| Chebyshev::reaching(self.tuning.parabolic_error, ends, longest);
        self.polynomial = reaching([least / self.mass_condition, 1.0]);
        if spectrum == Spectrum::Estimated
            && self.polynomial.is_none_or(|bounded| bounded.degree > 2)
        {
            let [low, high] = self.level.spectrum();
            let estimated = reaching([low.max(least / self.mass_condition).min(high), high]);
            self.polynomial = estimated.or(self.polynomial);
        }
        match &mut self.below {
            _ if self.polynomial.is_some() => {}
            Below::Coarser(coarser) => {
                let shift = self.level.shift().map(|shift| {
                    let mut coarse = Field::new(coarser.b.len());
                    coarser.transfer.restrict(shift, &mut coarse);
                    coarse.iter_mut().for_each(|value| *value = value.max(0.0));
                    coarse
                });
                coarser.cycle.set_shift(shift, Spectrum::Bounded);
            }
            Below::Direct(rows, factors) => *factors = Some(factorise(rows, self.level.shift())),
            Below::Nothing => {}
        }
        self.polynomial.is_some()
    }

    /// Frees what only [`set_shift`](Self::set_shift) needs.
    pub fn keep_shift(&mut self) {
        self.level.bound = Vec::new();
        if let Below::Coarser(coarser) = &mut self.below {
            coarser.cycle.keep_shift();
        }
    }

    /// The factor on this level's sweeps that a consistent mass asks for: √κ(D⁻¹ M) / 2.
    fn sweep_factor(&self) -> usize {
        (0.5 * self.mass_condition.sqrt()).ceil() as usize
    }

    /// z ≈ (L + C)⁻¹ r by one symmetric cycle, through `b` and `x` in single precision.
    pub fn precondition(
        &mut self,
        r: &[f64],
        z: &mut [f64],
        b: &mut Field<f32>,
        x: &mut Field<f32>,
    ) {
        vectorised(
            #[inline(always)]
            || (b.iter_mut().zip(r)).for_each(|(b, &r)| *b = narrow(r)),
        );
        self.run([self.tuning.outer_sweeps; 2], b, x, Start::Zero);
        vectorised(
            #[inline(always)]
            || (z.iter_mut().zip(x.iter())).for_each(|(z, &x)| *z = widen(x)),
        );
    }

    /// Improves x, or zero, towards (L + C)⁻¹ b with `sweeps` before and after the coarse
    /// correction. Exchanging the two counts gives the adjoint.
    pub fn run(&mut self, sweeps: [usize; 2], b: &[f32], x: &mut Field<f32>, start: Start) {
        if let Some(polynomial) = self.polynomial {
            return self.level.iterate(polynomial, b, x, start);
        }
        if let Below::Direct(rows, Some(factors)) = &self.below {
            let mut whole = Vec::from_iter(b[..rows.len()].iter().map(|&b| f64::from(b)));
            factors.solve(&mut whole);
            return (x.iter_mut().zip(whole)).for_each(|(x, solved)| *x = solved as f32);
        }
        let [before, after] = sweeps.map(|count| self.tuning.smoother(count * self.sweep_factor()));
        self.level.iterate(before, b, x, start);
        if let Below::Coarser(coarser) = &mut self.below {
            self.level.residual(b, x);
            coarser.transfer.restrict(&self.level.spare, &mut coarser.b);
            let sweeps = [self.tuning.coarse_sweeps; 2];
            coarser
                .cycle
                .run(sweeps, &coarser.b, &mut coarser.x, Start::Zero);
            coarser.transfer.prolong_add(&mut coarser.x, x);
        }
        self.level.iterate(after, b, x, Start::Given);
    }
}

fn factorise(rows: &Rows, shift: Option<&[f32]>) -> Cholesky {
    let size = rows.len();
    let mut dense = vec![vec![0.0; size]; size];
    for i in 0..size {
        dense[i][i] += shift
            .and_then(|shift| shift.get(i))
            .map_or(0.0, |&c| c.into());
        for (j, value) in rows.row(i) {
            // Half of each coupling comes from either row, so rows sum to C whatever the rounding.
            let j = j as usize;
            let half = 0.5 * f64::from(value);
            dense[i][j] += half;
            dense[j][i] += half;
            dense[i][i] -= half;
            dense[j][j] -= half;
        }
    }
    Cholesky::new(size, |i, j| dense[i][j], SINGULAR)
}
