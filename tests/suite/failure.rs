//! Runs that go wrong: every rank ends, with one message, and what was stored is kept.

mod clusters;

use std::path::Path;

use bidomain::{Fields, Options, Session, Status, Summary};
use bidomain_testing::needs;
use rustix::process::{Resource, Rlimit, Signal, kill_process, prlimit};

use crate::common::launch::{AS_ROOT, BINARY, Outcome};
use crate::common::{Launch, Scratch, column, sheet};
use crate::restart::{ENDLESS, assert_completes, checkpointed};

/// A leak whose current is not a number once v has been below −93 mV for a while.
const FRAGILE: &str = r#"<model xmlns="http://www.cellml.org/cellml/2.0#" name="fragile">
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="mV"><unit units="volt" prefix="milli"/></units>
<component name="membrane">
<variable name="time" units="ms"/><variable name="V" units="mV" initial_value="-84"/>
<variable name="floor" units="mV" initial_value="-93"/><variable name="c" units="mV" initial_value="-84"/>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><eq/><apply><diff/><bvar><ci>time</ci></bvar><ci>c</ci></apply>
  <apply><minus/><ci>V</ci><ci>c</ci></apply></apply>
<apply><eq/><apply><diff/><bvar><ci>time</ci></bvar><ci>V</ci></apply>
  <apply><minus/><cn>3</cn><apply><root/><apply><minus/><ci>c</ci><ci>floor</ci></apply></apply></apply></apply>
</math></component></model>"#;

#[test]
fn a_value_that_runs_away_or_is_not_finite_is_reported_with_time_place_and_cause() {
    let scratch = Scratch::new();
    let fragile = scratch.write("fragile.cellml", FRAGILE);
    let fragile = format!(
        "membrane={{model='{}', voltage='V', stimulus='none'}}",
        fragile.display()
    );
    for (model, strength, what, cause) in [
        (
            "membrane.model=luo-rudy-1991",
            1e12,
            "mV at (0.7, 0.1, 0) cm, in luo-rudy-1991",
            "stimulus.1 is too strong",
        ),
        (
            &fragile,
            -1e6,
            "not finite at (0.7, 0.1, 0) cm, in fragile.cellml",
            "the cell model is out of its range",
        ),
    ] {
        let out = scratch.path(&strength.to_string());
        let shock =
            format!("stimulus.1={{at=[0.7,0.1], start=2, duration=1, strength={strength:e}}}");
        let said = Launch::on(3)
            .run(&sheet(), &out)
            .set(&[model, &shock])
            .finish();
        let said = said.exited(1).said_once("error: step");
        let error = said
            .stderr
            .lines()
            .find(|line| line.starts_with("error"))
            .unwrap();
        for words in ["at t = 2", what, cause] {
            assert!(error.contains(words), "{error}");
        }
        let summary = Summary::read(&out).unwrap();
        assert_eq!(summary.status, Status::Failed);
        assert_eq!(
            column(&out, "steps.csv", "step").len() as u64,
            summary.steps
        );
        assert_eq!(Fields::open(&out).unwrap().times(), [0.0, 1.0, 2.0]);
    }
}

#[test]
fn a_solve_that_does_not_converge_says_so() {
    let scratch = Scratch::new();
    let weak = ["solver.preconditioner=jacobi", "solver.max_iterations=3"];
    let said = Launch::on(2)
        .run(&sheet(), &scratch.path("out"))
        .set(&weak)
        .finish();
    said.exited(1)
        .said_once("step 1 failed at t = 0 ms")
        .said_once("raise solver.max_iterations");
}

#[test]
fn an_error_on_one_rank_ends_all() {
    let scratch = Scratch::new();
    // The second rank first runs a line of shell. Open MPI 5.0.7 crashes on `mpirun a : b`.
    let with_second = |line: &str| {
        let script =
            format!("if [ $OMPI_COMM_WORLD_RANK = 1 ]; then {line}; fi; exec \"$0\" \"$@\"");
        let launch = Launch::mpirun().within(&scratch.path(""));
        let launch = launch.args(["-n", "2", "sh", "-c", &script, BINARY]);
        launch.run(&sheet(), Path::new("out")).arg("--force")
    };
    std::fs::create_dir(scratch.path("elsewhere")).unwrap();
    let apart = with_second("cd elsewhere");
    apart.finish().exited(1).said_once("rank 1 cannot see");

    with_second("set -- \"$@\" -- -pc_type nonesuch")
        .set(&["solver.preconditioner=petsc"])
        .finish()
        .exited(1)
        .said_once("error: rank 1: ")
        .said_once("nonesuch");
}

#[test]
fn a_write_that_fails_on_one_rank_or_its_death_ends_all() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    // Enough nodes that the last rank writes some.
    let changes = [
        &ENDLESS[..],
        &[
            "mesh.size=[6.4,3.25]",
            "mesh.elements=[512,260]",
            "solver.rtol=1e-3",
        ],
    ]
    .concat();
    let start = || {
        let before = checkpointed(&out);
        let mut running = Launch::on(2)
            .run(&sheet(), &out)
            .set(&changes)
            .arg("--restart")
            .spawn();
        assert!(running.until(|| checkpointed(&out) != before));
        (running.ranks()[1], running)
    };
    let (rank, running) = start();
    let (current, maximum) = (Some(4096), Some(4096));
    prlimit(Some(rank), Resource::Fsize, Rlimit { current, maximum }).unwrap();
    running.wait().exited(1).said_once("error: cannot write");

    let (rank, running) = start();
    kill_process(rank, Signal::KILL).unwrap();
    assert!(!matches!(running.wait().status, Some(0 | 75)));
}

/// A program that uses the library: two runs in one session, and then a panic on one rank.
#[test]
#[ignore = "started under mpirun by the next test"]
fn library_user() {
    let Some(out) = std::env::var_os("LIBRARY_USER_OUT") else {
        return;
    };
    let (session, mut options) = (Session::start(&[]).unwrap(), Options::new(out));
    for (end, steps) in [("time.end=1", 20), ("time.end=2", 40)] {
        let case = session.load(sheet(), &[end.into()]).unwrap();
        assert_eq!(session.run(&case, &options).unwrap().steps, steps);
        options.restart = true;
    }
    assert!(session.leads(), "a planned fault");
    session
        .run(&session.load(sheet(), &[]).unwrap(), &options)
        .unwrap();
}

#[test]
fn the_library_runs_cases_and_a_panic_on_one_rank_ends_all() {
    let scratch = Scratch::new();
    let launch = Launch::mpirun()
        .args(["-n", "2"])
        .arg(std::env::current_exe().unwrap());
    let launch = launch.args([
        "--exact",
        "failure::library_user",
        "--ignored",
        "--nocapture",
    ]);
    let said = launch
        .env("LIBRARY_USER_OUT", scratch.path("out"))
        .finish()
        .exited(1);
    said.said_once("error: rank 1: ")
        .said_once("a planned fault");
    assert_eq!(Summary::read(scratch.path("out")).unwrap().steps, 40);
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let mut first = Launch::alone().run(&sheet(), &out).set(&ENDLESS).spawn();
    assert!(first.until(|| checkpointed(&out).is_some()));
    first.signal(Signal::STOP);
    let second = Launch::on(2).run(&sheet(), &out).arg("--force").finish();
    first.signal(Signal::CONT);
    second.exited(2).said_once("in use by another run");
    first.signal(Signal::INT);
    first.wait().exited(75);
}

/// Runs the sheet on 2 ranks on a disk of its own, mounted with `options` in a private namespace,
/// and copies what it left to `kept`.
fn on_small_disk(scratch: &Scratch, options: &str, changes: &[&str]) -> Outcome {
    const SCRIPT: &str = r#"mount -t tmpfs -o "$0" none disk || exit 99
        "$@"; status=$?; cp -r disk/out kept; exit $status"#;
    std::fs::create_dir_all(scratch.path("disk")).unwrap();
    let within = |options| {
        let shell = Launch::program("unshare").args(["-rm", "sh", "-c", SCRIPT, options]);
        let shell = AS_ROOT
            .into_iter()
            .fold(shell, |shell, (name, value)| shell.env(name, value));
        shell.within(&scratch.path(""))
    };
    let ranks = within(options).args(["mpirun", "--oversubscribe", "--bind-to", "none", "-n", "2"]);
    ranks
        .arg(BINARY)
        .run(&sheet(), Path::new("disk/out"))
        .set(changes)
        .finish()
}

#[needs(private_disk)]
#[test]
fn a_full_disk_is_named_and_loses_nothing_stored_before() {
    let changes = [
        "time.end=40",
        "output.every=0.5",
        "output.checkpoint_every=1",
    ];
    for size in ["size=480k", "size=520k"] {
        let scratch = Scratch::new();
        let said = on_small_disk(&scratch, size, &changes);
        said.exited(1)
            .said_once("error: ")
            .said_once("the disk is full");
        assert!(Fields::open(scratch.path("kept")).unwrap().times().len() > 2);
        assert_completes(&scratch.path("kept"), &changes);
    }
}

#[needs(private_disk)]
#[test]
fn a_read_only_disk_is_named() {
    let said = on_small_disk(&Scratch::new(), "ro", &[]);
    said.exited(1).said_once("the disk is read-only");
}

#[test]
fn a_missing_file_of_options_is_named_once_and_ends_every_rank() {
    for (ranks, status) in [(1, 2), (3, 1)] {
        let scratch = Scratch::new();
        let launch = Launch::on(ranks).run(&sheet(), &scratch.path("out"));
        let outcome = launch.args(["--", "-options_file", "nonesuch"]).finish();
        assert!(!outcome.stderr.contains("PETSC ERROR"), "{outcome:?}");
        outcome
            .exited(status)
            .said_once("options file ")
            .said_once("nonesuch");
    }
}
