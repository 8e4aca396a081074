//! The cell models of a case, and the states that they start from.

use std::collections::{BTreeMap, BTreeSet};

use bidomain_case::{self as case, Case, Initial, nearest};
use bidomain_membrane::{Definition, Gates, Model, State, Variable};
use bidomain_results::{Error, Result};

use super::{Context, refuse};

/// A model with its parameters, and its state at t = 0.
pub struct Membrane {
    /// The model's name or file name, with its cell type.
    pub name: String,
    /// The equations.
    pub model: Model,
    /// The state at t = 0.
    pub initial: State,
    /// What the user should know of the model.
    pub notices: Vec<String>,
    /// Each state or computed variable that the case asks for, or why this model has none such.
    pub outputs: BTreeMap<String, bidomain_membrane::Result<Variable>>,
}

impl Membrane {
    /// Makes the membrane that a case describes, for a capacitance `cm` in µF/cm². `refuse` gets
    /// the key at fault, such as `parameters.Ko`, and the reason.
    pub fn new(
        given: &case::Membrane,
        cm: f64,
        gates: case::Gates,
        outputs: &[String],
        refuse: impl Fn(&str, String) -> Error,
    ) -> Result<Self> {
        let (definition, name) = match &given.model {
            case::Model::BuiltIn(name) => (
                Definition::built_in(name, given.cell.as_deref()),
                (*name).into(),
            ),
            case::Model::File(path) => (
                Definition::cellml(path, given.voltage.as_deref(), given.stimulus.as_deref()),
                path.file_name().unwrap_or_default().to_string_lossy(),
            ),
        };
        let at_fault = given.cell.as_ref().map_or("model", |_| "cell");
        let mut definition = definition.map_err(|e| refuse(at_fault, e.to_string()))?;
        definition.set_capacitance(cm);
        for (name, given) in &given.parameters {
            let mut set = || {
                let parameter = definition.parameter(name).map_err(|e| e.to_string())?;
                let value = given.value_in(&parameter.unit)?;
                definition.set(name, value).map_err(|e| e.to_string())
            };
            set().map_err(|why| refuse(&format!("parameters.{name}"), why))?;
        }
        let gates = match gates {
            case::Gates::RushLarsen => Gates::RushLarsen,
            case::Gates::ImplicitEuler => Gates::ImplicitEuler,
        };
        let at_fault = if given.parameters.is_empty() {
            "model"
        } else {
            "parameters"
        };
        let model = Model::new(&definition, gates).map_err(|e| refuse(at_fault, e.to_string()))?;
        let mut notices = definition.notices().to_vec();
        let initial = match &given.initial {
            Initial::Published => Ok(model.published()),
            Initial::Rest => model.rest_with_notice().map(|(state, notice)| {
                notices.extend(notice);
                state
            }),
            Initial::File(path) => model.read_state(path),
        };
        let output = |name: &String| (name.clone(), definition.variable(name));
        Ok(Self {
            name: name.into(),
            initial: initial.map_err(|error| refuse("initial", error.to_string()))?,
            notices,
            outputs: outputs.iter().map(output).collect(),
            model,
        })
    }
}

/// The distinct membranes of a case; the tissue's is the first.
pub struct Membranes {
    pub kinds: Vec<Membrane>,
    /// The kind of each zone.
    pub of_zone: Vec<usize>,
}

impl Membranes {
    pub fn new(case: &Case) -> Result<Self> {
        let regions = case.regions.iter().enumerate().map(|(index, region)| {
            let membrane = region.membrane.as_ref().unwrap_or(&case.membrane);
            (format!("region.{index}"), membrane)
        });
        let mut outputs = case.output.fields.clone();
        outputs.retain(|field| field != "v" && field != "ue");
        let (mut given, mut kinds, mut of_zone) = (Vec::new(), Vec::new(), Vec::new());
        for (table, membrane) in [("membrane".into(), &case.membrane)]
            .into_iter()
            .chain(regions)
        {
            let known = given.iter().position(|&other| other == membrane);
            of_zone.push(known.unwrap_or(given.len()));
            if known.is_none() {
                let refuse = |key: &str, why| refuse(case, &format!("{table}.{key}"), why);
                let (cm, gates) = (case.tissue.cm, case.time.gates);
                let made = Membrane::new(membrane, cm, gates, &outputs, refuse);
                kinds.push(made?);
                given.push(membrane);
            }
        }
        Ok(Self { kinds, of_zone })
    }

    /// What the user should know of the models, each thing once.
    pub fn notices(&self) -> BTreeSet<&String> {
        self.kinds.iter().flat_map(|kind| &kind.notices).collect()
    }

    /// What puts the models' results in doubt, each thing once.
    pub fn warnings(&self) -> BTreeSet<String> {
        let warning = |kind: &Membrane| Some(format!("{}: {}", kind.name, kind.model.warning()?));
        self.kinds.iter().filter_map(warning).collect()
    }

    /// The longest adaptive step that every model allows.
    pub fn longest_step(&self) -> f64 {
        let limits = self.kinds.iter().map(|kind| kind.model.max_step());
        limits.fold(f64::INFINITY, f64::min)
    }

    /// Refuses a state or variable that no model has.
    pub fn require_state(&self, context: Context, name: &str) -> Result<()> {
        let models = || self.kinds.iter().map(|kind| &kind.model);
        let errors = self
            .kinds
            .iter()
            .map(|kind| kind.outputs[name].as_ref().err());
        let Some(errors) = errors.collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        // The model that has a similar name gives the most useful message.
        let is_near = |model: &Model| nearest(name, model.states().iter().map(|s| &**s)).is_some();
        let speaker = models().position(is_near).unwrap_or(0);
        Err(context.refuse("output.states", errors[speaker]))
    }
}
