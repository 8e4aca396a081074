//! What can go wrong, sorted by whose fault it is.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::Path;

use crate::FORMAT;

/// A value, or why there is none.
pub type Result<T> = std::result::Result<T, Error>;

/// A message for the user, which says what is wrong and, where it is known, the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    input: bool,
}

impl Error {
    /// A fault in what was asked: the case, its files or the command line.
    pub fn input(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            input: true,
        }
    }

    /// A failure while running.
    pub fn failure(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            input: false,
        }
    }

    /// Whether the input was at fault.
    pub fn is_input(&self) -> bool {
        self.input
    }
}

/// A failed write, with the state of the disk in plain words.
pub fn cannot_write(path: &Path, error: io::Error) -> Error {
    let reason = match error.kind() {
        ErrorKind::NotADirectory | ErrorKind::InvalidFilename => {
            let path = path.display();
            return Error::input(format!(
                "{path} cannot be a folder ({error}); choose another --out"
            ));
        }
        ErrorKind::StorageFull => "the disk is full; make room, then use --restart",
        ErrorKind::QuotaExceeded => "the disk quota is full; make room, then use --restart",
        ErrorKind::FileTooLarge => "it would pass the limit on a file's size; store fewer frames",
        ErrorKind::ReadOnlyFilesystem => "the disk is read-only; choose another --out",
        ErrorKind::PermissionDenied => "permission is denied; choose another --out",
        _ => &error.to_string(),
    };
    Error::failure(format!("cannot write {}: {reason}", path.display()))
}

pub(crate) fn cannot_read(path: &Path, reason: impl Display) -> Error {
    Error::input(format!("cannot read {}: {reason}", path.display()))
}

/// Refuses a file from a later version.
pub(crate) fn check_format(path: &Path, format: u32) -> Result<()> {
    if format > FORMAT {
        let reason = format!("it has format {format}, newer than {FORMAT}; update bidomain");
        return Err(cannot_read(path, reason));
    }
    Ok(())
}
