//! `fields.h5` and `fields.xdmf`: the mesh, frames of the potentials and states, and the maps.

mod mesh;
mod reader;
mod sums;
mod writer;
mod xdmf;

pub use reader::{Cells, Fields};
pub use sums::{Aspect, MeshSums, scramble};
pub use writer::{Contents, FieldWriter, stored_frames};

/// The maps, in ms.
pub const MAPS: [&str; 3] = ["activation", "repolarisation", "apd"];

const TIME: &str = "time";
const POINTS: &str = "mesh/points";
const FILE_NODE: &str = "mesh/file_node";
const CELLS: &str = "mesh/cells";
const TAG: &str = "mesh/tag";
const FIBRE: &str = "mesh/fibre";

/// The dataset of a ventricular coordinate.
fn coordinate_name(coordinate: &str) -> String {
    format!("mesh/{coordinate}")
}

/// The dataset of a field in a frame. Each frame has its own, which every XDMF reader understands.
fn frame_name(field: &str, frame: usize) -> String {
    format!("{field}/{frame}")
}
