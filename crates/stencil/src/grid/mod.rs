//! Kernels on a box of a structured grid: 27-point stencils, and transfers between levels.

mod builder;
mod layout;
mod narrow;
mod shared;
mod slots;
mod stencils;
mod transfer;
mod varying;

pub use builder::StencilsBuilder;
pub use layout::{Block, BoxLayout};
pub use narrow::Precision;
pub use slots::{CENTRE, step_of};
pub use stencils::{Stencils, Sweep};
pub use transfer::{BoxTransfer, Line};
