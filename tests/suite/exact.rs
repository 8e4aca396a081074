//! The exact solutions of Pathmanathan and Gray (2014): errors in v and ue fall as h².

use std::f64::consts::{FRAC_1_SQRT_2 as K, PI};

use bidomain_case::solver::Settings;
use bidomain_fem::{Mass, Material, Quadrature, Tissue, nodal_volumes};
use bidomain_mesh::Generator::Square;
use bidomain_mesh::grid::{Geometry, Grid};
use bidomain_mesh::{Element, Fibres, Point, Recipe, Shape, Source, Subdomain};
use bidomain_petsc::Petsc;
use bidomain_solver::{Plan, Problem, ProblemData, Solver, Step};

use crate::ranks::on_ranks;

const CHI: f64 = 3.0;
const CM: f64 = 2.0;
/// Along x, y and z.
const SIGMA_I: Point = [1.1 / (PI * PI), 1.2 / (PI * PI), 0.3 / (PI * PI)];
const SIGMA_E_OVER_I: f64 = (1.0 - K) / K;
/// The current density through the bath, and σe along it.
const ALPHA: f64 = 0.01;
const S: f64 = SIGMA_I[0] * SIGMA_E_OVER_I;
const SIGMA_BATH: f64 = S / 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Equations {
    Monodomain,
    Bidomain,
    /// The tissue lies between two baths of its own size.
    Bath,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cells {
    Q1,
    Simplices,
    Delaunay,
}

#[derive(Clone, Copy, Debug)]
struct Study {
    equations: Equations,
    cells: Cells,
    dimension: usize,
    mass: Mass,
}

impl Study {
    fn has_bath(self) -> bool {
        self.equations == Equations::Bath
    }

    /// A mesh begins at the origin, and the left bath at x = −1.
    fn position(self, [x, y, z]: Point) -> Point {
        [x - f64::from(self.has_bath()), y, z]
    }

    fn f(self, [x, y, z]: Point) -> f64 {
        let across = (2.0 * PI * y).cos() * (3.0 * PI * z).cos();
        (PI * x).cos() * if self.has_bath() { 1.0 } else { across }
    }

    fn g(self, [x, y, z]: Point) -> f64 {
        1.0 + x.max(0.0) * y * y * if self.dimension == 3 { z.powi(3) } else { 1.0 }
    }

    fn u3(self, [x, ..]: Point) -> f64 {
        -f64::from(self.has_bath()) * ALPHA * x / S
    }

    fn beta(self) -> f64 {
        let c = [-5.9, -8.6][self.dimension - 2];
        match self.equations {
            Equations::Monodomain => c,
            Equations::Bidomain => c * (1.0 - K),
            Equations::Bath => -1.1 * (1.0 - K),
        }
    }

    fn v(self, at: Point, t: f64) -> f64 {
        (1.0 + t).sqrt() * self.f(at) + self.u3(at)
    }

    /// Up to a constant.
    fn ue(self, at: Point, t: f64) -> f64 {
        let (x, q) = (at[0], K * (1.0 + t).sqrt());
        match x {
            ..0.0 if self.has_bath() => -q + ALPHA * x / SIGMA_BATH,
            1.0.. if self.has_bath() => q + ALPHA / S + ALPHA * (x - 1.0) / SIGMA_BATH,
            _ => -q * self.f(at) - self.u3(at),
        }
    }

    fn material(self, element: &Element) -> Material {
        // The fibre is x, and a solid's sheet axis is z.
        let [x, y, z] = SIGMA_I;
        let sigma = if self.dimension == 3 {
            [x, z, y]
        } else {
            [x, y, y]
        };
        let passive = !(0.0..1.0).contains(&self.position(element.centre())[0]);
        let [inside, outside] = match self.equations {
            Equations::Monodomain => [2.0, 2.0],
            _ => [1.0, SIGMA_E_OVER_I],
        };
        Material {
            sigma_i: sigma.map(|s| s * inside),
            sigma_e: sigma.map(|s| if passive { SIGMA_BATH } else { s * outside }),
            passive,
        }
    }

    /// With h = 0.1 / 2ⁿ.
    fn recipe(self, n: usize) -> Recipe {
        let length = if self.has_bath() { 3 } else { 1 };
        let sides = [length, 1, self.dimension - 2];
        let grid = |cells: usize| Grid {
            geometry: Geometry::Slab {
                size: sides.map(|side| side as f64),
            },
            elements: sides.map(|side| side * cells),
            fibre_angle: [0.0; 2],
        };
        Recipe {
            source: match self.cells {
                Cells::Q1 => Source::Grid(grid(10 << n)),
                Cells::Simplices => Source::Simplices(grid(10)),
                Cells::Delaunay => Source::Generated(Square {
                    size: [1.0; 2],
                    spacing: 0.1,
                }),
            },
            fibres: Fibres::Own,
            refine: if self.cells == Cells::Q1 { 0 } else { n },
        }
    }

    /// ∫ φᵢ j over the two ends of the bath, where j = ∓α.
    fn injected(self, mesh: &dyn Subdomain, h: f64) -> Vec<f64> {
        let mut injected = vec![0.0; mesh.local_nodes()];
        for element in (0..mesh.local_elements()).map(|index| mesh.element(index)) {
            let (corners, area) = match element.shape {
                Shape::Triangle | Shape::Quadrilateral => (2, h),
                Shape::Tetrahedron => (3, h * h / 2.0),
                Shape::Hexahedron => (4, h * h),
                Shape::Line => unreachable!("a grid has no lines"),
            };
            for (end, density) in [(0.0, -ALPHA), (3.0, ALPHA)] {
                let nodes = element.corners().iter().map(|&node| node as usize);
                let face = nodes.filter(|&node| (mesh.point(node)[0] - end).abs() < 1e-9);
                if face.clone().count() == corners {
                    face.for_each(|node| injected[node] += density * area / corners as f64);
                }
            }
        }
        injected[..mesh.owned_nodes()].to_vec()
    }

    /// The L2 errors of v and ue at t = 1, by nodal quadrature, with dt = 0.1 / 4ⁿ.
    fn errors(self, petsc: &Petsc, n: usize) -> [f64; 2] {
        let world = petsc.world();
        let prepared = self.recipe(n).prepare(Some(&world)).unwrap();
        let mesh = prepared.build(Some(&world)).unwrap().part;
        let (steps, monodomain) = (10 << (2 * n), self.equations == Equations::Monodomain);
        let dt = 1.0 / f64::from(steps);
        let tissue = Tissue {
            material: &|element| self.material(element),
            quadrature: match self.mass {
                Mass::Lumped => Quadrature::Trapezoid,
                Mass::Consistent => Quadrature::Gauss,
            },
            mass: self.mass,
        };
        let problem_data = ProblemData {
            structured: self.cells == Cells::Q1,
            levels: mesh.levels(),
            nodes: mesh.total_nodes(),
            dimension: self.dimension,
            ranks: petsc.ranks(),
            monodomain,
            consistent_mass: self.mass == Mass::Consistent,
            passive: self.has_bath(),
            grounded: false,
            rough_solves: false,
        };
        let problem = Problem {
            mesh: mesh.clone(),
            tissue: &tissue,
            monodomain,
            capacitance: CHI * CM,
            grounded: &[],
            dt,
            longest_dt: dt,
        };
        let settings = Settings {
            rtol: Some(1e-6),
            ..Settings::default()
        };
        let plan = Plan::new(&settings, &problem_data).unwrap();
        let mut solver = Solver::new(petsc, &problem, &plan).unwrap();

        let nodes = 0..mesh.owned_nodes();
        let at = Vec::from_iter(nodes.clone().map(|node| self.position(mesh.point(node))));
        let field = |value: &dyn Fn(Point) -> f64| Vec::from_iter(at.iter().map(|&at| value(at)));
        let (mut v, mut ue) = (field(&|at| self.v(at, 0.0)), field(&|at| self.ue(at, 0.0)));
        let mut u1 = field(&|at| self.g(at) + self.f(at));
        let (mut u2, mut rate) = (field(&|at| self.g(at).powf(-0.5)), field(&|_| 0.0));
        let volumes = nodal_volumes(&*mesh, &tissue);
        let injected = (self.has_bath()).then(|| self.injected(&*mesh, 0.1 / f64::from(1 << n)));
        for _ in 0..steps {
            for node in nodes.clone().filter(|&node| volumes.heart[node] > 0.0) {
                let above = v[node] - self.u3(at[node]);
                let (w, square) = (u1[node] - above, u2[node] * u2[node]);
                rate[node] = 0.5 * w * square * above - self.beta() * above / (CHI * CM);
                u1[node] += dt * w * square * (w + 0.5 * above);
                u2[node] -= dt * w * square * u2[node];
            }
            let (rate, injected) = (&rate[..], injected.as_deref());
            (solver.step(
                &Step {
                    dt,
                    rate,
                    injected,
                    held: &[],
                },
                &mut v,
                &mut ue,
            ))
            .unwrap();
        }

        let mut sums = [0.0; 4];
        for node in nodes {
            let (heart, all) = (volumes.heart[node], volumes.all[node]);
            let error = ue[node] - self.ue(at[node], 1.0);
            sums[0] += heart * (v[node] - self.v(at[node], 1.0)).powi(2);
            sums[1] += all * error * error;
            sums[2] += all * error;
            sums[3] += all;
        }
        petsc.sum(&mut sums);
        [sums[0], sums[1] - sums[2] * sums[2] / sums[3]].map(f64::sqrt)
    }

    /// Asserts the order between the two finest of `meshes`. The first has under seven nodes to a
    /// wavelength along z, so an order that rests on it is still short of its limit.
    fn converges(self, petsc: &Petsc, meshes: usize) {
        let least = if meshes == 2 { 1.75 } else { 1.9 };
        let errors = Vec::from_iter((0..meshes).map(|n| self.errors(petsc, n)));
        let fields = if self.equations == Equations::Monodomain {
            1
        } else {
            2
        };
        for (field, name) in ["v", "ue"].into_iter().enumerate().take(fields) {
            let errors = Vec::from_iter(errors.iter().map(|errors| errors[field]));
            let order = (errors[meshes - 2] / errors[meshes - 1]).log2();
            let outcome = format!("{self:?}, {name}: order {order:.2} from {errors:.6?}");
            if petsc.rank() == 0 {
                println!("{outcome}");
            }
            assert!((least..2.3).contains(&order), "{outcome}");
        }
    }
}

fn studies(dimension: usize, mass: Mass) -> impl Iterator<Item = Study> {
    let all = [Equations::Monodomain, Equations::Bidomain, Equations::Bath];
    let studies = all.into_iter().flat_map(move |equations| {
        [Cells::Q1, Cells::Simplices, Cells::Delaunay].map(|cells| Study {
            equations,
            cells,
            dimension,
            mass,
        })
    });
    studies.filter(|s| s.cells != Cells::Delaunay || (s.dimension == 2 && !s.has_bath()))
}

#[test]
fn sheets_converge_at_second_order() {
    on_ranks(&[1], |petsc| {
        let all = [Mass::Lumped, Mass::Consistent].map(|mass| studies(2, mass));
        (all.into_iter().flatten()).for_each(|study| study.converges(petsc, 3));
    });
}

#[test]
fn solids_converge_at_second_order() {
    on_ranks(&[2], |petsc| {
        studies(3, Mass::Lumped).for_each(|study| study.converges(petsc, 2));
    });
}

#[test]
#[ignore = "takes a minute: it gives the orders in docs/meshes.md"]
fn solids_converge_on_three_meshes() {
    on_ranks(&[2], |petsc| {
        studies(3, Mass::Lumped).for_each(|study| study.converges(petsc, 3));
    });
}
