//! The pseudo-ECG: the potential that the heart would raise in an unbounded uniform conductor.

use std::f64::consts::PI;

use bidomain_mesh::vector::{Point, cross, dot, norm, sub, unit};
use bidomain_mesh::{Element, Shape, Subdomain};

use crate::sparse::{elements, owned_corners};
use crate::{Conductor, Tissue, element};

/// The conductivity around the heart, in mS/cm: about a torso's mean.
const SURROUNDINGS: f64 = 2.0;

/// 1/r from the electrode to each corner of an element. With a `thickness`, it is ∫ dz/r through
/// a wall of which the element is the middle, and an electrode within the wall lies on its face.
fn kernel(element: &Element, electrode: Point, thickness: Option<f64>) -> [f64; 8] {
    let points = element.points;
    // An electrode on a node sees it from the element's own distance.
    let nearest = 0.5 * norm(sub(points[0], element.centre()));
    let Some(thickness) = thickness.filter(|_| element.shape != Shape::Line) else {
        return points
            .map(|point| thickness.unwrap_or(1.0) / norm(sub(point, electrode)).max(nearest));
    };
    let last = points[element.shape.corners() - 1];
    let normal = unit(cross(sub(points[2], points[0]), sub(last, points[1])));
    points.map(|point| {
        let offset = sub(point, electrode);
        let near = (dot(offset, normal).abs() - thickness / 2.0).max(0.0);
        let far = near + thickness;
        let aside = norm(cross(offset, normal)).powi(2);
        let aside = aside.max(nearest.powi(2) - near.powi(2));
        let primitive = |z: f64| z + (aside + z * z).sqrt();
        (primitive(far) / primitive(near)).ln()
    })
}

/// Weights of the owned nodes, such that the sum over all ranks of weights · v is
/// −1/(4πσ) ∫ σi ∇v · ∇(1/r) at the electrode, in mV. A sheet with no `thickness` has the sources
/// of 1 cm of tissue, all in its plane.
pub fn lead_field(
    mesh: &dyn Subdomain,
    tissue: &Tissue,
    electrode: Point,
    thickness: Option<f64>,
) -> Vec<f64> {
    let mut weights = vec![0.0; mesh.owned_nodes()];
    for element in elements(mesh) {
        let material = (tissue.material)(&element);
        let [stiffness] = element::stiffness(
            &element,
            mesh.corner_frames(&element),
            &material,
            [Conductor::Intracellular],
            tissue.quadrature,
        );
        let kernel = kernel(&element, electrode, thickness);
        let kernel = kernel.map(|kernel| -kernel / (4.0 * PI * SURROUNDINGS));
        for (corner, node) in owned_corners(&element, weights.len()) {
            weights[node] += stiffness[corner]
                .iter()
                .zip(kernel)
                .map(|(entry, kernel)| entry * kernel)
                .sum::<f64>();
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use bidomain_mesh::grid::{Geometry, Grid, GridPart};

    use super::*;
    use crate::{Mass, Material, Quadrature};

    #[test]
    fn a_distant_front_is_a_dipole_and_reads_positive_ahead() {
        let grid = Grid {
            geometry: Geometry::Slab { size: [0.1; 3] },
            elements: [4; 3],
            fibre_angle: [0.0; 2],
        };
        let part = GridPart::new(grid, 0, 1);
        let material = |_: &_| Material {
            sigma_i: [3.0, 0.3, 0.3],
            sigma_e: [2.0; 3],
            passive: false,
        };
        let tissue = Tissue {
            material: &material,
            quadrature: Quadrature::Trapezoid,
            mass: Mass::Lumped,
        };
        let weights = lead_field(&part, &tissue, [10.05, 0.05, 0.05], None);
        let found: f64 = weights
            .iter()
            .enumerate()
            .map(|(node, w)| w * (20.0 - 1000.0 * part.point(node)[0]))
            .sum();
        let moment = 3.0 * 1000.0 * 1e-3;
        assert!((found / (moment / (4.0 * PI * SURROUNDINGS * 100.0)) - 1.0).abs() < 1e-3);
    }
}
