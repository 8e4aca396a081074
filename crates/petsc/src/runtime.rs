//! The life of MPI and PETSc.

use std::cell::Cell;
use std::ffi::{CString, c_char, c_int};
use std::ptr::{null, null_mut};
use std::rc::Rc;

use bidomain_petsc_sys as sys;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives};

use crate::error::{c_string, call, check, has_failed, record};
use crate::{Error, Result};

/// The largest row number or count of entries on a rank that this PETSc can hold.
pub const INDEX_MAX: u64 = sys::PetscInt::MAX as u64;

/// MPI and PETSc, running. Clones share them, and the last to be dropped ends them.
#[derive(Clone)]
pub struct Petsc(Rc<Runtime>);

struct Runtime {
    /// PETSc keeps pointers into the command line.
    _arguments: (Vec<CString>, Vec<*mut c_char>),
    reductions: Cell<u64>,
    /// `None` where the host program started MPI.
    universe: Option<Universe>,
}

/// What a rank has sent. HYPRE and MUMPS do not report theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Point-to-point messages.
    pub messages: u64,
    /// Their total size.
    pub bytes: u64,
    /// Collective operations.
    pub reductions: u64,
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            reductions: self.reductions - earlier.reductions,
        }
    }
}

/// Some MPI transports make `malloc` keep every block in its heap, where the arrays of the set-up
/// leave holes and untouched pages count. This gives large blocks their own pages again.
fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes plain numbers, at any time.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 1 << 16);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 18);
    }
}

impl Petsc {
    /// Starts MPI, unless it is running, and PETSc with these command-line options.
    pub fn initialise(options: &[String]) -> Result<Self> {
        let mut running = false.into();
        call!(PetscInitialized(&mut running))?;
        if running != sys::PetscBool::from(false) {
            return Err(Error("it is already running in this process".into()));
        }
        let mut ended = 0;
        // SAFETY: MPI allows this query at any time.
        unsafe { mpi::ffi::MPI_Finalized(&mut ended) };
        if ended != 0 {
            return Err(Error(
                "MPI has ended, and cannot start twice in one process".into(),
            ));
        }
        let universe = mpi::initialize();
        // Signals belong to the application, which writes a checkpoint on some.
        let words = ["bidomain", "-no_signal_handler"]
            .into_iter()
            .chain(options.iter().map(String::as_str));
        let strings = words.map(c_string).collect::<Result<Vec<_>>>()?;
        let mut pointers: Vec<_> = strings
            .iter()
            .map(|word| word.as_ptr().cast_mut())
            .chain([null_mut()])
            .collect();
        let (mut count, mut vector) = (strings.len() as c_int, pointers.as_mut_ptr());
        // First, since reading the options can fail.
        call!(PetscPushErrorHandler(Some(record), null_mut()))?;
        // SAFETY: `Runtime` keeps the strings and the null-terminated list until PETSc has ended.
        check(unsafe { sys::PetscInitialize(&mut count, &mut vector, null(), null()) })?;
        return_large_blocks();
        Ok(Self(Rc::new(Runtime {
            _arguments: (strings, pointers),
            reductions: Cell::new(0),
            universe,
        })))
    }

    /// The version of the library in use, such as `3.18.5`. PETSc need not be running.
    pub fn version() -> String {
        let [mut major, mut minor, mut patch] = [0; 3];
        match call!(PetscGetVersionNumber(
            &mut major,
            &mut minor,
            &mut patch,
            null_mut()
        )) {
            Ok(()) => format!("{major}.{minor}.{patch}"),
            Err(_) => "unknown".into(),
        }
    }

    /// Whether PETSc was built with a package such as `hypre` or `mumps`. Not collective.
    pub fn has_package(&self, name: &str) -> Result<bool> {
        let (name, mut found) = (c_string(name)?, false.into());
        call!(PetscHasExternalPackage(name.as_ptr(), &mut found))?;
        Ok(found != sys::PetscBool::from(false))
    }

    /// All ranks.
    pub fn world(&self) -> SimpleCommunicator {
        SimpleCommunicator::world()
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.world().rank() as usize
    }

    /// The number of ranks.
    pub fn ranks(&self) -> usize {
        self.world().size() as usize
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    /// Replaces each value by its maximum over the ranks.
    pub fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    /// The sum of `count` over lower ranks.
    pub fn offset(&self, count: usize) -> usize {
        let mut through_this_rank = 0;
        self.world()
            .scan_into(&count, &mut through_this_rank, SystemOperation::sum());
        through_this_rank - count
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        self.0.reductions.set(self.0.reductions.get() + 1);
        let own = values.to_vec();
        self.world().all_reduce_into(&own[..], values, operation);
    }

    /// What this rank has sent so far. Not collective.
    pub fn traffic(&self) -> Traffic {
        let mut counts = [0.0; 3];
        // SAFETY: the shim writes three numbers.
        unsafe { sys::bidomain_traffic(counts.as_mut_ptr()) };
        let [messages, bytes, reductions] = counts.map(|count| count as u64);
        Traffic {
            messages,
            bytes,
            reductions: reductions + self.0.reductions.get(),
        }
    }

    pub(crate) fn comm(&self) -> sys::MPI_Comm {
        self.world().as_raw()
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if has_failed() || std::thread::panicking() || call!(PetscFinalize()).is_err() {
            // Other ranks may be elsewhere, and MPI_Finalize would wait for them.
            std::mem::forget(self.universe.take());
        }
    }
}
