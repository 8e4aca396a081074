//! XDMF, and what meshio and FEniCS have written of our own meshes.

use bidomain_mesh::Label;

use crate::mixed::{SHAPES, VOLUME};
use crate::sample::{Sample, assert_is_sample};
use crate::{Files, assert_refused, describe, elements, info};

#[test]
fn meshios_files_are_read() {
    for names in [
        &["sample.xdmf", "sample.h5"][..],
        &["sample-text.xdmf"],
        &["sample.vtu"],
        &["sample.vtk"],
    ] {
        assert_is_sample(&Files::stored("meshio", names).build(0).unwrap(), names[0]);
    }
    for names in [
        &["mixed.xdmf", "mixed.h5"][..],
        &["mixed.vtu"],
        &["mixed.vtk"],
        &["mixed.msh"],
    ] {
        let files = Files::stored("meshio", names);
        let info = info(&files);
        assert_eq!(Vec::from_iter(info.shapes), SHAPES);
        assert_eq!(Vec::from_iter(info.tags), [(1, 3), (2, 6)]);
        assert!((info.volume - VOLUME).abs() < 1e-14);
        assert_eq!([info.notices, info.warnings].concat(), [""; 0]);
        assert_eq!(
            files
                .build(1)
                .unwrap()
                .nodes_of(Label::Number(5))
                .unwrap()
                .len(),
            9
        );
    }
}

#[test]
fn the_tags_of_fenics_mark_cells_and_faces() {
    for names in [["dolfin.xdmf", "dolfin.h5"], ["dolfinx.xdmf", "dolfinx.h5"]] {
        let mesh = Files::stored("fenics", &names).build(0).unwrap();
        assert_eq!(mesh.part.total_elements(), 12);
        for element in elements(&*mesh.part) {
            assert_eq!(element.tag, if element.centre()[0] < 0.25 { 1 } else { 20 });
        }
        let left = mesh.nodes_of(Label::Number(5)).unwrap();
        assert!(left.len() == 4 && left.iter().all(|&node| mesh.part.point(node)[0] == 0.0));
    }
}

#[test]
fn further_grids_add_tags_and_a_series_of_fibres() {
    let mut files = Files::text(&[(
        "m.xdmf",
        r#"<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<DataItem Name="points" Dimensions="4 2" Format="Binary" Endian="Big" Seek="1" NumberType="UChar">elsewhere/m.bin</DataItem>
<Grid><Geometry Type="XY"><DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="points"]</DataItem></Geometry>
  <Topology Type="Triangle" BaseOffset="1"><DataItem Dimensions="2 3">1 2 3 2 4 3</DataItem></Topology></Grid>
<Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
  <Topology Type="Triangle"><DataItem Dimensions="1 3">3 2 1</DataItem></Topology>
  <Attribute Name="ct" Center="Cell"><DataItem Dimensions="1 1">7</DataItem></Attribute></Grid>
<Grid GridType="Collection" CollectionType="Temporal">
  <Grid><Attribute Name="f0" Center="Cell"><DataItem Dimensions="2 2">0 1 -1 0</DataItem></Attribute></Grid>
  <Grid><Attribute Name="tags" Center="Cell"><DataItem Dimensions="2">8 8</DataItem></Attribute></Grid>
</Grid></Domain></Xdmf>"#,
    )]);
    files.0.push(("m.bin", vec![9, 0, 0, 2, 0, 0, 3, 2, 3]));
    assert_eq!(info(&files).volume, 6.0);
    let found = elements(&*files.build(0).unwrap().part);
    let found = Vec::from_iter(
        found
            .iter()
            .map(|element| (element.tag, element.frame.fibre)),
    );
    assert_eq!(found, [(0, [0.0, 1.0, 0.0]), (7, [-1.0, 0.0, 0.0])]);
    let other = files.edited(|_, text| text.replace(">3 2 1<", ">3 2 0<"));
    assert_refused(other.build(0), &["line 5", "second mesh"]);
}

#[test]
fn faults_are_named_with_their_place() {
    let text = Sample::new().xdmf();
    let (grids, attributes) = (
        "<Grid/>".repeat(64) + "<Grid>",
        "<Attribute/>".repeat(254) + "</Grid>",
    );
    for (from, to, words) in [
        (
            "\"Mixed\"",
            "\"3DCoRectMesh\"",
            "`3dcorectmesh` is not supported",
        ),
        ("\n6 0 3 2 7", "\n16 0 3 2 7", "cell 1 (from 0) has a type"),
        ("\n6 0 3 2 7", "\n6 0 3 2 12", "node 12 is out of range"),
        ("Elements=\"12", "Elements=\"13", "announces 13 cells"),
        (
            "\"12 3\"",
            "\"4000000000 3\"",
            "line 2, `DataItem`: has 36 numbers",
        ),
        (
            "<DataItem",
            "<DataItem ItemType=\"Function\"",
            "no plain array",
        ),
        (
            "<Xdmf",
            "<!DOCTYPE Xdmf [<!ENTITY a 'b'>]><Xdmf",
            "XML entities",
        ),
        ("<Grid>", &grids, "over 64 grids"),
        ("</Grid>", &attributes, "256 attributes"),
    ] {
        assert_refused(
            text.edited(|_, text| text.replacen(from, to, 1)).build(0),
            &["m.xdmf", words],
        );
    }
    let mut files = Files::stored("meshio", &["sample.xdmf", "sample.h5"]);
    assert_refused(
        describe(&files.write().path().join("sample.h5")),
        &["name the .xdmf"],
    );
    // This byte makes HDF5 1.10 read out of bounds.
    files.0[1].1[977] = 129;
    assert_refused(files.build(0), &["sample.h5", "write the file again"]);
    files.0[1].1 = Files::stored("meshio", &["mixed.h5"]).0.remove(0).1;
    assert_refused(files.build(0), &["do not go together"]);
    files.0.pop();
    assert_refused(files.build(0), &["sample.h5, which is missing"]);
}
