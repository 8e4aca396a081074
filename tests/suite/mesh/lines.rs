//! Purkinje strands, and the links of bilayers.

use std::path::PathBuf;

use bidomain::Summary;
use bidomain_testing::needs;

use super::block::{Block, Run, check};
use crate::common::{Scratch, assert_close, assert_same_results, shared};

const CORRECTED: &str = "tissue.front=corrected";
/// At the free end of a [`strand`].
const TIP: &str = "stimulus.0.box={min=[-9,-9,-9], max=[-0.5,9,9]}";

/// A bar of 2 × 0.4 × 0.4 mm, and lines of tag 2 that run 10 mm from its corner, 0.6 of that along −x.
/// Their nodes come last, from the junction outwards.
fn strand(scratch: &Scratch, lines: usize) -> PathBuf {
    let mut block = Block::default();
    for node in 0..11 * 9 {
        let at = [node % 11, node / 11 % 3, node / 33];
        block.points.push(at.map(|line| 0.2 * line as f64));
        if at[0] < 10 && at[1] < 2 && at[2] < 2 {
            let face = [0, 1, 12, 11].map(|step| node + step);
            block.add("Hx", &[face, face.map(|node| node + 33)].concat(), 1);
        }
    }
    for line in 0..lines {
        let length = 10.0 * (line + 1) as f64 / lines as f64;
        block.points.push([-0.6 * length, -0.8 * length, 0.0]);
        block.add("Ln", &[if line == 0 { 0 } else { 98 + line }, 99 + line], 2);
    }
    block.case(scratch, "tissue.model = 'monodomain'\noutput.fields = []\n")
}

/// From 6 to 2 mm before the junction, in cm/ms.
fn velocity(run: &Run, lines: usize) -> f64 {
    let times = run.activation();
    0.4 / (times[98 + lines / 5] - times[98 + 3 * lines / 5])
}

#[test]
fn a_line_has_the_velocity_of_a_converged_cable() {
    // The cable is a strip of quadrilaterals, by Richardson's rule from two runs.
    let scratch = Scratch::new();
    let (case, fine) = (strand(&scratch, 400), ["time.dt=0.004", "time.end=16"]);
    let [coarser, finer] = [(400, "time.dt=0.008"), (566, fine[0])].map(|(count, dt)| {
        let mesh = format!("mesh={{kind='slab', size=[1, 0.01], elements=[{count}, 1]}}");
        let probes = "probe=[{name='a', at=[0.4,0]}, {name='b', at=[0.8,0]}]";
        let run = Run::new(
            1,
            &case,
            &format!("cable{count}"),
            &[&mesh, probes, dt, fine[1]],
        );
        let probes = Summary::read(&run.out).unwrap().probes;
        0.4 / (probes["b"].activation_ms.unwrap() - probes["a"].activation_ms.unwrap())
    });
    let cable = 2.0 * finer - coarser;
    let plain = velocity(&Run::new(1, &case, "plain", &[TIP, fine[0], fine[1]]), 400);
    let warning = "the wave in the line elements is predicted to be";
    assert!(!check(&case, &fine).succeeds().stderr.contains(warning));
    let case = strand(&scratch, 10);
    let coarse = check(&case, &fine).succeeds();
    let row = coarse.stdout.lines().find(|row| row.starts_with("lines"));
    let stated = row.unwrap().split_whitespace().nth(1).unwrap();
    assert_close("m/s", &[stated.parse().unwrap()], &[10.0 * cable], 0.005);
    coarse.said_once(warning);
    let corrected = ["monodomain", "bidomain"].map(|model| {
        let settings = [TIP, CORRECTED, &format!("tissue.model={model}"), fine[1]];
        velocity(&Run::new(1, &case, model, &settings), 10)
    });
    println!("cable {cable}, plain at 25 µm {plain}, corrected at 1 mm {corrected:?}");
    assert_close(
        "velocity",
        &[plain, corrected[0], corrected[1]],
        &[cable; 3],
        0.03 * cable,
    );
}

#[test]
fn a_strand_with_cells_of_its_own_excites_the_muscle_after_the_delay() {
    let scratch = Scratch::new();
    let case = strand(&scratch, 20);
    let own = "region.0={group='lines', model='stewart', sigma_i_scale=8, sigma_e_scale=8}";
    let settings = |delay| [TIP, CORRECTED, own, "time.end=20", "mesh.refine=1", delay];
    let at_once = Run::new(1, &case, "at-once", &settings("lines.junction_delay=0"));
    let [late, in_parallel] = [1, 3].map(|ranks| {
        Run::new(
            ranks,
            &case,
            &format!("on{ranks}"),
            &settings("lines.junction_delay=4"),
        )
    });
    assert_same_results(&in_parallel.out, &late.out, 1e-2);
    assert!(late.activation().iter().all(|time| time.is_finite()));
    assert!(velocity(&late, 20) > 0.15);
    // On the strand, at the junction, and at the bar's far end.
    let delays = [102, 0, 98].map(|node| late.activation()[node] - at_once.activation()[node]);
    assert_close("delays", &delays, &[0.0, 4.0, 4.0], 0.2);
    let stored = "mesh={kind='file', path='on3/fields.xdmf'}";
    let again = check(&case, &[TIP, CORRECTED, own, stored]).succeeds();
    again.said_once("line elements conduct (40)");
    check(&case, &["lines.junction_delay=4"]).refused("tissue.front");
    let without = check(
        &case,
        &["mesh.exclude='lines'", "lines.cross_section='1 mm2'"],
    );
    without.succeeds().said_once("[lines] has no effect");
}

#[test]
fn a_thin_strand_cannot_excite_what_a_thick_one_can() {
    let scratch = Scratch::new();
    let case = strand(&scratch, 100);
    let run = |name, section| Run::new(3, &case, name, &[TIP, "time.end=25", section]).activation();
    let thin = run("thin", "lines.cross_section='100 um2'");
    assert!(thin[100].is_finite() && thin[10].is_nan());
    assert!(run("thick", "lines={}")[10].is_finite());
}

#[test]
fn links_carry_a_wave_from_one_layer_to_the_other() {
    let mut block = Block::strip().with_sheet([0.0; 2], [20, 4], 0.2, 2);
    for node in 0..105 {
        block.points[105 + node][2] = 0.1;
        block.add("Ln", &[node, 105 + node], 3);
    }
    let scratch = Scratch::new();
    let case = block.case(&scratch, "");
    for (name, front) in [("plain", "tissue.front=plain"), ("corrected", CORRECTED)] {
        let run = Run::new(3, &case, name, &[front, "stimulus.0.box.max=[0.1,1,0]"]);
        let times = run.activation();
        assert_close(name, &times[105..], &times[..105], 0.8);
        run.outcome.said_once("line elements conduct (105)");
    }
}

#[needs("meshes/carp_atrial_bilayer/Bilayer_Combined_all_Lines_IAC.elem")]
#[test]
fn the_public_bilayer_activates_in_both_layers() {
    let path = shared("meshes/carp_atrial_bilayer/Bilayer_Combined_all_Lines_IAC.elem");
    let case = format!(
        r#"
mesh = {{ kind = "file", path = {path:?}, unit = "um" }}
tissue = {{ model = "monodomain", front = "corrected", velocity = ["1.2 m/s", "0.8 m/s"] }}
time = {{ end = 250, dt = 0.2 }}
output = {{ fields = [], checkpoint = false }}
stimulus = [{{ sphere = {{ centre = [0.8031, 3.7785, 1.4269], radius = 0.3 }}, duration = 2, strength = 6e4 }}]
"#
    );
    let scratch = Scratch::new();
    let run = Run::new(2, &scratch.write("case.toml", case), "out", &[]);
    assert!(run.activation().iter().all(|time| time.is_finite()));
}
