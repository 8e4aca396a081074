//! The `[membrane]` table, whose keys a region may have too.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::document::{Field, Table, Value};
use crate::{Result, Spatial, units};

/// The names that `membrane.model` takes besides a CellML path.
pub const BUILT_IN_MODELS: &[&str] = &[
    "luo-rudy-1991",
    "luo-rudy-dynamic",
    "beeler-reuter",
    "ten-tusscher-2004",
    "ten-tusscher-2006",
    "shannon-2004",
    "tor-ord",
    "courtemanche",
    "stewart",
    "rogers-mcculloch",
    "fitzhugh-nagumo",
];

/// A cell model and its settings. The model itself checks the names in them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Membrane {
    /// The equations.
    pub model: Model,
    /// The cell type of a built-in model, in lower case.
    pub cell: Option<String>,
    /// The state at t = 0.
    pub initial: Initial,
    /// The variable of a CellML file that is the voltage.
    pub voltage: Option<String>,
    /// The variable of a CellML file that is its own stimulus.
    pub stimulus: Option<String>,
    /// Values that replace the model's.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub parameters: BTreeMap<String, Parameter>,
    /// In a region: those of the tissue that come before `parameters`. A saved case leaves them to
    /// be inherited again, or their factors would apply twice.
    #[serde(skip)]
    pub inherited: BTreeMap<String, Parameter>,
}

/// Where a cell model's equations come from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Model {
    /// One of [`BUILT_IN_MODELS`].
    BuiltIn(&'static str),
    /// The absolute path of a CellML file.
    File(PathBuf),
}

/// The cells' state at t = 0.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Initial {
    /// The values in the model's definition.
    Published,
    /// The unstimulated steady state.
    Rest,
    /// The absolute path of a state file.
    #[serde(untagged)]
    File(PathBuf),
}

/// What a case makes of a parameter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Parameter {
    /// One value.
    Fixed(Quantity),
    /// A factor, or values that may vary.
    Spatial(Spatial),
}

impl Parameter {
    fn read(field: &Field, folder: &Path) -> Result<Self> {
        match Spatial::read(field, folder)? {
            Some(spatial) => Ok(Self::Spatial(spatial)),
            None => Quantity::read(field).map(Self::Fixed),
        }
    }
}

/// A parameter's value. Only the model knows what unit it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    /// The number as it was written.
    pub value: f64,
    /// The unit written with it; without one it is in the model's.
    pub unit: Option<String>,
}

impl Quantity {
    /// The value in the model's `unit`, or why it cannot be converted.
    pub fn value_in(&self, unit: &str) -> std::result::Result<f64, String> {
        match &self.unit {
            Some(own) => units::convert(&format!("{:e} {own}", self.value), unit),
            None => Ok(self.value),
        }
    }

    fn read(field: &Field) -> Result<Self> {
        let (value, unit) = match &field.node.value {
            Value::Integer(number) => (*number as f64, String::new()),
            Value::Float(number) => (*number, String::new()),
            Value::Text(text) => {
                let refuse = |why| {
                    field.error(format_args!(
                        "{why}; if it is an expression, begin it with * for a factor or = for a value"
                    ))
                };
                let (number, unit) = units::split(text).map_err(refuse)?;
                if unit.starts_with(['+', '-']) {
                    return Err(refuse("is not a number with a unit".into()));
                }
                (number.parse().unwrap_or(f64::NAN), unit)
            }
            _ => return Err(field.must_be("a number")),
        };
        if !value.is_finite() {
            return Err(field.must_be("finite"));
        }
        Ok(Self {
            value,
            unit: (!unit.is_empty()).then_some(unit),
        })
    }
}

impl Serialize for Quantity {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        match &self.unit {
            Some(unit) => out.collect_str(&format_args!("{:?} {unit}", self.value)),
            None => out.serialize_f64(self.value),
        }
    }
}

impl Membrane {
    pub(crate) const KEYS: &[&str] = &[
        "model",
        "cell",
        "parameters",
        "initial",
        "voltage",
        "stimulus",
    ];

    pub(crate) fn read(root: &Table, folder: &Path) -> Result<Self> {
        Self::plain(Model::BuiltIn(BUILT_IN_MODELS[0]), Initial::Published)
            .amended(&root.table("membrane", Self::KEYS)?, folder)
    }

    fn plain(model: Model, initial: Initial) -> Self {
        Self {
            model,
            cell: None,
            initial,
            voltage: None,
            stimulus: None,
            parameters: BTreeMap::new(),
            inherited: BTreeMap::new(),
        }
    }

    /// This membrane with the keys of `table`. Another model inherits nothing but `initial = "rest"`.
    pub(crate) fn amended<'a>(&self, table: &Table<'a>, folder: &Path) -> Result<Self> {
        let model = table.or("model", self.model.clone(), |field| {
            if looks_like_path(&field) {
                field.path(folder).map(Model::File)
            } else {
                Ok(Model::BuiltIn(
                    BUILT_IN_MODELS[field.choice(BUILT_IN_MODELS)?],
                ))
            }
        })?;
        match model {
            Model::BuiltIn(_) => table.refuse(
                |key| key == "voltage" || key == "stimulus",
                "a built-in model: it names a variable of a CellML file",
            )?,
            Model::File(_) => table.refuse(
                |key| key == "cell",
                "a CellML file: set its parameters instead",
            )?,
        }
        let base = match self.initial {
            _ if model == self.model => self.clone(),
            Initial::Rest => Self::plain(model, Initial::Rest),
            _ => Self::plain(model, Initial::Published),
        };
        let is_fixed = |(_, given): &(String, Parameter)| matches!(given, Parameter::Fixed(_));
        let (mut parameters, mut inherited): (BTreeMap<_, _>, BTreeMap<_, _>) =
            base.parameters.into_iter().partition(is_fixed);
        let leaves = |field: Field<'a>| field.leaves_until(Spatial::is_table);
        for (name, field) in table.or("parameters", Vec::new(), leaves)? {
            let own = Parameter::read(&field, folder)?;
            let is_factor = matches!(&own, Parameter::Spatial(given) if given.is_factor());
            let earlier = parameters
                .insert(name.clone(), own)
                .or(inherited.remove(&name));
            inherited.extend(earlier.filter(|_| is_factor).map(|earlier| (name, earlier)));
        }
        let name = |key| table.optional(key, |field| field.name());
        Ok(Self {
            model: base.model,
            cell: name("cell")?.map(|cell| cell.to_lowercase()).or(base.cell),
            initial: table.or("initial", base.initial, |field| initial(&field, folder))?,
            voltage: name("voltage")?.or(base.voltage),
            stimulus: name("stimulus")?.or(base.stimulus),
            parameters,
            inherited,
        })
    }
}

fn looks_like_path(field: &Field) -> bool {
    field
        .text()
        .is_ok_and(|text| text.contains(['.', '/', '\\']))
}

fn initial(field: &Field, folder: &Path) -> Result<Initial> {
    match field.choice(&["published", "rest"]) {
        Ok(0) => Ok(Initial::Published),
        Ok(_) => Ok(Initial::Rest),
        Err(_) if looks_like_path(field) => field.path(folder).map(Initial::File),
        Err(unknown) => Err(unknown),
    }
}
