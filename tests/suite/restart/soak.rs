//! Kills at random moments, many times over:
//! `cargo test --test suite soak -- --ignored --nocapture`, with `SOAK=FIRST..END` for other seeds.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use bidomain::Summary;
use fastrand::Rng;
use rustix::process::{Pid, Signal, kill_process};

use super::release::{contents, stored_project};
use crate::campaign::{campaign, folders};
use crate::common::launch::Running;
use crate::common::{Launch, Scratch, assert_close, assert_same_results};

/// What a user keeps beside the results, some under names that a run might take for its own.
const USERS_FILES: [&str; 6] = [
    "notes.txt",
    "matrix-3.mtx",
    "rhs-3.bin",
    "fields.h5.bak",
    "report/mine.csv",
    "report/map.svg",
];
const COMMON: [&str; 3] = ["time.end=6", "output.every=0.5", "solver.rtol=1e-10"];
/// Changes of `strip.toml`, and a slab.
const RUNS: [(&str, &[&str]); 4] = [
    ("strip.toml", &["output.checkpoint_every=0.25"]),
    (
        "strip.toml",
        &[
            "output.checkpoint_every=2",
            "time.adaptive=true",
            "mesh.refine=1",
        ],
    ),
    (
        "slab.toml",
        &["output.checkpoint_every=0.5", "export.0={step=30}"],
    ),
    ("slab.toml", &["tissue.model=monodomain"]),
];
const SLAB: &str = "mesh = { kind = 'slab', size = [0.16, 0.04, 0.02], elements = [16, 4, 2] }
stimulus = [{ box = { min = [0, 0, 0], max = [0.04, 1, 1] }, duration = 1, strength = 1e5 }]
probe = [{ name = 'p', at = [0.1, 0.02, 0] }]";
const CAMPAIGN: &str = "case = 'strip.toml'
set.output.checkpoint_every = 0.5
[[sweep]]
time.dt = [0.05, 0.1]";
/// A point's ranks are part of what it is, so it is the launcher that gives it others.
const LAUNCHER: &str = "#!/bin/sh
shift 2
exec mpirun --oversubscribe --bind-to none -n \"$SOAK_RANKS\" \"$@\"\n";

/// The state and the parent of a process.
fn status(pid: Pid) -> Option<(String, i32)> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_pid())).ok()?;
    let mut words = stat.rsplit_once(") ")?.1.split(' ');
    Some((words.next()?.into(), words.next()?.parse().ok()?))
}

/// Halts a process and all that it has started, and lists them.
fn halt(pid: Pid) -> Vec<Pid> {
    let _ = kill_process(pid, Signal::STOP);
    while status(pid).is_some_and(|(state, _)| state == "R" || state == "S") {
        std::thread::yield_now();
    }
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let all = entries.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?));
    let children = all.filter(|&child| status(child).is_some_and(|(_, of)| of == pid.as_raw_pid()));
    let mut family = Vec::from_iter(Vec::from_iter(children).into_iter().flat_map(halt));
    family.push(pid);
    family
}

/// Ends a command as a power cut would, unless it has finished by the time of the `condition`.
fn kill(mut running: Running, condition: impl FnMut() -> bool) -> bool {
    if running.until(condition) {
        let family = halt(running.pid());
        for &pid in &family {
            let _ = kill_process(pid, Signal::KILL);
        }
        while (family.iter()).any(|&pid| status(pid).is_some_and(|(state, _)| state != "Z")) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    let outcome = running.wait();
    assert!(matches!(outcome.status, None | Some(0)), "{outcome:?}");
    outcome.status.is_none()
}

/// When anything in the folders last changed.
fn last_change(folder: &Path) -> Option<std::time::SystemTime> {
    let entries = fs::read_dir(folder).ok()?.flatten();
    let times = entries.filter_map(|entry| match entry.path().is_dir() {
        true => last_change(&entry.path()),
        false => entry.metadata().ok()?.modified().ok(),
    });
    times.max()
}

struct Soak {
    scratch: Scratch,
    /// For each of [`RUNS`] and then the campaign, the time from its first file to its end.
    spans: Vec<Duration>,
    /// How many kills left what.
    tally: BTreeMap<&'static str, usize>,
}

impl Soak {
    fn command(&self, kind: usize, ranks: usize, out: &Path) -> Launch {
        let launch = match RUNS.get(kind) {
            Some((case, changes)) => {
                let launch = Launch::on(ranks).run(&self.scratch.path(case), out);
                launch.set(changes).arg("--restart")
            }
            None => campaign("run", &self.scratch.path("soak.toml"), out)
                .env("SOAK_RANKS", ranks.to_string())
                .arg("--site")
                .arg(self.scratch.path("site.toml")),
        };
        // Killed ranks leave their shared memory behind.
        let litter = self.scratch.path("litter");
        launch
            .set(&COMMON)
            .env("OMPI_MCA_btl_vader_backing_directory", litter)
    }

    fn new() -> Self {
        let scratch = stored_project();
        fs::create_dir(scratch.path("litter")).unwrap();
        scratch.write("slab.toml", SLAB);
        scratch.write("soak.toml", CAMPAIGN);
        let launcher = scratch.write("launcher", LAUNCHER);
        Launch::program("chmod").arg("+x").arg(&launcher).succeeds();
        scratch.write("site.toml", format!("launcher = {launcher:?}"));
        let mut soak = Self {
            scratch,
            spans: Vec::new(),
            tally: BTreeMap::new(),
        };
        for kind in 0..=RUNS.len() {
            let out = soak.scratch.path(&format!("unbroken-{kind}"));
            let mut running = soak.command(kind, 2, &out).spawn();
            running.until(|| last_change(&out).is_some());
            let began = Instant::now();
            running.wait().exited(0);
            soak.spans.push(began.elapsed());
        }
        soak
    }

    /// Kills one run or campaign up to three times, and completes it. False if it was never killed.
    fn trial(&mut self, kind: usize, random: &mut Rng, haste: f64) -> bool {
        let out = self.scratch.path("out");
        let unbroken = self.scratch.path(&format!("unbroken-{kind}"));
        let runs = match kind < RUNS.len() {
            true => vec![out.clone()],
            false => Vec::from_iter(
                folders(&unbroken)
                    .iter()
                    .map(|folder| out.join(folder.strip_prefix(&unbroken).unwrap())),
            ),
        };
        let _ = fs::remove_dir_all(&out);
        for folder in runs.iter().chain([&out]) {
            fs::create_dir_all(folder.join("report")).unwrap();
            for name in USERS_FILES {
                fs::write(folder.join(name), format!("my {name}")).unwrap();
            }
        }
        let before = contents(&self.scratch.path(""));

        let mut ranks = random.usize(1..=3);
        let mut kills = 0;
        for _ in 0..random.usize(1..=3) {
            let wait = self.spans[kind].mul_f64(haste * random.f64());
            let earlier = last_change(&out);
            let mut first_file = None;
            let is_time = || {
                if first_file.is_none() && last_change(&out) != earlier {
                    first_file = Some(Instant::now());
                }
                first_file.is_some_and(|began| began.elapsed() >= wait)
            };
            if !kill(self.command(kind, ranks, &out).spawn(), is_time) {
                break;
            }
            kills += 1;
            let has = |name: &str| runs.iter().any(|run| run.join(name).exists());
            let left = match () {
                () if runs.iter().all(|run| run.join("summary.json").exists()) => "every summary",
                () if has("checkpoint.h5.part") => "half a checkpoint",
                () if has("checkpoint.h5") => "a checkpoint",
                () => "no checkpoint",
            };
            *self.tally.entry(left).or_default() += 1;
            ranks = 1 + (ranks + random.usize(0..2)) % 3;
        }
        self.command(kind, ranks, &out).succeeds();

        for run in &runs {
            let expected = unbroken.join(run.strip_prefix(&out).unwrap());
            assert_same_results(run, &expected, 1e-3);
            let [found, expected] = [run, &expected].map(|run| {
                let probes = Summary::read(run).unwrap().probes.into_values();
                Vec::from_iter(probes.flat_map(|probe| probe.activations_ms))
            });
            assert_close("the beats", &found, &expected, 1e-3);
        }
        let after = contents(&self.scratch.path(""));
        for (path, bytes) in &before {
            assert!(after.get(path) == Some(bytes), "{path:?} has changed");
        }
        let mut written = Vec::from_iter(contents(&out).into_keys());
        written.retain(|path| !USERS_FILES.iter().any(|name| path.ends_with(name)));
        let is_result = |path: &std::path::PathBuf| !path.iter().any(|part| part == "report");
        let mut expected = Vec::from_iter(contents(&unbroken).into_keys());
        // A report's charts depend on the ranks.
        written.retain(is_result);
        expected.retain(is_result);
        assert_eq!(written, expected);
        fs::remove_dir_all(self.scratch.path("litter")).unwrap();
        fs::create_dir(self.scratch.path("litter")).unwrap();
        fs::remove_dir_all(&out).unwrap();
        kills > 0
    }
}

#[test]
#[ignore = "a soak of many minutes"]
fn killed_runs_and_campaigns_end_as_unbroken_ones_and_change_no_other_file() {
    let seeds = std::env::var("SOAK").unwrap_or("0..200".into());
    let (first, end) = seeds.split_once("..").expect("SOAK=FIRST..END");
    let mut soak = Soak::new();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let kind = seed as usize % (RUNS.len() + 1);
        println!("seed {seed}");
        let mut random = Rng::with_seed(seed);
        // One that finishes first does not count, and is tried again with earlier kills.
        let mut hastes = (0..12).map(|attempt| 0.5f64.powi(attempt));
        assert!(hastes.any(|haste| soak.trial(kind, &mut random, haste)));
    }
    println!("seeds {seeds} passed; the kills left {:?}", soak.tally);
}
