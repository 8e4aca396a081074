//! Chooses a model's scheme by trying a beat: which states are stiff, which stay positive, which
//! voltages need a table, and how long a substep may be.

mod calm;
mod guards;
mod survey;

use std::collections::HashMap;

pub use self::calm::CalmTrial;
use self::guards::{Guarded, TIGHT};
use self::survey::{Survey, TISSUE_STEP};
use crate::equations::Equations;
use crate::expression::Leaf;
use crate::scheme::{Builder, Gates, LOOSE, Role, Scheme, roles};
use crate::trouble::StateRange;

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
/// The area between a beat and the one with a quarter of its substep, as a part of the beat's own.
const TOLERANCE: f64 = 0.008;
/// The same for the beat under error control. Two substeps can agree and both be wrong, if a stiff
/// exchange has the same error in both.
const REFERENCE_TOLERANCE: f64 = 2.0 * TOLERANCE;
/// A cell that does not fire has next to no area, and counts as this many mV high on average.
const LEAST_HEIGHT: f64 = 6.25;
/// No state plausibly gets this many times larger than in the beat, and no concentration smaller by
/// the square of it.
const IMPLAUSIBLE: f64 = 1e3;
/// But any state may get this large: a beat can leave a probability next to zero.
const ALWAYS_PLAUSIBLE: f64 = 10.0;
/// And none this large, even if it did in the beat.
const NEVER_PLAUSIBLE: f64 = 1e24;

/// What the trial found.
pub struct Choice {
    pub scheme: Scheme,
    /// What may allow longer substeps outside the upstroke.
    pub calm: Option<CalmTrial>,
    /// The number of states that are updated as gates.
    pub gates: usize,
    /// The number of states that the fast update treats implicitly.
    pub implicit: usize,
    /// The longest step of a tissue, in ms.
    pub max_step: f64,
    /// Whether the beat is within tolerance with this scheme.
    pub is_accurate: bool,
    /// What stands for 1 mV.
    pub millivolt: f64,
    /// How large each state gets, and how large or small it may plausibly get.
    pub state_ranges: Vec<StateRange>,
}

impl StateRange {
    fn new(equations: &Equations, survey: &Survey, state: usize) -> Self {
        let size = survey.size(state);
        // A clock, or the integral of a current, may grow for ever.
        let is_limited = survey.has_beat()
            && (equations.graph).depends_on(equations.rates[state], Leaf::State(state));
        let most = match is_limited {
            true => (IMPLAUSIBLE * size).clamp(ALWAYS_PLAUSIBLE, NEVER_PLAUSIBLE),
            false => NEVER_PLAUSIBLE,
        };
        let unit = &equations.units[state];
        let lowest = survey.values(state).fold(f64::MAX, f64::min);
        let is_concentration = (unit.ends_with('M') || unit.contains("mol"))
            && !unit.ends_with('s')
            && lowest * IMPLAUSIBLE > size;
        let least = match is_limited && is_concentration {
            true => lowest / IMPLAUSIBLE.powi(2),
            false => -most,
        };
        Self {
            size,
            plausible: least..=most,
        }
    }
}

/// The roles of the states, and a beat with them. A state that only has the form of a gate, and
/// moves away from its target, is none.
fn survey_roles(equations: &mut Equations) -> (Vec<Role>, Survey) {
    let mut roles = roles(equations);
    loop {
        let survey = Survey::new(equations, &roles);
        let mut is_settled = true;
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

/// Equations that are `unfamiliar` may do what the trial does not show, so every step watches all
/// their states but the gates.
pub fn choose(equations: &mut Equations, gates: Gates, unfamiliar: bool) -> Choice {
    let (roles, survey) = survey_roles(equations);
    let count = equations.len();
    let decay = &survey.decay;
    let is_positive = |i: usize| {
        survey.has_beat()
            && matches!(roles[i], Role::Nonlinear)
            && survey.values(i).all(|value| value > 0.0)
    };
    let stiff: Vec<bool> = (0..count)
        .map(|i| roles[i].is_potential() || (!roles[i].is_gate() && survey.is_stiff(i)))
        .collect();
    let explicit = (0..count).filter(|&i| !roles[i].is_gate() && !stiff[i]);
    let fastest_explicit = explicit.map(|i| decay[i]).fold(0.0, f64::max);
    let is_voltage_implicit = roles.iter().any(|role| role.is_potential());
    let voltage_decay = if is_voltage_implicit {
        0.0
    } else {
        decay[count]
    };
    // Euler's limit is 2/rate; only a substep longer than the tissue's keeps a wide margin.
    let stable = fastest_explicit
        .max(voltage_decay)
        .recip()
        .max(TISSUE_STEP)
        .min(1.9 / voltage_decay);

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
    let mut is_accurate = true;
    if survey.has_beat() {
        let guarded = Guarded::new(equations, &roles, &stiff, &survey, unfamiliar);
        let reference = survey.reference(equations);
        let found = cheapest_accurate(&scheme, &guarded, &survey, reference, stable);
        is_accurate = found.is_ok();
        scheme = found.unwrap_or_else(|last| *last);
    }
    if gates != builder.gates {
        builder.gates = gates;
        (scheme.fast, scheme.careful) = (builder.fast(&stiff), builder.careful());
    }
    // A trial says too little of cells that each have parameters of their own.
    let calm = (is_accurate && equations.varied == 0)
        .then(|| CalmTrial::new(&survey, fastest_explicit))
        .flatten();
    Choice {
        scheme,
        calm,
        gates: roles.iter().filter(|role| role.is_gate()).count(),
        implicit: stiff.iter().filter(|&&stiff| stiff).count(),
        max_step: survey.conductance.recip().clamp(0.5, 5.0),
        is_accurate,
        millivolt: survey.millivolt,
        state_ranges: (0..count)
            .map(|state| StateRange::new(equations, &survey, state))
            .collect(),
    }
}

/// The first scheme of the ladder, with a substep of at most `stable`, whose beat is within
/// tolerance; or else, as the error, its last, shortened if it is not stable.
fn cheapest_accurate(
    scheme: &Scheme,
    guarded: &Guarded,
    survey: &Survey,
    reference: Option<Vec<f64>>,
    stable: f64,
) -> Result<Scheme, Box<Scheme>> {
    let candidate = |(substep, part): (f64, f64)| Scheme {
        substep,
        guards: guarded.guards(substep, part),
        ..scheme.clone()
    };
    let mut beats = HashMap::new();
    let mut voltages = |(substep, part): (f64, f64)| -> Option<Vec<f64>> {
        let trace = beats
            .entry([substep, part].map(f64::to_bits))
            .or_insert_with(|| survey.repeat(candidate((substep, part))));
        Option::clone(trace)
    };
    let [rungs @ .., last] = LADDER;
    let last = (stable.clamp(SHORTEST, last.0), last.1);
    let rungs = rungs.into_iter().chain([last]);
    let accurate = rungs
        .filter(|rung| rung.0 <= stable)
        .find(|&(substep, part)| {
            let finer = (substep / 4.0, if part < LOOSE { part / 4.0 } else { part });
            voltages((substep, part)).is_some_and(|coarse| {
                let is_near =
                    |exact: &Vec<f64>| gap(&coarse, exact, survey.millivolt) <= REFERENCE_TOLERANCE;
                reference.as_ref().is_none_or(is_near)
                    && voltages(finer).is_some_and(|fine| agree(&coarse, &fine, survey.millivolt))
            })
        });
    accurate
        .map(candidate)
        .ok_or_else(|| candidate(last).into())
}

fn lowest(trace: &[f64]) -> f64 {
    trace.iter().copied().fold(f64::MAX, f64::min)
}

/// The area between two beats, as a part of the finer one's own.
fn gap(coarse: &[f64], fine: &[f64], millivolt: f64) -> f64 {
    let lowest = lowest(fine);
    let area: f64 = fine.iter().map(|v| v - lowest).sum();
    let between: f64 = coarse.iter().zip(fine).map(|(a, b)| (a - b).abs()).sum();
    between / area.max(LEAST_HEIGHT * millivolt * fine.len() as f64)
}

/// Whether two beats have the same area and, within a tenth of the amplitude, the same peak.
fn agree(coarse: &[f64], fine: &[f64], millivolt: f64) -> bool {
    let peak = |trace: &[f64]| trace.iter().copied().fold(f64::MIN, f64::max);
    gap(coarse, fine, millivolt) <= TOLERANCE
        && (peak(coarse) - peak(fine)).abs() <= 0.1 * (peak(fine) - lowest(fine))
}
