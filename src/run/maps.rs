//! When each site first activates, and when it then repolarises.

use bidomain_case::Output;
use bidomain_stencil::vectorised;

/// The share of the first action potential's height that is lost at repolarisation.
const RECOVERY: f32 = 0.9;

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
        let (up, fixed, count) = (self.upward, self.downward, v.len());
        let [activation, repolarisation, rest, peak] = self.parts.each_mut();
        let (activation, repolarisation) = (&mut activation[..count], &mut repolarisation[..count]);
        let (rest, peak) = (&mut rest[..count], &mut peak[..count]);
        let settled = &mut self.settled[..count];
        // Conditions are joined without branches, and sizes compared by their bits, so that the
        // loop runs on vectors.
        let largest = vectorised(
            #[inline(always)]
            || {
                let (mut change, mut size) = (0, 0);
                for site in 0..count {
                    let (before, after) = (settled[site], v[site] as f32);
                    let crossing =
                        |level| t as f32 + dt as f32 * (level - before) / (after - before);
                    let waits = activation[site].is_nan();
                    let is_excited = !waits & repolarisation[site].is_nan();
                    let (lowest, highest) = (rest[site], peak[site]);
                    let down = fixed.unwrap_or(highest - RECOVERY * (highest - lowest));
                    let rises = waits & (before < up) & (up <= after);
                    if waits & (highest >= up) & (before < lowest) {
                        rest[site] = before;
                    }
                    if rises | (is_excited & (after > highest)) {
                        peak[site] = after;
                    }
                    if rises {
                        activation[site] = crossing(up);
                    }
                    if is_excited & (before > down) & (down >= after) {
                        repolarisation[site] = crossing(down);
                    }
                    settled[site] = after;
                    change = (after - before).abs().to_bits().max(change);
                    size = after.abs().to_bits().max(size);
                }
                [change, size]
            },
        );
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
        let mut v = [-80.0; 100];
        let mut maps = maps(None, &v);
        (v[17], v[98]) = (-83.0, -70.0);
        assert_eq!(maps.follow(0.0, 1.0, &v), [10.0, 83.0]);
        v[40] = f64::NAN;
        assert_eq!(maps.follow(1.0, 1.0, &v), [f64::INFINITY; 2]);
    }
}
