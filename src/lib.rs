//! An MPI-parallel solver for the cardiac bidomain equations.
//!
//! A [`Session`] loads a [`Case`] and runs it, on as many ranks as the program was started with.
//! [`Summary`], [`Table`] and [`Fields`] read the results, and need no session.
//!
//! ```
//! use bidomain::{Fields, Options, Session, Status};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let out = folder.path().join("paced");
//! let session = Session::start(&[])?;
//! let case = session.load("configs/paced.toml", &["time.end=30".into()])?;
//! let summary = session.run(&case, &Options::new(&out))?;
//! assert_eq!(summary.status, Status::Finished);
//! if session.leads() {
//!     let activation = Fields::open(&out)?.map("activation")?;
//!     assert!(activation.iter().all(|&time| time < 30.0));
//!     println!("the far probe activates at {:?} ms", summary.probes["far"].activations_ms);
//! }
//! # Ok::<(), bidomain::Error>(())
//! ```

mod abort;
mod host;
mod launcher;
mod run;
mod session;
mod setup;
mod words;

pub use bidomain_results::summary::Status;
pub use bidomain_results::{Error, Fields, Summary, Table};
pub use host::versions;
pub use session::{Case, Options, Session};

/// Shared with the commands; no part of the library's interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::launcher::launched;
    pub use crate::run::record::{Phase, Recording, record};
    pub use crate::setup::{foresee, has_mesh, whole_mesh};
}
