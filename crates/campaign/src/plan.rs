//! From a campaign file to its points and jobs, each checked before any is run.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use bidomain_case::Case;
use bidomain_case::document::Node;
use bidomain_case::units::bare::TIME;
use bidomain_results::{Error, Result, cannot_write};

use crate::file::{Campaign, Selection};
use crate::planner::{Planner, Subject};
use crate::setup::{Setup, grid, setup};
use crate::study::{Point, Study, same_label};
use crate::{Job, Options};

const MOST_RUNS: usize = 5_000;

/// A campaign, ready to be run.
#[derive(Debug)]
pub struct Plan {
    /// All its points.
    pub study: Study,
    /// The runs of the points that were asked for. Every point comes once before any is repeated.
    pub jobs: Vec<Job>,
}

impl Plan {
    /// Reads a campaign. `check` gets the case and ranks of each point that is to be run, and
    /// refuses them or returns the bytes of memory that they need.
    pub fn new(
        path: &Path,
        options: &Options,
        mut check: impl FnMut(&Case, usize) -> Result<Option<f64>>,
    ) -> Result<Self> {
        let root = Node::read(path).map_err(Error::input)?;
        let campaign = Campaign::read(&root, path, options.size).map_err(Error::input)?;
        let base = Node::read(&campaign.case).map_err(Error::input)?;
        let choices = crossed(&campaign).map_err(|why| Error::input(root.field().error(why)))?;
        let mut study = campaign.study.clone();
        let point = |choice: &Vec<usize>| {
            let variants = campaign
                .sweeps
                .iter()
                .zip(choice)
                .map(|(sweep, &n)| &sweep.variants[n]);
            let labels = variants.map(|variant| variant.label.clone()).collect();
            Point {
                labels,
                ..Point::default()
            }
        };
        study.points = choices.iter().map(point).collect();
        let wanted = wanted(&study, &options.only)?;

        let mut planner = Planner::new(options, &mut check, campaign.repeats);
        let mut seen = HashMap::new();
        for (index, choice) in choices.iter().enumerate() {
            let name = study.describe(&study.points[index].labels, None);
            let name = if name.is_empty() {
                "the only point".into()
            } else {
                name
            };
            let at_point = |error: Error| Error::input(format!("{error} (at the point: {name})"));
            let with = |choice: &[usize], more: &[String]| {
                let overrides = [&options.overrides[..], more].concat();
                setup(&campaign, path, base.clone(), choice, &overrides)
            };
            let own = with(choice, &[]).map_err(|error| at_point(Error::input(error)))?;
            let Setup { case, ranks, petsc } = &own;
            if let Some(twin) = seen.insert((case.to_toml(), *ranks, petsc.clone()), name.clone()) {
                return Err(Error::input(root.field().error(format_args!(
                    "the points `{twin}` and `{name}` are the same run: see that nothing else sets \
                     the key that is swept, or `skip` one of them"
                ))));
            }
            let point = &mut study.points[index];
            point.ranks = *ranks;
            point.grid = grid(case).filter(|_| case.mesh.is_structured());
            let subject = Subject {
                name: &name,
                stem: &slug(&campaign.study.axes, &point.labels),
                setup: &own,
                is_wanted: wanted[index],
            };
            if let Some(protocol) = &campaign.study.protocol {
                let with = |setting| Ok(with(choice, &[setting])?.case);
                let trials = planner.add_trials(&subject, protocol, &campaign.protocol, &with);
                point.trials = trials.map_err(at_point)?;
                point.folders = point
                    .trials
                    .iter()
                    .map(|trial| trial.folder.clone())
                    .collect();
                point.folders.dedup();
                continue;
            }
            if let Some(design) = &campaign.samples {
                let fast = with(choice, &["solver=default".into()]).map_err(Error::input)?;
                let added = planner.add_samples(&subject, fast.case, design);
                let (whole, samples) = added.map_err(at_point)?;
                (point.folders, point.samples) = (vec![whole], Some(samples));
                continue;
            }
            let trunk = campaign.branch.as_ref().map(|branch| {
                let unswept = with(&[], &[]).map_err(Error::input)?.case;
                let time = branch.positive(TIME).map_err(Error::input)?;
                if time >= case.time.end {
                    return Err(Error::input(
                        branch.must_be(format_args!("before time.end, {} ms", case.time.end)),
                    ));
                }
                // The cells and the tissue are swept from the branch on, and all else from the start.
                let mut shared = case.clone();
                (shared.membrane, shared.regions) = (unswept.membrane, unswept.regions);
                shared.tissue = unswept.tissue;
                planner.add_trunk(&subject, &shared, time)
            });
            let trunk = trunk.transpose().map_err(at_point)?;
            point.folders = planner.add_point(&subject, trunk).map_err(at_point)?;
        }
        Ok(Self {
            study,
            jobs: planner.rounds.concat(),
        })
    }

    /// Makes the campaign's folder, with `campaign.json`, and returns its absolute path.
    pub fn write(&self, out: &Path) -> Result<PathBuf> {
        if out.is_file() || out.join(bidomain_results::folder::STEPS).exists() {
            let out = out.display();
            return Err(Error::input(format!(
                "{out} is a file or a run's folder; choose another --out"
            )));
        }
        let made = fs::create_dir_all(out).and_then(|()| out.canonicalize());
        let out = made.map_err(|error| cannot_write(out, error))?;
        self.study.write(&out)?;
        Ok(out)
    }
}

/// The index of a variant in each sweep, for every point; the last sweep varies fastest.
fn crossed(campaign: &Campaign) -> std::result::Result<Vec<Vec<usize>>, String> {
    let mut choices = vec![Vec::new()];
    for sweep in &campaign.sweeps {
        if choices.len() * sweep.variants.len() * campaign.repeats > MOST_RUNS {
            return Err(format!(
                "the sweeps make more than {MOST_RUNS} runs: split the campaign"
            ));
        }
        let extended = choices.iter().flat_map(|choice| {
            (0..sweep.variants.len()).map(move |variant| [&choice[..], &[variant]].concat())
        });
        choices = extended.collect();
    }
    choices.retain(|choice: &Vec<usize>| {
        let holds = |selection: &Selection| {
            selection
                .iter()
                .all(|(sweep, variants)| variants.contains(&choice[*sweep]))
        };
        holds(&campaign.only) && !campaign.skip.iter().any(holds)
    });
    if choices.is_empty() {
        return Err("`only` and `skip` leave no point to run".into());
    }
    Ok(choices)
}

/// Whether each point passes the filters of `--only`.
fn wanted(study: &Study, filters: &[String]) -> Result<Vec<bool>> {
    let mut allowed = vec![Vec::new(); study.axes.len()];
    for filter in filters {
        let (name, label) = filter.split_once('=').unwrap_or((filter, ""));
        let refuse = |what: &str, known: &[String]| {
            Error::input(format!(
                "--only {filter}: write SWEEP=LABEL, with one of the {what} {}",
                known.join(", ")
            ))
        };
        let axis = study
            .axes
            .iter()
            .position(|axis| axis.eq_ignore_ascii_case(name));
        let axis = axis.ok_or_else(|| refuse("sweeps", &study.axes))?;
        let mut labels = Vec::new();
        for point in &study.points {
            if !labels.contains(&point.labels[axis]) {
                labels.push(point.labels[axis].clone());
            }
        }
        let found = labels
            .iter()
            .find(|known| same_label(known, label))
            .cloned();
        allowed[axis].push(found.ok_or_else(|| refuse("labels", &labels))?);
    }
    let passes = |point: &Point| {
        let mut pairs = allowed.iter().zip(&point.labels);
        pairs.all(|(allowed, label)| allowed.is_empty() || allowed.contains(label))
    };
    Ok(study.points.iter().map(passes).collect())
}

/// The start of a folder's name, from letters that mean nothing to any shell or scheduler.
fn slug(axes: &[String], labels: &[String]) -> String {
    let words = axes.iter().zip(labels).map(|(axis, label)| {
        let named = label.starts_with(|c: char| c.is_ascii_alphabetic());
        let text = if named {
            label.clone()
        } else {
            format!("{axis}-{label}")
        };
        let letters = text.chars().filter_map(|c| match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' | '.' | '-' => Some(c),
            '×' => Some('x'),
            ' ' => Some('-'),
            _ => None,
        });
        letters
            .skip_while(|c| !c.is_alphanumeric())
            .take(32)
            .chain(['_'])
            .collect::<String>()
    });
    words.take(6).collect()
}
