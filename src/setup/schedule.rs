//! The times that a case fixes: its end, its pulses, its frames and the limits of its steps.

use bidomain_case::Case;

/// Times closer than this share of the smallest step are the same.
pub const SAME: f64 = 1e-6;
/// A step grows by up to this share of the smallest one rather than leave a sliver.
pub const STRETCH: f64 = 1e-3;

/// When a stimulus is on: in [start, start + duration), and `count - 1` more times.
#[derive(Clone, Copy, Debug)]
pub struct Pulses {
    pub start: f64,
    pub duration: f64,
    pub period: f64,
    pub count: u64,
}

/// A stimulus at one time.
struct Phase {
    is_on: bool,
    /// When that next changes.
    until: f64,
}

impl Pulses {
    fn at(&self, t: f64) -> Phase {
        if t < self.start {
            return Phase {
                is_on: false,
                until: self.start,
            };
        }
        let pulse = ((t - self.start) / self.period) as u64;
        let pulse = pulse.min(self.count - 1);
        let start = self.start + pulse as f64 * self.period;
        let is_on = t < start + self.duration;
        let until = if is_on {
            start + self.duration
        } else if pulse + 1 < self.count {
            start + self.period
        } else {
            f64::INFINITY
        };
        Phase { is_on, until }
    }
}

/// The times that a case fixes, in ms.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub end: f64,
    /// The fixed step, or the smallest adaptive one.
    pub dt: f64,
    /// The largest step.
    pub dt_max: f64,
    /// The adaptive rule keeps the largest change of v in a step between these, in mV.
    pub change: [f64; 2],
    /// The time between frames, if any are stored.
    pub every: Option<f64>,
    pub stimuli: Vec<Pulses>,
}

impl Schedule {
    /// The schedule of a case whose cell models allow steps of up to `longest`.
    pub fn new(case: &Case, longest: f64, has_frames: bool) -> Self {
        let time = &case.time;
        let pulses = |stimulus: &bidomain_case::Stimulus| Pulses {
            start: stimulus.start,
            duration: stimulus.duration,
            period: stimulus.period.unwrap_or(stimulus.duration),
            count: match (stimulus.period, stimulus.count) {
                (None, _) => 1,
                (_, count) => count.map_or(u64::MAX, |count| count as u64),
            },
        };
        Self {
            end: time.end,
            dt: time.dt,
            dt_max: match time.adapts() {
                true => time.dt_max.min(longest).max(time.dt),
                false => time.dt,
            },
            change: [time.dv_min, time.dv_max],
            every: has_frames.then_some(case.output.every),
            stimuli: case.stimuli.iter().map(pulses).collect(),
        }
    }

    fn just_after(&self, t: f64) -> f64 {
        t + SAME * self.dt
    }

    pub fn is_over(&self, t: f64) -> bool {
        self.just_after(t) >= self.end
    }

    /// Whether a stimulus acts in the step that begins at `t`.
    pub fn is_on(&self, stimulus: usize, t: f64) -> bool {
        self.stimuli[stimulus].at(self.just_after(t)).is_on
    }

    /// The whole intervals up to `t`.
    pub fn intervals(&self, interval: f64, t: f64) -> u64 {
        (self.just_after(t) / interval) as u64
    }

    /// The frames after `t`: one at each multiple of `every`, and one at the end.
    pub fn frames_after(&self, t: f64) -> usize {
        let Some(every) = self.every.filter(|_| !self.is_over(t)) else {
            return 0;
        };
        let last = self.intervals(every, self.end);
        (last - self.intervals(every, t)) as usize + usize::from(!self.is_over(last as f64 * every))
    }

    /// The first time after `t` at which a stimulus starts or ends, or else the run does.
    pub fn next_edge(&self, t: f64) -> f64 {
        let edges = self.stimuli.iter().map(|s| s.at(self.just_after(t)).until);
        edges.fold(self.end, f64::min)
    }

    /// The first key whose time is no whole number of the smallest step, and that time.
    pub fn off_step(&self) -> Option<(String, f64)> {
        let pulses = self.stimuli.iter().enumerate().flat_map(|(index, s)| {
            let times = [
                ("start", s.start),
                ("duration", s.duration),
                ("period", s.period),
            ];
            times.map(|(key, time)| (format!("stimulus.{index}.{key}"), time))
        });
        let frames = self.every.map(|every| ("output.every".to_owned(), every));
        let is_off =
            |steps: f64| (steps - steps.round()).abs() > STRETCH || steps < STRETCH && steps > 0.0;
        let mut times = frames.into_iter().chain(pulses);
        times.find(|&(_, time)| time < self.end && is_off(time / self.dt))
    }

    /// The first time after `t` that no step may cross.
    pub fn next_event(&self, t: f64) -> f64 {
        let frame = |every| (self.intervals(every, t) + 1) as f64 * every;
        self.next_edge(t).min(self.every.map_or(self.end, frame))
    }
}
