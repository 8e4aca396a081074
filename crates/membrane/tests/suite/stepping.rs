//! The evaluator: blocks, tables, singular voltages, shocks and long steps.

use bidomain_membrane::{Cell, Cells, Definition, Gates, Model, State, built_in_names};

use crate::{PACEMAKER, assert_near, built_in, scalar};

type Step = fn(&mut [f64], f64, f64) -> f64;

const BY_HAND: [(&str, Step); 2] = [
    ("luo-rudy-1991", scalar::luo_rudy_1991),
    ("ten-tusscher-2006", scalar::ten_tusscher_2006),
];

/// A cell 30 ms into a beat.
fn plateau(model: &Model) -> State {
    let mut cell = Cell::new(model, &model.published());
    (0..600).for_each(|step| cell.step(0.0, 0.05, if step < 20 { 60.0 } else { 0.0 }));
    cell.state()
}

/// The rates and then each state, after one step of cells in `state` at the voltages `v`.
fn one_step(model: &Model, state: &State, v: &[f64], dt: f64) -> Vec<Vec<f64>> {
    let mut cells = Cells::new(model, v.len(), state);
    let mut columns = vec![vec![0.0; v.len()]; 1 + state.values.len()];
    cells.step(0.0, dt, v, &mut columns[0]);
    columns[1..]
        .iter_mut()
        .enumerate()
        .for_each(|(state, column)| cells.read(state, column));
    columns
}

#[test]
fn a_step_is_that_of_the_equations_from_minus_to_plus_500_mv() {
    let v: Vec<f64> = (0..20_001)
        .map(|i| -500.0123 + 0.050_003 * f64::from(i))
        .collect();
    for (name, by_hand) in BY_HAND {
        let model = built_in(name);
        let state = plateau(&model);
        let found = one_step(&model, &state, &v, 0.001);
        for (cell, &v) in v.iter().enumerate() {
            let mut values = state.values.clone();
            let rate = by_hand(&mut values, v, 0.001);
            assert_near(found[0][cell], rate, 1e-4 * (rate.abs() + 1.0));
            for (i, (new, old)) in values.iter().zip(&state.values).enumerate() {
                assert_near(
                    found[1 + i][cell],
                    *new,
                    0.01 * (new - old).abs() + 1e-7 * old.abs() + 1e-10,
                );
            }
        }
    }
}

#[test]
fn calm_steps_keep_each_models_repolarisation() {
    let mut hastened = Vec::new();
    for name in built_in_names()
        .into_iter()
        .filter(|&name| name != PACEMAKER)
    {
        let model = built_in(name);
        let start = plateau(&model);
        let dt = model.max_step().min(3.2);
        let [usual, calm] = [false, true].map(|is_calm| {
            let mut cells = Cells::new(&model, 1, &start);
            if is_calm {
                cells.expect_calm_in_long_steps(&model);
            }
            let mut v = start.v;
            let mut rate = [0.0];
            let trace = Vec::from_iter((0..(400.0 / dt) as usize).map(|_| {
                cells.step(0.0, dt, &[v], &mut rate);
                v += dt * rate[0];
                v
            }));
            assert!(cells.trouble(&model).is_none(), "{name}");
            trace
        });
        // The area between the two, over the height of the plateau, is the shift in time.
        let between: f64 = usual
            .iter()
            .zip(&calm)
            .map(|(a, b)| dt * (a - b).abs())
            .sum();
        let shift = between / (start.v - model.published().v);
        println!("{name}: dt {dt}, {shift} ms");
        assert!(between == 0.0 || shift < 0.5, "{name}: {shift} ms");
        hastened.extend((between > 0.0).then_some(name));
    }
    assert!(hastened.contains(&"luo-rudy-1991") && !hastened.contains(&"shannon-2004"));
}

#[test]
fn implicit_euler_gates_follow_their_formula() {
    let definition = Definition::built_in("luo-rudy-1991", None).unwrap();
    let model = Model::new(&definition, Gates::ImplicitEuler).unwrap();
    let (v, state) = (-20.0f64, model.published());
    let alpha = 0.32 * (v + 47.13) / (1.0 - (-0.1 * (v + 47.13)).exp());
    let beta = 0.08 * (-v / 11.0).exp();
    let expected = (state.values[0] + 0.05 * alpha) / (1.0 + 0.05 * (alpha + beta));
    assert_near(one_step(&model, &state, &[v], 0.05)[1][0], expected, 1e-6);
}

#[test]
fn removable_singularities_leave_no_trace() {
    let singular = [
        -77.0, -47.13, -47.0, -38.9, -30.0, -23.0, -14.5, -14.2, -10.0, -7.0, 0.0, 15.0,
    ];
    let v: Vec<f64> = singular
        .iter()
        .flat_map(|v| [v - 1e-3, *v, v + 1e-3])
        .collect();
    for name in built_in_names() {
        let model = built_in(name);
        for column in one_step(&model, &plateau(&model), &v, 0.05) {
            for near in column.chunks(3) {
                assert_near(
                    near[1],
                    near[0].midpoint(near[2]),
                    1e-4 * near[1].abs() + 1e-6,
                );
            }
        }
    }
}

#[test]
fn a_cell_is_the_same_alone_and_among_any_others() {
    for name in ["luo-rudy-1991", "shannon-2004", "fitzhugh-nagumo"] {
        let model = built_in(name);
        let (count, start) = (131, model.published());
        let stimulus = |cell: usize, step| {
            if step < 10 {
                13.0 * cell as f64 - 800.0
            } else {
                0.0
            }
        };
        let dt = |step| if step < 40 { 0.05 } else { 0.35 };
        let mut cells = Cells::new(&model, count, &start);
        let (mut v, mut rate) = (vec![start.v; count], vec![0.0; count]);
        for step in 0..50 {
            cells.step(0.0, dt(step), &v, &mut rate);
            (0..count).for_each(|cell| v[cell] += dt(step) * (rate[cell] + stimulus(cell, step)));
        }
        for index in (0..count).step_by(13) {
            let mut cell = Cell::new(&model, &start);
            (0..50).for_each(|step| cell.step(0.0, dt(step), stimulus(index, step)));
            assert_eq!(cell.v(), v[index], "{name}, cell {index}");
        }
    }
}

#[test]
fn states_are_read_as_written_and_no_cells_are_no_trouble() {
    let model = built_in("rogers-mcculloch");
    let written: Vec<f64> = (0..70).map(f64::from).collect();
    let (mut cells, mut read) = (Cells::new(&model, 70, &model.published()), vec![0.0; 70]);
    cells.write(0, &written);
    cells.read(0, &mut read);
    assert_eq!(read, written);
    assert_eq!(
        one_step(&model, &model.published(), &[], 0.05),
        [[0.0; 0]; 2]
    );
}

#[test]
fn a_voltage_that_is_not_a_number_stays_one() {
    let model = built_in("luo-rudy-1991");
    let rates = &one_step(
        &model,
        &model.published(),
        &[f64::NAN, -80.0, f64::INFINITY],
        0.05,
    )[0];
    assert_eq!(
        rates
            .iter()
            .map(|rate| rate.is_finite())
            .collect::<Vec<_>>(),
        [false, true, false]
    );
}

#[test]
fn a_shock_at_the_tissue_step_follows_tiny_steps_of_the_equations() {
    let cases = [
        (BY_HAND[0], -400.0),
        (BY_HAND[1], -2200.0),
        (BY_HAND[1], 400.0),
    ];
    for ((name, by_hand), strength) in cases {
        let model = built_in(name);
        let State { mut v, mut values } = plateau(&model);
        let mut cell = Cell::new(&model, &plateau(&model));
        let mut furthest = 0.0f64;
        for step in 0..400 {
            let stimulus = if step < 40 { strength } else { 0.0 };
            cell.step(0.0, 0.05, stimulus);
            (0..100).for_each(|_| v += 0.0005 * (by_hand(&mut values, v, 0.0005) + stimulus));
            furthest = furthest.max(v.abs());
            if step == 39 || step == 399 {
                assert_near(cell.v(), v, 0.02 * v.abs() + 1.0);
            }
        }
        assert!(furthest > 400.0, "{name} reached {furthest} mV only");
    }
}

/// The least voltage in the next three seconds.
fn most_negative(mut cell: Cell) -> f64 {
    let voltages = (0..3000).map(|_| {
        cell.step(0.0, 1.0, 0.0);
        cell.v()
    });
    voltages.fold(f64::MAX, f64::min)
}

#[test]
fn every_model_recovers_from_10_ms_at_500_mv() {
    for name in built_in_names()
        .into_iter()
        .filter(|&name| name != "fitzhugh-nagumo")
    {
        let model = built_in(name);
        for held in [-500.0, 500.0] {
            let mut state = plateau(&model);
            let mut cells = Cells::new(&model, 1, &state);
            (0..200).for_each(|_| cells.step(0.0, 0.05, &[held], &mut [0.0]));
            state
                .values
                .chunks_mut(1)
                .enumerate()
                .for_each(|(i, value)| cells.read(i, value));
            let mut cell = Cell::new(&model, &State { v: held, ..state });
            (0..1500).for_each(|_| cell.step(0.0, 1.0, 0.0));
            if name == PACEMAKER {
                let unshocked = Cell::new(&model, &model.published());
                assert_near(most_negative(cell), most_negative(unshocked), 3.0);
            } else {
                assert_near(cell.v(), model.published().v, 3.0);
            }
        }
    }
}

#[test]
fn the_longest_step_repolarises_like_the_usual_one() {
    for name in built_in_names() {
        let model = built_in(name);
        let after_60_ms = |steps: f64| {
            let mut cell = Cell::new(&model, &plateau(&model));
            (0..steps as usize).for_each(|_| cell.step(0.0, 60.0 / steps, 0.0));
            cell.v()
        };
        assert_near(
            after_60_ms((60.0 / model.max_step()).ceil()),
            after_60_ms(1200.0),
            0.2,
        );
    }
}

#[test]
fn a_closed_gate_stays_a_normal_number() {
    let model = built_in("luo-rudy-1991");
    let (mut cells, mut h) = (Cells::new(&model, 1, &model.published()), [0.0]);
    (0..4000).for_each(|_| cells.step(0.0, 0.05, &[20.0], &mut [0.0]));
    cells.read(model.state_index("h").unwrap(), &mut h);
    assert!(h[0].is_normal() && h[0] < 1e-40, "{h:?}");
}

#[test]
fn the_memory_of_a_population_is_what_the_model_says() {
    for name in built_in_names() {
        let mut kept = None;
        let allocated = allocation_counter::measure(|| {
            let model = built_in(name);
            let mut cells = Cells::new(&model, 1, &model.published());
            cells.step(0.0, 0.05, &[model.published().v], &mut [0.0]);
            kept = Some((model, cells));
        });
        let (model, _cells) = kept.unwrap();
        let said = model.bytes_per_population() + 64 * model.bytes_per_cell();
        let held = allocated.bytes_current as f64;
        assert_near(said as f64, held, 0.03 * held + 2000.0);
    }
}
