//! The one error of this crate.

use std::fmt;

/// Bad input: a message that names the file, the line, the key and the cure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(crate) String);

/// The result of reading input.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // The message quotes the user's file, which must not drive their terminal.
        self.0.chars().try_for_each(|c| match c {
            c if c.is_control() => write!(out, "{}", c.escape_default()),
            c => write!(out, "{c}"),
        })
    }
}

impl std::error::Error for Error {}

/// The start of a user's text, in quotes.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}
