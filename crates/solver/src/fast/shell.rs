//! The system's matrix in double precision, known by its action.

use std::rc::Rc;

use bidomain_petsc::{Result, ShellMatrix};
use bidomain_stencil::{Field, Part, vectorised};

use super::Kernels;
use super::mass::MassShell;
use super::operator::Operator;

pub struct Shell {
    /// c
    pub mass_weight: f64,
    mass: Rc<Vec<f64>>,
    consistent: Option<MassShell>,
    first: Rc<Operator>,
    extracellular: Option<Rc<Operator>>,
    /// Each grounded node, with the diagonal of Ai + Ae there.
    grounded: Vec<(usize, f64)>,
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
        let layout = kernels.first.layout();
        let mut grounded: Vec<_> = grounded.iter().map(|&node| (node, 0.0)).collect();
        if let Some(extracellular) = kernels
            .extracellular
            .as_ref()
            .filter(|_| !grounded.is_empty())
        {
            let [first, second] = [&kernels.first, extracellular].map(|a| a.laplacian.diagonal());
            grounded
                .iter_mut()
                .for_each(|(node, entry)| *entry = first[*node] + second[*node]);
        }
        Self {
            mass_weight,
            consistent: kernels
                .mass
                .as_ref()
                .map(|coupling| MassShell::new(mass.clone(), coupling)),
            mass,
            first: kernels.first.clone(),
            extracellular: kernels.extracellular.clone(),
            grounded,
            fields: [layout.field(), layout.field()],
        }
    }

    /// y = (cM + Am) v
    fn monodomain(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (am, v, c) = (&self.first, &mut self.fields[0], self.mass_weight);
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

    /// y = (cM v + Ai ui, Ai ui + Ae ue) with lumped mass: two products for four blocks.
    fn lumped(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let Some(extracellular) = &self.extracellular else {
            return self.monodomain(x, y);
        };
        let (ai, ae, [ui, ue], c) = (
            &self.first,
            extracellular,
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
        for &(node, _) in &self.grounded {
            (ui[layout.place(node)], ue[layout.place(node)]) = (x[node][0], 0.0);
        }
        ai.halo.exchange(ui)?;
        let (mut inside, mut outside) = (layout.scratch(), layout.scratch());
        let mut rows = |part, ue: &[f64]| {
            for &index in ae.laplacian.segments(part) {
                ai.laplacian.product(index as usize, ui, &mut inside);
                ae.laplacian.product(index as usize, ue, &mut outside);
                let segment = layout.segments()[index as usize];
                let (places, nodes) = (segment.places(), segment.entries(1));
                let (mass, y, len) = (&self.mass[nodes.clone()], &mut y[nodes], segment.len);
                let (ui, ue) = (&ui[places.clone()], &ue[places]);
                let (inside, outside) = (&inside[..len], &outside[..len]);
                vectorised(
                    #[inline(always)]
                    || {
                        let potentials = ui.iter().zip(ue).map(|(ui, ue)| ui - ue).zip(mass);
                        let currents = inside.iter().zip(outside);
                        for ((y, (v, mass)), (inside, outside)) in
                            y.iter_mut().zip(potentials).zip(currents)
                        {
                            *y = [c * mass * v + inside, inside + outside];
                        }
                    },
                );
            }
        };
        ae.halo.exchange_behind(ue, |ue| rows(Part::Interior, ue))?;
        rows(Part::Surface, ue);
        for &(node, entry) in &self.grounded {
            y[node][1] = entry * x[node][1];
        }
        Ok(())
    }
}

impl ShellMatrix for Shell {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.lumped(x, y)?;
        let (c, width) = (
            self.mass_weight,
            1 + usize::from(self.extracellular.is_some()),
        );
        (self.consistent.as_mut()).map_or(Ok(()), |mass| mass.add_coupling(c, width, x, y))
    }

    fn diagonal(&self, diagonal: &mut [f64]) {
        let first = self.first.laplacian.diagonal();
        let second = self
            .extracellular
            .as_ref()
            .map(|ae| ae.laplacian.diagonal());
        let fields = 1 + usize::from(second.is_some());
        let coupling = self.consistent.as_ref().map(MassShell::coupling_diagonal);
        for (node, entries) in diagonal.chunks_exact_mut(fields).enumerate() {
            let mass = self.mass[node] + coupling.as_ref().map_or(0.0, |own| own[node]);
            entries[0] = self.mass_weight * mass + first[node];
            if let Some(second) = &second {
                entries[1] = first[node] + second[node];
            }
        }
    }
}
