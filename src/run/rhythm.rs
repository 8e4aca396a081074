//! Whether a run's activity has outlasted its stimuli, and with what period.

use bidomain_results::Team;
use bidomain_results::summary::Rhythm;

use super::state::State;
use crate::setup::Setup;

/// A node's period is the mean of its last so many cycles, which evens out a meandering tip.
const CYCLES: usize = 3;
/// Fewer nodes than this share may be an artefact at an electrode or a scar.
const LEAST_SHARE: f64 = 0.01;

/// The median of positive values on all ranks, by bisection on their bits. Collective.
fn median(team: Team, values: &[f32]) -> Option<f32> {
    let [count] = team.sum([values.len() as u64]);
    let (mut low, mut high) = (0, f32::MAX.to_bits());
    while low < high && count > 0 {
        let middle = u32::midpoint(low, high);
        let [below] = team.sum([values
            .iter()
            .filter(|value| value.to_bits() <= middle)
            .count() as u64]);
        (low, high) = if 2 * below >= count {
            (low, middle)
        } else {
            (middle + 1, high)
        };
    }
    (count > 0).then(|| f32::from_bits(low))
}

/// The times at which pulses have begun before `t`, ascending and each once.
fn onsets(setup: &Setup, t: f64) -> Vec<f64> {
    let stimuli = setup.context.case.stimuli.iter();
    let mut onsets = Vec::from_iter(
        stimuli.flat_map(|stimulus| stimulus.onsets().take_while(|&onset| onset < t)),
    );
    onsets.sort_by(f64::total_cmp);
    onsets.dedup();
    onsets
}

/// A pulse accounts for one activation of a node. So activity has outlasted the stimuli at a node
/// that has had more beats than there were pulses; or more since the last pulse than there were waves
/// under way, which are those begun within twice the `transit` of the first. Collective.
pub fn rhythm(setup: &Setup, state: &State, transit: f64) -> Rhythm {
    let (team, beats) = (setup.context.team, &state.beats);
    let onsets = onsets(setup, state.clock.t);
    let last = onsets.last().copied();
    let since = last.unwrap_or(0.0);
    let under_way = onsets
        .iter()
        .filter(|&&onset| onset >= since - 2.0 * transit)
        .count();
    let (mut latest, mut periods) = (f32::NEG_INFINITY, Vec::new());
    for node in 0..state.v.len() {
        let count = beats.count(node);
        let activation = |beat: usize| beats.times(&state.maps, beat, node)[0];
        let recent = (0..count)
            .rev()
            .take_while(|&beat| f64::from(activation(beat)) >= since)
            .count();
        latest = count
            .checked_sub(1)
            .map_or(latest, |beat| latest.max(activation(beat)));
        if recent >= 2 && (count > onsets.len() || recent > under_way) {
            let cycles = CYCLES.min(recent - 1);
            periods.push((activation(count - 1) - activation(count - 1 - cycles)) / cycles as f32);
        }
    }
    let [latest] = team.max([latest]);
    let [outlasting] = team.sum([periods.len() as f64]);
    let outlasted = outlasting >= LEAST_SHARE * setup.regions.heart_nodes as f64;
    let [most] = team.max([beats.most() as u64]);
    Rhythm {
        beats: if latest.is_finite() { most } else { 0 },
        last_stimulus_ms: last,
        last_activation_ms: super::summary::time(latest),
        outlasted,
        period_ms: median(team, &periods)
            .filter(|_| outlasted)
            .and_then(super::summary::time),
    }
}
