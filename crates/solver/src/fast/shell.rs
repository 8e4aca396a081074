//! The system's matrix in double precision, known by its action.

use std::rc::Rc;

use bidomain_petsc::{Result, ShellMatrix};
use bidomain_stencil::{Field, Part, vectorised};

use super::{Kernels, Stiffness};

pub struct Shell {
    /// c
    pub mass_weight: f64,
    mass: Rc<Vec<f64>>,
    first: Stiffness,
    extracellular: Option<Stiffness>,
    grounded: Vec<usize>,
    /// ui = v + ue, and ue.
    fields: [Field<f64>; 2],
}

impl Shell {
    pub fn new(
        kernels: &Kernels,
        mass: Rc<Vec<f64>>,
        mass_weight: f64,
        grounded: &[usize],
    ) -> Self {
        let layout = kernels.first.operator.layout();
        Self {
            mass_weight,
            mass,
            first: kernels.first.clone(),
            extracellular: kernels.extracellular.clone(),
            grounded: grounded.to_vec(),
            fields: [layout.field(), layout.field()],
        }
    }

    /// y = (cM + Am) v
    fn monodomain(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (am, v, c) = (&self.first.operator, &mut self.fields[0], self.mass_weight);
        let segments = am.layout().segments();
        segments
            .iter()
            .for_each(|segment| v[segment.places()].copy_from_slice(&x[segment.entries(1)]));
        let mut product = am.layout().scratch();
        let mut rows = |part, v: &[f64]| {
            for &index in am.laplacian.segments(part) {
                am.laplacian.product(index as usize, v, &mut product);
                let nodes = segments[index as usize].entries(1);
                let sources = x[nodes.clone()]
                    .iter()
                    .zip(&self.mass[nodes.clone()])
                    .zip(product.iter());
                y[nodes]
                    .iter_mut()
                    .zip(sources)
                    .for_each(|(y, ((v, mass), product))| *y = c * mass * v + product);
            }
        };
        am.halo.exchange_behind(v, |v| rows(Part::Interior, v))?;
        rows(Part::Surface, v);
        Ok(())
    }
}

impl ShellMatrix for Shell {
    /// y = (cM v + Ai ui, Ai ui + Ae ue): two products for four blocks.
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let Some(extracellular) = &self.extracellular else {
            return self.monodomain(x, y);
        };
        let (ai, ae, [ui, ue], c) = (
            &self.first.operator,
            &extracellular.operator,
            &mut self.fields,
            self.mass_weight,
        );
        let (layout, x, y) = (ai.layout(), x.as_chunks::<2>().0, y.as_chunks_mut::<2>().0);
        vectorised(
            #[inline(always)]
            || {
                for segment in layout.segments() {
                    let targets = ui[segment.places()]
                        .iter_mut()
                        .zip(&mut ue[segment.places()]);
                    for ((ui, ue), x) in targets.zip(&x[segment.entries(1)]) {
                        (*ui, *ue) = (x[0] + x[1], x[1]);
                    }
                }
            },
        );
        for &node in &self.grounded {
            (ui[layout.place(node)], ue[layout.place(node)]) = (x[node][0], 0.0);
        }
        ai.halo.exchange(ui)?;
        let (mut inside, mut outside) = (layout.scratch(), layout.scratch());
        let mut rows = |part, ue: &[f64]| {
            for &index in ae.laplacian.segments(part) {
                ai.laplacian.product(index as usize, ui, &mut inside);
                ae.laplacian.product(index as usize, ue, &mut outside);
                let nodes = layout.segments()[index as usize].entries(1);
                let (x, mass, y) = (&x[nodes.clone()], &self.mass[nodes.clone()], &mut y[nodes]);
                let (inside, outside) = (&inside[..y.len()], &outside[..y.len()]);
                vectorised(
                    #[inline(always)]
                    || {
                        for (((y, x), mass), (inside, outside)) in y
                            .iter_mut()
                            .zip(x)
                            .zip(mass)
                            .zip(inside.iter().zip(outside))
                        {
                            *y = [c * mass * x[0] + inside, inside + outside];
                        }
                    },
                );
            }
        };
        ae.halo.exchange_behind(ue, |ue| rows(Part::Interior, ue))?;
        rows(Part::Surface, ue);
        for &node in &self.grounded {
            y[node][1] =
                f64::from(self.first.diagonal[node] + extracellular.diagonal[node]) * x[node][1];
        }
        Ok(())
    }

    fn diagonal(&self, diagonal: &mut [f64]) {
        let fields = 1 + usize::from(self.extracellular.is_some());
        for (node, entries) in diagonal.chunks_exact_mut(fields).enumerate() {
            let first = f64::from(self.first.diagonal[node]);
            entries[0] = self.mass_weight * self.mass[node] + first;
            if let Some(extracellular) = &self.extracellular {
                entries[1] = first + f64::from(extracellular.diagonal[node]);
            }
        }
    }
}
