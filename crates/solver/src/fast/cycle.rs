//! A V-cycle for L + C in single precision. It descends only while C is too weak for a polynomial.

use std::rc::Rc;

use bidomain_petsc::{Petsc, Result};
use bidomain_stencil::Field;

use super::chebyshev::{Chebyshev, degree_for};
use super::coarsest::Coarsest;
use super::operator::{Hierarchy, LARGEST_DIRECT, Transfer};
use super::tuning::Tuning;
use crate::Problem;

/// The degree beyond which a polynomial costs more than a cycle.
const LONGEST_POLYNOMIAL: f64 = 13.0;

/// Whether a polynomial is enough for cM + L in every step of a problem, so that no coarser levels
/// are needed. `rows` has each owned node's lumped mass and Σⱼ |lᵢⱼ|.
pub fn polynomial_suffices(
    petsc: &Petsc,
    problem: &Problem,
    tuning: Tuning,
    rows: impl Iterator<Item = (f64, f64)>,
) -> bool {
    let c = problem.capacitance / problem.longest_dt;
    let mut stiffest = [rows.map(|(mass, sum)| sum / (c * mass)).fold(0.0, f64::max)];
    petsc.max(&mut stiffest);
    degree_for(1.0 / (1.0 + stiffest[0]), tuning.parabolic_error) <= LONGEST_POLYNOMIAL
}

struct Coarser {
    transfer: Rc<Transfer>,
    cycle: Cycle,
    b: Field<f32>,
    x: Field<f32>,
}

enum Below {
    Coarser(Box<Coarser>),
    Direct(Coarsest),
    /// The level is too large to factorise, and has none below it.
    Nothing,
}

pub struct Cycle {
    petsc: Petsc,
    tuning: Tuning,
    pub smoother: Chebyshev,
    row_sums: Option<Field<f32>>,
    /// The degree and the lower end of the spectrum, where a polynomial is enough.
    polynomial: Option<(usize, f64)>,
    below: Below,
}

impl Cycle {
    /// Call [`set_centre`](Self::set_centre) before use.
    pub fn new(petsc: &Petsc, hierarchy: Hierarchy, tuning: Tuning) -> Result<Self> {
        let below = match hierarchy.coarser {
            Some((transfer, coarse)) => {
                let (b, x) = (
                    coarse.operator.layout().field(),
                    coarse.operator.layout().field(),
                );
                Below::Coarser(Box::new(Coarser {
                    transfer,
                    cycle: Self::new(petsc, *coarse, tuning)?,
                    b,
                    x,
                }))
            }
            None if hierarchy.total_nodes > LARGEST_DIRECT => Below::Nothing,
            None => Below::Direct(Coarsest::new(
                petsc,
                &hierarchy.operator,
                hierarchy.total_nodes,
            )?),
        };
        Ok(Self {
            petsc: petsc.clone(),
            tuning,
            smoother: Chebyshev::new(petsc, hierarchy.operator, hierarchy.absolute_sums)?,
            row_sums: hierarchy.row_sums,
            polynomial: None,
            below,
        })
    }

    /// Sets C. A coarser level takes the row sums of Pᵀ C P.
    pub fn set_centre(&mut self, mut centre: Option<Field<f32>>) -> Result<()> {
        let mut coarse_centre = None;
        if let (Some(centre), Below::Coarser(coarser)) = (&mut centre, &self.below) {
            let coarse = coarse_centre.insert(coarser.cycle.smoother.operator.layout().field());
            coarser.transfer.restrict(centre, coarse)?;
            coarse.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        if let Some(sums) = &self.row_sums {
            let centre = centre.get_or_insert_with(|| Field::new(sums.len()));
            centre
                .iter_mut()
                .zip(sums.iter())
                .for_each(|(centre, sum)| *centre += sum);
        }
        let mut negated = [-self.smoother.set_centre(centre)];
        self.petsc.max(&mut negated);
        let degree = degree_for(-negated[0], self.tuning.parabolic_error);
        self.polynomial = (degree <= LONGEST_POLYNOMIAL).then(|| {
            // A consistent mass lowers the spectrum, at modes too rough for a coarser level.
            let mass = self.smoother.mass.as_ref();
            let low = -negated[0] * mass.map_or(1.0, |(coupling, _)| coupling.least);
            let degree = degree_for(low, self.tuning.parabolic_error);
            (
                degree.min(LONGEST_POLYNOMIAL * self.effort() as f64) as usize,
                low,
            )
        });
        match &mut self.below {
            _ if self.polynomial.is_some() => {}
            Below::Coarser(coarser) => coarser.cycle.set_centre(coarse_centre)?,
            Below::Direct(coarsest) => coarsest.factorise(self.smoother.centre.as_deref()),
            Below::Nothing => {}
        }
        Ok(())
    }

    /// The factor on this level's sweeps that a consistent mass asks for: √κ(D⁻¹M) / 2.
    fn effort(&self) -> usize {
        let mass = self.smoother.mass.as_ref();
        mass.map_or(1, |(coupling, _)| {
            (0.5 / coupling.least.sqrt()).ceil() as usize
        })
    }

    /// Frees what only [`set_centre`](Self::set_centre) needs.
    pub fn keep_centre(&mut self) {
        (self.smoother.bound, self.row_sums) = (Field::default(), None);
        if let Below::Coarser(coarser) = &mut self.below {
            coarser.cycle.keep_centre();
        }
    }

    /// Lets two cycles on one mesh take turns with one work field, so that the other is never touched.
    pub fn swap_spares(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.smoother.spare, &mut other.smoother.spare);
    }

    /// Improves x, or zero, towards (L + C)⁻¹ b with `sweeps` before and after the coarse
    /// correction. Exchanging the two counts gives the adjoint.
    pub fn run(
        &mut self,
        sweeps: [usize; 2],
        b: &[f32],
        x: &mut Field<f32>,
        from_zero: bool,
    ) -> Result<()> {
        if let Some((degree, low)) = self.polynomial {
            return self.smoother.iterate(degree, low, b, x, from_zero);
        }
        if let Below::Direct(coarsest) = &self.below {
            coarsest.solve(b, x);
            return Ok(());
        }
        let sweeps = sweeps.map(|count| count * self.effort());
        let (smoother, tuning) = (&mut self.smoother, self.tuning);
        let low = |degree: usize| tuning.smoothing_range / (degree as f64).powf(1.5);
        smoother.iterate(sweeps[0], low(sweeps[0]), b, x, from_zero)?;
        if let Below::Coarser(coarser) = &mut self.below {
            smoother.residual(b, x)?;
            coarser
                .transfer
                .restrict(&mut smoother.spare, &mut coarser.b)?;
            coarser
                .cycle
                .run([tuning.coarse_sweeps; 2], &coarser.b, &mut coarser.x, true)?;
            coarser.transfer.prolong_add(&mut coarser.x, x)?;
        }
        smoother.iterate(sweeps[1], low(sweeps[1]), b, x, false)
    }
}
