//! Finds the voltage, the stimulus and the capacitance of a CellML model.

use super::units::Unit;
use super::variables::{Declared, Variables};
use crate::Result;
use crate::definition::{Definition, Kind};
use crate::equations::Inliner;
use crate::error::{error, find, last_part, listed};
use crate::expression::{Id, Leaf, Node};

/// Usual names, in lower case and without underscores.
const VOLTAGES: &[&str] = &["v", "vm", "em", "e", "u", "voltage", "membranepotential"];
const MEMBRANES: &[&str] = &["membrane", "cell", "membranepotential"];
const STIMULI: &[&str] = &[
    "istim",
    "ist",
    "istimulus",
    "stim",
    "stimulus",
    "jstim",
    "iapp",
    "iext",
    "ipulse",
];

pub fn assign(
    variables: Variables,
    voltage: Option<&str>,
    stimulus: Option<&str>,
) -> Result<Definition> {
    let Variables {
        declared,
        definition,
        ..
    } = variables;
    let mut model = Roles {
        declared,
        definition,
    };
    let voltage = match voltage {
        Some(name) => model.named(name)?,
        None => model
            .annotated("membrane_voltage")
            .map_or_else(|| model.guess_voltage(), Ok)?,
    };
    model.set_voltage(voltage)?;
    let rate = model.rate_behind(model.definition.voltage).ok_or_else(|| {
        error!(
            "the voltage `{}` must have a differential equation, or be a linear function of one \
             variable that has; a voltage that is clamped or computed from charges is not supported",
            model.name(voltage)
        )
    })?;
    let stimuli = match stimulus {
        Some("none") => Vec::new(),
        Some(name) => vec![model.named(name)?],
        None => match model.annotated("membrane_stimulus_current") {
            Some(annotated) => vec![annotated],
            None => model.guess_stimuli(rate)?,
        },
    };
    model.switch_off(&stimuli, voltage, rate)?;
    model.definition.capacitance = model.capacitance(rate);
    Ok(model.definition)
}

struct Roles<'a> {
    declared: Vec<Declared<'a>>,
    definition: Definition,
}

fn is_among(name: &str, usual: &[&str]) -> bool {
    usual.contains(&name.to_lowercase().replace('_', "").as_str())
}

impl Roles<'_> {
    fn name(&self, variable: usize) -> &str {
        &self.definition.variables[variable].name
    }

    fn kind(&self, variable: usize) -> Kind {
        self.definition.variables[variable].kind
    }

    /// The owner of the variable that the user names.
    fn named(&self, name: &str) -> Result<usize> {
        let names: Vec<&str> = (0..self.declared.len()).map(|i| self.name(i)).collect();
        let alike = (0..names.len()).filter(|&i| last_part(names[i]) == name);
        let mut owners = alike.map(|i| self.declared[i].owner);
        match owners.next() {
            Some(first) if owners.all(|owner| owner == first) => Ok(first),
            _ => Ok(self.declared[find("variable", name, &names)?].owner),
        }
    }

    /// The owner of the variable that the Oxford metadata, or its id alone, call `term`.
    fn annotated(&self, term: &str) -> Option<usize> {
        let has_term = |declared: &&Declared| {
            declared.element.get("id").is_some_and(|id| {
                id == term
                    || declared
                        .file
                        .annotations
                        .iter()
                        .any(|(about, is)| about == id && is == term)
            })
        };
        self.declared
            .iter()
            .find(has_term)
            .map(|declared| declared.owner)
    }

    fn conversion(&self, variable: usize, target: &Unit) -> Option<f64> {
        Some(
            self.declared
                .get(variable)?
                .unit
                .as_ref()
                .ok()?
                .to(target)?
                .0,
        )
    }

    /// The derivative of the one state of which `value` is a linear function.
    fn rate_behind(&self, value: Id) -> Option<Id> {
        let mut inliner = Inliner::new(&self.definition);
        let value = inliner.inline(value).ok()?;
        let Node::Leaf(Leaf::State(state)) =
            inliner.graph.node(inliner.graph.affine_parts(value).x)
        else {
            return None;
        };
        match self.kind(state) {
            Kind::State { rate, .. } => Some(rate),
            _ => None,
        }
    }

    /// A state that is a potential; else a potential that scales a state; else a state with the name.
    fn guess_voltage(&self) -> Result<usize> {
        let is_state = |i| matches!(self.kind(i), Kind::State { .. });
        let is_potential = |i| self.conversion(i, &Unit::millivolt()).is_some();
        let has_name = |i| is_among(last_part(self.name(i)), VOLTAGES);
        let in_membrane = |i| {
            is_among(
                self.name(i).split('.').next().unwrap_or_default(),
                MEMBRANES,
            )
        };
        let scales_state =
            |i| matches!(self.kind(i), Kind::Computed(value) if self.rate_behind(value).is_some());
        let kinds: [&dyn Fn(usize) -> bool; 4] = [
            &|i| is_state(i) && is_potential(i),
            &|i| is_potential(i) && has_name(i) && scales_state(i),
            &|i| {
                is_potential(i) && has_name(i) && in_membrane(i) && self.kind(i) != Kind::Undefined
            },
            &|i| is_state(i) && has_name(i),
        ];
        let those =
            |is: &dyn Fn(usize) -> bool| (0..self.declared.len()).filter(|&i| is(i)).collect();
        let candidates: Vec<usize> = kinds
            .into_iter()
            .map(those)
            .find(|found: &Vec<_>| !found.is_empty())
            .unwrap_or_default();
        let hints: [&dyn Fn(usize) -> bool; 3] =
            [&|_| true, &has_name, &|i| has_name(i) && in_membrane(i)];
        for hint in hints {
            if let [only] = candidates
                .iter()
                .copied()
                .filter(|&i| hint(i))
                .collect::<Vec<_>>()[..]
            {
                return Ok(only);
            }
        }
        let doubt = match candidates.is_empty() {
            true => "no state looks like the membrane potential".to_owned(),
            false => format!(
                "the membrane potential may be any of {}",
                listed(candidates.iter().map(|&i| self.name(i)))
            ),
        };
        Err(error!(
            "{doubt}: name it with `membrane.voltage`, or `--voltage` for one cell"
        ))
    }

    fn set_voltage(&mut self, voltage: usize) -> Result<()> {
        let name = self.name(voltage);
        let unit = self.declared[voltage].unit.clone()?;
        let scale = match (unit.to(&Unit::millivolt()), unit.to(&Unit::one())) {
            (Some((scale, _)), _) => scale,
            (_, Some((scale, _))) => {
                let notice = format!("the voltage `{name}` has no unit, and is taken to be in mV");
                self.definition.notices.push(notice);
                scale
            }
            _ => {
                return Err(error!(
                    "`{name}` cannot be the voltage: its unit is not one of potential"
                ));
            }
        };
        let leaf = self.definition.graph.leaf(Leaf::Variable(voltage));
        self.definition.voltage = self.definition.graph.scale(leaf, scale);
        Ok(())
    }

    /// The variables in the equation of `variable`.
    fn operands(&self, variable: usize) -> Vec<usize> {
        match self.kind(variable) {
            Kind::Computed(value) => self.variables_in(value),
            _ => Vec::new(),
        }
    }

    fn variables_in(&self, value: Id) -> Vec<usize> {
        let index = |leaf| match leaf {
            Leaf::Variable(index) => Some(index),
            _ => None,
        };
        self.definition
            .graph
            .leaves(value)
            .into_iter()
            .filter_map(index)
            .collect()
    }

    /// The terms of dv/dt that vary with time alone, or failing those, are named like a stimulus.
    fn guess_stimuli(&self, rate: Id) -> Result<Vec<usize>> {
        let mut inliner = Inliner::new(&self.definition);
        let (mut timed, mut named) = (Vec::new(), Vec::new());
        let mut seen = vec![false; self.definition.variables.len()];
        let mut waiting = self.variables_in(rate);
        while let Some(variable) = waiting.pop() {
            if std::mem::replace(&mut seen[variable], true) {
                continue;
            }
            let leaf = inliner.graph.leaf(Leaf::Variable(variable));
            let leaves = inliner
                .inline(leaf)
                .map(|value| inliner.graph.leaves(value));
            // A current that follows the states is the cell's own, like the i_st of the sinus node.
            let is_input = self.kind(variable) == Kind::Undefined
                || leaves
                    .as_ref()
                    .is_ok_and(|leaves| leaves.iter().all(|&leaf| leaf == Leaf::Time));
            if is_input && is_among(last_part(self.name(variable)), STIMULI) {
                named.push(variable);
            }
            match leaves.as_deref() {
                Ok([Leaf::Time]) => timed.push(variable),
                _ => waiting.extend(self.operands(variable)),
            }
        }
        let timed = self.terms_of(rate, &timed, &named)?;
        if timed.is_empty() {
            self.terms_of(rate, &named, &[])
        } else {
            Ok(timed)
        }
    }

    /// The `candidates` that are added to dv/dt with a constant factor. `inputs` need no value.
    fn terms_of(&self, rate: Id, candidates: &[usize], inputs: &[usize]) -> Result<Vec<usize>> {
        let mut probed = self.definition.clone();
        let undefined = inputs
            .iter()
            .filter(|&&input| self.kind(input) == Kind::Undefined);
        for &variable in candidates.iter().chain(undefined) {
            probed.variables[variable].kind = Kind::State {
                initial: rate,
                rate,
            };
        }
        let mut inliner = Inliner::new(&probed);
        let rate = inliner.inline(rate)?;
        let graph = &mut inliner.graph;
        let is_term = |&variable: &usize| {
            let slope = graph.derivatives(&[rate], Leaf::State(variable))[0];
            graph.value(slope).is_some_and(|slope| slope != 0.0)
        };
        Ok(candidates.iter().copied().filter(is_term).collect())
    }

    fn switch_off(&mut self, stimuli: &[usize], voltage: usize, rate: Id) -> Result<()> {
        if stimuli.contains(&voltage) {
            return Err(error!(
                "`{}` cannot be both voltage and stimulus",
                self.name(voltage)
            ));
        }
        let zero = self.definition.graph.number(0.0);
        for &stimulus in stimuli {
            self.definition.variables[stimulus].kind = Kind::Computed(zero);
            let notice = format!("its own stimulus `{}` is switched off", self.name(stimulus));
            self.definition.notices.push(notice);
        }
        let mut inliner = Inliner::new(&self.definition);
        let rate = inliner.inline(rate)?;
        if inliner.graph.depends_on(rate, Leaf::Time) {
            self.definition.notices.push(
                "its currents depend on time; if that is a stimulus, name it with \
                 `membrane.stimulus`, or `--stimulus` for one cell"
                    .into(),
            );
        }
        Ok(())
    }

    /// The parameter in the equation of the voltage that is a capacitance of 1 µF/cm².
    fn capacitance(&self, rate: Id) -> Option<usize> {
        let mut operands = self
            .variables_in(rate)
            .into_iter()
            .flat_map(|rate| self.operands(rate));
        operands.find(|&i| {
            match (
                self.kind(i),
                self.conversion(i, &Unit::microfarad_per_cm2()),
            ) {
                (Kind::Constant(value), Some(scale)) => (value * scale - 1.0).abs() < 1e-9,
                _ => false,
            }
        })
    }
}
