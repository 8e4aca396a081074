//! The state of one cell, and its file.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{error, listed};
use crate::{Model, Result};

/// The version of the state file.
const FORMAT: u32 = 1;

/// The state of one cell.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    /// The voltage, in mV.
    pub v: f64,
    /// The other states, in the order of [`Model::states`].
    pub values: Vec<f64>,
}

impl State {
    /// Whether every value is a number.
    pub fn is_finite(&self) -> bool {
        self.v.is_finite() && self.values.iter().all(|value| value.is_finite())
    }
}

#[derive(Deserialize, Serialize)]
struct Saved {
    /// Programs that hold every number as a float write `1.0`.
    format: serde_json::Number,
    model: String,
    #[serde(rename = "v_mV")]
    v: f64,
    states: BTreeMap<String, f64>,
}

impl Model {
    /// The text of a state file.
    pub fn state_text(&self, state: &State) -> String {
        let states = self
            .states()
            .iter()
            .cloned()
            .zip(state.values.iter().copied())
            .collect();
        let saved = Saved {
            format: FORMAT.into(),
            model: self.name.clone(),
            v: state.v,
            states,
        };
        serde_json::to_string_pretty(&saved).expect("names and numbers serialise") + "\n"
    }

    /// Reads a file of [`Self::state_text`]. It must name the states of this model and no others.
    pub fn read_state(&self, path: &Path) -> Result<State> {
        let text = read_text(path, 1 << 20)?;
        self.parse_state(&text)
            .map_err(|why| why.at(path.display()))
    }

    fn parse_state(&self, text: &str) -> Result<State> {
        let mut saved: Saved = serde_json::from_str(text).map_err(|why| {
            error!("this is not a state from `bidomain cell --save-state`: {why}")
        })?;
        if saved.format.as_f64() != Some(FORMAT.into()) {
            return Err(error!(
                "the format is {}, but this version reads {FORMAT}",
                saved.format
            ));
        }
        let found: Vec<_> = self
            .states()
            .iter()
            .map(|name| saved.states.remove(name))
            .collect();
        let missing = self
            .states()
            .iter()
            .zip(&found)
            .filter(|(_, value)| value.is_none());
        let unshared: Vec<_> = missing
            .map(|(name, _)| name)
            .chain(saved.states.keys())
            .collect();
        if !unshared.is_empty() {
            return Err(error!(
                "this state of {} does not fit {} (only one of them has {}): save one with this model",
                saved.model,
                self.name,
                listed(unshared.iter().take(4))
            ));
        }
        let varied = &self.equations.initial.values[found.len()..];
        Ok(State {
            v: saved.v,
            values: found
                .into_iter()
                .flatten()
                .chain(varied.iter().copied())
                .collect(),
        })
    }
}

/// The text of a regular file of at most `limit` bytes.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String> {
    let unreadable = |why| error!("cannot read {}: {why}", path.display());
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(error!("{} is not a regular file", path.display()));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(error!(
            "{} is larger than the limit of {} MiB",
            path.display(),
            limit >> 20
        ));
    }
    Ok(bidomain_text::decode(&bytes).0.into_owned())
}
