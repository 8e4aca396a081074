//! The shapes that a structured grid can fill, and their fibres.

use crate::Frame;
use crate::vector::{Point, add_scaled, cross, scale, unit};

/// A map from the unit cube to space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Geometry {
    /// A box with a corner at the origin; the endocardium is z = 0.
    Slab {
        /// Edge lengths in cm.
        size: [f64; 3],
    },
    /// (a cos θ cos φ, b cos θ sin φ, c sin θ), with a, b and c linear in the depth r.
    Ellipsoid {
        /// First and last longitude, in radians.
        phi: [f64; 2],
        /// First and last latitude, in radians.
        theta: [f64; 2],
        /// The semi-axes (a, b, c) of the endocardium and of the epicardium, in cm.
        axes: [[f64; 3]; 2],
    },
}

/// A whole structured grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// What it fills.
    pub geometry: Geometry,
    /// Elements along each axis; a sheet has 0 along the third.
    pub elements: [usize; 3],
    /// The fibre angle at the endocardium and at the epicardium, in radians.
    pub fibre_angle: [f64; 2],
}

/// A place along one axis, with the sine and cosine of that axis's angle: φ, θ or the fibres'.
#[derive(Clone, Copy, Debug)]
pub(super) struct Station {
    share: f64,
    sin: f64,
    cos: f64,
}

fn between([first, last]: [f64; 2], t: f64) -> f64 {
    first + t * (last - first)
}

impl Grid {
    /// 2 for a sheet, else 3.
    pub fn dimension(&self) -> usize {
        if self.elements[2] == 0 { 2 } else { 3 }
    }

    /// Nodes along each axis.
    pub fn nodes(&self) -> [usize; 3] {
        self.elements.map(|count| count + 1)
    }

    /// The position of a grid index, which need not be whole.
    pub fn point(&self, index: [f64; 3]) -> Point {
        self.point_at(self.stations(index))
    }

    /// The material axes at a grid index. The fibre is e₁ cos α + e₂ sin α, with (e₁, e₂) = (x, y)
    /// or (e_φ, e_θ); the sheet axis is transmural, except on a sheet, which has none.
    pub fn frame(&self, index: [f64; 3]) -> Frame {
        self.frame_at(self.stations(index))
    }

    pub(super) fn station(&self, axis: usize, index: f64) -> Station {
        let share = index / self.elements[axis].max(1) as f64;
        let angles = match self.geometry {
            Geometry::Slab { .. } => [[0.0; 2], [0.0; 2], self.fibre_angle],
            Geometry::Ellipsoid { phi, theta, .. } => [phi, theta, self.fibre_angle],
        };
        let (sin, cos) = between(angles[axis], share).sin_cos();
        Station { share, sin, cos }
    }

    fn stations(&self, index: [f64; 3]) -> [Station; 3] {
        [0, 1, 2].map(|axis| self.station(axis, index[axis]))
    }

    #[inline]
    pub(super) fn point_at(&self, [phi, theta, depth]: [Station; 3]) -> Point {
        match self.geometry {
            Geometry::Slab { size: [x, y, z] } => [x * phi.share, y * theta.share, z * depth.share],
            Geometry::Ellipsoid { axes, .. } => {
                let [a, b, c] = semi_axes(axes, depth.share);
                [
                    a * theta.cos * phi.cos,
                    b * theta.cos * phi.sin,
                    c * theta.sin,
                ]
            }
        }
    }

    pub(super) fn frame_at(&self, [phi, theta, depth]: [Station; 3]) -> Frame {
        let (first, second) = match self.geometry {
            Geometry::Slab { .. } => ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0]),
            Geometry::Ellipsoid { axes, .. } => {
                let [a, b, c] = semi_axes(axes, depth.share);
                (
                    unit([-a * phi.sin, b * phi.cos, 0.0]),
                    unit([
                        -a * theta.sin * phi.cos,
                        -b * theta.sin * phi.sin,
                        c * theta.cos,
                    ]),
                )
            }
        };
        let transmural = unit(cross(first, second));
        // Where a ≠ b, e_θ is not perpendicular to e_φ.
        let second = cross(transmural, first);
        Frame {
            fibre: add_scaled(scale(depth.cos, first), depth.sin, second),
            sheet: if self.dimension() == 2 {
                [0.0; 3]
            } else {
                transmural
            },
        }
    }
}

fn semi_axes([inner, outer]: [[f64; 3]; 2], depth: f64) -> [f64; 3] {
    [0, 1, 2].map(|d| between([inner[d], outer[d]], depth))
}
