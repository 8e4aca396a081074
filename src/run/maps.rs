//! When each site first activates, and when it then repolarises.

use bidomain_case::Output;
use bidomain_stencil::vectorised;

/// The share of the first action potential's height that is lost at repolarisation.
const RECOVERY: f32 = 0.9;

const BLOCK: usize = 128;

/// What a step does at a site.
struct Events {
    /// Its resting potential is lower than was thought.
    sinks: bool,
    /// It activates.
    rises: bool,
    /// It passes its peak so far.
    climbs: bool,
    /// It repolarises, through the level `down`.
    falls: bool,
    down: f32,
}

impl Events {
    /// Without branches, for the sake of vectors.
    #[inline(always)]
    fn of(parts: [f32; 4], up: f32, down: Option<f32>, before: f32, after: f32) -> Self {
        let [activation, repolarisation, rest, peak] = parts;
        let waits = activation.is_nan();
        let is_excited = !waits & repolarisation.is_nan();
        let down = down.unwrap_or(peak - RECOVERY * (peak - rest));
        Self {
            sinks: waits & (peak >= up) & (before < rest),
            rises: waits & (before < up) & (up <= after),
            climbs: is_excited & (after > peak),
            falls: is_excited & (before > down) & (down >= after),
            down,
        }
    }

    #[inline(always)]
    fn any(&self) -> bool {
        self.sinks | self.rises | self.climbs | self.falls
    }
}

/// The histories of v at a rank's nodes, or at the probes.
pub struct Maps {
    /// The v in mV whose upward crossing is activation.
    upward: f32,
    /// The same for repolarisation; `None` stands for 90% of the way from the peak back to rest.
    downward: Option<f32>,
    /// v after the last step that was followed.
    pub settled: Vec<f32>,
    /// For each site, the four [`PARTS`](Self::PARTS).
    pub parts: [Vec<f32>; 4],
}

impl Maps {
    /// The two times, which are NaN until their events; the potential at t = 0 or, if that was
    /// above the threshold, the lowest before activation; and the highest potential since
    /// activation, which until then is that at t = 0.
    pub const PARTS: [&str; 4] = ["activation", "repolarisation", "rest", "peak"];

    pub fn new(output: &Output, v: &[f64]) -> Self {
        let (start, never) = (|| v.iter().map(|&v| v as f32), || vec![f32::NAN; v.len()]);
        Self {
            upward: output.activation_threshold as f32,
            downward: output.repolarisation_threshold.map(|level| level as f32),
            settled: start().collect(),
            parts: [never(), never(), start().collect(), start().collect()],
        }
    }

    /// A site's activation, repolarisation and the time between them, in ms.
    pub fn times(&self, site: usize) -> [f32; 3] {
        let (activation, repolarisation) = (self.parts[0][site], self.parts[1][site]);
        [activation, repolarisation, repolarisation - activation]
    }

    /// Goes on from `v` without a step.
    pub fn settle(&mut self, v: &[f64]) {
        let pairs = self.settled.iter_mut().zip(v);
        pairs.for_each(|(settled, &v)| *settled = v as f32);
    }

    /// Follows the sites to `v` through the step of length `dt` that begins at `t`. Returns the
    /// largest change of v and the largest |v|, which is infinite if any v is not finite.
    pub fn follow(&mut self, t: f64, dt: f64, v: &[f64]) -> [f64; 2] {
        vectorised(
            #[inline(always)]
            move || self.follow_blocks(t, dt, v),
        )
    }

    /// In a step nothing happens at most sites, which a pass on vectors can tell of a whole block.
    #[inline(always)]
    fn follow_blocks(&mut self, t: f64, dt: f64, v: &[f64]) -> [f64; 2] {
        let (up, fixed, t, dt) = (self.upward, self.downward, t as f32, dt as f32);
        let mut largest = [0; 2];
        for (block, v) in v.chunks(BLOCK).enumerate() {
            let sites = block * BLOCK..block * BLOCK + v.len();
            let settled = &mut self.settled[sites.clone()];
            let [activation, repolarisation, rest, peak] =
                self.parts.each_mut().map(|part| &mut part[sites.clone()]);
            let events = |parts: [f32; 4], before: f32, after: f32| {
                Events::of(parts, up, fixed, before, after)
            };
            let mut is_eventful = false;
            // Sizes are compared by their bits, so that NaN is the largest.
            let [mut change, mut size] = largest;
            for site in 0..v.len() {
                let (before, after) = (settled[site], v[site] as f32);
                let parts = [
                    activation[site],
                    repolarisation[site],
                    rest[site],
                    peak[site],
                ];
                is_eventful |= events(parts, before, after).any();
                change = (after - before).abs().to_bits().max(change);
                size = after.abs().to_bits().max(size);
            }
            largest = [change, size];
            for site in (0..v.len()).take_while(|_| is_eventful) {
                let (before, after) = (settled[site], v[site] as f32);
                let crossing = |level| t + dt * (level - before) / (after - before);
                let parts = [
                    activation[site],
                    repolarisation[site],
                    rest[site],
                    peak[site],
                ];
                let events = events(parts, before, after);
                if events.sinks {
                    rest[site] = before;
                }
                if events.rises | events.climbs {
                    peak[site] = after;
                }
                if events.rises {
                    activation[site] = crossing(up);
                }
                if events.falls {
                    repolarisation[site] = crossing(events.down);
                }
            }
            settled
                .iter_mut()
                .zip(v)
                .for_each(|(settled, &v)| *settled = v as f32);
        }
        largest.map(|bits| f32::from_bits(bits.min(f32::INFINITY.to_bits())).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn maps(repolarisation_threshold: Option<f64>, v: &[f64]) -> Maps {
        let output = Output {
            every: 1.0,
            fields: Vec::new(),
            activation_threshold: -20.0,
            repolarisation_threshold,
            checkpoint: false,
            checkpoint_every: None,
        };
        Maps::new(&output, v)
    }

    #[test]
    fn the_first_beat_is_timed_between_the_steps_even_after_a_shock() {
        let trace = [-80.0, -300.0, 20.0, 0.0, -80.0, 30.0, -80.0];
        for (threshold, expected) in [(None, 7.75), (Some(-40.0), 7.0)] {
            let mut maps = maps(threshold, &trace[..1]);
            for (step, &v) in trace[1..].iter().enumerate() {
                maps.follow(2.0 * step as f64, 2.0, &[v]);
            }
            assert_eq!(maps.times(0), [3.75, expected, expected - 3.75]);
        }
    }

    #[test]
    fn the_largest_change_is_found_and_a_value_that_is_not_finite_is_not_missed() {
        let mut v = [-80.0; 300];
        let mut maps = maps(None, &v);
        (v[17], v[298]) = (-83.0, -70.0);
        assert_eq!(maps.follow(0.0, 1.0, &v), [10.0, 83.0]);
        v[40] = f64::NAN;
        assert_eq!(maps.follow(1.0, 1.0, &v), [f64::INFINITY; 2]);
    }
}
