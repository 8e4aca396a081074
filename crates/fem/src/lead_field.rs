//! The pseudo-ECG: the potential that the heart would raise in an unbounded uniform conductor.

use std::f64::consts::PI;

use bidomain_mesh::Subdomain;
use bidomain_mesh::vector::{Point, norm, sub};

use crate::sparse::{elements, owned_corners};
use crate::{Conductor, Tissue, element};

/// The conductivity around the heart, in mS/cm: about a torso's mean.
const SURROUNDINGS: f64 = 2.0;

/// Weights of the owned nodes, such that the sum over all ranks of weights · v is
/// −1/(4πσ) ∫ σi ∇v · ∇(1/r) at the electrode, in mV.
pub fn lead_field(mesh: &dyn Subdomain, tissue: &Tissue, electrode: Point) -> Vec<f64> {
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
        // An electrode on a node sees it from the element's own distance.
        let nearest = 0.5 * norm(sub(element.points[0], element.centre()));
        let kernel = element.points.map(|point| {
            -1.0 / (4.0 * PI * SURROUNDINGS * norm(sub(point, electrode)).max(nearest))
        });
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
        let weights = lead_field(&part, &tissue, [10.05, 0.05, 0.05]);
        let found: f64 = weights
            .iter()
            .enumerate()
            .map(|(node, w)| w * (20.0 - 1000.0 * part.point(node)[0]))
            .sum();
        let moment = 3.0 * 1000.0 * 1e-3;
        assert!((found / (moment / (4.0 * PI * SURROUNDINGS * 100.0)) - 1.0).abs() < 1e-3);
    }
}
