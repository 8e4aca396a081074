//! The levels of activation and repolarisation, and every beat at the probes.

use std::path::Path;

use bidomain::{Fields, Summary};

use crate::common::{Launch, Scratch, assert_close, column, project, sheet};

/// The time at which a probe's trace last falls 90% of the way from its peak to its final value.
fn repolarisation_of_trace(out: &Path, probe: &str) -> f64 {
    let t = column(out, "probes.csv", "t_ms");
    let v = column(out, "probes.csv", &format!("{probe}_v_mV"));
    let peak = v.iter().copied().fold(f64::MIN, f64::max);
    let level = peak - 0.9 * (peak - v[v.len() - 1]);
    let at = v.iter().rposition(|&v| v > level).unwrap();
    t[at] + (t[at + 1] - t[at]) * (level - v[at]) / (v[at + 1] - v[at])
}

#[test]
fn tissue_with_raised_potassium_repolarises_to_its_own_rest() {
    let probes = [
        "probe.0={name='healthy', at=[0.5,0]}",
        "probe.1={name='border', at=[0.98,0]}",
        "probe.2={name='raised', at=[1.5,0]}",
        "output.fields=[]",
    ];
    // As given; stimulated within the region before it has settled; and with a steeper border.
    for (ranks, change) in [
        (3, "time.end=600"),
        (1, "stimulus.0.box={min=[1.4,0], max=[1.6,1]}"),
        (1, "region.0.parameters.Ko=11"),
    ] {
        let scratch = Scratch::new();
        let out = scratch.path("out");
        let launch = Launch::on(ranks).run(&project("tests/data/maps/raised-potassium.toml"), &out);
        launch.set(&probes).set(&[change]).succeeds();
        let summary = Summary::read(&out).unwrap();
        assert_eq!(summary.activation.repolarised_fraction, 1.0, "{change}");
        let apd = Fields::open(&out).unwrap().map("apd").unwrap();
        assert!(
            apd.iter().all(|apd| (200.0..330.0).contains(apd)),
            "{apd:?}"
        );
        for (name, probe) in &summary.probes {
            let expected = [repolarisation_of_trace(&out, name)];
            assert_close(name, &[probe.repolarisation_ms.unwrap()], &expected, 2.0);
        }
    }
}

#[test]
fn the_threshold_follows_a_model_whose_voltage_runs_from_0_to_1() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let run = |ranks, changes: &[&str]| {
        let launch = Launch::on(ranks).run(&project("tests/data/maps/unit-range.toml"), &out);
        launch.set(changes).arg("--force").succeeds()
    };
    let in_a_region = [
        "membrane.model=luo-rudy-1991",
        "region.0={box={min=[0,0], max=[1,1]}, model='cubic.cellml'}",
    ];
    for (ranks, changes) in [(3, &[][..]), (1, &in_a_region)] {
        run(ranks, changes).said_once("rise through 0.5,");
        let summary = Summary::read(&out).unwrap();
        assert_eq!(summary.activation.fraction, 1.0);
        let t = column(&out, "probes.csv", "t_ms");
        let v = column(&out, "probes.csv", "far_v_mV");
        let half_way = [t[v.iter().position(|&v| v >= 0.5).unwrap()]];
        assert_close(
            "far",
            &summary.probes["far"].activations_ms,
            &half_way,
            0.02,
        );
    }
    let adaptive = run(1, &["time.adaptive=true", "time.end=2"]);
    adaptive.said_once("set time.dv_min = 0.0005 and time.dv_max = 0.005");
    let tenfold = [
        "membrane.parameters={top=10, a=1.5, k=0.08}",
        "stimulus.0.strength=1e4",
    ];
    run(1, &tenfold).said_once("rise through 5,");
    let said = run(1, &["output.activation_threshold=-20", "time.end=2"]);
    said.said_once("runs from 0 to 1, so leave output.activation_threshold out");
}

#[test]
fn a_strand_paced_three_times_lists_three_beats_across_restarts_on_other_ranks() {
    let scratch = Scratch::new();
    let strand = [
        "mesh.elements=[40,1]",
        "tissue.model=monodomain",
        "time.adaptive=true",
        "output.every=50",
        "stimulus.0.period=450",
    ];
    let run = |ranks, out: &str, end: &str| {
        let launch = Launch::on(ranks).run(&sheet(), &scratch.path(out));
        launch.set(&strand).set(&[end]).arg("--restart").succeeds();
        Summary::read(scratch.path(out)).unwrap().probes
    };
    let unbroken = run(1, "unbroken", "time.end=1350");
    let during_the_second = &run(2, "broken", "time.end=600")["far"];
    assert_eq!(during_the_second.activations_ms.len(), 2);
    assert_eq!(during_the_second.repolarisations_ms.len(), 1);
    for (name, found) in run(3, "broken", "time.end=1350") {
        let expected = &unbroken[&name];
        let falls = [&found, expected]
            .map(|probe| Vec::from_iter(probe.repolarisations_ms.iter().map(|time| time.unwrap())));
        assert_close(&name, &found.activations_ms, &expected.activations_ms, 1e-3);
        assert_close(&name, &falls[0], &falls[1], 1e-2);
        assert_eq!(found.activations_ms.first(), found.activation_ms.as_ref());
        assert_eq!(found.repolarisations_ms[0], found.repolarisation_ms);

        let out = scratch.path("broken");
        let t = column(&out, "probes.csv", "t_ms");
        let v = column(&out, "probes.csv", &format!("{name}_v_mV"));
        let rises = (1..v.len()).filter(|&at| v[at - 1] < -20.0 && v[at] >= -20.0);
        let rises = Vec::from_iter(rises.map(|at| t[at]));
        assert_eq!((rises.len(), falls[0].len()), (3, 3));
        assert_close(&name, &found.activations_ms, &rises, 0.05);
    }
    Launch::alone()
        .arg("report")
        .arg(scratch.path("broken"))
        .succeeds();
    let beats = crate::campaign::column(&scratch.path("broken"), "beats", "beat");
    assert_eq!(beats, ["1", "2", "3", "1", "2", "3"]);
}
