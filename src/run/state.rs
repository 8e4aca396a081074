//! All that changes in a run, and so all that a checkpoint holds.

use bidomain_results::summary::Seconds;
use serde::{Deserialize, Serialize};

use super::cells::Populations;
use super::clock::{Clock, Tick};
use super::maps::{Site, Thresholds};
use crate::setup::{Readings, Setup};

/// Sums over the steps so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Totals {
    pub iterations: u64,
    pub iterations_max: u64,
    /// The steps that estimated eigenvalues.
    pub estimates: u64,
    /// Of their smallest, their largest, and the ratio.
    pub spectrum: [f64; 3],
    /// Of the busiest rank's messages, bytes and reductions.
    pub traffic: [f64; 3],
    pub seconds: Seconds,
}

pub struct State {
    pub clock: Clock,
    /// At the owned nodes; 0 outside the heart.
    pub v: Vec<f64>,
    pub ue: Vec<f64>,
    /// v after the last step that succeeded.
    pub settled: Vec<f64>,
    pub cells: Populations,
    /// The maps at the owned nodes.
    pub sites: Vec<Site>,
    /// The same at the probes.
    pub probe_sites: Vec<Site>,
    pub readings: Readings,
    pub totals: Totals,
    levels: Thresholds,
}

impl State {
    /// The state at t = 0. Collective.
    pub fn new(setup: &Setup) -> Self {
        let initial = |node| {
            setup
                .kind_at(node)
                .map(|k| setup.membranes.kinds[k].initial.v)
        };
        let nodes = 0..setup.mesh.part.owned_nodes();
        let v = Vec::from_iter(nodes.map(|node| initial(node).unwrap_or(0.0)));
        let ue = vec![0.0; v.len()];
        let readings = setup.sensors.read(setup.context.team, &v, &ue);
        let (output, probes) = (&setup.context.case.output, readings.probes.iter());
        Self {
            clock: Clock::default(),
            cells: Populations::new(setup),
            sites: v.iter().copied().map(Site::starting_at).collect(),
            probe_sites: probes.map(|[v, _]| Site::starting_at(*v)).collect(),
            settled: v.clone(),
            totals: Totals::default(),
            levels: Thresholds {
                activation: output.activation_threshold,
                repolarisation: output.repolarisation_threshold,
            },
            v,
            ue,
            readings,
        }
    }

    /// Follows the maps through a step that has been solved. Returns this rank's largest change of
    /// v and largest |v|, in mV.
    pub fn follow_nodes(&mut self, tick: Tick) -> [f64; 2] {
        let (t, levels) = (self.clock.t, self.levels);
        let (mut change, mut size) = (0.0, 0.0);
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        for ((site, before), &after) in self.sites.iter_mut().zip(&mut self.settled).zip(&self.v) {
            site.follow(&levels, t, tick.dt, *before, after);
            change = larger(change, (after - *before).abs());
            size = larger(size, after.abs());
            *before = after;
        }
        [change, size]
    }

    /// The same for the probes and electrodes. Collective.
    pub fn follow_sensors(&mut self, setup: &Setup, tick: Tick) {
        let readings = setup.sensors.read(setup.context.team, &self.v, &self.ue);
        let pairs = self.readings.probes.iter().zip(&readings.probes);
        for (site, (before, after)) in self.probe_sites.iter_mut().zip(pairs) {
            site.follow(&self.levels, self.clock.t, tick.dt, before[0], after[0]);
        }
        self.readings = readings;
    }
}
