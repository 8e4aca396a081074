//! What is wrong with a mesh.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// Bad input, with its place and its cure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self(format!("{}: {message}", path.display()))
    }

    pub(crate) fn at(path: &Path, place: impl Display, message: impl Display) -> Self {
        Self(format!("{}, {place}: {message}", path.display()))
    }
}
