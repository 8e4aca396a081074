//! Chooses a model's scheme by trying a beat: which states are stiff, which stay positive, which
//! voltages need a table, and how long a substep may be.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Builder, Gates, Guard, Role, Scheme, inputs, off_singularities};
use crate::State;
use crate::cells::Cell;
use crate::equations::Equations;
use crate::expression::{Leaf, Node};
use crate::machine::{Machine, Program};

/// The usual step of a tissue, in ms. A model is made to be accurate with it.
const TISSUE_STEP: f64 = 0.05;
/// The substeps tried, in ms, each with the change that its guards allow.
const LADDER: [(f64, f64); 7] = [
    (0.2, LOOSE),
    (0.1, LOOSE),
    (TISSUE_STEP, LOOSE),
    (TISSUE_STEP, TIGHT),
    (0.025, TIGHT / 2.0),
    (0.0125, TIGHT / 4.0),
    (0.00625, TIGHT / 8.0),
];
/// A guard that is there for stability, not accuracy. The fast update checks it for stiff states only.
const LOOSE: f64 = 0.5;
/// A guard that resolves brief events, checked for every state that is not a gate.
const TIGHT: f64 = 0.02;
/// To a guard, a state is never smaller than this part of its largest value in the beat.
const GUARD_FLOOR: f64 = 0.1;
/// The beat is recorded at this interval, in ms.
const INTERVAL: f64 = 0.2;
/// The pulse, in mV/ms, and the intervals that it lasts.
const PULSE: (f64, usize) = (100.0, 4);
/// The most intervals in a beat.
const LONGEST: usize = 4000;
/// The area between a beat and the one with a quarter of its substep, as a part of the beat's own.
const TOLERANCE: f64 = 0.008;
/// A state is stiff if its rate of decay times the tissue step is ever above this.
const STIFF: f64 = 0.5;
/// How far the table reaches below and above the beat, in mV.
const MARGINS: (f64, f64) = (30.0, 40.0);

/// What the trial found.
pub struct Choice {
    pub scheme: Scheme,
    /// The number of states that the fast update treats implicitly.
    pub implicit: usize,
    /// The longest step of a tissue, in ms.
    pub max_step: f64,
}

pub fn choose(equations: &Equations, roles: &[Role], gates: Gates) -> Choice {
    let (count, initial) = (equations.len(), &equations.initial);
    let mut positive = vec![false; count];
    let builder = Builder {
        equations,
        roles,
        gates: Gates::RushLarsen,
        positive: &positive,
    };
    let careful = builder.careful();
    let mut scheme = Scheme {
        fast: careful.clone(),
        careful,
        range: 0.0..0.0,
        substep: TISSUE_STEP,
        guards: Vec::new(),
    };
    // A model that the pulse breaks, such as a manufactured one, is known by its initial state alone.
    let survey = [TISSUE_STEP, TISSUE_STEP / 8.0]
        .into_iter()
        .find_map(|step| {
            beat(
                Scheme {
                    substep: step,
                    ..scheme.clone()
                },
                initial,
                None,
            )
        });
    let samples = survey.as_deref().unwrap_or(std::slice::from_ref(initial));

    let voltages = || samples.iter().map(|state| state.v);
    let (lowest, highest) = (
        voltages().fold(initial.v, f64::min),
        voltages().fold(initial.v, f64::max),
    );
    let range = (lowest - MARGINS.0).max(-500.0)..(highest + MARGINS.1).min(500.0);
    for (i, positive) in positive.iter_mut().enumerate() {
        *positive = survey.is_some()
            && matches!(roles[i], Role::Nonlinear)
            && samples.iter().all(|state| state.values[i] > 0.0);
    }
    let (decay, conductance) = fastest_decay(equations, samples, [range.start, range.end]);
    let stiff: Vec<bool> = (0..count)
        .map(|i| !roles[i].is_gate() && decay[i] * TISSUE_STEP > STIFF)
        .collect();
    let explicit = (0..count).filter(|&i| !roles[i].is_gate() && !stiff[i]);
    let fastest_explicit = explicit.map(|i| decay[i]).fold(0.0, f64::max);
    // Euler's limit is 2/rate; only a substep longer than the tissue's keeps a wide margin.
    let stable = fastest_explicit
        .max(decay[count])
        .recip()
        .max(TISSUE_STEP)
        .min(1.9 / decay[count]);

    let mut builder = Builder {
        equations,
        roles,
        gates: Gates::RushLarsen,
        positive: &positive,
    };
    scheme = Scheme {
        fast: builder.fast(&stiff),
        careful: builder.careful(),
        range,
        ..scheme
    };
    if survey.is_some() {
        let triggers = triggers(equations, &decay);
        scheme = cheapest_accurate(&scheme, roles, &stiff, &triggers, samples, stable);
    }
    if gates != builder.gates {
        builder.gates = gates;
        (scheme.fast, scheme.careful) = (builder.fast(&stiff), builder.careful());
    }
    Choice {
        scheme,
        implicit: stiff.iter().filter(|&&stiff| stiff).count(),
        max_step: conductance.recip().clamp(0.5, 5.0),
    }
}

/// The states during a beat, for `length` intervals or until it is over; none if one is not finite.
fn beat(scheme: Scheme, initial: &State, length: Option<usize>) -> Option<Vec<State>> {
    let step = scheme.substep;
    let mut cell = Cell::with_scheme(Arc::new(scheme), initial);
    let steps = (INTERVAL / step).round() as usize;
    let (mut samples, mut peak) = (vec![initial.clone()], initial.v);
    for interval in 0..length.unwrap_or(LONGEST) - 1 {
        let stimulus = if interval < PULSE.1 { PULSE.0 } else { 0.0 };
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

/// The largest −∂fᵢ/∂yᵢ in a beat: of each state, also if v jumps to one of `extremes`, and then
/// of v. Second, that of v after the upstroke. All are per ms.
fn fastest_decay(equations: &Equations, samples: &[State], extremes: [f64; 2]) -> (Vec<f64>, f64) {
    const UPSTROKE: f64 = 20.0;
    let count = equations.len();
    let mut graph = equations.graph.clone();
    let slopes: Vec<_> = (equations.rates.iter().zip(equations.unknowns()))
        .map(|(&rate, unknown)| graph.derivatives(&[rate], unknown)[0])
        .collect();
    let slopes = off_singularities(&mut graph, &slopes);
    let inputs = inputs(&mut graph, count);
    let mut machine = Machine::new(Program::new(&graph, &inputs, &slopes));
    let (mut decay, mut conductance) = (vec![0.0f64; count + 1], 0.0f64);
    for (interval, state) in samples.iter().enumerate() {
        let t = interval as f64 * INTERVAL;
        let jumps = if interval % 10 == 0 {
            &extremes[..]
        } else {
            &[]
        };
        for &v in [state.v].iter().chain(jumps) {
            let slopes = machine.evaluate(state.values.iter().copied().chain([v, t]));
            let counted = count + usize::from(v == state.v);
            decay[..counted]
                .iter_mut()
                .zip(&slopes)
                .for_each(|(decay, slope)| *decay = decay.max(-slope));
            if t >= UPSTROKE && v == state.v {
                conductance = conductance.max(-slopes[count]);
            }
        }
    }
    (decay, conductance)
}

/// The fast states that an equation compares with something. They can pass through a window between
/// two thresholds within any substep, unnoticed by a trial, so their guards are always tight.
fn triggers(equations: &Equations, decay: &[f64]) -> Vec<bool> {
    let (graph, mut triggers) = (&equations.graph, vec![false; equations.len()]);
    let nodes = graph
        .needed(&equations.rates)
        .into_iter()
        .map(|id| graph.node(id));
    for compared in nodes
        .filter(|node| matches!(node, Node::Less(..)))
        .flat_map(Node::operands)
    {
        if let Node::Leaf(Leaf::State(state)) = graph.node(graph.affine_parts(compared).0) {
            triggers[state] = decay[state] * TISSUE_STEP > STIFF;
        }
    }
    triggers
}

/// The first scheme of the ladder, with a substep of at most `stable`, whose beat is within
/// tolerance; or else its last.
fn cheapest_accurate(
    scheme: &Scheme,
    roles: &[Role],
    stiff: &[bool],
    triggers: &[bool],
    samples: &[State],
    stable: f64,
) -> Scheme {
    let guard = |state: usize, part: f64| {
        let part = if triggers[state] {
            part.min(TIGHT)
        } else {
            part
        };
        let largest = samples
            .iter()
            .fold(0.0, |a, sample| sample.values[state].abs().max(a));
        // A state that the beat left at zero is taken for a switch between 0 and 1.
        let size = if largest > 1e-20 { largest } else { 1.0 };
        Guard {
            state,
            part,
            floor: GUARD_FLOOR * size,
            in_fast_update: stiff[state] || part < LOOSE,
        }
    };
    let candidate = |(substep, part): (f64, f64)| {
        let states = (0..roles.len()).filter(|&state| triggers[state] || !roles[state].is_gate());
        Scheme {
            substep,
            guards: states.map(|state| guard(state, part)).collect(),
            ..scheme.clone()
        }
    };
    let mut beats = HashMap::new();
    let mut voltages = |(substep, part): (f64, f64)| -> Option<Vec<f64>> {
        let trace = beats
            .entry([substep, part].map(f64::to_bits))
            .or_insert_with(|| {
                let states = beat(candidate((substep, part)), &samples[0], Some(samples.len()))?;
                Some(states.iter().map(|state| state.v).collect())
            });
        Option::clone(trace)
    };
    let [rungs @ .., last] = LADDER;
    let accurate = rungs
        .into_iter()
        .filter(|rung| rung.0 <= stable)
        .find(|&(substep, part)| {
            let finer = (substep / 4.0, if part < LOOSE { part / 4.0 } else { part });
            voltages((substep, part))
                .is_some_and(|coarse| voltages(finer).is_some_and(|fine| agree(&coarse, &fine)))
        });
    candidate(accurate.unwrap_or(last))
}

/// Whether two beats have the same area and, within a tenth of the amplitude, the same peak.
fn agree(coarse: &[f64], fine: &[f64]) -> bool {
    let peak = |trace: &[f64]| trace.iter().copied().fold(f64::MIN, f64::max);
    let lowest = fine.iter().copied().fold(f64::MAX, f64::min);
    let area: f64 = fine.iter().map(|v| v - lowest).sum();
    let between: f64 = coarse.iter().zip(fine).map(|(a, b)| (a - b).abs()).sum();
    // A cell that does not fire has next to no area; 0.05 mV on average is then close enough.
    between <= (TOLERANCE * area).max(0.05 * fine.len() as f64)
        && (peak(coarse) - peak(fine)).abs() <= 0.1 * (peak(fine) - lowest)
}
