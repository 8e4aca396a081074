//! A first, careful beat of a model, and what it shows of the equations.

use std::ops::Range;
use std::sync::Arc;

use super::{Builder, Gates, Role, Scheme, inputs, off_singularities};
use crate::State;
use crate::cells::Cell;
use crate::equations::Equations;
use crate::machine::{Machine, Program};

/// The usual step of a tissue, in ms. A model is made to be accurate with it.
pub const TISSUE_STEP: f64 = 0.05;
/// A beat is recorded at this interval, in ms.
const INTERVAL: f64 = 0.2;
/// The pulse raises v by this many mV, in this many intervals.
const PULSE: (f64, usize) = (80.0, 4);
/// The most intervals in a beat.
const LONGEST: usize = 4000;
/// The upstroke is over after this long, in ms.
const UPSTROKE: f64 = 20.0;
/// How far the table reaches below and above the beat, in mV.
const MARGINS: (f64, f64) = (30.0, 40.0);
/// What may stand for 1 mV in a model whose voltage is of the order of 1.
const NORMALISED: [f64; 2] = [0.005, 0.015];

pub struct Survey {
    /// The states during the beat; the initial one alone if the pulse breaks the model, as it does
    /// a manufactured one.
    pub samples: Vec<State>,
    /// What stands for 1 mV.
    pub millivolt: f64,
    /// The voltages of the beat, with margins.
    pub range: Range<f64>,
    /// The largest −∂fᵢ/∂yᵢ, per ms: of each state, also if v jumps to an end of the range, and
    /// then of v.
    pub decay: Vec<f64>,
    /// That of v after the upstroke.
    pub conductance: f64,
    /// Whether each state ever feeds its own growth.
    pub grows: Vec<bool>,
}

impl Survey {
    pub fn new(equations: &Equations, roles: &[Role]) -> Self {
        let (count, initial) = (equations.len(), &equations.initial);
        let careful = Builder {
            equations,
            roles,
            gates: Gates::RushLarsen,
            positive: &vec![false; count],
        }
        .careful();
        let with_pulse = |millivolt| {
            [TISSUE_STEP, TISSUE_STEP / 8.0]
                .into_iter()
                .find_map(|substep| {
                    let scheme = Scheme {
                        fast: careful.clone(),
                        careful: careful.clone(),
                        range: 0.0..0.0,
                        substep,
                        guards: Vec::new(),
                    };
                    beat(scheme, initial, millivolt, None)
                })
        };
        let fires_with = |millivolt: f64| {
            let samples = with_pulse(millivolt)?;
            let gain = (extent(&samples).end - initial.v) / (PULSE.0 * millivolt);
            (1.2..10.0).contains(&gain).then_some((samples, millivolt))
        };
        let (samples, millivolt) = NORMALISED
            .into_iter()
            .filter(|_| initial.v.abs() <= 2.0)
            .find_map(fires_with)
            .unwrap_or_else(|| {
                (
                    with_pulse(1.0).unwrap_or_else(|| vec![initial.clone()]),
                    1.0,
                )
            });
        let Range { start, end } = extent(&samples);
        let (start, end) = (start - millivolt * MARGINS.0, end + millivolt * MARGINS.1);
        let mut survey = Self {
            samples,
            millivolt,
            range: start.max(-500.0)..end.min(500.0),
            decay: vec![0.0; count + 1],
            conductance: 0.0,
            grows: vec![false; count],
        };
        survey.measure_slopes(equations);
        survey
    }

    pub fn has_beat(&self) -> bool {
        self.samples.len() > 1
    }

    /// The voltages of the same beat with another scheme, if they are finite.
    pub fn repeat(&self, scheme: Scheme) -> Option<Vec<f64>> {
        let length = Some(self.samples.len());
        let states = beat(scheme, &self.samples[0], self.millivolt, length)?;
        Some(states.iter().map(|state| state.v).collect())
    }

    fn measure_slopes(&mut self, equations: &Equations) {
        let count = equations.len();
        let mut graph = equations.graph.clone();
        let slopes: Vec<_> = (equations.rates.iter().zip(equations.unknowns()))
            .map(|(&rate, unknown)| graph.derivatives(&[rate], unknown)[0])
            .collect();
        let slopes = off_singularities(&mut graph, &slopes);
        let inputs = inputs(&mut graph, count);
        let mut machine = Machine::new(Program::new(&graph, &inputs, &slopes));
        for (interval, state) in self.samples.iter().enumerate() {
            let t = interval as f64 * INTERVAL;
            let mut slopes_at = |v| machine.evaluate(state.values.iter().copied().chain([v, t]));
            let mut record = |slopes: &[f64]| {
                for (decay, slope) in self.decay.iter_mut().zip(slopes) {
                    *decay = decay.max(-slope);
                }
            };
            if interval % 10 == 0 {
                record(&slopes_at(self.range.start)[..count]);
                record(&slopes_at(self.range.end)[..count]);
            }
            let slopes = slopes_at(state.v);
            record(&slopes);
            for (grows, &slope) in self.grows.iter_mut().zip(&slopes) {
                *grows |= slope > 0.0;
            }
            if t >= UPSTROKE {
                self.conductance = self.conductance.max(-slopes[count]);
            }
        }
    }
}

fn extent(samples: &[State]) -> Range<f64> {
    let voltages = || samples.iter().map(|state| state.v);
    voltages().fold(f64::MAX, f64::min)..voltages().fold(f64::MIN, f64::max)
}

/// The states during a beat, for `length` intervals or until it is over; none if one is not finite.
fn beat(
    scheme: Scheme,
    initial: &State,
    millivolt: f64,
    length: Option<usize>,
) -> Option<Vec<State>> {
    let step = scheme.substep;
    let mut cell = Cell::with_scheme(Arc::new(scheme), initial);
    let steps = (INTERVAL / step).round() as usize;
    let pulse = millivolt * PULSE.0 / (PULSE.1 as f64 * INTERVAL);
    let (mut samples, mut peak) = (vec![initial.clone()], initial.v);
    for interval in 0..length.unwrap_or(LONGEST) - 1 {
        let stimulus = if interval < PULSE.1 { pulse } else { 0.0 };
        for k in 0..steps {
            cell.step((interval * steps + k) as f64 * step, step, stimulus);
        }
        let state = cell.state();
        if !state.is_finite() {
            return None;
        }
        samples.push(state);
        peak = peak.max(cell.v());
        let is_over = interval > LONGEST / 10 && cell.v() - initial.v < 0.02 * (peak - initial.v);
        if is_over && length.is_none() {
            break;
        }
    }
    Some(samples)
}
