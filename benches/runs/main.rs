//! Whole runs at default settings, beside those of an earlier binary.
//!
//! `cargo bench --bench runs -- --earlier PATH`; `--help` lists the options.

mod cases;
mod spread;

use std::path::{Path, PathBuf};

use bidomain::{Fields, Summary};
use clap::Parser;

use cases::Study;
use launch::Launch;
use spread::Spread;

#[path = "../../tests/common/launch.rs"]
#[allow(dead_code, reason = "only the start of ranks is used")]
mod launch;

#[derive(Parser)]
struct Arguments {
    /// Another build of `bidomain`, which takes turns with this one
    #[arg(long, value_name = "PATH")]
    earlier: Option<PathBuf>,
    /// What to run
    #[arg(value_enum, default_values = ["slab", "ventricles", "heartbeat", "block"])]
    studies: Vec<Study>,
    /// Runs of each binary
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// Ranks to start
    #[arg(long, default_value_t = 2)]
    ranks: usize,
    /// Where the meshes are made, and kept for the next time
    #[arg(long, default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/runs"))]
    folder: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// A name, and the figure of a run.
type Measure = (&'static str, fn(&Summary) -> f64);

const MEASURES: [Measure; 6] = [
    ("steps", |run| run.steps as f64),
    ("iterations", |run| run.solver.iterations_mean),
    ("a step, ms", |run| {
        1e3 * (run.seconds.membrane + run.seconds.solve) / run.steps as f64
    }),
    ("set-up, s", |run| run.seconds.setup),
    ("whole run, s", |run| run.seconds.total),
    ("bytes an unknown", |run| {
        run.memory.peak_bytes_total as f64 / run.dof as f64
    }),
];

/// The largest `distance` between two fields, where both have a value.
fn largest(fields: [Vec<f32>; 2], distance: fn(f32, f32) -> f32) -> f32 {
    let pairs = fields[0].iter().zip(&fields[1]);
    pairs.map(|(&a, &b)| distance(a, b)).fold(0.0, f32::max)
}

fn unmatched([a, b]: [Vec<f32>; 2]) -> usize {
    (a.iter().zip(b))
        .filter(|(a, b)| a.is_nan() != b.is_nan())
        .count()
}

fn differences(outs: &[PathBuf]) -> String {
    let runs = [0, 1].map(|run| Fields::open(&outs[run]).unwrap());
    let apart: fn(f32, f32) -> f32 = |a, b| (a - b).abs();
    let maps = |name| runs.each_ref().map(|run| run.map(name).unwrap());
    let frames = |frame| runs.each_ref().map(|run| run.frame("ue", frame).unwrap());
    let ue = (0..runs[0].times().len()).map(|frame| largest(frames(frame), apart));
    format!(
        "Largest differences: activation {:.4} ms and {:.2}%, APD {:.2} ms, ue {:.3} mV. \
         Nodes that activate or repolarise in one run alone: {}.",
        largest(maps("activation"), apart),
        largest(maps("activation"), |a, b| 100.0 * (a / b - 1.0).abs()),
        largest(maps("apd"), apart),
        ue.fold(0.0, f32::max),
        unmatched(maps("activation")) + unmatched(maps("apd")),
    )
}

fn compare(arguments: &Arguments, study: Study, binaries: &[&Path]) {
    let outs =
        Vec::from_iter((0..binaries.len()).map(|n| arguments.folder.join(format!("out-{n}"))));
    let mut runs = vec![Vec::new(); binaries.len()];
    for _ in 0..arguments.rounds {
        for ((binary, out), runs) in binaries.iter().zip(&outs).zip(&mut runs) {
            let case = study.case(binary, &arguments.folder);
            let ranks = Launch::program("mpirun").args(["-n", &arguments.ranks.to_string()]);
            let launch = ranks.arg(binary).run(&case, out).set(study.overrides());
            assert!(
                launch
                    .arg("--force")
                    .env("BIDOMAIN_LOG", "error")
                    .attached()
            );
            runs.push(Summary::read(out).unwrap());
        }
    }
    println!(
        "| {study:?}, {} nodes | this | earlier | earlier / this |",
        runs[0][0].nodes
    );
    println!("| --- | --- | --- | --- |");
    for (name, measure) in MEASURES {
        let of = |runs: &Vec<Summary>| Spread(runs.iter().map(measure).collect());
        match &Vec::from_iter(runs.iter().map(of))[..] {
            [this, earlier] => println!("| {name} | {this} | {earlier} | {} |", earlier.over(this)),
            alone => println!("| {name} | {} | | |", alone[0]),
        }
    }
    if outs.len() == 2 {
        println!("\n{}\n", differences(&outs));
    }
}

fn main() {
    let arguments = Arguments::parse();
    std::fs::create_dir_all(&arguments.folder).unwrap();
    let mut binaries = vec![Path::new(launch::BINARY)];
    binaries.extend(arguments.earlier.as_deref());
    for &study in &arguments.studies {
        compare(&arguments, study, &binaries);
    }
}
