//! Distributed Laplacians and the transfers between them, on boxes or sparse rows alike.

use std::rc::Rc;

use bidomain_petsc::Result;
use bidomain_stencil::{BoxTransfer, Field, Laplacian, Layout, Part, Sweep};

use super::halo::{Halo, Value};

/// Levels are added until one has no more nodes than this, and is solved directly.
pub const COARSEST_NODES: usize = 120;

/// A last level with more nodes than this is only smoothed.
pub const LARGEST_DIRECT: usize = 4 * COARSEST_NODES;

pub struct Operator {
    pub laplacian: Laplacian,
    pub halo: Rc<Halo>,
}

impl Operator {
    pub fn layout(&self) -> &Layout {
        self.laplacian.layout()
    }

    /// y ← α x + γ y + β S (b − (L + C) x), with the interior done while the ghosts of x travel.
    pub fn sweep<T: Value>(&self, sweep: &Sweep<T>, x: &mut Field<T>, y: &mut [T]) -> Result<()> {
        self.halo
            .exchange_behind(x, |x| self.laplacian.sweep(Part::Interior, sweep, x, y))?;
        self.laplacian.sweep(Part::Surface, sweep, x, y);
        Ok(())
    }

    /// y ← b − (L + C) x
    pub fn residual<T: Value>(
        &self,
        centre: Option<&[T]>,
        b: &[T],
        x: &mut Field<T>,
        y: &mut [T],
    ) -> Result<()> {
        let weights = [0.0, 0.0, 1.0].map(T::from_f64);
        self.sweep(
            &Sweep {
                weights,
                rhs: Some(b),
                centre,
                scaling: None,
            },
            x,
            y,
        )
    }

    /// y ← L x
    pub fn apply<T: Value>(&self, x: &mut Field<T>, y: &mut [T]) -> Result<()> {
        self.sweep(&unscaled([0.0, 0.0, -1.0]), x, y)
    }

    /// y ← y − L x
    pub fn subtract_product<T: Value>(&self, x: &mut Field<T>, y: &mut [T]) -> Result<()> {
        self.sweep(&unscaled([0.0, 1.0, 1.0]), x, y)
    }
}

/// y ← α x + γ y − β L x
fn unscaled<'a, T: Value>(weights: [f64; 3]) -> Sweep<'a, T> {
    Sweep {
        weights: weights.map(T::from_f64),
        rhs: None,
        centre: None,
        scaling: None,
    }
}

/// An interpolation P. Each direction has the halo of the field that it reads.
pub enum Transfer {
    Boxes {
        boxes: Box<BoxTransfer>,
        fine: Rc<Halo>,
        coarse: Rc<Halo>,
    },
}

impl Transfer {
    /// coarse ← Pᵀ fine
    pub fn restrict(&self, fine: &mut Field<f32>, coarse: &mut [f32]) -> Result<()> {
        match self {
            Self::Boxes {
                boxes, fine: halo, ..
            } => halo.exchange(fine).map(|()| boxes.restrict(fine, coarse)),
        }
    }

    /// fine ← fine + P coarse
    pub fn prolong_add(&self, coarse: &mut Field<f32>, fine: &mut [f32]) -> Result<()> {
        match self {
            Self::Boxes {
                boxes,
                coarse: halo,
                ..
            } => halo
                .exchange(coarse)
                .map(|()| boxes.prolong_add(coarse, fine)),
        }
    }
}

/// A stiffness matrix L + diag(row sums), and the levels below it, each Pᵀ A P of the one above.
pub struct Hierarchy {
    pub operator: Rc<Operator>,
    /// Σⱼ |aᵢⱼ|, whose diagonal matrix bounds L from above.
    pub absolute_sums: Field<f32>,
    /// Present where some interpolation above does not reproduce constants.
    pub row_sums: Option<Field<f32>>,
    /// Nodes on all ranks.
    pub total_nodes: usize,
    pub coarser: Option<(Rc<Transfer>, Box<Hierarchy>)>,
}
