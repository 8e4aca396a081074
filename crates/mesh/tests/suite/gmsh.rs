//! Files that Gmsh itself writes.

use std::process::Command;

use bidomain_mesh::{Fibres, Label};
use bidomain_testing::needs;

use crate::{Files, build, describe, elements, file};

/// Two cubes, in groups that overlap, and the face x = 0. Each file is saved in another way.
const SCRIPT: &str = r#"
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1}; Coherence;
Physical Volume("both cubes", 7) = {1, 2}; Physical Volume("scar", 9) = {2};
Physical Surface("left", 7) = {1};
Mesh.CharacteristicLengthMin = 0.7; Mesh.CharacteristicLengthMax = 0.7;
Macro SaveAll
  For binary In {0 : 1}
    Mesh.Binary = binary;
    Mesh.MshFileVersion = 2.2; Save Sprintf("%g-2-%g.msh", stage, binary);
    Mesh.MshFileVersion = 4.1; Save Sprintf("%g-4-%g.msh", stage, binary);
  EndFor
  stage += 1;
Return
stage = 0;
Mesh 3; Call SaveAll;
Mesh.SaveParametric = 1; Call SaveAll; Mesh.SaveParametric = 0;
SetOrder 2; Call SaveAll;
SetOrder 3; Call SaveAll;
Delete Meshes; Mesh 3; PartitionMesh 3; Call SaveAll;
"#;

#[needs(gmsh)]
#[test]
fn gmsh_files_of_every_kind_give_one_mesh() {
    let folder = Files::text(&[("cubes.geo", SCRIPT)]).write();
    let mut gmsh = Command::new("gmsh");
    gmsh.args(["cubes.geo", "-v", "1", "-"]);
    gmsh.current_dir(&folder).status().expect("Gmsh runs");
    let mut sizes = Vec::new();
    for file_number in 0..20 {
        let (stage, version) = (file_number / 4, 2 + (file_number & 2));
        let name = format!("{stage}-{version}-{}.msh", file_number % 2);
        let path = folder.path().join(&name);
        let info = describe(&path).unwrap();
        assert!((info.volume - 2.0).abs() < 1e-12, "{name}");
        sizes.push((info.nodes, info.elements));
        assert_eq!(sizes[0], sizes[file_number], "{name}");

        let mesh = build(file(&path), Fibres::Own, 1).unwrap();
        let tags = |name| mesh.tags(Label::Name(name)).unwrap();
        let (both, scar) = (tags("both cubes"), tags("scar"));
        assert_eq!(mesh.tags(Label::Number(7)).unwrap(), both);
        for element in elements(&*mesh.part) {
            assert!(both.contains(&element.tag), "{name}");
            assert_eq!(
                scar.contains(&element.tag),
                element.centre()[0] > 1.0,
                "{name}"
            );
        }
        let left = (0..mesh.part.owned_nodes()).filter(|&node| mesh.part.point(node)[0] < 1e-9);
        assert_eq!(
            mesh.nodes_of(Label::Name("left")).unwrap(),
            Vec::from_iter(left),
            "{name}"
        );
    }
}
