//! How a wave departs from the plane one in rested tissue.

use bidomain_membrane::Model;
use serde::{Deserialize, Serialize};

use super::{Cable, CrossSection, Passage, PlaneWave, Start, Upstroke, conduct};

/// Nodes to the foot's length and steps to its duration: enough for ratios of speeds.
const RESOLUTION: [usize; 2] = [3, 16];
/// The curvature that is tried, times the foot's length.
const CURVATURE: f64 = 0.08;
/// The diastolic intervals that are tried, in ms.
const INTERVALS: [f64; 18] = [
    0.0, 3.0, 6.0, 9.0, 12.0, 16.0, 20.0, 25.0, 31.0, 38.0, 48.0, 62.0, 80.0, 110.0, 160.0, 250.0,
    400.0, 700.0,
];
/// The ratios of admittance that are tried at a junction.
const WIDENINGS: [f64; 8] = [1.5, 2.2, 3.3, 4.7, 6.8, 10.0, 15.0, 22.0];

/// A transmembrane stimulus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pulse {
    /// In mV/ms.
    pub rate: f64,
    /// In ms.
    pub duration: f64,
}

/// How a pulse starts a wave in rested tissue, in ms.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Launch {
    /// From its onset to the take-off of the cells well within it.
    pub latency: f64,
    /// How much later than that the front seems, from afar, to have left its edge.
    pub lag: f64,
}

/// A wave that follows another.
#[derive(Clone, Serialize, Deserialize)]
struct Premature {
    /// The diastolic interval, in ms.
    interval: f64,
    /// The plane wave's speed over this one's.
    slowness: f64,
    upstroke: Upstroke,
}

/// All that the timing of fronts needs to know of a cell model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Conduction {
    /// The wave in rested tissue.
    pub plane: PlaneWave,
    /// The diastolic interval starts when v falls through this level, halfway from rest to take-off.
    pub(crate) recovery_level: f64,
    /// γτ in ms: a front whose rays spread at a rate κ is slower by the share γτκ.
    pub(crate) diffusion: f64,
    /// By ascending interval; a shorter one than the first blocks.
    restitution: Vec<Premature>,
    /// Ratios of admittance and their delays in ms, ascending; a larger one than the last blocks.
    junctions: Vec<[f64; 2]>,
    launches: Vec<(Pulse, Option<Launch>)>,
}

/// Linear interpolation in a table that ascends in x, constant beyond its ends.
fn interpolate<T>(table: &[T], x: f64, point: impl Fn(&T) -> [f64; 2]) -> f64 {
    let above = table.partition_point(|entry| point(entry)[0] < x);
    let [x0, y0] = point(&table[above.saturating_sub(1)]);
    let [x1, y1] = point(&table[above.min(table.len() - 1)]);
    match x1 > x0 {
        true => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        false => y0,
    }
}

impl Conduction {
    /// For the stimuli `pulses`, and with the delays at junctions if the tissue `has_junctions`.
    pub fn new(model: &Model, plane: PlaneWave, pulses: &[Pulse], has_junctions: bool) -> Self {
        let take_off = plane.upstroke.take_off;
        let dt = plane.foot() / RESOLUTION[1] as f64;
        let recovery_level = (plane.excitation.resting.v + take_off) / 2.0;
        let plain = plane.cable(RESOLUTION[0]);
        let changed = |change: &dyn Fn(&mut Cable)| {
            let mut cable = plain.clone();
            change(&mut cable);
            cable
        };
        let flared = CrossSection::Flared(CURVATURE * plane.speed);
        let mut cables = vec![
            plain.clone(),
            changed(&|cable| cable.cross_section = flared),
        ];
        let recovering = plane.excitation.recovery(model, recovery_level, &INTERVALS);
        cables.extend((recovering.iter()).map(|s| changed(&|cable| cable.initial = s.clone())));
        let widenings = if has_junctions { &WIDENINGS[..] } else { &[] };
        cables.extend(
            widenings.iter().map(|&factor| {
                changed(&|cable| cable.cross_section = CrossSection::Widening(factor))
            }),
        );
        cables.extend(pulses.iter().map(|&pulse| {
            changed(&|cable| {
                (cable.start, cable.level) = (Start::Pulse(pulse), take_off);
                cable.patience += pulse.duration.min(100.0);
            })
        }));

        let passages = conduct(model, dt, &cables);
        let (recovered, rest) = passages[2..].split_at(recovering.len());
        let (widened, stimulated) = rest.split_at(widenings.len());
        let speed = passages[0].as_ref().map_or(plane.speed, |p| p.speed);
        let slowing = (passages[1].as_ref()).map_or(CURVATURE, |flared| speed / flared.speed - 1.0);
        let premature = |(passage, interval): (&Option<Passage>, &f64)| {
            passage.as_ref().map(|passage| Premature {
                interval: interval + (passage.times[1] + passage.times[2]) / 2.0,
                slowness: speed / passage.speed,
                upstroke: Upstroke::cut(&passage.trace, dt, Some(take_off)),
            })
        };
        let unbroken = recovered.iter().zip(&INTERVALS).rev().map_while(premature);
        let mut restitution = Vec::from_iter(unbroken);
        restitution.sort_by(|a, b| a.interval.total_cmp(&b.interval));
        let delay = |(passage, &factor): (&Option<Passage>, &f64)| {
            let passage = passage.as_ref()?;
            let transit = passage.times[2] - passage.times[1];
            Some([factor, transit * (1.0 - passage.speed / speed)])
        };
        let delays = widened.iter().zip(widenings).map_while(delay);
        let launch = |passage: &Passage| Launch {
            latency: passage.times[0],
            lag: passage.times[1] - passage.run_up / speed - passage.times[0],
        };
        let launches = stimulated.iter().map(|p| p.as_ref().map(launch));
        Self {
            recovery_level,
            diffusion: plane.foot() * (slowing / CURVATURE).max(0.0),
            restitution,
            junctions: [[1.0, 0.0]].into_iter().chain(delays).collect(),
            launches: pulses.iter().copied().zip(launches).collect(),
            plane,
        }
    }

    /// The shortest diastolic interval after which a wave conducts.
    pub(crate) fn shortest_interval(&self) -> f64 {
        self.restitution.first().map_or(f64::MAX, |p| p.interval)
    }

    /// The factor on travel times after a diastolic interval, which is infinite for a first wave.
    pub(crate) fn slowness(&self, interval: f64) -> f64 {
        match interval.is_finite() && !self.restitution.is_empty() {
            true => interpolate(&self.restitution, interval, |p| [p.interval, p.slowness]),
            false => 1.0,
        }
    }

    /// The upstroke after the tabulated interval that is nearest to this one.
    pub(crate) fn upstroke(&self, interval: f64) -> &Upstroke {
        let gap = |p: &&Premature| (p.interval - interval).abs();
        let later = if interval.is_finite() {
            &self.restitution[..]
        } else {
            &[]
        };
        let nearest = later.iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
        nearest.map_or(&self.plane.upstroke, |p| &p.upstroke)
    }

    /// The delay of a front that enters tissue of `ratio` times its admittance, unless it blocks.
    pub(crate) fn junction_delay(&self, ratio: f64) -> Option<f64> {
        let conducts = self
            .junctions
            .last()
            .is_some_and(|last| ratio <= 1.2 * last[0]);
        conducts.then(|| interpolate(&self.junctions, ratio, |&point| point))
    }

    pub(crate) fn launch(&self, pulse: Pulse) -> Option<Launch> {
        self.launches.iter().find(|(known, _)| *known == pulse)?.1
    }
}
