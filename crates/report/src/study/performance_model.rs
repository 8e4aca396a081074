//! A prediction of the time of a step on many ranks, from measured rates and counts:
//!
//! T = t·n + m·α + b/β + r·α·log₂P
//!
//! for n nodes on the fullest of P ranks at t seconds each, m messages and b bytes from the
//! busiest rank, and r reductions, on a network of latency α and bandwidth β. Nothing overlaps.
//! Where a rank repeats its neighbours' work, n counts those nodes too.

use bidomain_campaign::study::Point;
use bidomain_campaign::{State, Study};
use bidomain_mesh::grid::Partition;
use bidomain_results::Summary;

use super::charts::curves;
use super::measure::{Row, measured};

/// The fullest and most enclosed rank of a grid.
struct Part {
    nodes: f64,
    halo: f64,
    neighbours: f64,
}

impl Part {
    fn new(grid: [usize; 3], ranks: usize) -> Self {
        let parts = Partition::new(grid, ranks).parts();
        let side = [0, 1, 2].map(|d| grid[d].div_ceil(parts[d]) as f64);
        let faces = parts.map(|count| (count - 1).min(2) as f64);
        let nodes: f64 = side.iter().product();
        Self {
            nodes,
            halo: (0..3).map(|d| side[d] + faces[d]).product::<f64>() - nodes,
            neighbours: faces.iter().map(|count| count + 1.0).product::<f64>() - 1.0,
        }
    }
}

/// A finished point. An unstructured mesh counts as a cube of as many nodes.
struct Sample<'a> {
    row: &'a Row<'a>,
    run: &'a Summary,
    grid: [usize; 3],
    part: Part,
}

impl Sample<'_> {
    /// Messages a neighbour, bytes a halo node, and reductions; each for one iteration.
    fn counts(&self) -> [f64; 3] {
        let counted = &self.run.parallel;
        [
            counted.messages_per_step / self.part.neighbours,
            counted.bytes_per_step / self.part.halo,
            counted.reductions_per_step,
        ]
        .map(|count| count / self.iterations())
    }

    fn iterations(&self) -> f64 {
        self.run.solver.iterations_mean.max(1.0)
    }

    /// The nodes that this run's method would work on in a part. On a grid, `auto` sweeps two layers
    /// of ghosts, one or none, and repeats thin coarse levels. One layer in all its work covers that.
    fn worked_nodes(&self, part: &Part) -> f64 {
        let repeats = self.row.point.grid.is_some() && self.run.solver.preconditioner == "auto";
        part.nodes + if repeats { part.halo } else { 0.0 }
    }
}

/// A predicted step, in seconds.
pub struct Step {
    pub ranks: usize,
    pub nodes: f64,
    pub work: f64,
    pub latency: f64,
    pub transfer: f64,
    pub reductions: f64,
}

impl Step {
    pub fn total(&self) -> f64 {
        self.work + self.latency + self.transfer + self.reductions
    }
}

pub struct Prediction {
    pub steps: Vec<Step>,
    /// The ranks at which the rate was measured, and those at which the counts were.
    pub basis: [usize; 2],
    /// The power of the ranks with which each of `Sample::counts` grows, if that could be seen.
    pub growth: Option<[f64; 3]>,
}

pub fn predict(study: &Study, curve: &[Row], ranks: &[usize]) -> Option<Prediction> {
    let mut samples = Vec::from_iter(curve.iter().filter_map(|row| {
        let run = row.runs.first()?;
        let grid = row
            .point
            .grid
            .unwrap_or([(run.nodes as f64).cbrt().ceil() as usize; 3]);
        Some(Sample {
            row,
            run,
            grid,
            part: Part::new(grid, row.point.ranks),
        })
    }));
    let ranks_of = |sample: &Sample| sample.row.point.ranks;
    samples.sort_by_key(ranks_of);
    let first = samples.first()?;
    let last = samples.last()?;
    let timed = samples
        .iter()
        .rfind(|sample| sample.row.step_s().is_some())?;
    if ranks_of(first) == ranks_of(last) || last.run.parallel.messages_per_step == 0.0 {
        return None;
    }
    let solve = timed.row.solve_s()? * last.iterations() / timed.iterations();
    let imbalance = |sample: &Sample| {
        let parallel = &sample.run.parallel;
        let by_nodes = if sample.row.point.grid.is_some() {
            parallel.node_imbalance
        } else {
            1.0
        };
        [parallel.node_imbalance, parallel.membrane_imbalance]
            .map(|ratio| ratio.max(1.0) / by_nodes.max(1.0))
    };
    let [by_solve, by_membrane] = [0, 1].map(|n| imbalance(last)[n] / imbalance(timed)[n]);
    let rate = (solve * by_solve + timed.row.membrane_s()? * by_membrane)
        / timed.worked_nodes(&timed.part);
    // Only points whose ranks are as enclosed as each other show what the rank count itself does.
    let alike = |sample: &&Sample| sample.part.neighbours == last.part.neighbours;
    let before = samples
        .iter()
        .filter(alike)
        .find(|sample| ranks_of(sample) < ranks_of(last));
    let growth = before.map(|before| {
        let more = (ranks_of(last) as f64 / ranks_of(before) as f64).ln();
        let power = |n: usize| (last.counts()[n] / before.counts()[n]).ln() / more;
        [0, 1, 2].map(|n| {
            if power(n) > 0.0 {
                power(n).min(1.0)
            } else {
                0.0
            }
        })
    });
    let target = &study.target;
    let step = |ranks: usize| {
        let more = ranks as f64 / ranks_of(last) as f64;
        let (grid, copies) = match target.elements {
            Some(elements) => (elements.map(|count| count + 1), ranks as f64),
            None => (last.grid, more),
        };
        let grows = [0, 1, 2].map(|d| study.weak && grid[d] > 1 && last.grid[d] > first.grid[d]);
        let factor = copies.powf(1.0 / grows.iter().filter(|&&grows| grows).count().max(1) as f64);
        let side = |d: usize| (grid[d] as f64 - 1.0) * if grows[d] { factor } else { 1.0 };
        let part = Part::new([0, 1, 2].map(|d| side(d).round() as usize + 1), ranks);
        let [messages, bytes, reductions] = [0, 1, 2].map(|n| {
            last.counts()[n] * last.iterations() * more.powf(growth.unwrap_or_default()[n])
        });
        let latency = target.latency_us * 1e-6;
        Step {
            ranks,
            nodes: part.nodes,
            work: rate * last.worked_nodes(&part),
            latency: messages * part.neighbours * latency,
            transfer: bytes * part.halo / (target.bandwidth_gb_s * 1e9),
            reductions: reductions * latency * (ranks as f64).log2(),
        }
    };
    Some(Prediction {
        steps: ranks.iter().copied().map(step).collect(),
        basis: [timed, last].map(ranks_of),
        growth,
    })
}

/// The predicted seconds of a step on `ranks`, for the curve through `labels`, with the ranks at
/// which its rate and its counts were measured. `result` gives each point's run, if it has one.
pub fn predicted_seconds(
    study: &Study,
    result: impl Fn(&Point) -> Option<Summary>,
    labels: &[String],
    ranks: usize,
) -> Option<(f64, [usize; 2])> {
    let rows = measured(study, |point, _| {
        result(point).map_or(State::Waiting, |run| State::Finished(run.into()))
    });
    let is_on = |row: &Row| {
        let mut pairs = row.point.labels.iter().zip(labels).enumerate();
        pairs.all(|(axis, (own, other))| Some(axis) == study.along || own == other)
    };
    let curve = curves(&rows).find(|curve| is_on(&curve[0]))?;
    let prediction = predict(study, curve, &[ranks])?;
    Some((prediction.steps[0].total(), prediction.basis))
}
