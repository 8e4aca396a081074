//! When each site first activates, and when it then repolarises.

/// The share of the first action potential's height that is lost at repolarisation.
const RECOVERY: f32 = 0.9;

/// The levels whose crossing is timed, in mV.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    pub activation: f64,
    /// `None` stands for 90% of the way from the peak back to rest.
    pub repolarisation: Option<f64>,
}

/// The history of v at a node or a probe. A time is NaN until its event.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub activation: f32,
    pub repolarisation: f32,
    /// The potential at t = 0 or, if that was above the threshold, the lowest before activation.
    rest: f32,
    /// The highest potential since activation, and until then that at t = 0.
    peak: f32,
}

impl Site {
    /// The names of its [`parts`](Self::parts) in a checkpoint.
    pub const PARTS: [&str; 4] = ["activation", "repolarisation", "rest", "peak"];

    pub fn starting_at(v: f64) -> Self {
        Self {
            activation: f32::NAN,
            repolarisation: f32::NAN,
            rest: v as f32,
            peak: v as f32,
        }
    }

    pub fn from_parts([activation, repolarisation, rest, peak]: [f32; 4]) -> Self {
        Self {
            activation,
            repolarisation,
            rest,
            peak,
        }
    }

    pub fn parts(&self) -> [f32; 4] {
        [self.activation, self.repolarisation, self.rest, self.peak]
    }

    pub fn apd(&self) -> f32 {
        self.repolarisation - self.activation
    }

    /// Follows v from `before` to `after` through the step of length `dt` that begins at `t`.
    #[inline]
    pub fn follow(&mut self, levels: &Thresholds, t: f64, dt: f64, before: f64, after: f64) {
        let crossing =
            |level: f64| (t + dt * ((level - before) / (after - before)).max(0.0)) as f32;
        if self.activation.is_nan() {
            if f64::from(self.peak) >= levels.activation {
                self.rest = self.rest.min(before as f32);
            }
            if before < levels.activation && levels.activation <= after {
                self.activation = crossing(levels.activation);
                self.peak = after as f32;
            }
        } else if self.repolarisation.is_nan() {
            self.peak = self.peak.max(after as f32);
            let recovered = self.peak - RECOVERY * (self.peak - self.rest);
            let level = levels.repolarisation.unwrap_or(recovered.into());
            if before > level && level >= after {
                self.repolarisation = crossing(level);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_beat_is_timed_between_the_steps_even_after_a_shock() {
        let trace = [-80.0, -300.0, 20.0, 0.0, -80.0, 30.0, -80.0];
        for (repolarisation, expected) in [(None, 7.75), (Some(-40.0), 7.0)] {
            let levels = Thresholds {
                activation: -20.0,
                repolarisation,
            };
            let mut site = Site::starting_at(trace[0]);
            for (step, pair) in trace.windows(2).enumerate() {
                site.follow(&levels, 2.0 * step as f64, 2.0, pair[0], pair[1]);
            }
            assert_eq!((site.activation, site.repolarisation), (3.75, expected));
        }
    }
}
