//! A small mesh that every format can hold.

use bidomain_mesh::{Mesh, Point};

use crate::{elements, measure};

/// Tetrahedra of 4 or 10 nodes, and perhaps triangles of 3.
#[derive(Clone)]
pub struct Sample {
    pub points: Vec<Point>,
    /// What Gmsh and TetGen call each point.
    pub numbers: Vec<usize>,
    pub cells: Vec<Cell>,
}

#[derive(Clone)]
pub struct Cell {
    pub nodes: Vec<usize>,
    pub tag: i32,
    pub fibre: Point,
    pub sheet: Point,
}

impl Sample {
    /// Two boxes of 0.25 × 0.5 × 0.125 in a row. The first has tag 1, and fibres along
    /// (0.6, 0.8, 0); the second is a bath of tag 20 without any.
    pub fn new() -> Self {
        let point = |n: usize| {
            [
                (n / 4) as f64 * 0.25,
                (n % 2) as f64 * 0.5,
                (n / 2 % 2) as f64 * 0.125,
            ]
        };
        let paths = [
            [0, 1, 3, 7],
            [0, 3, 2, 7],
            [0, 2, 6, 7],
            [0, 6, 4, 7],
            [0, 4, 5, 7],
            [0, 5, 1, 7],
        ];
        let cell = |at: usize| Cell {
            nodes: paths[at % 6].map(|node| node + at / 6 * 4).into(),
            tag: [1, 20][at / 6],
            fibre: [[0.6, 0.8, 0.0], [0.0; 3]][at / 6],
            sheet: [[0.0, 0.0, 1.0], [0.0; 3]][at / 6],
        };
        Self {
            points: (0..12).map(point).collect(),
            numbers: (1..=12).collect(),
            cells: (0..12).map(cell).collect(),
        }
    }

    /// With a triangle of tag 5 on x = 0, listed among the tetrahedra.
    pub fn with_boundary(mut self) -> Self {
        let face = Cell {
            nodes: vec![0, 1, 3],
            tag: 5,
            ..self.cells[11].clone()
        };
        self.cells.insert(3, face);
        self
    }

    pub fn with_unused_node(mut self, at: usize) -> Self {
        self.points.insert(at, [9.0; 3]);
        self.numbers.push(self.numbers.len() + 1);
        let nodes = self.cells.iter_mut().flat_map(|cell| &mut cell.nodes);
        nodes.for_each(|node| *node += usize::from(*node >= at));
        self
    }

    pub fn second_order(mut self) -> Self {
        for cell in &mut self.cells {
            cell.nodes.extend(self.points.len()..self.points.len() + 6);
            self.points.extend([[0.1; 3]; 6]);
        }
        self.numbers = (1..=self.points.len()).collect();
        self
    }
}

/// Asserts that a mesh is [`Sample::new`], in its order.
#[track_caller]
pub fn assert_is_sample(mesh: &Mesh, what: &str) {
    let (sample, part) = (Sample::new(), &*mesh.part);
    assert_eq!(
        (part.total_nodes(), part.total_elements()),
        (12, 12),
        "{what}"
    );
    for node in 0..12 {
        assert_eq!(
            part.point(node),
            sample.points[part.natural_id(node) as usize],
            "{what}"
        );
    }
    for (element, mut cell) in elements(part).into_iter().zip(sample.cells) {
        let natural = |&node: &u32| part.natural_id(node as usize) as usize;
        let mut nodes = Vec::from_iter(element.corners().iter().map(natural));
        nodes.sort_unstable();
        cell.nodes.sort_unstable();
        assert_eq!((nodes, element.tag), (cell.nodes, cell.tag), "{what}");
        assert!((measure(&element) * 384.0 - 1.0).abs() < 1e-12, "{what}");
        let found = [element.frame.fibre, element.frame.sheet].concat();
        let expected = [cell.fibre, cell.sheet].concat();
        let is_close = found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 1e-7);
        assert!(is_close, "{what}: {found:?}");
    }
}
