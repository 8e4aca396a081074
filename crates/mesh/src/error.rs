//! What is wrong with a mesh.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// Bad input, with its place and its cure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    /// The key of the case that is at fault, if the message does not name a place.
    pub key: Option<String>,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            key: None,
        }
    }

    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self::new(format_args!("{}: {message}", path.display()))
    }

    pub(crate) fn at(path: &Path, place: impl Display, message: impl Display) -> Self {
        Self::new(format_args!("{}, {place}: {message}", path.display()))
    }

    pub(crate) fn of_key(self, key: &str) -> Self {
        Self {
            key: Some(key.into()),
            ..self
        }
    }
}
