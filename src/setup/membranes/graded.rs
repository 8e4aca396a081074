//! Cells whose parameters vary from node to node.
//!
//! Those parameters are states that never change, so every cell has its exact values. But a resting
//! state, a scheme and the speed of a front take a simulation to find. These are found for a few
//! *samples*, each a kind of membrane, and a node takes the nearest one's. Samples whose schemes are
//! alike share a population.
//! Each new sample is the node farthest from the others in the space of the parameters (Gonzalez's
//! k-centre rule), until new samples behave as their neighbours do.

use bidomain_case::{Front, Spatial};
use bidomain_mesh::{Carrier, Element, Mesh};
use bidomain_results::Result;

use super::{Membrane, Membranes, Waves};
use crate::setup::regions::Regions;
use crate::setup::{Context, place, spatial};
use crate::words::figure;

const MOST_SAMPLES: usize = 33;
/// Samples are alike if their voltages at rest differ by less than so many mV,
const ALIKE_VOLTAGE: f64 = 0.2;
/// their other initial states by less than this share,
const ALIKE_STATE: f64 = 0.01;
/// and, where fronts are corrected, their speeds by less than this one.
const ALIKE_SPEED: f64 = 0.01;
/// A node whose front may be this much off gets a warning.
const TOLERATED_SPEED: f64 = 0.05;

/// How a parameter varies: what the case says at each key, applied in turn to its fixed value.
#[derive(Clone)]
pub struct Variation {
    pub name: String,
    pub fixed: f64,
    pub steps: Vec<(String, Spatial)>,
}

/// The cells of one kind of the case, with their parameters.
pub struct Gradation {
    /// That kind, which has the fixed values and no nodes.
    pub kind: usize,
    /// The kinds of the samples. The first stands for them all in predictions.
    pub samples: std::ops::Range<usize>,
    /// For each sample, the first whose scheme suits it.
    pub populations: Vec<usize>,
    /// The values of each parameter at the local nodes.
    pub values: Vec<Vec<f32>>,
    /// Each parameter's name, and its least and greatest value.
    pub ranges: Vec<(String, [f64; 2])>,
    centres: Vec<Vec<f32>>,
}

impl Gradation {
    /// The squared distance of two sets of values, in units of the parameters' ranges.
    #[inline]
    fn distance(&self, value: impl Fn(usize) -> f32, centre: &[f32]) -> f32 {
        let terms = centre.iter().zip(&self.ranges).enumerate();
        let term = |(index, (centre, (_, [low, high]))): (usize, (&f32, &(String, [f64; 2])))| {
            ((value(index) - centre) / ((high - low) as f32).max(f32::MIN_POSITIVE)).powi(2)
        };
        terms.map(term).sum()
    }

    /// The kind of the sample that is nearest to some values.
    fn nearest(&self, value: impl Fn(usize) -> f32) -> usize {
        let distances = self
            .centres
            .iter()
            .map(|centre| self.distance(&value, centre));
        let nearest = distances
            .zip(self.samples.clone())
            .min_by(|a, b| a.0.total_cmp(&b.0));
        nearest.map_or(self.samples.start, |(_, kind)| kind)
    }

    /// The kind of the sample that is nearest to the mean over an element's corners.
    pub fn kind_in(&self, element: &Element) -> usize {
        let mean = |values: &Vec<f32>| {
            let known = || {
                element
                    .corners()
                    .iter()
                    .map(|&node| values[node as usize])
                    .filter(|v| v.is_finite())
            };
            known().sum::<f32>() / known().count() as f32
        };
        let means = Vec::from_iter(self.values.iter().map(mean));
        self.nearest(|index| means[index])
    }

    pub fn in_words(&self) -> String {
        let range = |(name, [low, high]): &(String, [f64; 2])| {
            format!("{name} from {} to {}", figure(*low), figure(*high))
        };
        Vec::from_iter(self.ranges.iter().map(range)).join(", ")
    }

    /// Refuses a value that is not finite at one of the `members`. Collective.
    fn read(
        context: Context,
        mesh: &Mesh,
        kind: usize,
        variations: &[Variation],
        members: &[u32],
    ) -> Result<Self> {
        let comm = context.comm;
        let part = &*mesh.part;
        let (mut all, mut ranges) = (Vec::new(), Vec::new());
        for variation in variations {
            let mut values = vec![variation.fixed; part.local_nodes()];
            for (key, given) in &variation.steps {
                let numbers = spatial::values(context, mesh, key, given, Carrier::Node)?;
                for (value, number) in values.iter_mut().zip(numbers) {
                    *value = if given.is_factor() {
                        *value * number
                    } else {
                        number
                    };
                }
                let is_bad = |node: &usize| !(values[*node] as f32).is_finite();
                let bad = members.iter().map(|&node| node as usize).filter(is_bad);
                let fault = bad.min_by_key(|&node| part.natural_id(node)).map(|node| {
                    let number = part.natural_id(node);
                    let at = place::in_words(part.point(node));
                    format!("is {} at node {number} (from 0), at {at}: give it a finite value there, or move it to a [[region]] that leaves the node out", values[node] as f32)
                });
                if let Some(why) = comm.first_text(fault) {
                    return Err(context.refuse(key, why));
                }
            }
            let values = Vec::from_iter(values.into_iter().map(|value| value as f32));
            let own = || members.iter().map(|&node| f64::from(values[node as usize]));
            let [low, high] = comm.max([
                own().map(|v| -v).fold(f64::MIN, f64::max),
                own().fold(f64::MIN, f64::max),
            ]);
            if -low < 0.0 && variation.fixed > 0.0 {
                let (key, _) = &variation.steps[variation.steps.len() - 1];
                context.warn(format_args!(
                    "{key} falls to {}, though it is usually positive: bound it with max(0, …) if that is not meant",
                    figure(-low)
                ));
            }
            ranges.push((variation.name.clone(), [-low, high]));
            all.push(values);
        }
        Ok(Self {
            kind,
            samples: 0..0,
            populations: Vec::new(),
            values: all,
            ranges,
            centres: Vec::new(),
        })
    }

    /// The values of the member with the largest `score` on any rank, and that score. Collective.
    fn farthest(&self, context: Context, members: &[u32], scores: &[f32]) -> (Vec<f32>, f32) {
        let [best] = context
            .comm
            .max([scores.iter().copied().fold(f32::MIN, f32::max)]);
        let tied = members
            .iter()
            .zip(scores)
            .filter(|member| *member.1 == best);
        let mut tied = Vec::from_iter(tied.map(|(&node, _)| node as usize));
        // Ties go by the values themselves, so that the partition does not matter.
        let centre = self.values.iter().map(|values| {
            let own = tied.iter().map(|&node| values[node]);
            let [largest] = context.comm.max([own.fold(f32::MIN, f32::max)]);
            tied.retain(|&node| values[node] == largest);
            largest
        });
        (centre.collect(), best)
    }
}

fn are_alike(one: &Membrane, other: &Membrane) -> bool {
    let states = one.model.states().len();
    let settled = |membrane: &Membrane| membrane.model.settled_voltage(&membrane.initial);
    let pairs = one.initial.values[..states]
        .iter()
        .zip(&other.initial.values);
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= ALIKE_STATE * a.abs().max(b.abs());
    let voltages = [
        one.initial.v - other.initial.v,
        settled(one) - settled(other),
    ];
    pairs.into_iter().all(is_near)
        && voltages
            .iter()
            .all(|gap| gap.abs() < ALIKE_VOLTAGE * one.model.millivolt())
}

impl Membranes {
    /// Gives the nodes of the kinds whose parameters vary their values and samples. Collective.
    pub fn grade(
        &mut self,
        context: Context,
        mesh: &Mesh,
        regions: &Regions,
        waves: &mut Waves,
    ) -> Result<()> {
        for kind in 0..self.kinds.len() {
            if self.kinds[kind].variations.is_empty() {
                continue;
            }
            let is_member = |&node: &u32| {
                self.of_zone.get(usize::from(regions.zones[node as usize])) == Some(&kind)
            };
            let members = Vec::from_iter((0..regions.zones.len() as u32).filter(is_member));
            let mut gradation =
                Gradation::read(context, mesh, kind, &self.kinds[kind].variations, &members)?;
            if context.comm.any(!members.is_empty()) {
                self.of_node.resize(regions.zones.len(), None);
                self.sample(context, &mut gradation, &members, waves)?;
                self.gradations.push(gradation);
            }
        }
        Ok(())
    }

    /// Collective.
    fn sample(
        &mut self,
        context: Context,
        gradation: &mut Gradation,
        members: &[u32],
        waves: &mut Waves,
    ) -> Result<()> {
        let key = self.kinds[gradation.kind].variations[0].steps[0].0.clone();
        let refuse = |why| context.refuse(&key, why);
        let is_corrected = context.case.tissue.front == Front::Corrected;
        gradation.samples = self.kinds.len()..self.kinds.len();

        // The first sample is the node nearest to the mean, which stands for the whole in predictions.
        let sums = gradation.values.iter().map(|values| {
            members
                .iter()
                .map(|&node| f64::from(values[node as usize]))
                .sum()
        });
        let sums = context
            .comm
            .sum_each(&Vec::from_iter(sums.chain([members.len() as f64])));
        let mean = Vec::from_iter(sums.iter().map(|sum| (sum / sums[sums.len() - 1]) as f32));
        let distances = |gradation: &Gradation, centre: &[f32]| {
            let from = |&node: &u32| {
                gradation.distance(|index| gradation.values[index][node as usize], centre)
            };
            Vec::from_iter(members.iter().map(from))
        };
        let closeness = Vec::from_iter(distances(gradation, &mean).into_iter().map(|d| -d));
        let (mut centre, _) = gradation.farthest(context, members, &closeness);
        let mut gaps = vec![f32::INFINITY; members.len()];
        let mut alike_in_a_row = 0;
        let mut speed_gaps = Vec::new();
        loop {
            let kind = self.kinds.len();
            let neighbour = gradation.nearest(|index| centre[index]);
            let values = Vec::from_iter(centre.iter().map(|&value| f64::from(value)));
            let sample = self.kinds[gradation.kind].sample(&values).map_err(refuse)?;
            let mut known = gradation.populations.iter().copied();
            let population = known.find(|&other| self.kinds[other].model.can_step(&sample.model));
            gradation.populations.push(population.unwrap_or(kind));
            self.kinds.push(sample);
            waves.extend(self);
            for ((gap, distance), &node) in gaps
                .iter_mut()
                .zip(distances(gradation, &centre))
                .zip(members)
            {
                if distance < *gap {
                    (*gap, self.of_node[node as usize]) =
                        (distance, std::num::NonZeroU16::new(kind as u16));
                }
            }
            gradation.centres.push(centre);
            gradation.samples.end += 1;
            let speeds = [kind, neighbour].map(|kind| {
                is_corrected
                    .then(|| waves.of(context, self, kind))
                    .flatten()
                    .map(|wave| wave.speed)
            });
            speed_gaps.push(match speeds {
                [Some(one), Some(other)] => (one / other).ln().abs(),
                _ => 0.0,
            });
            let is_alike = kind != neighbour
                && speeds[0].is_some() == speeds[1].is_some()
                && speed_gaps[speed_gaps.len() - 1] < ALIKE_SPEED
                && are_alike(&self.kinds[kind], &self.kinds[neighbour]);
            alike_in_a_row = if is_alike { alike_in_a_row + 1 } else { 0 };
            let gap;
            (centre, gap) = gradation.farthest(context, members, &gaps);
            // Samples come in generations, each of which halves the gaps and is as large as all before.
            let count = gradation.centres.len();
            if gap == 0.0 || alike_in_a_row >= (count / 2).max(2 * values.len()) {
                return Ok(());
            } else if count == MOST_SAMPLES {
                let speed_error = speed_gaps[count / 2..].iter().copied().fold(0.0, f64::max) / 2.0;
                if speed_error > TOLERATED_SPEED {
                    context.warn(format_args!(
                        "{key} varies so much that a corrected front, which is timed with {count} samples of the cells, may be {:.0}% off in places: narrow its range, or resolve a plain front",
                        100.0 * speed_error
                    ));
                }
                return Ok(());
            }
        }
    }

    /// The gradation of a kind of the case, or of one of its samples.
    pub fn gradation(&self, kind: usize) -> Option<&Gradation> {
        let mut all = self.gradations.iter();
        all.find(|gradation| gradation.kind == kind || gradation.samples.contains(&kind))
    }

    /// The kind itself or, if it is graded, its most typical sample.
    pub fn typical(&self, kind: usize) -> usize {
        self.gradation(kind)
            .map_or(kind, |gradation| gradation.samples.start)
    }

    /// The kind that stands for the population which cells of this kind belong to.
    pub fn population(&self, kind: usize) -> usize {
        match self.gradation(kind) {
            Some(graded) if kind != graded.kind => graded.populations[kind - graded.samples.start],
            _ => kind,
        }
    }
}
