//! Running a campaign's jobs one after another, on this machine or within an allocation.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bidomain_results::{Error, Result, cannot_write};
use rustix::process::{Pid, Signal, geteuid, kill_process};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};

use crate::job::{ATTEMPT, LOG, STOP};
use crate::{Job, Site, State};

/// Starts jobs, and turns a signal to this process into a checkpoint of the one that is running.
pub struct Runner<'a> {
    program: &'a Path,
    site: Option<&'a Site>,
    signalled: Arc<AtomicBool>,
    stopping: bool,
}

impl<'a> Runner<'a> {
    /// A runner of `program`, through the site's launcher or else `mpirun`.
    pub fn new(program: &'a Path, site: Option<&'a Site>) -> Result<Self> {
        let signalled = Arc::default();
        // SIGHUP is left alone, so that `nohup` keeps its meaning.
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            signal_hook::flag::register(signal, Arc::clone(&signalled)).map_err(Error::failure)?;
        }
        Ok(Self {
            program,
            site,
            signalled,
            stopping: false,
        })
    }

    /// Whether a signal has asked for no more jobs to start.
    pub fn is_stopping(&self) -> bool {
        self.stopping || self.signalled.load(Ordering::Relaxed)
    }

    /// Runs a job, unless another process has it. A failure of the run is a state, not an error.
    pub fn run(&mut self, job: &Job, out: &Path) -> Result<State> {
        let folder = job.prepare(out)?;
        let path = folder.join(LOG);
        let failed = |error| cannot_write(&path, error);
        let mut log = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(failed)?;
        // The run inherits the lock, so it lasts as long as the run even if this process is killed.
        if let Err(TryLockError::WouldBlock) = log.try_lock() {
            return Ok(State::Active("running".into()));
        }
        let stop = folder.join(STOP);
        let _ = fs::remove_file(&stop);
        let words = [self.launcher(job.ranks), job.command(self.program)].concat();
        writeln!(log, "{ATTEMPT}{}", words.join(" ".as_ref()).display()).map_err(failed)?;
        let started = Command::new(&words[0])
            .args(&words[1..])
            .envs(self.environment(job.ranks))
            .current_dir(&folder)
            .stdin(Stdio::null())
            .stdout(log.try_clone().map_err(failed)?)
            .stderr(log.try_clone().map_err(failed)?)
            // Ctrl-C must reach this process alone: mpirun would kill the ranks at once.
            .process_group(0)
            .spawn();
        match started.and_then(|child| self.wait(child, &stop)) {
            Ok(status) if status.success() || self.stopping => Ok(()),
            Ok(status) => writeln!(log, "{} ended with {status}", words[0].display()),
            Err(error) => writeln!(
                log,
                "error: cannot start {}: {error}; put it on PATH, or name a launcher with --site",
                words[0].display()
            ),
        }
        .map_err(failed)?;
        let _ = fs::remove_file(&stop);
        let _ = log.unlock();
        Ok(match State::of(&folder) {
            State::Failed(_) if self.stopping => State::Stopped,
            state => state,
        })
    }

    fn wait(&mut self, mut child: Child, stop: &Path) -> std::io::Result<ExitStatus> {
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            if self.signalled.swap(false, Ordering::Relaxed) {
                log::info!("Stopping at a checkpoint; a second signal does not wait for it.");
                if std::mem::replace(&mut self.stopping, true) {
                    let _ = kill_process(Pid::from_child(&child), Signal::TERM);
                } else if File::create(stop).is_err() {
                    let _ = kill_process(Pid::from_child(&child), Signal::USR1);
                }
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn launcher(&self, ranks: usize) -> Vec<OsString> {
        match (self.site, ranks) {
            (Some(site), _) => site.launch(ranks),
            (None, 1) => Vec::new(),
            (None, _) => vec!["mpirun".into(), "-n".into(), ranks.to_string().into()],
        }
    }

    /// What Open MPI needs on one machine, as variables that other libraries ignore. The user's
    /// own values stand.
    fn environment(&self, ranks: usize) -> Vec<(&'static str, &'static str)> {
        let mut variables = Vec::new();
        if geteuid().is_root() {
            variables.extend([
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ]);
        }
        if self.site.is_none() {
            variables.extend([
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ]);
            if std::thread::available_parallelism().is_ok_and(|cores| ranks > cores.get()) {
                variables.extend([
                    ("OMPI_MCA_mpi_yield_when_idle", "1"),
                    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
                ]);
            }
        }
        variables.retain(|(name, _)| std::env::var_os(name).is_none());
        variables
    }
}
