//! When, where and probably why a step failed.

use bidomain_case::StimulusKind;
use bidomain_results::Error;
use bidomain_solver::{self as solver, Step};

use super::cells::{Search, TroubledCell};
use super::state::State;
use crate::setup::{Setup, place};
use crate::words::figure;

/// No action potential takes |v| beyond this many mV.
const PHYSIOLOGICAL: f64 = 200.0;

/// What is not finite comes before any number.
fn by_size(value: f64) -> f64 {
    if value.is_nan() {
        f64::NEG_INFINITY
    } else {
        -value.abs()
    }
}

/// The node where a field is largest.
struct Peak {
    /// In words.
    place: String,
    /// The last settled v there.
    v: f64,
    /// The field's magnitude there.
    size: f64,
}

/// Collective.
fn worst(setup: &Setup, state: &State, field: &[f64]) -> Peak {
    let comm = setup.context.comm;
    let mesh = &setup.mesh;
    let (node, size) = place::least(comm, &*mesh.part, |node| by_size(field[node]));
    let words = comm.first_text(node.map(|node| {
        let point = place::in_words(mesh.part.point(node));
        let number = mesh.file_number(node);
        let number = number.map_or(String::new(), |n| format!(" (node {n} of the mesh file)"));
        let kind = setup
            .kind_at(node)
            .map(|kind| &setup.membranes.kinds[kind].name);
        format!(
            "{point}{number}, in {}",
            kind.map_or("a passive region", |name| name)
        )
    }));
    let [v] = comm.sum([node.map_or(0.0, |node| state.maps.settled[node].into())]);
    Peak {
        place: words.unwrap_or_default(),
        v,
        size: -size,
    }
}

/// Why v might have run away by now.
fn likely_cause(setup: &Setup, t: f64) -> String {
    let case = setup.context.case;
    let begun = (0..case.stimuli.len()).filter(|&index| case.stimuli[index].start <= t);
    let latest = begun.max_by(|&a, &b| {
        let recency = |index: usize| (setup.schedule.is_on(index, t), case.stimuli[index].start);
        let a = recency(a);
        let b = recency(b);
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    let step = format!("time.dt = {} ms is too long", case.time.dt);
    match latest {
        Some(index) if case.time.dt <= setup.membranes.longest_step() => {
            let is_shock = case.stimuli[index].kind != StimulusKind::Transmembrane;
            let cure = match is_shock && !case.tissue.electroporation {
                true => ". A strong shock needs tissue.electroporation = true",
                false => "",
            };
            format!(
                "stimulus.{index} is too strong (a bare strength is in µA/cm³), or {step}{cure}"
            )
        }
        _ => format!("{step}, or a parameter of the cell model is out of its range"),
    }
}

/// Describes a potential that is finite but absurd. Collective.
pub fn implausible(setup: &Setup, state: &State) -> String {
    let Peak { place, v, .. } = worst(setup, state, &state.v);
    let v = figure(v);
    let cause = likely_cause(setup, state.clock.t);
    format!("v reaches {v} mV at {place}, which no membrane survives. Likely cause: {cause}")
}

/// Describes a cell that some rank has found in trouble. Collective.
pub fn troubled_cell(setup: &Setup, state: &State) -> String {
    let words = state.cells.trouble(setup, Search::States).map(
        |TroubledCell {
             node,
             kind,
             trouble,
         }| {
            let point = place::in_words(setup.mesh.part.point(node));
            let kind = &setup.membranes.kinds[kind];
            format!(
                "in {} at {point}, {}",
                kind.name,
                kind.model.explain(&trouble)
            )
        },
    );
    setup.context.comm.first_text(words).unwrap_or_default()
}

/// [`implausible`] as the end of a run. Collective.
pub fn runaway(setup: &Setup, state: &State) -> Error {
    failure(state, implausible(setup, state))
}

fn failure(state: &State, what: String) -> Error {
    let t = state.clock.t;
    let number = state.clock.steps + 1;
    Error::failure(format!("step {number} failed at t = {t} ms: {what}"))
}

/// The message for a solve that all ranks saw fail. Collective.
pub fn failed_step(setup: &Setup, state: &State, step: &Step, error: &solver::Error) -> Error {
    let Peak {
        place,
        v,
        size: rate,
    } = worst(setup, state, step.rate);
    let there = format!("at {place}, where v was {} mV", figure(v));
    let what = match rate.is_finite() {
        true => format!("{error}. v changes fastest {there}"),
        false => format!("the ionic current is not finite {there}"),
    };
    let cause = if v.abs() > PHYSIOLOGICAL {
        format!(". Likely cause: {}", likely_cause(setup, state.clock.t))
    } else if !rate.is_finite() {
        ". Likely cause: a parameter or the initial state of the cell model is out of its range"
            .into()
    } else {
        String::new()
    };
    failure(state, what + &cause)
}

/// An error inside PETSc is bad input if it is about an option.
pub fn in_petsc(error: &solver::Error) -> Error {
    let text = error.to_string();
    let signs = [
        "Unable to find requested",
        "Unknown option",
        "Unknown logical",
        "Input string",
    ];
    match signs.iter().any(|sign| text.contains(sign)) {
        true => Error::input(format!("{text}: check the options after `--`")),
        false => Error::failure(text),
    }
}
