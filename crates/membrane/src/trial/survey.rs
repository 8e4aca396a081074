//! A first, careful beat of a model, and what it shows of the equations.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use crate::equations::Equations;
use crate::expression::{Graph, Id, Leaf, Level, Node};
use crate::machine::{Machine, Program};
use crate::population::Population;
use crate::scheme::{Builder, Gates, Role, Scheme, inputs, off_singularities, substeps};
use crate::{AdaptiveCell, Drive, State};

/// The usual step of a tissue, in ms. A model is made to be accurate with it.
pub const TISSUE_STEP: f64 = 0.05;
/// A state is stiff if its rate of decay times the tissue step is ever above this.
const STIFF: f64 = 0.5;
/// A beat is recorded at this interval, in ms.
pub const INTERVAL: f64 = 0.2;
/// The pulse raises v by this many mV, in this many intervals.
const PULSE_HEIGHT: f64 = 80.0;
const PULSE_INTERVALS: usize = 4;
/// The most intervals in a beat.
const LONGEST: usize = 4000;
/// The upstroke is over after this long, in ms.
pub const UPSTROKE: f64 = 20.0;
/// How far the table reaches below and above the beat, in mV.
const MARGIN_BELOW: f64 = 30.0;
const MARGIN_ABOVE: f64 = 40.0;
/// That of the beat under error control.
const TOLERANCE: f64 = 1e-4;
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
    /// The largest −∂fᵢ/∂yᵢ, per ms: of each state, also if v jumps to an end of the range or an
    /// equation takes another branch, and then of v.
    pub decay: Vec<f64>,
    /// That of v after the upstroke.
    pub conductance: f64,
    /// Whether each state ever feeds its own growth.
    pub grows: Vec<bool>,
}

impl Survey {
    pub fn new(equations: &Equations, roles: &[Role]) -> Self {
        let count = equations.len();
        let initial = &equations.initial;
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
            let gain = (extent(&samples).end - initial.v) / (PULSE_HEIGHT * millivolt);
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
        let start = start - millivolt * MARGIN_BELOW;
        let end = end + millivolt * MARGIN_ABOVE;
        let mut survey = Self {
            samples,
            millivolt,
            range: start.max(-500.0)..end.min(500.0),
            decay: vec![0.0; count + 1],
            conductance: 0.0,
            grows: vec![false; count],
        };
        survey.measure_slopes(equations);
        survey.measure_other_branches(equations);
        survey
    }

    pub fn has_beat(&self) -> bool {
        self.samples.len() > 1
    }

    pub fn is_stiff(&self, state: usize) -> bool {
        self.decay[state] * TISSUE_STEP > STIFF
    }

    /// The values of a state during the beat.
    pub fn values(&self, state: usize) -> impl Iterator<Item = f64> {
        self.samples.iter().map(move |sample| sample.values[state])
    }

    /// A state's largest magnitude. One that the beat left at zero is taken for a switch between 0
    /// and 1.
    pub fn size(&self, state: usize) -> f64 {
        let largest = self.values(state).map(f64::abs).fold(0.0, f64::max);
        if largest > 1e-20 { largest } else { 1.0 }
    }

    /// A state's fastest change, per ms, as a part of its value or of `floor` if that is larger.
    pub fn fastest_change(&self, state: usize, floor: f64) -> f64 {
        let pairs = self.values(state).zip(self.values(state).skip(1));
        let changes = pairs.map(|(old, new)| (new - old).abs() / old.abs().max(floor));
        changes.fold(0.0, f64::max) / INTERVAL
    }

    /// The voltages of the same beat with another scheme, if they are finite.
    pub fn repeat(&self, scheme: Scheme) -> Option<Vec<f64>> {
        let length = Some(self.samples.len());
        let states = beat(scheme, &self.samples[0], self.millivolt, length)?;
        Some(states.iter().map(|state| state.v).collect())
    }

    /// The voltages of the same beat under error control, if it can be had.
    pub fn reference(&self, equations: &Equations) -> Option<Vec<f64>> {
        let sizes = (0..equations.len()).map(|state| self.size(state));
        let initial = &self.samples[0];
        let mut cell =
            AdaptiveCell::with_sizes(equations, sizes, self.millivolt, initial, TOLERANCE);
        let time = |interval: usize| interval as f64 * INTERVAL;
        let mut t = 0.0;
        let mut voltages = vec![initial.v];
        for (end, stimulus) in [
            (PULSE_INTERVALS, pulse(self.millivolt)),
            (self.samples.len() - 1, 0.0),
        ] {
            while t < time(end) {
                let then = t;
                let before = cell.v();
                t = cell.step(t, time(end), Drive::Current(stimulus)).ok()?;
                while time(voltages.len()) <= t {
                    let part = (time(voltages.len()) - then) / (t - then);
                    voltages.push(before + part * (cell.v() - before));
                }
            }
        }
        Some(voltages)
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

    /// Raises the states' rates of decay to those of the branches that the beat did not take. At
    /// each sample, every condition on states or time is made true or false at random.
    fn measure_other_branches(&mut self, equations: &Equations) {
        let mut graph = equations.graph.clone();
        let slopes: Vec<_> = (0..equations.len())
            .map(|state| graph.derivatives(&[equations.rates[state]], Leaf::State(state))[0])
            .collect();
        let slopes = off_singularities(&mut graph, &slopes);
        let conditions = conditions(&graph, &slopes);
        if conditions.is_empty() {
            return;
        }
        let mut inputs = inputs(&mut graph, equations.len());
        inputs.extend(&conditions);
        let mut machine = Machine::new(Program::new(&graph, &inputs, &slopes));
        let mut random = fastrand::Rng::with_seed(0);
        let samples = self.samples.iter().enumerate().cycle();
        for (interval, state) in samples.take(LONGEST) {
            let own = [state.v, interval as f64 * INTERVAL];
            let truths = conditions.iter().map(|_| f64::from(random.bool()));
            let slopes = machine.evaluate(state.values.iter().copied().chain(own).chain(truths));
            for (decay, slope) in self.decay.iter_mut().zip(slopes) {
                *decay = decay.max(-slope);
            }
        }
    }
}

/// The comparisons, and the conditions of branches, that vary with states or time in `roots`.
fn conditions(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let condition = |id| match graph.node(id) {
        Node::Less(..) => Some(id),
        Node::Select(condition, ..) => Some(condition),
        _ => None,
    };
    let conditions = graph.needed(roots).into_iter().filter_map(condition);
    let is_free =
        |&id: &Id| graph.level(id) == Level::Cell && !matches!(graph.node(id), Node::Leaf(_));
    let distinct: BTreeSet<Id> = conditions.filter(is_free).collect();
    distinct.into_iter().collect()
}

/// The strength of the pulse, in µA/µF.
fn pulse(millivolt: f64) -> f64 {
    millivolt * PULSE_HEIGHT / (PULSE_INTERVALS as f64 * INTERVAL)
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
    let steps = substeps(INTERVAL, scheme.substep) as usize;
    let step = INTERVAL / steps as f64;
    let mut cell = Population::<1>::new(Arc::new(scheme), 1, initial);
    let mut v = initial.v;
    let pulse = pulse(millivolt);
    let mut samples = vec![initial.clone()];
    let mut peak = initial.v;
    for interval in 0..length.unwrap_or(LONGEST) - 1 {
        let stimulus = if interval < PULSE_INTERVALS {
            pulse
        } else {
            0.0
        };
        for k in 0..steps {
            v = cell.step_alone((interval * steps + k) as f64 * step, step, v, stimulus);
        }
        let state = cell.state(v);
        if !state.is_finite() {
            return None;
        }
        samples.push(state);
        peak = peak.max(v);
        let is_over = interval > LONGEST / 10 && v - initial.v < 0.02 * (peak - initial.v);
        if is_over && length.is_none() {
            break;
        }
    }
    Some(samples)
}
