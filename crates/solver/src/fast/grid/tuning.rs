//! The free parameters of `auto` on a grid, and the PETSc options that change them.

use bidomain_petsc::{Petsc, Result};

use crate::Plan;
use crate::fast::{LONGEST_POLYNOMIAL, parameter};
use crate::spectrum::Chebyshev;

/// On fewer ranks a box has few faces, and exact ghosts make the iterates those of one rank.
const NARROWS_FROM_RANKS: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// Sweeps on the finest level before the first coarse correction, and after the second.
    pub outer_sweeps: usize,
    /// Sweeps after the first and before the second.
    pub inner_sweeps: usize,
    /// Sweeps before and after, on coarser levels.
    pub coarse_sweeps: usize,
    /// A smoother of degree n damps the eigenvalues above `smoothing_range` / n^1.5 of the largest.
    pub smoothing_range: f64,
    /// The error that the polynomial for cM + Am may leave.
    pub parabolic_error: f64,
    /// An axis is coarsened when its coupling is at least this share of the strongest.
    pub axis_threshold: f64,
    /// Whether ghosts may travel in fewer bits.
    pub narrows: bool,
}

impl Tuning {
    /// The polynomial that solves for cM + Am with its spectrum in [`low`, 1], unless that is more
    /// than `sweep_factor` times the longest.
    pub fn polynomial(&self, low: f64, sweep_factor: usize) -> Option<Chebyshev> {
        Chebyshev::reaching(
            self.parabolic_error,
            [low, 1.0],
            sweep_factor * LONGEST_POLYNOMIAL,
        )
    }

    pub fn read(petsc: &Petsc, plan: &Plan) -> Result<Self> {
        let number = |option, default, bounds| parameter(petsc, option, default, bounds);
        let narrows_from = number(
            c"-auto_narrow_from_ranks",
            NARROWS_FROM_RANKS,
            [1.0, f64::MAX],
        )?;
        // A sweep more often saves an iteration where there are only one or two. A rough solve takes
        // one even with a sweep less.
        let is_rough = plan.is_rough() && plan.fields() == 2;
        let error = match (plan.problem_data.monodomain, plan.settings().rtol) {
            (true, _) => 0.003,
            (false, None) if !is_rough => 0.01,
            (false, _) => 0.04,
        };
        let sweeps = |option, usual: f64, least| {
            let default = usual - f64::from(is_rough);
            number(option, default, [least, 50.0]).map(|count| count as usize)
        };
        Ok(Self {
            outer_sweeps: sweeps(c"-auto_outer_sweeps", 3.0, 1.0)?,
            inner_sweeps: sweeps(c"-auto_inner_sweeps", 2.0, 0.0)?,
            coarse_sweeps: sweeps(c"-auto_coarse_sweeps", 2.0, 1.0)?,
            smoothing_range: number(c"-auto_smoothing_range", 0.55, [0.01, 0.9])?,
            parabolic_error: number(c"-auto_parabolic_error", error, [1e-4, 0.9])?,
            axis_threshold: number(c"-auto_axis_threshold", 0.25, [0.0, 1.0])?,
            narrows: petsc.ranks() as f64 >= narrows_from,
        })
    }
}
