//! Campaigns whose files change between runs.

use super::{campaign, folders};
use crate::common::Launch;
use crate::restart::release::{contents, edit, stored_project};

#[test]
fn a_point_runs_again_when_a_mesh_without_its_extension_or_an_import_changes() {
    let scratch = stored_project();
    let out = scratch.path("out");
    let run = || {
        let launch = campaign("run", &scratch.path("study.toml"), &out);
        launch
            .args(["--only", "kind=stem", "--only", "kind=import"])
            .succeeds()
    };
    run().said_once("[2/2] import");
    let first = folders(&out).remove(0);
    let before = contents(&first);
    scratch.write("heart.txt", "notes");
    scratch.write("strip.vtu", "an export");
    assert_eq!(run().stderr, "");
    edit(&scratch.path("heart.msh"), "2 125 0 0", "2 120 0 0");
    run().said_once("[1/1] stem");
    edit(&scratch.path("leak.cellml"), "\"5\"", "\"6\"");
    run().said_once("[1/1] import");
    assert!(contents(&first) == before);
}

#[test]
fn a_job_that_read_other_files_than_were_planned_does_not_count() {
    let scratch = stored_project();
    let out = scratch.path("out");
    let command = |action| campaign(action, &scratch.path("study.toml"), &out);
    command("submit").arg("--dry-run").succeeds();
    let mesh = scratch.path("heart.msh");
    edit(&mesh, "2 125 0 0", "2 120 0 0");
    let folder = folders(&out).remove(0);
    Launch::alone()
        .run(&folder.join("input.toml"), &folder)
        .succeeds();
    edit(&mesh, "2 120 0 0", "2 125 0 0");
    let status = command("status").succeeds().stdout;
    assert!(status.contains("0 of 3 runs finished"), "{status}");
}
