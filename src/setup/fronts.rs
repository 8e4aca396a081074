//! The waves that a case's cells carry, and how well its mesh and step resolve them.

mod graded;
mod media;
pub mod velocity;

use bidomain_case::{Front, Site, StimulusKind};
use bidomain_fem::Matrices;
use bidomain_front::{
    Conduction, Electrode, ElectrodeShape, Form, Media, Medium, Prediction, Pulse, Tracker, predict,
};
use bidomain_mesh::vector::sub;
use bidomain_mesh::{Element, Shape, Subdomain};

use super::membranes::Waves;
use super::regions::Regions;
use super::{Context, Membranes, Setup, place};

use self::media::OfZone;

/// About so many elements of the heart are looked at for the prediction.
const SAMPLE: f64 = 4000.0;
/// Below this error the plain scheme is the better one, and the correction is left out.
const RESOLVED: f64 = 0.01;
/// In ms: the longest time between sweeps of the fronts, which is well below any refractory period.
const LONGEST_INTERVAL: f64 = 4.0;

/// The wave in the medium that fills most of the heart, or most of its lines.
pub struct MainWave {
    /// Its place in [`Fronts::media`].
    pub medium: usize,
    /// Converged, along the three axes, in cm/ms.
    pub velocities: [f64; 3],
    /// The duration of its foot, in ms.
    pub foot: f64,
    pub plain: Prediction,
    /// The mean edge of an element, in cm.
    pub edge: f64,
    /// The longest side of the box around the mesh, in cm.
    pub extent: f64,
}

/// What is known of a case's fronts before it runs; the same on every rank.
pub struct Fronts {
    pub waves: Waves,
    pub media: Vec<Medium>,
    of_zone: Vec<OfZone>,
    /// `None` if that medium's cells carry no wave.
    pub main: Option<MainWave>,
    /// The same for the line elements, if there are any.
    pub in_lines: Option<MainWave>,
    /// Whether the correction is asked for and needed.
    pub is_corrected: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sampled {
    Muscle,
    Lines,
}

/// This rank's share of a sample of the lines, or of the other elements. A hash of their numbers
/// picks them, whatever the partition.
fn picked(part: &dyn Subdomain, regions: &Regions, sampled: Sampled) -> Vec<Element> {
    let lines = sampled == Sampled::Lines;
    let heart = regions.heart_nodes as f64 / part.total_nodes() as f64;
    let count = match lines {
        true => part.total_lines() as f64,
        false => part.total_elements() as f64 * heart,
    };
    let stride = (count / SAMPLE).ceil() as u64;
    let is_picked =
        |number: u64| (number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 20).is_multiple_of(stride);
    let indices = (0..part.local_elements())
        .filter(|&index| part.owned_element_id(index).is_some_and(is_picked));
    let elements = indices.map(|index| part.element(index));
    elements
        .filter(|element| (element.shape == Shape::Line) == lines)
        .collect()
}

impl Fronts {
    /// Collective.
    pub fn new(
        context: Context,
        part: &dyn Subdomain,
        regions: &Regions,
        membranes: &Membranes,
        waves: Waves,
    ) -> Self {
        let (media, of_zone) = media::of_zones(context, part, regions, membranes, &waves);
        let mut fronts = Self {
            waves,
            media,
            of_zone,
            main: None,
            in_lines: None,
            is_corrected: false,
        };
        let sample = picked(part, regions, Sampled::Muscle);
        fronts.main = fronts.main_wave(context, part, regions, membranes, sample);
        if part.total_lines() > 0 {
            let sample = picked(part, regions, Sampled::Lines);
            fronts.in_lines = fronts.main_wave(context, part, regions, membranes, sample);
        }
        // Where the tissue is graded, its mean tells nothing of its slowest part.
        let is_resolved = !graded::is_graded(regions, membranes) && fronts.is_resolved();
        fronts.is_corrected = context.case.tissue.front == Front::Corrected && !is_resolved;
        fronts
    }

    pub fn medium(&self, regions: &Regions, element: &Element) -> Option<usize> {
        let media = self.of_zone[regions.muscle_zone(element)?];
        match element.shape {
            Shape::Line => media.lines,
            _ => media.muscle,
        }
    }

    fn main_wave(
        &self,
        context: Context,
        part: &dyn Subdomain,
        regions: &Regions,
        membranes: &Membranes,
        sample: Vec<Element>,
    ) -> Option<MainWave> {
        let comm = context.comm;
        let tissue = regions.tissue();
        let capacitance = context.case.tissue.chi * context.case.tissue.cm;
        let with_matrices = |element| {
            (
                element,
                Matrices::monodomain(&element, &tissue, capacitance),
            )
        };
        let mut sample = Vec::from_iter(sample.into_iter().map(with_matrices));
        let mut volumes = vec![0.0; self.media.len()];
        for (element, matrices) in &sample {
            if let Some(medium) = self.medium(regions, element) {
                volumes[medium] += matrices.volume;
            }
        }
        let volumes = comm.sum_each(&volumes);
        let medium = (0..volumes.len())
            .rev()
            .max_by_key(|&medium| (volumes[medium] as f32).to_bits())?;
        sample.retain(|(element, _)| self.medium(regions, element) == Some(medium));
        let edges = sample.iter().map(|(element, _)| element.mean_edge());
        let [edges, count] = comm.sum([edges.sum(), sample.len() as f64]);
        let cells = self.media[medium].cells;
        let wave = self.waves.of(context, membranes, cells);
        let wave = wave.filter(|_| count > 0.0)?;
        let [low, high] = place::bounds(comm, part);
        let plain = predict(
            (&membranes.kinds[cells].model, wave),
            (&sample, sub(high, low)),
            context.case.time.dt,
            |values| comm.sum_each(values),
            |work| comm.once(work),
        );
        Some(MainWave {
            medium,
            velocities: self.media[medium]
                .diffusivities()
                .map(|d| wave.speed * d.sqrt()),
            foot: wave.foot(),
            plain,
            edge: edges / count,
            extent: sub(high, low).into_iter().fold(0.0, f64::max),
        })
    }

    /// Whether the plain scheme is right in every medium, and not by errors that cancel.
    fn is_resolved(&self) -> bool {
        let Some(main) = &self.main else {
            return false;
        };
        let own = self.media[main.medium].diffusivities();
        let is_fine = |axis: usize| {
            let ratios = self
                .media
                .iter()
                .map(|medium| own[axis] / medium.diffusivities()[axis]);
            let of_spacing =
                main.plain.errors[axis].map_or(0.0, |error| error - main.plain.of_step);
            of_spacing.abs() * ratios.fold(1.0, f64::max) + main.plain.of_step.abs() < RESOLVED
        };
        (0..3).all(is_fine) && self.media.iter().all(|medium| medium.form == Form::Muscle)
    }
}

/// Collective.
fn electrodes(context: Context, part: &dyn Subdomain) -> Vec<Electrode> {
    let capacitance = context.case.tissue.chi * context.case.tissue.cm;
    let electrode = |stimulus: &bidomain_case::Stimulus| Electrode {
        outline: match stimulus.site {
            // The cables that time a launch take square pulses.
            _ if !stimulus.waveform.is_square() => None,
            Site::Box { min, max } => Some(ElectrodeShape::Box([min, max])),
            Site::Sphere { centre, radius } => Some(ElectrodeShape::Sphere(centre, radius)),
            Site::Coordinates(patch) => patch.radius.and_then(|radius| {
                Some(ElectrodeShape::Sphere(
                    place::middle(context.comm, part, &patch)?,
                    radius,
                ))
            }),
            _ => None,
        },
        pulse: Pulse {
            rate: match (stimulus.kind, stimulus.amplitude) {
                (StimulusKind::Transmembrane, bidomain_case::Amplitude::Strength(strength)) => {
                    strength / capacitance
                }
                _ => 0.0,
            },
            duration: stimulus.duration,
        },
    };
    context.case.stimuli.iter().map(electrode).collect()
}

impl Setup<'_> {
    /// The tracker of a run whose fronts are corrected. Collective.
    pub fn tracker(&self) -> Option<Tracker> {
        let fronts = &self.fronts;
        let part = &self.mesh.part;
        if !fronts.is_corrected {
            return None;
        }
        let electrodes = electrodes(self.context, &**part);
        let mut pulses = Vec::new();
        for Electrode { outline, pulse } in &electrodes {
            if outline.is_some() && pulse.rate > 0.0 && !pulses.contains(pulse) {
                pulses.push(*pulse);
            }
        }
        let admittance = |medium: &Medium| medium.admittance().to_bits();
        let mut muscle = fronts.media.iter().filter(|m| m.form == Form::Muscle);
        let has_junctions = self.regions.has_scales()
            || muscle.any(|m| admittance(m) != admittance(&fronts.media[0]));
        let membranes = &self.membranes;
        let with_wave = |kind: usize| {
            // The fixed values of graded cells are at no node.
            let is_graded = (membranes.gradation(kind)).is_some_and(|graded| graded.kind == kind);
            let wave = (!is_graded).then(|| fronts.waves.of(self.context, membranes, kind))??;
            Some((&membranes.kinds[kind].model, wave))
        };
        let kinds = Vec::from_iter((0..membranes.kinds.len()).map(with_wave));
        let conductions = self.context.comm.once_each(&kinds, |&kind| {
            let (model, wave) = kind?;
            Some(Conduction::new(model, wave.clone(), &pulses, has_junctions))
        });
        let narrow = |number: Option<usize>| number.map_or(u16::MAX, |number| number as u16);
        let is_uniform = self.regions.is_uniform() && part.total_lines() == 0;
        let of_element = (0..part.local_elements()).map(|index| match is_uniform {
            true => narrow(fronts.of_zone[0].muscle),
            false => narrow(fronts.medium(&self.regions, &part.element(index))),
        });
        let (list, of_element) =
            graded::media(self).unwrap_or_else(|| (fronts.media.clone(), of_element.collect()));
        let media = Media {
            signatures: graded::signatures(&list, fronts.media.len()),
            list,
            of_element,
            layer: media::layer(self),
            is_bidomain: !self.context.is_monodomain(),
        };
        let cells = (0..part.owned_nodes()).map(|node| narrow(self.kind_at(node)));
        let crossing =
            |main: &MainWave| main.edge / main.velocities.into_iter().fold(0.0, f64::max);
        // In whole steps, so that rounding in a sum over the ranks cannot move a sweep.
        let interval = fronts
            .main
            .as_ref()
            .map_or(1.0, crossing)
            .min(LONGEST_INTERVAL);
        let interval = self.schedule.dt * (interval / self.schedule.dt + 0.37).ceil();
        let cells = (conductions, cells.collect());
        Some(Tracker::new(
            part.clone(),
            media,
            cells,
            electrodes,
            interval,
        ))
    }
}
