//! The steps and pulses of `bidomain cell`, and the measures of a beat.

use std::fmt;

use bidomain_case::units::{bare, convert};

/// The end without pacing, in ms.
const DEFAULT_END: f64 = 1000.0;
const MAX_END: f64 = 1e9;
const MAX_STEPS: f64 = 1e10;

#[derive(clap::Args)]
pub struct Protocol {
    /// The time step
    #[arg(long, value_name = "MS", default_value = "0.05", value_parser = duration, allow_hyphen_values = true)]
    pub dt: f64,
    /// When to stop [default: 1000]
    #[arg(long, value_name = "MS", value_parser = duration, allow_hyphen_values = true)]
    end: Option<f64>,
    /// A pulse, in ms, ms and µA/µF; positive depolarises. Repeat it for several
    #[arg(long, value_name = "START,DURATION,STRENGTH", value_parser = pulse, allow_hyphen_values = true)]
    pulse: Vec<Pulse>,
    /// Repeat the first pulse with this period
    #[arg(long, value_name = "MS", value_parser = duration, requires = "pulse")]
    period: Option<f64>,
    /// Give the first pulse this many times, and without --end stop after as many periods
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), requires = "period")]
    beats: Option<u32>,
}

#[derive(Clone, Copy)]
struct Pulse {
    start: f64,
    duration: f64,
    strength: f64,
}

pub fn time(text: &str) -> Result<f64, String> {
    let time = convert(text, bare::TIME)?;
    if time >= 0.0 {
        Ok(time)
    } else {
        Err("a time must not be negative".into())
    }
}

fn duration(text: &str) -> Result<f64, String> {
    let time = convert(text, bare::TIME)?;
    if time > 0.0 {
        Ok(time)
    } else {
        Err("a duration must be positive".into())
    }
}

fn pulse(text: &str) -> Result<Pulse, String> {
    let [start, length, strength] = text.split(',').collect::<Vec<_>>()[..] else {
        return Err("write three numbers, as in 1,1,60".into());
    };
    Ok(Pulse {
        start: time(start)?,
        duration: time(length)?,
        strength: convert(strength, "uA/uF")?,
    })
}

impl Protocol {
    pub fn check(&self) -> Result<(), String> {
        if self.end() > MAX_END || self.end() / self.dt > MAX_STEPS {
            return Err(format!(
                "the limits are {MAX_END:e} ms and {MAX_STEPS:e} steps: lower --end or raise --dt"
            ));
        }
        match self.period.zip(self.pulse.first()) {
            Some((period, pulse)) if pulse.duration > period => {
                Err("the pulse is longer than --period".into())
            }
            _ => Ok(()),
        }
    }

    pub fn end(&self) -> f64 {
        let paced = self
            .period
            .zip(self.beats)
            .map(|(period, beats)| period * f64::from(beats));
        self.end.or(paced).unwrap_or(DEFAULT_END)
    }

    pub fn steps(&self) -> u64 {
        (self.end() / self.dt - 1e-6).ceil().max(1.0) as u64
    }

    /// The time after `steps` steps; the last may be short.
    pub fn time(&self, steps: u64) -> f64 {
        if steps < self.steps() {
            steps as f64 * self.dt
        } else {
            self.end()
        }
    }

    /// Each pulse with its period and the number of times that it is given.
    fn trains(&self) -> impl Iterator<Item = (Pulse, f64, f64)> {
        self.pulse
            .iter()
            .enumerate()
            .map(|(index, &pulse)| match self.period {
                Some(period) if index == 0 => {
                    (pulse, period, self.beats.map_or(f64::INFINITY, f64::from))
                }
                _ => (pulse, MAX_END, 1.0),
            })
    }

    /// The stimulus of a step, which delivers each pulse's charge wherever its edges fall.
    pub fn mean_stimulus(&self, from: f64, to: f64) -> f64 {
        let charge = |(pulse, period, count): (Pulse, f64, f64)| {
            let progress = |t: f64| {
                let since = (t - pulse.start).max(0.0);
                let whole = (since / period).floor().min(count - 1.0);
                (whole, (since - whole * period).min(pulse.duration))
            };
            let (before, after) = (progress(from), progress(to));
            pulse.strength * ((after.0 - before.0) * pulse.duration + after.1 - before.1)
        };
        self.trains().map(charge).sum::<f64>() / (to - from)
    }

    /// When the last pulse starts.
    pub fn last_onset(&self) -> f64 {
        let given = self.trains().filter(|train| train.0.start < self.end());
        let onsets = given.map(|(pulse, period, count)| {
            let begun = ((self.end() - pulse.start) / period).ceil().min(count);
            pulse.start + (begun - 1.0) * period
        });
        onsets.fold(0.0, f64::max)
    }
}

/// The peak and duration of an action potential, measured as it goes.
pub struct Beat {
    start: f64,
    rest: f64,
    previous: (f64, f64),
    peak: f64,
    /// The steepest rise so far, and its time.
    upstroke: (f64, f64),
    apd90: Option<f64>,
}

impl Beat {
    pub fn new(t: f64, v: f64) -> Self {
        Self {
            start: t,
            rest: v,
            previous: (t, v),
            peak: v,
            upstroke: (0.0, t),
            apd90: None,
        }
    }

    pub fn observe(&mut self, t: f64, v: f64) {
        let (then, before) = std::mem::replace(&mut self.previous, (t, v));
        let slope = (v - before) / (t - then);
        if slope > self.upstroke.0 {
            self.upstroke = (slope, then.midpoint(t));
        }
        if v > self.peak {
            (self.peak, self.apd90) = (v, None);
        }
        let level = self.rest + 0.1 * (self.peak - self.rest);
        if self.apd90.is_none() && before > level && v <= level {
            self.apd90 = Some(then + (level - before) / slope - self.upstroke.1);
        }
    }
}

impl fmt::Display for Beat {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            start, rest, peak, ..
        } = self;
        write!(out, "From {rest:.2} mV at {start:.1} ms: peak {peak:.2} mV")?;
        self.apd90
            .map_or(Ok(()), |apd| write!(out, ", APD90 {apd:.2} ms"))
    }
}
