//! Finds the states that exchange charge with v, such as the potential of the T-tubules or of a
//! fibroblast.
//!
//! Such a state y and v see one current between them. If y were advanced with v held, as a gate is,
//! each would see another, and charge would be lost. So the two are solved for together.

use super::{inputs, off_singularities};
use crate::equations::Equations;
use crate::expression::Leaf;
use crate::machine::{Machine, Program};

/// Below this rate, per ms, an exchange misses less than 0.5% of its charge in a tissue's step.
const SLOW: f64 = 0.2;

/// Whether each state is a potential. It is told from the initial state, whatever its unit and the
/// form of its equation: y relaxes at the rate λ = −∂ẏ/∂y, v charges it through the conductance
/// (∂v̇/∂y)(∂ẏ/∂v)/λ, and neither is slow. A gate at rest has no such conductance, and a
/// concentration no such rate.
pub fn potentials(equations: &Equations) -> Vec<bool> {
    let count = equations.len();
    let mut graph = equations.graph.clone();
    let by_voltage = graph.derivatives(&equations.rates, Leaf::Voltage);
    let mut slopes = Vec::new();
    for (state, &by_voltage) in by_voltage[..count].iter().enumerate() {
        let rates = [equations.rates[state], equations.rates[count]];
        slopes.extend(graph.derivatives(&rates, Leaf::State(state)));
        slopes.push(by_voltage);
    }
    let slopes = off_singularities(&mut graph, &slopes);
    let inputs = inputs(&mut graph, count);
    let initial = &equations.initial;
    let slopes = Machine::new(Program::new(&graph, &inputs, &slopes))
        .evaluate(initial.values.iter().copied().chain([initial.v, 0.0]));
    let is_potential = |&[own, on_voltage, by_voltage]: &[f64; 3]| {
        let decay = -own;
        decay > SLOW && on_voltage * by_voltage / decay > SLOW
    };
    slopes.as_chunks().0.iter().map(is_potential).collect()
}
