//! An MPI-parallel solver for the cardiac bidomain equations.
//!
//! A [`Session`] loads a [`Case`] and runs it, on as many ranks as the program was started with.
//! [`Summary`], [`Table`] and [`Fields`] read the results, and need no session.
//!
//! ```no_run
//! use bidomain::{Fields, Options, Session};
//!
//! let session = Session::start(&[])?;
//! let case = session.load("wave.toml", &["time.end=20".into()])?;
//! let summary = session.run(&case, &Options::new("results/wave"))?;
//! if session.leads() {
//!     let activation = Fields::open("results/wave")?.map("activation")?;
//!     println!("{} nodes, {} steps", activation.len(), summary.steps);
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
