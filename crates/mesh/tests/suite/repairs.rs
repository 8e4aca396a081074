//! What a file has twice, or in vain.

use bidomain_mesh::{Fibres, Label, Options};

use crate::sample::{Cell, Sample, assert_is_sample};
use crate::{Files, info};

#[test]
fn flat_and_duplicate_elements_are_left_out_of_every_format() {
    let mut sample = Sample::new();
    let like = |cell: usize, nodes: [usize; 4]| Cell {
        nodes: nodes.into(),
        fibre: [0.0, 0.0, 1.0],
        ..Sample::new().cells[cell].clone()
    };
    sample.cells.insert(2, like(0, [0, 3, 2, 1]));
    sample.cells.insert(5, like(0, [7, 1, 0, 3]));
    sample.cells.push(like(0, [0, 1, 3, 7]));
    for (format, files) in sample.all() {
        assert_is_sample(&files.build(0).unwrap(), &format);
        let info = info(&files);
        let notices = info.notices.concat();
        assert!(
            notices.contains("add nothing, and are left out (1)"),
            "{notices}"
        );
        assert!(
            notices.contains("duplicate elements are left out (2)"),
            "{notices}"
        );
        assert!(info.warnings.is_empty());
    }
    sample.cells.push(like(11, [0, 3, 2, 7]));
    assert!(info(&sample.carp()).warnings[0].contains("tag 1 and again with tag 20"));
}

#[test]
fn elements_with_nodes_of_their_own_are_merged_despite_rounding() {
    let mut sample = Sample::new().with_boundary();
    let mut random = fastrand::Rng::with_seed(3);
    let mut is_taken = [false; 12];
    for cell in sample.cells.iter_mut().filter(|cell| cell.nodes.len() == 4) {
        for node in &mut cell.nodes {
            if std::mem::replace(&mut is_taken[*node], true) {
                let near = sample.points[*node].map(|x| x + 2e-4 * random.f64());
                *node = sample.points.len();
                sample.points.push(near);
            }
        }
    }
    let files = sample.carp();
    let warning = &info(&files).warnings[0];
    assert!(warning.contains("coincident nodes (36)") && warning.contains("0 and 12 at (0, 0, 0)"));
    let built = |merge| {
        let options = Options {
            merge: Some(merge),
            ..Options::default()
        };
        files.build_with(Fibres::Own, &options).unwrap()
    };
    let (merged, apart) = (built(true), built(false));
    assert_is_sample(&merged, "merged");
    assert_eq!(merged.nodes_of(Label::Number(5)).unwrap().len(), 3);
    let list = Files::text(&[("a.vtx", "1\n12\n")]).write();
    let listed = merged.nodes_listed(&list.path().join("a.vtx")).unwrap();
    assert!(listed.len() == 1 && merged.part.point(listed[0]) == [0.0; 3]);
    assert_eq!(apart.part.total_nodes(), 48);
    assert!(apart.warnings(None, &|element| element.tag == 1).is_empty());
}

#[test]
fn lines_conduct_unless_they_mark_edges_and_shells_get_a_warning() {
    let with = |cell: &str, code: u8| {
        let text = format!(
            "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 float\n\
             0 0 0 1 0 0 0 1 0 0 0 1 0 0 -1 5 5 5\nCELLS 3 {}\n4 0 1 2 3\n4 0 2 1 4\n{cell}\n\
             CELL_TYPES 3\n10 10 {code}\n",
            10 + cell.split(' ').count()
        );
        info(&Files::text(&[("m.vtk", &text)]))
    };
    for mark in [with("2 1 3", 3), with("3 0 1 3", 5)] {
        assert!(mark.warnings.is_empty() && mark.elements == 2);
    }
    for (cell, code, lines) in [("2 3 4", 3, 1), ("2 3 5", 3, 1), ("3 1 3 5", 4, 2)] {
        let found = with(cell, code);
        assert!(found.warnings.is_empty() && found.shapes["line"] == lines);
        assert_eq!(found.tags, [(0, 2), (1, lines)].into());
        assert_eq!(found.groups[1].name.as_deref(), Some("lines"));
    }
    assert!(with("3 0 1 5", 5).warnings[0].contains("surface elements outside the solid"));
    let along_an_edge = |name: &str, text: &str| match name {
        "m.elem" => text.replacen("12\n", "13\nLn 0 1 4\n", 1),
        _ => text.into(),
    };
    let carp = info(&Sample::new().carp().edited(along_an_edge));
    assert_eq!((carp.shapes["line"], carp.tags[&4]), (1, 1));
}

/// A box of 36 × 24 × 48 times `scale`, with tag 2 on the cells that `is_heart`.
fn chest(scale: f64, is_heart: fn([usize; 3]) -> bool) -> Files {
    let (mut points, mut cells) = (String::new(), String::new());
    for node in 0..10 * 7 * 13 {
        let at @ [i, j, k] = [node % 10, node / 10 % 7, node / 70];
        let [x, y, z] = at.map(|line| 4.0 * scale * line as f64);
        points += &format!("{x} {y} {z}\n");
        if i < 9 && j < 6 && k < 12 {
            let corners = [0, 1, 11, 10, 70, 71, 81, 80].map(|step| (node + step).to_string());
            cells += &format!("Hx {} {}\n", corners.join(" "), 1 + u8::from(is_heart(at)));
        }
    }
    Files::text(&[
        ("m.elem", &format!("648\n{cells}")),
        ("m.pts", &format!("910\n{points}")),
    ])
}

#[test]
fn a_torso_is_told_from_a_heart_in_a_smaller_unit() {
    let heart = |at: [usize; 3]| at.iter().all(|line| (2..5).contains(line));
    for (scale, unit) in [(1.0, "cm"), (10.0, "mm"), (0.01, "m"), (1e4, "um")] {
        assert_eq!(info(&chest(scale, heart)).likely_unit, Some(unit));
    }
    let layer = |at: [usize; 3]| at[2] < 3;
    assert_eq!(info(&chest(1.0, layer)).likely_unit, Some("mm"));
    let mesh = chest(1.0, heart).build(0).unwrap();
    assert!(mesh.warnings(None, &|element| element.tag == 2).is_empty());
    assert!(mesh.warnings(None, &|_| true)[0].contains("a torso in cm"));
}
