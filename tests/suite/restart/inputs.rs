//! Restarts after the files that a case names have changed.

use std::fs;

use super::release::{contents, edit, stored_project};
use crate::common::{Launch, Scratch};

fn restart(scratch: &Scratch, ranks: usize, changes: &[&str]) -> Launch {
    let launch = Launch::on(ranks).run(&scratch.path("strip.toml"), &scratch.path("out"));
    launch.set(changes).arg("--restart")
}

#[test]
fn other_fibres_grounds_or_elements_are_refused_by_name_whether_the_run_is_finished_or_not() {
    let scratch = stored_project();
    restart(&scratch, 2, &[]).succeeds();
    let before = contents(&scratch.path("out"));
    for (file, from, to, words) in [
        (
            "along.lon",
            "0.96 0.28",
            "0.96 0.29",
            "fibres.path: the earlier run has other fibres",
        ),
        (
            "ground.vtx",
            "25",
            "38",
            "ground.0.nodes: the earlier run has other nodes",
        ),
        (
            "strip.elem",
            "0 1 14 1",
            "0 1 14 2",
            "mesh: the earlier run has other tags",
        ),
        (
            "strip.elem",
            "0 1 14 1\nTr 0 14",
            "0 1 13 1\nTr 1 14",
            "join other nodes",
        ),
        ("strip.pts", "125 0 0", "124 0 0", "lie elsewhere"),
    ] {
        let path = scratch.path(file);
        let original = fs::read(&path).unwrap();
        edit(&path, from, to);
        restart(&scratch, 1, &[]).refused(words);
        restart(&scratch, 1, &["time.end=3"]).refused(words);
        fs::write(&path, original).unwrap();
    }
    scratch.write("y.lon", format!("1\n{}", "0 1 0\n".repeat(48)));
    restart(&scratch, 3, &["time.end=3", "fibres.path=y.lon"]).refused("fibres.path: ");
    assert!(contents(&scratch.path("out")) == before);

    // The same fibres and nodes, written otherwise.
    scratch.write("same.lon", format!("1\r\n{}", "-9.6 -2.8 0\r\n".repeat(48)));
    edit(&scratch.path("ground.vtx"), "12\n25", "25\n12");
    let same = "fibres.path=same.lon";
    restart(&scratch, 1, &[same])
        .succeeds()
        .said_once("already complete");
    let said = restart(&scratch, 3, &["time.end=3", same]).succeeds();
    assert!(!said.stderr.contains("earlier run"), "{said:?}");
}

#[test]
fn a_finished_run_without_a_checkpoint_is_not_taken_for_one_of_other_files() {
    let scratch = stored_project();
    let run = || restart(&scratch, 1, &["output.checkpoint=false"]);
    run().succeeds();
    run().succeeds().said_once("already complete");
    edit(&scratch.path("ground.vtx"), "25", "38");
    run().refused("ground.0.nodes: ");
    edit(&scratch.path("along.lon"), "0.96 0.28", "0 1");
    run().refused("fibres.path: ");
}

#[test]
fn a_changed_import_of_a_cell_model_is_pointed_out() {
    let scratch = stored_project();
    let run = |end| restart(&scratch, 1, &["membrane.model=cell.cellml", end]);
    run("time.end=0.1").succeeds();
    edit(&scratch.path("leak.cellml"), "\"5\"", "\"6\"");
    run("time.end=0.1").refused("membrane.model: the finished run has a file whose contents");
    run("time.end=0.2")
        .succeeds()
        .said_once("warning: membrane.model: ");
}
