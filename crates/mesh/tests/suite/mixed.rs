//! Prisms and pyramids, among hexahedra and tetrahedra.

use std::collections::{BTreeMap, BTreeSet};

use bidomain_mesh::vector::{cross, dot, norm, sub};
use bidomain_mesh::{Element, Shape, Subdomain};

use crate::{Files, elements, info};

const CELLS: &str = include_str!("../data/mixed.elem");
/// A cube and a cube of two prisms, with three pyramids and three tetrahedra on them.
pub const VOLUME: f64 = 2.0 + 3.0 / 6.0 + 3.0 / 12.0;
pub const SHAPES: [(&str, usize); 4] = [
    ("hexahedron", 1),
    ("prism", 2),
    ("pyramid", 3),
    ("tetrahedron", 3),
];

fn mixed(cells: &str) -> Files {
    Files::text(&[
        ("m.elem", cells),
        ("m.pts", include_str!("../data/mixed.pts")),
    ])
}

/// The distinct corners of each face, anticlockwise from outside.
fn faces(element: &Element) -> Vec<Vec<u32>> {
    #[rustfmt::skip]
    let faces: &[&[usize]] = match element.shape {
        Shape::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
        _ => &[&[3, 2, 1, 0], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]],
    };
    let distinct = |face: &&[usize]| {
        let mut seen = BTreeSet::new();
        let nodes = face.iter().map(|&corner| element.nodes[corner]);
        Vec::from_iter(nodes.filter(|&node| seen.insert(node)))
    };
    faces.iter().map(distinct).filter(|f| f.len() > 2).collect()
}

/// The volume, and the area of the faces that only one element has.
fn volume_and_skin(part: &dyn Subdomain) -> [f64; 2] {
    let (mut volume, mut skin) = (0.0, BTreeMap::new());
    for (element, natural) in elements(part).iter().zip(0..) {
        assert_eq!(element.natural_id, natural);
        let mut own = 0.0;
        for face in faces(element) {
            let [a, b, c, d] = [0, 1, 2, face.len() - 1].map(|at| part.point(face[at] as usize));
            let doubled = cross(sub(c, a), sub(d, b));
            own += dot(doubled, a) / 6.0;
            let key = BTreeSet::from_iter(face);
            if skin.remove(&key).is_none() {
                skin.insert(key, norm(doubled) / 2.0);
            }
        }
        assert!(own > 1e-6, "{element:?}");
        volume += own;
    }
    [volume, skin.values().sum()]
}

#[test]
fn a_mixed_mesh_stays_conforming_as_it_is_refined() {
    // The same as hexahedra that repeat corners, in several ways.
    let collapsed = CELLS
        .replace("Pr 1 8 9 5 11 10", "Hx 1 8 10 5 9 9 11 11")
        .replace("Pr 2 1 9 6 11 5", "Hx 2 2 1 9 6 6 5 11")
        .replace("Py 4 5 6 7 12", "Hx 4 5 6 7 12 12 12 12")
        .replace("Tt 5 6 12 13", "Hx 5 6 12 12 13 13 13 13");
    for files in [CELLS, &collapsed].map(mixed) {
        let info = info(&files);
        assert_eq!(Vec::from_iter(info.shapes), SHAPES);
        assert!((info.volume - VOLUME).abs() < 1e-14);
        let [_, skin] = volume_and_skin(&*files.build(0).unwrap().part);
        for (refine, count) in [(1, 78), (2, 660), (3, 5496)] {
            let part = files.build(refine).unwrap().part;
            assert_eq!(
                [part.total_elements(), part.local_elements() as u64],
                [count; 2]
            );
            let found = volume_and_skin(&*part);
            assert!(
                (found[0] - VOLUME).abs() + (found[1] - skin).abs() < 1e-10,
                "{found:?}"
            );
        }
    }
}

#[test]
fn a_prism_may_be_in_any_programs_order() {
    for order in [
        "1 8 9 5 10 11",
        "1 8 9 5 11 10",
        "1 9 8 5 11 10",
        "1 9 8 5 10 11",
    ] {
        let mesh = mixed(&format!("1\nPr {order}\n")).build(0).unwrap();
        let prism = mesh.part.element(0);
        let numbers = prism
            .nodes
            .map(|node| mesh.file_number(node as usize).unwrap());
        assert_eq!(numbers, [1, 8, 9, 9, 5, 10, 11, 11]);
        assert!(norm(sub(prism.centre(), [5.0 / 3.0, 1.0 / 3.0, 0.5])) < 1e-15);
    }
}
