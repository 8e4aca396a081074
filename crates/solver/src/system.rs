//! Between the fields (v, ue) and the vectors of a formulation.

use std::rc::Rc;

use bidomain_case::solver::Formulation;
use bidomain_fem::NodalVolumes;
use bidomain_petsc::{Matrix, Petsc, Result, Vector};
use bidomain_stencil::vectorised;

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

/// The owned nodes' share of the system, apart from its matrix.
pub struct System {
    petsc: Petsc,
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
    passive: Vec<usize>,
    grounded: Vec<usize>,
    consistent_mass: Option<Matrix>,
    /// Whether ue is known only up to a constant.
    floats: bool,
    /// Over all ranks: the nodes, the volume, and the squares of the masses.
    totals: [f64; 3],
}

impl System {
    pub fn new(petsc: &Petsc, problem: &Problem, plan: &Plan, volumes: NodalVolumes) -> Self {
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
            passive: (0..mass.len())
                .filter(|&node| volumes.heart[node] == 0.0)
                .collect(),
            volumes: if volumes.all == *mass {
                mass.clone()
            } else {
                Rc::new(volumes.all)
            },
            mass,
            grounded: problem.grounded.to_vec(),
            consistent_mass: None,
            floats: plan.is_singular(),
            totals,
        }
    }

    /// Takes M from this matrix, not from the lumped masses.
    pub fn set_consistent_mass(&mut self, mass: Matrix) {
        self.consistent_mass = Some(mass);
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
            x.copy_from_slice(v);
            self.passive.iter().for_each(|&node| x[node] = 0.0);
            return;
        }
        let x = x.as_chunks_mut().0;
        for ((x, v), &ue) in x.iter_mut().zip(v).zip(ue) {
            *x = [v + self.ui * ue, ue];
        }
        self.passive
            .iter()
            .for_each(|&node| x[node][0] = self.ui * ue[node]);
        for &node in &self.grounded {
            x[node] = [x[node][0] - self.ui * ue[node], 0.0];
        }
    }

    /// b ← the right side.
    pub fn right_side(&self, step: &Step, v: &[f64], b: &mut [f64]) -> Result<()> {
        let c = self.mass_weight(step.dt);
        let density = v
            .iter()
            .zip(step.rate)
            .map(|(v, rate)| c * (v + step.dt * rate));
        match &self.consistent_mass {
            None => self.spread(density.zip(self.mass.iter()).map(|(d, m)| d * m), step, b),
            Some(mass) => {
                let mut density: Vec<f64> = density.collect();
                self.passive.iter().for_each(|&node| density[node] = 0.0);
                let mut current = mass.vector()?;
                mass.apply(&Vector::from_slice(&self.petsc, &density)?, &mut current)?;
                self.spread(current.read()?.iter().copied(), step, b);
            }
        }
        Ok(())
    }

    /// Combines the first equation's sources, `currents`, with those of the electrodes.
    fn spread(&self, currents: impl Iterator<Item = f64>, step: &Step, b: &mut [f64]) {
        if self.fields == 1 {
            b.iter_mut()
                .zip(currents)
                .for_each(|(b, current)| *b = current);
            self.passive.iter().for_each(|&node| b[node] = 0.0);
            return;
        }
        let b = b.as_chunks_mut().0;
        for (b, current) in b.iter_mut().zip(currents) {
            *b = [current, -self.ui * current];
        }
        self.passive.iter().for_each(|&node| b[node] = [0.0; 2]);
        let loads = || {
            let each = step.held.iter();
            each.flat_map(|held| held.lifting.0.iter().map(|load| (load, -held.voltage)))
        };
        for (load, factor) in loads() {
            let (b, current) = (&mut b[load.node], factor * load.intracellular);
            *b = [b[0] + current, b[1] - self.ui * current];
        }
        let at_grounds: Vec<f64> = self.grounded.iter().map(|&node| b[node][0]).collect();
        for (load, factor) in loads() {
            let (b, current) = (&mut b[load.node], factor * load.total);
            *b = [b[0] - self.mixing * current, b[1] + current];
        }
        for (b, injected) in b.iter_mut().zip(step.injected.unwrap_or_default()) {
            *b = [b[0] - self.mixing * injected, b[1] + injected];
        }
        for (&node, current) in self.grounded.iter().zip(at_grounds) {
            b[node] = [current, 0.0];
        }
    }

    /// image ← b − image. Gives this rank's ‖b‖², ‖image‖², and image · null vector.
    pub fn subtract_from(&self, b: &[f64], image: &mut [f64]) -> [f64; 3] {
        const LANES: usize = 8;
        let mut sums = [[0.0; LANES]; 3];
        let mut add = |lane: usize, b: f64, image: &mut f64| {
            *image = b - *image;
            sums[0][lane] += b * b;
            sums[1][lane] += *image * *image;
            sums[2][lane] += *image;
        };
        let ((b, b_rest), (image, image_rest)) =
            (b.as_chunks::<LANES>(), image.as_chunks_mut::<LANES>());
        vectorised(
            #[inline(always)]
            || {
                for (b, image) in b.iter().zip(image) {
                    (0..LANES).for_each(|lane| add(lane, b[lane], &mut image[lane]));
                }
            },
        );
        (0..b_rest.len()).for_each(|lane| add(lane, b_rest[lane], &mut image_rest[lane]));
        let null = self.null_pattern().unwrap_or_default();
        let along_null = (0..LANES).map(|lane| null[lane % 2] * sums[2][lane]).sum();
        [sums[0].iter().sum(), sums[1].iter().sum(), along_null]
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

    /// Adds an increment of the unknowns to v and ue, and gives ue its zero.
    pub fn advance(&self, increment: &[f64], v: &mut [f64], ue: &mut [f64]) {
        let idle: Vec<f64> = self.passive.iter().map(|&node| v[node]).collect();
        if self.fields == 1 {
            v.iter_mut()
                .zip(increment)
                .for_each(|(v, change)| *v += change);
        } else {
            let mut integral = [0.0];
            for (((v, ue), [first, second]), volume) in v
                .iter_mut()
                .zip(ue.iter_mut())
                .zip(increment.as_chunks().0)
                .zip(self.volumes.iter())
            {
                *v += first - self.ui * second;
                *ue += second;
                integral[0] += volume * *ue;
            }
            self.grounded.iter().for_each(|&node| ue[node] = 0.0);
            if self.floats {
                self.petsc.sum(&mut integral);
                let mean = integral[0] / self.totals[1];
                ue.iter_mut().for_each(|ue| *ue -= mean);
            }
        }
        self.passive
            .iter()
            .zip(idle)
            .for_each(|(&node, kept)| v[node] = kept);
    }
}
