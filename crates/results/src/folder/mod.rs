//! The folder of a run: its files' names, its lock, and what a new run may replace.

pub mod report;
mod written;

use std::fs::{self, File, TryLockError};
use std::io::{self};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bidomain_choices::ExportFormat;

use self::written::EARLIER_EXPORTS;
pub use self::written::stored_inputs;
use crate::disk::{DRAFT, commit, replace_soon, unfinished};
pub use crate::disk::{free_bytes, replace};
use crate::inputs::Sums;
use crate::{Error, Result, cannot_write};

/// The totals of the run.
pub const SUMMARY: &str = "summary.json";
/// The state from which a run goes on.
pub const CHECKPOINT: &str = "checkpoint.h5";
/// The mesh, frames and maps.
pub const FIELDS: &str = "fields.h5";
/// The maps of every beat, if there is more than one.
pub const BEATS: &str = "beats.h5";
/// Their index for ParaView.
pub const XDMF: &str = "fields.xdmf";
/// A row for each step.
pub const STEPS: &str = "steps.csv";
/// The probes' traces.
pub const PROBES: &str = "probes.csv";
/// The electrodes' and leads' traces.
pub const ECG: &str = "ecg.csv";
/// The case as it was run.
pub const CASE: &str = "case.toml";

/// How long the ranks of a killed job may take to let go of the folder.
const LOCK_PATIENCE: Duration = Duration::from_secs(4);

/// A folder that no other run can use until this is dropped, or the process ends.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

/// Which of an earlier run's results a new one may remove.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replace {
    /// Those that are as the run left them.
    Intact,
    /// Also those that have been edited or damaged.
    EditedToo,
}

impl Folder {
    /// Creates the folder if need be, and locks it.
    pub fn claim(path: &Path) -> Result<Self> {
        let refuse = |reason: &str| Err(Error::input(format!("{} {reason}", path.display())));
        if path.is_file() {
            return refuse("is a file, not a folder; choose another --out");
        }
        if path.join(CASE).symlink_metadata().is_ok() && written::stored_case(path).is_none() {
            return refuse("holds a case.toml that no run wrote; choose another --out");
        }
        let lock = fs::create_dir_all(path)
            .and_then(|()| open_lock(&path.join(".lock")))
            .map_err(|error| cannot_write(path, error))?;
        let start = Instant::now();
        while let Err(error) = lock.try_lock() {
            if let TryLockError::Error(error) = error {
                let path = path.display();
                log::warn!("cannot lock {path} ({error}): see that no other run uses it");
                break;
            }
            if start.elapsed() > LOCK_PATIENCE {
                return refuse("is in use by another run; wait for it, or choose another --out");
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(Self {
            path: path.to_owned(),
            _lock: lock,
        })
    }

    /// Whether an earlier run has left anything.
    pub fn has_results(&self) -> bool {
        let is_whole = |name: &String| !name.ends_with(DRAFT);
        written::stored_case(&self.path).is_some()
            || written::found(&self.path).iter().any(is_whole)
    }

    /// Refuses a case whose run would replace a file that is not among the `own`.
    fn require_room(&self, case: &str, own: &[String]) -> Result<()> {
        let mut names = written::expected(case);
        names.retain(|name| !own.contains(name) && self.path.join(name).symlink_metadata().is_ok());
        if names.is_empty() {
            return Ok(());
        }
        Err(Error::input(format!(
            "{} holds {}, which no run is known to have written and this one would replace: move \
             {}, or choose another --out",
            self.path.display(),
            names.join(", "),
            if names.len() == 1 { "it" } else { "them" }
        )))
    }

    /// Removes the results of an earlier run and their report, and nothing else, and stores the
    /// case of a new one.
    pub fn start(&self, case: &str, inputs: &Sums, replaced: Replace) -> Result<()> {
        let mut own = written::found(&self.path);
        let stored = written::stored_case(&self.path).filter(|_| replaced == Replace::EditedToo);
        own.extend(stored.iter().flat_map(|case| written::expected(case)));
        self.require_room(case, &own)?;
        report::remove(&self.path)?;
        if stored.is_some() {
            report::set_aside(&self.path)?;
        }
        // No checkpoint may outlive the files that it continues.
        own.sort_by_key(|name| (name != SUMMARY, name != CHECKPOINT));
        for name in own {
            remove_file(&self.path.join(name))?;
        }
        replace(&self.path.join(CASE), &written::case_text(case, inputs))
    }

    /// Copies the results of the run in `trunk`, so that a restart goes on from its checkpoint. With
    /// `restart`, a folder that has come further keeps its own.
    pub fn branch_from(&self, trunk: &Path, restart: bool, force: bool) -> Result<()> {
        let own = written::found(&self.path);
        let has_begun = own.iter().any(|name| name == CHECKPOINT || name == SUMMARY);
        if has_begun && restart {
            return Ok(());
        }
        let mut names = written::found(trunk);
        let here = self.path.display();
        let Some(case) =
            written::stored_case(trunk).filter(|_| names.iter().any(|name| name == CHECKPOINT))
        else {
            let trunk = trunk.display();
            return Err(Error::input(format!(
                "--from {trunk} has no checkpoint: name the folder of a run that left one"
            )));
        };
        if trunk.canonicalize().ok() == self.path.canonicalize().ok() {
            return Err(Error::input(format!(
                "--from and --out are both {here}: use --restart alone"
            )));
        } else if self.has_results() && !restart && !force {
            return Err(Error::input(format!(
                "{here} holds earlier results: go on with --restart, replace them with --force, or choose another --out"
            )));
        }
        // Branches may copy a trunk together, but not while a run writes it.
        let lock = File::open(trunk.join(".lock"));
        if lock
            .as_ref()
            .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
        {
            return Err(Error::input(format!(
                "--from {} is still running: wait for it",
                trunk.display()
            )));
        }
        self.start(&case, &Sums::new(), Replace::EditedToo)?;
        replace(&self.path.join(CASE), &case)?;
        names.retain(|name| name != SUMMARY && !name.ends_with(DRAFT));
        // Until the checkpoint is there, a copy that was cut short is made again.
        names.sort_by_key(|name| name == CHECKPOINT);
        for name in names {
            let path = self.path.join(&name);
            let draft = if name.ends_with(".h5") {
                unfinished(&path)
            } else {
                path.clone()
            };
            let copy = || {
                let mut file = File::create(&draft)?;
                io::copy(&mut File::open(trunk.join(&name))?, &mut file)?;
                file.sync_data()
            };
            copy().map_err(|error| cannot_write(&path, error))?;
            commit(&draft, &path)?;
        }
        Ok(())
    }

    /// Refuses to go on with a case whose run would replace a file of the user's.
    pub fn require_room_to_go_on(&self, case: &str) -> Result<()> {
        let mut own = written::found(&self.path);
        // The checkpoint is the judge of the traces.
        own.extend([SUMMARY, XDMF, STEPS, PROBES, ECG].map(String::from));
        own.extend(
            written::stored_case(&self.path)
                .iter()
                .flat_map(|case| written::exports(case)),
        );
        self.require_room(case, &own)
    }

    /// Removes what speaks of the end of a run that now goes on, and stores its case.
    pub fn go_on(&self, case: &str, inputs: &Sums) -> Result<()> {
        report::remove(&self.path)?;
        remove_file(&self.path.join(SUMMARY))?;
        // It may speak of beats after the checkpoint, from which it is made again.
        remove_file(&self.path.join(BEATS))?;
        let stored = written::stored_case(&self.path).unwrap_or_default();
        let mut earlier = &written::exports(&stored) - &written::exports(case);
        earlier.retain(|name| self.path.join(name).exists());
        let mut text = written::case_text(case, inputs);
        if !earlier.is_empty() {
            text += &format!(
                "\n{EARLIER_EXPORTS} {}\n",
                Vec::from_iter(earlier).join(" ")
            );
        }
        replace(&self.path.join(CASE), &text)
    }
}

/// Whether a folder's `ecg.csv` may be its run's, as far as the stored case tells.
pub fn expects_ecg(folder: &Path) -> bool {
    written::stored_case(folder).is_none_or(|case| written::has_ecg(&case))
}

/// Whether a folder has a `beats.h5` that a run wrote.
pub fn has_beats(folder: &Path) -> bool {
    folder.join(BEATS).is_file() && written::found(folder).iter().any(|name| name == BEATS)
}

/// Opens or makes a file that is only there to be locked.
pub fn open_lock(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(path)
}

/// Removes a file, if it is there.
fn remove_file(path: &Path) -> Result<()> {
    fs::remove_file(path).or_else(|error| match error.kind() {
        io::ErrorKind::NotFound => Ok(()),
        _ => Err(cannot_write(path, error)),
    })
}

/// The names of a step's exported matrix and right side.
pub fn export_names(step: usize, format: ExportFormat) -> [String; 2] {
    let extension = match format {
        ExportFormat::Petsc => "bin",
        ExportFormat::MatrixMarket => "mtx",
    };
    ["matrix", "rhs"].map(|part| format!("{part}-{step}.{extension}"))
}
