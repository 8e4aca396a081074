//! What can go wrong, sorted by whose fault it is.

use std::fmt::Display;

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
