//! What clusters do, as far as stand-ins can show it.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use bidomain::{Status, Summary};
use bidomain_testing::needs;
use rustix::process::Signal;

use crate::campaign::{campaign, folders, study};
use crate::common::launch::BINARY;
use crate::common::{Launch, Scratch, project, sheet};

fn script(scratch: &Scratch, name: &str, body: &str) -> PathBuf {
    let path = scratch.write(name, format!("#!/bin/bash\n{body}\n"));
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    path
}

#[test]
fn processes_that_mpi_has_not_joined_are_refused_with_the_cure() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let task = || Launch::alone().env("SLURM_STEP_NUM_TASKS", "4");
    let run = |launch: Launch| {
        launch
            .run(&sheet(), &out)
            .set(&["time.end=0.05"])
            .arg("--force")
    };
    run(task())
        .refused("started 4 processes")
        .said_once("--mpi=pmix");
    run(Launch::alone().env("PMI_SIZE", "2")).refused("started 2 processes");
    let other = run(task().env("SLURM_PROCID", "3")).finish().exited(2);
    assert!(other.stderr.is_empty() && !out.exists(), "{other:?}");
    let file = study(&scratch, "study.toml", "");
    let in_a_step = campaign("run", &file, &out).env("SLURM_STEP_NUM_TASKS", "4");
    in_a_step.refused("without mpirun or srun");

    run(task().env("BIDOMAIN_SEPARATE_RUNS", "1")).succeeds();
    run(task().env("SLURM_PTY_PORT", "1")).succeeds();
    let within = Launch::mpirun().env("SLURM_STEP_NUM_TASKS", "4");
    run(within.args(["-n", "1", BINARY])).succeeds();
}

#[needs(strace)]
#[test]
fn results_are_written_continued_and_read_where_files_cannot_be_locked() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let without_locks = || {
        let launch = Launch::program("strace")
            .arg("-o")
            .arg(scratch.path("calls"));
        launch.args(["-e", "trace=flock", "-e", "inject=flock:error=ENOLCK"])
    };
    for end in ["time.end=1", "time.end=2"] {
        let run = without_locks().arg(BINARY).run(&sheet(), &out);
        run.set(&[end])
            .arg("--restart")
            .succeeds()
            .said_once("cannot lock");
    }
    let report = without_locks().args([BINARY, "report"]).arg(&out);
    assert_eq!(report.succeeds().stderr, "");
}

#[test]
fn a_viewer_that_has_locked_the_fields_stops_no_restart() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let run = |end| {
        Launch::alone()
            .run(&sheet(), &out)
            .set(&[end])
            .arg("--restart")
    };
    run("time.end=0.1").succeeds();
    let viewed = File::open(out.join("fields.h5")).unwrap();
    viewed.lock().unwrap();
    run("time.end=0.2").succeeds();
}

/// Like Intel's `mpirun`, a script that passes no signal on.
const DEAF_LAUNCHER: &str = "[ \"$1\" != -n ] || shift 2\n\"$@\"\nexit";

#[test]
fn a_job_and_a_campaign_stop_at_a_checkpoint_under_a_launcher_that_passes_no_signal_on() {
    let scratch = Scratch::new();
    let launcher = script(&scratch, "launcher", DEAF_LAUNCHER);
    let out = scratch.path("out");
    let mut job = Launch::program("bash")
        .within(&project(""))
        .env("BIDOMAIN", BINARY)
        .env("BIDOMAIN_LAUNCHER", &launcher)
        .env("BIDOMAIN_MAX_JOBS", "1")
        .arg("slurm/run.sbatch")
        .args([&sheet(), &out])
        .set(&["time.end=2000"])
        .spawn();
    assert!(job.until(|| out.join("steps.csv").exists()));
    job.signal(Signal::USR1);
    job.wait().exited(75).said_once("on a signal");
    assert!(out.join("checkpoint.h5").exists() && !out.join(".stop").exists());

    let file = study(&scratch, "study.toml", "set.time.end = 1e5");
    let site = scratch.write("site.toml", format!("launcher = {launcher:?}"));
    let out = scratch.path("campaign");
    let mut running = campaign("run", &file, &out).arg("--site").arg(site).spawn();
    let has_begun =
        || out.join("campaign.json").exists() && folders(&out)[0].join("steps.csv").exists();
    assert!(running.until(has_begun));
    running.signal(Signal::USR1);
    running.wait().exited(75);
    assert_eq!(
        Summary::read(&folders(&out)[0]).unwrap().status,
        Status::Stopped
    );
}
