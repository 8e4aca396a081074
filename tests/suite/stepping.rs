//! The time scheme's order, and the rule that controls its error.

use bidomain::{Fields, Summary};

use crate::common::{Launch, Scratch, assert_close, assert_same_results, column, sheet};

const STRAND: [&str; 2] = ["mesh.elements=[64,1]", "solver.rtol=default"];

#[test]
fn the_scheme_is_of_first_order_at_the_default_tolerance_of_the_solver() {
    let scratch = Scratch::new();
    let arrivals = [0.02, 0.01, 0.005, 0.0025].map(|dt| {
        let (out, step) = (scratch.path(&dt.to_string()), format!("time.dt={dt}"));
        let launch = Launch::alone().run(&sheet(), &out);
        launch.set(&STRAND).set(&[&step, "time.end=4"]).succeeds();
        let summary = Summary::read(out).unwrap();
        summary.probes["near"].activation_ms.unwrap()
    });
    let order = |times: &[f64]| ((times[0] - times[1]) / (times[1] - times[2])).log2();
    let orders = Vec::from_iter(arrivals.windows(3).map(order));
    assert_close("order", &orders, &[1.0; 2], 0.15);
}

#[test]
fn the_error_rule_follows_its_tolerance_in_fewer_steps_than_the_papers_rule() {
    let scratch = Scratch::new();
    let beat = |name: &str, rule: &[&str]| {
        let out = scratch.path(name);
        let launch = Launch::alone().run(&sheet(), &out).set(&STRAND);
        let whole = ["time.end=390", "output.every=30"];
        launch.set(&whole).set(rule).succeeds();
        let fields = Fields::open(&out).unwrap();
        let ue = (1..=13).flat_map(|frame| fields.frame("ue", frame).unwrap());
        (Summary::read(&out).unwrap(), Vec::from_iter(ue))
    };
    let (fixed, ue) = beat("fixed", &[]);
    let (papers, _) = beat("papers", &["time.adaptive=true"]);
    let (usual, usual_ue) = beat("usual", &["time.adaptive=error"]);
    let (_, tight_ue) = beat("tight", &["time.adaptive=error", "time.tolerance=0.0005"]);
    assert!(2 * usual.steps < papers.steps, "{} steps", usual.steps);
    let [found, expected] = [&usual, &fixed].map(|run| &run.probes["far"]);
    assert_eq!(found.activation_ms, expected.activation_ms);
    assert_close(
        "APD",
        &[found.apd_ms.unwrap()],
        &[expected.apd_ms.unwrap()],
        0.3,
    );
    assert_close("ue", &usual_ue, &ue, 0.03);
    assert_close("ue at a tight tolerance", &tight_ue, &ue, 0.004);
}

#[test]
fn the_error_rule_takes_the_same_steps_across_a_restart_on_other_ranks() {
    let scratch = Scratch::new();
    let (broken, unbroken) = (scratch.path("broken"), scratch.path("unbroken"));
    let rule = ["time.adaptive=error", "output.every=8", STRAND[0]];
    let run = |ranks, out, end| Launch::on(ranks).run(&sheet(), out).set(&rule).set(&[end]);
    run(1, &unbroken, "time.end=40").succeeds();
    run(1, &broken, "time.end=24").succeeds();
    run(3, &broken, "time.end=40").arg("--restart").succeeds();
    let [found, expected] = [&broken, &unbroken].map(|out| column(out, "steps.csv", "dt_ms"));
    assert!(found == expected && found[found.len() - 2] > 0.3);
    assert_same_results(&broken, &unbroken, 1e-3);
}

#[test]
fn the_error_rule_resolves_an_upstroke_that_comes_by_itself() {
    let scratch = Scratch::new();
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [0.02, 0.02], elements = [1, 1] }
         membrane.model = 'stewart'
         time = { end = 500, dt = 0.02 }
         output.every = 500
         probe = [{ name = 'cell', at = [0, 0] }]",
    );
    let [fixed, controlled] = ["false", "error"].map(|rule| {
        let (out, choice) = (scratch.path(rule), format!("time.adaptive={rule}"));
        Launch::alone().run(&case, &out).set(&[&choice]).succeeds();
        Summary::read(out).unwrap()
    });
    assert!(controlled.steps < fixed.steps / 10, "{}", controlled.steps);
    let [found, expected] =
        [controlled, fixed].map(|run| run.probes["cell"].activation_ms.unwrap());
    assert_close("activation", &[found], &[expected], 0.02 * expected);
}
