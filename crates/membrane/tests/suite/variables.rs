//! Computed variables as output, and the charge that potassium carries.

use bidomain_membrane::{Cell, Cells, Definition};

use crate::{assert_near, assert_says, built_in, compile};

#[test]
fn the_currents_add_up_to_the_rate_of_the_voltage() {
    let common = "I_Na I_K1 I_to I_Kr I_Ks I_CaL I_NaK I_NaCa I_pCa I_bNa I_bCa";
    for (name, own) in [
        ("ten-tusscher-2006", "I_pK"),
        ("stewart", "I_pK I_sus I_f"),
        ("courtemanche", "I_Kur"),
        (
            "tor-ord",
            "I_NaL I_bK I_KATP I_ClCa I_bCl I_CaNa_i I_CaNa_ss I_CaK_i I_CaK_ss",
        ),
    ] {
        let definition = Definition::built_in(name, None).unwrap();
        let model = compile(&definition);
        let mut cell = Cell::new(&model, &model.published());
        (0..200).for_each(|step| cell.step(0.0, 0.05, if step < 20 { 60.0 } else { 0.0 }));
        let state = cell.state();
        let value = |name| definition.variable(name).unwrap().value(0.0, &state);
        let sum: f64 = common.split(' ').chain(own.split(' ')).map(value).sum();
        cell.step(0.0, 1e-6, 0.0);
        assert_near(-sum, (cell.v() - state.v) / 1e-6, 1e-3);
    }
}

#[test]
fn a_variable_is_the_same_in_one_cell_and_in_many_and_has_no_singularity() {
    let definition = Definition::built_in("ten-tusscher-2006", None).unwrap();
    let model = compile(&definition);
    let mut state = model.published();
    let mut current = definition.variable("I_CaL").unwrap();
    let v: Vec<f64> = (-60..40).map(f64::from).collect();
    let mut all = vec![0.0; v.len()];
    current.read(0.0, &Cells::new(&model, v.len(), &state), &v, &mut all);
    for (&v, &among_many) in v.iter().zip(&all) {
        state.v = v;
        assert_eq!(current.value(0.0, &state), among_many);
    }
    // At 15 mV it is 0/0.
    assert_near(all[75], all[74].midpoint(all[76]), 1e-3 * all[75].abs());
    assert_says(definition.variable("ICaL"), "nearest is `I_CaL`");
}

#[test]
fn the_potassium_that_carries_a_millivolt_is_capacitance_over_volume_and_faraday() {
    let area = 4.0 * 3.14e-3 * 1.1 * 0.0111;
    let volume = 0.68 * 31.4 * 0.0011 * 0.0011;
    for (name, expected) in [
        ("ten-tusscher-2006", 0.185 / (0.016404 * 96485.3415)),
        ("courtemanche", 100.0 / (13668.0 * 96.4867)),
        ("tor-ord", area / (volume * 96485.0)),
    ] {
        let model = built_in(name);
        let (state, ratio) = model.potassium_per_millivolt().unwrap();
        assert_eq!(model.states()[state], "Ki");
        assert_near(ratio, expected, 1e-6 * expected);
    }
    assert_eq!(built_in("luo-rudy-1991").potassium_per_millivolt(), None);
}
