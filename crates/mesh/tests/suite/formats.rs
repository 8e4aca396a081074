//! What each format can say.

use bidomain_mesh::{Fibres, Frame, Label, Mesh, Shape};

use crate::sample::{Sample, assert_is_sample};
use crate::{Files, assert_refused, build, describe, elements, file, info};

fn naturals(mesh: &Mesh, nodes: Vec<usize>) -> Vec<u64> {
    let mut naturals = Vec::from_iter(nodes.into_iter().map(|node| mesh.part.natural_id(node)));
    naturals.sort_unstable();
    naturals
}

#[test]
fn every_format_and_encoding_gives_the_same_mesh() {
    for (name, files) in Sample::new().all() {
        assert_is_sample(&files.build(0).expect(&name), &name);
        let info = info(&files);
        assert_eq!(
            (info.nodes, info.elements, info.fibres, info.pieces),
            (12, 12, true, 1)
        );
        assert_eq!(Vec::from_iter(info.tags), [(1, 6), (20, 6)]);
        assert!((info.volume - 1.0 / 32.0).abs() < 1e-15);
    }
}

#[test]
fn a_mesh_may_be_named_without_its_extension() {
    for (name, files) in Sample::new().all() {
        let info = describe(&files.write().path().join("m"));
        assert_eq!(info.expect(&name).elements, 12);
    }
    let two = Files::text(&[("m.msh", ""), ("m.vtk", "")]).write();
    assert_refused(describe(&two.path().join("m")), &["m.msh or", "m.vtk"]);
}

#[test]
fn groups_are_found_by_name_or_number_and_survive_refinement() {
    let files = Sample::new().with_boundary().gmsh(4, true);
    let mesh = files.build(0).unwrap();
    assert_eq!(mesh.tags(Label::Name("bath")).unwrap(), [20]);
    let nodes = |label| naturals(&mesh, mesh.nodes_of(label).unwrap());
    assert_eq!(nodes(Label::Name("left side")), [0, 1, 3]);
    assert_eq!(nodes(Label::Number(20)), Vec::from_iter(4..12));
    assert_refused(mesh.tags(Label::Number(5)), &["tag 5 marks a boundary"]);
    assert_refused(
        mesh.tags(Label::Name("scar")),
        &["`scar`", "1, 20 `Bath`, 5 `left side`"],
    );

    let fine = files.build(2).unwrap();
    let count = |label| fine.nodes_of(label).unwrap().len();
    assert_eq!(
        [count(Label::Number(5)), count(Label::Number(1))],
        [15, 125]
    );
}

#[test]
fn an_edge_between_two_faces_of_a_group_is_not_in_it() {
    let corner = Files::text(&[
        ("m.elem", "3\nTt 0 1 2 3\nTr 0 1 2 7\nTr 0 1 3 7\n"),
        ("m.pts", "4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n"),
    ]);
    let mesh = corner.build(1).unwrap();
    assert_eq!(mesh.nodes_of(Label::Number(7)).unwrap().len(), 9);
}

#[test]
fn lists_of_nodes_use_the_files_numbers() {
    let mut sample = Sample::new().with_unused_node(1);
    sample.numbers = (0..13).map(|place| 100 - 3 * place).collect();
    let mesh = sample.gmsh(2, false).build(1).unwrap();
    let listed = |name, text| {
        let folder = Files::text(&[(name, text)]).write();
        (mesh.nodes_listed(&folder.path().join(name))).map(|nodes| naturals(&mesh, nodes))
    };
    // Two corners of an edge bring its middle with them.
    let expected = listed("a.txt", "100, 94\n97 # unused\n").unwrap();
    assert!(expected[..2] == [0, 1] && expected.len() == 3);
    assert_eq!(listed("a.vtx", "2\nextra\n0\n2\n").unwrap(), expected);
    assert_eq!(
        listed("a.vtx", "2\r\n0 1.5\r\n2 0.5\r\n").unwrap(),
        expected
    );
    assert_refused(
        listed("a.txt", "100\n99"),
        &["a.txt, line 2", "node 99", "64 to 100, with gaps"],
    );
    assert_refused(
        listed("a.vtx", "1\nintra\n13\n"),
        &["a.vtx, line 3", "0 to 12"],
    );
    assert_refused(listed("a.vtx", "3\nintra\n1\n2\n"), &["node 3 of 3"]);
    for node in 0..mesh.part.owned_nodes() {
        let expected = match mesh.part.natural_id(node) {
            0 => Some(100),
            natural => (natural < 12).then(|| 97 - 3 * natural),
        };
        assert_eq!(mesh.file_number(node), expected);
    }
}

#[test]
fn fibres_come_by_element_by_node_or_from_the_case() {
    let frame = |name, text: &str| {
        let mut files = Sample::new().carp();
        files.0[2].1 = b"not read".into();
        files.0.push((name, text.into()));
        let folder = files.write();
        let fibres = match text {
            "" => Fibres::Constant {
                fibre: [0.0, 3.0, 0.0],
                sheet: Some([0.0, 1.0, 2.0]),
            },
            _ => Fibres::File(folder.path().join(name)),
        };
        // CARP names a mesh without an extension.
        let mesh = build(file(&folder.path().join("m")), fibres, 1).unwrap();
        let Frame { fibre, sheet } = mesh.part.element(7).frame;
        [fibre, sheet]
    };
    let (y, z, none) = ([0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]);
    assert_eq!(frame("f.lon", ""), [y, z]);
    assert_eq!(frame("f.lon", &"0 2 0 0 0.1 7\n".repeat(12)), [y, z]);
    assert_eq!(
        frame("f.lon", &format!("1\n{}", "0 2 0 0 0 7\n".repeat(12))),
        [y, none]
    );
    assert_eq!(
        frame("f.axi", &format!("12\n{}", "0 0 1\n".repeat(12))),
        [z, none]
    );

    // Signs that alternate from node to node do not cancel.
    let mut files = Sample::new().with_unused_node(0).carp();
    files.0[2].1 = format!("1\n1 0 0\n{}", "0 1 0\n0 -1 0\n".repeat(6)).into();
    for element in elements(&*files.build(0).unwrap().part) {
        assert_eq!(element.frame.fibre.map(f64::abs), y);
    }

    files.0.pop();
    let mesh = files.build(0).unwrap();
    assert_eq!(mesh.part.element(0).frame.fibre, [1.0, 0.0, 0.0]);
    assert!(
        mesh.notices
            .iter()
            .any(|notice| notice.contains("no fibres"))
    );
}

#[test]
fn an_angle_turns_along_z_as_in_a_slab() {
    let folder = Sample::new().carp().write();
    let source = file(&folder.path().join("m.elem"));
    let mesh = build(source, Fibres::Rotating([1.0, -0.5]), 0).unwrap();
    for element in elements(&*mesh.part) {
        let (Frame { fibre, sheet }, depth) = (element.frame, element.centre()[2] / 0.125);
        assert!((fibre[1].atan2(fibre[0]) - (1.0 - 1.5 * depth)).abs() < 1e-12);
        assert_eq!(sheet, [0.0, 0.0, 1.0]);
    }
    assert!(mesh.notices[0].contains("least z"));
}

const CUBE: &str = "0 0 0\n2 0 0\n2 1 0\n0 1 0\n0 0 3\n2 0 3\n2 1 3\n0 1 3\n";

#[test]
fn a_lone_array_of_integers_holds_the_tags() {
    let read = |arrays: &[&str]| {
        let array = |head: &&str| format!("SCALARS {head}\nLOOKUP_TABLE default\n{}\n", head.len());
        let text = format!(
            "# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n{CUBE}\
             POLYGONS 1 4\n3 0 1 2\nCELL_DATA 1\n{}",
            String::from_iter(arrays.iter().map(array))
        );
        let info = info(&Files::text(&[("m.vtk", &text)]));
        (*info.tags.keys().next().unwrap(), info.notices.concat())
    };
    let (tag, notices) = read(&["quality float", "vtkGhostType char", "zone int"]);
    assert!(tag == 8 && notices.contains("`zone` is taken for tags"));
    let (tag, notices) = read(&["rank int", "zone int"]);
    assert!(tag == 0 && notices.contains("if `rank` or `zone` holds them"));
    assert_eq!(read(&["zone int", "Region float"]).0, 12);
}

#[test]
fn hexahedra_may_be_in_either_order_inverted_or_collapsed() {
    let cube = |cell: &str| {
        let (cells, points) = (format!("1\nHx {cell}\n"), format!("8\n{CUBE}"));
        Files::text(&[("m.elem", &cells), ("m.pts", &points)])
    };
    for order in [
        "0 1 2 3 4 5 6 7",
        "0 1 2 3 4 7 6 5",
        "0 3 2 1 4 5 6 7",
        "0 3 2 1 4 7 6 5",
    ] {
        let mesh = cube(order).build(0).unwrap();
        let corners = mesh.part.element(0).nodes;
        assert!(
            (corners
                .map(|node| mesh.part.natural_id(node as usize))
                .into_iter())
            .eq(0..8)
        );
        assert!((info(&cube(order)).volume - 6.0).abs() < 1e-14);
    }
    let wedge = cube("0 1 2 2 4 5 6 6");
    assert!((info(&wedge).volume - 3.0).abs() < 1e-14);
    assert_eq!(wedge.build(2).unwrap().part.total_nodes(), 15 * 5);
}

#[test]
fn an_element_that_is_flat_but_for_rounding_is_pointed_out() {
    let notices = |height: &str| {
        let points = format!("4\n1 0 0\n0 1 0\n0 0 1\n0.333333 0.333333 {height}\n");
        info(&Files::text(&[
            ("m.elem", "1\nTt 0 1 2 3\n"),
            ("m.pts", &points),
        ]))
        .notices
    };
    assert!(notices("0.333333")[0].contains("nearly flat elements (1)"));
    assert!(notices("0.34").is_empty());
}

#[test]
fn a_surface_has_its_fibres_in_its_plane() {
    let text = format!(
        "# vtk DataFile Version 2.0\nASCII art\nascii\ndataset polydata\npoints 8 float\n{CUBE}\
         lines 1 4\n3 0 1 2\npolygons 1 5\n4 0 1 2 3\ntriangle_strips 1 5\n4 0 1 4 5\n\
         POINT_DATA 8\nVECTORS fiber float\n{}",
        "0 1 1\n".repeat(8)
    );
    let files = Files::text(&[("m.vtk", &text)]);
    assert!((info(&files).volume - 8.0).abs() < 1e-14);
    let found = elements(&*files.build(0).unwrap().part);
    let triangle = (Shape::Triangle, [0.0, 0.0, 1.0]);
    assert_eq!(
        Vec::from_iter(
            found
                .iter()
                .map(|element| (element.shape, element.frame.fibre))
        ),
        [(Shape::Quadrilateral, [0.0, 1.0, 0.0]), triangle, triangle]
    );
    assert_eq!(files.build(1).unwrap().part.total_nodes(), 15);
}

#[test]
fn an_implausible_heart_is_told_its_likely_unit() {
    for (scale, advice) in [(1.0, None), (1e4, Some("\"um\"")), (0.01, Some("\"m\""))] {
        let mut sample = Sample::new();
        (sample.points.iter_mut()).for_each(|point| *point = point.map(|x| x * scale));
        let mesh = sample.carp().build(0).unwrap();
        let warnings = mesh.warnings(None, &|element| element.tag == 1);
        assert_eq!(
            warnings.len(),
            usize::from(advice.is_some()),
            "{warnings:?}"
        );
        assert!(
            advice.is_none_or(|unit| warnings[0].contains(unit)),
            "{warnings:?}"
        );
    }
    let warnings = Sample::new()
        .carp()
        .build(0)
        .unwrap()
        .warnings(None, &|_| true);
    assert!(warnings[0].contains("6 of the heart's 12 elements have no fibre"));
}
