//! Pacing to a steady state, and restitution curves, under error control.

use bidomain::Error;
use bidomain_membrane::{AdaptiveCell, Drive, Model, State};

use super::beat::Beat;
use super::integrator::follow;
use super::protocol::{Pulse, duration};

/// The beats of a steady state alternate if they differ by this many times the change allowed.
const ALTERNANS: f64 = 100.0;
/// The beat after an S2 is followed for this many ms at least.
const AFTER_S2: f64 = 2000.0;
const MAX_INTERVALS: f64 = 1e4;

#[derive(clap::Args)]
#[command(next_help_heading = "Steady state and restitution")]
pub struct Pacing {
    /// First pace until no state changes by more than this part in a beat [default: 1e-5]
    #[arg(long, value_name = "CHANGE", num_args = 0..=1, require_equals = true, default_missing_value = "1e-5", value_parser = super::tolerance, requires_all = ["period", "pulse"], conflicts_with_all = ["clamp", "hold"], group = "train")]
    pub steady: Option<f64>,
    /// Give up the steady state after this many beats
    #[arg(long, value_name = "N", default_value = "5000", value_parser = clap::value_parser!(u32).range(1..), requires = "steady")]
    max_beats: u32,
    /// S1-S2 restitution: after --beats or --steady, one more pulse at each of these intervals
    #[arg(long, value_name = "MS,…|FROM:TO:STEP", value_parser = intervals, group = "restitution")]
    s2: Option<Intervals>,
    /// Dynamic restitution: after --beats or --steady at --period, the same at each of these periods
    #[arg(long, value_name = "MS,…|FROM:TO:STEP", value_parser = intervals, group = "restitution")]
    dynamic: Option<Intervals>,
}

#[derive(Clone)]
struct Intervals(Vec<f64>);

fn intervals(text: &str) -> Result<Intervals, String> {
    let mut all = Vec::new();
    for item in text.split(',') {
        match item
            .split(':')
            .map(duration)
            .collect::<Result<Vec<_>, _>>()?[..]
        {
            [one] => all.push(one),
            [from, to, step] => {
                let steps = ((to - from).abs() / step + 1e-6).floor();
                if steps + all.len() as f64 >= MAX_INTERVALS {
                    return Err(format!(
                        "the limit is {MAX_INTERVALS} intervals: raise the step"
                    ));
                }
                let step = step.copysign(to - from);
                all.extend((0..=steps as u32).map(|k| from + f64::from(k) * step));
            }
            _ => {
                return Err("write a list, as in 500,400,350, or a range, as in 500:300:20".into());
            }
        }
    }
    Ok(Intervals(all))
}

/// A cell that is given one pulse again and again.
#[derive(Clone)]
pub struct Pacer<'a> {
    model: &'a Model,
    cell: AdaptiveCell,
    pulse: Pulse,
    t: f64,
}

impl<'a> Pacer<'a> {
    pub fn new(model: &'a Model, initial: &State, pulse: Pulse, tolerance: f64) -> Self {
        Self {
            model,
            cell: AdaptiveCell::new(model, initial, tolerance),
            pulse,
            t: 0.0,
        }
    }

    pub fn state(&self) -> State {
        self.cell.state()
    }

    /// Goes through stretches of a length and a stimulus.
    fn run(&mut self, stretches: &[(f64, f64)]) -> Result<Beat, Error> {
        let mut beat = Beat::new(self.t, self.cell.v());
        for &(length, stimulus) in stretches {
            follow(
                &mut self.cell,
                self.t..self.t + length,
                Drive::Current(stimulus),
                &mut beat,
            )?;
            self.t += length;
        }
        Ok(beat)
    }

    /// A beat that lasts `length` ms, with its pulse after `delay`.
    fn beat(&mut self, delay: f64, length: f64) -> Result<Beat, Error> {
        let Pulse {
            duration, strength, ..
        } = self.pulse;
        self.run(&[
            (delay, 0.0),
            (duration, strength),
            (length - delay - duration, 0.0),
        ])
    }

    /// A beat whose pulse is carried by `potassium`, as [`Model::potassium_per_millivolt`] gives it.
    fn conserving_beat(
        &mut self,
        delay: f64,
        length: f64,
        potassium: Option<(usize, f64)>,
    ) -> Result<State, Error> {
        self.beat(delay, length)?;
        let mut state = self.state();
        if let Some((potassium, per_millivolt)) = potassium {
            state.values[potassium] += per_millivolt * self.pulse.duration * self.pulse.strength;
            self.cell.set_state(&state);
        }
        Ok(state)
    }

    pub fn warn_of_trouble(&self) {
        if let Some(trouble) = self.model.trouble(&self.state()) {
            log::warn!("by {:.1} ms {}", self.t, self.model.explain(&trouble));
        }
    }
}

/// The columns of [`Pacing::restitution`].
pub const COLUMNS: [&str; 4] = ["interval_ms", "di_ms", "apd90_ms", "peak_mV"];

/// The diastolic interval and APD90 are missing if the beat `before` was not over.
fn row(interval: f64, before: &Beat, beat: &Beat) -> [f64; 4] {
    let [di, apd] = match before.span.zip(beat.span) {
        Some(((_, over), (upstroke, end))) => [upstroke - over, end - upstroke],
        None => [f64::NAN; 2],
    };
    [interval, di, apd, beat.peak]
}

impl Pacing {
    pub fn is_restitution(&self) -> bool {
        self.s2.is_some() || self.dynamic.is_some()
    }

    pub fn check(&self, pulse: Pulse, period: f64, beats: Option<u32>) -> Result<(), String> {
        if self.dynamic.is_some() && self.steady.is_none() && beats < Some(3) {
            return Err(
                "--dynamic measures two beats after another: give --beats 3 or more".into(),
            );
        }
        if self.steady.is_some() && !self.is_restitution() && pulse.start + pulse.duration > period
        {
            return Err(
                "--steady needs a pulse that ends within --period: start it earlier".into(),
            );
        }
        let intervals = [&self.s2, &self.dynamic].into_iter().flatten();
        let allowed = pulse.duration..=super::protocol::MAX_END;
        match intervals
            .flat_map(|list| &list.0)
            .find(|ms| !allowed.contains(ms))
        {
            Some(ms) => Err(format!(
                "an interval of {ms} ms is shorter than the pulse, or longer than {:e} ms",
                allowed.end()
            )),
            None => Ok(()),
        }
    }

    /// Paces until one beat is like the last or the last but one, and says how it went.
    pub fn settle(
        &self,
        pacer: &mut Pacer,
        delay: f64,
        period: f64,
        allowed: f64,
    ) -> Result<String, Error> {
        let model = pacer.model;
        let potassium = model.potassium_per_millivolt();
        let (mut older, mut old) = (pacer.state(), pacer.state());
        for beats in 1..=self.max_beats {
            let new = pacer.conserving_beat(delay, period, potassium)?;
            let (_, change) = model.largest_change(&old, &new);
            if change.min(model.largest_change(&older, &new).1) <= allowed {
                let how = if change > ALTERNANS * allowed {
                    "Alternating steadily"
                } else {
                    "Steady"
                };
                return Ok(format!("{how} after {beats} beats of {period} ms\n"));
            }
            older = std::mem::replace(&mut old, new);
        }
        let (name, change) = model.largest_change(&older, &old);
        log::warn!(
            "the cell is not steady after {} beats of {period} ms, as `{name}` still changes by \
             {change:.1e} of its size in a beat: raise --max-beats, or allow more with --steady=CHANGE",
            self.max_beats
        );
        Ok(String::new())
    }

    /// The rows of the curve, after `beats` beats or a steady state; and what to say of the latter.
    pub fn restitution(
        &self,
        pacer: &mut Pacer,
        period: f64,
        beats: u32,
    ) -> Result<(Vec<[f64; 4]>, String), Error> {
        let mut said = String::new();
        // Paces all but the last `measured` beats.
        let mut prepare = |pacer: &mut Pacer, period, measured: u32| match self.steady {
            Some(allowed) => self
                .settle(pacer, 0.0, period, allowed)
                .map(|words| said += &words),
            None => (measured..beats).try_for_each(|_| pacer.beat(0.0, period).map(drop)),
        };
        pacer.run(&[(pacer.pulse.start, 0.0)])?;
        let mut rows = Vec::new();
        if let Some(Intervals(intervals)) = &self.s2 {
            prepare(pacer, period, 1)?;
            for &interval in intervals {
                let mut branch = pacer.clone();
                let s1 = branch.beat(0.0, interval)?;
                rows.push(row(interval, &s1, &branch.beat(0.0, period.max(AFTER_S2))?));
            }
        }
        if let Some(Intervals(periods)) = &self.dynamic {
            for &period in [period].iter().chain(periods) {
                // The last two beats, which differ in alternans, and the one before them.
                prepare(pacer, period, 3)?;
                let mut before = pacer.beat(0.0, period)?;
                for _ in 0..2 {
                    let beat = pacer.beat(0.0, period)?;
                    rows.push(row(period, &before, &beat));
                    before = beat;
                }
            }
        }
        pacer.warn_of_trouble();
        Ok((rows, said))
    }
}
