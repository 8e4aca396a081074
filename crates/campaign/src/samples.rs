//! Sampling a long run. The default solver takes the whole of it, and leaves a checkpoint at each
//! of some times. From each, the point's own solver takes a few of the same steps.

use std::path::Path;

use bidomain_case::document::Field;
use bidomain_case::units::bare::TIME;
use bidomain_results::{Summary, Table, folder};
use serde::{Deserialize, Serialize};

use crate::State;
use crate::job::MOST_RANKS;

/// The table `samples` of a campaign file.
pub(crate) struct Design<'a> {
    /// The times of the checkpoints, rising.
    pub times: Vec<f64>,
    /// The steps taken from each.
    pub steps: usize,
    /// The ranks of the whole run.
    pub ranks: usize,
    /// The list of times, for messages.
    pub at: Field<'a>,
}

impl<'a> Design<'a> {
    pub fn read(field: Field<'a>) -> bidomain_case::Result<Self> {
        let table = field.table(&["at", "steps", "ranks"])?;
        let at = table.need("at")?;
        let times = at.each(|time| time.positive(TIME))?;
        if !(1..=100).contains(&times.len()) || !times.is_sorted_by(|a, b| a < b) {
            return Err(at.must_be("a list of 1 to 100 rising times"));
        }
        Ok(Self {
            times,
            steps: table.or("steps", 1, |field| field.count(1..=1_000_000))?,
            ranks: table.or("ranks", 1, |field| field.count(1..=MOST_RANKS))?,
            at,
        })
    }
}

/// The samples of a point, none until the whole run has finished.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Samples {
    /// In the order of their times.
    pub windows: Vec<Window>,
}

/// Consecutive steps that a point's own solver takes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Window {
    /// Their run, relative to the campaign's folder.
    pub folder: String,
    /// The steps that it inherits from the whole run.
    pub after: usize,
    /// Its own steps.
    pub steps: usize,
}

/// The time at the end of each step of a finished run.
pub(crate) fn step_times(run: &Path) -> Option<Vec<f64>> {
    let State::Finished(_) = State::of(run) else {
        return None;
    };
    let steps = Table::read(run.join(folder::STEPS)).ok()?;
    steps.column("t_ms").map(Vec::from)
}

impl Samples {
    /// The share of `total` steps that is nearer to each window than to any other.
    fn weights(&self, total: usize) -> Vec<f64> {
        let middle = |window: &Window| window.after as f64 + window.steps as f64 / 2.0;
        let between = (self.windows.windows(2)).map(|w| (middle(&w[0]) + middle(&w[1])) / 2.0);
        let edges = Vec::from_iter([0.0].into_iter().chain(between).chain([total as f64]));
        Vec::from_iter(edges.windows(2).map(|e| (e[1] - e[0]) / total as f64))
    }

    /// The point's state in the campaign's folder `out`. Once every window has finished, it holds
    /// the estimate of a summary of all the steps that the run in the folder `whole` took.
    pub fn state(&self, out: &Path, whole: &str) -> State {
        let whole = match State::of(&out.join(whole)) {
            State::Finished(summary) => summary,
            other => return other,
        };
        let mut last = None;
        let mut tables = Vec::new();
        for window in &self.windows {
            let run = out.join(&window.folder);
            match (State::of(&run), Table::read(run.join(folder::STEPS))) {
                (State::Finished(summary), Ok(table)) => {
                    last = Some(summary);
                    tables.push(table);
                }
                (State::Finished(_), Err(error)) => return State::Failed(error.to_string()),
                (other, _) => return other,
            }
        }
        last.map_or(State::Waiting, |last| {
            State::Finished(self.estimate(*last, &whole, &tables).into())
        })
    }

    /// Puts the weighted means of the windows' own steps into the summary of one of them.
    fn estimate(&self, mut summary: Summary, whole: &Summary, tables: &[Table]) -> Summary {
        let weights = self.weights(whole.steps as usize);
        let mean = |name: &str| {
            let (mut sum, mut weight) = (0.0, 0.0);
            for ((window, table), share) in self.windows.iter().zip(tables).zip(&weights) {
                let own = table.column(name)?.get(window.after..)?;
                for value in own.iter().filter(|value| value.is_finite()) {
                    sum += value * share / own.len() as f64;
                    weight += share / own.len() as f64;
                }
            }
            (weight > 0.0).then(|| sum / weight)
        };
        let total = |name: &str| mean(name).unwrap_or_default() * whole.steps as f64;
        (summary.steps, summary.t_ms) = (whole.steps, whole.t_ms);
        summary.probes = whole.probes.clone();
        summary.activation = whole.activation.clone();
        let solver = &mut summary.solver;
        solver.iterations_mean = mean("iterations").unwrap_or_default();
        solver.iterations_total = total("iterations").round() as u64;
        solver.condition_mean = mean("condition");
        solver.lambda_max_mean = mean("lambda_max");
        solver.lambda_min_mean = mean("lambda_min");
        summary.seconds.solve = total("solve_s");
        summary.seconds.membrane = total("membrane_s");
        let parallel = &mut summary.parallel;
        parallel.messages_per_step = mean("messages").unwrap_or_default();
        parallel.bytes_per_step = mean("bytes").unwrap_or_default();
        parallel.reductions_per_step = mean("reductions").unwrap_or_default();
        summary
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_stands_for_the_steps_nearest_to_it() {
        let window = |after| Window {
            folder: String::new(),
            after,
            steps: 2,
        };
        let samples = Samples {
            windows: [9, 29, 89].map(window).into(),
        };
        assert_eq!(samples.weights(100), [0.2, 0.4, 0.4]);
    }
}
