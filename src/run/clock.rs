//! The choice of time steps.

use bidomain_case::Case;
use serde::{Deserialize, Serialize};

use super::scheme::ImexEuler;

/// A step aims this far below the length at which its error would reach the tolerance.
const SAFETY: f64 = 0.9;
/// Times closer than this share of the smallest step are the same.
const SAME: f64 = 1e-6;
/// A step grows by up to this share of the smallest one rather than leave a sliver.
const STRETCH: f64 = 1e-3;

/// When a stimulus is on: in [start, start + duration), and `count - 1` more times.
#[derive(Clone, Copy, Debug)]
pub struct Pulses {
    pub start: f64,
    pub duration: f64,
    pub period: f64,
    pub count: u64,
}

impl Pulses {
    /// Whether it is on at `t`, and when that next changes.
    fn at(&self, t: f64) -> (bool, f64) {
        if t < self.start {
            return (false, self.start);
        }
        let pulse = ((t - self.start) / self.period) as u64;
        let pulse = pulse.min(self.count - 1);
        let start = self.start + pulse as f64 * self.period;
        match (t < start + self.duration, pulse + 1 < self.count) {
            (true, _) => (true, start + self.duration),
            (false, true) => (false, start + self.period),
            (false, false) => (false, f64::INFINITY),
        }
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

/// Where a run is in time: all that the choice of the next step depends on.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    pub t: f64,
    pub steps: u64,
    /// The adaptive rule allows dt·2^level.
    level: u32,
    /// The last step, in units of dt.
    stride: u64,
}

impl Clock {
    /// The lowest level that allows the last step.
    fn last_level(&self) -> u32 {
        self.stride.next_power_of_two().ilog2()
    }
}

/// The next step.
#[derive(Clone, Copy, Debug)]
pub struct Tick {
    pub dt: f64,
    /// The time at its end.
    pub t: f64,
}

/// Removes the error that adding decimal fractions leaves.
fn tidy(t: f64) -> f64 {
    (t * 1e12).round() / 1e12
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
        self.stimuli[stimulus].at(self.just_after(t)).0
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
        let edges = self.stimuli.iter().map(|s| s.at(self.just_after(t)).1);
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
    fn next_event(&self, t: f64) -> f64 {
        let frame = |every| (self.intervals(every, t) + 1) as f64 * every;
        self.next_edge(t).min(self.every.map_or(self.end, frame))
    }

    /// The step after `clock`. A change of dt costs the solver its guess, and some methods their
    /// set-up, so a long step is a whole number of the smallest that stays as it is if it can, and
    /// otherwise divides the time to the next event.
    pub fn next(&self, clock: &Clock) -> Tick {
        let event = self.next_event(clock.t);
        let gap = (event - clock.t) / self.dt;
        let whole = ((gap + STRETCH) as u64).max(1);
        let stimulated = (0..self.stimuli.len()).any(|s| self.is_on(s, clock.t));
        let allowed = if stimulated { 1 } else { 1 << clock.level };
        let allowed = allowed.min((self.dt_max / self.dt + SAME) as u64).max(1);
        let near = allowed / 2 + 1..=allowed.min(whole);
        let stride = if near.contains(&clock.stride) {
            clock.stride
        } else {
            let divisor = near.rev().find(|&stride| whole.is_multiple_of(stride));
            divisor.unwrap_or(allowed.min(whole))
        } as f64;
        let (dt, t) = match gap - stride {
            left if left.abs() < SAME => (stride * self.dt, event),
            left if left < STRETCH => (event - clock.t, event),
            _ => (stride * self.dt, clock.t + stride * self.dt),
        };
        Tick { dt, t: tidy(t) }
    }

    /// Ends a step in which v changed by at most Δv. After Scacchi's rule the next is
    /// dt·Δv_max/Δv if Δv < Δv_min, or dt·Δv_min/Δv if Δv > Δv_max, here rounded down to dt·2^k.
    pub fn advance(&self, clock: &mut Clock, tick: Tick, change: f64) {
        let [least, most] = self.change;
        self.pass(clock, tick);
        clock.level = match change {
            change if change < least => self.rung(tick.dt * most / change),
            change if change > most => self.rung(tick.dt * least / change),
            _ => clock.level.min(clock.last_level()),
        };
    }

    /// Ends a step whose local error was e tolerances. The next is 0.9 dt / e^(1/(order + 1)),
    /// rounded down likewise; but it at most doubles, and shrinks only if e > 1.
    pub fn advance_by_error(&self, clock: &mut Clock, tick: Tick, error: f64) {
        self.pass(clock, tick);
        let wanted =
            self.rung(SAFETY * tick.dt / error.powf(1.0 / f64::from(ImexEuler::ORDER + 1)));
        let kept = if error > 1.0 {
            0
        } else {
            clock.level.min(clock.last_level())
        };
        clock.level = wanted.clamp(kept, clock.last_level() + 1);
    }

    fn pass(&self, clock: &mut Clock, tick: Tick) {
        (clock.t, clock.steps) = (tick.t, clock.steps + 1);
        clock.stride = (tick.dt / self.dt).round().max(1.0) as u64;
    }

    /// The largest k with dt·2^k ≤ `wanted`, among those that are of use.
    fn rung(&self, wanted: f64) -> u32 {
        let top = (self.dt_max / self.dt - SAME)
            .log2()
            .ceil()
            .clamp(0.0, 20.0);
        (wanted / self.dt).log2().floor().clamp(0.0, top) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schedule(dt: f64, dt_max: f64, every: f64, start: f64) -> Schedule {
        Schedule {
            end: 100.0,
            dt,
            dt_max,
            change: [0.05, 0.5],
            every: Some(every),
            stimuli: vec![Pulses {
                start,
                duration: 1.0,
                period: 30.0,
                count: 2,
            }],
        }
    }

    /// The steps of a run in which v changes at `speed(t)` mV/ms, each with its starting time.
    fn steps(schedule: &Schedule, speed: impl Fn(f64) -> f64) -> Vec<(f64, Tick)> {
        let (mut clock, mut steps) = (Clock::default(), Vec::new());
        while !schedule.is_over(clock.t) {
            let tick = schedule.next(&clock);
            steps.push((clock.t, tick));
            let change = speed(clock.t) * tick.dt;
            schedule.advance(&mut clock, tick, change);
        }
        steps
    }

    #[test]
    fn a_fixed_step_that_divides_the_events_never_changes() {
        for dt in [0.05, 0.1, 0.01, 0.1 / 3.0] {
            let steps = steps(&schedule(dt, dt, 0.3, 0.7), |_| 0.0);
            assert_eq!(steps.len() as f64, (100.0 / dt).round());
            assert!(steps.iter().all(|(_, tick)| tick.dt == dt));
        }
    }

    #[test]
    fn steps_land_on_every_event_and_deliver_the_whole_stimulus() {
        for (dt, dt_max, every) in [(0.07, 0.07, 1.0), (0.05, 6.0, 7.0), (0.0333333, 2.0, 1.0)] {
            let schedule = schedule(dt, dt_max, every, 10.52);
            let steps = steps(&schedule, |_| 0.01);
            let lands = |t: f64| steps.iter().any(|(_, tick)| (tick.t - t).abs() < 1e-9);
            assert!([10.52, 11.52, 40.52, 41.52, 100.0].into_iter().all(lands));
            let frames = |&&(t, tick): &&(f64, Tick)| {
                schedule.frames_after(t) - schedule.frames_after(tick.t) == 1
            };
            let times: Vec<f64> = steps.iter().filter(frames).map(|s| s.1.t).collect();
            let expected = (1..=(100.0 / every).ceil() as u32).map(|k| f64::from(k) * every);
            assert_eq!(times, Vec::from_iter(expected.map(|t| t.min(100.0))));
            let on = || steps.iter().filter(|(t, _)| schedule.is_on(0, *t));
            assert!((on().map(|(_, tick)| tick.dt).sum::<f64>() - 2.0).abs() < 1e-6);
            assert!(on().all(|(_, tick)| tick.dt < 1.002 * dt));
            let sound = |dt_step: f64| dt_step > 0.1 * dt && dt_step < dt_max + 0.002 * dt;
            assert!(steps.iter().all(|(_, tick)| sound(tick.dt)));
        }
    }

    #[test]
    fn adaptive_steps_follow_the_activity_and_seldom_change() {
        let speed = |t| if t < 12.0 { 300.0 } else { 0.2 };
        let steps = steps(&schedule(0.05, 0.8, 1.0, 0.0), speed);
        let dt_at = |time: f64| steps.iter().find(|(t, _)| *t >= time).unwrap().1.dt;
        assert_eq!([5.0, 20.0, 30.0, 90.0].map(dt_at), [0.05, 0.5, 0.05, 0.5]);
        let changes = steps.windows(2).filter(|pair| pair[0].1.dt != pair[1].1.dt);
        assert!(changes.count() <= 8);
    }
}
