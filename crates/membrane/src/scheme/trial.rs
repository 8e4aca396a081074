//! Chooses a model's scheme by trying a beat: which states are stiff, which stay positive, which
//! voltages need a table, and how long a substep may be.

use std::collections::HashMap;

use super::survey::{Survey, TISSUE_STEP};
use super::{Builder, Gates, Guard, Role, Scheme, roles};
use crate::equations::Equations;
use crate::expression::{Leaf, Node};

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
/// No substep is shorter, in ms.
const SHORTEST: f64 = 2e-4;
/// A guard that is there for stability, not accuracy. The fast update checks it for stiff states only.
const LOOSE: f64 = 0.5;
/// A guard that resolves brief events, checked for every state that is not a gate.
const TIGHT: f64 = 0.02;
/// To a guard, a state is never smaller than this part of its largest value in the beat.
const GUARD_FLOOR: f64 = 0.1;
/// The area between a beat and the one with a quarter of its substep, as a part of the beat's own.
const TOLERANCE: f64 = 0.008;
/// A state is stiff if its rate of decay times the tissue step is ever above this.
const STIFF: f64 = 0.5;

/// What the trial found.
pub struct Choice {
    pub scheme: Scheme,
    /// The number of states that are updated as gates.
    pub gates: usize,
    /// The number of states that the fast update treats implicitly.
    pub implicit: usize,
    /// The longest step of a tissue, in ms.
    pub max_step: f64,
}

/// The roles of the states, and a beat with them. A state that only has the form of a gate, and
/// moves away from its target, is none.
fn survey_roles(equations: &mut Equations) -> (Vec<Role>, Survey) {
    let mut roles = roles(equations);
    loop {
        let (survey, mut is_settled) = (Survey::new(equations, &roles), true);
        for (role, &grows) in roles.iter_mut().zip(&survey.grows) {
            if grows && matches!(role, Role::Relaxing { .. }) {
                (*role, is_settled) = (Role::Linear, false);
            }
        }
        if is_settled {
            return (roles, survey);
        }
    }
}

pub fn choose(equations: &mut Equations, gates: Gates) -> Choice {
    let (roles, survey) = survey_roles(equations);
    let (count, decay) = (equations.len(), &survey.decay);
    let is_positive = |i: usize| {
        survey.has_beat()
            && matches!(roles[i], Role::Nonlinear)
            && survey.samples.iter().all(|state| state.values[i] > 0.0)
    };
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
        roles: &roles,
        gates: Gates::RushLarsen,
        positive: &(0..count).map(is_positive).collect::<Vec<_>>(),
    };
    let mut scheme = Scheme {
        fast: builder.fast(&stiff),
        careful: builder.careful(),
        range: survey.range.clone(),
        substep: TISSUE_STEP,
        guards: Vec::new(),
    };
    if survey.has_beat() {
        let triggers = triggers(equations, decay);
        scheme = cheapest_accurate(&scheme, &roles, &stiff, &triggers, &survey, stable);
    }
    if gates != builder.gates {
        builder.gates = gates;
        (scheme.fast, scheme.careful) = (builder.fast(&stiff), builder.careful());
    }
    Choice {
        scheme,
        gates: roles.iter().filter(|role| role.is_gate()).count(),
        implicit: stiff.iter().filter(|&&stiff| stiff).count(),
        max_step: survey.conductance.recip().clamp(0.5, 5.0),
    }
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
/// tolerance; or else its last, shortened if it is not stable.
fn cheapest_accurate(
    scheme: &Scheme,
    roles: &[Role],
    stiff: &[bool],
    triggers: &[bool],
    survey: &Survey,
    stable: f64,
) -> Scheme {
    let guard = |state: usize, part: f64| {
        let part = if triggers[state] {
            part.min(TIGHT)
        } else {
            part
        };
        let largest = survey
            .samples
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
            .or_insert_with(|| survey.repeat(candidate((substep, part))));
        Option::clone(trace)
    };
    let [rungs @ .., last] = LADDER;
    let accurate = rungs
        .into_iter()
        .filter(|rung| rung.0 <= stable)
        .find(|&(substep, part)| {
            let finer = (substep / 4.0, if part < LOOSE { part / 4.0 } else { part });
            voltages((substep, part)).is_some_and(|coarse| {
                voltages(finer).is_some_and(|fine| agree(&coarse, &fine, survey.millivolt))
            })
        });
    candidate(accurate.unwrap_or((stable.clamp(SHORTEST, last.0), last.1)))
}

/// Whether two beats have the same area and, within a tenth of the amplitude, the same peak.
fn agree(coarse: &[f64], fine: &[f64], millivolt: f64) -> bool {
    let peak = |trace: &[f64]| trace.iter().copied().fold(f64::MIN, f64::max);
    let lowest = fine.iter().copied().fold(f64::MAX, f64::min);
    let area: f64 = fine.iter().map(|v| v - lowest).sum();
    let between: f64 = coarse.iter().zip(fine).map(|(a, b)| (a - b).abs()).sum();
    // A cell that does not fire has next to no area; 0.05 mV on average is then close enough.
    between <= (TOLERANCE * area).max(0.05 * millivolt * fine.len() as f64)
        && (peak(coarse) - peak(fine)).abs() <= 0.1 * (peak(fine) - lowest)
}
