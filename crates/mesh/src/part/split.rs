//! How each kind of element splits into 2, 4 or 8 of its own kind and orientation, or a pyramid into
//! 6 pyramids and then 4 tetrahedra. A face splits in the same way from either side. That of a
//! tetrahedron is the red refinement of Bey (1995), with a choice of the inner diagonal.
//!
//! A corner of a child is the mean of some corners of its parent, given as a bit for each.

use std::sync::LazyLock;

use crate::cells::{CUBE, Kind};
use crate::vector::{Point, add_scaled, dot, sub};

pub type Corners = u8;

pub struct Split {
    pub children: Vec<(Kind, Vec<Corners>)>,
    /// The distinct corners of the children.
    pub nodes: Vec<Corners>,
}

/// The corners (a, b, c, d) of a tetrahedron, in even order, for each of the three diagonals of
/// its inner octahedron: from the middle of ab to that of cd.
const DIAGONALS: [[usize; 4]; 3] = [[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]];

fn middle(a: usize, b: usize) -> Corners {
    1 << a | 1 << b
}

impl Split {
    fn new(kind: Kind, inner: Vec<Vec<Corners>>) -> Self {
        let corners = 0..kind.corners();
        let between = |a: usize, b: usize| match kind {
            Kind::Quadrilateral | Kind::Hexahedron => (corners.clone())
                .filter(|&c| (0..3).all(|d| [CUBE[a][d], CUBE[b][d]].contains(&CUBE[c][d])))
                .fold(0, |bits, c| bits | 1 << c),
            _ => middle(a, b),
        };
        let at_corner = |a| corners.clone().map(|b| between(a, b)).collect();
        let children = corners.clone().map(at_corner).chain(inner);
        Self::with(children.map(|child| (kind, child)).collect())
    }

    fn with(children: Vec<(Kind, Vec<Corners>)>) -> Self {
        let mut nodes = Vec::from_iter(children.iter().flat_map(|child| &child.1).copied());
        nodes.sort_unstable();
        nodes.dedup();
        Self { children, nodes }
    }

    fn tetrahedron([a, b, c, d]: [usize; 4]) -> Self {
        let ring = [middle(a, c), middle(a, d), middle(b, d), middle(b, c)];
        let inner = |i: usize| vec![middle(a, b), middle(c, d), ring[i], ring[(i + 1) % 4]];
        Self::new(Kind::Tetrahedron, (0..4).map(inner).collect())
    }

    /// Two layers over a split triangle.
    fn prism(triangle: &Self) -> Self {
        // Times these, corners of the lower triangle become those of a level.
        const LEVELS: [Corners; 3] = [0b0001, 0b1001, 0b1000];
        let layer = |levels: &'static [Corners]| {
            triangle.children.iter().map(move |(_, base)| {
                let level = |factor| base.iter().map(move |corners| corners * factor);
                (Kind::Prism, levels.iter().flat_map(level).collect())
            })
        };
        Self::with(LEVELS.windows(2).flat_map(layer).collect())
    }

    /// A pyramid at each corner and one upside down, with tetrahedra in the gaps.
    fn pyramid() -> Self {
        const CENTRE: Corners = 0b1111;
        const APEX: Corners = 1 << 4;
        let side = |a: usize| middle(a % 4, (a + 1) % 4);
        let up = |a: usize| middle(a % 4, 4);
        let at_corner = |a: usize| vec![1 << a, side(a), CENTRE, side(a + 3), up(a)];
        let pyramids = (0..4).map(at_corner).chain([
            vec![up(0), up(1), up(2), up(3), APEX],
            vec![up(3), up(2), up(1), up(0), CENTRE],
        ]);
        let gap = |a: usize| (Kind::Tetrahedron, vec![side(a), up(a), up(a + 1), CENTRE]);
        let pyramids = pyramids.map(|child| (Kind::Pyramid, child));
        Self::with(pyramids.chain((0..4).map(gap)).collect())
    }

    pub fn of(kind: Kind, points: &[Point; 8]) -> &'static Self {
        static SPLITS: LazyLock<[Split; 9]> = LazyLock::new(|| {
            let [first, second, third] = DIAGONALS.map(Split::tetrahedron);
            let inner = vec![middle(1, 2), middle(0, 2), middle(0, 1)];
            let triangle = Split::new(Kind::Triangle, vec![inner]);
            let prism = Split::prism(&triangle);
            [
                first,
                second,
                third,
                triangle,
                Split::new(Kind::Quadrilateral, Vec::new()),
                Split::new(Kind::Hexahedron, Vec::new()),
                prism,
                Split::pyramid(),
                Split::new(Kind::Line, Vec::new()),
            ]
        });
        &SPLITS[match kind {
            Kind::Tetrahedron => shortest_diagonal(points),
            Kind::Triangle => 3,
            Kind::Quadrilateral => 4,
            Kind::Prism => 6,
            Kind::Pyramid => 7,
            Kind::Line => 8,
            _ => 5,
        }]
    }
}

/// The kinds and corners of an element's children.
pub fn children(kind: Kind, points: &[Point; 8]) -> impl Iterator<Item = (Kind, [Point; 8])> {
    let mean = |chosen: Corners| {
        let share = 1.0 / f64::from(chosen.count_ones());
        let parents = (0..8).filter(|corner| chosen >> corner & 1 == 1);
        parents.fold([0.0; 3], |sum, c| add_scaled(sum, share, points[c]))
    };
    Split::of(kind, points)
        .children
        .iter()
        .map(move |(kind, child)| {
            let corner = |corner: usize| child.get(corner).copied().map_or([0.0; 3], mean);
            (*kind, std::array::from_fn(corner))
        })
}

/// Cutting along the shortest diagonal keeps tetrahedra from degenerating. A tie goes to the one
/// nearest to (1, 1, 1): that does not depend on the order of the corners, and turns a grid of
/// Kuhn's tetrahedra into the finer such grid.
fn shortest_diagonal(points: &[Point; 8]) -> usize {
    const PREFERRED: Point = [1.0, 1.13, 1.31];
    let lengths = DIAGONALS.map(|[a, b, c, d]| {
        let diagonal = add_scaled(sub(points[a], points[c]), 1.0, sub(points[b], points[d]));
        dot(diagonal, diagonal) - 1e-4 * dot(diagonal, PREFERRED).powi(2)
    });
    (1..3).fold(
        0,
        |best, i| if lengths[i] < lengths[best] { i } else { best },
    )
}
