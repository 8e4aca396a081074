//! Recognises gates, and advances them with v and the other states held (Rush and Larsen 1978).

pub use bidomain_choices::Gates;

use super::potentials::potentials;
use crate::equations::Equations;
use crate::expression::{Graph, Id, Leaf, Level, Node, Unary};

/// Keeps a closing gate out of the subnormal numbers, on which many processors are slow.
const TRICKLE: f64 = 1e-50;

/// The form of a state's equation.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    /// dy/dt = (target − y) · rate.
    Relaxing {
        target: Id,
        rate: Id,
    },
    /// dy/dt = source − rate · y, with both functions of v alone; the rate may be zero.
    Driven {
        source: Id,
        rate: Id,
    },
    /// Linear in itself, but exchanging with other states: a Markov state or a buffer.
    Linear,
    Nonlinear,
    /// Of any form, and exchanging charge with v.
    Potential,
}

impl Role {
    pub fn is_gate(self) -> bool {
        matches!(self, Self::Relaxing { .. } | Self::Driven { .. })
    }

    pub fn is_potential(self) -> bool {
        matches!(self, Self::Potential)
    }
}

pub fn roles(equations: &mut Equations) -> Vec<Role> {
    let potentials = potentials(equations);
    (0..equations.len())
        .map(|i| match potentials[i] {
            true => Role::Potential,
            false => role(equations, i),
        })
        .collect()
}

/// A parameter that varies from cell to cell counts as a constant.
fn role(equations: &mut Equations, state: usize) -> Role {
    let graph = &mut equations.graph;
    let derivative = equations.rates[state];
    let y = Leaf::State(state);
    let slope = graph.derivatives(&[derivative], y)[0];
    let jumps = graph.needed(&[derivative]).into_iter().any(|id| {
        matches!(
            graph.node(id),
            Node::Less(..) | Node::Unary(Unary::Floor, _)
        ) && graph.depends_on(id, y)
    });
    if jumps || graph.depends_on(slope, y) {
        return Role::Nonlinear;
    }
    let rate = graph.scale(slope, -1.0);
    let zero = graph.number(0.0);
    let source = graph.replace(&[derivative], y, zero)[0];
    let target = target(graph, derivative, y);
    let uniform = [source, rate, target.unwrap_or(zero)].map(|id| equations.uniform(id));
    let graph = &equations.graph;
    let of_voltage = graph.level(uniform[0]).max(graph.level(uniform[1])) <= Level::Voltage;
    match target {
        Some(target) if of_voltage || saturates(graph, uniform[2]) => {
            Role::Relaxing { target, rate }
        }
        _ if of_voltage => Role::Driven { source, rate },
        _ => Role::Linear,
    }
}

/// y∞, if a derivative that is linear in y is written as a multiple of y∞ − y.
fn target(graph: &mut Graph, mut derivative: Id, y: Leaf) -> Option<Id> {
    derivative = graph.scaled_parts(derivative).0;
    while let Node::Mul(a, b) = graph.node(derivative) {
        derivative = if graph.depends_on(a, y) { a } else { b };
    }
    let slope = graph.derivatives(&[derivative], y)[0];
    let sign = graph.value(slope).filter(|slope| slope.abs() == 1.0)?;
    let zero = graph.number(0.0);
    let rest = graph.replace(&[derivative], y, zero)[0];
    Some(graph.scale(rest, -sign))
}

/// Whether y∞ is more than a sum of products of states. If it is only that, the equation moves
/// matter between states, and an update of y alone would not conserve it.
fn saturates(graph: &Graph, target: Id) -> bool {
    graph.level(target) <= Level::Voltage || !graph.is_polynomial_in_states(target)
}

/// The value of `state` after a step, if it is a gate: gain + decay · y.
pub fn advance(update: Gates, graph: &mut Graph, state: usize, role: Role) -> Option<Id> {
    let step = graph.leaf(Leaf::Step);
    let (gain, decay) = match role {
        Role::Relaxing { target, rate } => {
            // A fit of τ may turn negative far from the voltages that it was made for.
            let rate = match graph.level(rate) {
                Level::Constant => rate,
                _ => graph.at_least(rate, 0.0),
            };
            let z = graph.mul(rate, step);
            let decay = decay_after(update, graph, z);
            let share = graph.affine(decay, -1.0, 1.0);
            (graph.mul(target, share), decay)
        }
        Role::Driven { source, rate } => {
            let z = graph.mul(rate, step);
            let decay = decay_after(update, graph, z);
            let share = share_of_source(update, graph, z, decay);
            let duration = graph.mul(step, share);
            (graph.mul(source, duration), decay)
        }
        Role::Linear | Role::Nonlinear | Role::Potential => return None,
    };
    let gain = match graph.level(gain) {
        Level::Constant => gain,
        _ => graph.affine(gain, 1.0, TRICKLE),
    };
    let y = graph.leaf(Leaf::State(state));
    let kept = graph.mul(decay, y);
    Some(graph.add(gain, kept))
}

/// What is left of y − y∞ after z = dt/τ.
fn decay_after(update: Gates, graph: &mut Graph, z: Id) -> Id {
    let (function, argument) = match update {
        Gates::RushLarsen => (Unary::Exp, graph.scale(z, -1.0)),
        Gates::ImplicitEuler => (Unary::Reciprocal, graph.affine(z, 1.0, 1.0)),
    };
    graph.unary(function, argument)
}

/// (1 − decay)/z, also at z = 0.
fn share_of_source(update: Gates, graph: &mut Graph, z: Id, decay: Id) -> Id {
    if update == Gates::ImplicitEuler {
        return decay;
    }
    let size = graph.abs(z);
    let limit = graph.number(1e-5);
    let is_small = graph.less(size, limit);
    let series = graph.affine(z, -0.5, 1.0);
    let lost = graph.affine(decay, -1.0, 1.0);
    let quotient = graph.div(lost, z);
    graph.select(is_small, series, quotient)
}
