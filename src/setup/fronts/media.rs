//! The media that a case's fronts cross: its muscle, its lines and any fast layer.

use bidomain_front::{Form, Medium};
use bidomain_mesh::{Element, Subdomain};

use crate::setup::membranes::Waves;
use crate::setup::regions::Regions;
use crate::setup::{Context, Membranes, Setup};

/// A zone's places in the list of media; none where no current passes between its cells.
#[derive(Clone, Copy, Default)]
pub struct OfZone {
    pub muscle: Option<usize>,
    pub lines: Option<usize>,
    layer: Option<usize>,
}

/// The distinct media, and those of each zone. Collective.
pub fn of_zones(
    context: Context,
    part: &dyn Subdomain,
    regions: &Regions,
    membranes: &Membranes,
    waves: &Waves,
) -> (Vec<Medium>, Vec<OfZone>) {
    let case = context.case;
    let capacitance = case.tissue.chi * case.tissue.cm;
    let mut media = Vec::new();
    let mut enter = |medium: Medium| {
        let known = media.iter().position(|known| *known == medium);
        media.extend(known.is_none().then_some(medium));
        known.unwrap_or(media.len() - 1)
    };
    let zones = regions.materials().zip(&membranes.of_zone);
    let of_zones = Vec::from_iter(zones.map(|(material, &cells)| {
        if material.passive || material.sigma_i == [0.0; 3] {
            return OfZone::default();
        }
        let cells = membranes.typical(cells);
        let muscle = Medium {
            intracellular: material.sigma_i.map(|sigma| sigma / capacitance),
            extracellular: material.sigma_e.map(|sigma| sigma / capacitance),
            cells,
            form: Form::Muscle,
        };
        let lines = (part.total_lines() > 0 && material.sigma_i[0] > 0.0).then(|| Medium {
            intracellular: [muscle.intracellular[0]; 3],
            extracellular: [muscle.extracellular[0]; 3],
            cells,
            form: Form::Line {
                junction_delay: case.lines.junction_delay.unwrap_or(0.0),
            },
        });
        let layer = case.endocardium.and_then(|layer| {
            // c = k √D, and two equal spaces have half their diffusivity.
            let speed = waves.of(context, membranes, cells)?.speed;
            let each = [2.0 * (layer.velocity / speed).powi(2); 3];
            Some(Medium {
                intracellular: each,
                extracellular: each,
                cells,
                form: Form::Layer,
            })
        });
        OfZone {
            muscle: Some(enter(muscle)),
            lines: lines.map(&mut enter),
            layer: layer.map(&mut enter),
        }
    }));
    (media, of_zones)
}

/// The local faces that `[endocardium]` covers, with their media.
pub fn layer(setup: &Setup) -> Vec<(Element, u16)> {
    let part = &setup.mesh.part;
    let Some((layer, coordinates)) = setup.context.case.endocardium.zip(part.coordinates()) else {
        return Vec::new();
    };
    let is_on = |&node: &u32| {
        let at = coordinates[node as usize];
        at.transmural == 0.0 && layer.patch.contains(at.values())
    };
    let side = |&node: &u32| coordinates[node as usize].side;
    let mut faces = Vec::new();
    let elements = (0..part.local_elements()).map(|index| part.element(index));
    for element in elements.filter(|element| element.corners().iter().any(is_on)) {
        let zone = setup.regions.muscle_zone(&element);
        let Some(medium) = zone.and_then(|zone| setup.fronts.of_zone[zone].layer) else {
            continue;
        };
        // A septum of one element has faces from one endocardium to the other.
        let is_covered = |face: &Element| {
            (face.corners().iter()).all(|node| is_on(node) && side(node) == side(&face.nodes[0]))
        };
        faces.extend(
            element
                .faces()
                .filter(is_covered)
                .map(|face| (face, medium as u16)),
        );
    }
    faces
}
