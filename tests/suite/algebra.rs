//! The linear algebra of every method, on small awkward problems.

mod trial;

use bidomain_case::solver::{
    Amg, Coarse, Formulation, Guess, Inner, Preconditioner, Schur, Settings, Storage,
};
use bidomain_fem::{Mass, Quadrature};
use bidomain_mesh::Subdomain;
use bidomain_mesh::grid::GridPart;
use bidomain_petsc::Petsc;

use self::trial::{Scene, Trial, ellipsoid, slab};
use crate::ranks::on_ranks;

fn with(preconditioner: Preconditioner) -> Settings {
    Settings {
        preconditioner,
        ..Settings::default()
    }
}

/// Every preconditioner with every formulation, and each choice within a method once.
fn all_settings() -> Vec<Settings> {
    use Preconditioner::{
        Auto, BlockDiagonal, BlockFactorised, BlockLu, BpxDiag, BpxIlu, Monodomain, Multigrid,
    };
    let mut all = Vec::new();
    for formulation in Formulation::ALL.iter().copied().map(Some) {
        all.extend(Preconditioner::ALL.iter().map(|&method| Settings {
            formulation,
            levels: Some(3),
            ..with(method)
        }));
        for method in [BlockDiagonal, BlockFactorised] {
            // As printed, the product is indefinite at long steps.
            let sound = Schur::ALL
                .iter()
                .filter(|&&schur| schur != Schur::ProductPrinted);
            all.extend(sound.map(|&schur| Settings {
                formulation,
                schur: Some(schur),
                ..with(method)
            }));
        }
    }
    for method in [Auto, BlockLu, BlockFactorised, Monodomain] {
        all.extend(Inner::ALL.iter().map(|&inner| Settings {
            inner: Some(inner),
            ..with(method)
        }));
    }
    all.extend([Auto, BpxDiag, Multigrid].map(|method| Settings {
        storage: Storage::Assembled,
        ..with(method)
    }));
    all.push(Settings {
        coarse: Some(Coarse::Iterative),
        ..with(BpxIlu)
    });
    all.push(Settings {
        coarse_ranks: Some(2),
        ..with(BpxIlu)
    });
    all.extend(
        [Preconditioner::Boomeramg, BlockFactorised].map(|method| Settings {
            amg: Amg::Classical,
            ..with(method)
        }),
    );
    all.extend([Auto, BpxIlu, Monodomain].map(|method| Settings {
        guess: Guess::Zero,
        ..with(method)
    }));
    all
}

/// Each method reaches the reference's answer through changes of dt, and is symmetric under CG.
fn check_methods(petsc: &Petsc, scene: Scene, all: &[Settings]) -> usize {
    let steps = [0.05, 0.05, 4.0, 0.01];
    let (expected, _) = Trial::new(petsc, scene, &with(Preconditioner::Jacobi))
        .unwrap()
        .simulate(&steps);
    let check = |mut trial: Trial| {
        let (found, iterations) = trial.simulate(&steps);
        let error = trial.distance(&found, &expected);
        assert!(error < 1e-6, "{}: {error:e}", trial.name);
        if trial.plan.settings().preconditioner == Preconditioner::Auto {
            assert!(iterations <= 20, "{}: {iterations} iterations", trial.name);
        }
        if trial.plan.uses_cg() {
            trial.assert_symmetric_and_positive();
        }
    };
    all.iter()
        .filter_map(|settings| Trial::new(petsc, scene, settings))
        .map(check)
        .count()
}

#[test]
fn every_method_solves_the_same_system_and_is_symmetric_under_cg() {
    on_ranks(&[1, 3], |petsc| {
        let torso = Scene {
            bath: true,
            grounded: true,
            ..slab([13, 11, 0])
        };
        let consistent = Scene {
            mass: Mass::Consistent,
            quadrature: Quadrature::Gauss,
            bath: true,
            ..slab([12, 7, 0])
        };
        for (scene, allowed) in [
            (slab([7, 5, 3]), 89),
            (torso, 87),
            (consistent, 87),
            (
                Scene {
                    monodomain: true,
                    ..torso
                },
                24,
            ),
        ] {
            assert_eq!(check_methods(petsc, scene, &all_settings()), allowed);
        }
    });
}

/// The most iterations of two steps of this length.
fn iterations(petsc: &Petsc, scene: Scene, settings: &Settings, dt: f64) -> usize {
    let mut trial = Trial::new(petsc, scene, settings).unwrap();
    trial.simulate(&[dt, dt]).1
}

#[test]
fn incomplete_cholesky_becomes_exact_as_each_blocks_drop_tolerance_falls() {
    on_ranks(&[1], |petsc| {
        let count = |inner, drop_tolerance| {
            let settings = Settings {
                inner: Some(inner),
                drop_tolerance,
                ..with(Preconditioner::BlockFactorised)
            };
            iterations(petsc, slab([24, 20, 0]), &settings, 4.0)
        };
        let exact = count(Inner::Exact, [0.1; 2]);
        assert_eq!(count(Inner::Ict, [1e-12; 2]), exact);
        assert!(count(Inner::Ict, [0.1, 1e-12]) > exact);
        assert!(count(Inner::Ict, [1e-12, 0.1]) > count(Inner::Ict, [1e-12, 1e-3]));
    });
}

#[test]
fn classical_amg_does_not_tell_v_from_ue() {
    on_ranks(&[1, 3], |petsc| {
        let [scalar, by_fields] = [Amg::Classical, Amg::Library].map(|amg| {
            let settings = Settings {
                amg,
                ..with(Preconditioner::Boomeramg)
            };
            iterations(petsc, slab([40, 40, 0]), &settings, 0.05)
        });
        assert!(scalar > by_fields, "{scalar} against {by_fields}");
    });
}

/// At a step so short that C outweighs Ai and Ae, each D has a known ratio to another.
#[test]
fn the_printed_formulas_differ_from_the_derived_ones_by_their_signs() {
    on_ranks(&[1, 3], |petsc| {
        let second_block = |mass, schur| {
            let settings = Settings {
                formulation: Some(Formulation::UiUe),
                inner: Some(Inner::Exact),
                schur: Some(schur),
                ..with(Preconditioner::BlockDiagonal)
            };
            let scene = Scene {
                mass,
                ..slab([3, 2, 0])
            };
            let mut trial = Trial::new(petsc, scene, &settings).unwrap();
            trial.set_dt(1e-5);
            let r = trial.rough(2, 1);
            let mut z = r.clone();
            trial.solver.precondition(&r, &mut z).unwrap();
            z.iter_mut().step_by(2).for_each(|ui| *ui = 0.0);
            trial.dot(&r, &z)
        };
        for (mass, schur, other, ratio) in [
            // C + Ae + C diag(C + Ai)⁻¹ C tends to 2 C.
            (Mass::Lumped, Schur::DiagonalPrinted, Schur::Block, 0.5),
            (Mass::Lumped, Schur::ProductPrinted, Schur::Product, -1.0),
            (
                Mass::Consistent,
                Schur::ProductPrinted,
                Schur::Product,
                -1.0,
            ),
        ] {
            let found = second_block(mass, schur) / second_block(mass, other);
            assert!((found - ratio).abs() < 0.01, "{schur}: {found}");
        }
    });
}

fn awkward_scenes() -> Vec<Scene> {
    let mut scenes = [
        [1, 1, 1],
        [2, 1, 0],
        [150, 1, 0],
        [1, 90, 1],
        [21, 18, 1],
        [19, 7, 6],
    ]
    .map(slab)
    .to_vec();
    scenes.extend([
        ellipsoid(1.5),
        ellipsoid(1.9),
        Scene {
            quadrature: Quadrature::Gauss,
            ..ellipsoid(1.9)
        },
        Scene {
            monodomain: true,
            ..ellipsoid(1.9)
        },
        Scene {
            bath: true,
            ..slab([17, 6, 5])
        },
        Scene {
            bath: true,
            grounded: true,
            ..slab([17, 6, 5])
        },
    ]);
    scenes
}

#[test]
fn auto_takes_a_consistent_mass_on_stencils_and_on_sparse_rows() {
    on_ranks(&[1, 3], |petsc| {
        let methods = [Storage::Stencil, Storage::Assembled].map(|storage| Settings {
            storage,
            ..with(Preconditioner::Auto)
        });
        for scene in awkward_scenes().into_iter().skip(4) {
            let consistent = Scene {
                mass: Mass::Consistent,
                ..scene
            };
            assert_eq!(check_methods(petsc, consistent, &methods), methods.len());
        }
    });
}

#[test]
fn stencils_equal_the_assembled_matrix() {
    on_ranks(&[1, 5], |petsc| {
        for scene in awkward_scenes() {
            let [mut stencil, mut assembled] =
                [Storage::Stencil, Storage::Assembled].map(|storage| {
                    Trial::new(
                        petsc,
                        scene,
                        &Settings {
                            storage,
                            ..with(Preconditioner::Jacobi)
                        },
                    )
                    .unwrap()
                });
            let (found, expected) = (stencil.image(1), assembled.image(1));
            // Stencils that differ from node to node are kept in single precision.
            let limit = if stencil.mesh.is_uniform_along_x() {
                1e-11
            } else {
                1e-7
            };
            assert!(
                stencil.distance(&found, &expected) < limit,
                "{}",
                stencil.name
            );
        }
    });
}

#[test]
fn hierarchies_take_any_element_counts_and_ranks_without_nodes() {
    use Preconditioner::{Auto, BpxDiag, MultilevelSchwarz};
    on_ranks(&[1, 7], |petsc| {
        for scene in awkward_scenes() {
            let levels = Some(GridPart::new(scene.grid, 0, 1).levels());
            let mut methods = [Auto, BpxDiag, MultilevelSchwarz]
                .map(|method| Settings {
                    levels,
                    ..with(method)
                })
                .to_vec();
            methods.push(Settings {
                inner: Some(Inner::Boomeramg),
                ..with(Auto)
            });
            assert_eq!(check_methods(petsc, scene, &methods), methods.len());
        }
    });
}
