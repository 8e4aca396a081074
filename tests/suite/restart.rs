//! Stopping, killing and continuing runs.

mod inputs;
mod own_files;
pub mod release;
mod soak;

use std::path::Path;
use std::time::{Duration, SystemTime};

use bidomain::{Fields, Status, Summary};
use rustix::process::{Signal, kill_process};

use crate::common::{Launch, Scratch, assert_same_results, column, project, sheet};

/// A run that does not end by itself while a test waits for it.
pub const ENDLESS: [&str; 3] = [
    "time.end=20000",
    "output.every=50",
    "output.checkpoint_every=0.2",
];

/// When the checkpoint was written, if there is one.
pub fn checkpointed(out: &Path) -> Option<SystemTime> {
    out.join("checkpoint.h5").metadata().ok()?.modified().ok()
}

/// Goes on from wherever a run has come, on 3 ranks, and compares it with an unbroken one.
#[track_caller]
pub fn assert_completes(out: &Path, changes: &[&str]) {
    let reached = column(out, "steps.csv", "t_ms").pop().unwrap();
    let end = format!("time.end={}", reached.ceil() + 1.0);
    let run = |ranks, out| {
        Launch::on(ranks)
            .run(&sheet(), out)
            .set(changes)
            .set(&[&end])
    };
    let unbroken = out.with_extension("unbroken");
    run(1, &unbroken)
        .set(&["output.checkpoint_every=default"])
        .succeeds();
    run(3, out)
        .arg("--restart")
        .succeeds()
        .said_once("from the checkpoint");
    assert_same_results(out, &unbroken, 1e-3);
}

#[test]
fn a_run_stopped_on_two_ranks_goes_on_with_three() {
    let common = [
        "time.adaptive=true",
        "output.every=4",
        "output.states=['m']",
        "output.repolarisation_threshold=12",
        "region.0={box={min=[0.3,0], max=[0.5,0.1]}, model='ten-tusscher-2006'}",
        "region.1={box={min=[0.75,0], max=[0.8,0.1]}, conductivity=5}",
        "electrode.0.at=[0.8,0]",
        "electrode.1.at=[0,0]",
    ];
    let triangles = [
        "mesh.simplices=true",
        "mesh.elements=[32,4]",
        "mesh.refine=1",
    ];
    for mesh in [&[][..], &triangles] {
        let scratch = Scratch::new();
        let (broken, unbroken) = (scratch.path("broken"), scratch.path("unbroken"));
        let run = |ranks, out, end| {
            Launch::on(ranks)
                .run(&sheet(), out)
                .set(&common)
                .set(mesh)
                .set(&[end])
        };
        let later = ["stimulus.1={at=[0.6,0.05], start=37, duration=0.5, strength=-1e5}"];
        run(1, &unbroken, "time.end=40").set(&later).succeeds();
        // Once while the wave is under way, and once when the steps have grown.
        run(2, &broken, "time.end=4").succeeds();
        run(3, &broken, "time.end=36").arg("--restart").succeeds();
        let last = run(1, &broken, "time.end=40").set(&later).arg("--restart");
        last.set(&["solver.preconditioner=block-jacobi"]).succeeds();
        assert!(
            column(&broken, "steps.csv", "dt_ms")
                .iter()
                .any(|&dt| dt > 0.05)
        );
        assert_same_results(&broken, &unbroken, 2e-3);
    }
}

#[test]
fn signals_and_the_wall_time_stop_a_run_with_a_checkpoint() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let rarely = ["output.checkpoint_every=default"];
    let run = || {
        Launch::on(2)
            .run(&sheet(), &out)
            .set(&ENDLESS)
            .set(&rarely)
            .arg("--restart")
    };
    let stopped_at = || {
        let summary = Summary::read(&out).unwrap();
        assert_eq!(summary.status, Status::Stopped);
        assert_eq!(
            column(&out, "steps.csv", "step").len() as u64,
            summary.steps
        );
        summary.steps
    };
    run()
        .set(&["time.wall_time=1ms"])
        .finish()
        .exited(75)
        .said_once("at the wall time");
    let mut steps = stopped_at();
    assert_eq!(steps, 1);
    let [checkpoint, aside] = ["checkpoint.h5", "aside"].map(|name| out.join(name));
    std::fs::rename(&checkpoint, &aside).unwrap();
    run().refused("is missing: put it back");
    std::fs::rename(&aside, &checkpoint).unwrap();
    for signal in [Signal::USR1, Signal::TERM] {
        let mut running = run().spawn();
        assert!(running.until(|| !out.join("summary.json").exists()));
        // The launcher passes SIGUSR1 on, and a batch system sends SIGTERM to the ranks.
        let target = if signal == Signal::USR1 {
            running.pid()
        } else {
            running.ranks()[1]
        };
        kill_process(target, signal).unwrap();
        running.wait().exited(75).said_once("on a signal");
        assert!(stopped_at() > std::mem::replace(&mut steps, stopped_at()));
    }
    assert_completes(&out, &ENDLESS);
}

#[test]
fn twenty_kills_lose_nothing_that_was_checkpointed() {
    let scratch = Scratch::new();
    let (out, mut random) = (scratch.path("out"), fastrand::Rng::with_seed(8));
    let (draft, mut during_checkpoints) = (out.join("checkpoint.h5.part"), 0);
    let changes = [&ENDLESS[..], &["time.end=300", "output.every=0.5"]].concat();
    for kill in 0..20 {
        let (ranks, before) = (random.usize(1..=3), checkpointed(&out));
        let launch = Launch::on(ranks).run(&sheet(), &out).set(&changes);
        let mut running = launch.arg("--restart").spawn();
        let case_written = || out.join("case.toml").metadata().ok()?.modified().ok();
        let earlier_case = case_written();
        let began = match kill % 5 {
            // While the files are being opened, or cut back.
            0 => running.until(|| case_written() != earlier_case),
            _ => running.until(|| checkpointed(&out) != before),
        };
        assert!(began, "kill {kill}: {:?}", running.wait());
        let victims = if ranks == 1 {
            vec![running.pid()]
        } else {
            running.ranks()
        };
        let send = |signal| {
            victims
                .iter()
                .for_each(|&pid| _ = kill_process(pid, signal))
        };
        if kill % 5 < 3 {
            std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
        } else {
            assert!(running.until(|| {
                send(Signal::STOP);
                std::thread::sleep(Duration::from_micros(random.u64(100..500)));
                draft.exists() || {
                    send(Signal::CONT);
                    false
                }
            }));
        }
        send(Signal::KILL);
        assert_ne!(running.wait().status, Some(0));
        during_checkpoints += usize::from(kill % 5 != 0 && draft.exists());
        if checkpointed(&out).is_some() {
            let fields = Fields::open(&out).unwrap();
            let v = fields.frame("v", fields.times().len() - 1).unwrap();
            assert!(v.iter().all(|v| (-100.0..100.0).contains(v) && *v != 0.0));
        }
    }
    println!("{during_checkpoints} kills fell in a checkpoint");
    assert!(during_checkpoints >= 2);
    assert_completes(&out, &changes);
}

#[test]
fn another_problem_is_refused_by_name_and_nothing_is_touched() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let run = |change| {
        Launch::alone()
            .run(&sheet(), &out)
            .set(&[change])
            .arg("--restart")
    };
    run("time.end=1").succeeds();
    let files = || {
        ["summary.json", "checkpoint.h5", "steps.csv", "case.toml"]
            .map(|name| std::fs::read(out.join(name)).unwrap())
    };
    let before = files();
    run("time.end=1").succeeds().said_once("already complete");
    for (change, words) in [
        (
            "mesh.elements=[8,64]",
            "mesh.elements: the earlier run has [64,8]",
        ),
        (
            "tissue.model=monodomain",
            "tissue.model: the earlier run has",
        ),
        (
            "membrane.model=beeler-reuter",
            "luo-rudy-1991 where this case has beeler-reuter",
        ),
        (
            "region.0={box={min=[0.3,0], max=[0.5,0.1]}, model='beeler-reuter'}",
            "has beeler-reuter",
        ),
        ("probe.0.name=other", "probe.0.name: "),
        ("time.end=0.5", "before the 1 ms"),
    ] {
        run(change).refused(words);
    }
    assert!(files() == before);
    run("membrane.parameters.Ko=6")
        .set(&["stimulus.0.duration=2"])
        .succeeds()
        .said_once("warning: stimulus.0.duration: the earlier run has 1.0")
        .said_once("warning: membrane.parameters");
    let mut flipped = before[1].clone();
    flipped[before[1].len() / 2] ^= 1;
    std::fs::write(out.join("checkpoint.h5"), flipped).unwrap();
    run("time.end=7").refused("fails its checksum");
    std::fs::write(out.join("checkpoint.h5"), &before[1][..5000]).unwrap();
    run("time.end=7").refused("checkpoint.h5: it is damaged");
}

#[test]
fn a_renumbered_or_moved_mesh_file_is_told_from_the_same_one() {
    let scratch = Scratch::new();
    let case = "mesh = { kind = 'file', path = 'a.pts' }\ntime.end = 0.1\n";
    let (case, out) = (scratch.write("case.toml", case), scratch.path("out"));
    for (name, height) in [("a", 1.0), ("same", 1.0), ("taller", 1.001)] {
        scratch.write(
            &format!("{name}.pts"),
            format!("5\n0 0 0\n9 9 0\n1 0 0\n1 1 0\n0 {height} 0\n"),
        );
        scratch.write(&format!("{name}.elem"), "2\nTr 0 2 3 1\nTr 0 3 4 1\n");
    }
    let run = |path| {
        Launch::alone()
            .run(&case, &out)
            .set(&[path])
            .arg("--restart")
    };
    run("mesh.path=a.pts").succeeds();
    run("mesh.path=taller.pts")
        .set(&["time.end=0.2"])
        .refused("another mesh");
    run("mesh.path=same.pts").set(&["time.end=0.2"]).succeeds();
    assert_eq!(
        Fields::open(&out).unwrap().file_nodes(),
        Some(vec![0, 2, 3, 4])
    );
}

/// The files in `tests/data/format-1` are never rewritten: later versions must go on reading them.
#[test]
fn results_and_a_checkpoint_of_format_1_still_open() {
    let (scratch, stored) = (Scratch::new(), project("tests/data/format-1"));
    let summary = Summary::read(&stored).unwrap();
    assert_eq!((summary.format, summary.steps, summary.nodes), (1, 40, 34));
    assert_eq!(Fields::open(&stored).unwrap().times(), [0.0, 1.0, 2.0]);

    let (out, unbroken) = (scratch.path("out"), scratch.path("unbroken"));
    std::fs::create_dir(&out).unwrap();
    for file in std::fs::read_dir(&stored).unwrap().map(Result::unwrap) {
        std::fs::write(
            out.join(file.file_name()),
            std::fs::read(file.path()).unwrap(),
        )
        .unwrap();
    }
    let run = |ranks, out| {
        Launch::on(ranks)
            .run(&stored.join("case.toml"), out)
            .set(&["time.end=4"])
    };
    run(2, &out)
        .arg("--restart")
        .succeeds()
        .said_once("from the checkpoint at 2");
    run(1, &unbroken).succeeds();
    assert_same_results(&out, &unbroken, 0.1);
}
