//! What a good case means.

use std::path::Path;

use bidomain_case::units::convert;
use bidomain_case::*;

use crate::{FULL, Folder, short};

#[test]
fn a_short_case_has_the_tissue_of_the_bpx_paper() {
    let case = Folder::new().load(short(""), &[]).unwrap();
    assert_eq!((case.tissue.chi, case.tissue.cm), (1000.0, 1.0));
    assert_eq!(case.tissue.sigma_i, [3.0, 0.31525, 0.031525]);
    assert_eq!(case.tissue.sigma_e, [2.0, 1.3514, 0.6757]);
    assert_eq!(case.tissue.quadrature, Quadrature::Trapezoid);
    assert_eq!(case.membrane.model, Model::BuiltIn("luo-rudy-1991"));
    assert_eq!(case.membrane.initial, Initial::Published);
    assert_eq!((case.time.dt, case.time.gates), (0.05, Gates::RushLarsen));
    assert_eq!(
        (case.output.every, case.output.activation_threshold),
        (1.0, Some(-20.0))
    );
}

#[test]
fn defaults_follow_the_case() {
    let sets = [
        "time.dt=0.03",
        "mesh.simplices=true",
        "membrane.model=fitzhugh-nagumo",
    ];
    let case = Folder::new().load(short(""), &sets).unwrap();
    assert_eq!(case.output.every, 1.02);
    assert_eq!(case.output.activation_threshold, Some(50.0));
    assert_eq!(case.tissue.quadrature, Quadrature::Gauss);
}

#[test]
fn a_full_case_is_in_bare_units_with_absolute_paths() {
    let folder = Folder::new();
    let case = folder.load(FULL, &[]).unwrap();
    let path = folder.path.join("my meshes/cœur");
    assert_eq!(
        case.mesh.geometry,
        Geometry::File {
            path,
            unit: LengthUnit::Micrometre
        }
    );
    assert_eq!((case.tissue.chi, case.tissue.cm), (1400.0, 1.0));
    assert_eq!(case.tissue.sigma_i, [1.7, 0.19, 0.19]);
    assert_eq!(
        (case.time.end, case.time.dt, case.time.wall_time),
        (400.0, 0.05, Some(5400.0))
    );
    assert_eq!(case.output.fields, ["v", "ue", "Cai"]);
    assert_eq!(case.output.repolarisation_threshold, Some(-70.0));
    assert_eq!(case.stimuli[0].amplitude, Amplitude::Strength(50_000.0));
    assert_eq!(case.stimuli[1].amplitude, Amplitude::Current(-2000.0));
    assert_eq!(
        case.regions[1].site,
        Site::Tags(vec![Tag::Number(3), Tag::Name("atria".into())])
    );
    assert_eq!(case.regions[2].conductivity, Some([2.2; 3]));
    assert_eq!(
        crate::fixed(&case.membrane.parameters["Ko"]).value_in("micromolar"),
        Ok(5400.0)
    );
    assert_eq!(
        case.exports
            .iter()
            .map(|export| export.step)
            .collect::<Vec<_>>(),
        [1, 20]
    );
}

#[test]
fn a_region_inherits_only_from_the_same_model() {
    let case = Folder::new().load(FULL, &[]).unwrap();
    let [same, other] = [0, 1].map(|index| case.regions[index].membrane.as_ref().unwrap());
    assert_eq!(
        (&same.cell, &same.initial),
        (&case.membrane.cell, &case.membrane.initial)
    );
    assert_eq!(
        (
            crate::fixed(&same.parameters["Ko"]).value,
            crate::fixed(&same.parameters["g_Ks"]).value
        ),
        (20.0, 0.2)
    );
    assert_eq!((&other.cell, &other.initial), (&None, &Initial::Published));
    assert_eq!(other.parameters.keys().collect::<Vec<_>>(), ["sodium.g_Na"]);
    assert_eq!(case.regions[2].membrane, None);
}

#[test]
fn a_resolved_case_loads_from_anywhere_as_itself() {
    let folder = Folder::new();
    let meshes = [
        "mesh={kind='square', size=1, spacing=0.1, refine=2}",
        "mesh={kind='thorax'}",
        "mesh={kind='file', path='heart.lon'}",
        "mesh={kind='ellipsoid', phi=[0,'1 rad'], theta=[-60,10], a=[1,2], c=[3,4], elements=[3,3,3]}",
        "fibres.direction=[1,2]",
    ];
    let mut cases: Vec<_> = meshes
        .iter()
        .map(|mesh| folder.load(short(""), &[mesh]))
        .collect();
    cases.push(folder.load(FULL, &[]));
    cases.push(folder.load(
        FULL,
        &[
            "fibres={direction=[1,1,0], sheet=[0,0,1]}",
            "output.fields=[]",
        ],
    ));
    for case in cases.into_iter().map(|case| case.unwrap()) {
        assert_eq!(
            Case::parse(&case.to_toml(), "resolved", Path::new("/"), &[]),
            Ok(case)
        );
    }
}

#[test]
fn units_convert_without_rounding() {
    for (text, unit, value) in [
        ("50 us", "ms", 0.05),
        ("50µs", "ms", 0.05),
        ("50\u{a0}μs", "ms", 0.05),
        ("5e-5 s", "ms", 0.05),
        ("2 MS", "ms", 2.0),
        ("1.5 min", "ms", 90_000.0),
        ("0.17 S/m", "mS/cm", 1.7),
        ("3e-3 Ω⁻¹·cm⁻¹", "mS/cm", 3.0),
        ("3e-3 1/(ohm cm)", "mS/cm", 3.0),
        ("200 mA/cm³", "uA/cm3", 200_000.0),
        ("50 uA/mm^3", "uA/cm3", 50_000.0),
        ("5e4 A/m3", "uA/cm3", 50_000.0),
        ("140 mm-1", "1/cm", 1400.0),
        ("140 1/mm", "1/cm", 1400.0),
        ("0.01 F/m2", "uF/cm2", 1.0),
        ("−20 mv", "mV", -20.0),
        ("45°", "deg", 45.0),
        ("100 microns", "cm", 0.01),
        ("20 mmol/L", "mM", 20.0),
        ("50 %", "", 0.5),
    ] {
        assert_eq!(convert(text, unit), Ok(value), "{text}");
    }
}

#[test]
fn wall_times_take_slurms_forms() {
    for (text, seconds) in [
        ("90s", 90.0),
        ("30m", 1800.0),
        ("2 h", 7200.0),
        ("1-00:01:05", 86465.0),
    ] {
        assert_eq!(parse_wall_time(text), Ok(seconds));
    }
    for ambiguous in ["90", "10:30", "-1 h", "3 cm"] {
        assert!(parse_wall_time(ambiguous).is_err(), "{ambiguous}");
    }
}

#[test]
fn shapes_are_closed() {
    let cube = Site::Box {
        min: [0.0; 3],
        max: [1.0; 3],
    };
    let ball = Site::Sphere {
        centre: [0.0; 3],
        radius: 1.0,
    };
    for shape in [cube, ball] {
        assert!(shape.contains([1.0, 0.0, 0.0], 0.0));
        assert!(!shape.contains([1.001, 0.0, 0.0], 0.0));
        assert!(shape.contains([1.001, 0.0, 0.0], 0.01));
    }
}
