//! One step of a model as expressions: gates first, then the other states and dv/dt from the new
//! gates.
//!
//! A gate's equation is linear in its state, and exchanges nothing with other states. A state is
//! stiff if it decays faster than 10/ms somewhere in the trial beat, or in a branch that the beat
//! did not take. A second potential is advanced together with v, and any other by forward Euler.

mod gates;
mod guards;
mod implicit;
mod potentials;

use std::ops::Range;

use crate::equations::Equations;
use crate::expression::{Graph, Id, Leaf, Unary};
use crate::machine::Program;
pub use gates::Gates;
pub use gates::{Role, roles};
pub use guards::{Guard, LOOSE, exceeded};

/// The new states and then dv/dt, as functions of the step, t, v and the old states.
#[derive(Clone, Debug)]
pub struct Update {
    pub graph: Graph,
    pub outputs: Vec<Id>,
}

impl Update {
    /// Its program for a step of any length. The inputs are the states, v, t and the step.
    pub fn program(&self, states: usize) -> Program {
        let mut graph = self.graph.clone();
        let mut inputs = inputs(&mut graph, states);
        inputs.push(graph.leaf(Leaf::Step));
        Program::new(&graph, &inputs, &self.outputs)
    }
}

/// How a model is stepped.
#[derive(Clone, Debug)]
pub struct Scheme {
    /// For the voltages of a heartbeat: with tables, and implicit only where a beat is stiff.
    pub fast: Update,
    /// For any voltage: without tables, and implicit in every state. Its last output is the largest
    /// rate of a Markov state or buffer, times the step.
    pub careful: Update,
    /// Where `fast` applies, in mV.
    pub range: Range<f64>,
    /// The longest substep, in ms.
    pub substep: f64,
    /// For the states that are not gates, and the gates that trigger events.
    pub guards: Vec<Guard>,
}

/// The fewest equal parts of `dt` that are no longer than `substep`, but for rounding.
pub fn substeps(dt: f64, substep: f64) -> f64 {
    (dt / substep - 1e-6).ceil().max(1.0)
}

/// The part of its value that a positive state keeps at least, whatever its rate says.
const LEAST_KEPT: f64 = 0.1;
/// The careful update sees v at the middle of a cell of this width, in mV, and so never at a 0/0.
const LATTICE: f64 = 1e-6;

/// Which of a scheme's two updates is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Fast,
    Careful,
}

/// Builds the updates of a model.
pub struct Builder<'a> {
    pub equations: &'a Equations,
    pub roles: &'a [Role],
    pub gates: Gates,
    /// The states that must stay above zero.
    pub positive: &'a [bool],
}

impl Builder<'_> {
    /// Forward Euler, but linearly implicit in the `stiff` states, and in v if one is a potential.
    pub fn fast(&self, stiff: &[bool]) -> Update {
        let mut graph = self.equations.graph.clone();
        let outputs = self.outputs(&mut graph, stiff, Form::Fast);
        let (graph, outputs) = graph.extract(&outputs);
        Update { graph, outputs }
    }

    pub fn careful(&self) -> Update {
        let mut graph = self.equations.graph.clone();
        let outputs = self.outputs(&mut graph, &vec![true; self.roles.len()], Form::Careful);
        let outputs = off_singularities(&mut graph, &outputs);
        let (graph, outputs) = graph.extract(&outputs);
        Update { graph, outputs }
    }

    fn outputs(&self, graph: &mut Graph, stiff: &[bool], form: Form) -> Vec<Id> {
        let count = self.roles.len();
        let others: Vec<usize> = (0..count).filter(|&i| !self.roles[i].is_gate()).collect();
        let rates: Vec<Id> = others
            .iter()
            .chain([&count])
            .map(|&i| self.equations.rates[i])
            .collect();
        let mut rates = graph.gather_voltage_factors(&rates);
        let mut outputs: Vec<Id> = (0..count).map(|i| graph.leaf(Leaf::State(i))).collect();
        let mut unknowns: Vec<Leaf> = others.iter().map(|&i| Leaf::State(i)).collect();
        let mut stiff: Vec<bool> = others.iter().map(|&i| stiff[i]).collect();
        let is_voltage_implicit = self.roles.iter().any(|role| role.is_potential());
        if is_voltage_implicit {
            unknowns.push(Leaf::Voltage);
            stiff.push(true);
        } else {
            outputs.extend(rates.pop());
            if form == Form::Careful {
                outputs[count] = without_overshoot(graph, outputs[count]);
            }
        }
        let changes = implicit::changes(graph, &unknowns, &rates, &stiff);
        if is_voltage_implicit {
            let step = graph.leaf(Leaf::Step);
            outputs.push(graph.div(changes[others.len()], step));
        }
        if form == Form::Careful {
            let mut fastest = graph.number(0.0);
            for (&i, &rate) in others.iter().zip(&rates) {
                if matches!(self.roles[i], Role::Linear) {
                    let own = stiffness(graph, rate, Leaf::State(i));
                    fastest = graph.max(fastest, own);
                }
            }
            outputs.push(fastest);
        }
        for (&i, change) in others.iter().zip(changes) {
            let floor = graph.affine(outputs[i], LEAST_KEPT, 1e-100);
            outputs[i] = graph.add(outputs[i], change);
            if self.positive[i] {
                outputs[i] = graph.max(outputs[i], floor);
            }
        }
        let gates: Vec<_> = (0..count)
            .map(|i| gates::advance(self.gates, graph, i, self.roles[i]))
            .collect();
        graph.substitute(&outputs, |leaf| match leaf {
            Leaf::State(i) => gates[i],
            _ => None,
        })
    }
}

/// −dt ∂f/∂y, or 0 where there is no slope.
fn stiffness(graph: &mut Graph, rate: Id, y: Leaf) -> Id {
    let slope = graph.derivatives(&[rate], y)[0];
    let slope = graph.unary(Unary::Finite, slope);
    let step = graph.leaf(Leaf::Step);
    let product = graph.mul(step, slope);
    graph.scale(product, -1.0)
}

/// dv/dt, reduced where a step would carry v past its equilibrium: f / max(1, −dt ∂f/∂v).
fn without_overshoot(graph: &mut Graph, rate: Id) -> Id {
    let stiffness = stiffness(graph, rate, Leaf::Voltage);
    let divisor = graph.at_least(stiffness, 1.0);
    graph.div(rate, divisor)
}

/// `roots` evaluated at a voltage that has more decimals than any constant of a model.
pub fn off_singularities(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let v = graph.leaf(Leaf::Voltage);
    let scaled = graph.scale(v, 1.0 / LATTICE);
    let cell = graph.unary(Unary::Floor, scaled);
    let middle = graph.affine(cell, LATTICE, LATTICE / 2.0);
    graph.replace(roots, Leaf::Voltage, middle)
}

/// The first registers of a program over cells: the states, v and t.
pub fn inputs(graph: &mut Graph, states: usize) -> Vec<Id> {
    let leaves = (0..states)
        .map(Leaf::State)
        .chain([Leaf::Voltage, Leaf::Time]);
    leaves.map(|leaf| graph.leaf(leaf)).collect()
}
