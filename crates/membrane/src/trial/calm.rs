//! How long a substep may be in a step that holds no upstroke.

use std::ops::Range;
use std::sync::Arc;

use super::survey::{INTERVAL, Survey, UPSTROKE};
use super::{TOLERANCE, gap};
use crate::State;
use crate::population::Population;
use crate::scheme::Scheme;

/// The longest substep that is tried, in ms.
const LONGEST: f64 = 2.0 * INTERVAL;

/// A beat from the end of its upstroke on.
#[derive(Clone, Debug)]
pub struct CalmTrial {
    start: State,
    /// Those of the survey.
    intervals: Range<usize>,
    millivolt: f64,
    /// The fastest rate of decay of what is updated explicitly, per ms.
    fastest: f64,
}

impl CalmTrial {
    /// `None` if the beat is no longer than an upstroke.
    pub(super) fn new(survey: &Survey, fastest_explicit: f64) -> Option<Self> {
        let first = (UPSTROKE / INTERVAL) as usize;
        Some(Self {
            start: survey.samples.get(first)?.clone(),
            intervals: first..survey.samples.len(),
            millivolt: survey.millivolt,
            fastest: fastest_explicit.max(survey.conductance),
        })
    }

    /// The longest substep with which the beat keeps within half the tolerance, and which is a
    /// quarter of Euler's limit; `None` if that is the scheme's own.
    pub fn substep(&self, scheme: &Scheme) -> Option<f64> {
        let is_stable = |&calm: &f64| calm > scheme.substep && calm * self.fastest <= 0.5;
        let candidates = [LONGEST, LONGEST / 2.0].into_iter();
        let mut stable = candidates.filter(is_stable).peekable();
        stable.peek()?;
        let usual = self.voltages(scheme, scheme.substep)?;
        let is_near = |calm: Vec<f64>| gap(&calm, &usual, self.millivolt) <= TOLERANCE / 2.0;
        stable.find(|&calm| self.voltages(scheme, calm).is_some_and(is_near))
    }

    /// At intervals of [`LONGEST`], if no step fails.
    fn voltages(&self, scheme: &Scheme, substep: f64) -> Option<Vec<f64>> {
        let scheme = Scheme {
            substep,
            ..scheme.clone()
        };
        let mut cell = Population::<1>::new(Arc::new(scheme), 1, &self.start);
        let mut v = self.start.v;
        let stride = (LONGEST / INTERVAL) as usize;
        let voltages = self.intervals.clone().step_by(stride).map(|interval| {
            v = cell.step_alone(interval as f64 * INTERVAL, LONGEST, v, 0.0);
            (v.is_finite() && cell.trouble.is_none()).then_some(v)
        });
        voltages.collect()
    }
}
