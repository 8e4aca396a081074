//! Currents and whatever else a model computes from its states, as output.

use crate::definition::{Definition, Kind};
use crate::equations::Equations;
use crate::error::{error, find, last_part};
use crate::expression::{Leaf, Node};
use crate::machine::{Machine, Program, WIDE};
use crate::scheme::{inputs, off_singularities};
use crate::{Cells, Result, State};

/// A state or a computed variable of a model, in its own unit.
#[derive(Clone, Debug)]
pub struct Variable(Machine<1>, Program);

impl Definition {
    /// The name and unit of each variable that is computed from others.
    pub fn computed(&self) -> Vec<(&str, &str)> {
        let variables = self.outputs().map(|index| &self.variables[index]);
        let computed = variables.filter(|found| matches!(found.kind, Kind::Computed(_)));
        computed.map(|found| (&*found.name, &*found.unit)).collect()
    }

    /// The states and computed variables, without the copies that connections make of them.
    fn outputs(&self) -> impl Iterator<Item = usize> {
        let is_copy = |name: &str, value| match self.graph.node(self.graph.affine_parts(value).x) {
            Node::Leaf(Leaf::Variable(source)) => {
                last_part(&self.variables[source].name) == last_part(name)
            }
            _ => false,
        };
        (0..self.variables.len()).filter(move |&index| match self.variables[index].kind {
            Kind::Computed(value) => !is_copy(&self.variables[index].name, value),
            Kind::State { .. } => true,
            Kind::Constant(_) | Kind::Undefined => false,
        })
    }

    /// The state or computed variable `name`, for cells of the model made from this definition. A
    /// short name that fits both means the state.
    pub fn variable(&self, name: &str) -> Result<Variable> {
        let among = |indices: Vec<usize>| {
            let names = Vec::from_iter(indices.iter().map(|&index| &self.variables[index].name));
            find("state", name, &names).map(|position| indices[position])
        };
        let is_state = |&index: &usize| matches!(self.variables[index].kind, Kind::State { .. });
        let (equations, outputs) = among(self.outputs().filter(is_state).collect())
            .or_else(|_| among(self.outputs().collect()))
            .map_err(|why| {
                error!("{why} (`bidomain cell MODEL --list` shows states and computed variables)")
            })
            .and_then(|index| Equations::with_variables(self, &[index]))
            .map_err(|why| why.at(&self.name))?;
        let states = equations.len();
        let mut graph = equations.graph;
        let outputs = match graph.node(graph.affine_parts(outputs[0]).x) {
            Node::Leaf(_) => outputs,
            _ => off_singularities(&mut graph, &outputs),
        };
        let inputs = inputs(&mut graph, states);
        let program = Program::new(&graph, &inputs, &outputs);
        Ok(Variable(Machine::new(program.clone()), program))
    }
}

impl Variable {
    /// Its value in a cell at the time `t`.
    pub fn value(&mut self, t: f64, state: &State) -> f64 {
        self.0
            .evaluate(state.values.iter().copied().chain([state.v, t]))[0]
    }

    /// Its value in each of `cells`, whose voltages are `v`.
    pub fn read(&self, t: f64, cells: &Cells, v: &[f64], out: &mut [f64]) {
        let population = &cells.0;
        let states = cells.0.states;
        assert!(v.len() == population.count && out.len() == population.count);
        let mut machine = Machine::<WIDE>::new(self.1.clone());
        for (block, (v, out)) in v.chunks(WIDE).zip(out.chunks_mut(WIDE)).enumerate() {
            let registers = &mut machine.registers;
            registers[..states].copy_from_slice(&population.values[block * states..][..states]);
            registers[states].0[..v.len()].copy_from_slice(v);
            registers[states + 1].0 = [t; WIDE];
            machine.run();
            out.copy_from_slice(&machine.output(0)[..out.len()]);
        }
    }
}
