//! The conduction velocity in an element: 1 / |∇T| of the activation times T.

use bidomain_mesh::vector::{Point, add_scaled, cross, dot, norm, scale, sub};
use bidomain_results::Cells;

/// About so many elements are enough for a median.
const SAMPLE: usize = 200_000;

/// A corner of an element, and its two or three neighbours; the last is repeated in a surface.
pub type Corner = [usize; 4];

/// A corner of each element in a sample that is spread evenly.
pub fn corners(cells: &Cells, nodes: usize) -> Vec<Corner> {
    let places = match (cells.dimension, cells.corners) {
        (2, 3) => [0, 1, 2, 2],
        (2, 4) => [0, 1, 3, 3],
        (3, 4) => [0, 1, 2, 3],
        (3, 8) => [0, 1, 3, 4],
        _ => return Vec::new(),
    };
    let elements = cells.nodes.chunks_exact(cells.corners);
    let stride = elements.len().div_ceil(SAMPLE).max(1);
    let corners = elements
        .step_by(stride)
        .map(|cell| places.map(|place| cell[place] as usize));
    corners
        .filter(|corner| corner.iter().all(|&node| node < nodes))
        .collect()
}

/// In m/s; not finite where a corner was not activated, or more than `longest` ms from another.
pub fn speeds<'a>(
    corners: &'a [Corner],
    points: &'a [Point],
    times: &'a [f32],
    longest: f32,
) -> impl Iterator<Item = f32> + 'a {
    corners.iter().map(move |&[origin, first, second, third]| {
        let [a, b, c] = [first, second, third].map(|node| sub(points[node], points[origin]));
        let delays = [first, second, third].map(|node| times[node] - times[origin]);
        if delays.iter().any(|delay| delay.abs() > longest) {
            return f32::NAN;
        }
        let [p, q, r] = delays.map(f64::from);
        // Nothing changes along the normal of a surface.
        let (c, r) = if second == third {
            (cross(a, b), 0.0)
        } else {
            (c, r)
        };
        let sum = add_scaled(
            add_scaled(scale(p, cross(b, c)), q, cross(c, a)),
            r,
            cross(a, b),
        );
        (10.0 * dot(a, cross(b, c)).abs() / norm(sum)) as f32
    })
}
