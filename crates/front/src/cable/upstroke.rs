//! The course of v while a front passes.

use serde::{Deserialize, Serialize};

/// The upstroke starts where dv/dt reaches the first share of its largest value, and ends where
/// it has fallen to the second.
const SHARES: [f64; 2] = [0.02, 0.03];

/// v at equal intervals, from the foot to the peak. Time zero is the take-off.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Upstroke {
    /// The time of the first value, in ms; negative.
    pub start: f64,
    /// v at time zero.
    pub take_off: f64,
    step: f64,
    values: Vec<f64>,
    /// The integral of v up to each of them.
    integrals: Vec<f64>,
}

impl Upstroke {
    /// From a trace with a value each `step`. Unless it is given, the take-off is where v is steepest.
    pub fn cut(trace: &[f64], step: f64, take_off: Option<f64>) -> Self {
        let rise = |index: usize| trace[index + 1] - trace[index];
        let steps = 0..trace.len() - 1;
        let steepest = steps.clone().max_by(|&a, &b| rise(a).total_cmp(&rise(b)));
        let steepest = steepest.unwrap_or(0);
        let is_below = |index: usize, share: f64| rise(index) < share * rise(steepest);
        let first = (0..steepest).rfind(|&index| is_below(index, SHARES[0]));
        let last = (steepest..steps.end).find(|&index| is_below(index, SHARES[1]));
        let values = trace[first.unwrap_or(0)..=last.unwrap_or(steps.end)].to_vec();
        let take_off = take_off.unwrap_or(trace[steepest] + rise(steepest) / 2.0);
        let above = values.iter().position(|&v| v >= take_off);
        let above = above.unwrap_or(values.len() - 1).max(1);
        let past = (values[above] - take_off) / (values[above] - values[above - 1]);
        let mut integrals = vec![0.0];
        for pair in values.windows(2) {
            integrals.push(integrals[integrals.len() - 1] + step * (pair[0] + pair[1]) / 2.0);
        }
        Self {
            integrals,
            start: -step * (above as f64 - past.clamp(0.0, 1.0)),
            take_off,
            step,
            values,
        }
    }

    /// The time of the last value.
    pub fn end(&self) -> f64 {
        self.start + self.step * (self.values.len() - 1) as f64
    }

    /// The mean of v over a `window` around a time.
    pub fn mean(&self, time: f64, window: f64) -> f64 {
        let integral = |time: f64| {
            let index = (((time - self.start) / self.step) as usize).min(self.values.len() - 1);
            let past = time - self.start - self.step * index as f64;
            self.integrals[index] + past * (self.values[index] + self.at(time)) / 2.0
        };
        (integral(time + window / 2.0) - integral(time - window / 2.0)) / window
    }

    /// v at a time; it is constant before the start and after the end.
    pub fn at(&self, time: f64) -> f64 {
        let place = ((time - self.start) / self.step).clamp(0.0, (self.values.len() - 1) as f64);
        let index = (place as usize).min(self.values.len() - 2);
        let [before, after] = [self.values[index], self.values[index + 1]];
        before + (place - index as f64) * (after - before)
    }
}
