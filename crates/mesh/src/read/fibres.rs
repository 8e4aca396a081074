//! Fibre files: CARP's `.lon`, Chaste's `.axi` and `.ortho`, plain columns, or another mesh file.

use std::path::Path;

use super::contents::{Axis, Contents, Each, Vectors};
use super::input::{Bytes, Input, integer};
use super::{extension, single_file};
use crate::Frame;
use crate::error::{Error, Result};

/// Reads the fibres that go with a mesh.
pub fn read(path: &Path, mesh: &Contents) -> Result<Vectors> {
    let bytes = Bytes::load(path)?;
    let (frames, by_node) = match extension(path).as_str() {
        "vtk" | "vtu" | "vtp" | "msh" => {
            let vectors = single_file(&bytes, true)?.vectors.ok_or_else(|| {
                Error::in_file(path, "has no array of vectors with a name such as `fibre`")
            })?;
            (vectors.frames, Some(vectors.each == Each::Node))
        }
        extension => (columns(bytes.input(), extension, mesh)?, None),
    };
    let (elements, nodes) = (mesh.cells[mesh.dimension()].len(), mesh.points.len());
    let counts = [
        (Each::Row, mesh.rows),
        (Each::Element, elements),
        (Each::Node, nodes),
    ];
    let fits = |&(each, count): &(Each, usize)| {
        count == frames.len() && by_node.is_none_or(|by_node| by_node == (each == Each::Node))
    };
    let Some((each, _)) = counts.into_iter().find(fits) else {
        let boundary = match mesh.rows > elements {
            true => format!(" ({} with those on boundaries)", mesh.rows),
            false => String::new(),
        };
        return Err(Error::in_file(
            path,
            format_args!(
                "has {} fibres, but {} has {elements} elements{boundary} and {nodes} nodes: give a fibre for each element, or for each node",
                frames.len(),
                mesh.path.display()
            ),
        ));
    };
    Ok(Vectors {
        source: (path.file_name().unwrap_or_default().to_string_lossy()).into_owned(),
        each,
        frames,
    })
}

/// A frame a line, after an optional line with one number: in a `.lon` file, 1 or 2 for the
/// vectors a line, and otherwise the number of lines.
fn columns(mut input: Input, extension: &str, mesh: &Contents) -> Result<Vec<Frame>> {
    let (mut vectors, mut announced) = (None, None);
    input.seek();
    super::tetgen::refuse_binary(&input)?;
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
    let (vectors, components) = match (extension, input.fields_left()) {
        ("ortho", 4) if is_planar => (2, 2),
        (_, 2) if is_planar && extension != "lon" => (1, 2),
        ("ortho", _) => (3, 3),
        ("axi", _) => (1, 3),
        (_, columns) => (vectors.unwrap_or(if columns < 6 { 1 } else { 2 }), 3),
    };
    let mut frames = Vec::new();
    while input.seek() {
        let (mut frame, mut numbers) = (Frame::default(), [0.0; 9]);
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
