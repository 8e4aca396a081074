//! The bytes of a file. A large one is mapped, and only the part that is being read stays in memory.

use std::fmt::Display;
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};

use memmap2::{Mmap, UncheckedAdvice};

use crate::error::{Error, Result};

/// A reader lets go of a file's pages whenever it has passed so many bytes.
pub const WINDOW: usize = 1 << 22;

enum Storage {
    Read(Vec<u8>),
    Mapped(Mmap),
}

/// A file without a byte-order mark, and in UTF-8 if it was in UTF-16 or UTF-32.
pub struct Bytes {
    pub path: PathBuf,
    storage: Storage,
    /// The length of the mark.
    start: usize,
}

#[allow(unsafe_code, reason = "mapping a file")]
impl Storage {
    fn new(path: &Path, length: u64) -> std::io::Result<Self> {
        if length > 4 * WINDOW as u64 {
            // SAFETY: as for the program's own libraries, the file must not change meanwhile.
            if let Ok(map) = unsafe { Mmap::map(&std::fs::File::open(path)?) } {
                return Ok(Self::Mapped(map));
            }
        }
        std::fs::read(path).map(Self::Read)
    }

    fn release(&self) {
        if let Self::Mapped(map) = self {
            // SAFETY: the mapping is shared and never written, so its pages come back as they were.
            _ = unsafe { map.unchecked_advise(UncheckedAdvice::DontNeed) };
        }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.storage {
            Storage::Read(data) => &data[self.start..],
            Storage::Mapped(map) => &map[self.start..],
        }
    }
}

impl Bytes {
    pub fn load(path: &Path) -> Result<Self> {
        let unreadable =
            |cause: &dyn Display| Error::in_file(path, format_args!("cannot be read: {cause}"));
        let kind = std::fs::metadata(path).map_err(|error| unreadable(&error))?;
        if !kind.is_file() {
            return Err(unreadable(&"not a regular file"));
        }
        let mut bytes = Self {
            path: path.to_owned(),
            storage: Storage::new(path, kind.len()).map_err(|error| unreadable(&error))?,
            start: 0,
        };
        if let Some((text, _)) = bidomain_text::decode_wide(&bytes) {
            bytes.storage = Storage::Read(text.into_bytes());
        }
        while bytes.starts_with("\u{feff}".as_bytes()) {
            bytes.start += 3;
        }
        Ok(bytes)
    }

    /// Its path, if it stops at what may be the middle of a number.
    pub fn unended(&self) -> Option<PathBuf> {
        let is_open = self.last().is_some_and(u8::is_ascii_graphic);
        is_open.then(|| self.path.clone())
    }

    /// Lets go of the pages that have been read. They can be read again.
    pub fn release(&self) {
        self.storage.release();
    }

    /// A part of it in windows, each of which releases those before.
    pub fn windows_of<'a>(&'a self, part: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        (part.chunks(WINDOW)).inspect(move |_| {
            if part.len() > WINDOW {
                self.release();
            }
        })
    }

    /// The place of the first `text` from a place on.
    pub fn find(&self, from: usize, text: &[u8]) -> Option<usize> {
        (from..self.len()).step_by(WINDOW).find_map(|start| {
            if start > from {
                self.release();
            }
            let window = &self[start..self.len().min(start + WINDOW + text.len())];
            Some(start + find(window, text)?)
        })
    }

    /// The line feeds in a range.
    pub fn lines_in(&self, range: Range<usize>) -> usize {
        let feeds = |window: &[u8]| window.iter().filter(|&&byte| byte == b'\n').count();
        self.windows_of(&self[range]).map(feeds).sum()
    }
}

pub fn find(data: &[u8], text: &[u8]) -> Option<usize> {
    let is_match = |window: &[u8]| window[0] == text[0] && window == text;
    data.windows(text.len()).position(is_match)
}
