//! Broken files are refused with the place of the fault.

use crate::sample::Sample;
use crate::{Files, assert_refused, describe};

#[test]
fn a_fault_is_named_with_its_place() {
    let sample = Sample::new();
    let (carp, tetgen, vtk) = (sample.carp(), sample.tetgen(), sample.vtk(4, false));
    let (gmsh2, gmsh4) = (sample.gmsh(2, false), sample.gmsh(4, false));
    let (vtu, huge) = (sample.vtu("ascii", ""), "4000000000");
    #[rustfmt::skip]
    let faults: &[(&Files, &str, &str, &str, &[&str])] = &[
        (&carp, "m.elem", "Tt 0 3 2 7", "Tt 0 3 2 12", &["m.elem, line 3", "node 12", "0 to 11"]),
        (&carp, "m.elem", "Tt 0 3 2 7", "Tt 0 3 -2 7", &["m.elem, line 3", "node -2"]),
        (&carp, "m.elem", "Tt 0 3 2 7", "Hx 0 1 2 3 4 5 6 7", &["m.elem, line 3", "twisted"]),
        (&carp, "m.elem", "Tt 0 3 2 7", "Oc 0 3 2 7 1 4", &["m.elem, line 3", "`Oc` is not supported"]),
        (&carp, "m.elem", "12\n", "11\n", &["m.elem, line 13", "goes on after element 11"]),
        (&carp, "m.elem", "12\n", "13\n", &["m.elem", "element 13 of 13"]),
        (&carp, "m.elem", "9 5 11 20\n", "9 5 11", &["m.elem, line 13", "cut short"]),
        (&carp, "m.pts", "12\n", "1e18\n", &["m.pts, line 1", "can hold"]),
        (&carp, "m.pts", "0.5", "0,5", &["m.pts, line 3", "`0,5`", "decimal point"]),
        (&carp, "m.pts", "0.5", "nan", &["m.pts, line 3", "`nan`"]),
        (&carp, "m.lon", "0 0 0 0 0 0\n", "", &["m.lon", "11 fibres", "12 elements"]),
        (&carp, "m.lon", "0 0 0 0 0 0\n", "0 0 0\n", &["m.lon, line 8", "sheet axis"]),
        (&tetgen, "m.ele", "1 1 4 3 8", "1 1 4 3 0", &["m.ele, line 3", "node 0", "1 to 12"]),
        (&tetgen, "m.ele", "12 4", "12 8", &["m.ele, line 1", "8 nodes"]),
        (&tetgen, "m.node", "12 3", huge, &["m.node, line 1", "can hold"]),
        (&tetgen, "m.node", "\n2 ", "\n1 ", &["m.node", "two nodes are numbered 1"]),
        (&tetgen, "m.ortho", "12\n", "13\n", &["m.ortho", "announces 13"]),
        (&gmsh2, "m.msh", "2.2 0", "4.0 0", &["line 2", "`4.0`", "msh41"]),
        (&gmsh2, "m.msh", "2 4 2 1 77", "2 34 2 1 77 9", &["line 27", "type 34"]),
        (&gmsh2, "m.msh", "77 1 4 3 8", "77 1 4 3 13", &["line 27", "node 13"]),
        (&gmsh2, "m.msh", "$Nodes\n12", "$Nodes\n11", &["line 22", "$EndNodes"]),
        (&gmsh4, "m.msh", "3 1 0 12", "3 1 0 4000000000", &["line 26", "can hold"]),
        (&gmsh4, "m.msh", "12 12 1 12", "12 13 1 12", &["announces 13 elements"]),
        (&vtk, "m.vtk", "POINTS 12", "POINTS 4000000000", &["line 5", "can hold"]),
        (&vtk, "m.vtk", "4 0 3 2 7", "4 0 3 2 12", &["cell 1", "node 12"]),
        (&vtk, "m.vtk", "4 0 3 2 7", "5 0 3 2 7", &["line 7", "do not make up 12 cells"]),
        (&vtk, "m.vtk", "10 10 ", "10 42 ", &["cell 1", "polyhedron"]),
        (&vtk, "m.vtk", "10 10 ", "10 12 ", &["cell 1", "cannot have 4 nodes"]),
        (&vtk, "m.vtk", "UNSTRUCTURED_GRID", "RECTILINEAR_GRID", &["line 4", "RECTILINEAR"]),
        (&vtu, "m.vtu", "Points=\"12", "Points=\"4000000000", &["line 6, `Points`", "36 numbers"]),
        (&vtu, "m.vtu", "0.6 0.8 0 ", "", &["array `f0`", "11 entries", "12 cells"]),
        (&vtu, "m.vtu", "0.6 0.8 0 ", "0 nan 0 ", &["array `f0`", "entry 0", "not finite"]),
        (&vtu, "m.vtu", "4 8 12 ", "4 80 12 ", &["cell 1", "offset"]),
    ];
    for &(files, file, from, to, words) in faults {
        let edit = |name: &str, text: &str| text.replacen(from, to, usize::from(name == file));
        assert_refused(files.edited(edit).build(0), words);
    }
}

#[test]
fn a_mesh_that_is_mostly_flat_is_refused() {
    let mut sample = Sample::new();
    sample.points.iter_mut().for_each(|point| point[2] = 0.0);
    assert_refused(
        sample.carp().build(0),
        &["m.elem, line 2", "[0, 1, 3, 7] is flat"],
    );
}

#[test]
fn what_is_no_mesh_is_refused() {
    for (name, text, cause) in [
        ("m.msh", "", "is empty"),
        ("m.stl", "solid heart", "convert it to Gmsh"),
        (
            "m.vtu",
            "<VTKFile type='PUnstructuredGrid'/>",
            "one .vtu file",
        ),
        ("m.belem", "", "m.bpts: cannot be read"),
        ("m.pts", "0\n", "m.elem: cannot be read"),
    ] {
        assert_refused(Files::text(&[(name, text)]).build(0), &[cause]);
    }
    let fibre = Files::text(&[("m.elem", "1\nLn 0 1 1\n"), ("m.pts", "2\n0 0 0\n1 0 0\n")]);
    assert_refused(fibre.build(0), &["m.elem", "has no triangles"]);
    assert_refused(describe(fibre.write().path()), &["is a folder"]);
    assert_refused(Sample::new().carp().build(12), &["make it coarser"]);
}

#[test]
fn disconnected_pieces_each_need_a_ground() {
    let files = Files::text(&[
        ("m.elem", "3\nTr 0 1 2\nTr 1 2 3\nTr 4 5 6\n"),
        (
            "m.pts",
            "7\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n5 0 0\n6 0 0\n5 1 0\n",
        ),
    ]);
    let mesh = files.build(1).unwrap();
    let at = |x: f64| {
        (0..)
            .find(|&node| mesh.part.point(node) == [x, 0.0, 0.0])
            .unwrap()
    };
    let words = ["2 disconnected pieces", "3 nodes at (5, 0, 0)"];
    assert_refused(mesh.require_connected(None, &[]), &words);
    assert_refused(
        mesh.require_connected(None, &[at(5.5)]),
        &["4 nodes at (0, 0, 0)"],
    );
    mesh.require_connected(None, &[at(5.5), at(0.5)]).unwrap();
}
