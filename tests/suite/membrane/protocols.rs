//! Clamps, restitution, steady states and outputs. The figures are from CVODES at a tolerance of
//! 10⁻¹⁰, on the CellML file of the epicardial cell of ten Tusscher and Panfilov.

use bidomain::Fields;

use super::accuracy::measures;
use super::{PASSIVE, cell};
use crate::common::{Launch, Scratch, column};

const PACED: &str = "ten-tusscher-2006 --pulse 1,1,60 --period 600";

#[track_caller]
fn assert_within(found: &[f64], expected: &[f64], part: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= part * b.abs() + 1e-7;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn a_clamp_gives_the_currents_of_an_independent_integrator() {
    let scratch = Scratch::new();
    let steps = "--hold -80 --clamp 100,300,-10 --clamp 300,100,-50mV --end 400";
    let out = "--dt 0.2 --out i.csv --states I_Na,I_CaL,I_Kr";
    cell(&scratch, &format!("ten-tusscher-2006 {steps} {out}")).succeeds();
    for (name, expected) in [
        ("t_ms", [100.2, 101.0, 200.0, 320.0]),
        ("v_mV", [-10.0, -10.0, -10.0, -50.0]),
        ("I_ion_uA_per_uF", [-205.867, -21.0468, -3.84868, 0.752722]),
        ("I_Na", [-204.671, -15.3976, 0.0, -1.51303e-4]),
        ("I_CaL", [-1.53857, -6.01200, -3.93378, -0.0695399]),
        ("I_Kr", [0.0115313, 0.0157908, 0.0898957, 0.337911]),
    ] {
        let all = column(&scratch.path(""), "i.csv", name);
        assert_within(&[501, 505, 1000, 1600].map(|row| all[row]), &expected, 1e-4);
    }
}

#[test]
fn a_clamp_repeats_and_lets_go_of_the_cell_in_between() {
    let scratch = Scratch::new();
    scratch.write("passive.cellml", PASSIVE);
    let arguments = "passive.cellml --clamp 2.5,7.5,20 --period 20 --beats 2 --dt 5 --out v.csv";
    cell(&scratch, arguments).succeeds();
    let [soon, later] = [0.5f64, 1.0].map(|time| -80.0 + 100.0 * (-time).exp());
    let expected = [-80.0, 20.0, 20.0, soon, later, 20.0, 20.0, soon, later];
    assert_within(&column(&scratch.path(""), "v.csv", "v_mV"), &expected, 1e-4);
}

#[test]
fn restitution_curves_are_those_of_an_independent_integrator() {
    let scratch = Scratch::new();
    let read = |name| column(&scratch.path(""), "curve.csv", name);
    cell(
        &scratch,
        &format!("{PACED} --beats 4 --s2 700,450:250:100 --out curve.csv"),
    )
    .succeeds();
    assert_eq!(read("interval_ms"), [700.0, 450.0, 350.0, 250.0]);
    assert_within(&read("di_ms")[..3], &[403.990, 154.003, 54.061], 1e-3);
    assert_within(&read("apd90_ms")[..3], &[302.682, 266.635, 201.630], 1e-3);
    assert_within(&read("peak_mV")[..3], &[42.245, 36.990, 19.453], 1e-3);
    assert!(read("apd90_ms")[3].is_nan());

    cell(
        &scratch,
        &format!("{PACED} --beats 4 --dynamic 400,320 --out curve.csv"),
    )
    .succeeds();
    let di = [304.054, 304.271, 157.412, 131.799, 112.271, 71.691];
    let apd = [295.729, 296.008, 268.206, 257.852, 248.334, 219.606];
    assert_within(&read("di_ms"), &di, 1e-3);
    assert_within(&read("apd90_ms"), &apd, 1e-3);
}

#[test]
fn a_steady_state_is_that_of_long_pacing_or_is_said_not_to_be_reached() {
    let scratch = Scratch::new();
    let pace = |rest: &str| {
        let pacing = "luo-rudy-1991 --pulse 1,1,60 --period 420 --tolerance 1e-5";
        cell(&scratch, &format!("{pacing} {rest}")).succeeds()
    };
    let apd = |rest| measures(&pace(rest).stdout).1.unwrap();
    assert!(pace("--steady").stdout.contains("Steady after"));
    assert!((apd("--steady") - apd("--beats 60")).abs() < 0.02);
    assert!((apd("--steady") - apd("--beats 2")).abs() > 1.0);
    pace("--steady --max-beats 2").said_once("not steady after 2 beats");
    let blocked = cell(
        &scratch,
        "beeler-reuter --pulse 1,1,60 --period 270 --steady",
    )
    .succeeds();
    assert!(blocked.stdout.contains("Alternating"), "{}", blocked.stdout);
}

#[test]
fn pacing_to_a_steady_state_returns_the_charge_of_the_pulses() {
    let scratch = Scratch::new();
    let potassium = |rest: &str| {
        cell(
            &scratch,
            &format!("{PACED} --tolerance 1e-5 {rest} --states Ki --out k.csv"),
        )
        .succeeds();
        column(&scratch.path(""), "k.csv", "Ki")[0]
    };
    let returned = potassium("--steady --max-beats 1 --end 1") - potassium("--beats 1 --from 600");
    assert_within(&[returned], &[60.0 * 0.185 / (0.016404 * 96485.3415)], 0.01);
}

#[test]
fn states_are_set_by_name_and_unit_on_top_of_the_initial_state() {
    let scratch = Scratch::new();
    let settings = "--initial rest --set Cai=2uM --set v=-0.07V --set Ko=4";
    cell(
        &scratch,
        &format!("luo-rudy-1991 {settings} --end 1 --states Cai --out v.csv"),
    )
    .succeeds();
    let first = |name| column(&scratch.path(""), "v.csv", name)[0];
    assert_eq!([first("v_mV"), first("Cai")], [-70.0, 0.002]);
    scratch.write("passive.cellml", PASSIVE);
    let listing = cell(&scratch, "passive.cellml --set V=-0.05 --list")
        .succeeds()
        .stdout;
    assert!(listing.contains("v  -50.0 mV"), "{listing}");
}

#[test]
fn a_current_in_tissue_is_that_of_one_cell_and_missing_in_other_models() {
    let scratch = Scratch::new();
    let case = scratch.write(
        "case.toml",
        "mesh = { kind = 'slab', size = [2, 0.05], elements = [40, 1] }
         tissue = { chi = 1000 }
         membrane = { model = 'tor-ord', cell = 'epi' }
         time = { end = 4 }
         output = { every = 4, states = ['I_NaL'] }
         stimulus = [{ box = { min = [0, 0], max = [2, 1] }, start = 1, duration = 1, strength = 60000 }]
         region = [{ box = { min = [1, 0], max = [2, 1] }, model = 'courtemanche' }]",
    );
    let outcome = Launch::on(3).run(&case, &scratch.path("out")).succeeds();
    assert!(!outcome.stderr.contains("tolerance"), "{}", outcome.stderr);
    let field = Fields::open(scratch.path("out"))
        .unwrap()
        .frame("I_NaL", 1)
        .unwrap();
    let alone = "tor-ord --cell epi --pulse 1,1,60 --end 4 --from 4 --states I_NaL --out one.csv";
    cell(&scratch, alone).succeeds();
    assert_within(
        &[field[0].into()],
        &column(&scratch.path(""), "one.csv", "I_NaL"),
        1e-4,
    );
    assert!(field[40].is_nan());
}

#[test]
fn protocols_that_make_no_sense_are_refused() {
    let scratch = Scratch::new();
    scratch.write("model.mmt", "[[model]]\n");
    cell(&scratch, "model.mmt").refused("myokit export cellml");
    for (arguments, words) in [
        ("--set Cay=1", "nearest is `Cai`"),
        ("--set Cai=1mV", "wrong dimension"),
        ("--tolerance 0", "from 1e-9 to 1e-2"),
        ("--hold -80 --pulse 1,1,60", "cannot be used with"),
        ("--clamp 1,9,0 --period 5", "longer than --period"),
        ("--steady --pulse 1,1,60", "--period"),
        ("--steady --pulse 600,1,60 --period 500", "start it earlier"),
        ("--s2 300 --pulse 1,1,60 --period 500", "--beats"),
        (
            "--s2 0.5 --pulse 1,1,60 --period 500 --beats 2",
            "shorter than the pulse",
        ),
        (
            "--s2 1:1e6:1 --pulse 1,1,60 --period 500 --beats 2",
            "raise the step",
        ),
        (
            "--dynamic 300 --pulse 1,1,60 --period 500 --beats 2",
            "3 or more",
        ),
    ] {
        let outcome = cell(&scratch, &format!("beeler-reuter {arguments}"))
            .finish()
            .exited(2);
        assert!(outcome.stderr.contains(words), "{}", outcome.stderr);
    }
}
