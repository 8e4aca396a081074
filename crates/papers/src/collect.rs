//! Bringing an experiment's records up to date with its file and with folders of results.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use bidomain::internal::estimate_memory;
use bidomain_campaign::study::{FILE, Point};
use bidomain_campaign::{Size, State, Study};
use bidomain_results::{Error, Result, Summary};

use crate::experiment::{Experiment, checksum};
use crate::record::{Cost, Need, Run, short};

/// What a folder holds, in the order of the names.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let refuse = |error| Error::input(format!("cannot read {}: {error}", folder.display()));
    let entries = fs::read_dir(folder).map_err(refuse)?.flatten();
    let sorted = BTreeSet::from_iter(entries.map(|entry| entry.path()));
    Ok(sorted.into_iter().collect())
}

/// The campaigns' folders among these and within them, each with its study.
pub fn campaign_folders(results: &[PathBuf]) -> Result<Vec<(PathBuf, Study)>> {
    let mut found = Vec::new();
    for folder in results {
        for path in entries(folder)?.into_iter().chain([folder.clone()]) {
            if path.join(FILE).is_file() {
                let study = Study::read(&path)?;
                found.push((path, study));
            }
        }
    }
    Ok(found)
}

pub fn update(experiment: &mut Experiment, folders: &[(PathBuf, Study)]) -> Result<()> {
    drop_outdated(experiment)?;
    for (folder, study) in folders {
        if study.title == experiment.full.title {
            add_runs(experiment, folder, study)?;
        }
    }
    let order = Vec::from_iter(experiment.points().map(|point| point.labels.clone()));
    let place = |run: &Run| order.iter().position(|labels| *labels == run.labels);
    (experiment.records.runs).sort_by_key(|run| (place(run), run.merit()));
    experiment.records.needs = needs(experiment)?;
    Ok(())
}

/// The folder of a point whose case is today's but for `time.end` has the name that a plan with
/// that end gives it. So every end that the folder's runs have reached is tried, at each size.
fn add_runs(experiment: &mut Experiment, folder: &Path, last: &Study) -> Result<()> {
    let runs = entries(&folder.join("points")).unwrap_or_default();
    let summaries = runs.iter().flat_map(Summary::read);
    let mut ends = Vec::from_iter(summaries.map(|summary| summary.t_ms));
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let is_sampled = last.size.as_deref() == Some(Size::Sampled.name());
    let sizes = match is_sampled {
        true => &[Size::Sampled][..],
        false => &[Size::Full, Size::Workstation],
    };
    for end_ms in ends {
        let full = experiment.study(Size::Full, end_ms, folder)?;
        for &size in sizes {
            let study = experiment.study(size, end_ms, folder)?;
            for point in &study.points {
                let State::Finished(summary) = point.state(folder, &point.folders[0]) else {
                    continue;
                };
                if (summary.t_ms - end_ms).abs() > 1e-9 {
                    continue;
                }
                let twin = full.points.iter().find(|twin| twin.labels == point.labels);
                let is_full = twin.is_some_and(|twin| twin.folders == point.folders);
                let sum = checksum(twin.filter(|_| is_sampled).unwrap_or(point));
                if size != Size::Workstation || !is_full {
                    let run = run(point, &summary, size, sum, experiment.is_predicted);
                    experiment.records.add(run);
                }
            }
        }
    }
    Ok(())
}

fn run(point: &Point, summary: &Summary, size: Size, checksum: String, has_cost: bool) -> Run {
    let solver = &summary.solver;
    let windows = point.samples.as_ref().map(|samples| &samples.windows);
    Run {
        labels: point.labels.clone(),
        size,
        end_ms: summary.t_ms,
        checksum,
        ranks: summary.ranks,
        dof: summary.dof,
        steps: summary.steps,
        sampled_steps: windows.map(|all| all.iter().map(|window| window.steps as u64).sum()),
        iterations: short(solver.iterations_mean),
        condition: solver.condition_mean.map(short),
        lambda_max: solver.lambda_max_mean.map(short),
        lambda_min: solver.lambda_min_mean.map(short),
        cost: has_cost.then(|| Cost::of(summary)),
    }
}

/// Keeps the runs whose cases the campaign still gives. Samples have their whole case's checksum.
fn drop_outdated(experiment: &mut Experiment) -> Result<()> {
    let mut studies = Vec::<((Size, f64), Study)>::new();
    for run in std::mem::take(&mut experiment.records.runs) {
        let key = match run.size {
            Size::Sampled => (Size::Full, run.end_ms),
            size => (size, run.end_ms),
        };
        if studies.iter().all(|(known, _)| *known != key) {
            studies.push((key, experiment.study(key.0, key.1, "".as_ref())?));
        }
        let own = studies.iter().filter(|(known, _)| *known == key);
        let mut points = own.flat_map(|(_, study)| &study.points);
        if points.any(|point| point.labels == run.labels && checksum(point) == run.checksum) {
            experiment.records.runs.push(run);
        }
    }
    Ok(())
}

/// An estimate is made once, so that the page does not follow every change in the solver's memory.
fn needs(experiment: &Experiment) -> Result<Vec<Need>> {
    let mut needs = Vec::new();
    let lacking = experiment
        .rows()
        .filter(|row| !experiment.has_own_size(row));
    for point in lacking.filter(|_| !experiment.is_check()) {
        let labels = point.labels.clone();
        let checksum = checksum(point);
        let mut known = experiment.records.needs.iter();
        let known = known.find(|need| need.labels == labels && need.checksum == checksum);
        let gigabytes = match (known, experiment.case(&labels)) {
            (Some(need), _) => need.gigabytes,
            (None, Some(case)) => short(estimate_memory(case, point.ranks)? / 1e9),
            (None, None) => continue,
        };
        needs.push(Need {
            labels,
            checksum,
            gigabytes,
        });
    }
    Ok(needs)
}
