//! Baths, grounds, current electrodes and the ECG.

use bidomain::{Fields, Summary};

use crate::common::{Launch, Scratch, assert_close, assert_same_results, column, sheet};

/// Muscle between two baths, with 100 µA through a section of 0.1 cm by 1 cm from 0.5 to 1 ms.
const BATHED: &str = r#"
mesh = { kind = "slab", size = [0.8, 0.1], elements = [64, 8] }
membrane.initial = "rest"
time.end = 1.5
solver.rtol = 1e-9
output.every = 0.5
region = [
    { box = { min = [0, 0], max = [0.2, 0.1] }, conductivity = 10 },
    { box = { min = [0.6, 0], max = [0.8, 0.1] }, conductivity = "0.5 S/m" },
]
stimulus = [{ kind = "extracellular", box = { min = [0, 0], max = [0, 0.1] }, start = 0.5, duration = 0.5, current = 100 }]
probe = [{ name = "bath", at = [0.1, 0.05] }, { name = "anodal", at = [0.2, 0.05] }, { name = "cathodal", at = [0.6, 0.05] }]
electrode = [{ name = "a", at = [0.03, 0.01] }, { name = "b", at = [0.13, 0.07] }, { name = "c", at = [0.7, 0.1] }]
lead = [{ name = "drop", plus = "a", minus = "b" }, { name = "mean", plus = ["a", "b"], minus = "c" }]
"#;
const GROUND: &str = "ground.0={box={min=[0.8,0], max=[0.8,0.1]}}";
/// The row of the traces at the end of the pulse.
const PULSE: usize = 20;

#[test]
fn a_current_through_a_bath_to_a_ground_obeys_ohms_law() {
    let scratch = Scratch::new();
    let (case, out) = (scratch.write("case.toml", BATHED), scratch.path("out"));
    let said = Launch::on(3).run(&case, &out).set(&[GROUND]).succeeds();
    assert!(!said.stderr.contains("balanced") && !said.stderr.contains("pseudo"));
    let [a, b, c, drop, mean] =
        ["a", "b", "c", "drop", "mean"].map(|name| column(&out, "ecg.csv", &format!("{name}_mV")));
    // 1000 µA/cm² over 0.1 cm at 10 mS/cm, and at 5 mS/cm.
    assert_close("potentials", &[drop[PULSE], c[PULSE]], &[10.0, 20.0], 1e-4);
    assert_close(
        "outside the pulse",
        &[drop[10], drop[PULSE + 1]],
        &[0.0; 2],
        1e-4,
    );
    assert_close(
        "a lead",
        &[mean[PULSE]],
        &[(a[PULSE] + b[PULSE]) / 2.0 - c[PULSE]],
        1e-6,
    );
    let [anodal, cathodal] =
        ["anodal_v_mV", "cathodal_v_mV"].map(|name| column(&out, "probes.csv", name));
    assert!(anodal[PULSE] < anodal[0] - 5.0 && cathodal[PULSE] > cathodal[0] + 5.0);

    let totals = Summary::read(&out).unwrap();
    assert_eq!(totals.dof, (65 + 33) * 9);
    assert!(totals.probes["bath"].v_mV.is_none() && totals.probes["bath"].ue_mV.is_some());
    let fields = Fields::open(&out).unwrap();
    let [v, ue] = ["v", "ue"].map(|name| fields.frame(name, 2).unwrap());
    for (node, [x, ..]) in fields.points().unwrap().into_iter().enumerate() {
        assert_eq!(v[node].is_nan(), !(0.199..0.601).contains(&x));
        assert_eq!(ue[node] == 0.0, x > 0.799);
    }

    let assembled = scratch.path("assembled");
    let launch = Launch::alone().run(&case, &assembled);
    launch
        .set(&[GROUND, "solver.preconditioner=block-jacobi"])
        .succeeds();
    assert_same_results(&assembled, &out, 1e-3);
}

#[test]
fn a_net_current_without_a_ground_is_balanced_with_a_notice() {
    let scratch = Scratch::new();
    let (case, out) = (scratch.write("case.toml", BATHED), scratch.path("net"));
    let said = Launch::on(2).run(&case, &out).succeeds();
    said.said_once("100 µA at t = 0.5 ms")
        .said_once("-1250 µA/cm³");
    // The uniform sink has taken a tenth of the current by the middle of the two electrodes.
    assert_close(
        "the drop",
        &[column(&out, "ecg.csv", "drop_mV")[PULSE]],
        &[9.0],
        0.01,
    );
    let ue = Fields::open(&out).unwrap().frame("ue", 2).unwrap();
    let share = |index: usize, last: usize| if index.is_multiple_of(last) { 0.5 } else { 1.0 };
    let weighted = ue
        .iter()
        .enumerate()
        .map(|(n, ue)| ue * share(n % 65, 64) * share(n / 65, 8));
    assert!((weighted.sum::<f32>() / 512.0).abs() < 1e-3);

    let out = scratch.path("pair");
    let cathode =
        "stimulus.1={kind='extracellular', at=[0.8,0.05], start=0.5, duration=0.5, current=-100}";
    let said = Launch::alone().run(&case, &out).set(&[cathode]).succeeds();
    assert!(!said.stderr.contains("balanced"), "{}", said.stderr);
    assert_close(
        "the drop",
        &[column(&out, "ecg.csv", "drop_mV")[PULSE]],
        &[10.0],
        1e-3,
    );
}

#[test]
fn the_pseudo_ecg_of_a_front_is_that_of_its_dipole() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let far = [
        "electrode.0.at=[50.4,0.05,0]",
        "electrode.1.at=[-49.6,0.05,0]",
        "fibres.angle=0",
    ];
    let said = Launch::on(2).run(&sheet(), &out).set(&far).succeeds();
    said.said_once("pseudo-ECG");
    let v = Fields::open(&out).unwrap().frame("v", 6).unwrap();
    // σi × section × the step in v, seen from 50 cm in 2 mS/cm, once from each side.
    let moment = 3.0 * 0.1 * f64::from(v[0] - v[64]);
    let expected = 2.0 * moment / (4.0 * std::f64::consts::PI * 2.0 * 2500.0);
    let lead = column(&out, "ecg.csv", "along_mV");
    assert!(expected > 1e-3 && lead[0].abs() < 1e-9);
    assert_close("the lead", &lead[120..], &[expected], 1e-3 * expected);
}

#[test]
fn a_sheet_with_a_thickness_has_the_electrogram_of_a_slab() {
    let scratch = Scratch::new();
    let case = r#"
mesh = { kind = "slab", size = [2, 0.4], elements = [100, 20] }
tissue.model = "monodomain"
membrane.initial = "rest"
time.end = 18
stimulus = [{ box = { min = [0, 0, 0], max = [0.05, 1, 1] }, duration = 1, strength = 2e5 }]
electrode = [{ name = "contact", at = [1, 0.2, 0] }, { name = "above", at = [1, 0.2, 0.1] }]
"#;
    let case = scratch.write("case.toml", case);
    let run = |ranks, name: &str, settings: &[&str]| {
        let out = scratch.path(name);
        let said = Launch::on(ranks).run(&case, &out).set(settings).succeeds();
        let peaks = ["contact_mV", "above_mV"].map(|name| {
            let trace = column(&out, "ecg.csv", name);
            [f64::max, f64::min].map(|pick| trace.iter().copied().fold(0.0, pick))
        });
        (peaks, said.stderr.contains("set mesh.thickness"))
    };
    let (sheet, warned) = run(3, "sheet", &["mesh.thickness=0.4mm"]);
    assert!(!warned);
    assert_close("the contact", &sheet[0], &[17.0, -22.0], 0.6);
    // The sheet is the slab's middle plane.
    let solid = [
        "mesh.size=[2,0.4,0.04]",
        "mesh.elements=[100,20,2]",
        "electrode.1.at=[1,0.2,0.12]",
    ];
    let (slab, _) = run(1, "slab", &solid);
    assert_close("the contact", &sheet[0], &slab[0], 0.3);
    assert_close("above it", &sheet[1], &slab[1], 0.05);
    let (bare, warned) = run(1, "bare", &[]);
    assert!(warned);
    assert_close("with no thickness", &bare[0], &[742.04, -1224.45], 0.1);

    let launch = Launch::alone().arg("check").arg(&case).set(&solid);
    launch
        .set(&["mesh.thickness=0.1"])
        .refused("this mesh is solid");
}

#[test]
fn a_total_current_spreads_through_a_sheets_thickness() {
    let scratch = Scratch::new();
    let (case, out) = (scratch.write("case.toml", BATHED), scratch.path("out"));
    let thin = ["mesh.thickness=0.25", "stimulus.0.current=25"];
    let said = Launch::alone().run(&case, &out).set(&thin).succeeds();
    said.said_once("25 µA at t = 0.5 ms")
        .said_once("-1250 µA/cm³");
    assert_close(
        "the drop",
        &[column(&out, "ecg.csv", "drop_mV")[PULSE]],
        &[9.0],
        0.01,
    );
}

#[test]
fn places_that_miss_their_mark_are_refused_once() {
    let scratch = Scratch::new();
    let (case, out) = (scratch.write("case.toml", BATHED), scratch.path("out"));
    let refusals = [
        (
            "stimulus.0.box={min=[1,1], max=[2,2]}",
            "stimulus.0: touches no node",
        ),
        (
            "stimulus.0={at=[30,0], duration=1, strength=1}",
            "and (0.8, 0.1, 0) cm",
        ),
        (
            "stimulus.0={box={min=[0,0], max=[0.1,0.1]}, duration=1, strength=1}",
            "no node of the heart",
        ),
        (
            "ground.0={sphere={centre=[0.005,0.005], radius=0.001}}",
            "ground.0: touches no node",
        ),
        (
            "region.2={sphere={centre=[0.4,0.05], radius=0.001}}",
            "region.2: touches no element",
        ),
        (
            "region.2={box={min=[0,0], max=[0.3,0.1]}}",
            "region.0: has no element left",
        ),
        (
            "region.2={box={min=[0.2,0], max=[0.6,0.1]}, conductivity=1}",
            "leaves no heart",
        ),
        ("probe.0.at=[0.4,0.101]", "is 0.001 cm outside the mesh"),
        (
            "electrode.2.at=[0.4,0.05,1]",
            "electrode.2.at: (0.4, 0.05, 1) cm is 1 cm outside",
        ),
        ("output.states=['nonesuch']", "no state `nonesuch`"),
        ("membrane.parameters.Ko='3 ms'", "membrane.parameters.Ko: "),
    ];
    for (index, (change, words)) in refusals.into_iter().enumerate() {
        let launch = Launch::on(if index % 4 == 0 { 3 } else { 1 });
        launch.run(&case, &out).set(&[change]).refused(words);
        assert!(!out.exists());
    }
}
