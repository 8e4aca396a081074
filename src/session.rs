//! The public way to load, check and run a case.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bidomain_petsc::Petsc;
use bidomain_results::{Error, Result, Summary, Team};
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use crate::{abort, launcher, run, setup};

/// A case that has been read and found valid, as far as that can be told without its mesh.
#[derive(Clone, Debug)]
pub struct Case(pub(crate) bidomain_case::Case);

impl Case {
    /// The case as a file, with every default and override filled in.
    pub fn to_toml(&self) -> String {
        self.0.to_toml()
    }
}

/// Where a run writes, and what it does about an earlier one.
///
/// Two doses of a drug, each given after the same first 5 ms:
///
/// ```
/// # use bidomain::{Options, Session};
/// # let folder = tempfile::tempdir().unwrap();
/// # let results = folder.path();
/// let session = Session::start(&[])?;
/// let control = session.load("configs/paced.toml", &["time.end=5".into()])?;
/// session.run(&control, &Options::new(results.join("control")))?;
///
/// let mut arrivals = Vec::new();
/// for factor in [0.9, 0.6] {
///     let dose = format!("membrane.parameters.g_Na=*{factor}");
///     let case = session.load("configs/paced.toml", &["time.end=60".into(), dose])?;
///     let mut options = Options::new(results.join(factor.to_string()));
///     options.from = Some(results.join("control"));
///     arrivals.push(session.run(&case, &options)?.probes["far"].activations_ms[0]);
/// }
/// assert!(arrivals[0] < arrivals[1]);
/// # Ok::<(), bidomain::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The folder of the results.
    pub out: PathBuf,
    /// Go on from the folder's checkpoint, if it has one.
    pub restart: bool,
    /// Replace earlier results that are not being continued.
    pub force: bool,
    /// The folder of another run, from whose checkpoint this one goes on with a copy of its results.
    pub from: Option<PathBuf>,
    /// Set on any rank, this stops the run after its current step, with a checkpoint.
    pub stop: Arc<AtomicBool>,
}

impl Options {
    /// A new run, in a folder without results.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self {
            out: out.into(),
            restart: false,
            force: false,
            from: None,
            stop: Arc::default(),
        }
    }
}

/// MPI and PETSc, running. A process can start one session, which may run many cases.
///
/// Every rank must make the same calls, and gets the same errors. While a session has several
/// ranks, a panic on one ends them all. Notices and progress go to the `log` crate from rank 0.
pub struct Session {
    // Fields are dropped in this order, and MPI must end last.
    world: SimpleCommunicator,
    spare: SimpleCommunicator,
    pub(crate) petsc: Petsc,
    pub(crate) petsc_options: Vec<String>,
    _universe: Option<Universe>,
}

impl Session {
    /// Starts MPI, unless the program has, and PETSc with these command-line options.
    pub fn start(petsc_options: &[String]) -> Result<Self> {
        let universe = mpi::initialize();
        let spare = universe
            .as_ref()
            .map(|universe| universe.world().duplicate());
        let petsc = Petsc::initialise(petsc_options).map_err(|error| {
            // Only rank 0 opens a file of options.
            if let Some(spare) = &spare {
                abort::unless_all_fail(spare, &error);
            }
            Error::input(error)
        })?;
        let world = petsc.world();
        launcher::require_joined(world.size() as usize)?;
        if world.size() > 1 {
            abort::on_panic();
        }
        Ok(Self {
            spare: spare.unwrap_or_else(|| world.duplicate()),
            world,
            petsc,
            petsc_options: petsc_options.to_vec(),
            _universe: universe,
        })
    }

    /// Whether this is rank 0.
    pub fn leads(&self) -> bool {
        self.team().leads()
    }

    /// Reads a case file, and applies overrides of the form `KEY=VALUE`.
    ///
    /// ```
    /// # let session = bidomain::Session::start(&[])?;
    /// let case = session.load("configs/paced.toml", &["time.dt=20us".into()])?;
    /// assert!(case.to_toml().contains("dt = 0.02"));
    ///
    /// let refusal = session.load("configs/paced.toml", &["time.dt=2mV".into()]);
    /// assert!(refusal.unwrap_err().is_input());
    /// # Ok::<(), bidomain::Error>(())
    /// ```
    pub fn load(&self, path: impl AsRef<Path>, overrides: &[String]) -> Result<Case> {
        let case = bidomain_case::Case::load(path.as_ref(), overrides);
        self.team().agree(case.map(Case).map_err(Error::input))
    }

    /// Sets a case up without running it, and describes it in words. With `ranks` it is judged for
    /// that many ranks on other machines, and so not by the memory of this one.
    ///
    /// ```
    /// # let session = bidomain::Session::start(&[])?;
    /// let case = session.load("configs/paced.toml", &[])?;
    /// assert!(session.check(&case, None)?.contains("303 nodes"));
    /// # Ok::<(), bidomain::Error>(())
    /// ```
    pub fn check(&self, case: &Case, ranks: Option<usize>) -> Result<String> {
        setup::check(self.team(), &self.petsc, &case.0, ranks)
    }

    /// Simulates, to the case's end or an early stop: the summary's status tells which.
    pub fn run(&self, case: &Case, options: &Options) -> Result<Summary> {
        run::run(self, &case.0, options)
    }

    pub(crate) fn team(&self) -> Team<'_> {
        Team::of(&self.world)
    }

    /// Takes an error that may be this rank's alone, and returns only if it is that of all.
    pub(crate) fn confirm(&self, error: Error) -> Error {
        abort::unless_all_fail(&self.spare, &error);
        let agreed = self.team().agree::<()>(Err(error.clone()));
        agreed.err().unwrap_or(error)
    }
}

impl Drop for Session {
    /// A launcher kills all ranks when one exits with an error, so none leaves before all are done.
    fn drop(&mut self) {
        self.world.barrier();
    }
}
