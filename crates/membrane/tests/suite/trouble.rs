//! What a trial beat does not show: it is stepped rightly, or reported.

use bidomain_membrane::{Cell, Cells, Model, State, built_in_names};

use crate::markup::cell;
use crate::{assert_near, built_in, left_alone};

const LEAK: &str = "(eq (' V) (times -0.1 (plus V 80)))";

fn complaint(model: &Model, cell: &Cell) -> String {
    model.explain(&cell.trouble(model).expect("it should be in trouble"))
}

#[test]
fn a_stiff_branch_that_the_trial_beat_never_enters_is_implicit() {
    // After a second, y tends to 1 at 50/ms, at which forward Euler is unstable.
    let model = cell(
        "V:mV=-80 load=0 y=0",
        &format!(
            "{LEAK} (eq (' load) 0.001)
             (eq (' y) (piecewise (piece (times 50 (minus 1 y)) (and (gt load 1) (lt y 2))) (otherwise (times -0.5 y))))"
        ),
    );
    assert!(
        model.describe().contains("1 implicit"),
        "{}",
        model.describe()
    );
    let cell = left_alone(&model, 0.05, 1010.0);
    assert_near(cell.value(1), 1.0, 1e-9);
    assert_eq!(cell.trouble(&model), None);
}

#[test]
fn a_fast_second_potential_shares_its_charge_with_the_first() {
    // 60 mV on 1 unit of capacitance spread over 1 + 3, whether the current is linear or not.
    for gap in ["(minus V W)", "(times 25 (sinh (divide (minus V W) 25)))"] {
        let model = cell(
            "V:mV=-80 W=-80 i",
            &format!(
                "(eq i (times 2000 {gap})) (eq (' W) (divide i 3))
                 (eq (' V) (minus (times -0.1 (plus V 80)) i))"
            ),
        );
        assert!(model.substep() >= 0.025, "{}", model.describe());
        let mut cell = Cell::new(&model, &model.published());
        (0..2200).for_each(|step| cell.step(0.0, 0.005, if step < 200 { 60.0 } else { 0.0 }));
        let risen = 600.0 * (1.0 - (-0.025f64).exp());
        assert_near(cell.v() + 80.0, risen * (-0.25f64).exp(), 0.01);
        assert_near(cell.value(0), cell.v(), 1e-3);
    }
}

#[test]
fn a_state_that_turns_stiff_smoothly_stays_bounded_and_is_reported() {
    // y follows 1 + V/1000 at a rate that reaches 100/ms after ten seconds.
    let model = cell(
        "V:mV=-80 load=0 y=1",
        &format!(
            "{LEAK} (eq (' load) 0.0001)
             (eq (' y) (times 50 load load (minus (plus 1 (divide V 1000)) (times y y))))"
        ),
    );
    let mut cell = left_alone(&model, 0.05, 3000.0);
    assert_eq!(cell.trouble(&model), None);
    (0..140_000).for_each(|step| cell.step(0.0, 0.05, f64::from(step % 1000 == 0)));
    assert_near(cell.value(1), 0.92f64.sqrt(), 0.03);
    assert!(complaint(&model, &cell).contains("`cell.y` has come to decay at"));
}

#[test]
fn a_state_that_no_substep_can_follow_is_reported() {
    let model = cell(
        "V:mV=-80 y=0 on=0",
        &format!(
            "{LEAK} (eq (' on) 0) (eq (' y) (times on (piecewise (piece 1e6 (lt y 0)) (otherwise -1e6))))"
        ),
    );
    let mut cells = Cells::new(&model, 70, &model.published());
    let mut on = [0.0; 70];
    on[67] = 1.0;
    cells.write(1, &on);
    cells.step(0.0, 0.05, &[-80.0; 70], &mut [0.0; 70]);
    let trouble = cells.failed_step().unwrap();
    assert_eq!(trouble.cell, 67);
    assert!(
        model
            .explain(&trouble)
            .contains("no substep meets the tolerance for `cell.y`")
    );
}

#[test]
fn a_trial_beat_that_no_substep_resolves_is_reported() {
    // V rings at 30 radians a ms, with little damping.
    let model = cell(
        "V:mV=-80 w=0",
        "(eq (' V) (minus (times -0.01 (plus V 80)) (times 30 w))) (eq (' w) (times 30 (plus V 80)))",
    );
    assert!(
        model
            .warning()
            .unwrap()
            .contains("no substep meets the tolerance")
    );
}

#[test]
fn a_concentration_out_of_all_proportion_is_reported() {
    let model = built_in("luo-rudy-1991");
    let mut state: State = model.published();
    state.values[model.state_index("Cai").unwrap()] = 8e25;
    assert!(complaint(&model, &Cell::new(&model, &state)).contains("`Cai` has reached 8.00e25 mM"));
}

#[test]
fn a_state_that_explodes_in_the_trial_beat_too_is_reported() {
    let model = cell("V:mV=-80 y=0", &format!("{LEAK} (eq (' y) (exp y))"));
    assert!(
        model
            .trouble(&left_alone(&model, 0.05, 2.0).state())
            .is_some()
    );
}

#[test]
fn built_in_models_paced_fast_and_hard_are_in_no_trouble() {
    for name in built_in_names() {
        let model = built_in(name);
        assert_eq!(model.warning(), None, "{name}");
        let mut cell = Cell::new(&model, &model.published());
        for step in 0..40_000 {
            cell.step(0.0, 0.05, if step % 4000 < 20 { 150.0 } else { 0.0 });
            assert_eq!(cell.trouble(&model), None, "{name}");
        }
    }
}
