//! Between the fields (v, ue) and the vectors of a formulation.

use std::iter::once;
use std::mem::replace;
use std::ops::Range;
use std::rc::Rc;

use bidomain_case::solver::Formulation;
use bidomain_fem::NodalVolumes;
use bidomain_petsc::{Matrix, Petsc, Result, Vector};
use bidomain_stencil::vectorised;

use crate::accuracy::Magnitudes;
use crate::guess::History;
use crate::ordering::Ordering;
use crate::vectors::{BLOCK, LANES, add_lanes, fold_lanes, in_blocks, lane_sums};
use crate::{Plan, Problem, Step};

/// Outside the heart v is an idle unknown, whose equation has this share of the node's volume as
/// its mass: enough to keep the matrix regular, too little to disturb a coarse level.
const IDLE_MASS: f64 = 1e-6;

/// The lumped mass of each owned node, in cm³.
pub fn lumped_mass(volumes: &NodalVolumes) -> Vec<f64> {
    let of_node = |(&heart, &all): (&f64, &f64)| if heart > 0.0 { heart } else { IDLE_MASS * all };
    volumes
        .heart
        .iter()
        .zip(&volumes.all)
        .map(of_node)
        .collect()
}

/// M as a matrix, with room for a density and its image.
struct ConsistentMass {
    matrix: Matrix,
    density: Vector,
    current: Vector,
}

/// The owned nodes' share of the system, apart from its matrix. Vectors go by rows, fields by nodes.
pub struct System {
    petsc: Petsc,
    ordering: Ordering,
    /// Unknowns a node.
    pub fields: usize,
    /// The first unknown is v + `ui` · ue, and the second equation loses `ui` times the first.
    ui: f64,
    /// The first equation loses this much of the second: 1 / (1 + λ) if nonsymmetric.
    mixing: f64,
    capacitance: f64,
    pub mass: Rc<Vec<f64>>,
    /// The mass itself where all is heart.
    volumes: Rc<Vec<f64>>,
    /// The runs of rows outside the heart.
    passive: Vec<Range<usize>>,
    grounded: Vec<usize>,
    consistent_mass: Option<ConsistentMass>,
    /// Whether ue is known only up to a constant.
    floats: bool,
    /// Over all ranks: the nodes, the volume, and the squares of the masses.
    totals: [f64; 3],
}

impl System {
    /// `order` has the node of each row, unless they are the same.
    pub fn new(
        petsc: &Petsc,
        problem: &Problem,
        plan: &Plan,
        volumes: NodalVolumes,
        order: Option<Rc<[u32]>>,
    ) -> Self {
        let ordering = Ordering::new(order, volumes.all.len());
        let volumes = NodalVolumes {
            heart: ordering.by_rows(volumes.heart),
            all: ordering.by_rows(volumes.all),
        };
        let mut passive: Vec<Range<usize>> = Vec::new();
        for row in (0..volumes.heart.len()).filter(|&row| volumes.heart[row] == 0.0) {
            match passive.last_mut() {
                Some(run) if run.end == row => run.end += 1,
                _ => passive.push(row..row + 1),
            }
        }
        let mass = Rc::new(lumped_mass(&volumes));
        let mut totals = [
            mass.len() as f64,
            volumes.all.iter().sum(),
            mass.iter().map(|m| m * m).sum(),
        ];
        petsc.sum(&mut totals);
        let formulation = plan.formulation();
        Self {
            petsc: petsc.clone(),
            fields: plan.fields(),
            ui: f64::from(formulation == Formulation::UiUe),
            mixing: f64::from(formulation == Formulation::Nonsymmetric)
                / (1.0 + plan.settings().lambda),
            capacitance: problem.capacitance,
            passive,
            volumes: if volumes.all == *mass {
                mass.clone()
            } else {
                Rc::new(volumes.all)
            },
            mass,
            grounded: (problem.grounded.iter())
                .filter(|_| !problem.monodomain)
                .map(|&node| ordering.row(node))
                .collect(),
            ordering,
            consistent_mass: None,
            floats: plan.is_singular(),
            totals,
        }
    }

    /// Takes M from this matrix, not from the lumped masses.
    pub fn set_consistent_mass(&mut self, matrix: Matrix) -> Result<()> {
        self.consistent_mass = Some(ConsistentMass {
            density: matrix.vector()?,
            current: matrix.vector()?,
            matrix,
        });
        Ok(())
    }

    /// The rows where ue is zero.
    pub fn grounded(&self) -> &[usize] {
        &self.grounded
    }

    /// A vector from the same unknowns by nodes.
    pub fn to_rows(&self, by_nodes: &[f64], by_rows: &mut [f64]) {
        for (row, unknowns) in by_rows.chunks_mut(self.fields).enumerate() {
            unknowns
                .copy_from_slice(&by_nodes[self.fields * self.ordering.node(row)..][..self.fields]);
        }
    }

    /// The reverse. Nodes that have no row get zeros.
    pub fn to_nodes(&self, by_rows: &[f64], by_nodes: &mut [f64]) {
        by_nodes.fill(0.0);
        for (row, unknowns) in by_rows.chunks(self.fields).enumerate() {
            by_nodes[self.fields * self.ordering.node(row)..][..self.fields]
                .copy_from_slice(unknowns);
        }
    }

    fn passive_rows(&self) -> impl Iterator<Item = usize> {
        self.passive.iter().cloned().flatten()
    }

    /// c = χ Cm / dt, in mS/cm³.
    pub fn mass_weight(&self, dt: f64) -> f64 {
        self.capacitance / dt
    }

    /// The norm of the right side if v were 1 mV everywhere.
    pub fn unit_rhs(&self, dt: f64) -> f64 {
        self.mass_weight(dt) * self.totals[2].sqrt()
    }

    /// The null vector's entries at a node.
    pub fn null_pattern(&self) -> Option<[f64; 2]> {
        self.floats.then_some([self.ui, 1.0])
    }

    /// x ← the unknowns that stand for v and ue.
    pub fn pack(&self, v: &[f64], ue: &[f64], x: &mut [f64]) {
        if self.fields == 1 {
            self.ordering.gather(x, [v, v], |_, [v, _]| v);
            self.passive_rows().for_each(|row| x[row] = 0.0);
            return;
        }
        let x = x.as_chunks_mut().0;
        let ui = self.ui;
        self.ordering
            .gather(x, [v, ue], |_, [v, ue]| [v + ui * ue, ue]);
        (self.passive_rows()).for_each(|row| x[row][0] = ui * x[row][1]);
        for &row in &self.grounded {
            x[row] = [x[row][0] - ui * x[row][1], 0.0];
        }
    }

    /// b ← the right side.
    pub fn right_side(&mut self, step: &Step, v: &[f64], b: &mut [f64]) -> Result<()> {
        let c = self.mass_weight(step.dt);
        let dt = step.dt;
        let ui = self.ui;
        let density = |[v, rate]: [f64; 2]| c * (v + dt * rate);
        let sources = [v, step.rate];
        let pairs = b.len() > self.mass.len();
        let mass = &self.mass[..];
        if let Some(consistent) = &mut self.consistent_mass {
            let mut densities = consistent.density.write()?;
            (self.ordering).gather(&mut densities, sources, |_, own| density(own));
            (self.passive.iter()).for_each(|run| densities[run.clone()].fill(0.0));
            drop(densities);
            (consistent.matrix).apply(&consistent.density, &mut consistent.current)?;
            let currents = consistent.current.read()?;
            if pairs {
                let pairs = b.as_chunks_mut().0.iter_mut().zip(currents.iter());
                pairs.for_each(|(b, &current)| *b = [current, -ui * current]);
            } else {
                b.copy_from_slice(&currents);
            }
        } else if pairs {
            (self.ordering).gather(b.as_chunks_mut().0, sources, |row, own| {
                let current = density(own) * mass[row];
                [current, -ui * current]
            });
        } else {
            (self.ordering).gather(b, sources, |row, own| density(own) * mass[row]);
        }
        for run in &self.passive {
            b[self.fields * run.start..self.fields * run.end].fill(0.0);
        }
        if self.fields == 2 {
            self.add_electrodes(step, b.as_chunks_mut().0);
        }
        Ok(())
    }

    fn add_electrodes(&self, step: &Step, b: &mut [[f64; 2]]) {
        let loads = || {
            let each = step.held.iter();
            each.flat_map(|held| held.lifting.0.iter().map(|load| (load, -held.voltage)))
        };
        for (load, factor) in loads() {
            let b = &mut b[self.ordering.row(load.node)];
            let current = factor * load.intracellular;
            *b = [b[0] + current, b[1] - self.ui * current];
        }
        let at_grounds: Vec<f64> = self.grounded.iter().map(|&node| b[node][0]).collect();
        for (load, factor) in loads() {
            let b = &mut b[self.ordering.row(load.node)];
            let current = factor * load.total;
            *b = [b[0] - self.mixing * current, b[1] + current];
        }
        for (node, &injected) in step.injected.unwrap_or_default().iter().enumerate() {
            let b = &mut b[self.ordering.row(node)];
            *b = [b[0] - self.mixing * injected, b[1] + injected];
        }
        for (&node, current) in self.grounded.iter().zip(at_grounds) {
            b[node] = [current, 0.0];
        }
    }

    /// Takes out of a residual the part that no solution can remove, given its product with the
    /// null vector. That part is rounding, but a solve to a `target` near it would stall.
    pub fn make_consistent(&self, along_null: f64, target: f64, residual: &mut [f64]) {
        if let Some(null) = self.null_pattern()
            && along_null.abs() > 1e-3 * target * self.totals[0].sqrt()
        {
            let share = along_null / (self.totals[0] * (null[0] + null[1]));
            for r in residual.as_chunks_mut().0 {
                *r = [r[0] - share * null[0], r[1] - share];
            }
        }
    }

    /// The runs of these rows that lie in the heart.
    fn heart_within(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let Range { mut start, end } = rows;
        let passed = self.passive.partition_point(|run| run.end <= start);
        let gaps = self.passive[passed..].iter().cloned();
        let gaps = gaps.take_while(move |run| run.start < end);
        let runs = gaps.chain(once(end..end));
        let runs = runs.map(move |gap| replace(&mut start, gap.end)..gap.start);
        runs.filter(|run| !run.is_empty())
    }

    /// Sets v and ue from the unknowns `x` of the rows from `first` on. Outside the heart v keeps
    /// what it holds.
    #[inline(always)]
    fn unpack(&self, first: usize, x: &[f64], v: &mut [f64], ue: &mut [f64]) {
        let pairs = x.as_chunks::<2>().0;
        let ui = self.ui;
        for run in self.heart_within(first..first + x.len() / self.fields) {
            let within = run.start - first..run.end - first;
            match self.fields {
                1 => self.ordering.scatter(run.start, &x[within], v, |x| x),
                _ => (self.ordering).scatter(run.start, &pairs[within], v, |x| x[0] - ui * x[1]),
            }
        }
        if self.fields == 2 {
            self.ordering.scatter(first, pairs, ue, |x| x[1]);
        }
    }

    /// Sets v and ue from the unknowns `state` + `increment` + `guess`, and gives ue its zero.
    pub fn advance(
        &self,
        state: &[f64],
        increment: &[f64],
        guess: Option<&History>,
        v: &mut [f64],
        ue: &mut [f64],
    ) -> Magnitudes {
        let [mut integrals, mut changes, mut sizes] = [[0.0; LANES]; 3];
        let larger = |most: f64, x: f64, _| if x.abs() > most { x.abs() } else { most };
        let mut room = [0.0; BLOCK];
        in_blocks(
            increment.len(),
            #[inline(always)]
            |block| {
                let first = block.start / self.fields;
                let x = &mut room[..block.len()];
                x.copy_from_slice(&increment[block.clone()]);
                if let Some(history) = guess {
                    history.add_guess(block.start, x);
                }
                fold_lanes(&mut changes, x, x, larger);
                (x.iter_mut().zip(&state[block])).for_each(|(x, state)| *x += state);
                fold_lanes(&mut sizes, x, x, larger);
                if self.floats {
                    let mut own = [0.0; BLOCK / 2];
                    let own = &mut own[..x.len() / 2];
                    (own.iter_mut().zip(x.as_chunks::<2>().0)).for_each(|(ue, x)| *ue = x[1]);
                    let volumes = &self.volumes[first..][..own.len()];
                    add_lanes(&mut integrals, own, volumes, |ue, volume| ue * volume);
                }
                self.unpack(first, x, v, ue);
            },
        );
        if self.floats {
            let mut mean = [lane_sums(&integrals) / self.totals[1]];
            self.petsc.sum(&mut mean);
            vectorised(
                #[inline(always)]
                || ue.iter_mut().for_each(|ue| *ue -= mean[0]),
            );
        }
        (self.grounded.iter()).for_each(|&row| ue[self.ordering.node(row)] = 0.0);
        Magnitudes {
            change: changes.into_iter().step_by(self.fields).fold(0.0, f64::max),
            amplitude: sizes.into_iter().skip(1).step_by(2).fold(0.0, f64::max),
        }
    }
}
