//! The state of one cell.

use serde::{Deserialize, Serialize};

/// The state of one cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// The voltage, in mV.
    pub v: f64,
    /// The other states, in the order of [`Model::states`](crate::Model::states).
    pub values: Vec<f64>,
}

impl State {
    /// Whether every value is a number.
    pub fn is_finite(&self) -> bool {
        self.v.is_finite() && self.values.iter().all(|value| value.is_finite())
    }
}
