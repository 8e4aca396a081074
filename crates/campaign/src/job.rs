//! One run of a campaign: its folder, its command line, and how far it has come.

use std::ffi::OsString;
use std::fmt;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use bidomain_results::summary::Status;
use bidomain_results::{Result, Summary, cannot_write, folder};

/// The most ranks that a job may have.
pub(crate) const MOST_RANKS: usize = 1 << 24;
/// The case that a job runs.
pub(crate) const INPUT: &str = "input.toml";
/// What its runs have printed. A local run holds a lock on it.
pub(crate) const LOG: &str = "log.txt";
/// The file that stops a run at a checkpoint. Not every launcher passes a signal on.
pub(crate) const STOP: &str = ".stop";
/// How the line that opens each attempt in the log begins.
pub(crate) const ATTEMPT: &str = "== ";

/// A run of one point.
#[derive(Clone, Debug, Default)]
pub struct Job {
    /// The point in words.
    pub name: String,
    /// Where its results go, relative to the campaign's folder.
    pub folder: PathBuf,
    /// MPI ranks.
    pub ranks: usize,
    /// Nodes of the mesh, where they are known without reading it.
    pub nodes: Option<usize>,
    /// The memory that all its ranks are expected to need.
    pub bytes: Option<f64>,
    /// Whether other jobs can start, or be chosen, only once it has finished.
    pub is_awaited: bool,
    /// The folder of the run that it branches from.
    pub(crate) trunk: Option<PathBuf>,
    pub(crate) case: String,
    pub(crate) petsc: Vec<String>,
}

/// How far a job has come.
#[derive(Clone, Debug, PartialEq)]
pub enum State {
    /// It has never been started.
    Waiting,
    /// It is running, or in SLURM's queue, as described.
    Active(String),
    /// It has a checkpoint from which to go on.
    Stopped,
    /// It ended with this message.
    Failed(String),
    /// It has its results.
    Finished(Box<Summary>),
}

impl Job {
    /// Whether its trunk, if it has one, has finished in the campaign's folder `out`.
    pub fn is_ready(&self, out: &Path) -> bool {
        (self.trunk.as_ref())
            .is_none_or(|trunk| matches!(State::of(&out.join(trunk)), State::Finished(_)))
    }

    /// Its `state` in words. A branch's summary counts its trunk's steps too, which are left out here.
    pub fn describe(&self, state: &State, out: &Path) -> String {
        let trunk = self
            .trunk
            .as_ref()
            .map(|trunk| Summary::read(out.join(trunk)));
        let (State::Finished(whole), Some(Ok(trunk))) = (state, trunk) else {
            return state.to_string();
        };
        let iterations = |run: &Summary| run.solver.iterations_mean * run.steps as f64;
        let steps = whole.steps.saturating_sub(trunk.steps).max(1);
        let mut own = whole.clone();
        own.solver.iterations_mean =
            (iterations(whole) - iterations(&trunk)).max(0.0) / steps as f64;
        own.seconds.total = (whole.seconds.total - trunk.seconds.total).max(0.0);
        State::Finished(own).to_string()
    }

    /// Makes the job's folder, with its case.
    pub(crate) fn prepare(&self, out: &Path) -> Result<PathBuf> {
        let path = out.join(&self.folder);
        fs::create_dir_all(&path).map_err(|error| cannot_write(&path, error))?;
        folder::replace(&path.join(INPUT), &self.case)?;
        Ok(path)
    }

    /// The command that runs the job, or goes on with it, in its folder.
    pub(crate) fn command(&self, program: &Path) -> Vec<OsString> {
        let mut words = vec![program.into()];
        words.extend(["run", INPUT, "--out", ".", "--restart"].map(OsString::from));
        words.extend(["--stop-file", STOP].map(OsString::from));
        if let Some(trunk) = self.trunk.as_ref().and_then(|trunk| trunk.file_name()) {
            words.extend(["--from".into(), Path::new("..").join(trunk).into()]);
        }
        if !self.petsc.is_empty() {
            words.push("--".into());
            words.extend(self.petsc.iter().map(OsString::from));
        }
        words
    }
}

impl State {
    /// The state of the job in `folder`, as far as its files tell.
    pub fn of(folder: &Path) -> Self {
        let summary = Summary::read(folder);
        let log = File::open(folder.join(LOG));
        let is_locked = |log: &File| matches!(log.try_lock_shared(), Err(TryLockError::WouldBlock));
        match summary {
            Ok(summary) if summary.status == Status::Finished => Self::Finished(summary.into()),
            _ if log.as_ref().is_ok_and(is_locked) => Self::Active("running".into()),
            Ok(summary) if summary.status == Status::Stopped => Self::Stopped,
            Ok(Summary {
                message: Some(message),
                ..
            }) => Self::Failed(message),
            _ if log.is_ok() => Self::Failed(last_words(&folder.join(LOG))),
            _ => Self::Waiting,
        }
    }

    /// Whether running the campaign would start this job.
    pub fn needs_work(&self) -> bool {
        !matches!(self, Self::Active(_) | Self::Finished(_))
    }
}

/// The first error of the last attempt, or else its last line.
fn last_words(log: &Path) -> String {
    let bytes = fs::read(log).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let lines = text
        .lines()
        .rev()
        .take_while(|line| !line.starts_with(ATTEMPT));
    let lines = lines.filter(|line| line.contains(char::is_alphanumeric));
    let error = lines
        .clone()
        .filter_map(|line| line.split_once("error: "))
        .last();
    let words = match (error, lines.clone().next()) {
        (Some((_, message)), _) => message.into(),
        (None, Some(line)) => format!("no result; the log ends: {line}"),
        (None, None) => String::from("no result, and the log is empty"),
    };
    words
        .chars()
        .filter(|c| !c.is_control())
        .take(400)
        .collect()
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Waiting => write!(out, "not run"),
            Self::Active(words) => write!(out, "{words}"),
            Self::Stopped => write!(out, "stopped early"),
            Self::Failed(message) => write!(out, "failed: {message}"),
            Self::Finished(summary) => write!(
                out,
                "finished: {:.1} iterations a step, {:.1} s",
                summary.solver.iterations_mean, summary.seconds.total
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_without_results_is_known_by_its_log() {
        let folder = tempfile::tempdir().unwrap();
        let (folder, log) = (folder.path(), folder.path().join(LOG));
        assert_eq!(State::of(folder), State::Waiting);
        fs::write(
            &log,
            "== 1\nerror: old\n== 2\nerror: cause\nsrun: error: effect\n---\n",
        )
        .unwrap();
        assert_eq!(State::of(folder), State::Failed("cause".into()));
        let running = File::open(&log).unwrap();
        running.lock().unwrap();
        assert!(!State::of(folder).needs_work());
    }
}
