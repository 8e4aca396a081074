//! `[protocol]`: the trials that each point of a campaign is put through.

mod findings;
mod trials;

use bidomain_case::document::{Field, Table, Value};
use bidomain_case::units::bare::{NUMBER, TIME};
use bidomain_case::{Result, units};
use serde::{Deserialize, Serialize};

pub use self::findings::{Beat, Response};
pub(crate) use self::trials::{Trials, trunk};

/// The most values of a scan.
const MOST_VALUES: usize = 1000;
/// The most halvings of a bisection.
const MOST_HALVINGS: i32 = 30;

/// What a protocol does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// Restitution, by a test stimulus at each coupling interval.
    S1S2,
    /// Restitution, by pacing at each period in turn.
    Dynamic,
    /// The coupling intervals that start re-entry.
    VulnerableWindow,
    /// The value at which the outcome changes.
    Bisection,
}

/// What a trial is judged by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The stimulus's wave reaches every probe.
    Capture,
    /// Activity outlasts the stimulus.
    Reentry,
    /// It does, and is still under way at the end.
    Sustained,
}

/// A protocol, as its file gives it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Protocol {
    /// What it does.
    pub kind: Kind,
    /// What decides a trial.
    pub outcome: Outcome,
    /// The key that a bisection varies, if not the coupling interval.
    pub key: Option<String>,
    /// The unit of the values; empty if they are bare numbers of a key.
    pub unit: String,
    /// The intervals or periods, or the two ends of a bisection.
    pub values: Vec<f64>,
    /// The width at which a bisection ends.
    pub tolerance: f64,
    /// The beats at each period.
    pub beats: usize,
}

/// One value of a protocol at one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    /// In the protocol's unit.
    pub value: f64,
    /// The folder of its run, relative to the campaign's.
    pub folder: String,
    /// When the pulse that it tests begins, in ms.
    pub onset: f64,
    /// When the last pulse before that does, if its wave must be told from this one's.
    pub previous: Option<f64>,
    /// When the next one does.
    pub next: Option<f64>,
}

/// Rounded to twelve figures, which hides the error of decimal fractions.
fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// A list of times, or `{ from, to, step }`.
fn times(field: Field) -> Result<Vec<f64>> {
    let times = if matches!(field.node.value, Value::Table(_)) {
        let range = field.table(&["from", "to", "step"])?;
        let (from, to) = (
            range.need("from")?.positive(TIME)?,
            range.need("to")?.positive(TIME)?,
        );
        let step = range
            .need("step")?
            .quantity(TIME)?
            .abs()
            .copysign(to - from);
        let count = ((to - from) / step + 1e-9).floor() + 1.0;
        if !(1.0..=MOST_VALUES as f64).contains(&count) {
            return Err(range.at("step").error(format_args!(
                "gives more than {MOST_VALUES} values: make it longer"
            )));
        }
        (0..count as usize)
            .map(|index| tidy(from + step * index as f64))
            .collect()
    } else {
        field.numbers(1..=MOST_VALUES, |time| time.positive(TIME))?
    };
    match (1..times.len()).find(|&index| times[..index].contains(&times[index])) {
        Some(index) => Err(field.error(format_args!("has {} twice: keep one", times[index]))),
        None => Ok(times),
    }
}

impl Protocol {
    pub(crate) const KEYS: &[&str] = &[
        "kind",
        "stimulus",
        "intervals",
        "periods",
        "beats",
        "key",
        "between",
        "tolerance",
        "outcome",
    ];

    pub(crate) fn read(table: &Table) -> Result<Self> {
        let names = ["s1-s2", "dynamic", "vulnerable-window", "bisection"];
        let choice = table.need("kind")?.choice(&names)?;
        let kind = [
            Kind::S1S2,
            Kind::Dynamic,
            Kind::VulnerableWindow,
            Kind::Bisection,
        ][choice];
        let own: &[&str] = match kind {
            Kind::S1S2 => &["intervals"],
            Kind::VulnerableWindow => &["intervals", "outcome"],
            Kind::Dynamic => &["periods", "beats"],
            Kind::Bisection => &["between", "key", "tolerance", "outcome"],
        };
        let is_foreign = |key: &str| !["kind", "stimulus"].contains(&key) && !own.contains(&key);
        table.refuse(
            is_foreign,
            &format!(
                "a protocol of kind {}, which takes {}",
                names[choice],
                own.join(", ")
            ),
        )?;
        let outcomes = [Outcome::Capture, Outcome::Reentry, Outcome::Sustained];
        let usual = usize::from(kind == Kind::VulnerableWindow);
        let mut protocol = Self {
            kind,
            outcome: outcomes[table.or("outcome", usual, |field| {
                field.choice(&["capture", "re-entry", "sustained"])
            })?],
            key: table.optional("key", |field| field.name())?,
            unit: TIME.into(),
            values: Vec::new(),
            tolerance: 0.0,
            beats: table.or("beats", 10, |field| field.count(2..=100_000))?,
        };
        let values = table.need(own[0])?;
        if kind != Kind::Bisection {
            protocol.values = times(values)?;
            return Ok(protocol);
        }
        if protocol.key.is_some() {
            // The case judges the unit: the first end's goes with every value.
            let ends = values.each(Ok)?;
            let written = ends
                .first()
                .and_then(|end| units::split(&end.text().ok()?).ok());
            protocol.unit = written.map_or(NUMBER.into(), |(_, unit)| unit);
        }
        let unit = &protocol.unit;
        protocol.values = values.numbers(2..=2, |end| {
            if protocol.key.is_some() {
                end.quantity(unit)
            } else {
                end.positive(unit)
            }
        })?;
        let width = (protocol.values[1] - protocol.values[0]).abs();
        if width == 0.0 {
            return Err(values.must_be("two different values"));
        }
        let tolerance = table.or("tolerance", width / 100.0, |field| field.positive(unit))?;
        protocol.tolerance = tolerance.max(width * 0.5_f64.powi(MOST_HALVINGS));
        Ok(protocol)
    }

    /// What the values are of.
    pub fn quantity(&self) -> &str {
        match (&self.key, self.kind) {
            (Some(key), _) => key,
            (_, Kind::Dynamic) => "period",
            _ => "coupling interval",
        }
    }

    /// A value with its unit.
    pub fn in_words(&self, value: f64) -> String {
        format!("{value} {}", self.unit).trim_end().into()
    }

    /// The last two values with different outcomes among a bisection's, once its ends have them.
    fn bracket(outcomes: &[(f64, bool)]) -> Option<[f64; 2]> {
        let last_with = |wanted: bool| Some(outcomes.iter().rfind(|trial| trial.1 == wanted)?.0);
        Some([last_with(false)?, last_with(true)?])
    }

    /// The value that a bisection tries after these, with their outcomes. A time is a whole number of
    /// steps `dt`, so that no step is shortened.
    pub(crate) fn next_value(&self, outcomes: &[(f64, bool)], dt: f64) -> Option<f64> {
        let [without, with] = Self::bracket(outcomes)?;
        let middle = without.midpoint(with);
        let middle = tidy(if self.key.is_none() {
            (middle / dt).round() * dt
        } else {
            middle
        });
        let is_inside = without.min(with) < middle && middle < without.max(with);
        ((with - without).abs() > self.tolerance && is_inside).then_some(middle)
    }
}
