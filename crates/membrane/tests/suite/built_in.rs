//! Parameters, resting states and saved states.

use bidomain_membrane::{Cell, Definition, Gates, Model, built_in_names};

use crate::{PACEMAKER, assert_near, assert_says, built_in, compile};

fn luo_rudy_with(name: &str, value: f64) -> Definition {
    let mut definition = Definition::built_in("luo-rudy-1991", None).unwrap();
    definition.set(name, value).unwrap();
    definition
}

fn initial_rate(definition: &Definition, v: f64) -> f64 {
    let model = compile(definition);
    let mut cell = Cell::new(
        &model,
        &bidomain_membrane::State {
            v,
            ..model.published()
        },
    );
    cell.step(0.0, 1e-6, 0.0);
    (cell.v() - v) / 1e-6
}

#[test]
fn potassium_sets_the_resting_potential() {
    for (potassium, v) in [(5.4, -84.548), (20.0, -52.194)] {
        assert_near(
            compile(&luo_rudy_with("Ko", potassium)).rest().unwrap().v,
            v,
            0.005,
        );
    }
}

#[test]
fn every_model_stays_at_its_rest() {
    for name in built_in_names() {
        let model = built_in(name);
        if name == PACEMAKER {
            assert_says(model.rest(), "beats by itself");
            continue;
        }
        let (rest, notice) = model.rest_with_notice().unwrap();
        assert_eq!(notice, None);
        let mut cell = Cell::new(&model, &rest);
        (0..4000).for_each(|_| cell.step(0.0, 0.05, 0.0));
        assert_near(cell.v(), rest.v, 1e-3);
        for (&now, &then) in cell.state().values.iter().zip(&rest.values) {
            assert_near(now, then, 1e-3 * then.abs() + 1e-9);
        }
    }
}

#[test]
fn a_cell_that_beats_by_itself_has_no_rest() {
    let oscillator = crate::markup::cell(
        "V:mV=1 w=0",
        "(eq (' V) (times 0.1 (minus (minus V w) (divide (power V 3) 2500))))
         (eq (' w) (times 0.01 V))",
    );
    assert_says(oscillator.rest(), "beats by itself");
}

#[test]
fn the_cubic_models_follow_their_formula_and_the_tissue_capacitance() {
    let cubic = -1.5 * 50.0 * (1.0 - 50.0 / 13.0) * (1.0 - 50.0 / 100.0);
    for name in ["fitzhugh-nagumo", "rogers-mcculloch"] {
        let mut definition = Definition::built_in(name, None).unwrap();
        assert_near(initial_rate(&definition, 50.0), cubic, 1e-4);
        definition.set_capacitance(2.0);
        assert_near(initial_rate(&definition, 50.0), cubic / 2.0, 1e-4);
    }
}

#[test]
fn rogers_mcculloch_follows_small_euler_steps() {
    let model = built_in("rogers-mcculloch");
    let mut cell = Cell::new(&model, &model.published());
    let (mut v, mut w) = (0.0, 0.0);
    for step in 0..12_000 {
        let (dt, stimulus) = (0.005, if step < 200 { 60.0 } else { 0.0 });
        cell.step(0.0, dt, stimulus);
        let current = 1.5 * v * (1.0 - v / 13.0) * (1.0 - v / 100.0) + 4.4 * v * w;
        (v, w) = (
            v + dt * (stimulus - current),
            w + dt * 0.012 * (v / 100.0 - w),
        );
    }
    assert!(v > 50.0);
    assert_near(cell.v(), v, 0.01);
    assert_near(cell.value(0), w, 1e-4);
}

#[test]
fn wrong_names_and_values_are_refused() {
    let mut definition = Definition::built_in("luo-rudy-1991", None).unwrap();
    assert_says(definition.set("gNa", 1.0), "nearest is `g_Na`");
    assert_says(definition.set("Ko", f64::NAN), "finite");
    assert_says(
        built_in("luo-rudy-1991").state_index("Ca_i"),
        "nearest is `Cai`",
    );
    assert_says(
        Definition::built_in("luo-rudy-91", None),
        "nearest is `luo-rudy-1991`",
    );
    assert_says(
        Definition::built_in("luo-rudy-1991", Some("epi")),
        "one type of cell",
    );
    assert_says(
        Definition::built_in("ten-tusscher-2006", Some("apex")),
        "`epi`, `mid`, `endo`",
    );
    assert_says(
        Model::new(&luo_rudy_with("Ko", -1.0), Gates::RushLarsen),
        "not finite",
    );
}

#[test]
fn a_saved_state_comes_back_exactly_and_only_to_its_model() {
    let folder = tempfile::tempdir().unwrap();
    let (path, model) = (folder.path().join("state.json"), built_in("luo-rudy-1991"));
    let state = model.rest().unwrap();
    let text = model.state_text(&state);
    std::fs::write(&path, &text).unwrap();
    assert_eq!(model.read_state(&path).unwrap(), state);
    std::fs::write(&path, text.replace("\"format\": 1", "\"format\": 1.0")).unwrap();
    assert_eq!(model.read_state(&path).unwrap(), state);
    assert_says(built_in("beeler-reuter").read_state(&path), "`x1`, `X`");
    for (text, words) in [
        (
            text.replace("\"format\": 1", "\"format\": 2"),
            "format is 2",
        ),
        (
            text.replace("\"format\": 1", "\"format\": 1.5"),
            "format is 1.5",
        ),
        (text[..40].into(), "not a state"),
    ] {
        std::fs::write(&path, text).unwrap();
        assert_says(model.read_state(&path), words);
    }
    assert_says(model.read_state(folder.path()), "not a regular file");
}

#[test]
fn a_state_saved_by_the_first_release_opens_whole() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/suite/released-state.json"
    );
    let model = compile(&Definition::built_in("ten-tusscher-2006", Some("endo")).unwrap());
    let state = model.read_state(path.as_ref()).unwrap();
    assert_eq!(
        model.state_text(&state),
        std::fs::read_to_string(path).unwrap()
    );
    assert_eq!(
        state.values[model.state_index("Nai").unwrap()],
        10.346237917500718
    );
}
