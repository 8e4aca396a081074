//! The life of MPI and PETSc.

use std::ffi::{CString, c_char, c_int};
use std::ptr::{null, null_mut};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use bidomain_comm::{Communicator, Traffic};
use bidomain_petsc_sys as sys;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::AsRaw;

use crate::error::{c_string, call, check, has_failed, record};
use crate::{Error, Result};

/// The largest row number or count of entries on a rank that this PETSc can hold.
pub const INDEX_MAX: u64 = sys::PetscInt::MAX as u64;

/// MPI and PETSc, running, with the communicator of the objects made from this handle. Clones
/// share them, and the last to be dropped ends them.
#[derive(Clone)]
pub struct Petsc {
    mpi: Rc<SimpleCommunicator>,
    _runtime: Rc<Runtime>,
}

struct Runtime {
    /// PETSc keeps pointers into the command line.
    _arguments: (Vec<CString>, Vec<*mut c_char>),
    /// `None` where the host program started MPI.
    universe: Option<Universe>,
    _claim: Claim,
}

/// The right to call PETSc, which is not thread-safe. A [`Petsc`] cannot leave its thread.
struct Claim;

static IS_CLAIMED: AtomicBool = AtomicBool::new(false);

impl Claim {
    fn take() -> Option<Self> {
        match IS_CLAIMED.swap(true, Ordering::Acquire) {
            true => None,
            false => Some(Self),
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        IS_CLAIMED.store(false, Ordering::Release);
    }
}

/// Some MPI transports make `malloc` keep every block in its heap, where the arrays of the set-up
/// leave holes and untouched pages count. So blocks of this many bytes get their own pages.
const LARGE_BLOCK: i32 = 1 << 18;
/// The most that glibc lets its heap serve.
const LARGEST_HEAP_BLOCK: i32 = 1 << 25;

fn return_blocks_from(bytes: i32) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes plain numbers, at any time.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 1 << 16);
        libc::mallopt(libc::M_MMAP_THRESHOLD, bytes);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * bytes);
    }
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let _ = bytes;
}

impl Petsc {
    /// Does `work`, which takes and frees large blocks many times, without new pages for each.
    pub fn reusing_memory<T>(&self, work: impl FnOnce() -> T) -> T {
        return_blocks_from(LARGEST_HEAP_BLOCK);
        let result = work();
        return_blocks_from(LARGE_BLOCK);
        result
    }

    /// Gives the system back the pages of the small blocks that a set-up has freed.
    pub fn release_freed_memory(&self) {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: `malloc_trim` takes a plain number, at any time.
        unsafe {
            libc::malloc_trim(0);
        }
    }

    /// Starts MPI, unless it is running, and PETSc with these command-line options.
    pub fn initialise(options: &[String]) -> Result<Self> {
        let in_use = || Error("it is already running in this process".into());
        let claim = Claim::take().ok_or_else(in_use)?;
        let mut running = false.into();
        call!(PetscInitialized(&mut running))?;
        if running != sys::PetscBool::from(false) {
            return Err(in_use());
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
        let mut count = strings.len() as c_int;
        let mut vector = pointers.as_mut_ptr();
        // First, since reading the options can fail.
        call!(PetscPushErrorHandler(Some(record), null_mut()))?;
        // SAFETY: `Runtime` keeps the strings and the null-terminated list until PETSc has ended.
        check(unsafe { sys::PetscInitialize(&mut count, &mut vector, null(), null()) })?;
        return_blocks_from(LARGE_BLOCK);
        Ok(Self {
            mpi: Rc::new(SimpleCommunicator::world()),
            _runtime: Rc::new(Runtime {
                _arguments: (strings, pointers),
                universe,
                _claim: claim,
            }),
        })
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
        let name = c_string(name)?;
        let mut found = false.into();
        call!(PetscHasExternalPackage(name.as_ptr(), &mut found))?;
        Ok(found != sys::PetscBool::from(false))
    }

    /// All ranks.
    pub fn world(&self) -> SimpleCommunicator {
        SimpleCommunicator::world()
    }

    /// The same library, for objects that live on this rank alone. Not collective.
    pub fn alone(&self) -> Self {
        Self {
            mpi: Rc::new(SimpleCommunicator::self_comm()),
            _runtime: self._runtime.clone(),
        }
    }

    /// The ranks on which this handle's objects live.
    pub fn communicator(&self) -> Communicator<'_> {
        Communicator::of(&self.mpi)
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.communicator().rank()
    }

    /// The number of ranks.
    pub fn ranks(&self) -> usize {
        self.communicator().size()
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        self.communicator().sum_in_place(values);
    }

    /// Replaces each value by its maximum over the ranks.
    pub fn max(&self, values: &mut [f64]) {
        self.communicator().max_in_place(values);
    }

    /// The sum of `count` over lower ranks.
    pub fn offset(&self, count: usize) -> usize {
        self.communicator().scan(count as u64).0 as usize
    }

    /// What this rank has sent so far, PETSc included; HYPRE and MUMPS do not report theirs.
    /// Not collective.
    pub fn traffic(&self) -> Traffic {
        let mut counts = [0.0; 3];
        // SAFETY: the shim writes three numbers.
        unsafe { sys::bidomain_traffic(counts.as_mut_ptr()) };
        let [messages, bytes, reductions] = counts.map(|count| count as u64);
        let own = Traffic::so_far();
        Traffic {
            messages: messages + own.messages,
            bytes: bytes + own.bytes,
            reductions: reductions + own.reductions,
        }
    }

    pub(crate) fn comm(&self) -> sys::MPI_Comm {
        self.mpi.as_raw()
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
