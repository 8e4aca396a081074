//! `auto` is symmetric and positive, as CG needs, on meshes that have none of a grid's regularity.

use bidomain_case::solver::{Inner, Settings};
use bidomain_fem::{Mass, Material, Quadrature, Tissue};
use bidomain_mesh::Generator::{Square, Thorax, Ventricles};
use bidomain_mesh::{Element, Fibres, Mesh, Recipe, Source};
use bidomain_petsc::Petsc;
use bidomain_solver::{Plan, Problem, ProblemData, Solver};

use crate::ranks::on_ranks;

/// That of `auto` on grids, which allows for its single precision.
const MOST_SKEW: f64 = 2e-6;

#[derive(Clone, Copy, Debug, Default)]
struct Variant {
    monodomain: bool,
    consistent_mass: bool,
    grounded: bool,
    inner: Option<Inner>,
}

/// |sᵀ B r − rᵀ B s| / √(rᵀ B r · sᵀ B s), for rough r and s in the range of the matrix.
fn skew(petsc: &Petsc, mesh: &Mesh, variant: Variant) -> f64 {
    let part = &mesh.part;
    let problem_data = ProblemData {
        structured: false,
        levels: part.levels(),
        nodes: part.total_nodes(),
        dimension: part.dimension(),
        ranks: petsc.ranks(),
        monodomain: variant.monodomain,
        consistent_mass: variant.consistent_mass,
        passive: !mesh.passive.is_empty(),
        grounded: variant.grounded,
        rough_solves: false,
    };
    let settings = Settings {
        inner: variant.inner,
        ..Settings::default()
    };
    let plan = Plan::new(&settings, &problem_data).unwrap();
    let material = |element: &Element| {
        let organ = mesh.passive.iter().find(|organ| organ.0 == element.tag);
        Material {
            sigma_i: [3.0, 0.3, 0.3],
            sigma_e: organ.map_or([2.0, 1.35, 1.35], |organ| [organ.1; 3]),
            passive: organ.is_some(),
        }
    };
    let is_ground = |&node: &usize| variant.grounded && part.natural_id(node) < 3;
    let problem = Problem {
        mesh: part.clone(),
        tissue: &Tissue {
            material: &material,
            quadrature: Quadrature::Gauss,
            mass: if variant.consistent_mass {
                Mass::Consistent
            } else {
                Mass::Lumped
            },
        },
        monodomain: variant.monodomain,
        capacitance: 1000.0,
        grounded: &Vec::from_iter((0..part.owned_nodes()).filter(is_ground)),
        dt: 0.05,
        longest_dt: 4.0,
    };
    let mut solver = Solver::new(petsc, &problem, &plan).unwrap();
    let [(r, br), (s, bs)] = [1, 2].map(|seed| {
        let mut random = fastrand::Rng::with_seed(seed + 2 * petsc.rank() as u64);
        let rough =
            Vec::from_iter((0..plan.fields() * part.owned_nodes()).map(|_| random.f64() - 0.5));
        let (mut residual, mut correction) = (rough.clone(), rough.clone());
        solver.multiply(&rough, &mut residual).unwrap();
        solver.precondition(&residual, &mut correction).unwrap();
        (residual, correction)
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let products = [dot(&r, &br), dot(&s, &bs), dot(&s, &br), dot(&r, &bs)];
    let [rr, ss, sr, rs] = petsc.communicator().sum(products);
    assert!(rr > 0.0 && ss > 0.0, "{variant:?}");
    (sr - rs).abs() / (rr * ss).sqrt()
}

#[test]
fn auto_is_symmetric_on_delaunay_triangles_and_on_tetrahedra_in_a_torso() {
    on_ranks(&[1, 3], |petsc| {
        let plain = Variant::default();
        let variants = [
            plain,
            Variant {
                grounded: true,
                ..plain
            },
            Variant {
                consistent_mass: true,
                ..plain
            },
            Variant {
                monodomain: true,
                ..plain
            },
            Variant {
                inner: Some(Inner::Boomeramg),
                ..plain
            },
            Variant {
                inner: Some(Inner::Multigrid),
                ..plain
            },
        ];
        for (source, refine) in [
            (
                Source::Generated(Square {
                    size: [0.3, 0.2],
                    spacing: 0.015,
                }),
                1,
            ),
            (Source::Generated(Thorax { spacing: 0.15 }), 0),
            (Source::Generated(Ventricles { spacing: 0.6 }), 0),
        ] {
            let recipe = Recipe {
                source,
                fibres: Fibres::Rotating([0.6; 2]),
                refine,
            };
            let world = petsc.communicator().0;
            let mesh = recipe.prepare(world).unwrap().build(world).unwrap();
            let applies = |variant: &Variant| refine > 0 || variant.inner != Some(Inner::Multigrid);
            for variant in variants.into_iter().filter(applies) {
                let skew = skew(petsc, &mesh, variant);
                assert!(skew < MOST_SKEW, "{skew:e}: {variant:?} on {recipe:?}");
            }
        }
    });
}
