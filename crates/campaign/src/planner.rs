//! The jobs of a point: its repeats or its trials, and the trunks that they branch from.

use std::path::{Path, PathBuf};

use bidomain_case::Case;
use bidomain_case::document::Table;
use bidomain_results::{Error, Result};

use crate::fingerprint::Fingerprints;
use crate::protocol::{Kind, Protocol, Trial, Trials, trunk};
use crate::samples::{Design, Samples, Window, step_times};
use crate::setup::{Setup, grid};
use crate::{Job, Options};

/// Refuses a case on so many ranks, or gives the bytes of memory that it needs.
pub type Check<'a> = &'a mut dyn FnMut(&Case, usize) -> Result<Option<f64>>;

/// A point that is being planned.
pub struct Subject<'a> {
    pub name: &'a str,
    /// The start of its folders' names.
    pub stem: &'a str,
    pub setup: &'a Setup,
    /// Whether it gets jobs, and not only folders.
    pub is_wanted: bool,
}

pub struct Planner<'a> {
    options: &'a Options,
    check: Check<'a>,
    fingerprints: Fingerprints,
    /// The jobs of each repeat. A trunk comes before its branches.
    pub rounds: Vec<Vec<Job>>,
}

impl<'a> Planner<'a> {
    pub fn new(options: &'a Options, check: Check<'a>, repeats: usize) -> Self {
        Self {
            options,
            check,
            fingerprints: Fingerprints::default(),
            rounds: vec![Vec::new(); repeats],
        }
    }

    /// Adds so many runs of a case, unless they are known, and returns their folders.
    fn add(
        &mut self,
        subject: &Subject,
        case: &Case,
        repeats: usize,
        job: Job,
    ) -> Result<Vec<String>> {
        let Setup { ranks, petsc, .. } = subject.setup;
        let stem = job.folder.display().to_string();
        let folders = |sum: u32| {
            Vec::from_iter((1..=repeats).map(|repeat| match repeat {
                1 => format!("points/{stem}{sum:08x}"),
                _ => format!("points/{stem}{sum:08x}-{repeat}"),
            }))
        };
        let paths = |sum| {
            folders(sum)
                .iter()
                .map(|f| self.options.out.join(f))
                .collect()
        };
        let has_mesh = self.options.has_mesh.unwrap_or(|_, _| None);
        // A trunk decides the result as an option does.
        let trunk = job.trunk.iter().map(|trunk| trunk.display().to_string());
        let options = Vec::from_iter(petsc.iter().cloned().chain(trunk));
        let fingerprint = self.fingerprints.of(case, *ranks, &options)?;
        let folders = folders(fingerprint.choose(case, paths, has_mesh));
        if !subject.is_wanted
            || self.rounds[0]
                .iter()
                .any(|known| known.folder == Path::new(&folders[0]))
        {
            return Ok(folders);
        }
        let bytes = (self.check)(case, *ranks)?;
        for (repeat, folder) in folders.iter().enumerate() {
            self.rounds[repeat].push(Job {
                name: match repeat {
                    0 => job.name.clone(),
                    _ => format!("{}, repeat {}", job.name, repeat + 1),
                },
                folder: folder.into(),
                ranks: *ranks,
                nodes: grid(case).map(|grid| grid.iter().product()),
                bytes,
                case: case.to_toml(),
                petsc: petsc.clone(),
                ..job.clone()
            });
        }
        Ok(folders)
    }

    /// Adds the run of a case up to the time `branch`, and returns its folder.
    pub fn add_trunk(&mut self, subject: &Subject, case: &Case, branch: f64) -> Result<PathBuf> {
        let job = Job {
            name: format!("trunk to {branch} ms"),
            folder: "trunk_".into(),
            is_awaited: true,
            ..Job::default()
        };
        Ok(self
            .add(subject, &trunk(case, branch), 1, job)?
            .remove(0)
            .into())
    }

    /// Adds a point's repeats, and returns their folders.
    pub fn add_point(&mut self, subject: &Subject, trunk: Option<PathBuf>) -> Result<Vec<String>> {
        let job = Job {
            name: subject.name.into(),
            folder: subject.stem.into(),
            trunk,
            ..Job::default()
        };
        self.add(subject, &subject.setup.case, self.rounds.len(), job)
    }

    /// Adds the run of the case `fast` in stretches that end at the samples' times, and once that
    /// has finished and its steps are known, the samples. Returns the last stretch's folder too.
    pub fn add_samples(
        &mut self,
        subject: &Subject,
        fast: Case,
        design: &Design,
    ) -> Result<(String, Samples)> {
        let end = fast.time.end;
        if design.times.iter().any(|&time| time + fast.time.dt > end) {
            let limit = format_args!("at least a step before time.end, {end} ms");
            return Err(Error::input(design.at.must_be(limit)));
        }
        let setup = &Setup {
            case: fast,
            ranks: design.ranks,
            petsc: Vec::new(),
        };
        let mut stretches = Vec::<String>::new();
        for &time in design.times.iter().chain([&end]) {
            let mut case = setup.case.clone();
            (case.time.end, case.output.checkpoint) = (time, time < end);
            let job = Job {
                name: format!("trunk to {time} ms"),
                folder: format!("trunk_to-{time}_").into(),
                trunk: stretches.last().map(PathBuf::from),
                is_awaited: true,
                ..Job::default()
            };
            stretches.extend(self.add(&Subject { setup, ..*subject }, &case, 1, job)?);
        }
        let whole = stretches.pop().unwrap_or_default();
        let mut samples = Samples::default();
        let Some(times) = step_times(&self.options.out.join(&whole)) else {
            if subject.is_wanted {
                (self.check)(&subject.setup.case, subject.setup.ranks)?;
            }
            return Ok((whole, samples));
        };
        for (&time, stretch) in design.times.iter().zip(stretches) {
            let mut case = subject.setup.case.clone();
            let after = times.partition_point(|&t| t < time + 1e-6 * case.time.dt);
            let steps = design.steps.min(times.len() - after);
            case.time.end = times[..after + steps].last().copied().unwrap_or(end);
            let job = Job {
                name: format!("{}, from {time} ms", subject.name),
                folder: format!("{}from-{time}_", subject.stem).into(),
                trunk: Some(stretch.into()),
                ..Job::default()
            };
            samples.windows.push(Window {
                folder: self.add(subject, &case, 1, job)?.remove(0),
                after,
                steps,
            });
        }
        Ok((whole, samples))
    }

    /// Adds a point's trials: of a bisection, those that the results so far decide. `with` gives the
    /// point's case with one more override.
    pub fn add_trials(
        &mut self,
        subject: &Subject,
        protocol: &Protocol,
        table: &Table,
        with: &dyn Fn(String) -> bidomain_case::Result<Case>,
    ) -> Result<Vec<Trial>> {
        let base = &subject.setup.case;
        let design = Trials::new(protocol, table, base).map_err(Error::input)?;
        if protocol.kind == Kind::Dynamic {
            let (case, mut trials) = design.paced(base);
            let job = Job {
                name: subject.name.into(),
                folder: subject.stem.into(),
                ..Job::default()
            };
            let folder = self.add(subject, &case, 1, job)?.remove(0);
            trials
                .iter_mut()
                .for_each(|trial| trial.folder = folder.clone());
            return Ok(trials);
        }
        let case_at = |value: f64| match &protocol.key {
            None => Ok(design.at_interval(base, value)),
            Some(key) => {
                let text = if protocol.unit.is_empty() {
                    format!("{value:?}")
                } else {
                    format!("{:?}", protocol.in_words(value))
                };
                with(format!("{key}={text}"))
                    .map_err(|why| Error::input(table.at("key").error(why)))
            }
        };
        let cases = protocol
            .values
            .iter()
            .map(|&value| case_at(value))
            .collect::<Result<Vec<_>>>()?;
        if cases.len() > 1 && cases[0] == cases[1] {
            return Err(Error::input(table.at("key").error(
                "changes nothing in the case: see that nothing else sets it",
            )));
        }
        // Trials that differ before the stimulus have nothing to share.
        let is_shared = |&branch: &f64| {
            cases
                .iter()
                .all(|case| trunk(case, branch) == trunk(&cases[0], branch))
        };
        let branch = design.branch(&cases).filter(is_shared);
        let trunk = branch
            .map(|branch| self.add_trunk(subject, &cases[0], branch))
            .transpose()?;
        let mut values = protocol.values.clone();
        let mut trials = Vec::<Trial>::new();
        while let Some(&value) = values.get(trials.len()) {
            let case = case_at(value)?;
            let words = protocol.in_words(value);
            let job = Job {
                name: if subject.stem.is_empty() {
                    words
                } else {
                    format!("{}, {words}", subject.name)
                },
                folder: format!("{}at-{value}_", subject.stem).into(),
                trunk: trunk.clone(),
                is_awaited: protocol.kind == Kind::Bisection,
                ..Job::default()
            };
            let folder = self.add(subject, &case, 1, job)?.remove(0);
            trials.push(design.trial(&case, value, folder));
            if protocol.kind == Kind::Bisection && trials.len() == values.len() {
                let outcome = |trial: &Trial| {
                    Some((
                        trial.value,
                        trial.response(&self.options.out)?.has(protocol.outcome),
                    ))
                };
                let outcomes = trials.iter().map(outcome).collect::<Option<Vec<_>>>();
                values.extend(
                    outcomes.and_then(|outcomes| protocol.next_value(&outcomes, base.time.dt)),
                );
            }
        }
        Ok(trials)
    }
}
