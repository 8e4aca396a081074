//! `measured/NAME.jsonl`: the version, then a line for each run and for each row that lacks one.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use bidomain_campaign::Size;
use bidomain_results::summary::Parallel;
use bidomain_results::{Error, Result, Summary};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// The figures that the prose may quote.
pub const FIGURES: [&str; 6] = [
    "iterations",
    "condition",
    "lambda_max",
    "lambda_min",
    "dof",
    "steps",
];

/// A finished point. Figures are means over the steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub labels: Vec<String>,
    pub size: Size,
    /// The `time.end` that it ran to.
    pub end_ms: f64,
    /// That of its folder's name, which covers the case and the ranks.
    pub checksum: String,
    pub ranks: usize,
    pub dof: u64,
    pub steps: u64,
    /// The steps that the figures are estimated from, if not all were taken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sampled_steps: Option<u64>,
    pub iterations: f64,
    pub condition: Option<f64>,
    pub lambda_max: Option<f64>,
    pub lambda_min: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cost: Option<Cost>,
}

/// What a prediction of times needs of a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cost {
    preconditioner: String,
    /// Of all solves and of all cells, if each rank had a core.
    seconds: Option<[f64; 2]>,
    parallel: Parallel,
}

/// The memory of a row that has no run at its own size.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Need {
    pub labels: Vec<String>,
    pub checksum: String,
    pub gigabytes: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Line {
    Format(u32),
    Run(Run),
    Need(Need),
}

#[derive(Default)]
pub struct Records {
    pub runs: Vec<Run>,
    pub needs: Vec<Need>,
}

/// Five significant figures.
pub fn short(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

impl Cost {
    pub fn of(summary: &Summary) -> Self {
        let seconds = &summary.seconds;
        let counts = &summary.parallel;
        Self {
            preconditioner: summary.solver.preconditioner.clone(),
            seconds: (!summary.host.oversubscribed)
                .then(|| [seconds.solve, seconds.membrane].map(short)),
            parallel: Parallel {
                messages_per_step: short(counts.messages_per_step),
                bytes_per_step: short(counts.bytes_per_step),
                reductions_per_step: short(counts.reductions_per_step),
                node_imbalance: short(counts.node_imbalance),
                membrane_imbalance: short(counts.membrane_imbalance),
            },
        }
    }
}

impl Run {
    /// One of [`FIGURES`].
    pub fn figure(&self, name: &str) -> Option<f64> {
        match name {
            "iterations" => Some(self.iterations),
            "condition" => self.condition,
            "lambda_max" => self.lambda_max,
            "lambda_min" => self.lambda_min,
            "dof" => Some(self.dof as f64),
            "steps" => Some(self.steps as f64),
            _ => None,
        }
    }

    /// The greater, the nearer the run is to the paper's: by its mesh, its length, and its steps.
    pub fn merit(&self) -> (bool, u64, bool) {
        let is_own_mesh = self.size != Size::Workstation;
        (is_own_mesh, self.end_ms.to_bits(), self.size == Size::Full)
    }

    /// Its summary, as far as a prediction reads it.
    pub fn summary(&self) -> Option<Summary> {
        let cost = self.cost.as_ref()?;
        let mut summary = Summary {
            steps: self.steps,
            dof: self.dof,
            nodes: self.dof / 2,
            parallel: cost.parallel.clone(),
            ..Summary::default()
        };
        summary.solver.preconditioner = cost.preconditioner.clone();
        summary.solver.iterations_mean = self.iterations;
        summary.host.oversubscribed = cost.seconds.is_none();
        [summary.seconds.solve, summary.seconds.membrane] = cost.seconds.unwrap_or_default();
        Some(summary)
    }
}

impl Records {
    /// A missing file has none.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display();
        let text = match fs::read_to_string(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            read => read.map_err(|error| Error::input(format!("cannot read {name}: {error}")))?,
        };
        let mut records = Self::default();
        for (number, line) in (1..).zip(text.lines()) {
            let refuse = |why| Error::input(format!("{name}:{number}: {why}"));
            let parsed = serde_json::from_str(line);
            match parsed.map_err(|error| refuse(format!("{error}; restore the file")))? {
                Line::Format(FORMAT) => {}
                Line::Format(other) => Err(refuse(format!("format {other} is not {FORMAT}")))?,
                Line::Run(run) => records.runs.push(run),
                Line::Need(need) => records.needs.push(need),
            }
        }
        Ok(records)
    }

    pub fn text(&self) -> Result<String> {
        let lines = [Line::Format(FORMAT)]
            .into_iter()
            .chain(self.runs.iter().cloned().map(Line::Run))
            .chain(self.needs.iter().cloned().map(Line::Need));
        lines
            .map(|line| Ok(serde_json::to_string(&line).map_err(Error::failure)? + "\n"))
            .collect()
    }

    /// Takes a run in place of that of the same point and size, unless that one is longer.
    pub fn add(&mut self, run: Run) {
        let is_same = |old: &&mut Run| old.labels == run.labels && old.size == run.size;
        match self.runs.iter_mut().find(is_same) {
            Some(old) if old.end_ms <= run.end_ms => *old = run,
            Some(_) => {}
            None => self.runs.push(run),
        }
    }
}
