//! `campaign.json`: what a report needs to know about a campaign, beside its runs' results.

use std::collections::BTreeMap;
use std::path::Path;

use bidomain_results::{Error, Result, folder};
use serde::{Deserialize, Serialize};

use crate::protocol::{Protocol, Trial};
use crate::samples::Samples;
use crate::{FORMAT, State};

/// The file's name.
pub const FILE: &str = "campaign.json";
/// The name of the sweep over rank counts.
pub const RANKS: &str = "ranks";
/// The figures that a campaign may quote from a paper.
pub const FIGURES: [&str; 7] = [
    "dof",
    "iterations",
    "condition",
    "lambda_max",
    "lambda_min",
    "solve_s",
    "speedup",
];

/// A campaign at one size.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Study {
    /// The version of this file.
    pub format: usize,
    /// The heading of its report.
    pub title: String,
    /// What it is for.
    pub description: String,
    /// The name of the size, if the campaign has sizes.
    pub size: Option<String>,
    /// What a reader must know about this size.
    pub note: String,
    /// Whether the problem grows with the ranks.
    pub weak: bool,
    /// The names of the sweeps.
    pub axes: Vec<String>,
    /// The sweep along which curves are drawn; without one, charts have bars.
    pub along: Option<usize>,
    /// Every combination of the sweeps' values that is run.
    pub points: Vec<Point>,
    /// Where the published figures come from.
    pub source: String,
    /// The published figures, whether their points are run or not.
    pub published: Vec<Published>,
    /// What times are predicted for.
    pub target: Target,
    /// What each point is put through, if it is more than one run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub protocol: Option<Protocol>,
}

/// One value of each sweep.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    /// A label for each of the study's axes.
    pub labels: Vec<String>,
    /// MPI ranks.
    pub ranks: usize,
    /// Nodes along each axis, if the mesh is a structured grid.
    pub grid: Option<[usize; 3]>,
    /// The folder of each repeat or trial, relative to the campaign's.
    pub folders: Vec<String>,
    /// Those of the protocol, as far as they are known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trials: Vec<Trial>,
    /// If it is sampled. Its one folder is then that of the run which the samples branch from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub samples: Option<Samples>,
}

impl Point {
    /// The state of the run that one of its `folders` stands for, in the campaign's folder `out`.
    pub fn state(&self, out: &Path, folder: &str) -> State {
        match &self.samples {
            Some(samples) => samples.state(out, folder),
            None => State::of(&out.join(folder)),
        }
    }
}

/// A row of a paper's table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Published {
    /// A label for each of the study's axes; `None` matches any.
    pub labels: Vec<Option<String>>,
    /// Values, by the names in [`FIGURES`].
    pub figures: BTreeMap<String, f64>,
}

/// The subject of a prediction: a network on which a message of n bytes takes latency +
/// n / bandwidth, and a grid.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Target {
    /// In µs.
    pub latency_us: f64,
    /// What one rank gets while all are sending, in GB/s.
    pub bandwidth_gb_s: f64,
    /// The grid, or for weak scaling a rank's part of it, if it is not the one that was run.
    pub elements: Option<[usize; 3]>,
}

impl Default for Target {
    /// A 200 Gbit/s link shared by 50 ranks.
    fn default() -> Self {
        Self {
            latency_us: 2.0,
            bandwidth_gb_s: 0.5,
            elements: None,
        }
    }
}

/// Whether two labels are the same word in any letter case, or the same number.
pub fn same_label(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a))
}

impl Published {
    /// Whether the row applies to these labels, leaving the axis `except` aside.
    pub fn matches(&self, labels: &[String], except: Option<usize>) -> bool {
        let mut pairs = self.labels.iter().zip(labels).enumerate();
        pairs.all(|(axis, (own, other))| {
            Some(axis) == except || own.as_ref().is_none_or(|own| same_label(own, other))
        })
    }
}

impl Study {
    /// Reads the file in a campaign's folder.
    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: usize,
        }
        let path = folder.join(FILE);
        let refuse = |why: String| Error::input(format!("cannot read {}: {why}", path.display()));
        let text = std::fs::read(&path).map_err(|error| refuse(error.to_string()))?;
        let damaged = |why: String| refuse(format!("{why}; run the campaign again to rewrite it"));
        let Version { format } =
            serde_json::from_slice(&text).map_err(|e| damaged(e.to_string()))?;
        if format > FORMAT {
            return Err(refuse(format!(
                "it has format {format}, newer than {FORMAT}; update bidomain"
            )));
        }
        let study: Self = serde_json::from_slice(&text).map_err(|e| damaged(e.to_string()))?;
        let axes = study.axes.len();
        let fits = study.along.is_none_or(|along| along < axes)
            && study.published.iter().all(|row| row.labels.len() == axes)
            && study
                .points
                .iter()
                .all(|point| point.labels.len() == axes && point.ranks > 0);
        fits.then_some(study)
            .ok_or_else(|| damaged("its points do not fit its sweeps".into()))
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let text = serde_json::to_string_pretty(self).map_err(Error::failure)?;
        folder::replace(&folder.join(FILE), &(text + "\n"))
    }

    /// Labels in words, without the axis `except` and those that never vary: "bpx-ilu, levels 3".
    pub fn describe(&self, labels: &[String], except: Option<usize>) -> String {
        let varies = |axis: usize| {
            self.points
                .iter()
                .any(|point| point.labels[axis] != labels[axis])
        };
        let words = (0..labels.len())
            .filter(|&axis| Some(axis) != except && varies(axis))
            .map(|axis| {
                let name = &self.axes[axis];
                let label = &labels[axis];
                if label.starts_with(char::is_alphabetic) && label.parse::<bool>().is_err() {
                    label.clone()
                } else {
                    format!("{name} {label}")
                }
            });
        words.collect::<Vec<_>>().join(", ")
    }

    /// A published figure for a point.
    pub fn published(&self, point: &Point, figure: &str) -> Option<f64> {
        let mut rows = self
            .published
            .iter()
            .filter(|row| row.matches(&point.labels, None));
        rows.find_map(|row| row.figures.get(figure).copied())
    }
}
