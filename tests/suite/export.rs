//! Results as Python, meshio and CARP's readers see them.

use std::fs;
use std::path::{Path, PathBuf};

use bidomain::{Fields, Summary};
use bidomain_testing::needs;

use crate::common::{Launch, Scratch, assert_close, project};

/// The interpreter that `scripts/test` sets up, running a script of the project.
fn python(script: &str) -> Launch {
    Launch::program(project("target/python/bin/python")).arg(project(script))
}

fn two_beats(scratch: &Scratch) -> PathBuf {
    let out = scratch.path("paced");
    let settings = [
        "membrane={parameters.g_si=0}",
        "stimulus.0.period=90",
        "time.end=170",
        "tissue.front=plain",
    ];
    Launch::alone()
        .run(&project("configs/paced.toml"), &out)
        .set(&settings)
        .succeeds();
    out
}

/// A hexahedron with a prism, a pyramid and a tetrahedron on it, in CARP's files.
fn mixed(scratch: &Scratch) -> PathBuf {
    scratch.write("m.pts", "12\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n2 0 0\n2 0 1\n0.5 0.5 2\n1.5 0.3 2\n");
    scratch.write(
        "m.elem",
        "4\nHx 0 1 2 3 4 7 6 5 1\nPr 1 8 2 5 6 9 2\nPy 4 5 6 7 10 3\nTt 5 9 6 11 4\n",
    );
    let case = "mesh = { kind = 'file', path = 'm.pts', unit = 'mm' }\ntime.end = 2\n\
                tissue = { sigma_i = [3, 0.3], sigma_e = [2, 1.3] }\n\
                stimulus = { at = [0, 0, 0], duration = 1, strength = 1e5 }";
    let out = scratch.path("mixed");
    Launch::alone()
        .run(&scratch.write("mixed.toml", case), &out)
        .succeeds();
    out
}

fn export(out: &Path, format: &str) -> Launch {
    Launch::alone()
        .arg("export")
        .arg(out)
        .args(["--format", format])
}

#[needs(python)]
#[test]
fn the_python_example_reads_a_run() {
    let python = python("examples/read_results.py");
    let scratch = Scratch::new();
    let out = two_beats(&scratch);
    let said = python.arg(&out).succeeds().stdout;
    let last = Summary::read(&out).unwrap().activation.last_ms.unwrap();
    for words in [
        "303 nodes, 18 frames",
        &format!("{last:.2} ms at x = 1.00 cm"),
        "beat 2: median APD",
    ] {
        assert!(said.contains(words), "{words} in {said}");
    }
}

#[needs(python)]
#[test]
fn meshio_reads_the_exported_vtu() {
    let scratch = Scratch::new();
    for (out, words) in [
        (two_beats(&scratch), "'apd_2'"),
        (
            mixed(&scratch),
            "['hexahedron', 'pyramid', 'tetra', 'wedge']",
        ),
    ] {
        export(&out, "vtu").succeeds();
        export(&out, "vtu").refused("choose another --out");
        let reader = python("tests/suite/read_vtu.py").arg(&out);
        let said = reader.arg(out.join("vtu")).succeeds().stdout;
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn the_carp_export_runs_as_the_same_mesh_and_its_igb_holds_the_frames() {
    let scratch = Scratch::new();
    let out = mixed(&scratch);
    export(&out, "carp").succeeds();
    let fields = Fields::open(&out).unwrap();
    for (field, name) in [("v", "vm.igb"), ("ue", "phie.igb")] {
        let bytes = fs::read(out.join("carp").join(name)).unwrap();
        let (header, data) = bytes.split_at(1024);
        let header = String::from_utf8_lossy(header);
        assert!(header.starts_with("x:12 y:1 z:1 t:3 type:float") && header.contains("inc_t:1 "));
        let values = Vec::from_iter(data.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        assert_eq!(
            values,
            [0, 1, 2]
                .map(|frame| fields.frame(field, frame).unwrap())
                .concat()
        );
    }
    let map = fs::read_to_string(out.join("carp/activation.dat")).unwrap();
    let known = fields
        .map("activation")
        .unwrap()
        .into_iter()
        .map(|time| time.max(-1.0));
    assert!(
        map.lines()
            .map(|line| line.parse::<f32>().unwrap())
            .eq(known)
    );

    let again = scratch.path("again");
    let run = Launch::alone().run(&scratch.path("mixed.toml"), &again);
    run.set(&["mesh.path=mixed/carp/mesh.pts", "mesh.unit=um"])
        .succeeds();
    let other = Fields::open(&again).unwrap();
    assert_eq!(other.cells().unwrap(), fields.cells().unwrap());
    assert_close(
        "v",
        &other.frame("v", 2).unwrap(),
        &fields.frame("v", 2).unwrap(),
        1e-3,
    );
}
