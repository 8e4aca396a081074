//! Parameters and conductivities as factors, expressions, files and arrays.

use std::path::Path;

use bidomain::Fields;

use crate::common::scene::{LUO_RUDY, Meshing, NIEDERER, Scene, worst_error};
use crate::common::{Launch, Scratch, assert_close, assert_same_results};

const STRAND: &str = r#"
mesh = { kind = "slab", size = [0.6, 0.02], elements = [60, 2] }
tissue.model = "monodomain"
membrane = { initial = "rest", parameters = { g_si = 0.02, g_Na = "*0.8" } }
time.end = 120
output = { every = 120, checkpoint = false }
solver.rtol = 1e-9
stimulus = { box = { min = [0, 0], max = [0.05, 1] }, duration = 1, strength = "80 uA/uF" }
"#;
const ALL: &str = "box={min=[0,0],max=[1,1]}";
const HALF: &str = "box={min=[0.3,0],max=[1,1]}";

fn lines(values: impl Iterator<Item = f64>) -> String {
    values.map(|value| format!("{value}\n")).collect()
}

#[track_caller]
fn assert_same_maps(found: &Path, expected: &Path, within: f64) {
    for name in ["activation", "apd"] {
        let [a, b] = [found, expected].map(|out| Fields::open(out).unwrap().map(name).unwrap());
        assert!(b.iter().all(|value| value.is_finite()));
        assert_close(name, &a, &b, within);
    }
}

#[test]
fn a_factor_an_expression_and_a_file_give_what_regions_give() {
    let scratch = Scratch::new();
    let case = scratch.write("strand.toml", STRAND);
    let run = |ranks, name: &str, settings: &[&str]| {
        Launch::on(ranks)
            .run(&case, &scratch.path(name))
            .set(settings)
            .succeeds();
        scratch.path(name)
    };
    let region = |place: &str, keys: &str| format!("region.0={{{place}, {keys}}}");
    let plain = region(
        HALF,
        "sigma_i_scale=[0.5, 1], parameters={g_Na=9.2, g_K=0.564, Ko=7}",
    );
    let regions = run(1, "regions", &["membrane.parameters.g_Na=18.4", &plain]);

    let factors = region(
        HALF,
        "sigma_i=['0.15 S/m', 0.31525], parameters={g_Na='*0.5', g_K='*2', Ko='=14/2'}",
    );
    let factors = run(1, "factors", &[&factors]);
    assert_same_results(&factors, &regions, 1e-4);
    Launch::alone()
        .run(&factors.join("case.toml"), &scratch.path("again"))
        .succeeds();
    assert_same_results(&scratch.path("again"), &factors, 0.0);

    let keys = "sigma_i_scale=['=if(x > 0.3, 0.5, 1)', 1], parameters={g_Na='*if(x > 0.295, 0.5, 1)', \
                g_K='*(1 + (x > 0.295))', Ko='=5.4 + 1.6*(x > 0.295)'}";
    assert_same_maps(
        &run(1, "expressions", &[&region(ALL, keys)]),
        &regions,
        0.005,
    );

    let nodes =
        |left, right| lines((0..183).map(move |node| if node % 61 < 30 { left } else { right }));
    scratch.write("Na.dat", nodes(1.0, 0.5));
    scratch.write("K.dat", format!("183\n{}", nodes(0.282, 0.564)));
    scratch.write(
        "Ko.csv",
        format!("\u{feff}\"Ko\"\n{}", nodes(5.4, 7.0)).replace('\n', "\r\n"),
    );
    scratch.write(
        "s.dat",
        lines((0..120).map(|element| if element % 60 < 30 { 1.0 } else { 0.5 })),
    );
    let keys = "sigma_i_scale=[{file='s.dat'}, 1], parameters={g_Na={file='Na.dat', factor=true}, \
                g_K={file='K.dat'}, Ko={file='Ko.csv'}}";
    let files = region(ALL, keys);
    let whole = run(3, "files", &[&files, "solver.preconditioner=multigrid"]);
    assert_same_maps(&whole, &regions, 0.005);

    let parts = run(
        1,
        "parts",
        &[&files, "time.end=5", "output.checkpoint=true"],
    );
    let restart = |ranks| {
        Launch::on(ranks)
            .run(&case, &parts)
            .set(&[&files])
            .arg("--restart")
    };
    restart(2).set(&["output.checkpoint=true"]).succeeds();
    assert_same_maps(&parts, &whole, 1e-3);
    scratch.write("K.dat", nodes(0.282, 0.3));
    let changed = restart(1).set(&["time.end=121"]).succeeds();
    changed.said_once("warning: region.0.parameters.g_K.file");
}

#[test]
fn arrays_of_a_mesh_file_follow_its_refinement() {
    let scratch = Scratch::new();
    let case = scratch.write("strand.toml", STRAND);
    let points = (0..32).map(|n| {
        format!(
            "{} {} 0\n",
            0.04 * f64::from(n % 16),
            0.04 * f64::from(n / 16)
        )
    });
    let cells = (0..15).map(|n| format!("4 {n} {} {} {}\n", n + 1, n + 17, n + 16));
    let mesh = format!(
        "# vtk DataFile Version 3.0\nstrand\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 32 double\n{}\
         CELLS 16 78\n2 0 16\n{}CELL_TYPES 16\n3\n{}\
         POINT_DATA 32\nSCALARS depth double\nLOOKUP_TABLE default\n{}\
         CELL_DATA 16\nSCALARS fibrosis double\nLOOKUP_TABLE default\n9\n{}",
        String::from_iter(points),
        String::from_iter(cells),
        "9\n".repeat(15),
        lines((0..32).map(|n| 0.04 * f64::from(n % 16))),
        lines((0..15).map(|n| if n < 5 { 0.0 } else { 0.6 })),
    );
    scratch.write("strand.vtk", mesh);
    let run = |ranks, name: &str, [depth, fibrosis]: [&str; 2]| {
        let region = format!(
            "region.0={{{ALL}, sigma_i_scale='=1 - {fibrosis}', parameters.g_K='*(1 + 2*{depth})'}}"
        );
        let settings = [
            "mesh={kind='file', path='strand.vtk', refine=2}",
            "fibres.angle=0",
            &region,
        ];
        Launch::on(ranks)
            .run(&case, &scratch.path(name))
            .set(&settings)
            .succeeds();
        scratch.path(name)
    };
    let expected = run(1, "position", ["x", "0.6*(x > 0.2)"]);
    assert_same_maps(&run(3, "arrays", ["depth", "fibrosis"]), &expected, 1e-3);
}

#[test]
fn a_corrected_front_follows_graded_cells_and_conductivities() {
    let scene = Scene {
        probes: [0.4, 0.7, 0.95].map(|x| vec![x, 0.05]).into(),
        ..Scene::new(&[1.0, 0.1], NIEDERER, LUO_RUDY, 35.0)
    };
    let scene = scene.with(&[
        "membrane.parameters.g_Na=*(1 - 0.6*x)",
        "region.0={box={min=[0,0],max=[1,1]}, sigma_i_scale='=1 - 0.6*x^2'}",
    ]);
    let limit = scene.limit([0.005, 0.1, 0.1], 0.01, |run| run.activations());
    for (meshing, ranks) in [(Meshing::Grid, 1), (Meshing::Delaunay, 3)] {
        let found = scene.on(meshing, 0.05).run_on(ranks).activations();
        println!("{found:?} against {limit:?}");
        assert!(worst_error(&found, &limit).abs() < 0.03);
    }
}

#[test]
fn a_bad_expression_or_file_gets_its_line_and_its_cure() {
    let scratch = Scratch::new();
    scratch.write("short.dat", "1\n".repeat(182));
    scratch.write("comma.dat", "1\n0,5\n");
    for (ranks, entry, words) in [
        (1, "parameters.g_K = '*(1 + x'", "expected `)`"),
        (
            3,
            "parameters.g_K = '*depth'",
            "`depth` is unknown: use x, y, z",
        ),
        (1, "parameters.g_K = '*transmural'", "fibres.rule"),
        (
            3,
            "parameters.g_K = '*sqrt(0.455 - x)'",
            "is NaN at node 46",
        ),
        (1, "parameters.g_K = '1 + x'", "begin it with"),
        (
            3,
            "parameters.g_K.file = 'short.dat'",
            "has 182 values, but the mesh has 183 nodes: give one",
        ),
        (1, "parameters.g_K.file = 'comma.dat'", "comma.dat, line 2"),
        (
            1,
            "sigma_i_scale.file = 'short.dat'",
            "the mesh has 120 elements",
        ),
        (
            3,
            "sigma_e_scale = '=0.5 - x'",
            "must be finite and positive",
        ),
    ] {
        let case = scratch.write("bad.toml", format!("{STRAND}[[region]]\n{ALL}\n{entry}\n"));
        let refusal = Launch::on(ranks).arg("check").arg(case).refused(words);
        refusal.said_once("bad.toml, line 11: region.0.");
    }
}
