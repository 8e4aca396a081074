//! From a file's bytes to its text.

use std::io::Read;
use std::path::Path;

use crate::limits::FILE_BYTES;
use crate::{Error, Result};

/// How far the decoded text can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Unicode,
    /// Some 8-bit code page, read as Latin-1: only ASCII, µ, ², ³ and ° are sure.
    Legacy,
}

/// Reads a small text file in UTF-8, UTF-16 or UTF-32 (or else as Latin-1), with any line ends.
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
    let (text, encoding) = decode(&bytes)
        .filter(|(text, _)| !text.trim_end_matches('\0').contains('\0'))
        .ok_or_else(|| {
            refuse("is not a text file, or is cut short: save it as UTF-8 text".into())
        })?;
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

fn decode(bytes: &[u8]) -> Option<(String, Encoding)> {
    // Without a byte-order mark, the zeros in the first characters give the encoding away.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => return Some((legacy(bytes), Encoding::Legacy)),
        },
    };
    Some((text, Encoding::Unicode))
}

fn legacy(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(units.iter().copied().map(unit))
        .map(|c| c.ok())
        .collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    units
        .iter()
        .copied()
        .map(unit)
        .map(char::from_u32)
        .collect()
}
