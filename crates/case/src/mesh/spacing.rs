//! The edges of a slab or an ellipsoid, and the element counts that make them short enough.

use super::Geometry;
use crate::Point;

/// An ellipsoid is sampled at so many places along each axis.
const SAMPLES: usize = 12;
/// A size that is a multiple of the resolution but for rounding gets no further element.
const ROUNDING: f64 = 1e-9;

/// The derivatives of the map from the unit cube, at evenly spread places.
pub struct Tangents(Vec<Vec<Point>>);

fn length(vectors: &[Point]) -> f64 {
    let sum = [0, 1, 2].map(|d| vectors.iter().map(|vector| vector[d]).sum::<f64>());
    sum.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// The mean edge of a cell with these sides, or of the simplices of Kuhn's splitting of it.
fn mean_edge(sides: &[Point], simplices: bool) -> f64 {
    let straight: f64 = sides.iter().map(|&side| length(&[side])).sum();
    match *sides {
        _ if !simplices => straight / sides.len() as f64,
        [a, b, c] => {
            let faces = length(&[a, b]) + length(&[b, c]) + length(&[c, a]);
            (straight + 2.0 / 3.0 * faces + length(sides)) / 6.0
        }
        _ => (straight + length(sides)) / 3.0,
    }
}

impl Tangents {
    /// Those of a grid, with the element counts that it has.
    pub fn of(geometry: &mut Geometry) -> Option<(Self, &mut [usize])> {
        match geometry {
            Geometry::Slab { size, elements } => {
                let side = |axis: usize| [0, 1, 2].map(|d| size[axis] * f64::from(d == axis));
                Some((Self(vec![(0..size.len()).map(side).collect()]), elements))
            }
            Geometry::Ellipsoid {
                phi,
                theta,
                a,
                b,
                c,
                elements,
            } => {
                let angles = [*phi, *theta].map(|ends| ends.map(f64::to_radians));
                Some((Self::of_ellipsoid(angles, [*a, *b, *c]), elements))
            }
            _ => None,
        }
    }

    fn of_ellipsoid([phi, theta]: [[f64; 2]; 2], axes: [[f64; 2]; 3]) -> Self {
        let span = |[first, last]: [f64; 2]| last - first;
        let sample = |index: usize| {
            let at = |ends: [f64; 2], axis: u32| {
                let step = index / SAMPLES.pow(axis) % SAMPLES;
                ends[0] + span(ends) * (step as f64 + 0.5) / SAMPLES as f64
            };
            let (sin_phi, cos_phi) = at(phi, 0).sin_cos();
            let (sin, cos) = at(theta, 1).sin_cos();
            let [a, b, c] = axes.map(|ends| at(ends, 2));
            let [da, db, dc] = axes.map(span);
            vec![
                [-a * cos * sin_phi, b * cos * cos_phi, 0.0].map(|x| x * span(phi)),
                [-a * sin * cos_phi, -b * sin * sin_phi, c * cos].map(|x| x * span(theta)),
                [da * cos * cos_phi, db * cos * sin_phi, dc * sin],
            ]
        };
        Self((0..SAMPLES.pow(3)).map(sample).collect())
    }

    fn mean(&self, of: impl Fn(&[Point]) -> f64) -> f64 {
        self.0.iter().map(|tangents| of(tangents)).sum::<f64>() / self.0.len() as f64
    }

    /// The mean edge, in cm, with so many cells along each axis.
    pub fn mean_edge(&self, cells: &[f64], simplices: bool) -> f64 {
        self.mean(|tangents| {
            let sides = tangents.iter().zip(cells);
            let sides = sides.map(|(tangent, cells)| tangent.map(|x| x / cells));
            mean_edge(&Vec::from_iter(sides), simplices)
        })
    }

    /// The fewest cells along each axis, as even in their sides as can be, whose mean edge is at
    /// most `edge`.
    pub fn cells_for(&self, edge: f64, simplices: bool) -> Vec<f64> {
        let axes = 0..self.0[0].len();
        let lengths = Vec::from_iter(axes.map(|axis| self.mean(|all| length(&[all[axis]]))));
        let side = edge / self.mean_edge(&lengths, simplices);
        let cells = |length: &f64| (length / side * (1.0 - ROUNDING)).ceil();
        lengths.iter().map(cells).collect()
    }
}
