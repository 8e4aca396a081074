//! The currents that a case applies.

use bidomain_case::{Amplitude, StimulusKind};
use bidomain_fem::nodal_volumes;
use bidomain_mesh::Mesh;
use bidomain_results::Result;

use super::regions::Regions;
use super::{Context, place};
use crate::run::Schedule;
use crate::words::figure;

/// The edges of pulses that are searched for a net current.
const EDGES: usize = 10_000;

pub struct Stimulus {
    kind: StimulusKind,
    nodes: Vec<usize>,
    /// Its nodes on all ranks.
    pub count: u64,
    /// In µA/cm³.
    strength: f64,
    /// What it puts into the extracellular space, in µA; in a sheet, for each cm of thickness.
    current: f64,
}

pub struct Stimuli {
    pub list: Vec<Stimulus>,
    /// χ Cm, in µF/cm³.
    capacitance: f64,
    /// The volume of each owned node, if any stimulus is extracellular.
    volumes: Vec<f64>,
    /// The volume of the mesh, if a net current must be taken out of it again.
    sink: Option<f64>,
    /// That of a sheet, in cm; 1 for a solid.
    thickness: f64,
}

impl Stimuli {
    /// Collective.
    pub fn new(context: Context, mesh: &Mesh, regions: &Regions) -> Result<Self> {
        let Context { team, case } = context;
        let injects = |kind| kind == StimulusKind::Extracellular;
        let any_injects = case.stimuli.iter().any(|given| injects(given.kind));
        let volumes = any_injects.then(|| nodal_volumes(&*mesh.part, &regions.tissue()).all);
        let volumes = volumes.unwrap_or_default();
        let thickness = case.mesh.thickness.unwrap_or(1.0);
        let mut list = Vec::new();
        for (index, given) in case.stimuli.iter().enumerate() {
            let eligible = |node| injects(given.kind) || regions.in_heart(node);
            let site = (&*format!("stimulus.{index}"), &given.site);
            let (nodes, count) = place::nodes(context, mesh, site, eligible)?;
            let own = nodes.iter().filter(|_| injects(given.kind));
            let [volume] = team.sum([own.map(|&node| volumes[node]).sum::<f64>()]);
            let strength = match given.amplitude {
                Amplitude::Strength(strength) => strength,
                Amplitude::Current(current) => current / (volume * thickness),
            };
            list.push(Stimulus {
                kind: given.kind,
                nodes,
                count,
                strength,
                current: strength * volume,
            });
        }
        let [volume] = team.sum([volumes.iter().sum::<f64>()]);
        Ok(Self {
            list,
            capacitance: case.tissue.chi * case.tissue.cm,
            sink: (any_injects && case.grounds.is_empty()).then_some(volume),
            volumes,
            thickness,
        })
    }

    fn active<'a>(&'a self, schedule: &'a Schedule, t: f64) -> impl Iterator<Item = &'a Stimulus> {
        let all = self.list.iter().enumerate();
        all.filter_map(move |(index, stimulus)| schedule.is_on(index, t).then_some(stimulus))
    }

    /// The number and the owned nodes of each depolarising transmembrane stimulus that is on at `t`.
    pub fn exciting(&self, schedule: &Schedule, t: f64) -> impl Iterator<Item = (usize, &[usize])> {
        let all = self.list.iter().enumerate();
        let on = all.filter(move |(index, s)| {
            s.kind == StimulusKind::Transmembrane && s.strength > 0.0 && schedule.is_on(*index, t)
        });
        on.map(|(index, stimulus)| (index, &stimulus.nodes[..]))
    }

    /// Says how the first net current, if there is one, is balanced.
    pub fn balancing(&self, schedule: &Schedule) -> Option<String> {
        let volume = self.sink?;
        let edges = std::iter::successors(Some(0.0), |&t| Some(schedule.next_edge(t)));
        let mut edges = edges.take_while(|&t| !schedule.is_over(t)).take(EDGES);
        edges.find_map(|t| {
            let currents = || self.active(schedule, t).map(|stimulus| stimulus.current);
            let (net, gross): (f64, f64) = (currents().sum(), currents().map(f64::abs).sum());
            (net.abs() > 1e-9 * gross).then(|| {
                format!(
                    "the extracellular stimuli have a net current of {} µA at t = {t} ms, and there \
                     is no ground. It is balanced by a uniform {} µA/cm³ over the whole mesh; add a \
                     [[ground]] or an opposite stimulus to give it another way out",
                    figure(net * self.thickness),
                    figure(-net / volume)
                )
            })
        })
    }

    /// Adds the transmembrane stimuli of the step that begins at `t` to dv/dt, in mV/ms. Returns
    /// whether any is extracellular, and then sets the current `injected` into each node, in µA.
    pub fn apply(
        &self,
        schedule: &Schedule,
        t: f64,
        rate: &mut [f64],
        injected: &mut Vec<f64>,
    ) -> bool {
        let of_kind = |kind| self.active(schedule, t).filter(move |s| s.kind == kind);
        for stimulus in of_kind(StimulusKind::Transmembrane) {
            for &node in &stimulus.nodes {
                rate[node] += stimulus.strength / self.capacitance;
            }
        }
        let electrodes = || of_kind(StimulusKind::Extracellular);
        let Some(net) = electrodes().map(|s| s.current).reduce(|a, b| a + b) else {
            return false;
        };
        let balance = self.sink.map_or(0.0, |volume| -net / volume);
        injected.clear();
        injected.extend(self.volumes.iter().map(|volume| balance * volume));
        for stimulus in electrodes() {
            for &node in &stimulus.nodes {
                injected[node] += stimulus.strength * self.volumes[node];
            }
        }
        true
    }
}
