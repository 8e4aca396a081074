//! Every beat at the probes.

use serde::{Deserialize, Serialize};

use super::levels::Levels;

/// The beats at one probe, with times in ms.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Beats {
    pub activations: Vec<f32>,
    /// One for each beat that is over; `None` if the next began before it had repolarised.
    pub repolarisations: Vec<Option<f32>>,
    /// The highest v of the last beat.
    peak: f32,
    /// Whether v has yet to fall far enough for a rise to be a new beat, and not the dome after a
    /// notch.
    is_refractory: bool,
}

impl Beats {
    /// Follows v from `before` to `after`, in the step of length `dt` that begins at `t`, at a
    /// probe that rests at `rest`.
    pub fn follow(
        &mut self,
        levels: &Levels,
        rest: f32,
        [t, dt]: [f32; 2],
        [before, after]: [f32; 2],
    ) {
        let crossing = |level| t + dt * (level - before) / (after - before);
        let up = levels.activation;
        if !self.is_refractory && before < up && up <= after {
            self.repolarisations.resize(self.activations.len(), None);
            self.activations.push(crossing(up));
            self.peak = after;
            self.is_refractory = true;
            return;
        }
        let down = levels.downward(rest, self.peak);
        if self.repolarisations.len() < self.activations.len() {
            self.peak = self.peak.max(after);
            if before > down && down >= after {
                self.repolarisations.push(Some(crossing(down)));
            }
        }
        if after <= (up + rest) / 2.0 || after <= down && down < up {
            self.is_refractory = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_notch_is_no_beat_and_a_beat_that_is_cut_short_keeps_its_place() {
        let levels = Levels {
            activation: -20.0,
            repolarisation: None,
            highest_rest: f32::MIN,
            millivolt: 1.0,
        };
        let notched = [-80.0, 20.0, -30.0, 10.0, -90.0];
        let cut_short = [10.0, -60.0];
        let whole_and_unfinished = [20.0, -80.0, 20.0];
        let trace = [&notched[..], &cut_short, &whole_and_unfinished].concat();
        let mut beats = Beats::default();
        for (step, &pair) in trace.array_windows().enumerate() {
            beats.follow(&levels, -80.0, [10.0 * step as f32, 10.0], pair);
        }
        assert_eq!(beats.activations, [6.0, 47.0, 65.0, 86.0]);
        assert_eq!(beats.repolarisations, [Some(38.0), None, Some(79.0)]);
    }
}
