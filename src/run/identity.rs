//! What a restart may change, and what it may not.

use bidomain_results::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::setup::{Context, Setup};
use crate::words::counted;

/// What defines the problem, or the columns of the traces.
const FIXED: [&str; 6] = [
    "mesh",
    "fibres",
    "tissue.model",
    "probe",
    "electrode",
    "lead",
];
/// What may change, as a drug would change it, but should not do so unnoticed.
const NOTED: [&str; 4] = ["tissue", "membrane", "region", "ground"];

/// The problem that a checkpoint belongs to.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    case: Value,
    nodes: u64,
    elements: u64,
    /// Sums of the coordinates with weights that follow from the nodes' numbers, and of their sizes.
    moments: [f64; 4],
}

/// The first key at which two tables differ, with both values. Paths are left out, as a project
/// may move.
fn difference(key: &str, then: &Value, now: &Value) -> Option<(String, String)> {
    match (then, now) {
        (Value::Object(old), Value::Object(new)) => {
            let names = old.keys().chain(new.keys()).map(String::as_str);
            let differs = |name| difference(&format!("{key}.{name}"), &then[name], &now[name]);
            ["kind"].into_iter().chain(names).find_map(differs)
        }
        (Value::Array(then), Value::Array(now))
            if then.len() == now.len() && then.iter().any(Value::is_object) =>
        {
            let mut pairs = then.iter().zip(now).enumerate();
            pairs.find_map(|(index, (then, now))| difference(&format!("{key}.{index}"), then, now))
        }
        (Value::String(then), Value::String(now))
            if [then, now].iter().all(|p| p.starts_with('/')) =>
        {
            None
        }
        _ => (then != now).then(|| {
            let [then, now] = [then, now].map(|value| match value {
                Value::Null => "none".into(),
                Value::Object(_) => "one".into(),
                Value::Array(list) if list.iter().any(Value::is_object) => {
                    format!("a list of {}", list.len())
                }
                value => value.to_string(),
            });
            (key.to_owned(), format!("{then} where this case has {now}"))
        }),
    }
}

impl Identity {
    /// Collective.
    pub fn of(setup: &Setup) -> Self {
        let part = &setup.mesh.part;
        let moments = (0..part.owned_nodes()).fold([0.0; 4], |[x, y, z, size], node| {
            // Fibonacci hashing spreads the numbers evenly over (−½, ½).
            let hash = part.natural_id(node).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let (weight, p) = (hash as f64 / u64::MAX as f64 - 0.5, part.point(node));
            let length = p[0].abs() + p[1].abs() + p[2].abs();
            [
                x + weight * p[0],
                y + weight * p[1],
                z + weight * p[2],
                size + length,
            ]
        });
        Self {
            case: serde_json::to_value(setup.context.case).unwrap_or_default(),
            nodes: part.total_nodes(),
            elements: part.total_elements(),
            moments: setup.context.team.sum(moments),
        }
    }

    pub fn refusal(context: Context, key: &str, difference: &str) -> Error {
        let cure =
            "a restart cannot change that; choose another --out, or start again with --force alone";
        context.refuse(key, format!("the earlier run has {difference}: {cure}"))
    }

    /// Refuses a case that is not a continuation of `earlier`. Returns the notable changes,
    /// those of the stimuli that began before the time `reached` among them.
    pub fn compare(
        context: Context,
        earlier: &Value,
        reached: f64,
    ) -> Result<Vec<(String, String)>> {
        let case = serde_json::to_value(context.case).unwrap_or_default();
        let differs = |key: &str| {
            let pointer = format!("/{}", key.replace('.', "/"));
            let [then, now] = [earlier, &case].map(|c| c.pointer(&pointer).unwrap_or(&Value::Null));
            difference(key, then, now)
        };
        let stimuli = [earlier, &case].map(|case| &case["stimulus"]);
        let count = stimuli.map(|list| list.as_array().map_or(0, Vec::len));
        let changed_stimuli = (0..count[0].max(count[1])).filter_map(|index| {
            let [then, now] = stimuli.map(|list| &list[index]);
            let has_begun =
                |stimulus: &Value| stimulus["start"].as_f64().is_some_and(|t| t < reached);
            difference(&format!("stimulus.{index}"), then, now)
                .filter(|_| has_begun(then) || has_begun(now))
        });
        match FIXED.into_iter().find_map(differs) {
            Some((key, difference)) => Err(Self::refusal(context, &key, &difference)),
            None => Ok(NOTED
                .into_iter()
                .filter_map(differs)
                .chain(changed_stimuli)
                .collect()),
        }
    }

    pub fn case(&self) -> &Value {
        &self.case
    }

    /// Refuses a mesh that is not the checkpoint's, whatever its file is called. Collective.
    pub fn require_mesh(&self, setup: &Setup) -> Result<()> {
        let now = Self::of(setup);
        let sizes = |of: &Self| [counted(of.nodes, "node"), counted(of.elements, "element")];
        let mut moments = self.moments.iter().zip(now.moments);
        let difference = if sizes(self) != sizes(&now) {
            let [then, now] = [self, &now].map(|of| sizes(of).join(" and "));
            format!("{then} where this mesh has {now}")
        } else if moments.any(|(then, now)| (then - now).abs() > 1e-10 * self.moments[3]) {
            "another mesh, whose nodes lie elsewhere or are numbered otherwise".into()
        } else {
            return Ok(());
        };
        Err(Self::refusal(setup.context, "mesh", &difference))
    }
}
