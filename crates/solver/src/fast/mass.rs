//! The consistent mass matrix on the kernels.
//!
//! It is M = D + N, with D the lumped one. N has M's entries off the diagonal and rows that sum to
//! zero, so it is stored as a Laplacian is, with weights of the other sign.

use std::rc::Rc;

use bidomain_mesh::{Shape, Subdomain};
use bidomain_petsc::{Petsc, Result, ShellMatrix};
use bidomain_stencil::Field;

use super::operator::Operator;

#[derive(Clone)]
pub struct MassCoupling {
    /// N
    pub operator: Rc<Operator>,
    /// The least eigenvalue of D⁻¹ M on undistorted elements; the largest is 1 (Wathen 1987).
    pub least: f64,
}

impl MassCoupling {
    /// Collective.
    pub fn new(petsc: &Petsc, mesh: &dyn Subdomain, operator: Rc<Operator>) -> Self {
        let first = (0..mesh.local_elements())
            .map(|index| mesh.element(index).shape)
            .find(|&shape| shape != Shape::Line);
        let mut condition = [first.map_or(1.0, |shape| match shape {
            Shape::Line => 3.0,
            Shape::Triangle => 4.0,
            Shape::Tetrahedron => 5.0,
            Shape::Quadrilateral => 9.0,
            Shape::Hexahedron => 27.0,
        })];
        petsc.max(&mut condition);
        Self {
            operator,
            least: condition[0].recip(),
        }
    }
}

/// M in double precision.
pub struct MassShell {
    lumped: Rc<Vec<f64>>,
    coupling: Rc<Operator>,
    fields: [Field<f64>; 2],
}

impl MassShell {
    pub fn new(lumped: Rc<Vec<f64>>, coupling: &MassCoupling) -> Self {
        let layout = coupling.operator.layout();
        Self {
            lumped,
            coupling: coupling.operator.clone(),
            fields: [layout.field(), layout.field()],
        }
    }

    /// y ← y + c N x, in the first of `width` unknowns at each node.
    pub fn add_coupling(&mut self, c: f64, width: usize, x: &[f64], y: &mut [f64]) -> Result<()> {
        let ([source, image], segments) = (&mut self.fields, self.coupling.layout().segments());
        for segment in segments {
            let values = x[segment.entries(width)].iter().step_by(width);
            (source[segment.places()].iter_mut().zip(values)).for_each(|(to, from)| *to = *from);
        }
        self.coupling.apply(source, image)?;
        for segment in segments {
            let sums = y[segment.entries(width)].iter_mut().step_by(width);
            (sums.zip(&image[segment.places()])).for_each(|(sum, term)| *sum += c * term);
        }
        Ok(())
    }

    /// The diagonal of N.
    pub fn coupling_diagonal(&self) -> Vec<f64> {
        self.coupling.laplacian.diagonal()
    }
}

impl ShellMatrix for MassShell {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let products = x.iter().zip(self.lumped.iter()).map(|(x, mass)| x * mass);
        y.iter_mut()
            .zip(products)
            .for_each(|(y, product)| *y = product);
        self.add_coupling(1.0, 1, x, y)
    }

    fn diagonal(&self, diagonal: &mut [f64]) {
        let terms = self.lumped.iter().zip(self.coupling_diagonal());
        (diagonal.iter_mut().zip(terms)).for_each(|(entry, (lumped, own))| *entry = lumped + own);
    }
}
