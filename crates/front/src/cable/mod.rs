//! Cables of cells, stepped as the tissue is.
//!
//! Their diffusivity is 1, so a position is in √ms, and tissue of diffusivity D has the same wave
//! with lengths and velocities multiplied by √D.

mod band;
mod conduction;
mod excitation;
mod plane_wave;
mod upstroke;

use bidomain_membrane::{Cells, Model, State};

use band::Band;
pub use conduction::{Conduction, Pulse};
pub use plane_wave::PlaneWave;
pub use upstroke::Upstroke;

/// How the wave is started, in the first [`STIMULATED`] sections.
#[derive(Clone, Copy)]
pub enum Start {
    /// They begin at this potential.
    At(f64),
    Pulse(Pulse),
}

/// A cable's length in sections.
const SECTIONS: usize = 13;
const STIMULATED: usize = 3;
/// The sections between which the wave is timed: it has settled, and does not yet feel the end.
const GAUGES: [usize; 2] = [6, 10];
/// The section at which a [`CrossSection::Widening`] lies.
const JUNCTION: usize = 7;

#[derive(Clone, Copy)]
pub enum CrossSection {
    Constant,
    /// exp(κx), which is how a front of curvature κ spreads.
    Flared(f64),
    /// Larger by this factor between the gauges.
    Widening(f64),
}

#[derive(Clone)]
pub struct Cable {
    pub initial: State,
    pub spacing: f64,
    /// The nodes in a section.
    pub section: usize,
    /// The coupling of a node to those 1, 2, … places away, in 1/ms.
    pub stiffness: Vec<f64>,
    /// The shares of its mass that lie at them.
    pub mass: Vec<f64>,
    pub cross_section: CrossSection,
    pub start: Start,
    /// The potential whose upward crossing is timed.
    pub level: f64,
    /// The wave has blocked if it reaches no node for so long.
    pub patience: f64,
}

/// A wave that has passed both gauges.
pub struct Passage {
    pub speed: f64,
    /// When the first node was reached, and the two gauges.
    pub times: [f64; 3],
    /// How much earlier the sealed end was reached than the speed would have it.
    pub end_gain: f64,
    /// The distance from the stimulated part to the first gauge.
    pub run_up: f64,
    /// v at the first gauge, from t = 0 on, after each step.
    pub trace: Vec<f64>,
}

/// A cable under way.
struct Run<'a> {
    cable: &'a Cable,
    mass: Band,
    /// M + dt K, factored.
    system: Band,
    crossings: Vec<f64>,
    latest: f64,
    trace: Vec<f64>,
}

impl Cable {
    fn nodes(&self) -> usize {
        SECTIONS * self.section
    }

    /// The cross-section at a position counted in nodes.
    fn area(&self, place: f64) -> f64 {
        match self.cross_section {
            CrossSection::Constant => 1.0,
            CrossSection::Flared(curvature) => (curvature * self.spacing * place).exp(),
            CrossSection::Widening(factor) if place > (JUNCTION * self.section) as f64 => factor,
            CrossSection::Widening(_) => 1.0,
        }
    }

    /// M + dt K, with both ends mirrored.
    fn matrix(&self, dt: f64) -> Band {
        let nodes = self.nodes();
        let entry = |kernel: &[f64], offset: usize| kernel.get(offset - 1).copied().unwrap_or(0.0);
        let weight = |offset| dt * entry(&self.stiffness, offset) - entry(&self.mass, offset);
        let mut offsets = 1..=self.stiffness.len().max(self.mass.len());
        let width = offsets.rfind(|&offset| weight(offset) != 0.0).unwrap_or(0);
        let mut matrix = Band::new(nodes, width);
        for node in 0..nodes {
            let place = node as f64;
            let volume = (self.area(place - 0.25) + self.area(place + 0.25)) / 2.0;
            matrix.add(node, node, volume);
            for offset in 1..=width {
                let left = node.checked_sub(offset);
                let right = (node + offset).min(2 * nodes - 1 - node - offset);
                for other in [left.unwrap_or_else(|| offset - 1 - node), right] {
                    if other < node {
                        let weight = weight(offset) * self.area((node + other) as f64 / 2.0);
                        matrix.add(node, other, -weight);
                        matrix.add(node, node, weight);
                        matrix.add(other, other, weight);
                    }
                }
            }
        }
        matrix
    }
}

impl<'a> Run<'a> {
    fn new(cable: &'a Cable, dt: f64) -> Self {
        Self {
            mass: cable.matrix(0.0),
            system: cable.matrix(dt).factored(),
            crossings: vec![f64::NAN; cable.nodes()],
            latest: 0.0,
            trace: vec![cable.initial.v],
            cable,
        }
    }

    /// Takes the step that begins at `t`, given the cells' `rate`, which is used up.
    fn step(&mut self, t: f64, dt: f64, v: &mut [f64], rate: &mut [f64], work: &mut Vec<f64>) {
        let cable = self.cable;
        if let Start::Pulse(pulse) = cable.start {
            let share = ((pulse.duration - t) / dt).clamp(0.0, 1.0);
            let stimulated = &mut rate[..STIMULATED * cable.section];
            stimulated.iter_mut().for_each(|r| *r += share * pulse.rate);
        }
        (rate.iter_mut().zip(&*v)).for_each(|(rate, v)| *rate = v + dt * *rate);
        self.mass.multiply(rate, work);
        self.system.solve(work);
        for ((v, &new), crossing) in v.iter_mut().zip(&*work).zip(&mut self.crossings) {
            if crossing.is_nan() && new >= cable.level {
                let share = ((cable.level - *v) / (new - *v)).clamp(0.0, 1.0);
                (*crossing, self.latest) = (t + dt * share, t);
            }
            *v = new;
        }
        self.trace.push(v[GAUGES[0] * cable.section]);
    }

    fn has_arrived(&self) -> bool {
        self.crossings.last().is_some_and(|time| !time.is_nan())
    }

    fn is_over(&self, t: f64) -> bool {
        self.has_arrived() || t - self.latest > self.cable.patience
    }

    fn passage(self) -> Option<Passage> {
        let Cable {
            section, spacing, ..
        } = *self.cable;
        let [first, second] = GAUGES.map(|gauge| self.crossings[gauge * section]);
        let has_passed = second > first && self.has_arrived();
        let sections = GAUGES[1] - GAUGES[0];
        let last = self.crossings.last()?;
        let beyond = ((SECTIONS - GAUGES[1]) as f64 - 0.5 / section as f64) / sections as f64;
        has_passed.then(|| Passage {
            end_gain: second + beyond * (second - first) - last,
            speed: (sections * section) as f64 * spacing / (second - first),
            times: [self.crossings[0], first, second],
            run_up: (((GAUGES[0] - STIMULATED) * section) as f64 + 0.5) * spacing,
            trace: self.trace,
        })
    }
}

/// Sends a wave along each cable; `None` stands for block. They share one population of cells,
/// since each population compiles the model for its `dt`.
pub fn conduct(model: &Model, dt: f64, cables: &[Cable]) -> Vec<Option<Passage>> {
    let Some(first) = cables.first() else {
        return Vec::new();
    };
    let at_nodes = |value: &dyn Fn(&Cable, usize) -> f64| {
        let of_cable = |cable| (0..Cable::nodes(cable)).map(move |node| value(cable, node));
        Vec::from_iter(cables.iter().flat_map(of_cable))
    };
    let mut v = at_nodes(&|cable, node| match cable.start {
        Start::At(v) if node < STIMULATED * cable.section => v,
        _ => cable.initial.v,
    });
    let mut cells = Cells::new(model, v.len(), &first.initial);
    for state in 0..model.states().len() {
        cells.write(state, &at_nodes(&|cable, _| cable.initial.values[state]));
    }
    let mut runs = Vec::from_iter(cables.iter().map(|cable| Run::new(cable, dt)));
    let mut rate = vec![0.0; v.len()];
    let mut work = Vec::new();
    let mut t = 0.0;
    while !runs.iter().all(|run| run.is_over(t)) {
        cells.step(t, dt, &v, &mut rate);
        let mut end = 0;
        for run in &mut runs {
            let nodes = end..end + run.cable.nodes();
            end = nodes.end;
            if !run.is_over(t) {
                run.step(t, dt, &mut v[nodes.clone()], &mut rate[nodes], &mut work);
            }
        }
        t += dt;
    }
    runs.into_iter().map(Run::passage).collect()
}
