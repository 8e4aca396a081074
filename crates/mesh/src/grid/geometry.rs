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
        let u = self.parameters(index);
        match self.geometry {
            Geometry::Slab { size } => [0, 1, 2].map(|d| size[d] * u[d]),
            Geometry::Ellipsoid { phi, theta, axes } => {
                let (sin_phi, cos_phi) = between(phi, u[0]).sin_cos();
                let (sin_theta, cos_theta) = between(theta, u[1]).sin_cos();
                let [a, b, c] = semi_axes(axes, u[2]);
                [
                    a * cos_theta * cos_phi,
                    b * cos_theta * sin_phi,
                    c * sin_theta,
                ]
            }
        }
    }

    /// The material axes at a grid index. The fibre is e₁ cos α + e₂ sin α, with (e₁, e₂) = (x, y)
    /// or (e_φ, e_θ); the sheet axis is transmural, except on a sheet, which has none.
    pub fn frame(&self, index: [f64; 3]) -> Frame {
        let u = self.parameters(index);
        let (first, second) = match self.geometry {
            Geometry::Slab { .. } => ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0]),
            Geometry::Ellipsoid { phi, theta, axes } => {
                let (sin_phi, cos_phi) = between(phi, u[0]).sin_cos();
                let (sin_theta, cos_theta) = between(theta, u[1]).sin_cos();
                let [a, b, c] = semi_axes(axes, u[2]);
                (
                    unit([-a * sin_phi, b * cos_phi, 0.0]),
                    unit([
                        -a * sin_theta * cos_phi,
                        -b * sin_theta * sin_phi,
                        c * cos_theta,
                    ]),
                )
            }
        };
        let transmural = unit(cross(first, second));
        // Where a ≠ b, e_θ is not perpendicular to e_φ.
        let second = cross(transmural, first);
        let (sin, cos) = between(self.fibre_angle, u[2]).sin_cos();
        Frame {
            fibre: add_scaled(scale(cos, first), sin, second),
            sheet: if self.dimension() == 2 {
                [0.0; 3]
            } else {
                transmural
            },
        }
    }

    fn parameters(&self, index: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|d| index[d] / self.elements[d].max(1) as f64)
    }
}

fn semi_axes([inner, outer]: [[f64; 3]; 2], depth: f64) -> [f64; 3] {
    [0, 1, 2].map(|d| between([inner[d], outer[d]], depth))
}
