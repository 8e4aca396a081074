//! A register machine whose every instruction works on `W` cells at once.

mod functions;
mod kernel;
mod program;
mod table;

pub use kernel::{Lanes, Machine};
pub use program::Program;
pub use table::{Table, columns};

/// The cells in a block: enough to hide the cost of an instruction, few enough for the registers
/// to stay in the first-level cache.
pub const WIDE: usize = 64;
