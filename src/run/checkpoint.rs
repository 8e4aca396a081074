//! Saving a run's state, and taking it up again on any number of ranks.

use std::path::Path;

use bidomain_front::Tracker;
use bidomain_results::checkpoint::{self, Checkpoint, Column};
use bidomain_results::folder::CHECKPOINT;
use bidomain_results::{Error, Order, Result};
use serde::{Deserialize, Serialize};

use super::beat_maps::BeatMaps;
use super::clock::Clock;
use super::identity::Identity;
use super::maps::Maps;
use super::state::{State, Totals};
use super::traces::Extent;
use crate::setup::{Membrane, Setup};

/// The columns before the maps' and the states. `model` is a place in [`Header::models`].
const NODAL: [&str; 3] = ["v", "ue", "model"];

const PORES: &str = "pores";
const SLOPE: &str = "slope";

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
    #[serde(flatten)]
    pub extent: Extent,
    /// The clock of a tracker of fronts, whose columns are `front/k`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    front: Option<[f64; 3]>,
    /// Whether there is a column [`PORES`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_pores: bool,
    /// The length of the last step, if there is a column [`SLOPE`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    slope_dt: Option<f64>,
    /// The most beats of any node, if there are the columns of [`BeatMaps`].
    #[serde(default)]
    beat_maps: Option<usize>,
}

fn front_column(index: usize) -> String {
    format!("front/{index}")
}

fn state_column(index: usize) -> String {
    format!("state/{index}")
}

fn most_states(models: &[StoredModel]) -> usize {
    let counts = models.iter().map(|model| model.states.len());
    counts.max().unwrap_or(0)
}

/// Only rank 0 need know the `extent`. `spare` is room for a field. Collective.
pub fn write(
    out: &Path,
    order: &Order,
    setup: &Setup,
    (state, spare): (&State, &mut [f64]),
    identity: Identity,
    extent: Extent,
) -> Result<()> {
    let models = setup.membranes.kinds.iter().map(|kind| StoredModel {
        name: kind.name.clone(),
        states: kind.model.states().to_vec(),
    });
    let parts = |probe: usize| {
        let parts = state.probe_maps.parts.each_ref();
        parts.map(|part| Some(part[probe]).filter(|value| value.is_finite()))
    };
    let [beats] = setup.context.team.max([state.beats.most() as u64]);
    let header = Header {
        identity,
        clock: state.clock,
        totals: state.totals.clone(),
        models: models.collect(),
        probes: (0..state.readings.probes.len()).map(parts).collect(),
        extent,
        front: state.tracker.as_ref().map(|tracker| tracker.clock),
        beat_maps: Some(beats as usize),
        slope_dt: state.slopes.as_ref().map(|slopes| slopes.dt),
        has_pores: state.poration.is_some(),
    };
    let named = NODAL.into_iter().chain(Maps::PARTS).map(String::from);
    let mut names = Vec::from_iter(named.chain((0..most_states(&header.models)).map(state_column)));
    let first_front = names.len();
    names.extend((0..header.front.map_or(0, |_| Tracker::COLUMNS)).map(front_column));
    names.extend(header.has_pores.then(|| PORES.into()));
    names.extend(header.slope_dt.map(|_| SLOPE.into()));
    let first_beat = names.len();
    names.extend(BeatMaps::columns(beats as usize));
    let model = |node| {
        setup
            .population_at(node)
            .map_or(f64::NAN, |kind| kind as f64)
    };
    let fill = |index: usize, column: Column| match index {
        0 => column.write(|node| state.v[node]),
        1 => column.write(|node| state.ue[node]),
        2 => column.write(model),
        3..7 => column.write(|node| state.maps.parts[index - 3][node].into()),
        _ if index >= first_beat => {
            column.write(|node| state.beats.stored(index - first_beat, node))
        }
        _ if let Some(poration) = state.poration.as_ref().filter(|_| names[index] == PORES) => {
            column.write(|node| poration.pores[node].density)
        }
        _ if let Some(slopes) = state.slopes.as_ref().filter(|_| names[index] == SLOPE) => {
            column.write(|node| slopes.values[node].into())
        }
        _ if let Some(tracker) = state.tracker.as_ref().filter(|_| index >= first_front) => {
            column.write(|node| tracker.stored(index - first_front, node))
        }
        _ => {
            let has = |kind: usize| index - 7 < header.models[kind].states.len();
            state
                .cells
                .read(|kind| has(kind).then_some(index - 7), spare);
            column.write(|node| spare[node])
        }
    };
    checkpoint::write(out, order, &header, &names, fill)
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
        let (now, name) = (setup.population_at(node), then.map(|model| &model.name));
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
    let matched = match_models(&stored, header, order, setup)?;
    if header.probes.len() != state.readings.probes.len() {
        return Err(Error::input(format!(
            "{CHECKPOINT} is damaged: it has lost probes"
        )));
    }
    stored.read(NODAL[0], order, |node, value| state.v[node] = value)?;
    stored.read(NODAL[1], order, |node, value| state.ue[node] = value)?;
    for (part, name) in state.maps.parts.iter_mut().zip(Maps::PARTS) {
        stored.read(name, order, |node, value| part[node] = value as f32)?;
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
    if let Some(tracker) = &mut state.tracker {
        tracker.start(&state.v);
        tracker.clock = header.front.unwrap_or(tracker.clock);
        for index in 0..header.front.map_or(0, |_| Tracker::COLUMNS) {
            stored.read(&front_column(index), order, |node, value| {
                tracker.restore(index, node, value)
            })?;
        }
    }
    if let Some(poration) = state.poration.as_mut().filter(|_| header.has_pores) {
        stored.read(PORES, order, |node, value| {
            poration.pores[node].density = value
        })?;
    }
    if let (Some(slopes), Some(dt)) = (&mut state.slopes, header.slope_dt) {
        slopes.dt = dt;
        stored.read(SLOPE, order, |node, value| {
            slopes.values[node] = value as f32
        })?;
    }
    let part = |index: usize| header.probes.iter().map(move |parts| parts[index]);
    let part = |index| part(index).map(|value| value.unwrap_or(f32::NAN)).collect();
    state.probe_maps.parts = std::array::from_fn(part);
    state.readings = setup.sensors.read(setup.context.team, &state.v, &state.ue);
    state.maps.settle(&state.v);
    state.beats = BeatMaps::new(&state.maps);
    for (index, name) in header
        .beat_maps
        .into_iter()
        .flat_map(BeatMaps::columns)
        .enumerate()
    {
        stored.read(&name, order, |node, value| {
            state.beats.restore(index, node, value)
        })?;
    }
    state.probe_maps.settle(&state.readings.v());
    (state.clock, state.totals) = (header.clock, header.totals.clone());
    Ok(())
}
