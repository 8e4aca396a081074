//! The predicted error of plain fronts, and the warnings.

use crate::common::scene::{COUPLED, LUO_RUDY, Meshing, NIEDERER, Scene, TEN_TUSSCHER};
use crate::common::{Launch, Scratch, project, summary, waves};

#[test]
fn the_predicted_error_is_the_measured_one() {
    let sheet = |tissue, cells, dt| Scene {
        dt,
        ..Scene::new(&[0.0; 2], tissue, cells, 0.0)
    };
    let consistent = sheet(COUPLED, LUO_RUDY, 0.02).with(&["tissue.mass=consistent"]);
    for (scene, axis) in [
        (
            sheet(NIEDERER, TEN_TUSSCHER, 0.05).on(Meshing::Grid, 0.025),
            1,
        ),
        (
            sheet(NIEDERER, TEN_TUSSCHER, 0.05).on(Meshing::Delaunay, 0.05),
            0,
        ),
        (sheet(COUPLED, LUO_RUDY, 0.4).on(Meshing::Split, 0.01), 0),
        (consistent.on(Meshing::Delaunay, 0.025), 1),
    ] {
        let [measured, predicted] = waves::plain_error(&scene, axis);
        assert!(measured.abs() > 0.08, "{measured}");
        let allowed = (measured.abs() / 5.0).max(0.05);
        assert!(
            (measured - predicted).abs() < allowed,
            "{predicted} for {measured}"
        );
    }
}

#[test]
fn a_coarse_file_gets_a_warning_and_its_dead_wave_a_report_and_both_cures_work() {
    let (scratch, case) = (
        Scratch::new(),
        project("tests/data/fronts/coarse-file-mesh/case.toml"),
    );
    let out = scratch.path("plain");
    let said = Launch::on(3).run(&case, &out).succeeds();
    let said = said
        .said_once("blocked along the fibres")
        .said_once("the wave died");
    assert!(said.stderr.contains("mesh.resolution") && !said.stderr.contains("mesh.unit"));
    assert_eq!(
        summary(&out)["activation"]["front"]["plain_velocity_error"][0],
        -1.0
    );
    for cure in ["tissue.front=corrected", "mesh.refine=4"] {
        let out = scratch.path(cure);
        let said = Launch::alone().run(&case, &out).set(&[cure]).succeeds();
        assert!(!said.stderr.contains("died"), "{}", said.stderr);
        assert_eq!(summary(&out)["activation"]["fraction"], 1.0);
    }
}

#[test]
fn millimetres_read_as_centimetres_are_named_with_either_front() {
    let check = || {
        Launch::alone()
            .arg("check")
            .arg(project("tests/data/fronts/mm-as-cm/case.toml"))
    };
    for front in ["tissue.front=plain", "tissue.front=corrected"] {
        check()
            .set(&[front])
            .succeeds()
            .said_once("set mesh.unit = \"mm\"");
    }
}

#[test]
fn a_long_step_is_named_and_a_wave_under_way_has_not_died() {
    let scene = Scene::new(&[2.0, 0.01], COUPLED, LUO_RUDY, 20.0);
    let run = scene.plain([0.01; 3], 1.0).run();
    assert!(run.summary.activation.fraction < 0.9);
    assert!(
        run.stderr.contains("with time.dt = 1 ms alone it would be"),
        "{}",
        run.stderr
    );
    assert!(
        !run.stderr.contains("mesh.resolution") && !run.stderr.contains("died"),
        "{}",
        run.stderr
    );
    assert!(
        !scene
            .plain([0.01; 3], 0.02)
            .run()
            .stderr
            .contains("warning")
    );
}

#[test]
fn a_velocity_is_refused_for_cells_that_carry_no_wave() {
    let (scratch, scene) = (
        Scratch::new(),
        Scene::new(&[1.0, 0.1], COUPLED, LUO_RUDY, 1.0),
    );
    let launch = scene.launch(3, &scene.write(&scratch), &scratch.path("out"));
    let overrides = [
        "tissue.velocity=0.05",
        "membrane.parameters={ g_Na = 0, g_si = 0 }",
    ];
    launch
        .set(&overrides)
        .refused("tissue.velocity: cannot be met");
}
