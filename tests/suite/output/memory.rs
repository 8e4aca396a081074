//! The estimate of memory against what a run takes.

use bidomain::Summary;

use crate::common::launch::BINARY;
use crate::common::{Launch, Scratch, sheet};

/// The bytes of the first amount in MB that follows `about` in a text.
fn estimate(text: &str) -> f64 {
    let amounts = text.split("about ").skip(1);
    let mut amounts = amounts.filter_map(|rest| rest.split_once(" MB")?.0.parse::<f64>().ok());
    1e6 * amounts.next().expect(text)
}

#[test]
fn under_ulimit_a_run_is_refused_with_the_estimate_or_else_finishes() {
    let scratch = Scratch::new();
    for option in ["-v", "-d"] {
        let limited = |bytes: f64, elements: &str| {
            let script = format!("ulimit {option} {}; exec \"$@\"", (bytes / 1024.0).ceil());
            let launch = Launch::program("sh").args(["-c", &script, "sh", BINARY]);
            let launch = launch.env("OPENBLAS_NUM_THREADS", "1");
            let launch = launch.run(&sheet(), &scratch.path("out")).arg("--force");
            launch.set(&[
                elements,
                "mesh.size=[8,8]",
                "time.end=0.05",
                "solver.rtol=1e-2",
            ])
        };
        let large = "mesh.elements=[1200,1200]";
        let check = Launch::alone().arg("check").arg(sheet()).set(&[large]);
        let resident = estimate(&check.succeeds().stdout);
        // The libraries take far more addresses than memory.
        let share = if option == "-v" { 1.03 } else { 0.9 };
        let refusal =
            limited(share * resident, large).refused(&format!("`ulimit {option}` allows"));
        if option == "-v" {
            limited(1.01 * estimate(&refusal.stderr), large).succeeds();
        }
    }
}

#[test]
fn each_set_of_cell_parameters_is_counted() {
    let scratch = Scratch::new();
    let [few, many] = [1, 32].map(|sets| {
        let region = |set: usize| {
            let [from, to] = [set, set + 1].map(|edge| 0.025 * edge as f64);
            let potassium = 5.0 + 0.01 * set as f64;
            format!(
                "region.{set}={{box={{min=[{from},0], max=[{to},1]}}, parameters.Ko={potassium}}}"
            )
        };
        let regions = Vec::from_iter((0..sets).map(region));
        let mut changes = Vec::from_iter(regions.iter().map(String::as_str));
        changes.push("time.end=0.1");
        let out = scratch.path(&sets.to_string());
        Launch::alone().run(&sheet(), &out).set(&changes).succeeds();
        let check = Launch::alone().arg("check").arg(sheet()).set(&changes);
        let peak = Summary::read(&out).unwrap().memory.peak_bytes_total;
        [estimate(&check.succeeds().stdout), peak as f64]
    });
    let [expected, taken] = [0, 1].map(|index| many[index] - few[index]);
    println!("31 more sets: {expected} bytes expected, {taken} taken");
    assert!(
        (0.6..1.6).contains(&(expected / taken)),
        "{expected} for {taken}"
    );
}

#[test]
fn the_copies_of_multilevel_schwarz_are_counted() {
    let scratch = Scratch::new();
    let [plain, overlapping] = ["multigrid", "multilevel-schwarz"].map(|method| {
        let preconditioner = format!("solver.preconditioner={method}");
        let changes = [
            "mesh.elements=[256,256]",
            "time.end=0.05",
            "solver.rtol=1e-2",
            "solver.levels=5",
            &preconditioner,
        ];
        let out = scratch.path(method);
        Launch::alone().run(&sheet(), &out).set(&changes).succeeds();
        let check = Launch::alone().arg("check").arg(sheet()).set(&changes);
        let report = check.succeeds().stdout;
        let (_, memory) = report.split_once("\nmemory").expect(&report);
        let peak = Summary::read(&out).unwrap().memory.peak_bytes_total;
        [estimate(memory), peak as f64]
    });
    let [expected, taken] = [0, 1].map(|index| overlapping[index] - plain[index]);
    assert!(
        (0.7..1.5).contains(&(expected / taken)),
        "{expected} for {taken}"
    );
}
