//! A definition reduced to dy/dt = f(t, v, y) and dv/dt, with its parameters folded in.

use crate::definition::{Definition, Kind};
use crate::error::{error, listed};
use crate::expression::{Affine, Graph, Id, Leaf, Node};
use crate::{Result, State};

/// The code of an implicit step can grow with the cube of this.
const MAX_STATES: usize = 256;

#[derive(Clone, Debug)]
pub struct Equations {
    pub graph: Graph,
    pub names: Vec<String>,
    pub units: Vec<String>,
    pub voltage_state: VoltageState,
    pub initial: State,
    /// How many of the last states are parameters.
    pub varied: usize,
    /// dy/dt for each state, then dv/dt.
    pub rates: Vec<Id>,
}

/// The state y of the definition that v stands for: v = scale · y + offset.
#[derive(Clone, Debug)]
pub struct VoltageState {
    pub name: String,
    pub unit: String,
    pub scale: f64,
    pub offset: f64,
}

impl Equations {
    pub fn new(definition: &Definition) -> Result<Self> {
        Ok(Self::with_variables(definition, &[])?.0)
    }

    /// The equations, and the expressions of the variables `wanted` in their graph.
    pub fn with_variables(definition: &Definition, wanted: &[usize]) -> Result<(Self, Vec<Id>)> {
        let mut inliner = Inliner::new(definition);
        let voltage = inliner.inline(definition.voltage)?;
        let Affine {
            x: core,
            scale,
            offset,
        } = inliner.graph.affine_parts(voltage);
        let Node::Leaf(Leaf::State(voltage_state)) = inliner.graph.node(core) else {
            return Err(error!(
                "with these parameters the voltage does not follow a state"
            ));
        };

        let (mut states, mut values, mut rates) = (Vec::new(), Vec::new(), Vec::new());
        let others = (0..definition.variables.len())
            .filter(|index| *index != voltage_state && !definition.varied.contains(index));
        for index in others
            .chain(definition.varied.iter().copied())
            .chain([voltage_state])
        {
            if let Kind::State { rate, .. } = definition.variables[index].kind {
                states.push(index);
                values.push(inliner.initial_value(index)?);
                rates.push(inliner.inline(rate)?);
            }
        }
        if states.len() > MAX_STATES {
            return Err(error!(
                "{} states exceed the limit of {MAX_STATES}",
                states.len()
            ));
        }
        states.pop();
        let v = values.pop().unwrap_or_default() * scale + offset;

        for &index in wanted {
            let variable = inliner.graph.leaf(Leaf::Variable(index));
            rates.push(inliner.inline(variable)?);
        }

        let mut graph = inliner.graph;
        rates[states.len()] = graph.scale(rates[states.len()], scale);
        let mut image = vec![0; definition.variables.len()];
        for (position, &index) in states.iter().enumerate() {
            image[index] = graph.leaf(Leaf::State(position));
        }
        let millivolts = graph.leaf(Leaf::Voltage);
        image[voltage_state] = graph.affine(millivolts, scale.recip(), -offset / scale);
        let rates = graph.substitute(&rates, |leaf| match leaf {
            Leaf::State(index) => Some(image[index]),
            _ => None,
        });
        let (graph, mut rates) = graph.extract(&rates);
        let wanted = rates.split_off(states.len() + 1);
        let variables = || states.iter().map(|&index| &definition.variables[index]);
        let equations = Self {
            graph,
            names: variables().map(|state| state.name.clone()).collect(),
            units: variables().map(|state| state.unit.clone()).collect(),
            voltage_state: VoltageState {
                name: definition.variables[voltage_state].name.clone(),
                unit: definition.variables[voltage_state].unit.clone(),
                scale,
                offset,
            },
            initial: State { v, values },
            varied: definition.varied.len(),
            rates,
        };
        Ok((equations, wanted))
    }

    /// The number of states besides v.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// `root` with the varied parameters at their initial values.
    pub fn uniform(&mut self, root: Id) -> Id {
        (self.len() - self.varied..self.len()).fold(root, |root, state| {
            let value = self.graph.number(self.initial.values[state]);
            self.graph.replace(&[root], Leaf::State(state), value)[0]
        })
    }

    /// The states, then v: the order of `rates`.
    pub fn unknowns(&self) -> Vec<Leaf> {
        (0..self.len())
            .map(Leaf::State)
            .chain([Leaf::Voltage])
            .collect()
    }
}

/// Replaces variables by their equations, leaving states numbered as the variables are.
pub struct Inliner<'a> {
    definition: &'a Definition,
    pub graph: Graph,
    done: Vec<Option<Id>>,
}

impl<'a> Inliner<'a> {
    pub fn new(definition: &'a Definition) -> Self {
        Self {
            definition,
            graph: definition.graph.clone(),
            done: vec![None; definition.variables.len()],
        }
    }

    pub fn inline(&mut self, root: Id) -> Result<Id> {
        // A depth-first search whose stack is the chain of variables that wait for one another.
        let mut chain: Vec<usize> = Vec::new();
        let variables = &self.definition.variables;
        loop {
            let expression = match chain.last().map(|&index| (index, variables[index].kind)) {
                None => root,
                Some((_, Kind::Constant(value))) => self.graph.number(value),
                Some((_, Kind::Computed(expression))) => expression,
                Some((index, Kind::State { .. })) => self.graph.leaf(Leaf::State(index)),
                Some((index, Kind::Undefined)) => {
                    let name = &variables[index].name;
                    return Err(error!(
                        "`{name}` is used, but has neither a value nor an equation"
                    ));
                }
            };
            let pending = self
                .graph
                .leaves(expression)
                .into_iter()
                .find_map(|leaf| match leaf {
                    Leaf::Variable(index) if self.done[index].is_none() => Some(index),
                    _ => None,
                });
            if let Some(next) = pending {
                if let Some(start) = chain.iter().position(|&index| index == next) {
                    return Err(error!(
                        "the equations of {} form an algebraic loop, which is not supported: \
                         solve them for their variables",
                        listed(chain[start..].iter().take(8).map(|&i| &variables[i].name))
                    ));
                }
                chain.push(next);
                continue;
            }
            let inlined = self.graph.substitute(&[expression], |leaf| match leaf {
                Leaf::Variable(index) => self.done[index],
                _ => None,
            })[0];
            match chain.pop() {
                Some(index) => self.done[index] = Some(inlined),
                None => return Ok(inlined),
            }
        }
    }

    /// A state's initial value, which may be given by a constant or by another state's.
    fn initial_value(&mut self, state: usize) -> Result<f64> {
        let variables = &self.definition.variables;
        let mut value = self.graph.leaf(Leaf::State(state));
        for _ in 0..=variables.len() {
            let Some(&Leaf::State(index)) = self.graph.leaves(value).first() else {
                break;
            };
            if let Kind::State { initial, .. } = variables[index].kind {
                let initial = self.inline(initial)?;
                value = self.graph.replace(&[value], Leaf::State(index), initial)[0];
            }
        }
        self.graph
            .value(value)
            .filter(|value| value.is_finite())
            .ok_or_else(|| {
                error!(
                    "`{}` needs a finite, constant initial value",
                    variables[state].name
                )
            })
    }
}
