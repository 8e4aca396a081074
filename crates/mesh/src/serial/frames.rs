//! Orthonormal material axes from vectors as they come.

use super::SerialMesh;
use crate::cells::positions;
use crate::frame_table::FrameTable;
use crate::measure::{bounds, measure};
use crate::vector::{Point, add_scaled, dot, norm, sub, unit};
use crate::{Fibres, Frame};

/// Below this, what is left of a unit vector has no direction.
const NOTHING: f64 = 1e-6;

/// The direction of the part of `vector` that is perpendicular to a unit or zero `axis`.
fn across(vector: Point, axis: Point) -> Point {
    let vector = unit(vector);
    let rest = add_scaled(vector, -dot(vector, axis), axis);
    match norm(rest) > NOTHING {
        true => unit(rest),
        false => [0.0; 3],
    }
}

/// The mean of directions whose signs mean nothing.
pub fn mean_axis(vectors: impl Iterator<Item = Point>) -> Point {
    vectors.map(unit).fold([0.0; 3], |sum, vector| {
        add_scaled(sum, 1f64.copysign(dot(sum, vector)), vector)
    })
}

impl SerialMesh {
    /// Sets each element's axes from `given(natural, corners, normal)`. The fibre is turned into the
    /// plane of a surface element, and the sheet axis perpendicular to the fibre.
    pub fn set_frames(&mut self, given: impl Fn(usize, &[u32], Point) -> Frame) {
        let mut frames = FrameTable::default();
        self.cells.update(|cells| {
            for cell in 0..cells.len() {
                let kind = cells.kind(cell);
                let corners = cells.corners(cell);
                let normal = match kind.dimension() {
                    2 => measure(kind, &positions(&self.points, corners)).normal,
                    _ => [0.0; 3],
                };
                let given = given(cells.values[cell].natural() as usize, corners, normal);
                let fibre = across(given.fibre, normal);
                let sheet = match fibre == [0.0; 3] || given.sheet == [0.0; 3] {
                    true => [0.0; 3],
                    false => across(given.sheet, fibre),
                };
                cells.values[cell].frame = frames.enter(Frame { fibre, sheet });
            }
        });
        self.frames = frames;
    }

    /// The axes that a recipe states, or else fibres along x.
    pub fn set_stated_frames(&mut self, fibres: &Fibres) {
        match *fibres {
            Fibres::Constant { fibre, sheet } => self.set_constant_frame(fibre, sheet),
            Fibres::Rotating(angles) => self.set_rotating_frames(angles),
            Fibres::Own | Fibres::File(_) | Fibres::Rule(_) => self.set_rotating_frames([0.0; 2]),
        }
    }

    /// As in a slab: the angle is linear in z, which is the sheet axis of a solid.
    fn set_rotating_frames(&mut self, [first, last]: [f64; 2]) {
        let [low, high] = bounds(self.points.iter().copied());
        let thickness = high[2] - low[2];
        let is_flat = thickness <= NOTHING * norm(sub(high, low));
        let slope = if is_flat {
            0.0
        } else {
            (last - first) / thickness
        };
        let heights = Vec::from_iter(self.points.iter().map(|point| point[2] - low[2]));
        let sheet = [0.0, 0.0, f64::from(self.dimension() == 3)];
        self.set_frames(|_, corners, _| {
            let sum: f64 = corners.iter().map(|&node| heights[node as usize]).sum();
            let (sin, cos) = (first + slope * sum / corners.len() as f64).sin_cos();
            let fibre = [cos, sin, 0.0];
            Frame { fibre, sheet }
        });
    }

    /// The same axes everywhere. An element that is perpendicular to the sheet axis does without
    /// one, as a structured sheet does.
    fn set_constant_frame(&mut self, fibre: Point, sheet: Option<Point>) {
        self.set_frames(|_, _, normal| Frame {
            fibre,
            sheet: (sheet.filter(|&sheet| across(sheet, normal) != [0.0; 3])).unwrap_or_default(),
        });
    }
}
