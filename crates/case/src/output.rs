//! What a run records: `[output]`, `[[probe]]`, `[[electrode]]`, `[[lead]]` and `[[export]]`.

mod twelve;

use std::collections::HashSet;

pub use bidomain_choices::ExportFormat;
use serde::Serialize;

pub use self::twelve::LeadSet;
use crate::context::Context;
use crate::document::{Field, Table, Value};
use crate::error::quote;
use crate::limits::{FRAMES, STEPS};
use crate::units::bare::{TIME, VOLTAGE};
use crate::words::unknown;
use crate::{Membrane, Model, Point, Region, Result, Time};

words! {
    /// Where electrodes get their potential.
    Ecg {
        /// From ue in a bidomain case with a passive region; else from an unbounded conductor.
        Auto = "auto",
        /// From the meshed conductor, in either model.
        LeadField = "lead-field",
    }
}

impl Ecg {
    fn is_auto(&self) -> bool {
        *self == Self::Auto
    }
}

/// Fields, maps and checkpoints. Times are in simulated ms.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Output {
    /// The time between frames.
    pub every: f64,
    /// What a frame holds: `v`, `ue` and state variables. If nothing, there are no frames.
    pub fields: Vec<String>,
    /// The v in mV whose first upward crossing is activation; `None` leaves it to the cell models.
    pub activation_threshold: Option<f64>,
    /// The v in mV whose downward crossing is repolarisation; `None` for 90% recovery.
    pub repolarisation_threshold: Option<f64>,
    /// Whether a finished run leaves a checkpoint.
    pub checkpoint: bool,
    /// The time between checkpoints.
    pub checkpoint_every: Option<f64>,
    /// Where electrodes get their potential.
    #[serde(skip_serializing_if = "Ecg::is_auto")]
    pub ecg: Ecg,
    /// Standard leads, which come before the case's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leads: Option<LeadSet>,
}

/// A named point: a probe or an electrode.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Probe {
    /// Unique among its kind.
    pub name: String,
    /// Its position.
    pub at: Point,
}

/// The mean potential of some electrodes less that of others.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Lead {
    /// Unique among leads and electrodes.
    pub name: String,
    /// At least one electrode's name.
    pub plus: Vec<String>,
    /// Electrodes' names; none stands for zero.
    pub minus: Vec<String>,
}

/// A step whose matrix and right side are written out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Export {
    /// Counted from 1.
    pub step: usize,
    /// The format.
    pub format: ExportFormat,
}

impl Output {
    /// The threshold of activation of a built-in model, or of any other in true millivolts.
    pub fn usual_threshold(membrane: &Membrane) -> f64 {
        match membrane.model {
            // These two rest at 0 and peak at 100 mV.
            Model::BuiltIn("rogers-mcculloch" | "fitzhugh-nagumo") => 50.0,
            _ => -20.0,
        }
    }

    pub(crate) fn read(
        root: &Table,
        time: &Time,
        membrane: &Membrane,
        regions: &[Region],
    ) -> Result<Self> {
        let table = root.table(
            "output",
            &[
                "every",
                "fields",
                "states",
                "activation_threshold",
                "repolarisation_threshold",
                "checkpoint",
                "checkpoint_every",
                "ecg",
                "leads",
            ],
        )?;
        let interval = |field: Field| match field.quantity(TIME)? {
            ..=0.0 => Err(field.must_be("positive (for no frames, set output.fields = [])")),
            every if time.end / every > FRAMES as f64 => Err(field.error(format_args!(
                "gives more than the limit of {FRAMES} in a run (bare times are in ms)"
            ))),
            every => Ok(every),
        };
        let potentials = vec!["v".to_owned(), "ue".to_owned()];
        let mut fields = table.or("fields", potentials.clone(), |field| match field.flag() {
            Ok(on) => Ok(if on { potentials } else { Vec::new() }),
            Err(_) => field.each(|name| match name.choice(&["v", "ue"]) {
                Ok(index) => Ok(potentials[index].clone()),
                Err(_) => name.name(),
            }),
        })?;
        fields.extend(table.each("states", |name| name.name())?);
        let mut seen = HashSet::new();
        fields.retain(|name| seen.insert(name.clone()));
        // Only a trial tells the range of a file's voltage.
        let usual = Self::usual_threshold(membrane);
        let of_regions = regions.iter().flat_map(|region| &region.membrane);
        let is_known = of_regions.chain([membrane]).all(|membrane| {
            matches!(membrane.model, Model::BuiltIn(_)) && Self::usual_threshold(membrane) == usual
        });
        Ok(Self {
            every: table.or("every", default_interval(time), interval)?,
            fields,
            activation_threshold: table
                .optional("activation_threshold", |field| field.quantity(VOLTAGE))?
                .or(is_known.then_some(usual)),
            repolarisation_threshold: table
                .optional("repolarisation_threshold", |field| field.quantity(VOLTAGE))?,
            ecg: table.word("ecg", Ecg::Auto)?,
            leads: table.optional("leads", LeadSet::read)?,
            checkpoint: table.or("checkpoint", true, |field| field.flag())?,
            checkpoint_every: table.optional("checkpoint_every", |field| {
                field.positive(TIME).and_then(|_| interval(field))
            })?,
        })
    }
}

/// A whole number of steps, so that frames cut none short. It grows tenfold at a time to keep the
/// frames few, so that a run continued to a later end seldom changes it.
fn default_interval(time: &Time) -> f64 {
    const MOST_FRAMES: f64 = 2000.0;
    let mut wanted = if time.adapts() { 10.0 } else { 1.0 };
    while time.end / wanted > MOST_FRAMES {
        wanted *= 10.0;
    }
    let interval = (wanted / time.dt - 1e-9).ceil().max(1.0) * time.dt;
    format!("{interval:.13e}").parse().unwrap_or(interval)
}

/// The names in use in one CSV file.
#[derive(Default)]
pub(crate) struct Names(HashSet<String>);

impl Names {
    fn claim(&mut self, table: &Table) -> Result<String> {
        let field = table.need("name")?;
        let name = field.name()?;
        if !self.0.insert(name.clone()) {
            return Err(field.error(format_args!(
                "{} is taken: choose another name",
                quote(&name)
            )));
        }
        Ok(name)
    }
}

impl Probe {
    pub(crate) fn read(field: Field, names: &mut Names, context: &Context) -> Result<Self> {
        let table = field.table(&["name", "at"])?;
        Ok(Self {
            name: names.claim(&table)?,
            at: context.point(table.need("at")?)?,
        })
    }
}

impl Lead {
    pub(crate) fn read(
        field: Field,
        names: &mut Names,
        electrodes: &[Probe],
        context: &Context,
    ) -> Result<Self> {
        let table = field.table(&["name", "plus", "minus"])?;
        let mut known: Vec<_> = electrodes
            .iter()
            .map(|electrode| electrode.name.as_str())
            .collect();
        known.extend(context.mesh.electrodes());
        let electrode = |field: Field| {
            let name = field.name()?;
            let found = (known.iter().find(|known| **known == name)).or_else(|| {
                known
                    .iter()
                    .find(|known| known.to_lowercase() == name.to_lowercase())
            });
            found
                .map(|name| name.to_string())
                .ok_or_else(|| field.error(unknown("electrode", &name, &known)))
        };
        let plus = table.need("plus")?;
        if matches!(&plus.node.value, Value::List(items) if items.is_empty()) {
            return Err(plus.error("needs at least one electrode"));
        }
        Ok(Self {
            name: names.claim(&table)?,
            plus: plus.each(electrode)?,
            minus: table.each("minus", electrode)?,
        })
    }
}

impl Export {
    /// Reads an entry, which may list several steps and formats.
    pub(crate) fn read(field: Field) -> Result<Vec<Self>> {
        let table = field.table(&["step", "format"])?;
        let steps = table.need("step")?.each(|step| step.count(1..=STEPS))?;
        let formats = table.or("format", vec![ExportFormat::Petsc], |field| {
            field.each(|format| format.word())
        })?;
        let wanted = ExportFormat::ALL
            .iter()
            .filter(|format| formats.contains(format));
        Ok(wanted
            .flat_map(|&format| steps.iter().map(move |&step| Self { step, format }))
            .collect())
    }
}
