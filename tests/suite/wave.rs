//! Waves: against an independent implementation, across rank counts, and through regions.

use std::path::Path;

use bidomain::{Fields, Summary};
use serde_json::Value;

use crate::common::{
    Launch, Scratch, assert_close, assert_same_results, column, project, sheet, summary,
};

#[track_caller]
pub fn assert_matches_the_reference(out: &Path) {
    let expected = std::fs::read(project("tests/data/slab-wave.expected.json")).unwrap();
    let (found, expected) = (
        summary(out),
        serde_json::from_slice::<Value>(&expected).unwrap(),
    );
    assert_eq!(found["nodes"], expected["nodes"]);
    for (name, probe) in expected["probes"].as_object().unwrap() {
        let number = |probe: &Value, key: &str| probe[key].as_f64().unwrap_or(f64::NAN);
        let tolerances = [
            (
                "activation_ms",
                0.03 + 0.01 * number(probe, "activation_ms"),
            ),
            ("v_mV", 0.5),
            ("ue_mV", 0.03 * number(&expected, "ue_range_mV")),
        ];
        for (key, within) in tolerances {
            let [a, b] = [&found["probes"][name], probe].map(|probe| [number(probe, key)]);
            assert_close(&format!("{name}.{key}"), &a, &b, within);
        }
    }
}

#[test]
fn the_slab_wave_matches_its_reference_on_any_rank_count() {
    let (scratch, case) = (Scratch::new(), project("tests/data/slab-wave.toml"));
    let first = scratch.path("fast-1");
    for ranks in [1, 2, 3, 7] {
        let out = scratch.path(&format!("fast-{ranks}"));
        Launch::on(ranks)
            .run(&case, &out)
            .set(&["solver.rtol=1e-6"])
            .succeeds()
            .said_once("Finished");
        assert_eq!(summary(&out)["ranks"], ranks);
        assert_matches_the_reference(&out);
        assert_same_results(&out, &first, 0.01);
    }
    let out = scratch.path("default");
    Launch::alone().run(&case, &out).succeeds();
    assert_matches_the_reference(&out);
}

#[test]
fn the_assembled_path_agrees_with_the_fast_one_on_any_rank_count() {
    let scratch = Scratch::new();
    let (fast, short) = (scratch.path("fast"), ["time.end=2"]);
    Launch::alone().run(&sheet(), &fast).set(&short).succeeds();
    for (ranks, name) in [
        (1, "jacobi"),
        (2, "petsc"),
        (3, "boomeramg"),
        (7, "block-jacobi"),
    ] {
        let (out, method) = (scratch.path(name), format!("solver.preconditioner={name}"));
        let launch = Launch::on(ranks).run(&sheet(), &out);
        launch.set(&short).set(&[&method]).succeeds();
        assert_same_results(&out, &fast, 1e-3);
    }
}

#[test]
fn more_ranks_than_nodes_change_nothing() {
    let scratch = Scratch::new();
    let tiny = ["mesh.elements=[1,1]", "time.end=2"];
    for ranks in [1, 5] {
        let out = scratch.path(&ranks.to_string());
        Launch::on(ranks).run(&sheet(), &out).set(&tiny).succeeds();
    }
    assert_same_results(&scratch.path("5"), &scratch.path("1"), 1e-3);
}

#[test]
fn adaptive_steps_give_the_same_beat_in_far_fewer() {
    let scratch = Scratch::new();
    let beat = [
        "time.end=405",
        "output.every=25",
        "solver.rtol=1e-5",
        "mesh.elements=[64,1]",
    ];
    let [fixed, adaptive] = ["false", "true"].map(|adaptive| {
        let (out, choice) = (scratch.path(adaptive), format!("time.adaptive={adaptive}"));
        let launch = Launch::alone().run(&sheet(), &out);
        launch.set(&beat).set(&[&choice]).succeeds();
        Summary::read(out).unwrap()
    });
    assert!(adaptive.steps < fixed.steps / 3, "{} steps", adaptive.steps);
    assert_eq!(adaptive.activation.repolarised_fraction, 1.0);
    let [a, b] = [&adaptive, &fixed].map(|run| &run.probes["far"]);
    assert_eq!(a.activation_ms, b.activation_ms);
    assert_close("APD", &[a.apd_ms.unwrap()], &[b.apd_ms.unwrap()], 2.0);
    assert!((300.0..350.0).contains(&b.apd_ms.unwrap()), "{b:?}");

    let out = scratch.path("true");
    let frames = (0..=16).map(|frame| 25.0 * f64::from(frame)).chain([405.0]);
    assert_eq!(Fields::open(&out).unwrap().times(), Vec::from_iter(frames));
    let [times, steps] = ["t_ms", "dt_ms"].map(|name| column(&out, "steps.csv", name));
    let second_pulse = times.iter().filter(|&&t| t > 400.0 && t <= 401.0);
    assert_eq!(second_pulse.count(), 20);
    let changes = steps.windows(2).filter(|pair| pair[0] != pair[1]).count();
    assert!(changes < 60, "dt changed {changes} times");
}

#[test]
fn with_equal_anisotropy_the_monodomain_model_gives_the_same_wave() {
    let scratch = Scratch::new();
    let equal = ["tissue.sigma_i=[3, 0.3]", "tissue.sigma_e=[2, 0.2]"];
    let [bidomain, monodomain] = ["bidomain", "monodomain"].map(|model| {
        let (out, choice) = (scratch.path(model), format!("tissue.model={model}"));
        let launch = Launch::alone().run(&sheet(), &out);
        launch.set(&equal).set(&[&choice]).succeeds();
        Fields::open(out).unwrap()
    });
    assert_eq!(monodomain.names(), ["v"]);
    let [a, b] = [&bidomain, &monodomain].map(|fields| fields.frame("v", 6).unwrap());
    assert_close("v", &a, &b, 1e-3);
    assert!(a.iter().any(|&v| v > 0.0));
    let totals = Summary::read(scratch.path("monodomain")).unwrap();
    assert_eq!(
        (totals.dof, totals.probes["near"].ue_mV),
        (totals.nodes, None)
    );
}

#[test]
fn regions_have_their_own_cells_and_conductivities() {
    let scratch = Scratch::new();
    let regions = [
        "region.0={box={min=[0.15,0], max=[0.8,0.1]}, model='beeler-reuter'}",
        "region.1={box={min=[0.3,0], max=[0.8,0.1]}, sigma_i_scale=0, parameters={Ko='20 mM'}, initial='rest'}",
        "output.states=['X', 'm']",
        "time.end=15",
    ];
    for ranks in [1, 3] {
        let out = scratch.path(&ranks.to_string());
        Launch::on(ranks)
            .run(&sheet(), &out)
            .set(&regions)
            .succeeds();
    }
    let out = scratch.path("3");
    assert_same_results(&out, &scratch.path("1"), 1e-3);
    let (near, far) = (
        column(&out, "probes.csv", "near_v_mV"),
        column(&out, "probes.csv", "far_v_mV"),
    );
    assert_close("Beeler-Reuter's first v", &near[..1], &[-84.624], 1e-9);
    assert!(near[near.len() - 1] > 0.0);
    // The wave cannot enter the last region, whose cells rest near potassium's Nernst potential.
    assert!(
        far.iter()
            .all(|v| (v - far[0]).abs() < 1e-3 && (-60.0..-45.0).contains(v)),
        "{far:?}"
    );

    let fields = Fields::open(&out).unwrap();
    let [x, m] = ["X", "m"].map(|state| fields.frame(state, 15).unwrap());
    for (node, point) in fields.points().unwrap().into_iter().enumerate() {
        assert_eq!(
            x[node].is_nan(),
            (0.149..0.299).contains(&point[0]),
            "{point:?}"
        );
        assert!(m[node] > 0.9 || point[0] > 0.25);
    }
}
