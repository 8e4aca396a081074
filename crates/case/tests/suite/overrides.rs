//! `--set`.

use bidomain_case::document::Node;
use bidomain_case::solver::Preconditioner;
use bidomain_case::{Amplitude, Case, Geometry};

use crate::{FULL, Folder, short};

#[test]
fn overrides_reach_every_kind_of_key() {
    let sets = [
        "Solver.Preconditioner=BPX_ILU",
        "solver.levels=4",
        "solver.inner=default",
        "time.dt=25 us",
        "time.dt=20us",
        "stimulus.pacing.strength=7",
        "stimulus[1].box.max.2=3",
        "probe.1={name='base', at=[0,0,1]}",
        "output.fields=[v, Nai]",
        "output.states=default",
        "membrane.parameters.Ko=8",
        "region.2=default",
    ];
    let case = Folder::new().load(FULL, &sets).unwrap();
    assert_eq!(case.solver.preconditioner, Preconditioner::BpxIlu);
    assert_eq!((case.solver.levels, case.solver.inner), (Some(4), None));
    assert_eq!(case.time.dt, 0.02);
    assert_eq!(case.stimuli[0].amplitude, Amplitude::Strength(7.0));
    assert!(case.stimuli[1].site.contains([1.0, 1.0, 3.0], 0.0));
    assert_eq!(case.probes[1].name, "base");
    assert_eq!(case.output.fields, ["v", "Nai"]);
    assert_eq!(crate::fixed(&case.membrane.parameters["Ko"]).value, 8.0);
    assert_eq!(case.regions.len(), 2);
}

#[test]
fn overrides_build_what_the_file_lacks() {
    let sets = [
        "mesh.size=[1,2]",
        "mesh.elements=[32,32]",
        "probe.0.name=7",
        "probe.0.at=[.5, 1 mm]",
    ];
    let case = Folder::new().load(short(""), &sets).unwrap();
    assert_eq!(
        case.mesh.geometry,
        Geometry::Slab {
            size: vec![1.0, 2.0],
            elements: vec![32, 32]
        }
    );
    assert_eq!(
        (case.probes[0].name.as_str(), case.probes[0].at),
        ("7", [0.5, 0.1, 0.0])
    );
}

#[test]
fn a_bad_override_is_named() {
    let folder = Folder::new();
    for (set, words) in [
        ("time.end", "--set time.end: write KEY=VALUE"),
        ("time.end=", "write KEY=VALUE"),
        ("time..end=1", "is not a key"),
        (
            "solver.level=3",
            "--set solver.level=3: solver: unknown key `level`; did you mean `levels`?",
        ),
        ("sovler.levels=3", "did you mean `solver`?"),
        ("stimulus.5.start=1", "a list of 2, numbered from 0"),
        ("stimulus.start=1", "as in stimulus.0"),
        ("time.end.x=1", "time.end is a single value"),
        ("time.dt=0,05", "decimal comma"),
        ("tissue.sigma_i=[3,0,05]", "decimal comma"),
        ("mesh.elements=[32,", "single quotes"),
    ] {
        folder.refuses(FULL, &[set], words);
    }
}

#[test]
fn a_value_from_another_file_keeps_its_place() {
    let study = Node::parse("\nvalues = [-1, { a = 'b c' }]", "study.toml").unwrap();
    let mut base = Node::parse(&short(""), "base.toml").unwrap();
    base.set("time.dt", study.find("values.0").unwrap().clone())
        .unwrap();
    let error = Case::from_document(&base, "".as_ref()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "study.toml, line 2: time.dt: must be positive, not `-1`"
    );
    assert_eq!(
        study.find("values").unwrap().to_string(),
        r#"[-1, { a = "b c" }]"#
    );
}
