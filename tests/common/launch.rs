//! One start of the `bidomain` binary, which cannot outlast its test.

#[path = "launch/affinity.rs"]
mod affinity;

use std::ffi::OsStr;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, geteuid, kill_process};

pub const BINARY: &str = env!("CARGO_BIN_EXE_bidomain");

/// What Open MPI asks of root.
pub const AS_ROOT: [(&str, &str); 2] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
];

/// The waits of a millisecond that tell a hang. Unlike a clock, a count ignores a suspended machine.
const PATIENCE: usize = 300_000;

/// A command line under construction.
pub struct Launch(Command);

impl Launch {
    /// Any program, in the environment that suits ranks on one crowded machine.
    pub fn program(program: impl AsRef<OsStr>) -> Self {
        let mut command = Command::new(program);
        if geteuid().is_root() {
            command.envs(AS_ROOT);
        }
        // Shared memory alone, without the search for networks and the wait after a failure.
        command.envs([
            ("OMPI_MCA_mpi_yield_when_idle", "1"),
            ("OMPI_MCA_ess_singleton_isolated", "1"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
        ]);
        Self(command)
    }

    /// `bidomain`, without a launcher.
    pub fn alone() -> Self {
        Self::program(BINARY)
    }

    /// `mpirun -n RANKS bidomain`; one rank runs without a launcher.
    pub fn on(ranks: usize) -> Self {
        if ranks == 1 {
            return Self::alone();
        }
        Self::mpirun().args(["-n", &ranks.to_string(), BINARY])
    }

    /// `mpirun`, with room for more ranks than cores.
    pub fn mpirun() -> Self {
        Self::program("mpirun").args(["--oversubscribe", "--bind-to", "none"])
    }

    /// Appends `run CASE --out OUT`.
    pub fn run(self, case: &Path, out: &Path) -> Self {
        self.arg("run").arg(case).arg("--out").arg(out)
    }

    /// Appends `--set KEY=VALUE` for each.
    pub fn set(self, overrides: &[&str]) -> Self {
        self.args(overrides.iter().flat_map(|text| ["--set", text]))
    }

    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.0.args(arguments);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.env(name, value);
        self
    }

    pub fn within(mut self, folder: &Path) -> Self {
        self.0.current_dir(folder);
        self
    }

    pub fn spawn(mut self) -> Running {
        affinity::keep_to_own_core();
        let streams = [(); 2].map(|()| tempfile::tempfile().unwrap());
        // Launchers that share a temporary folder race to make and remove their own in it.
        let private = tempfile::tempdir().unwrap();
        self.0.env("OMPI_MCA_orte_tmpdir_base", private.path());
        self.0.stdin(Stdio::null());
        self.0.stdout(streams[0].try_clone().unwrap());
        self.0.stderr(streams[1].try_clone().unwrap());
        Running {
            child: self.0.spawn().unwrap(),
            streams,
            _private: private,
        }
    }

    /// Runs with this process's own streams, and tells whether it succeeded.
    pub fn attached(mut self) -> bool {
        self.0.status().unwrap().success()
    }

    pub fn finish(self) -> Outcome {
        self.spawn().wait()
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.finish().exited(0)
    }

    /// Asserts the status of bad input, and one message with these words.
    #[track_caller]
    pub fn refused(self, words: &str) -> Outcome {
        self.finish().exited(2).said_once(words)
    }
}

/// A command that has started.
pub struct Running {
    child: Child,
    streams: [std::fs::File; 2],
    _private: tempfile::TempDir,
}

impl Running {
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// The processes that this launcher has started.
    pub fn ranks(&self) -> Vec<Pid> {
        let child = |entry: std::fs::DirEntry| {
            let status = std::fs::read_to_string(entry.path().join("status")).ok()?;
            let parent = format!("\nPPid:\t{}\n", self.child.id());
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            status.contains(&parent).then_some(pid)
        };
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        processes.filter_map(child).collect()
    }

    /// Waits for a condition; false if the command ends first.
    #[track_caller]
    pub fn until(&mut self, mut condition: impl FnMut() -> bool) -> bool {
        let mut waits = 0..PATIENCE;
        while !condition() {
            if self.child.try_wait().unwrap().is_some() {
                return false;
            }
            assert!(waits.next().is_some(), "the command hangs");
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }

    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        self.until(|| false);
        let [stdout, stderr] = self.streams.each_mut().map(|stream| {
            let mut bytes = Vec::new();
            stream.rewind().unwrap();
            stream.read_to_end(&mut bytes).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        Outcome {
            status: self.child.wait().unwrap().code(),
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            // A launcher needs a moment to take its ranks with it.
            let _ = kill_process(self.pid(), Signal::TERM);
            std::thread::sleep(Duration::from_secs(2));
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn exited(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn said_once(self, words: &str) -> Self {
        let count = self.stderr.matches(words).count();
        assert_eq!(count, 1, "`{words}` in:\n{}", self.stderr);
        self
    }
}
