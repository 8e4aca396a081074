//! Campaigns that branch from a checkpoint, and their protocols.

use std::fs;
use std::path::{Path, PathBuf};

use bidomain::Summary;
use bidomain_campaign::Study;

use crate::campaign::{campaign, column, folders};
use crate::common::{Launch, Scratch, assert_close, assert_same_results, project};

const STRAND: &str = r#"
mesh = { kind = "slab", size = [0.4, 0.01], elements = [40, 1] }
tissue.model = "monodomain"
membrane.parameters.g_si = 0
time.end = 250
output.every = 5
solver.rtol = 1e-9
probe = [{ name = "near", at = [0.2, 0] }, { name = "far", at = [0.35, 0] }]
stimulus = [
    { name = "S1", box = { min = [0, 0], max = [0.1, 1] }, duration = 1, strength = 8e4, period = 100, count = 2 },
    { name = "S2", box = { min = [0, 0], max = [0.1, 1] }, duration = 1, strength = 8e4, start = 180 },
]
"#;

/// Writes a campaign over a strand with two S1 beats and an S2.
pub fn study(scratch: &Scratch, text: &str) -> PathBuf {
    scratch.write("strand.toml", STRAND);
    scratch.write("study.toml", format!("case = 'strand.toml'\n{text}"))
}

fn whole_run(scratch: &Scratch, name: &str, settings: &[&str]) -> PathBuf {
    let out = scratch.path(name);
    Launch::alone()
        .run(&scratch.path("strand.toml"), &out)
        .set(settings)
        .succeeds();
    out
}

fn beats_at_far(out: &Path) -> usize {
    Summary::read(out).unwrap().probes["far"]
        .activations_ms
        .len()
}

/// The runs of a campaign that began at t = 0.
pub fn runs_from_the_start(out: &Path) -> usize {
    let runs = fs::read_dir(out.join("points")).unwrap();
    let logs = runs.map(|run| fs::read_to_string(run.unwrap().path().join("log.txt")).unwrap());
    logs.filter(|log| log.contains("model from 0 to")).count()
}

#[test]
fn ten_s2_times_from_one_checkpoint_equal_ten_whole_runs() {
    let scratch = Scratch::new();
    let file = study(
        &scratch,
        "protocol = { kind = 's1-s2', intervals = { from = 32, to = 95, step = 7 } }",
    );
    let out = scratch.path("out");
    let said = campaign("run", &file, &out).succeeds().stdout;
    assert!(
        said.contains("11 of 11 runs finished") && said.contains("to 95 ms"),
        "{said}"
    );
    assert_eq!(runs_from_the_start(&out), 1);
    let trials = Study::read(&out).unwrap().points.remove(0).trials;
    let (outcomes, durations) = (
        column(&out, "protocol", "outcome"),
        column(&out, "protocol", "far_apd_ms"),
    );
    assert!(trials.len() == 10 && outcomes[0] == "no");
    for (index, trial) in trials.iter().enumerate() {
        let settings = [
            format!("stimulus.S2.start={}", 132 + 7 * index),
            format!("time.end={}", 202 + 7 * index),
        ];
        let whole = whole_run(&scratch, &index.to_string(), &[&settings[0], &settings[1]]);
        assert_same_results(&out.join(&trial.folder), &whole, 1e-3);
        let far = &Summary::read(&whole).unwrap().probes["far"];
        assert_eq!(outcomes[index] == "yes", far.activations_ms.len() == 3);
        let apd = far
            .activations_ms
            .get(2)
            .map(|start| far.repolarisations_ms[2].unwrap() - start);
        assert_close(
            "APD",
            &[durations[index].parse().unwrap_or(f64::NAN)],
            &[apd.unwrap_or(f64::NAN)],
            1e-3,
        );
    }
    assert!(out.join("report/restitution.svg").exists());
    assert!(
        !campaign("run", &file, &out)
            .succeeds()
            .stderr
            .contains("finished")
    );
}

#[test]
fn a_bisection_brackets_a_threshold_or_says_that_it_cannot() {
    let scratch = Scratch::new();
    let bisection = |between: &str| {
        let keys = format!(
            "kind = 'bisection', key = 'stimulus.S2.strength', between = {between}, tolerance = 5"
        );
        study(
            &scratch,
            &format!("set.time.end = 200\nprotocol = {{ {keys} }}"),
        )
    };
    let out = scratch.path("out");
    let said = campaign("run", &bisection("['0 uA/uF', '80 uA/uF']"), &out)
        .succeeds()
        .stdout;
    assert_eq!(runs_from_the_start(&out), 1);
    let (values, outcomes) = (
        column(&out, "protocol", "value"),
        column(&out, "protocol", "outcome"),
    );
    let first = outcomes
        .iter()
        .position(|outcome| outcome == "yes")
        .unwrap();
    let [without, with] = [&values[first - 1], &values[first]];
    assert_eq!(
        (
            values.len(),
            with.parse::<f64>().unwrap() - without.parse::<f64>().unwrap()
        ),
        (6, 5.0)
    );
    assert!(
        said.contains(&format!(
            "capture at {with} uA/uF, and none at {without} uA/uF"
        )),
        "{said}"
    );
    for (value, beats) in [(without, 2), (with, 3)] {
        let whole = whole_run(
            &scratch,
            value,
            &[&format!("stimulus.S2.strength={value}uA/uF")],
        );
        assert_eq!(beats_at_far(&whole), beats);
    }
    let weak = campaign("run", &bisection("['0 uA/uF', '1 uA/uF']"), &out).finish();
    weak.exited(1).said_once("at neither end");
    let hasty = campaign("run", &bisection("['0 uA/uF', '80 uA/uF']"), &out);
    let hasty = hasty.set(&["time.end=183"]).finish();
    hasty.exited(1).said_once("too soon to tell capture");
}

#[test]
fn dynamic_restitution_gives_the_last_two_beats_at_each_period() {
    let scratch = Scratch::new();
    let file = study(
        &scratch,
        "protocol = { kind = 'dynamic', stimulus = 'S1', periods = [90, 70, 25], beats = 3 }",
    );
    let out = scratch.path("out");
    let said = campaign("run", &file, &out).succeeds().stdout;
    assert!(said.contains("period: capture from 70 to 90 ms"), "{said}");
    let far = &Summary::read(&folders(&out)[0]).unwrap().probes["far"];
    let interval =
        |beat: usize| far.activations_ms[beat] - far.repolarisations_ms[beat - 1].unwrap();
    let found = Vec::from_iter(
        column(&out, "protocol", "far_di_ms")[2..]
            .iter()
            .map(|cell| cell.parse().unwrap()),
    );
    assert_close("DI", &found, &[4, 5, 1, 2].map(interval), 1e-9);
}

#[test]
fn a_vulnerable_window_lies_between_block_and_full_recovery() {
    let scratch = Scratch::new();
    let text = format!(
        "case = {:?}\nset = {{ mesh.elements = [50, 25], time.end = 240, output.fields = [] }}\n\
         protocol = {{ kind = 'vulnerable-window', intervals = [3, 75, 170] }}",
        project("configs/spiral.toml")
    );
    let out = scratch.path("out");
    let said = campaign("run", &scratch.write("window.toml", text), &out)
        .succeeds()
        .stdout;
    assert_eq!(column(&out, "protocol", "outcome"), ["no", "yes", "no"]);
    assert!(said.contains("re-entry at 75 ms") && out.join("report/activity.svg").exists());
}

#[test]
fn a_strong_pulse_ends_a_spiral_and_a_weak_one_does_not() {
    let scratch = Scratch::new();
    let (file, out) = (
        project("configs/campaigns/termination.toml"),
        scratch.path("out"),
    );
    let quick = ["mesh.elements=[50,25]", "time.dt=0.1", "time.end=400"];
    campaign("run", &file, &out).set(&quick).succeeds();
    let outcomes = column(&out, "protocol", "outcome");
    assert!(outcomes[0] == "yes" && outcomes[outcomes.len() - 1] == "no");
}

#[test]
fn swept_points_branch_from_the_unswept_case() {
    let scratch = Scratch::new();
    let file = study(
        &scratch,
        "branch = 170\nsweep.membrane.parameters.g_K = ['*1', '*2']",
    );
    let out = scratch.path("out");
    campaign("run", &file, &out).succeeds();
    assert_eq!(runs_from_the_start(&out), 1);
    let by_hand = whole_run(&scratch, "by hand", &["time.end=170"]);
    let drugged = Launch::alone()
        .run(&scratch.path("strand.toml"), &by_hand)
        .arg("--restart");
    drugged.set(&["membrane.parameters.g_K=*2"]).succeeds();
    assert_same_results(&folders(&out)[1], &by_hand, 1e-3);
    let durations = Vec::from_iter(
        column(&out, "last-beats", "far_apd_ms")
            .iter()
            .map(|cell| cell.parse::<f64>().unwrap()),
    );
    assert!(durations[1] < durations[0] - 1.0, "{durations:?}");
    assert!(out.join("report/apd.svg").exists());
}

#[test]
fn a_protocol_that_cannot_be_run_is_refused_with_its_cure() {
    let scratch = Scratch::new();
    for (text, words) in [
        (
            "protocol = { kind = 's1-s2', stimulus = 'S3', intervals = 50 }",
            "known: S1, S2",
        ),
        (
            "protocol = { kind = 's1-s2', stimulus = 'S1', intervals = 50 }",
            "add an S1",
        ),
        (
            "protocol = { kind = 's1-s2', periods = 50 }",
            "which takes intervals",
        ),
        (
            "set.probe = []\nprotocol = { kind = 's1-s2', intervals = 50 }",
            "add a [[probe]]",
        ),
        (
            "protocol = { kind = 'bisection', key = 'tissue.khi', between = [1, 2] }",
            "did you mean `chi`",
        ),
        ("branch = 300", "before time.end"),
    ] {
        let refusal = campaign("plan", &study(&scratch, text), &scratch.path("out")).refused(words);
        refusal.said_once("study.toml, line");
    }
}
