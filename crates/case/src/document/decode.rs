//! From a file's bytes to its text.

use std::io::Read;
use std::path::Path;

pub(super) use bidomain_text::Encoding;

use crate::limits::FILE_BYTES;
use crate::{Error, Result};

/// Reads a small text file in UTF-8, UTF-16 or UTF-32 (or else as Windows-1252), with any line ends.
pub fn read_text(path: &Path) -> Result<String> {
    read(path).map(|(text, _)| text)
}

pub(super) fn read(path: &Path) -> Result<(String, Encoding)> {
    let refuse = |why: String| Error(format!("{}: {why}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > FILE_BYTES {
        return Err(refuse(format!(
            "is larger than the limit of {} MiB",
            FILE_BYTES >> 20
        )));
    }
    let (text, encoding) = bidomain_text::decode(&bytes);
    if encoding == Encoding::Damaged || text.trim_end_matches('\0').contains('\0') {
        return Err(refuse(
            "is not a text file, or is cut short: save it as UTF-8 text".into(),
        ));
    }
    // Joined files have a byte-order mark in the middle, and old editors end with Ctrl-Z.
    let text = text
        .trim_end_matches(['\0', '\u{1a}'])
        .replace('\u{feff}', "");
    let text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    Ok((text, encoding))
}
