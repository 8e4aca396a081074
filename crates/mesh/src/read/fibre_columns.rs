//! Fibres in columns of text: CARP's `.lon`, Chaste's `.axi` and `.ortho`, or plain numbers.

use std::path::Path;

use super::arrays::Axis;
use super::contents::Contents;
use super::extension;
use super::input::{Bytes, Input, integer};
use crate::Frame;
use crate::error::{Error, Result};
use crate::frame_table::FrameTable;

/// Gives a mesh the fibres of such a file.
pub fn read(path: &Path, mesh: &mut Contents) -> Result<()> {
    let bytes = Bytes::load(path)?;
    let frames = columns(bytes.input(), &extension(path), mesh)?;
    mesh.attach_fibres(path, frames, None)
}

/// A frame a line, after an optional line with one number: in a `.lon` file, 1 or 2 for the
/// vectors a line, and otherwise the number of lines.
fn columns(mut input: Input, extension: &str, mesh: &Contents) -> Result<FrameTable> {
    let (mut vectors, mut announced) = (None, None);
    input.seek();
    input.refuse_chaste_binary()?;
    if input.fields_left() == 1 {
        let word = input.field();
        match word.and_then(integer) {
            Some(count @ (1 | 2)) if extension == "lon" => vectors = Some(count as usize),
            Some(count) => announced = Some(input.fits(count, "fibres", 4)?),
            None => return Err(input.expected("a count or a fibre", word)),
        }
        input.seek();
    }
    let is_planar = mesh.dimension() == 2 && mesh.points.iter().all(|point| point[2] == 0.0);
    let is_numbered = input.has_index_column(3)?;
    let (vectors, components) = match (extension, input.fields_left() - usize::from(is_numbered)) {
        ("ortho", 4) if is_planar => (2, 2),
        (_, 2) if is_planar && extension != "lon" => (1, 2),
        ("ortho", _) => (3, 3),
        ("axi", _) => (1, 3),
        (_, columns) => (vectors.unwrap_or(if columns < 6 { 1 } else { 2 }), 3),
    };
    let mut frames = FrameTable::default();
    while input.seek() {
        let mut frame = Frame::default();
        let mut numbers = [0.0; 9];
        if is_numbered {
            input.field();
        }
        for at in (0..vectors).flat_map(|vector| 3 * vector..3 * vector + components) {
            numbers[at] = input.real(match at {
                0..3 => "a component of the fibre",
                3..6 => "a component of the sheet axis",
                _ => "a component of the normal",
            })?;
        }
        Axis::Fibre.set(&mut frame, &numbers);
        frames.push(frame);
        input.end_line();
    }
    match announced {
        Some(count) if count != frames.len() => Err(Error::in_file(
            input.path,
            format_args!(
                "announces {count} fibres but has {}: the count is wrong, or the file is cut short",
                frames.len()
            ),
        )),
        _ => Ok(frames),
    }
}
