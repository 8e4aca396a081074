//! The automatic choice of scheme, on small models with known solutions.

use bidomain_membrane::{Cell, Cells, State};

use crate::markup::cell;
use crate::{assert_near, left_alone};

const LEAK: &str = "(eq (' V) (times -0.1 (plus V 80)))";

#[test]
fn gates_are_recognised_in_any_form_and_are_exact() {
    let model = cell(
        "V:mV=-80 a=0 b=0 c=0 d=0 Ca=1",
        &format!(
            "{LEAK} (eq (' a) (divide (minus 0.25 a) 0.025))
             (eq (' b) (minus (times 10 (minus 1 b)) (times 30 b)))
             (eq (' c) (minus 10 (times 40 c)))
             (eq (' d) (times (minus (divide 1 (plus 3 Ca)) d) 40 Ca)) (eq (' Ca) 0)"
        ),
    );
    assert!(model.describe().contains("5 gates"), "{}", model.describe());
    let cell = left_alone(&model, 0.05, 0.05);
    (0..4).for_each(|gate| assert_near(cell.value(gate), 0.25 * (1.0 - (-2f64).exp()), 1e-9));
}

#[test]
fn a_stiff_markov_chain_keeps_its_sum_at_any_voltage() {
    let model = cell(
        "V:mV=-80 C=1 O=0 I=0 up down a b",
        &format!(
            "{LEAK} (eq up (times 1e3 (exp (divide V 8)))) (eq down (times 1e3 (exp (divide V 9))))
             (eq a (minus (times up C) (times down O))) (eq b (minus (times 0.2 O) (times 0.1 I)))
             (eq (' C) (minus a)) (eq (' O) (minus a b)) (eq (' I) b)"
        ),
    );
    assert!(
        model
            .describe()
            .contains("0 gates, 1 explicit and 2 implicit"),
        "{}",
        model.describe()
    );
    let v = [0.0, -500.0, 500.0, 60.0, 200.0];
    let mut cells = Cells::new(&model, v.len(), &model.published());
    (0..4000).for_each(|_| cells.step(0.0, 0.05, &v, &mut [0.0; 5]));
    let mut states = [[0.0; 5]; 3];
    states
        .iter_mut()
        .enumerate()
        .for_each(|(state, values)| cells.read(state, values));
    for (cell, v) in v.iter().enumerate() {
        let chain = states.map(|values| values[cell]);
        assert!(
            chain.iter().all(|&share| share > -1e-9),
            "{chain:?} at {v} mV"
        );
        assert_near(chain.iter().sum(), 1.0, 1e-5);
    }
    [0.25, 0.25, 0.5]
        .iter()
        .zip(states)
        .for_each(|(&share, values)| assert_near(values[0], share, 1e-6));
}

#[test]
fn a_fast_buffer_conserves_what_it_binds() {
    let model = cell(
        "V:mV=-80 Ca=1 B=0",
        &format!(
            "{LEAK} (eq (' B) (minus (times 500 Ca (minus 1 B)) (times 250 B))) (eq (' Ca) (minus (' B)))"
        ),
    );
    let cell = left_alone(&model, 0.05, 1.0);
    assert_near(cell.value(0), 0.5, 1e-9);
    assert_near(cell.value(1), 0.5, 1e-9);
}

#[test]
fn a_stiff_voltage_gets_substeps() {
    for rate in [70.0, 900.0] {
        let model = cell(
            "V:mV=-60",
            &format!("(eq (' V) (times -{rate} (plus V 80)))"),
        );
        assert!(model.substep() < 2.0 / rate);
        assert_near(left_alone(&model, 0.05, 2.0).v(), -80.0, 1e-6);
    }
}

#[test]
fn an_event_much_shorter_than_the_step_is_not_missed() {
    // Above −30 mV, y passes through the window in ln(0.8/0.7)/100 ms, during which q charges.
    let model = cell(
        "V:mV=-80 y=0 q=0",
        "(eq (' V) (times -0.1 (plus V 80 (times -500 q))))
         (eq (' y) (piecewise (piece (times 100 (minus 1 y)) (gt V -30))))
         (eq (' q) (piecewise (piece 50 (lt 0.2 y 0.3))))",
    );
    let mut cell = Cell::new(
        &model,
        &State {
            v: 0.0,
            ..model.published()
        },
    );
    (0..10).for_each(|_| cell.step(0.0, 0.05, 0.0));
    assert_near(cell.value(1), 0.5 * (0.8f64 / 0.7).ln(), 0.003);
}

#[test]
fn a_singularity_split_over_several_terms_is_removable_too() {
    // (V c eᵘ − V)/(eᵘ − 1) with u = V/10 tends to 10 (c − 1).
    let model = cell(
        "V:mV=-80 c=3 q=0 e",
        &format!(
            "{LEAK} (eq e (exp (divide V 10))) (eq (' c) 0)
             (eq (' q) (divide (minus (times V c e) V) (minus e 1)))"
        ),
    );
    let v = [0.0, 1e-13, -1e-4, 0.02, -0.3];
    let (mut cells, mut q) = (Cells::new(&model, v.len(), &model.published()), [0.0; 5]);
    cells.step(0.0, 0.001, &v, &mut [0.0; 5]);
    cells.read(1, &mut q);
    v.iter()
        .zip(q)
        .for_each(|(v, q)| assert_near(q / 0.001, 20.0 + 2.0 * v, 0.01));
}

#[test]
fn a_state_that_has_the_form_of_a_gate_may_grow() {
    let model = cell(
        "V:mV=-80 y=1 z=2",
        &format!("{LEAK} (eq (' y) (times y V -1e-5)) (eq (' z) (times (minus 1 z) V 1e-5))"),
    );
    let cell = left_alone(&model, 0.05, 500.0);
    assert_near(cell.value(0), 0.4f64.exp(), 1e-4);
    assert_near(cell.value(1), 1.0 + 0.4f64.exp(), 1e-4);
}

#[test]
fn a_voltage_between_0_and_1_is_resolved_as_finely_as_one_in_millivolts() {
    let model = cell(
        "V=0 h=1",
        "(eq (' V) (minus (times 3 h V V (minus 1 V)) (times 0.01 (minus (exp (times 3 V)) 1))))
         (eq (' h) (divide (minus (divide 1 (plus 1 (exp (times 40 (minus V 0.15))))) h) 100))",
    );
    assert!(model.substep() >= 0.05, "{}", model.describe());
    let (mut v, mut h) = (0.4, 1.0);
    let mut cell = Cell::new(&model, &State { v, values: vec![h] });
    for _ in 0..100_000 {
        cell.step(0.0, 0.002, 0.0);
        h += 0.002 * (1.0 / (1.0 + (40.0 * (v - 0.15)).exp()) - h) / 100.0;
        v += 0.002 * (3.0 * h * v * v * (1.0 - v) - 0.01 * ((3.0 * v).exp() - 1.0));
        assert_near(cell.v(), v, 1e-4);
    }
}

#[test]
fn a_cubic_model_with_a_high_threshold_is_not_taken_for_a_stiff_one() {
    let model = cell(
        "V=-1.2 w=-0.62",
        "(eq (' V) (minus (minus V w) (divide (power V 3) 3)))
         (eq (' w) (times 0.08 (plus V 0.7 (times -0.8 w))))",
    );
    assert!(model.substep() >= 0.025, "{}", model.describe());
}
