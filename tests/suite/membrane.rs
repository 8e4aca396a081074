//! `bidomain cell`, and cell models in tissue.

mod accuracy;
mod protocols;

use bidomain::Fields;
use bidomain_membrane::{Definition, Gates, Model};

use crate::common::{Launch, Scratch, column, project, summary};

fn cell(scratch: &Scratch, arguments: &str) -> Launch {
    Launch::alone()
        .within(&scratch.path(""))
        .arg("cell")
        .args(arguments.split(' '))
}

/// dV/dt = kick − (V + 0.08 V)/(10 ms), in volts and seconds, with a stimulus of its own.
const PASSIVE: &str = r#"<model name="passive" xmlns="http://www.cellml.org/cellml/2.0#">
<component name="cell">
  <variable name="t" units="second"/>
  <variable name="V" units="volt" initial_value="-0.08"/>
  <variable name="E" units="volt" initial_value="-0.08"/>
  <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><eq/>
    <apply><diff/><bvar><ci>t</ci></bvar><ci>V</ci></apply>
    <apply><plus/>
      <piecewise><piece><cn>50</cn><apply><lt/><ci>t</ci><cn>0.001</cn></apply></piece></piecewise>
      <apply><times/><cn>100</cn><apply><minus/><ci>E</ci><ci>V</ci></apply></apply>
    </apply>
  </apply></math>
</component></model>"#;

#[test]
fn a_cell_writes_a_row_a_step_and_measures_its_beat() {
    let scratch = Scratch::new();
    let outcome = cell(
        &scratch,
        "luo-rudy-1991 --dt 0.01 --end 400 --pulse 1,1,60 --out v.csv",
    )
    .succeeds();
    let text = std::fs::read_to_string(scratch.path("v.csv")).unwrap();
    assert!(text.starts_with("t_ms,v_mV\n0,-83.853\n0.01,"));
    assert_eq!(text.lines().count(), 40_002);
    assert!(text.lines().last().unwrap().starts_with("400,"));
    let apd = outcome
        .stdout
        .split("APD90 ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    assert!((apd.parse::<f64>().unwrap() - 328.107).abs() < 0.3, "{apd}");
}

#[test]
fn pulses_deliver_their_charge_whatever_the_step() {
    let scratch = Scratch::new();
    let pulses = "--pulse 0.1,0.25,8 --period 1 --beats 3 --pulse 3.5,0.1,-10";
    cell(
        &scratch,
        &format!("fitzhugh-nagumo --set G=0 --dt 0.3 --end 5 {pulses} --out v.csv"),
    )
    .succeeds();
    let v = column(&scratch.path(""), "v.csv", "v_mV");
    assert!((v[v.len() - 1] - 5.0).abs() < 1e-9, "{v:?}");
    assert_eq!(column(&scratch.path(""), "v.csv", "t_ms")[16..], [4.8, 5.0]);
}

#[test]
fn pacing_goes_on_from_a_saved_state_and_so_does_a_tissue() {
    let scratch = Scratch::new();
    let pace = |rest: &str| {
        cell(
            &scratch,
            &format!("ten-tusscher-2006 --cell endo --pulse 1,1,60 --period 400 {rest}"),
        )
        .succeeds()
    };
    pace("--beats 3 --out whole.csv --from 800 --states Cai");
    pace("--beats 2 --save-state paced.json");
    pace("--beats 1 --initial paced.json --out last.csv --states Cai");
    for name in ["v_mV", "Cai"] {
        let [whole, last] =
            ["whole.csv", "last.csv"].map(|file| column(&scratch.path(""), file, name));
        assert_eq!(whole.len(), last.len());
        assert!(
            whole
                .iter()
                .zip(&last)
                .all(|(a, b)| (a - b).abs() <= 1e-6 * a.abs())
        );
    }

    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [0.1, 0.1], elements = [4, 4] }
         membrane = { model = 'ten-tusscher-2006', cell = 'endo', initial = 'paced.json' }
         time = { end = 0.5 }
         probe = [{ name = 'p', at = [0, 0] }]",
    );
    Launch::alone().run(&case, &scratch.path("out")).succeeds();
    let in_tissue = summary(&scratch.path("out"))["probes"]["p"]["v_mV"]
        .as_f64()
        .unwrap();
    assert!((in_tissue - column(&scratch.path(""), "last.csv", "v_mV")[10]).abs() < 1e-6);
}

#[test]
fn parameters_are_listed_in_units_that_can_be_written() {
    assert_eq!(
        bidomain_membrane::built_in_names(),
        bidomain_case::BUILT_IN_MODELS
    );
    for name in bidomain_case::BUILT_IN_MODELS {
        for parameter in Definition::built_in(name, None).unwrap().parameters() {
            let scaled = format!("1 % % {}", parameter.unit);
            assert_eq!(
                bidomain_case::units::convert(&scaled, &parameter.unit),
                Ok(1e-4)
            );
        }
    }
    let scratch = Scratch::new();
    scratch.write("passive.cellml", PASSIVE);
    let listing = cell(&scratch, "passive.cellml --list --set E=-70mV")
        .succeeds()
        .stdout;
    assert!(
        listing.contains("cell.E  -0.07 V\n") && listing.contains("v  -80.0 mV\n"),
        "{listing}"
    );
}

#[test]
fn bad_arguments_are_refused_and_no_input_is_overwritten() {
    let scratch = Scratch::new();
    let file = scratch.write("passive.cellml", PASSIVE);
    for (arguments, words) in [
        ("luo-rudy", "nearest is `luo-rudy-1991`"),
        ("absent.cellml", "cannot read absent.cellml"),
        ("beeler-reuter --dt -1", "must be positive"),
        ("beeler-reuter --dt 1e-12", "raise --dt"),
        ("beeler-reuter --pulse 1,1", "three numbers"),
        (
            "beeler-reuter --pulse 0,2,1 --period 1",
            "longer than --period",
        ),
        ("beeler-reuter --set g_Na=1mV", "wrong dimension"),
        ("beeler-reuter --out v.csv --states Ca", "nearest is `Cai`"),
        ("beeler-reuter --out v.csv --from 2s", "after the end"),
        (
            "beeler-reuter --save-state absent/state.json",
            "folder that exists",
        ),
        ("beeler-reuter --voltage V", "CellML files only"),
        (
            "passive.cellml --out ./passive.cellml",
            "choose another name",
        ),
    ] {
        cell(&scratch, arguments).refused(words);
    }
    assert_eq!(std::fs::read_to_string(file).unwrap(), PASSIVE);
    cell(&scratch, "ten-tusscher-2006 --pulse 0,9,1e306")
        .finish()
        .exited(1)
        .said_once("breaks down at 0.050 ms");
}

#[test]
fn regions_have_their_own_models_on_three_ranks() {
    let scratch = Scratch::new();
    scratch.write("passive.cellml", PASSIVE);
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [1.2, 0.05], elements = [48, 2] }
         membrane = { model = 'beeler-reuter' }
         time = { end = 2 }
         probe = [{ name = 'built', at = [0, 0] }, { name = 'file', at = [1.2, 0] }]
         [[region]]
         box = { min = [0.6, 0], max = [1.2, 1] }
         model = 'passive.cellml'
         parameters = { E = '-60 mV' }",
    );
    Launch::on(3).run(&case, &scratch.path("out")).succeeds();
    let v = |probe| {
        summary(&scratch.path("out"))["probes"][probe]["v_mV"]
            .as_f64()
            .unwrap()
    };
    assert!((v("built") + 84.62).abs() < 0.02, "{}", v("built"));
    assert!(
        (v("file") + 60.0 + 20.0 * (-0.2f64).exp()).abs() < 0.02,
        "{}",
        v("file")
    );
}

#[test]
fn the_ischaemic_region_rests_depolarised() {
    let scratch = Scratch::new();
    let small = ["mesh.elements=[12,12,6]", "time.end=0.2"];
    Launch::alone()
        .run(&project("configs/ischaemia.toml"), &scratch.path("out"))
        .set(&small)
        .succeeds();
    for (probe, rest) in [("ischaemic", -52.2), ("beyond", -84.55)] {
        let v = summary(&scratch.path("out"))["probes"][probe]["v_mV"]
            .as_f64()
            .unwrap();
        assert!((v - rest).abs() < 0.1, "{probe}: {v}");
    }
}

#[test]
fn states_in_the_results_are_those_of_one_cell_and_missing_in_other_models() {
    let scratch = Scratch::new();
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [2, 0.05], elements = [40, 1] }
         tissue = { chi = 1000 }
         membrane = { model = 'ten-tusscher-2004', cell = 'mid', parameters = { Ko = 4 } }
         time = { end = 4 }
         output = { every = 4, states = ['Cai', 'x1'] }
         stimulus = [{ box = { min = [0, 0], max = [2, 1] }, start = 1, duration = 1, strength = 60000 }]
         region = [{ box = { min = [1, 0], max = [2, 1] }, model = 'beeler-reuter' }]",
    );
    Launch::on(3).run(&case, &scratch.path("out")).succeeds();
    let fields = Fields::open(scratch.path("out")).unwrap();
    assert!(fields.frame("x1", 1).unwrap()[0].is_nan());
    for (node, state, model) in [
        (0, "Cai", "ten-tusscher-2004 --cell mid --set Ko=4"),
        (40, "Cai", "beeler-reuter"),
        (40, "x1", "beeler-reuter"),
    ] {
        let rest = format!("--pulse 1,1,60 --end 4 --states {state} --out one.csv");
        cell(&scratch, &format!("{model} {rest}")).succeeds();
        let alone = column(&scratch.path(""), "one.csv", state)[80];
        let found = f64::from(fields.frame(state, 1).unwrap()[node]);
        assert!(
            (found / alone - 1.0).abs() < 1e-4,
            "{state}: {found}, {alone}"
        );
    }
}

#[test]
fn adaptive_steps_grow_to_the_limit_of_the_strictest_model() {
    let scratch = Scratch::new();
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [0.1, 0.1], elements = [4, 4] }
         membrane = { model = 'beeler-reuter', initial = 'rest' }
         time = { end = 100, adaptive = true, dt_max = 50 }
         output = { every = 100 }
         region = [{ box = { min = [0, 0], max = [0.05, 0.1] }, model = 'luo-rudy-1991' }]",
    );
    Launch::alone().run(&case, &scratch.path("out")).succeeds();
    let [strict, lenient] = ["luo-rudy-1991", "beeler-reuter"].map(|name| {
        let definition = Definition::built_in(name, None).unwrap();
        Model::new(&definition, Gates::RushLarsen)
            .unwrap()
            .max_step()
    });
    let steps = column(&scratch.path("out"), "steps.csv", "dt_ms");
    let longest = steps.into_iter().fold(0.0, f64::max);
    assert!(strict / 2.0 < longest && longest <= strict && strict < lenient);
}

#[test]
fn a_tissue_recovers_from_a_shock_beyond_500_mv() {
    let scratch = Scratch::new();
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [0.3, 0.01], elements = [30, 1] }
         membrane = { model = 'ten-tusscher-2006' }
         time = { end = 600, adaptive = true }
         output = { every = 600 }
         probe = [{ name = 'anode', at = [0, 0] }, { name = 'cathode', at = [0.3, 0] }]
         ground = [{ box = { min = [0.3, 0], max = [0.3, 1] } }]
         [[stimulus]]
         kind = 'extracellular'
         box = { min = [0, 0], max = [0, 1] }
         start = 0
         duration = 3
         strength = 1.2e7",
    );
    Launch::alone().run(&case, &scratch.path("out")).succeeds();
    let [anode, cathode] =
        ["anode_v_mV", "cathode_v_mV"].map(|name| column(&scratch.path("out"), "probes.csv", name));
    assert!(anode.iter().any(|&v| v < -500.0) && cathode.iter().any(|&v| v > 200.0));
    for v in [anode, cathode] {
        assert!((v[v.len() - 1] + 85.3).abs() < 1.0, "{}", v[v.len() - 1]);
    }
}
