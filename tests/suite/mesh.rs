//! Waves on unstructured meshes, `mesh info`, and the thorax.

mod block;
mod files;
mod heart;
mod lines;
mod repairs;
mod resolution;
mod solids;
mod ventricles;

use std::path::{Path, PathBuf};

use bidomain::{Fields, Summary};
use bidomain_testing::needs;
use serde_json::{Value, json};

use crate::common::{Launch, Scratch, assert_close, assert_same_results, column, project, shared};

fn info(path: &Path) -> Value {
    let launch = Launch::alone().args(["mesh", "info", "--json"]).arg(path);
    serde_json::from_str(&launch.succeeds().stdout).unwrap()
}

/// A case that raises v by 125 mV in the lesser half of a mesh file along x. Space is scaled through
/// χ, so that the front is wider than an edge.
fn wave(scratch: &Scratch, path: &Path, unit: (&str, f64), more: &str) -> PathBuf {
    let info = info(path);
    let length = |value: &Value| value.as_f64().unwrap() * unit.1;
    let [low, high] = [0, 1].map(|side| [0, 1, 2].map(|d| length(&info["bounds"][side][d])));
    let chi = 0.5 / length(&info["edges"][1]).powi(2);
    let end = [low[0] + 0.495 * (high[0] - low[0]), high[1], high[2]];
    let case = format!(
        r#"
mesh = {{ kind = "file", path = {path:?}, unit = "{}" }}
tissue = {{ chi = {chi}, sigma_i = [3, 1], sigma_e = [3, 2] }}
time = {{ end = 8, dt = 0.05 }}
solver.rtol = 1e-8
output.every = 4
stimulus = [{{ box = {{ min = {low:?}, max = {end:?} }}, duration = 0.5, strength = {} }}]
{more}"#,
        unit.0,
        250.0 * chi
    );
    scratch.write("case.toml", case)
}

/// Asserts that a wave reaches every node of the heart, at the same times on 1 and 3 ranks.
fn assert_carries_a_wave(scratch: &Scratch, case: &Path) -> Fields {
    let [one, three] = [1, 3].map(|ranks| {
        let out = scratch.path(&format!("on-{ranks}"));
        Launch::on(ranks).run(case, &out).succeeds();
        out
    });
    assert_same_results(&three, &one, 1e-3);
    let fields = Fields::open(&three).unwrap();
    let [times, v] = [fields.map("activation"), fields.frame("v", 2)].map(Result::unwrap);
    let heart = Vec::from_iter(times.into_iter().zip(v).filter(|(_, v)| !v.is_nan()));
    // The stimulus's charge alone could not hold all of the heart on the plateau.
    let is_excited = |&(time, v): &(f32, f32)| time > 0.0 && v > -10.0;
    assert!(heart.iter().all(is_excited), "{}", case.display());
    assert!(heart.iter().any(|&(time, _)| time > 0.5));
    fields
}

#[needs("meshes")]
#[test]
fn the_public_meshes_give_their_figures_and_carry_a_wave() {
    let (um, mm, cm) = (("um", 1e-4), ("mm", 0.1), ("cm", 1.0));
    let blocks = json!({ "1": 24, "2": 16 });
    let bath = "region = [{ tags = [1], conductivity = 7 }]";
    #[rustfmt::skip]
    let meshes = [
        ("carp_block/block.pts", um, 27, 40, 1e9, blocks.clone(), true, ""),
        ("vtk_block_fibres/ref_block.vtk", um, 27, 40, 1e9, blocks.clone(), true, ""),
        ("vtk_block_fibres/ref_block.vtu", um, 27, 40, 1e9, blocks, true, ""),
        ("gmsh22_lv/lv_ellipsoid.msh", mm, 770, 2818, 3222.7744, json!({ "8": 2818 }), false, ""),
        ("gmsh41_slab/slab.msh", mm, 3579, 12932, 80.0, json!({ "1": 12932 }), false, ""),
        ("tetgen_box_heart/box_heart.node", mm, 50, 139, 28.0, json!({ "0": 139 }), true, ""),
        ("tetgen_cube_bath/cube_2mm_1016_elements_with_bath.ele", cm, 264, 1016, 0.008, json!({ "0": 20, "1": 996 }), false, bath),
    ];
    for (name, unit, nodes, elements, volume, tags, fibres, more) in meshes {
        let path = shared(&format!("meshes/{name}"));
        let info = info(&path);
        let found = ["nodes", "elements", "tags", "fibres"].map(|key| &info[key]);
        assert_eq!(
            json!(found),
            json!([nodes, elements, tags, fibres]),
            "{name}"
        );
        assert_close(
            name,
            &[info["volume"].as_f64().unwrap() / volume],
            &[1.0],
            1e-7,
        );
        let scratch = Scratch::new();
        assert_carries_a_wave(&scratch, &wave(&scratch, &path, unit, more));
    }
}

#[test]
fn a_torsos_idle_rows_are_not_given_to_nested_dissection() {
    let scratch = Scratch::new();
    let case = project("configs/campaigns/cases/block-lu-thorax.toml");
    let launch = Launch::alone().run(&case, &scratch.path("out"));
    let launch = launch.set(&["mesh.spacing=0.1", "time.end=0.05"]);
    let view = ["--", "-block_1_ksp_view", "::ascii_info_detail"];
    let viewed = launch.args(view).succeeds().stdout;
    let ordering = viewed.lines().find(|line| line.contains("ICNTL(7)"));
    assert!(ordering.unwrap().ends_with('2'), "{ordering:?}");
}

/// Strips of quadrilaterals in µm, each 1 mm above the last, with nodes listed from right to left.
fn strips(scratch: &Scratch, count: usize, cells: usize) -> PathBuf {
    let (mut points, mut elements) = (String::new(), String::new());
    for (strip, step) in (0..count).flat_map(|strip| (0..=cells).map(move |step| (strip, step))) {
        let (x, y, at) = (
            200 * (cells - step),
            1000 * strip,
            2 * (strip * (cells + 1) + step),
        );
        points += &format!("{x} {y} 0\n{x} {} 0\n", y + 200);
        if step < cells {
            elements += &format!("Qd {at} {} {} {} 3\n", at + 1, at + 3, at + 2);
        }
    }
    scratch.write(
        "strips.pts",
        format!("{}\n{points}", 2 * count * (cells + 1)),
    );
    scratch.write("strips.elem", format!("{}\n{elements}", count * cells))
}

#[test]
fn results_keep_the_files_order_even_where_ranks_are_empty() {
    let scratch = Scratch::new();
    let path = strips(&scratch, 1, 6);
    let fields = assert_carries_a_wave(&scratch, &wave(&scratch, &path, ("um", 1e-4), ""));
    let x = Vec::from_iter(
        fields
            .points()
            .unwrap()
            .into_iter()
            .step_by(2)
            .map(|at| at[0]),
    );
    assert_close("x", &x, &[0.12, 0.1, 0.08, 0.06, 0.04, 0.02, 0.0], 1e-15);

    let table = Launch::alone().args(["mesh", "info"]).arg(&path).succeeds();
    for line in [
        "area         240000\n",
        "likely unit  um\n",
        "tag          3: 6 elements\n",
    ] {
        assert!(table.stdout.contains(line), "{}", table.stdout);
    }
}

#[test]
fn doubtful_and_broken_meshes_are_named_once() {
    let scratch = Scratch::new();
    let (path, out) = (strips(&scratch, 2, 12), scratch.path("out"));
    let case = wave(&scratch, &path, ("um", 1e-4), "");
    let run = || Launch::on(3).run(&case, &out).arg("--force");
    run().refused("2 disconnected pieces");
    let ground = "ground.0={box={min=[0,0,0], max=[0,1,0]}}";
    run().set(&[ground, "time.end=1"]).succeeds();

    let in_cm = ["mesh.unit=cm", "tissue.model=monodomain", "time.end=0.1"];
    run().set(&in_cm).succeeds().said_once("mesh.unit = \"um\"");

    scratch.write("strips.elem", "1\nQd 0 1 3 52 3\n");
    let fault = "strips.elem, line 2: node 52 is out of range";
    run().refused(fault);
    Launch::alone()
        .args(["mesh", "info"])
        .arg(&path)
        .refused(fault);
}

/// The mean iterations of the first steps on the BPX paper's triangulated square.
fn iterations(refine: usize, settings: &[&str]) -> f64 {
    let (scratch, refine) = (Scratch::new(), format!("mesh.refine={refine}"));
    let case = project("configs/campaigns/cases/bpx-triangles.toml");
    let launch = Launch::alone().run(&case, &scratch.path("out"));
    let common = ["mesh.spacing=0.08", &refine, "time.end=0.2"];
    launch.set(&common).set(settings).succeeds();
    let summary = Summary::read(scratch.path("out")).unwrap();
    summary.solver.iterations_mean
}

fn assert_few_iterations(refine: usize, angle: f64) {
    let angle = format!("fibres.angle={angle}");
    let bpx = [&angle, "solver.preconditioner=bpx-ilu", "solver.levels=3"];
    let block_lu = [
        &angle,
        "solver.preconditioner=block-lu",
        "solver.inner=lowrank-cholesky",
        "solver.relative_to=rhs",
    ];
    let counts = [&bpx[..], &block_lu].map(|settings| iterations(refine, settings));
    assert!((5.0..=13.0).contains(&counts[0]), "{angle}: {counts:?}");
    assert!((1.0..=4.0).contains(&counts[1]), "{angle}: {counts:?}");
}

#[test]
fn iterations_stay_few_on_refined_delaunay_squares() {
    for (refine, angle) in [(2, 0.0), (3, 45.0), (3, -45.0), (4, 0.0)] {
        assert_few_iterations(refine, angle);
    }
}

#[test]
#[ignore = "full size: 178,000 nodes"]
fn iterations_stay_few_on_a_large_square() {
    assert_few_iterations(5, 0.0);
}

#[test]
#[ignore = "takes minutes: a whole heartbeat"]
fn the_thorax_gives_a_qrs_complex_and_a_t_wave() {
    let scratch = Scratch::new();
    let (case, out) = (project("configs/thorax.toml"), scratch.path("out"));
    Launch::on(2).run(&case, &out).succeeds();
    let times = column(&out, "ecg.csv", "t_ms");
    for lead in ["V1", "V2", "V3", "V4", "V5", "V6"] {
        let trace = column(&out, "ecg.csv", &format!("{lead}_mV"));
        let [qrs, segment, t_wave, rest] = [0.0..90.0, 120.0..160.0, 200.0..400.0, 430.0..450.0]
            .map(|span| {
                let within = times
                    .iter()
                    .zip(&trace)
                    .filter(|pair| span.contains(pair.0));
                within.fold(0.0, |peak: f64, (_, mv)| peak.max(mv.abs()))
            });
        let peaks = format!("{lead}: {qrs} {segment} {t_wave} {rest}");
        assert!(qrs > 0.2 && qrs > 5.0 * segment, "{peaks}");
        assert!(t_wave > 2.0 * segment && t_wave > 10.0 * rest, "{peaks}");
    }
}
