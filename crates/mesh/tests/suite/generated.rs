//! The built-in meshes, and refinement.

use std::f64::consts::PI;

use bidomain_mesh::Generator::{Square, Thorax};
use bidomain_mesh::grid::{Geometry, Grid};
use bidomain_mesh::vector::{dot, norm, sub, unit};
use bidomain_mesh::{Element, Fibres, Label, Mesh, Recipe, Source};

use crate::{elements, measure};

/// Also checks the size that was foretold, to within a share.
fn made(source: Source, refine: usize, within: f64) -> Mesh {
    let recipe = Recipe {
        source,
        fibres: Fibres::Own,
        refine,
    };
    let prepared = recipe.prepare(None).unwrap();
    let (size, mesh) = (prepared.size, prepared.build(None).unwrap());
    let found = [mesh.part.total_nodes(), mesh.part.total_elements()];
    for (foretold, found) in [size.nodes, size.elements].into_iter().zip(found) {
        assert!(
            (foretold as f64 / found as f64 - 1.0).abs() <= within,
            "{foretold} for {found}"
        );
    }
    mesh
}

fn volume<'a>(elements: impl IntoIterator<Item = &'a Element>) -> f64 {
    let measures = elements.into_iter().map(measure);
    measures.inspect(|&measure| assert!(measure > 0.0)).sum()
}

/// In degrees.
fn least_angle(triangles: &[Element]) -> f64 {
    let angles = triangles.iter().flat_map(|triangle| {
        let side =
            |from: usize, to: usize| unit(sub(triangle.points[to % 3], triangle.points[from]));
        [0, 1, 2].map(|corner| dot(side(corner, corner + 1), side(corner, corner + 2)).acos())
    });
    angles.fold(PI, f64::min).to_degrees()
}

#[test]
fn a_square_is_filled_with_good_triangles_of_the_given_spacing() {
    let (size, spacing) = ([1.0, 0.6], 0.02);
    let triangles = elements(&*made(Source::Generated(Square { size, spacing }), 1, 0.1).part);
    assert!((volume(&triangles) - 0.6).abs() < 1e-12);
    assert!(least_angle(&triangles) > 27.9);
    let edges = triangles
        .iter()
        .map(|t| norm(sub(t.points[0], t.points[1])));
    let mean = edges.sum::<f64>() / triangles.len() as f64;
    assert!((mean / 0.01 - 1.0).abs() < 0.1, "{mean}");
}

#[test]
fn refining_a_split_grid_gives_the_finer_split_grid() {
    let ellipsoid = Geometry::Ellipsoid {
        phi: [0.0, 2.0],
        theta: [-1.0, 0.3],
        axes: [[1.5, 1.7, 4.4], [2.7, 2.9, 5.0]],
    };
    let slab = Geometry::Slab {
        size: [1.0, 2.0, 0.3],
    };
    for (geometry, cells) in [(ellipsoid, [3, 2, 1]), (slab, [2, 1, 2]), (slab, [3, 2, 0])] {
        let [direct, refined] = [(4, 0), (1, 2)].map(|(factor, refine)| {
            let grid = Grid {
                geometry,
                elements: cells.map(|count| count * factor),
                fibre_angle: [1.0, -0.5],
            };
            let elements = elements(&*made(Source::Simplices(grid), refine, 0.0).part);
            assert!(volume(&elements) > 0.0);
            let rounded = |e: &Element| {
                [e.centre(), e.frame.fibre].map(|v| v.map(|x| (x * 999_983.0 + 0.3) as i64))
            };
            let mut described = Vec::from_iter(elements.iter().map(rounded));
            described.sort_unstable();
            described
        });
        assert!(direct == refined, "{cells:?}");
    }
}

#[test]
fn neighbours_in_space_are_neighbours_in_memory() {
    let (size, spacing) = ([1.0; 2], 0.04);
    let cube = Grid {
        geometry: Geometry::Slab { size: [1.0; 3] },
        elements: [4; 3],
        fibre_angle: [0.0; 2],
    };
    let width = |element: &Element| {
        let corners = element.corners().iter();
        corners.clone().max().unwrap() - corners.min().unwrap()
    };
    for source in [
        Source::Generated(Square { size, spacing }),
        Source::Simplices(cube),
    ] {
        let part = made(source, 2, 0.15).part;
        let band = elements(&*part).iter().map(width).max().unwrap();
        let front = (part.total_nodes() as f64).powf(1.0 - 1.0 / part.dimension() as f64);
        assert!(f64::from(band) < 3.0 * front, "{band} for {front}");
    }
}

#[test]
fn the_thorax_has_its_organs_and_electrodes() {
    for spacing in [0.5, 0.23, 0.05] {
        let mesh = made(Source::Generated(Thorax { spacing }), 0, 0.25);
        let triangles = elements(&*mesh.part);
        assert!(least_angle(&triangles) > 27.9, "{spacing}");
        let area = |name| {
            let tags = mesh.tags(Label::Name(name)).unwrap();
            volume(triangles.iter().filter(|t| tags.contains(&t.tag)))
        };
        for (found, expected) in [
            (volume(&triangles), PI * 16.0 * 11.0),
            (area("lungs"), PI * (4.5 * 6.5 + 3.8 * 4.0)),
            (area("left-cavity"), PI * 4.0),
            (area("heart"), 22.3),
        ] {
            assert!(
                (found / expected - 1.0).abs() < 0.02,
                "{found} for {expected}"
            );
        }
        for triangle in &triangles {
            let is_passive = mesh.passive.iter().any(|organ| organ.0 == triangle.tag);
            assert!((norm(triangle.frame.fibre) - f64::from(!is_passive)).abs() < 1e-12);
        }
        let points = |name| {
            let nodes = mesh.nodes_of(Label::Name(name)).unwrap();
            Vec::from_iter(nodes.into_iter().map(|node| mesh.part.point(node)))
        };
        assert_eq!(mesh.electrodes.len(), 6);
        assert!((mesh.electrodes.iter()).all(|(_, at)| points("skin").contains(at)));
        let ring = points("left-endocardium");
        assert!(ring.len() as f64 >= 4.0 * PI / spacing);
        assert!(
            ring.iter()
                .all(|&at| (norm(sub(at, [3.0, 3.5, 0.0])) - 2.0).abs() < 0.02)
        );
    }
}
