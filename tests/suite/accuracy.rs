//! `auto` without `rtol` stops on its error in mV.

use bidomain::{Fields, Summary};

use crate::common::{Launch, Scratch, assert_close};

const SLAB: &str = "mesh = { kind = 'slab', size = [0.4, 0.2, 0.04], elements = [20, 10, 2] }
    fibres.angle = [30, -30]
    time.end = 4
    stimulus = [{ box = { min = [0, 0, 0], max = [0.06, 0.1, 1] }, duration = 1, strength = 200000 }]";

/// On a grid and on tetrahedra: the largest |ue|, and the largest error of the default in it.
fn errors_of_ue(changes: &[&str]) -> [[f32; 2]; 2] {
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", SLAB);
    [(1, "mesh.simplices=false"), (3, "mesh.simplices=true")].map(|(ranks, mesh)| {
        let frames = |ranks, solver: &[&str]| {
            let out = scratch.path("out");
            let launch = Launch::on(ranks).run(&case, &out).arg("--force");
            launch.set(&[mesh]).set(changes).set(solver).succeeds();
            let fields = Fields::open(out).unwrap();
            Vec::from_iter((1..=4).flat_map(|frame| fields.frame("ue", frame).unwrap()))
        };
        let exact = frames(
            1,
            &["solver={preconditioner='block-lu', inner='exact', rtol=1e-9}"],
        );
        let pairs = frames(ranks, &[]).into_iter().zip(exact);
        pairs.fold([0.0f32; 2], |[size, error], (found, exact)| {
            [size.max(exact.abs()), error.max((found - exact).abs())]
        })
    })
}

#[test]
fn ue_is_right_across_an_insulating_scar() {
    for scale in [1.0, 1e-2, 1e-4, 1e-6] {
        let scar = format!(
            "region.0={{box={{min=[0.2,0,0], max=[0.26,1,1]}}, sigma_i_scale={scale}, sigma_e_scale={scale}}}"
        );
        for [size, error] in errors_of_ue(&[&scar]) {
            assert!(size > 20.0 && error < 0.1, "{scale}: {error} of {size} mV");
        }
    }
}

#[test]
fn rough_solves_stay_exact_across_a_scar() {
    let scar =
        "region.0={box={min=[0.2,0,0], max=[0.26,1,1]}, sigma_i_scale=1e-4, sigma_e_scale=1e-4}";
    let rough = [
        "time.adaptive=error",
        "time.rough_solves=true",
        "output.every=1",
    ];
    for [size, error] in errors_of_ue(&[&rough[..], &[scar]].concat()) {
        assert!(size > 20.0 && error < 0.1, "{error} of {size} mV");
    }
}

#[test]
fn a_faint_signal_keeps_its_relative_accuracy() {
    for [size, error] in errors_of_ue(&["stimulus.0.strength=200", "membrane.initial=rest"]) {
        assert!(size < 0.2 && error < 0.005 * size, "{error} of {size} mV");
    }
}

#[test]
fn rough_solves_save_iterations_and_err_far_less_than_the_time_step() {
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", SLAB);
    for (ranks, mesh) in [(1, "mesh.simplices=false"), (3, "mesh.simplices=true")] {
        let changes = ["time.dt=0.05", "time.rough_solves=true", "time.dt=0.025"];
        let [usual, rough, shorter] = changes.map(|change| {
            let out = scratch.path("out");
            let launch = Launch::on(ranks).run(&case, &out).arg("--force");
            let settings = [mesh, "time.adaptive=error", "time.end=10", change];
            launch.set(&settings).succeeds();
            let activation = Fields::open(&out).unwrap().map("activation").unwrap();
            (Summary::read(out).unwrap().solver, activation)
        });
        let shift = |times: &[f32]| {
            let pairs = times.iter().zip(&usual.1);
            pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
        };
        let [by_solver, by_step] = [shift(&rough.1), shift(&shorter.1)];
        assert!(by_solver < 0.2 * by_step, "{by_solver} and {by_step} ms");
        assert!(rough.0.iterations_mean < 0.8 * usual.0.iterations_mean);
    }
}

#[test]
fn short_steps_take_about_one_iteration_and_their_errors_do_not_grow() {
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", include_str!("../../benches/runs/slab.toml"));
    let piece = [
        "mesh.size=[0.6,0.3,0.2]",
        "mesh.elements=[30,15,10]",
        "time.end=5",
    ];
    let [usual, tight] = ["default", "1e-4"].map(|tolerance| {
        let out = scratch.path(tolerance);
        let launch = Launch::alone().run(&case, &out).set(&piece);
        launch
            .set(&[&format!("solver.tolerance={tolerance}")])
            .succeeds();
        let fields = Fields::open(&out).unwrap();
        let ue = Vec::from_iter((1..=5).flat_map(|frame| fields.frame("ue", frame).unwrap()));
        (Summary::read(out).unwrap().solver.iterations_mean, ue)
    });
    assert!(usual.0 < 1.3, "{} iterations", usual.0);
    assert_close("ue", &usual.1, &tight.1, 0.05);
}

#[test]
fn a_tighter_tolerance_buys_accuracy_with_iterations() {
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", SLAB);
    let [usual, tight, exact] =
        ["tolerance=default", "tolerance=1e-4", "rtol=1e-10"].map(|setting| {
            let (out, choice) = (scratch.path(setting), format!("solver.{setting}"));
            let launch = Launch::alone().run(&case, &out);
            launch.set(&["mesh.simplices=true", &choice]).succeeds();
            let iterations = Summary::read(&out).unwrap().solver.iterations_mean;
            (
                iterations,
                Fields::open(out).unwrap().frame("ue", 4).unwrap(),
            )
        });
    assert!(usual.0 < tight.0 && tight.0 < exact.0);
    assert_close("ue", &tight.1, &exact.1, 3e-4);
}
