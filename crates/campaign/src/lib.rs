//! Internal to `bidomain`, with no stable interface: studies, run locally or through SLURM.
//!
//! A campaign file gives a [`Plan`]: a [`Study`] that describes the points, and a [`Job`] for each
//! run. A job's folder is named after everything that decides its result, so a folder with a
//! finished run needs no more work, and a changed point never overwrites an earlier one.

mod file;
mod fingerprint;
mod job;
pub mod local;
mod options;
mod plan;
mod planner;
pub mod protocol;
pub mod samples;
mod setup;
mod site;
pub mod slurm;
pub mod study;
mod sweep;
mod weak;

pub use file::Size;
pub use fingerprint::MeshTest;
pub use job::{Job, State};
pub use options::Options;
pub use plan::Plan;
pub use site::Site;
pub use study::Study;

/// The version of campaign files, site profiles and `campaign.json`.
pub const FORMAT: usize = 1;
