//! Tags and fibres under any name, and in files of their own.

use bidomain_mesh::{ArrayNames, Error, Fibres, Mesh, Options};

use crate::sample::{Sample, assert_is_sample};
use crate::{Files, assert_refused, elements, info};

fn named(files: &Files, choice: Fibres, names: [&str; 3]) -> Result<Mesh, Error> {
    let [tags, fibres, sheets] = names.map(|name| Some(name).filter(|name| !name.is_empty()));
    let arrays = ArrayNames {
        tags,
        fibres,
        sheets,
    };
    files.build_with(
        choice,
        &Options {
            arrays,
            ..Options::default()
        },
    )
}

#[test]
fn a_case_names_the_arrays() {
    for name in ["named.vtu", "named.xdmf", "named.msh"] {
        let files = Files::stored("meshio", &[name]);
        for choice in [Fibres::Own, Fibres::File(name.into())] {
            assert_is_sample(
                &named(&files, choice.clone(), ["zone", "e1", "e2"]).unwrap(),
                name,
            );
            for (names, key) in [
                (["e1", "e1", ""], "mesh.tag_array"),
                (["", "e3", ""], "fibres.array"),
                (["", "e1", "rank"], "fibres.sheet_array"),
            ] {
                let error = named(&files, choice.clone(), names).err().unwrap();
                assert_eq!(error.key.as_deref(), Some(key));
                assert!(error.to_string().contains("`rank`, `zone`"), "{error}");
            }
        }
    }
    let notices = info(&Files::stored("meshio", &["named.vtu"]))
        .notices
        .concat();
    assert!(notices.contains("mesh.tag_array") && notices.contains("fibres.array"));
    assert_refused(
        named(&Sample::new().carp(), Fibres::Own, ["zone", "", ""]),
        &["no named arrays"],
    );

    // A name in the case goes before a usual one.
    let swapped = named(&Sample::new().xdmf(), Fibres::Own, ["", "s0", ""]).unwrap();
    let frame = elements(&*swapped.part)[0].frame;
    assert_eq!([frame.fibre, frame.sheet], [[0.0, 0.0, 1.0], [0.0; 3]]);
}

#[test]
fn whole_numbers_are_tags_whatever_their_type() {
    let renamed = |name: &str| {
        let edit = |_: &str, text: &str| {
            text.replace("\"tags\"", name)
                .replace("\"f0\"", "\"FIB_DIR\"")
        };
        Sample::new().xdmf().edited(edit)
    };
    for name in ["\"data\"", "\"part-id\""] {
        assert_is_sample(&renamed(name).build(0).unwrap(), name);
    }
    let fractions = renamed("\"data\"").edited(|_, text| text.replacen("\n20\n", "\n20.5\n", 1));
    assert_eq!(Vec::from_iter(info(&fractions).tags), [(0, 12)]);
    assert_refused(
        named(&fractions, Fibres::Own, ["data", "", ""]),
        &["cell 6", "20.5"],
    );

    let mut unreadable = Sample::new().vtk(4, false);
    let array = format!(
        "\nCELL_DATA 12\nSCALARS quality float\n{}",
        "-nan(ind) ".repeat(12)
    );
    unreadable.0[0].1.extend(array.bytes());
    assert_is_sample(&unreadable.build(0).unwrap(), "an array of no use");
}

#[test]
fn fibres_may_come_on_points_alone() {
    let mut sample = Sample::new();
    sample.cells.truncate(11);
    let with_cloud = |points: &[[f64; 3]], name: &str| {
        let rows = points
            .iter()
            .map(|point| format!("{} {} {}\n", 1e3 * point[0], 1e3 * point[1], 1e3 * point[2]));
        let (count, mut files) = (points.len(), sample.carp());
        let text = format!(
            "# vtk DataFile Version 3.0\nfibres\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {count} float\n\
             {}POINT_DATA {count}\nVECTORS {name} float\n{}",
            String::from_iter(rows),
            "0 1 0\n".repeat(count)
        );
        files.0.push(("f.vtk", text.into()));
        named(&files, Fibres::File("f.vtk".into()), [""; 3])
    };
    let centres = Vec::from_iter(
        elements(&*sample.carp().build(0).unwrap().part)
            .iter()
            .map(|e| e.centre()),
    );
    for (points, name) in [
        (&sample.points, "fiber"),
        (&sample.points, "v"),
        (&centres, "fiber"),
    ] {
        let mesh = with_cloud(points, name).unwrap();
        assert!(
            elements(&*mesh.part)
                .iter()
                .all(|element| element.frame.fibre == [0.0, 1.0, 0.0])
        );
        assert!(mesh.warnings(None, &|_| true).is_empty());
    }
    let mut shuffled = sample.points.clone();
    shuffled.swap(3, 9);
    let warnings = with_cloud(&shuffled, "fiber")
        .unwrap()
        .warnings(None, &|_| true);
    assert!(warnings[0].contains("point 3 (from 0) of f.vtk lies elsewhere"));
    assert_refused(with_cloud(&shuffled[..5], "fiber"), &["has 5 fibres"]);
}
