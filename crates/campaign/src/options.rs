//! The options of a campaign that are no part of its file.

use std::path::PathBuf;

use crate::file::Size;
use crate::fingerprint::MeshTest;

/// What the command line adds to a campaign file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The size.
    pub size: Size,
    /// Overrides of every point's case, as `KEY=VALUE`.
    pub overrides: Vec<String>,
    /// `SWEEP=LABEL`: only points with one of the labels given for each sweep get jobs.
    pub only: Vec<String>,
    /// The campaign's folder, which may hold earlier runs.
    pub out: PathBuf,
    /// The judge of those that version 0.1.0 made of a mesh file that has since been touched.
    pub has_mesh: Option<MeshTest>,
}
