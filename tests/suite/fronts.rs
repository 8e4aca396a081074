//! Corrected fronts against the limits of plain runs. `benches/fronts` has the whole table.

mod advice;
mod real;

use bidomain_testing::needs;

use crate::common::scene::{
    COUPLED, LUO_RUDY, Meshing, NIEDERER, Run, Scene, TARGETS, TEN_TUSSCHER, worst_error,
};
use crate::common::{Scratch, assert_close, assert_same_results, project, waves};

const MESHINGS: [Meshing; 3] = [Meshing::Grid, Meshing::Split, Meshing::Delaunay];

#[track_caller]
fn assert_meets((scene, limit): &(Scene, Vec<f64>), meshing: Meshing, [spacing, most]: [f64; 2]) {
    let found = scene.on(meshing, spacing).run().activations();
    let error = worst_error(&found, limit);
    assert!(
        error.abs() <= most,
        "{meshing:?} at {spacing} cm: {found:?}, not {limit:?}"
    );
}

#[test]
fn oblique_plane_waves_have_the_converged_velocity_of_either_model() {
    // Unequal ratios of anisotropy make the bidomain wave 7% faster than the monodomain one.
    let mut tissue = NIEDERER;
    (tissue.sigma_i, tissue.sigma_e) = ([3.0, 0.315], [2.0, 1.35]);
    for is_bidomain in [false, true] {
        let wave = waves::oblique(tissue, LUO_RUDY, is_bidomain);
        assert_meets(&wave, Meshing::Delaunay, [0.1, 0.02]);
        assert_meets(&wave, Meshing::Grid, [0.05, 0.02]);
    }
}

#[test]
fn a_point_stimulus_activates_a_sheet_on_time() {
    let wave = waves::disc(COUPLED, TEN_TUSSCHER, 0.4);
    for (meshing, target) in MESHINGS.into_iter().zip(TARGETS) {
        assert_meets(&wave, meshing, target);
    }
    assert_meets(&wave, Meshing::Delaunay, TARGETS[0]);
}

#[test]
fn the_far_corner_of_niederers_slab_activates_on_time() {
    let wave = waves::niederer();
    assert_meets(&wave, Meshing::Grid, TARGETS[1]);
    assert_meets(&wave, Meshing::Split, TARGETS[2]);
}

#[needs(gmsh)]
#[test]
fn the_far_corner_activates_on_time_in_gmshs_tetrahedra() {
    assert_meets(&waves::niederer(), Meshing::Delaunay, TARGETS[2]);
}

#[test]
fn a_cellml_model_whose_potential_runs_from_0_to_1_is_corrected_too() {
    let cells = format!(
        "model = {:?}",
        project("tests/data/fronts/unit-range.cellml")
    );
    let scene = Scene {
        probes: vec![vec![1.0, 0.0], vec![2.0, 0.0]],
        angles: [90.0; 2],
        ..Scene::new(&[2.4, 0.1], COUPLED, &cells, 160.0)
    };
    let scene = scene.with(&["stimulus.0.strength=500", "output.activation_threshold=0.5"]);
    let limit = scene.limit([0.13 / 16.5, 0.1, 0.0], 0.05, Run::activations);
    assert_meets(&(scene, limit), Meshing::Split, [0.1, 0.02]);
}

#[test]
fn stated_velocities_are_met_whatever_the_step() {
    let scene = Scene {
        probes: vec![vec![0.5, 0.0], vec![1.0, 0.0]],
        ..Scene::new(&[1.2, 0.1], NIEDERER, TEN_TUSSCHER, 40.0)
    };
    let scene = scene.with(&[r#"tissue.velocity=["0.8 m/s", 0.03]"#]);
    let velocity = |run: &Run| vec![0.5 / (run.activations()[1] - run.activations()[0])];
    assert_close(
        "the limit",
        &scene.limit([0.005, 0.1, 0.0], 0.01, velocity),
        &[0.08],
        4e-4,
    );
    let across = Scene {
        angles: [90.0; 2],
        ..scene
    };
    for step in ["time.dt=0.05", "time.dt=0.5", "time.adaptive=true"] {
        assert_close(
            step,
            &velocity(&across.clone().with(&[step]).run()),
            &[0.03],
            6e-4,
        );
    }
}

#[test]
fn the_action_potential_ue_and_the_ecg_keep_their_size() {
    // Along the fibres one row of elements is the whole strip.
    let (fine, beat) = ([0.005, 0.3, 0.0], waves::strip(LUO_RUDY, 0.0, 360.0));
    let limit = beat.plain(fine, 0.025).run().durations();
    assert!(limit.iter().all(|apd| *apd > 300.0));
    assert_close(
        "APD",
        &beat.on(Meshing::Delaunay, 0.05).run().durations(),
        &limit,
        2.0,
    );
    let front = Scene {
        is_bidomain: true,
        ..waves::strip(LUO_RUDY, 0.0, 16.0)
    };
    let limit = waves::amplitudes(&front.plain([0.005, 0.05, 0.0], 0.01).run());
    let error = worst_error(&waves::amplitudes(&front.run()), &limit);
    assert!(error.abs() < 0.1, "{error}");
}

#[test]
fn an_oblique_front_gives_ue_no_spikes_on_a_grid() {
    let front = Scene {
        is_bidomain: true,
        ..waves::strip(LUO_RUDY, 45.0, 18.0)
    };
    let limit = waves::amplitudes(&front.plain([0.00625; 3], 0.025).run());
    let error = worst_error(&waves::amplitudes(&front.run())[..2], &limit[..2]);
    // With v at the nodes as its source, ue would be half as large again.
    assert!(error.abs() < 0.2, "{error}");
}

#[test]
fn scars_block_and_slow_bands_conduct_as_in_the_limit() {
    for region in waves::SCARS {
        let scene = waves::banded(region);
        for run in [scene.plain([0.001, 0.1, 0.0], 0.025).run(), scene.run()] {
            let times = run.activations();
            assert!(times[0] < 5.0 && times[1].is_nan(), "{region}: {times:?}");
            assert!(!run.stderr.contains("died"), "{}", run.stderr);
        }
    }
    let scene = Scene {
        end: 20.0,
        ..waves::banded("sigma_i_scale = 0.2")
    };
    let limit = scene.limit([0.002, 0.1, 0.0], 0.01, Run::activations);
    assert_meets(&(scene, limit), Meshing::Grid, TARGETS[1]);
}

#[test]
fn a_premature_wave_is_slow_or_blocks_as_in_the_limit() {
    let delay = |scene: &Scene, start: f64| {
        let pulse = |width, start| {
            format!(
                "{{ box = {{ min = [0, 0], max = [{width}, 1] }}, start = {start}, duration = 1, strength = 2e5 }}"
            )
        };
        let stimuli = format!("stimulus=[{}, {}]", pulse(0.1, 0.0), pulse(0.3, start));
        let run = scene
            .clone()
            .with(&[&stimuli, "membrane.parameters.g_si=0.01"])
            .run();
        run.beats(0).get(1).map_or(f64::NAN, |time| time - start)
    };
    let scene = Scene {
        probes: vec![vec![1.4, 0.0]],
        ..Scene::new(&[1.5, 0.1], COUPLED, LUO_RUDY, 140.0)
    };
    let starts = [50.0, 68.0, 110.0];
    let limit = starts.map(|start| delay(&scene.plain([0.005, 0.1, 0.0], 0.01), start));
    assert!(limit[0].is_nan() && limit[1] > 1.1 * limit[2], "{limit:?}");
    assert_close(
        "the delay",
        &starts.map(|start| delay(&scene, start)),
        &limit,
        0.8,
    );
}

#[test]
fn the_correction_vanishes_on_a_mesh_that_resolves_the_front() {
    let plain =
        Scene::new(&[0.3, 0.01], COUPLED, TEN_TUSSCHER, 4.0).plain([0.003, 0.01, 0.0], 0.004);
    let runs = [
        plain.run(),
        Scene {
            is_corrected: true,
            ..plain
        }
        .run(),
    ];
    assert!(!runs[1].summary.activation.front.corrected);
    assert_same_results(&runs[0].out, &runs[1].out, 0.0);
}

#[test]
fn a_corrected_run_is_the_same_on_other_ranks_across_a_restart_and_with_another_solver() {
    let scene = Scene {
        meshing: Meshing::Split,
        angles: [-40.0, 50.0],
        site: "sphere = { centre = [0.1, 0, 0], radius = 0.12 }".into(),
        probes: vec![vec![0.47, 0.33, 0.1]],
        is_bidomain: true,
        ..Scene::new(&[0.5, 0.4, 0.15], COUPLED, LUO_RUDY, 16.0)
    };
    let scene = scene.with(&["solver.rtol=1e-8", "output.checkpoint=true"]);
    let whole = scene.run();
    assert_eq!(whole.summary.activation.fraction, 1.0);
    let scratch = Scratch::new();
    let (case, out) = (scene.write(&scratch), scratch.path("out"));
    scene.launch(3, &case, &out).set(&["time.end=5"]).succeeds();
    let other = ["solver.preconditioner=block-jacobi"];
    scene
        .launch(2, &case, &out)
        .set(&other)
        .arg("--restart")
        .succeeds();
    assert_same_results(&out, &whole.out, 2e-3);
}

#[test]
fn a_front_follows_a_curved_surface() {
    // A tube of 3 mm radius, whose fibres run around it.
    let (around, along, radius) = (24, 12, 0.3);
    let point = |node: usize| {
        let angle = (node % around) as f64 / around as f64 * std::f64::consts::TAU;
        [
            radius * angle.cos(),
            radius * angle.sin(),
            0.07 * (node / around) as f64,
        ]
    };
    let nodes = around * (along + 1);
    let mut files = [
        format!("{nodes}\n"),
        format!("{}\n", 2 * around * along),
        "1\n".into(),
    ];
    for [x, y, z] in (0..nodes).map(point) {
        files[0] += &format!("{x} {y} {z}\n");
    }
    for a in 0..around * along {
        let b = a - a % around + (a + 1) % around;
        files[1] += &format!(
            "Tr {a} {b} {} 0\nTr {a} {} {} 0\n",
            b + around,
            b + around,
            a + around
        );
        files[2] += &format!(
            "{} {} 0\n",
            point(b)[0] - point(a)[0],
            point(b)[1] - point(a)[1]
        )
        .repeat(2);
    }
    let scratch = Scratch::new();
    let paths = [("pts", 0), ("elem", 1), ("lon", 2)]
        .map(|(end, file)| scratch.write(&format!("tube.{end}"), &files[file]));
    let mesh = format!(
        r#"mesh={{ kind = "file", path = {:?}, unit = "cm" }}"#,
        paths[0]
    );
    // The same surface unrolled, with the stimulus at the middle of its lower side.
    let (chord, places) = (
        2.0 * radius * (std::f64::consts::PI / around as f64).sin(),
        [[9, 0], [7, 6], [0, 9]],
    );
    let flat = Scene {
        spacing: [chord / 2.0, 0.035, 0.0],
        site: "sphere = { centre = [0, 0, 0], radius = 0.1 }".into(),
        probes: places
            .map(|[i, j]| vec![chord * i as f64, 0.07 * j as f64])
            .into(),
        ..Scene::new(&[12.0 * chord, 0.84], COUPLED, LUO_RUDY, 24.0)
    };
    let tube = Scene {
        site: "sphere = { centre = [0.3, 0, 0], radius = 0.1 }".into(),
        probes: places.map(|[i, j]| point(i + around * j).into()).into(),
        ..flat.clone()
    };
    let found = tube.with(&[&mesh, "fibres={}"]).run().activations();
    let expected = flat.run().activations();
    assert!(
        worst_error(&found, &expected).abs() < 0.03,
        "{found:?}, not {expected:?}"
    );
}
