//! A folder that a user has put files in, taken files from, or opened in a spreadsheet.

use std::fs;

use bidomain::Fields;

use super::release::{contents, edit};
use crate::common::{Launch, Scratch, assert_same_results, sheet};

fn run(scratch: &Scratch, out: &str, end: f64) -> Launch {
    let launch = Launch::alone().run(&sheet(), &scratch.path(out));
    launch.set(&[&format!("time.end={end}")])
}

#[test]
fn a_file_that_no_run_wrote_is_neither_removed_nor_replaced() {
    let scratch = Scratch::new();
    let run = || run(&scratch, "", 0.1).set(&["lead=[]", "electrode=[]"]);
    let kept = ["ecg.csv", "report.html", "matrix-1.mtx", "rhs-7.bin"];
    let in_the_way = ["probes.csv", "summary.json", "fields.h5", "steps.csv"];
    for name in kept.iter().chain(&in_the_way) {
        scratch.write(name, "t_ms,mine_mV\n0,1\n");
    }
    let before = contents(&scratch.path(""));
    for flag in ["--restart", "--force"] {
        let names = "summary.json, fields.h5, steps.csv, probes.csv, which no run";
        run().arg(flag).refused(names);
    }
    assert!(contents(&scratch.path("")) == before);
    for name in in_the_way {
        fs::remove_file(scratch.path(name)).unwrap();
    }
    run().arg("--restart").succeeds();
    // As after a kill before the first checkpoint.
    for name in ["checkpoint.h5", "summary.json"] {
        fs::remove_file(scratch.path(name)).unwrap();
    }
    run()
        .arg("--restart")
        .succeeds()
        .said_once("left no checkpoint");
    let exporting = run().set(&["time.end=0.2", "export.0={step=7}"]);
    exporting
        .arg("--restart")
        .refused("rhs-7.bin, which no run");
    Launch::alone()
        .arg("report")
        .arg(scratch.path(""))
        .refused("report.html is not");
    for name in kept {
        assert_eq!(
            fs::read(scratch.path(name)).unwrap(),
            b"t_ms,mine_mV\n0,1\n"
        );
    }
}

#[test]
fn a_report_does_not_outlive_its_results() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let report = || Launch::alone().arg("report").arg(&out).succeeds();
    run(&scratch, "out", 0.1).succeeds();
    report();
    run(&scratch, "out", 0.2).arg("--restart").succeeds();
    assert!(!out.join("report.html").exists() && !out.join("report").exists());
    report();
    scratch.write("out/report/mine.svg", "<svg/>");
    scratch.write("out/probes.csv", "spoilt");
    run(&scratch, "out", 0.1).arg("--force").succeeds();
    assert!(!out.join("report.html").exists());
    let left = Vec::from_iter(contents(&out.join("report")).into_keys());
    assert_eq!(left, ["mine.svg"].map(std::path::PathBuf::from));
}

#[test]
fn lost_frames_are_refused_unless_the_restart_is_forced() {
    let scratch = Scratch::new();
    let fields = scratch.path("out/fields.h5");
    let restart = |end| run(&scratch, "out", end).arg("--restart");
    restart(1.0).succeeds();
    let older = fs::read(&fields).unwrap();
    restart(2.0).succeeds();
    fs::write(&fields, older).unwrap();
    restart(3.0).refused("fields.h5 has 2 frames, fewer than at the checkpoint");
    fs::remove_file(&fields).unwrap();
    let before = contents(&scratch.path("out"));
    restart(2.0).succeeds().said_once("fields.h5 is missing");
    restart(3.0).refused("fields.h5 is missing: put it back");
    assert!(contents(&scratch.path("out")) == before);
    restart(3.0)
        .arg("--force")
        .succeeds()
        .said_once("will lack earlier frames");
    assert_eq!(Fields::open(scratch.path("out")).unwrap().times(), [3.0]);
}

#[test]
fn traces_that_a_spreadsheet_has_saved_go_on_and_edited_ones_are_left_alone() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    run(&scratch, "unbroken", 2.0).succeeds();
    run(&scratch, "out", 1.0).succeeds();
    let save = |name: &str, convert: fn(String) -> String| {
        let text = fs::read_to_string(out.join(name)).unwrap();
        fs::write(out.join(name), convert(text)).unwrap();
    };
    save("steps.csv", |text| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
    });
    save("probes.csv", |text| {
        text.replace(',', ";").replace('.', ",")
    });
    edit(&out.join("ecg.csv"), "\n0.1,", "\nmean,");
    let before = contents(&out);
    let restart = || run(&scratch, "out", 2.0).arg("--restart");
    restart().refused("ecg.csv: line 4 has \"mean\"");
    assert!(contents(&out) == before);
    edit(&out.join("ecg.csv"), "\nmean,", "\n1.00E-01,");
    restart().succeeds().said_once("probes.csv was saved again");
    assert_same_results(&out, &scratch.path("unbroken"), 1e-3);
    let text = fs::read_to_string(out.join("probes.csv")).unwrap();
    assert!(!text.contains(';') && text.lines().count() == 42);
}
