//! Failed reads and writes, in plain words.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::Path;

use crate::{Error, FORMAT, Result};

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
