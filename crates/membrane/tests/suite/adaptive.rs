//! Error control, on small models with known solutions.

use bidomain_membrane::{AdaptiveCell, Drive, Model, Result};

use crate::markup::cell;
use crate::{assert_near, assert_says};

const LEAK: &str = "(eq (' V) (times -0.1 (plus V 80)))";

/// The cell at `end`, and the number of its steps.
fn solve(model: &Model, tolerance: f64, drive: Drive, end: f64) -> Result<(AdaptiveCell, usize)> {
    let mut cell = AdaptiveCell::new(model, &model.published(), tolerance);
    let (mut t, mut steps) = (0.0, 0);
    while t < end {
        t = cell.step(t, end, drive)?;
        steps += 1;
    }
    Ok((cell, steps))
}

#[test]
fn the_error_follows_the_tolerance_at_third_order() {
    // y = sin 5t and z = 1/(1 + t).
    let model = cell(
        "V:mV=-80 y=0 z=1",
        &format!(
            "{LEAK} (eq (' z) (minus (times z z)))
             (eq (' y) (plus (times 5 (cos (times 5 t))) (minus (sin (times 5 t)) y)))"
        ),
    );
    let [coarse, fine] = [1e-5, 1e-8].map(|tolerance| {
        let (cell, steps) = solve(&model, tolerance, Drive::Current(0.0), 3.0).unwrap();
        let values = cell.state().values;
        assert_near(values[0], 15f64.sin(), 10.0 * tolerance);
        assert_near(values[1], 0.25, 10.0 * tolerance);
        steps as f64
    });
    assert_near(fine / coarse, 10.0, 2.5);
}

#[test]
fn a_clamp_holds_the_voltage_and_a_current_charges_it() {
    let model = cell("V:mV=-80 y=0", &format!("{LEAK} (eq (' y) (minus V y))"));
    let (mut held, _) = solve(&model, 1e-7, Drive::Voltage(-20.0), 2.0).unwrap();
    assert_eq!(held.v(), -20.0);
    assert_near(held.state().values[0], -20.0 * (1.0 - (-2f64).exp()), 1e-4);
    assert_near(held.current(2.0), 6.0, 1e-6);
    let (charged, _) = solve(&model, 1e-7, Drive::Current(3.0), 10.0).unwrap();
    assert_near(charged.v(), -50.0 - 30.0 / 1f64.exp(), 1e-3);
}

#[test]
fn a_narrow_window_of_a_slow_state_is_not_stepped_over() {
    let model = cell(
        "V:mV=-80 y=0 q=0",
        &format!("{LEAK} (eq (' y) 0.1) (eq (' q) (piecewise (piece 100 (lt 0.77 y 0.771))))"),
    );
    let (cell, _) = solve(&model, 1e-5, Drive::Current(0.0), 20.0).unwrap();
    assert_near(cell.state().values[1], 1.0, 1e-3);
}

#[test]
fn a_state_may_slide_along_a_threshold() {
    let model = cell(
        "V:mV=-80 y=0",
        &format!(
            "{LEAK} (eq (' y) (piecewise (piece (times 50 (minus 1 y)) (lt y 0.98)) (otherwise (times -0.5 y))))"
        ),
    );
    let (cell, _) = solve(&model, 1e-5, Drive::Current(0.0), 5.0).unwrap();
    assert_near(cell.state().values[0], 0.98, 1e-3);
}

#[test]
fn a_solution_that_ends_is_an_error_that_names_its_state() {
    // The first has no rate after 1 ms, and the second is −ln(1 − t).
    for rate in ["(root (minus 1 t))", "(exp y)"] {
        let model = cell("V:mV=-80 y=0", &format!("{LEAK} (eq (' y) {rate})"));
        assert_says(
            solve(&model, 1e-5, Drive::Current(0.0), 2.0),
            "no step meets the tolerance for `cell.y`",
        );
    }
}
