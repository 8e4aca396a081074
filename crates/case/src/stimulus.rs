//! The `[[stimulus]]` list.

use serde::Serialize;

use crate::case::Context;
use crate::document::Field;
use crate::limits::STEPS;
use crate::units::bare::{CURRENT, CURRENT_DENSITY, TIME};
use crate::{Equations, Result, Site};

words! {
    /// Where a stimulus's current goes.
    StimulusKind {
        /// Across the membrane; positive depolarises.
        Transmembrane = "transmembrane",
        /// Into the extracellular space; positive injects.
        Extracellular = "extracellular",
    }
}

/// How strong a stimulus is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Amplitude {
    /// In µA/cm³.
    Strength(f64),
    /// The total over the site in µA (a sheet is 1 cm thick); extracellular only.
    Current(f64),
}

/// A pulse or a train of pulses. Times are in ms.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Stimulus {
    /// A name for messages.
    pub name: Option<String>,
    /// Where its current goes.
    pub kind: StimulusKind,
    /// The nodes that it acts on.
    #[serde(flatten)]
    pub site: Site,
    /// When the first pulse starts.
    pub start: f64,
    /// How long a pulse lasts.
    pub duration: f64,
    /// How strong it is.
    #[serde(flatten)]
    pub amplitude: Amplitude,
    /// From one pulse's start to the next, at least `duration`; `None` for a single pulse.
    pub period: Option<f64>,
    /// Pulses in the train; with a `period`, `None` goes on to the end of the run.
    pub count: Option<usize>,
}

impl Stimulus {
    pub(crate) fn read(field: Field, equations: Equations, context: &Context) -> Result<Self> {
        let table = field.table(&[
            "name", "kind", "box", "sphere", "tags", "group", "nodes", "at", "start", "duration",
            "strength", "current", "period", "count",
        ])?;
        let kind = table.word("kind", StimulusKind::Transmembrane)?;
        if kind == StimulusKind::Transmembrane {
            table.refuse(
                |key| key == "current",
                "a transmembrane stimulus: give its `strength`",
            )?;
        } else if equations == Equations::Monodomain {
            return Err(table.at("kind").error(
                "the monodomain model has no extracellular space: use a transmembrane stimulus or the bidomain model",
            ));
        }
        let stimulus = Self {
            name: table.optional("name", |field| field.name())?,
            kind,
            site: Site::read(&table, Site::OF_NODES, context)?,
            start: table.or("start", 0.0, |field| field.non_negative(TIME))?,
            duration: table.need("duration")?.positive(TIME)?,
            amplitude: match table.one_of(&["strength", "current"])? {
                Some(("current", field)) => Amplitude::Current(field.quantity(CURRENT)?),
                _ => Amplitude::Strength(table.need("strength")?.quantity(CURRENT_DENSITY)?),
            },
            period: table.optional("period", |field| field.positive(TIME))?,
            count: table.optional("count", |field| field.count(1..=STEPS))?,
        };
        match (stimulus.period, stimulus.count) {
            (Some(period), _) if period < stimulus.duration => {
                Err(table.at("period").must_be(format_args!(
                    "at least the duration, {} ms, or the pulses overlap",
                    stimulus.duration
                )))
            }
            (Some(period), None) if context.end / period > STEPS as f64 => Err(table
                .at("period")
                .error(format_args!("gives more than the limit of {STEPS} pulses"))),
            (None, Some(2..)) => Err(table.at("count").error("needs a `period`")),
            _ => Ok(stimulus),
        }
    }
}
