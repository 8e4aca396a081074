//! One step of a model as expressions: gates first, then the other states and dv/dt from the new
//! gates.

mod gates;
mod implicit;
mod survey;
pub mod trial;

use std::ops::Range;

use crate::equations::Equations;
use crate::expression::{Graph, Id, Leaf, Unary};
pub use gates::Gates;
use gates::{Role, roles};

/// The new states and then dv/dt, as functions of the step, t, v and the old states.
#[derive(Clone, Debug)]
pub struct Update {
    pub graph: Graph,
    pub outputs: Vec<Id>,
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

/// A bound on the change of a state in one substep. A cell that exceeds it takes shorter ones.
#[derive(Clone, Debug)]
pub struct Guard {
    pub state: usize,
    /// The change allowed, as a part of the value.
    pub part: f64,
    /// A smaller value counts as this.
    pub floor: f64,
    /// Whether every cell is checked, and not only those in the careful update.
    pub in_fast_update: bool,
}

impl Guard {
    #[inline(always)]
    pub fn allowed(&self, value: f64) -> f64 {
        let size = value.abs();
        self.part * if size > self.floor { size } else { self.floor }
    }

    /// A bit for each lane that changes by more than is allowed.
    #[inline(always)]
    pub fn exceeded<const W: usize>(&self, old: &[f64; W], new: &[f64; W]) -> u64 {
        let mut lanes = 0;
        for lane in 0..W {
            lanes |= u64::from((new[lane] - old[lane]).abs() > self.allowed(old[lane])) << lane;
        }
        lanes
    }
}

/// The part of its value that a positive state keeps at least, whatever its rate says.
const LEAST_KEPT: f64 = 0.1;
/// The careful update sees v at the middle of a cell of this width, in mV, and so never at a 0/0.
const LATTICE: f64 = 1e-6;

/// Builds the updates of a model.
struct Builder<'a> {
    equations: &'a Equations,
    roles: &'a [Role],
    gates: Gates,
    /// The states that must stay above zero.
    positive: &'a [bool],
}

impl Builder<'_> {
    /// Forward Euler, but linearly implicit in the `stiff` states.
    fn fast(&self, stiff: &[bool]) -> Update {
        let mut graph = self.equations.graph.clone();
        let outputs = self.outputs(&mut graph, stiff, false);
        let (graph, outputs) = graph.extract(&outputs);
        Update { graph, outputs }
    }

    fn careful(&self) -> Update {
        let mut graph = self.equations.graph.clone();
        let outputs = self.outputs(&mut graph, &vec![true; self.roles.len()], true);
        let outputs = off_singularities(&mut graph, &outputs);
        let (graph, outputs) = graph.extract(&outputs);
        Update { graph, outputs }
    }

    fn outputs(&self, graph: &mut Graph, stiff: &[bool], careful: bool) -> Vec<Id> {
        let count = self.roles.len();
        let others: Vec<usize> = (0..count).filter(|&i| !self.roles[i].is_gate()).collect();
        let rates: Vec<Id> = others
            .iter()
            .chain([&count])
            .map(|&i| self.equations.rates[i])
            .collect();
        let mut rates = graph.gather_voltage_factors(&rates);
        let mut outputs: Vec<Id> = (0..count).map(|i| graph.leaf(Leaf::State(i))).collect();
        outputs.extend(rates.pop());
        if careful {
            outputs[count] = without_overshoot(graph, outputs[count]);
            let mut fastest = graph.number(0.0);
            for (&i, &rate) in others.iter().zip(&rates) {
                if matches!(self.roles[i], Role::Linear) {
                    let own = stiffness(graph, rate, Leaf::State(i));
                    fastest = graph.max(fastest, own);
                }
            }
            outputs.push(fastest);
        }
        for (&i, change) in others
            .iter()
            .zip(implicit::changes(graph, &others, &rates, stiff))
        {
            let floor = graph.affine(outputs[i], LEAST_KEPT, 1e-100);
            outputs[i] = graph.add(outputs[i], change);
            if self.positive[i] {
                outputs[i] = graph.max(outputs[i], floor);
            }
        }
        let gates: Vec<_> = (0..count)
            .map(|i| self.gates.advance(graph, i, self.roles[i]))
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
