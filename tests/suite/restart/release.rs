//! What version 0.1.0 stored still opens. The files in `tests/data/release` are never rewritten.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use bidomain::{Fields, Summary, Table};

use crate::campaign::{campaign, folders};
use crate::common::{Launch, Scratch, assert_close, assert_same_results, project, summary};

/// Every file below a folder but the locks, by its path from there.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let below = contents(&entry.path()).into_iter();
            files.extend(below.map(|(path, bytes)| (name.join(path), bytes)));
        } else if !name.to_string_lossy().ends_with(".lock") {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// A copy of the stored project, with `strip.toml` and its `run`, and `study.toml` and its
/// `campaign`. As in the original, the inputs are older than the results.
pub fn stored_project() -> Scratch {
    let scratch = Scratch::new();
    let mut files = Vec::from_iter(contents(&project("tests/data/release")));
    files.sort_by_key(|(path, _)| path.components().count());
    for (path, bytes) in files {
        let path = scratch.path("").join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    scratch
}

/// Replaces text that must be there.
#[track_caller]
pub fn edit(path: &Path, from: &str, to: &str) {
    let text = fs::read_to_string(path).unwrap();
    assert!(text.contains(from), "no {from} in {text}");
    fs::write(path, text.replacen(from, to, 1)).unwrap();
}

#[test]
fn its_results_are_read_whole_and_reported() {
    let scratch = stored_project();
    let out = scratch.path("run");
    let mut read = serde_json::to_value(Summary::read(&out).unwrap()).unwrap();
    fn assert_kept(stored: &serde_json::Value, read: &mut serde_json::Value) {
        match stored.as_object() {
            Some(keys) => (keys.iter()).for_each(|(key, value)| assert_kept(value, &mut read[key])),
            None => assert_eq!(stored, read),
        }
    }
    assert_kept(&summary(&out), &mut read);
    for (name, rows, columns) in [
        ("steps.csv", 40, 15),
        ("probes.csv", 41, 5),
        ("ecg.csv", 41, 2),
    ] {
        let table = Table::read(out.join(name)).unwrap();
        assert_eq!(table.columns.len(), columns);
        assert_eq!(table.column("t_ms").unwrap().len(), rows);
    }
    let fields = Fields::open(&out).unwrap();
    assert_eq!(fields.names(), ["m", "ue", "v"]);
    assert_eq!(fields.cells().unwrap().nodes.len(), 3 * 48);
    let activated = fields.map("activation").unwrap().into_iter();
    assert_eq!(activated.filter(|time| time.is_finite()).count(), 30);
    let said = Launch::alone().arg("report").arg(&out).succeeds();
    assert!(said.stderr.is_empty(), "{said:?}");
    assert!(out.join("report/map-activation.svg").exists());
}

#[test]
fn its_checkpoint_goes_on_as_an_unbroken_run_with_the_beats_before_it() {
    let scratch = stored_project();
    let run = |ranks, out| Launch::on(ranks).run(&scratch.path("strip.toml"), &scratch.path(out));
    let complete = run(1, "run").arg("--restart").succeeds();
    complete.said_once("already complete");
    run(1, "unbroken").set(&["time.end=4"]).succeeds();
    let said = run(3, "run")
        .set(&["time.end=4"])
        .arg("--restart")
        .succeeds();
    assert!(!said.stderr.contains("earlier run"), "{said:?}");
    assert_same_results(&scratch.path("run"), &scratch.path("unbroken"), 0.1);
    for probe in Summary::read(scratch.path("run")).unwrap().probes.values() {
        let first = [probe.activation_ms.unwrap()];
        assert_close("the beats", &probe.activations_ms, &first, 1e-5);
    }
}

#[test]
fn its_results_tell_other_fibres_that_its_checkpoint_does_not() {
    let scratch = stored_project();
    edit(&scratch.path("along.lon"), "0.96 0.28", "0.28 0.96");
    for end in ["time.end=2", "time.end=4"] {
        let run = Launch::alone().run(&scratch.path("strip.toml"), &scratch.path("run"));
        run.set(&[end]).arg("--restart").refused("other fibres");
    }
}

#[test]
fn its_campaign_keeps_its_points_until_their_files_change() {
    let scratch = stored_project();
    let out = scratch.path("campaign");
    let command = |action| campaign(action, &scratch.path("study.toml"), &out);
    let stored = folders(&out);
    let finished = [0, 1].map(|point| contents(&stored[point]));
    // The stopped point has time for one more step.
    command("run")
        .finish()
        .exited(75)
        .said_once("[1/1] stopped");
    assert_eq!(folders(&out), stored);
    assert!([0, 1].map(|point| contents(&stored[point])) == finished);
    assert_eq!(summary(&stored[2])["steps"], 2);

    let finished = |count: usize| {
        let status = command("status").succeeds().stdout;
        assert!(
            status.contains(&format!("{count} of 3 runs finished")),
            "{status}"
        );
    };
    edit(&scratch.path("heart.msh"), "$Nodes", "$Nodes");
    finished(2);
    edit(&scratch.path("heart.msh"), "2 125 0 0", "2 120 0 0");
    finished(1);
    edit(&scratch.path("leak.cellml"), "\"5\"", "\"6\"");
    finished(0);
}
