//! A definition made ready to run.

use std::sync::Arc;

use crate::equations::Equations;
use crate::error::{error, find};
use crate::expression::Graph;
use crate::machine::{Machine, Program, WIDE};
use crate::population::Population;
use crate::scheme::{self, Gates, Scheme};
use crate::trial::{self, CalmTrial};
use crate::trouble::StateRange;
use crate::{Definition, Error, Result, State};

/// A cell model with its parameters fixed and its scheme chosen. Clones share their data.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) name: String,
    pub(crate) equations: Arc<Equations>,
    scheme: Arc<Scheme>,
    calm: Option<CalmTrial>,
    gates: usize,
    implicit: usize,
    max_step: f64,
    millivolt: f64,
    pub(crate) is_accurate: bool,
    pub(crate) state_ranges: Arc<[StateRange]>,
}

impl Model {
    /// Compiles `definition`, and simulates a beat of one cell to choose how each state is updated.
    pub fn new(definition: &Definition, gates: Gates) -> Result<Self> {
        let name = definition.name.clone();
        let mut equations = Equations::new(definition).map_err(|why| why.at(&name))?;
        check_start(&equations).map_err(|why| why.at(&name))?;
        let choice = trial::choose(&mut equations, gates, !definition.is_built_in);
        Ok(Self {
            name,
            equations: Arc::new(equations),
            scheme: Arc::new(choice.scheme),
            calm: choice.calm,
            gates: choice.gates - definition.varied.len(),
            implicit: choice.implicit,
            max_step: choice.max_step,
            millivolt: choice.millivolt,
            is_accurate: choice.is_accurate,
            state_ranges: choice.state_ranges.into(),
        })
    }

    /// A substep that suits cells outside their upstroke, if that is a longer one. It is found by trial.
    pub(crate) fn calm_substep(&self) -> Option<f64> {
        self.calm.as_ref()?.substep(&self.scheme)
    }

    /// Whether this model's scheme suits the cells of `other`, which differs from it only in the
    /// values of the varied parameters: the steps are alike, and the tables cover their beat.
    pub fn can_step(&self, other: &Self) -> bool {
        const SPARE_MV: f64 = 25.0;
        let steps = |model: &Self| {
            let scheme = &model.scheme;
            (
                scheme.substep,
                scheme.guards.len(),
                model.gates,
                model.implicit,
            )
        };
        let own = &self.scheme.range;
        let needed = &other.scheme.range;
        let beyond = f64::max(own.start - needed.start, needed.end - own.end);
        steps(self) == steps(other) && beyond <= SPARE_MV * self.millivolt
    }

    /// The names of the states, without the voltage and the varied parameters.
    pub fn states(&self) -> &[String] {
        &self.equations.names[..self.equations.len() - self.equations.varied]
    }

    /// The unit of each state; empty for a pure number.
    pub fn state_units(&self) -> &[String] {
        &self.equations.units
    }

    /// The position of the state `name` in [`Self::states`].
    pub fn state_index(&self, name: &str) -> Result<usize> {
        find("state", name, self.states()).map_err(|why| why.at(&self.name))
    }

    /// Sets the state `name` to what `value` gives for its unit. The voltage answers to its name in
    /// the definition, and in mV to `v` if no state is called so.
    pub fn set_state<E: From<Error>>(
        &self,
        state: &mut State,
        name: &str,
        value: impl FnOnce(&str) -> std::result::Result<f64, E>,
    ) -> std::result::Result<(), E> {
        let voltage_state = &self.equations.voltage_state;
        let names = Vec::from_iter(self.states().iter().chain([&voltage_state.name]));
        match find("state", name, &names) {
            Ok(index) if index < state.values.len() => {
                state.values[index] = value(&self.state_units()[index])?
            }
            Ok(_) => {
                state.v = voltage_state.scale * value(&voltage_state.unit)? + voltage_state.offset
            }
            Err(_) if name == "v" => state.v = value("mV")?,
            Err(why) => return Err(why.into()),
        }
        Ok(())
    }

    /// The state that the definition starts from.
    pub fn published(&self) -> State {
        self.equations.initial.clone()
    }

    /// The longest step that a tissue should take, in ms: the membrane's shortest time constant
    /// outside the upstroke, kept between 0.5 and 5.
    pub fn max_step(&self) -> f64 {
        self.max_step
    }

    /// The longest step that a cell takes without dividing it, in ms.
    pub fn substep(&self) -> f64 {
        self.scheme.substep
    }

    /// What stands for 1 mV: about 0.01 in a model whose voltage runs from 0 to 1, else 1.
    pub fn millivolt(&self) -> f64 {
        self.millivolt
    }

    /// The memory that each cell takes.
    pub fn bytes_per_cell(&self) -> usize {
        size_of::<f64>() * self.equations.len()
    }

    /// The memory that the model and one [`Cells`](crate::Cells) of it take on a rank, whatever the
    /// number of cells: equations, programs and tables. It compiles them, in about a millisecond.
    pub fn bytes_per_population(&self) -> usize {
        let Scheme { fast, careful, .. } = &*self.scheme;
        let graphs = [&self.equations.graph, &fast.graph, &careful.graph];
        let population = Population::<WIDE>::new(self.scheme(), 0, &self.equations.initial);
        graphs.map(Graph::bytes).iter().sum::<usize>() + population.fixed_bytes()
    }

    /// The model and its scheme, in one line.
    pub fn describe(&self) -> String {
        let Self {
            name,
            gates,
            implicit,
            ..
        } = self;
        let explicit = self.states().len() - gates - implicit;
        format!(
            "{name}: {gates} gates, {explicit} explicit and {implicit} implicit states, \
             substeps of at most {} ms{}",
            self.substep(),
            if !self.scheme.guards.iter().any(|guard| guard.in_fast_update) {
                ""
            } else {
                ", shorter where a state changes fast"
            }
        )
    }

    pub(crate) fn scheme(&self) -> Arc<Scheme> {
        Arc::clone(&self.scheme)
    }
}

/// Refuses equations that have no value where they start.
fn check_start(equations: &Equations) -> Result<()> {
    let mut graph = equations.graph.clone();
    let rates = scheme::off_singularities(&mut graph, &equations.rates);
    let inputs = scheme::inputs(&mut graph, equations.len());
    let State { v, values } = &equations.initial;
    let rates = Machine::new(Program::new(&graph, &inputs, &rates))
        .evaluate(values.iter().copied().chain([*v, 0.0]));
    match rates.iter().rposition(|rate| !rate.is_finite()) {
        None => Ok(()),
        Some(index) => Err(error!(
            "the rate of `{}` is not finite in the initial state: look for a parameter or an \
             initial value that is zero or negative where the model divides or takes a logarithm",
            equations.names.get(index).map_or("v", String::as_str)
        )),
    }
}
