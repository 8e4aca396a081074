//! Small problems, and a solver set up on one.

use std::rc::Rc;

use bidomain_case::solver::{Preconditioner, Settings};
use bidomain_fem::{Mass, Material, Quadrature, Tissue};
use bidomain_mesh::grid::{Geometry, Grid, GridPart};
use bidomain_mesh::{Element, Subdomain};
use bidomain_petsc::Petsc;
use bidomain_solver::{Plan, Problem, ProblemData, Solver, Step};

#[derive(Clone, Copy, Debug)]
pub struct Scene {
    pub grid: Grid,
    pub quadrature: Quadrature,
    pub mass: Mass,
    pub monodomain: bool,
    /// Beyond x = 0.15 cm.
    pub bath: bool,
    /// At x = 0.
    pub grounded: bool,
}

pub fn slab(elements: [usize; 3]) -> Scene {
    let size = elements.map(|count| 0.02 * count as f64);
    Scene {
        grid: Grid {
            geometry: Geometry::Slab { size },
            elements,
            fibre_angle: [0.7, -0.9],
        },
        quadrature: Quadrature::Trapezoid,
        mass: Mass::Lumped,
        monodomain: false,
        bath: false,
        grounded: false,
    }
}

/// With `b` other than 1.5 it is no body of revolution, and no two stencils are alike.
pub fn ellipsoid(b: f64) -> Scene {
    let mut scene = slab([11, 8, 5]);
    scene.grid.geometry = Geometry::Ellipsoid {
        phi: [0.2, 0.35],
        theta: [-0.4, -0.35],
        axes: [[1.5, b, 4.4], [1.6, b + 0.1, 4.5]],
    };
    scene
}

/// A scene with one method, ready to solve.
pub struct Trial<'a> {
    petsc: &'a Petsc,
    pub mesh: Rc<GridPart>,
    pub plan: Plan,
    pub solver: Solver,
    pub name: String,
}

impl<'a> Trial<'a> {
    /// `None` if the settings are refused.
    pub fn new(petsc: &'a Petsc, scene: Scene, settings: &Settings) -> Option<Self> {
        let mesh = Rc::new(GridPart::new(scene.grid, petsc.rank(), petsc.ranks()));
        let problem_data = ProblemData {
            structured: true,
            levels: mesh.levels(),
            nodes: mesh.total_nodes(),
            dimension: mesh.dimension(),
            ranks: petsc.ranks(),
            monodomain: scene.monodomain,
            consistent_mass: scene.mass == Mass::Consistent,
            passive: scene.bath,
            grounded: scene.grounded,
            rough_solves: false,
        };
        let plan = Plan::new(
            &Settings {
                rtol: Some(1e-10),
                ..settings.clone()
            },
            &problem_data,
        )
        .ok()?;
        assert_eq!(
            Plan::new(plan.settings(), &problem_data)
                .unwrap()
                .settings(),
            plan.settings()
        );
        let material = |element: &Element| Material {
            sigma_i: [3.0, 0.31525, 0.031525],
            sigma_e: [2.0, 1.3514, 0.6757],
            passive: scene.bath && element.centre()[0] > 0.15,
        };
        let is_ground = |&node: &usize| scene.grounded && mesh.index(node)[0] == 0;
        let problem = Problem {
            mesh: mesh.clone(),
            tissue: &Tissue {
                material: &material,
                quadrature: scene.quadrature,
                mass: scene.mass,
            },
            monodomain: scene.monodomain,
            capacitance: 1000.0,
            grounded: &(0..mesh.owned_nodes())
                .filter(is_ground)
                .collect::<Vec<_>>(),
            dt: 0.05,
            longest_dt: 4.0,
        };
        let name = format!(
            "{} {:?} on {scene:?}",
            plan.describe(),
            plan.settings().schur
        );
        let solver =
            Solver::new(petsc, &problem, &plan).unwrap_or_else(|error| panic!("{name}: {error}"));
        Some(Self {
            petsc,
            mesh,
            plan,
            solver,
            name,
        })
    }

    /// Rough values that depend on the node alone, `fields` of them a node.
    pub fn rough(&self, fields: usize, seed: u64) -> Vec<f64> {
        let value = |entry: usize| {
            let number = self.mesh.natural_id(entry / fields) * 2 + (entry % fields) as u64 + seed;
            (number * number % 1013) as f64 / 506.0 - 1.0
        };
        (0..fields * self.mesh.owned_nodes()).map(value).collect()
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let mut sum = [a.iter().zip(b).map(|(a, b)| a * b).sum()];
        self.petsc.sum(&mut sum);
        sum[0]
    }

    /// ‖a − b‖ / ‖b‖
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
        (self.dot(&difference, &difference) / self.dot(b, b)).sqrt()
    }

    pub fn image(&mut self, seed: u64) -> Vec<f64> {
        let x = self.rough(self.plan.fields(), seed);
        let mut y = x.clone();
        self.solver.multiply(&x, &mut y).unwrap();
        y
    }

    /// v and ue after steps of these lengths, end to end, and the most iterations of a step.
    pub fn simulate(&mut self, steps: &[f64]) -> (Vec<f64>, usize) {
        let (mut v, mut ue, mut most) = (self.rough(1, 5), vec![0.0; self.mesh.owned_nodes()], 0);
        let dipole = |node| [0.0, 1e-3, -1e-3, 0.0][self.mesh.natural_id(node).min(3) as usize];
        let injected: Vec<f64> = (0..v.len()).map(dipole).collect();
        for (seed, &dt) in (0..).zip(steps) {
            let step = Step {
                held: &[],
                dt,
                rate: &self.rough(1, seed),
                injected: Some(&injected),
            };
            let report = self.solver.step(&step, &mut v, &mut ue);
            most = most.max(
                report
                    .unwrap_or_else(|error| panic!("{}: {error}", self.name))
                    .iterations,
            );
        }
        ([v, ue].concat(), most)
    }

    /// By a step at rest, which takes no iteration.
    pub fn set_dt(&mut self, dt: f64) {
        let [rate, mut v, mut ue] = [(); 3].map(|()| vec![0.0; self.mesh.owned_nodes()]);
        let step = Step {
            held: &[],
            dt,
            rate: &rate,
            injected: None,
        };
        self.solver.step(&step, &mut v, &mut ue).unwrap();
    }

    pub fn assert_symmetric_and_positive(&mut self) {
        let [r, s] = [1, 2].map(|seed| self.image(seed));
        let [br, bs] = [&r, &s].map(|r| {
            let mut z = r.clone();
            self.solver.precondition(r, &mut z).unwrap();
            z
        });
        let energies = [self.dot(&r, &br), self.dot(&s, &bs)];
        assert!(energies[0] > 0.0 && energies[1] > 0.0, "{}", self.name);
        let skew =
            (self.dot(&s, &br) - self.dot(&r, &bs)).abs() / (energies[0] * energies[1]).sqrt();
        let limit = if self.plan.settings().preconditioner == Preconditioner::Auto {
            2e-6
        } else {
            1e-7
        };
        assert!(skew < limit, "{}: {skew:e}", self.name);
    }
}
