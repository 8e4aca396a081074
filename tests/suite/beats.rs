//! Every beat in the maps, and what the report makes of them.

use std::fs;
use std::path::Path;

use bidomain::{Fields, Summary};
use bidomain_results::beats::Beats;

use crate::campaign::column;
use crate::common::{Launch, Scratch, assert_close, project, summary};

fn maps(out: &Path, name: &str) -> Vec<Vec<f32>> {
    let beats = Beats::open(out).unwrap().unwrap();
    Vec::from_iter((0..beats.count).map(|beat| beats.map(name, beat).unwrap()))
}

fn report(out: &Path) -> String {
    Launch::alone().arg("report").arg(out).succeeds();
    fs::read_to_string(out.join("report.html")).unwrap()
}

fn numbers(out: &Path, name: &str) -> Vec<f64> {
    let cells = column(out, "tissue-beats", name);
    Vec::from_iter(cells.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)))
}

#[test]
fn a_strand_paced_three_times_has_three_maps_through_restarts() {
    let scratch = Scratch::new();
    let (whole, parts) = (scratch.path("whole"), scratch.path("parts"));
    let run = |ranks, out: &Path, end: &str| {
        let quick = [
            "membrane={parameters.g_si=0}",
            "stimulus.0.period=100",
            "stimulus.0.count=3",
            "tissue.front=plain",
            "solver.rtol=1e-9",
        ];
        let run = Launch::on(ranks).run(&project("configs/paced.toml"), out);
        run.set(&quick).set(&[end]).arg("--restart").succeeds();
    };
    run(1, &whole, "time.end=300");
    // In the first beat, and as the third crosses the strand.
    run(1, &parts, "time.end=20");
    assert!(!parts.join("beats.h5").exists());
    run(3, &parts, "time.end=208");
    run(2, &parts, "time.end=300");
    for name in ["activation", "repolarisation", "apd"] {
        let [found, expected] = [&parts, &whole].map(|out| maps(out, name));
        assert!(expected.len() == 3 && expected.concat().iter().all(|time| time.is_finite()));
        assert_close(name, &found.concat(), &expected.concat(), 1e-3);
        assert_eq!(
            expected[0],
            Fields::open(&whole).unwrap().map(name).unwrap()
        );
    }
    let probes = Summary::read(&parts).unwrap().probes;
    let at_far = Vec::from_iter(
        maps(&parts, "activation")
            .iter()
            .map(|map| f64::from(map[101 + 80])),
    );
    assert_close("the probe", &probes["far"].activations_ms, &at_far, 1e-3);
    let index = fs::read_to_string(parts.join("fields.xdmf")).unwrap();
    assert!(index.contains("beats.h5:/apd/2<"));

    let page = report(&parts);
    assert!(page.contains("No activity has outlasted the last stimulus, at 200 ms"));
    assert!(page.contains("Activation time of beat 3"));
    let delays =
        (0..3).map(|beat| probes["far"].activations_ms[beat] - probes["near"].activations_ms[beat]);
    let velocities = Vec::from_iter(delays.map(|delay| 10.0 * 0.5 / delay));
    assert_close(
        "velocity",
        &numbers(&parts, "velocity_m_per_s"),
        &velocities,
        0.005,
    );

    let again = Launch::alone().run(&project("configs/paced.toml"), &parts);
    again.set(&["time.end=1"]).arg("--force").succeeds();
    assert!(!parts.join("beats.h5").exists());
}

#[test]
fn the_report_tells_of_alternans() {
    let scratch = Scratch::new();
    for (period, words) in [
        (300, "Concordant alternans"),
        (600, "There is no alternans"),
    ] {
        let (out, settings) = (
            scratch.path(words),
            [
                format!("stimulus.0.period={period}"),
                format!("time.end={}", 5 * period),
            ],
        );
        let run = Launch::alone().run(&project("configs/paced.toml"), &out);
        run.set(&[
            &settings[0],
            &settings[1],
            "mesh.elements=[20,1]",
            "output.fields=[]",
        ])
        .succeeds();
        assert!(
            report(&out).contains(words),
            "{:?}",
            numbers(&out, "apd_ms")
        );
    }
}

#[test]
fn a_spiral_is_reported_with_its_period_and_its_tip() {
    let scratch = Scratch::new();
    let out = scratch.path("spiral");
    let run = Launch::on(2).run(&project("configs/spiral.toml"), &out);
    run.set(&["mesh.elements=[100,50]", "time.end=330", "output.fields=[]"])
        .succeeds();
    let summary = summary(&out);
    let corner = summary["probes"]["corner"]["activations_ms"]
        .as_array()
        .unwrap();
    let [early, late] = [4, 1].map(|back| corner[corner.len() - back].as_f64().unwrap());
    let period = summary["rhythm"]["period_ms"].as_f64().unwrap();
    assert!(
        (3.0 * period / (late - early) - 1.0).abs() < 0.1,
        "{period} in {corner:?}"
    );
    let page = report(&out);
    assert!(page.contains("Re-entry: a wave kept turning") && page.contains("still under way"));
    let path = fs::read_to_string(out.join("report/reentry-1-tip.svg")).unwrap();
    assert!(path.matches("<circle").count() > 50);
}

#[test]
fn a_shock_that_drives_v_up_and_down_is_no_reentry() {
    let scratch = Scratch::new();
    let out = scratch.path("shocked");
    let shock = "stimulus.0={box={min=[0,0],max=[1,1]}, strength='150 uA/uF', \
                 waveform=[[0,1],[1,1],[1,-2],[3,-2],[3,2],[5,2]]}";
    let run = Launch::alone().run(&project("configs/paced.toml"), &out);
    run.set(&[shock, "time.end=30", "tissue.front=plain"])
        .succeeds();
    let rhythm = &summary(&out)["rhythm"];
    assert!(
        rhythm["beats"] == 2 && rhythm["outlasted"] == false,
        "{rhythm}"
    );
}
