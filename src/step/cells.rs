//! The cells at a rank's nodes, in a population for each kind of membrane.

use bidomain_case::Adaptive;
use bidomain_membrane::{Cells, Trouble};

use crate::setup::Setup;

struct Population {
    cells: Cells,
    /// Its nodes, or `None` if it has them all.
    nodes: Option<Vec<u32>>,
}

/// Where to look for trouble.
#[derive(Clone, Copy)]
pub enum Search {
    /// Only among the steps that missed their tolerance.
    FailedSteps,
    /// Also in every state, which may be out of its range.
    States,
}

/// Populations are in the order of the set-up's membranes.
pub struct Populations {
    all: Vec<Population>,
    /// v and dv/dt of a population that has only some nodes.
    scratch: [Vec<f64>; 2],
}

fn gather(nodes: &[u32], field: &[f64], packed: &mut Vec<f64>) {
    packed.clear();
    packed.extend(nodes.iter().map(|&node| field[node as usize]));
}

fn scatter(nodes: &[u32], packed: &[f64], field: &mut [f64]) {
    for (&node, &value) in nodes.iter().zip(packed) {
        field[node as usize] = value;
    }
}

pub struct TroubledCell {
    pub node: usize,
    /// Its kind of membrane.
    pub kind: usize,
    pub trouble: Trouble,
}

impl Populations {
    /// The cells in their initial states.
    pub fn new(setup: &Setup) -> Self {
        let owned = setup.mesh.part.owned_nodes();
        let kinds = &setup.membranes.kinds;
        let mut members = vec![Vec::new(); kinds.len()];
        for node in 0..owned {
            if let Some(kind) = setup.population_at(node) {
                members[kind].push(node as u32);
            }
        }
        let all = kinds.iter().zip(members).map(|(kind, nodes)| {
            let mut cells = Cells::new(&kind.model, nodes.len(), &kind.initial);
            if setup.context.case.time.adaptive == Adaptive::ByError {
                cells.expect_calm_in_long_steps(&kind.model);
            }
            let nodes = (nodes.len() < owned).then_some(nodes);
            Population { cells, nodes }
        });
        let mut populations = Self {
            all: all.collect(),
            scratch: Default::default(),
        };
        for gradation in &setup.membranes.gradations {
            let states = kinds[gradation.kind].model.states().len();
            for state in 0..states + gradation.values.len() {
                let value = |node| match (state.checked_sub(states), setup.kind_at(node)) {
                    (Some(parameter), _) => gradation.values[parameter][node].into(),
                    (None, Some(kind)) if gradation.samples.contains(&kind) => {
                        kinds[kind].initial.values[state]
                    }
                    _ => f64::NAN,
                };
                let field = Vec::from_iter((0..owned).map(value));
                populations.write(
                    |kind| gradation.samples.contains(&kind).then_some(state),
                    &field,
                );
            }
        }
        populations
    }

    /// Advances the states, and sets `rate` to −I_ion/Cm in the heart, and to zero outside it.
    pub fn step(&mut self, t: f64, dt: f64, v: &[f64], rate: &mut [f64]) {
        if self.all.iter().all(|population| population.nodes.is_some()) {
            rate.fill(0.0);
        }
        let [own_v, own_rate] = &mut self.scratch;
        for Population { cells, nodes } in &mut self.all {
            let Some(nodes) = nodes else {
                cells.step(t, dt, v, rate);
                continue;
            };
            gather(nodes, v, own_v);
            own_rate.resize(nodes.len(), 0.0);
            cells.step(t, dt, own_v, own_rate);
            scatter(nodes, own_rate, rate);
        }
    }

    /// Fills a field with the state that `state_of` chooses in each population; NaN elsewhere.
    pub fn read(&self, state_of: impl Fn(usize) -> Option<usize>, field: &mut [f64]) {
        field.fill(f64::NAN);
        for (kind, Population { cells, nodes }) in self.all.iter().enumerate() {
            match (state_of(kind), nodes) {
                (None, _) => {}
                (Some(state), None) => cells.read(state, field),
                (Some(state), Some(nodes)) => {
                    let mut packed = vec![0.0; nodes.len()];
                    cells.read(state, &mut packed);
                    scatter(nodes, &packed, field);
                }
            }
        }
    }

    /// Fills a field with the state or computed variable `name`; NaN where the model has none.
    pub fn output(&self, setup: &Setup, name: &str, t: f64, v: &[f64], field: &mut [f64]) {
        field.fill(f64::NAN);
        for (kind, Population { cells, nodes }) in setup.membranes.kinds.iter().zip(&self.all) {
            match (kind.outputs.get(name), nodes) {
                (None | Some(Err(_)), _) => {}
                (Some(Ok(variable)), None) => variable.read(t, cells, v, field),
                (Some(Ok(variable)), Some(nodes)) => {
                    let mut own_v = Vec::new();
                    let mut packed = vec![0.0; nodes.len()];
                    gather(nodes, v, &mut own_v);
                    variable.read(t, cells, &own_v, &mut packed);
                    scatter(nodes, &packed, field);
                }
            }
        }
    }

    /// The first of this rank's cells that is in trouble.
    pub fn trouble(&self, setup: &Setup, search: Search) -> Option<TroubledCell> {
        let mut all = self.all.iter().enumerate();
        all.find_map(|(kind, Population { cells, nodes })| {
            let trouble = match search {
                Search::States => cells.trouble(&setup.membranes.kinds[kind].model),
                Search::FailedSteps => cells.failed_step(),
            }?;
            let cell = trouble.cell;
            let node = nodes.as_ref().map_or(cell, |nodes| nodes[cell] as usize);
            Some(TroubledCell {
                node,
                kind,
                trouble,
            })
        })
    }

    /// The reverse of [`read`](Self::read).
    pub fn write(&mut self, state_of: impl Fn(usize) -> Option<usize>, field: &[f64]) {
        for (kind, Population { cells, nodes }) in self.all.iter_mut().enumerate() {
            match (state_of(kind), nodes) {
                (None, _) => {}
                (Some(state), None) => cells.write(state, field),
                (Some(state), Some(nodes)) => {
                    gather(nodes, field, &mut self.scratch[0]);
                    cells.write(state, &self.scratch[0]);
                }
            }
        }
    }
}
