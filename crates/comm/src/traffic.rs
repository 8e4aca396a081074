//! Counts of what a rank sends.

use std::cell::Cell;

/// What a rank has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Point-to-point messages.
    pub messages: u64,
    /// Their total size.
    pub bytes: u64,
    /// Collective operations.
    pub reductions: u64,
}

thread_local! {
    static SENT: Cell<Traffic> = Cell::default();
}

impl Traffic {
    /// All that has gone through any [`Communicator`](crate::Communicator) so far.
    pub fn so_far() -> Self {
        SENT.get()
    }

    pub(crate) fn count_message(bytes: usize) {
        SENT.with(|sent| {
            sent.update(|sent| Self {
                messages: sent.messages + 1,
                bytes: sent.bytes + bytes as u64,
                ..sent
            })
        });
    }

    pub(crate) fn count_collective() {
        SENT.with(|sent| {
            sent.update(|sent| Self {
                reductions: sent.reductions + 1,
                ..sent
            })
        });
    }
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            reductions: self.reductions - earlier.reductions,
        }
    }
}
