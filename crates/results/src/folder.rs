//! The folder of a run: its files' names, its lock, and writing that is all or nothing.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::{Error, Result, cannot_write};

/// The totals of the run.
pub const SUMMARY: &str = "summary.json";
/// The state from which a run goes on.
pub const CHECKPOINT: &str = "checkpoint.h5";
/// The mesh, frames and maps.
pub const FIELDS: &str = "fields.h5";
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

/// The page that `bidomain report` makes of the others.
const REPORT: &str = "report.html";

/// In the order of removal, so that no checkpoint outlives the files that it continues.
const FILES: [&str; 8] = [SUMMARY, CHECKPOINT, XDMF, FIELDS, STEPS, PROBES, ECG, CASE];
/// The first line of the stored case, which tells it from a user's own `case.toml`.
const CASE_MARK: &str = "# The case as bidomain ran it, with every default and override.";
/// How long the ranks of a killed job may take to let go of the folder.
const LOCK_PATIENCE: Duration = Duration::from_secs(4);

/// A folder that no other run can use until this is dropped, or the process ends.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Creates the folder if need be, and locks it.
    pub fn claim(path: &Path) -> Result<Self> {
        let refuse = |reason: &str| Err(Error::input(format!("{} {reason}", path.display())));
        if path.is_file() {
            return refuse("is a file, not a folder; choose another --out");
        }
        if fs::read(path.join(CASE)).is_ok_and(|text| !text.starts_with(CASE_MARK.as_bytes())) {
            return refuse("holds a case.toml that no run wrote; choose another --out");
        }
        let lock = fs::create_dir_all(path)
            .and_then(|()| File::create(path.join(".lock")))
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
        FILES.iter().any(|name| self.path.join(name).exists())
    }

    /// Removes the files of an earlier run, and nothing else.
    pub fn clear(&self) -> Result<()> {
        if !self.has_results() {
            return Ok(());
        }
        FILES
            .iter()
            .chain([&REPORT])
            .try_for_each(|name| self.remove(name))?;
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let mut exports = names.filter(|name| is_export(name));
        exports.try_for_each(|name| self.remove(&name))
    }

    /// Removes a file, if it is there, and any unfinished successor.
    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        [unfinished(&path), path].iter().try_for_each(|path| {
            fs::remove_file(path).or_else(|error| match error.kind() {
                io::ErrorKind::NotFound => Ok(()),
                _ => Err(cannot_write(path, error)),
            })
        })
    }

    /// Stores the case.
    pub fn write_case(&self, text: &str) -> Result<()> {
        replace(&self.path.join(CASE), &format!("{CASE_MARK}\n{text}"))
    }
}

/// The names of a step's exported matrix and right side, in Matrix Market text or else in binary.
pub fn export_names(step: usize, text: bool) -> [String; 2] {
    let extension = if text { "mtx" } else { "bin" };
    ["matrix", "rhs"].map(|part| format!("{part}-{step}.{extension}"))
}

fn is_export(name: &str) -> bool {
    let step = name.split(['-', '.']).nth(1).and_then(|s| s.parse().ok());
    let is_of = |step, text| export_names(step, text).iter().any(|own| own == name);
    step.is_some_and(|step| is_of(step, true) || is_of(step, false))
}

/// The room left on a folder's disk, where the system tells.
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(folder).ok()?;
    (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// The name of a file while it is written.
pub(crate) fn unfinished(path: &Path) -> PathBuf {
    path.with_added_extension("part")
}

/// Gives a complete file its name.
pub(crate) fn commit(draft: &Path, path: &Path) -> Result<()> {
    fs::rename(draft, path).map_err(|error| cannot_write(path, error))?;
    // This guards against a power cut, and not every file system offers it.
    if let Some(Ok(folder)) = path.parent().map(File::open) {
        let _ = folder.sync_all();
    }
    Ok(())
}

/// Replaces a file whole, or leaves it as it was.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    commit(&draft(path, text, File::sync_data)?, path)
}

/// The same without waiting for the disk, for a file that can be made again after a power cut.
pub(crate) fn replace_soon(path: &Path, text: &str) -> Result<()> {
    fs::rename(draft(path, text, |_| Ok(()))?, path).map_err(|error| cannot_write(path, error))
}

fn draft(path: &Path, text: &str, finish: fn(&File) -> io::Result<()>) -> Result<PathBuf> {
    let draft = unfinished(path);
    let written = File::create(&draft).and_then(|mut file| {
        file.write_all(text.as_bytes())?;
        finish(&file)
    });
    written.map_err(|error| {
        let _ = fs::remove_file(&draft);
        cannot_write(path, error)
    })?;
    Ok(draft)
}

/// Allocates a range of a file, on the file systems that can.
pub(crate) fn reserve(file: &File, offset: u64, length: u64) -> io::Result<()> {
    use rustix::io::Errno;
    match rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), offset, length) {
        Err(error @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG | Errno::ROFS | Errno::IO)) => {
            Err(error.into())
        }
        _ => Ok(()),
    }
}
