//! Voltage electrodes, waveforms and electroporation, against Ohm's law and cable theory.

use std::path::PathBuf;

use bidomain::Fields;

use crate::common::{Launch, Scratch, assert_close, assert_same_results, column};

/// A membrane of 0.5 mS/cm² that rests at −80 mV.
const PASSIVE: &str = r#"<model name="passive" xmlns="http://www.cellml.org/cellml/1.0#">
<units name="ms"><unit units="second" prefix="milli"/></units>
<units name="mV"><unit units="volt" prefix="milli"/></units>
<component name="membrane">
<variable name="time" units="ms"/><variable name="V" units="mV" initial_value="-80"/>
<variable name="g" units="dimensionless" initial_value="0.5"/>
<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><eq/>
<apply><diff/><bvar><ci>time</ci></bvar><ci>V</ci></apply>
<apply><times/><ci>g</ci><apply><minus/><cn>-80</cn><ci>V</ci></apply></apply>
</apply></math></component></model>"#;

const STRAND: &str = r#"
mesh = { kind = "slab", size = [0.6, 0.005], elements = [240, 2] }
tissue = { sigma_i = 3, sigma_e = 2 }
membrane = { model = "passive.cellml", voltage = "membrane.V" }
time = { end = 24, dt = 0.2 }
output.every = 24
ground = { box = { min = [0.6, 0], max = [0.6, 1] } }
probe = [{ name = "plate", at = [0, 0] }]
[[stimulus]]
kind = "voltage"
box = { min = [0, 0], max = [0, 1] }
voltage = "0.3 V"
duration = 24
"#;

fn strand(scratch: &Scratch) -> PathBuf {
    scratch.write("passive.cellml", PASSIVE);
    scratch.write("strand.toml", STRAND)
}

#[test]
fn a_strand_between_plates_follows_ohms_law_and_cable_theory() {
    let (length, sigma_i, sigma_e, sigma_bath) = (0.4_f64, 3.0, 2.0, 10.0);
    let space_constant = f64::sqrt(sigma_i * sigma_e / (sigma_i + sigma_e) / (1000.0 * 0.5));
    // For a unit current density, with x from the middle and a bath of 1 mm at each end.
    let v = |x: f64| {
        let ends = (length / 2.0 / space_constant).cosh();
        space_constant / sigma_e * (x / space_constant).sinh() / ends
    };
    let in_muscle = |x: f64| -(x + sigma_i * v(x)) / (sigma_i + sigma_e);
    let ue = |x: f64| {
        let inside = x.clamp(-length / 2.0, length / 2.0);
        in_muscle(inside) - (x - inside) / sigma_bath
    };
    let density = 300.0 / (ue(-0.3) - ue(0.3));
    let baths = "region=[{box={min=[0,0],max=[0.1,1]},conductivity=10},\
                 {box={min=[0.5,0],max=[0.6,1]},conductivity=10}]";
    let scratch = Scratch::new();
    let triangles = ["mesh.simplices=true", "tissue.mass=consistent"];
    for (ranks, settings) in [(1, &[][..]), (3, &triangles)] {
        let out = scratch.path(&format!("{ranks}"));
        let run = Launch::on(ranks).run(&strand(&scratch), &out);
        run.set(&[baths, "time.dt=0.05"]).set(settings).succeeds();
        let fields = Fields::open(&out).unwrap();
        let xs = Vec::from_iter(fields.points().unwrap().iter().map(|p| p[0] - 0.3));
        let found =
            |name| Vec::from_iter(fields.frame(name, 1).unwrap().into_iter().map(f64::from));
        let expected = Vec::from_iter(xs.iter().map(|&x| 150.0 + density * ue(x)));
        assert_close("ue", &found("ue"), &expected, 0.1);
        let polarised = |&x: &f64| match x.abs() < length / 2.0 + 1e-6 {
            true => -80.0 + density * v(x),
            false => f64::NAN,
        };
        let expected = Vec::from_iter(xs.iter().map(polarised));
        assert!(density * v(0.2) > 50.0);
        assert_close("v", &found("v"), &expected, 0.3);
    }
}

#[test]
fn a_plate_on_the_muscle_is_held_in_every_formulation_and_released_after_its_pulse() {
    let scratch = Scratch::new();
    let case = strand(&scratch);
    let run = |ranks, name: &str, settings: &[&str]| {
        let shorter = ["time.end=3", "stimulus.0.duration=2", "output.every=1"];
        let run = Launch::on(ranks)
            .run(&case, &scratch.path(name))
            .set(&shorter);
        run.set(&["solver.rtol=1e-10"]).set(settings)
    };
    run(1, "auto", &[]).succeeds();
    let ue = column(&scratch.path("auto"), "probes.csv", "plate_ue_mV");
    assert_close("the plate", &ue[1..=10], &[300.0; 10], 1e-9);
    // With no current, σi v + (σi + σe) ue is the same all along.
    let fields = Fields::open(scratch.path("auto")).unwrap();
    let [v, ue] = ["v", "ue"].map(|name| fields.frame(name, 3).unwrap());
    let sums = Vec::from_iter(v.iter().zip(&ue).map(|(v, ue)| 3.0 * v + 5.0 * ue));
    assert!(ue[0] > 5.0);
    assert_close("the sum", &sums, &vec![sums[0]; sums.len()], 1e-2);
    for (ranks, name, method) in [(2, "ui-ue", "boomeramg"), (1, "nonsymmetric", "monodomain")] {
        let settings = [
            format!("solver.formulation={name}"),
            format!("solver.preconditioner={method}"),
        ];
        run(ranks, name, &[&settings[0], &settings[1]]).succeeds();
        assert_same_results(&scratch.path(name), &scratch.path("auto"), 1e-3);
    }
}

#[test]
fn waveforms_deliver_their_charge_in_any_unit() {
    let scratch = Scratch::new();
    let case = strand(&scratch);
    scratch.write("ramp.trc", "3\r\n0 0\r\n0.7 1\r\n2 -0.5\r\n");
    let discharge = |tilt: f64| 2.0 * tilt / -(1.0 - tilt).ln();
    let pulses = [
        (r#"duration=2, strength="4 uA/uF""#, 2.0),
        (
            r#"duration=2, strength="8 µA/cm²", waveform="biphasic", first_phase=1.3"#,
            0.6,
        ),
        (
            r#"duration=2, strength="4 pA/pF", waveform="truncated-exponential", tilt=0.65"#,
            discharge(0.65),
        ),
        (
            r#"duration=4, strength=8e3, waveform="biphasic", tilt=0.5"#,
            discharge(0.5) / 2.0,
        ),
        (
            r#"strength=8e3, waveform={file="ramp.trc"}"#,
            0.35 + 1.3 * 0.25,
        ),
        (
            r#"strength=8e3, waveform=[[0.5, 1], ["900 us", 1], [0.9, 3], [1, 3]]"#,
            0.7,
        ),
    ];
    let stimulus = |(index, (keys, _)): (usize, &(&str, f64))| {
        let start = 8 * index;
        format!("{{box={{min=[0,0],max=[1,1]}}, start={start}, period=4, count=2, {keys}}}")
    };
    let stimuli = Vec::from_iter(pulses.iter().enumerate().map(stimulus)).join(",");
    let (out, stimuli) = (scratch.path("out"), format!("stimulus=[{stimuli}]"));
    let settings = [
        "membrane.parameters.g=0",
        "tissue.cm=2",
        "time.end=48",
        &stimuli,
    ];
    Launch::alone().run(&case, &out).set(&settings).succeeds();
    let v = column(&out, "probes.csv", "plate_v_mV");
    let gains = Vec::from_iter((0..12).map(|pulse| v[20 * pulse + 20] - v[20 * pulse]));
    let expected = Vec::from_iter((0..12).map(|pulse| 4.0 * pulses[pulse / 2].1));
    assert_close("the gains", &gains, &expected, 1e-3);
    let again = scratch.path("again");
    Launch::alone()
        .run(&out.join("case.toml"), &again)
        .succeeds();
    assert_same_results(&again, &out, 0.0);
}

#[test]
fn pores_bound_a_strong_shock_through_a_restart_and_leave_a_beat_alone() {
    let scratch = Scratch::new();
    let case = strand(&scratch);
    let run = |ranks, name: &str, settings: &[&str]| {
        let shock = [
            "stimulus.0.voltage=60V",
            "time.dt=0.02",
            "time.end=2",
            "output.every=1",
            "solver.rtol=1e-9",
        ];
        let run = Launch::on(ranks)
            .run(&case, &scratch.path(name))
            .set(&shock);
        run.set(&["membrane={}", "tissue.electroporation=true"])
            .set(settings)
    };
    let unbounded = run(1, "unbounded", &["tissue.electroporation=false"]).finish();
    assert!(unbounded.stderr.contains("needs tissue.electroporation"));
    run(1, "whole", &[]).succeeds();
    run(1, "fine", &["time.dt=0.002"]).succeeds();
    let [coarse, fine] =
        ["whole", "fine"].map(|out| column(&scratch.path(out), "probes.csv", "plate_v_mV"));
    assert!(coarse.iter().chain(&fine).all(|v| v.abs() < 700.0));
    assert!(
        fine[1000] < -250.0 && (coarse[100] / fine[1000] - 1.0).abs() < 0.1,
        "{} {}",
        coarse[100],
        fine[1000]
    );
    run(1, "parts", &["time.end=1"]).succeeds();
    run(3, "parts", &[]).arg("--restart").succeeds();
    assert_same_results(&scratch.path("parts"), &scratch.path("whole"), 1e-2);

    let paced = "stimulus.0={box={min=[0,0],max=[0.1,1]},duration=1,strength=6e4}";
    run(1, "porous", &[paced]).succeeds();
    run(1, "tight", &[paced, "tissue.electroporation=false"]).succeeds();
    assert_same_results(&scratch.path("porous"), &scratch.path("tight"), 0.0);
}

#[test]
fn a_bad_electrode_or_waveform_is_refused_with_its_cure() {
    let scratch = Scratch::new();
    let case = strand(&scratch);
    scratch.write("w.csv", "t,factor\n0,1\n1,5;2\n");
    scratch.write("cell.csv", "A shock\n,\nt,factor\n#REF!,1\n1,1\n2,0\n");
    scratch.write("slow.csv", "time (s),factor\n0,1\n0.01,0\n");
    for (setting, words) in [
        ("stimulus.0.waveform={file='cell.csv'}", "cell.csv, line 4"),
        ("stimulus.0.waveform={file='slow.csv'}", "give them in ms"),
        ("ground=default", "add a [[ground]]"),
        ("stimulus.0.box.max=[1,1]", "short circuit"),
        ("stimulus.0.tilt=0.5", "set waveform ="),
        ("stimulus.0.waveform={file='w.csv'}", "w.csv, line 3"),
        ("stimulus.0.waveform=[[1,0],[0.5,1]]", "sort the times"),
    ] {
        Launch::alone()
            .arg("check")
            .arg(&case)
            .set(&[setting])
            .refused(words);
    }
}
