//! Saving a run's state, and taking it up again on any number of ranks.

use std::path::Path;

use bidomain_results::checkpoint::{self, Checkpoint};
use bidomain_results::folder::CHECKPOINT;
use bidomain_results::{Error, Order, Result};
use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::identity::Identity;
use super::maps::Site;
use super::state::{State, Totals};
use crate::setup::{Membrane, Setup};

/// The columns before the maps' and the states. `model` is a place in [`Header::models`].
const NODAL: [&str; 3] = ["v", "ue", "model"];

/// A cell model: column `state/k` holds its k-th state at its nodes.
#[derive(Serialize, Deserialize)]
struct StoredModel {
    name: String,
    states: Vec<String>,
}

/// All but the values at the nodes.
#[derive(Serialize, Deserialize)]
pub struct Header {
    pub identity: Identity,
    pub clock: Clock,
    totals: Totals,
    models: Vec<StoredModel>,
    /// The parts of each probe's site; null for NaN.
    probes: Vec<[Option<f32>; 4]>,
    /// The bytes of `steps.csv`, `probes.csv` and `ecg.csv`.
    pub lengths: [u64; 3],
}

fn state_column(index: usize) -> String {
    format!("state/{index}")
}

fn most_states(models: &[StoredModel]) -> usize {
    let counts = models.iter().map(|model| model.states.len());
    counts.max().unwrap_or(0)
}

/// Only rank 0 need know the tables' `lengths`. Collective.
pub fn write(
    out: &Path,
    order: &Order,
    setup: &Setup,
    state: &State,
    lengths: [u64; 3],
) -> Result<()> {
    let models = setup.membranes.kinds.iter().map(|kind| StoredModel {
        name: kind.name.clone(),
        states: kind.model.states().to_vec(),
    });
    let parts = |site: &Site| site.parts().map(|part| part.is_finite().then_some(part));
    let header = Header {
        identity: Identity::of(setup),
        clock: state.clock,
        totals: state.totals.clone(),
        models: models.collect(),
        probes: state.probe_sites.iter().map(parts).collect(),
        lengths,
    };
    let named = NODAL.into_iter().chain(Site::PARTS).map(String::from);
    let states = (0..most_states(&header.models)).map(state_column);
    let model = |node| setup.kind_at(node).map_or(f64::NAN, |kind| kind as f64);
    let values = |column: usize| match column {
        0 => state.v.clone(),
        1 => state.ue.clone(),
        2 => (0..state.v.len()).map(model).collect(),
        3..7 => Vec::from_iter(state.sites.iter().map(|s| f64::from(s.parts()[column - 3]))),
        _ => {
            let has = |kind: usize| column - 7 < header.models[kind].states.len();
            state.cells.read(|kind| has(kind).then_some(column - 7))
        }
    };
    let columns = Vec::from_iter(named.chain(states));
    checkpoint::write(out, order, &header, &columns, values)
}

/// Refuses a checkpoint in which any node has another cell model. Returns a stored model for each
/// of the set-up's that has nodes on this rank. Collective.
fn match_models<'h>(
    stored: &Checkpoint,
    header: &'h Header,
    order: &Order,
    setup: &Setup,
) -> Result<Vec<Option<&'h StoredModel>>> {
    let kinds = &setup.membranes.kinds;
    let (mut matched, mut clash) = (vec![None::<&StoredModel>; kinds.len()], None);
    stored.read(NODAL[2], order, |node, index| {
        let then = header.models.get(index as usize).filter(|_| index >= 0.0);
        let (now, name) = (setup.kind_at(node), then.map(|model| &model.name));
        match now {
            _ if name != now.map(|kind| &kinds[kind].name) => clash = Some((then, now)),
            Some(kind) => matched[kind] = then,
            None => {}
        }
    })?;
    let sorted = |names: &[String]| std::collections::BTreeSet::from_iter(names.to_vec());
    let changed = |(kind, then): (&Membrane, &Option<&StoredModel>)| {
        let differs = sorted(&(*then)?.states) != sorted(kind.model.states());
        differs.then(|| format!("a model `{}` with other state variables", kind.name))
    };
    let clash = clash.map(|(then, now)| {
        let then = then.map_or("no cells", |model| &model.name);
        let now = now.map_or("no cells", |kind| &kinds[kind].name);
        format!("{then} where this case has {now}")
    });
    let why = clash.or_else(|| kinds.iter().zip(&matched).find_map(changed));
    match setup.context.team.first_text(why) {
        Some(why) => Err(Identity::refusal(setup.context, "membrane.model", &why)),
        None => Ok(matched),
    }
}

/// Replaces the state by the checkpoint's, unless that belongs to another problem. Collective.
pub fn restore(
    (stored, header): (Checkpoint, &Header),
    order: &Order,
    setup: &Setup,
    state: &mut State,
) -> Result<()> {
    header.identity.require_mesh(setup)?;
    let matched = match_models(&stored, header, order, setup)?;
    if header.probes.len() != state.probe_sites.len() {
        return Err(Error::input(format!(
            "{CHECKPOINT} is damaged: it has lost probes"
        )));
    }
    stored.read(NODAL[0], order, |node, value| state.v[node] = value)?;
    stored.read(NODAL[1], order, |node, value| state.ue[node] = value)?;
    for (part, name) in Site::PARTS.into_iter().enumerate() {
        stored.read(name, order, |node, value| {
            let mut parts = state.sites[node].parts();
            parts[part] = value as f32;
            state.sites[node] = Site::from_parts(parts);
        })?;
    }
    let mut field = vec![0.0; state.v.len()];
    for index in 0..most_states(&header.models) {
        stored.read(&state_column(index), order, |node, value| {
            field[node] = value
        })?;
        // By name, so that a later version may keep its states in another order.
        let state_of = |kind: usize| {
            let name = matched[kind]?.states.get(index)?;
            let states = setup.membranes.kinds[kind].model.states();
            states.iter().position(|own| own == name)
        };
        state.cells.write(state_of, &field);
    }
    let site = |parts: &[Option<f32>; 4]| Site::from_parts(parts.map(|p| p.unwrap_or(f32::NAN)));
    state.probe_sites = header.probes.iter().map(site).collect();
    state.settled.copy_from_slice(&state.v);
    state.readings = setup.sensors.read(setup.context.team, &state.v, &state.ue);
    (state.clock, state.totals) = (header.clock, header.totals.clone());
    Ok(())
}
