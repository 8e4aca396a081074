//! The free parameters of `auto` on sparse rows, and the PETSc options that change them.

use bidomain_petsc::{Petsc, Result};

use crate::Plan;
use crate::fast::parameter;
use crate::spectrum::Chebyshev;

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// Sweeps on the finest level before the first coarse correction, and after the second.
    pub outer_sweeps: usize,
    /// Sweeps after the first and before the second.
    pub inner_sweeps: usize,
    /// Sweeps before and after, on coarser levels.
    pub coarse_sweeps: usize,
    /// A smoother of degree n damps the eigenvalues above `smoothing_range` / n^1.5 of the largest.
    smoothing_range: f64,
    /// The error that the polynomial for cM + Am may leave.
    pub parabolic_error: f64,
    /// A coupling guides the coarsening if it is at least this share of its row's strongest.
    pub strength: f32,
    /// Coarse matrices lose the entries below this share of the diagonal.
    pub weakest_coupling: f32,
}

impl Tuning {
    /// `plan` is that of the time steps, if it is for them.
    pub fn read(petsc: &Petsc, plan: Option<&Plan>) -> Result<Self> {
        // Such a solve is often one iteration, and what the polynomial leaves stays in v.
        let is_brief = |plan: &Plan| plan.fields() == 2 && plan.settings().rtol.is_none();
        let error = if plan.is_some_and(is_brief) {
            0.01
        } else {
            0.03
        };
        let number = |option, default, bounds| parameter(petsc, option, default, bounds);
        Ok(Self {
            outer_sweeps: number(c"-auto_outer_sweeps", 2.0, [1.0, 50.0])? as usize,
            inner_sweeps: number(c"-auto_inner_sweeps", 1.0, [0.0, 50.0])? as usize,
            coarse_sweeps: number(c"-auto_coarse_sweeps", 1.0, [1.0, 50.0])? as usize,
            smoothing_range: number(c"-auto_smoothing_range", 0.3, [0.01, 0.9])?,
            parabolic_error: number(c"-auto_parabolic_error", error, [1e-4, 0.9])?,
            strength: number(c"-auto_strength", 0.25, [0.0, 1.0])? as f32,
            weakest_coupling: number(c"-auto_weakest_coupling", 0.01, [0.0, 0.1])? as f32,
        })
    }

    pub fn smoother(&self, degree: usize) -> Chebyshev {
        Chebyshev {
            degree,
            low: self.smoothing_range / (degree as f64).powf(1.5),
            high: 1.0,
        }
    }
}
