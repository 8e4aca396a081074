//! The free parameters of `auto`, and the PETSc options that change them.

use std::ffi::CStr;

use bidomain_petsc::{Petsc, Result};

use crate::Plan;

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
}

impl Tuning {
    pub fn read(petsc: &Petsc, plan: &Plan) -> Result<Self> {
        let number = |name: &CStr, default: f64, [low, high]: [f64; 2]| {
            Ok(petsc
                .number_option(name)?
                .filter(|given| !given.is_nan())
                .unwrap_or(default)
                .clamp(low, high))
        };
        // A sweep over stencils is cheap beside an iteration of CG; one over sparse rows is not.
        let [outer, inner, coarse, range, error] = if plan.uses_stencils() {
            [3.0, 3.0, 3.0, 0.55, 0.01]
        } else {
            [2.0, 1.0, 1.0, 0.3, 0.05]
        };
        // In the monodomain model a sweep more often saves an iteration.
        let error = if plan.traits.monodomain {
            0.3 * error
        } else {
            error
        };
        Ok(Self {
            outer_sweeps: number(c"-auto_outer_sweeps", outer, [1.0, 50.0])? as usize,
            inner_sweeps: number(c"-auto_inner_sweeps", inner, [0.0, 50.0])? as usize,
            coarse_sweeps: number(c"-auto_coarse_sweeps", coarse, [1.0, 50.0])? as usize,
            smoothing_range: number(c"-auto_smoothing_range", range, [0.01, 0.9])?,
            parabolic_error: number(c"-auto_parabolic_error", error, [1e-4, 0.9])?,
            axis_threshold: number(c"-auto_axis_threshold", 0.25, [0.0, 1.0])?,
        })
    }
}
