//! The files of TetGen and Triangle, with Chaste's fibres: `.node`, `.ele`, `.face` or `.edge`,
//! and `.ortho` or `.axi`.

use std::path::Path;

use super::arrays::Wanted;
use super::contents::{Contents, SUPPORTED, tag};
use super::input::{Bytes, Input, whole};
use super::numbering::Numbering;
use super::{beside, companion, fibre_columns};
use crate::cells::Kind;
use crate::error::Result;

pub fn read(stem: &Path, wanted: Wanted) -> Result<Contents> {
    let nodes = companion(stem, "node")?;
    let elements = companion(stem, "ele")?;
    let mut contents = Contents::new("TetGen", &elements.path);
    contents.unended = nodes.unended();
    let axes = read_nodes(nodes.input(), &mut contents)?;
    let numbering = contents.numbering(&nodes.path)?;
    read_elements(elements.input(), axes, &numbering, &mut contents)?;
    drop((nodes, elements));
    let fibres = beside(stem, "ortho").or_else(|| beside(stem, "axi"));
    if let Some(path) = fibres.filter(|_| wanted.fibres()) {
        fibre_columns::read(&path, &mut contents)?;
    }
    let (extension, kind) = match contents.dimension() {
        3 => ("face", Kind::Triangle),
        _ => ("edge", Kind::Line),
    };
    if let Some(path) = beside(stem, extension).filter(|_| contents.rows > 0) {
        read_facets(Bytes::load(&path)?.input(), kind, &numbering, &mut contents)?;
    }
    Ok(contents)
}

/// The count that a file begins with, and the two numbers that may follow it.
fn header(input: &mut Input, things: &str, defaults: [i64; 2]) -> Result<(usize, [i64; 2])> {
    input.seek();
    input.refuse_chaste_binary()?;
    let count = input.count(things, 6)?;
    let mut numbers = defaults;
    for number in &mut numbers {
        *number = input.optional_integer("a count")?.unwrap_or(*number);
    }
    Ok((count, numbers))
}

/// Returns the number of coordinates.
fn read_nodes(mut input: Input, contents: &mut Contents) -> Result<usize> {
    let (count, [axes @ (2 | 3), _]) = header(&mut input, "nodes", [3, 0])? else {
        return Err(input.error("the dimension, second on this line, must be 2 or 3"));
    };
    input.end_line();
    input.rows(count, "node", |input| {
        let number = input.integer("a node's number")?;
        let mut point = [0.0; 3];
        for coordinate in &mut point[..axes as usize] {
            *coordinate = input.real("a coordinate")?;
        }
        contents.add_node(input, number, point)
    })?;
    Ok(axes as usize)
}

/// A cell's number, which means nothing here, and its nodes.
fn read_cell(
    input: &mut Input,
    nodes: &mut [u32],
    numbering: &Numbering,
    contents: &Contents,
) -> Result<()> {
    input.integer("an element's number")?;
    for node in nodes {
        let number = input.integer("a node's number")?;
        *node = contents.node(input, numbering, number)?;
    }
    Ok(())
}

fn read_elements(
    mut input: Input,
    axes: usize,
    numbering: &Numbering,
    contents: &mut Contents,
) -> Result<()> {
    let (count, [size, attributes]) = header(&mut input, "elements", [axes as i64 + 1, 0])?;
    let is_planar = axes == 2 || contents.points.iter().all(|point| point[2] == 0.0);
    let kind = match (size, axes) {
        (3, _) => Kind::Triangle,
        (6, _) if is_planar => Kind::Triangle,
        (4 | 10, 3) => Kind::Tetrahedron,
        _ => {
            return Err(input.error(format_args!(
                "elements of {size} nodes in {axes} dimensions are not supported: {SUPPORTED}"
            )));
        }
    };
    input.end_line();
    let mut nodes = vec![0; size as usize];
    let mut fractional = 0;
    input.rows(count, "element", |input| {
        read_cell(input, &mut nodes, numbering, contents)?;
        let number = match attributes > 0 {
            true => whole(input.real("an attribute")?),
            false => Some(0),
        };
        fractional += usize::from(number.is_none());
        contents.next_row(input.place());
        contents.add_cell(kind, &nodes, tag(input, number.unwrap_or(0))?);
        Ok(())
    })?;
    if fractional > 0 {
        contents.notices.push(format!(
            "elements whose attribute is not a whole number get tag 0 ({fractional})"
        ));
    }
    Ok(())
}

/// Boundary markers, if the file says that it has them.
fn read_facets(
    mut input: Input,
    kind: Kind,
    numbering: &Numbering,
    contents: &mut Contents,
) -> Result<()> {
    let (count, [(1..), _]) = header(&mut input, "faces", [0, 0])? else {
        return Ok(());
    };
    input.end_line();
    let is_curved = contents.curved[kind.dimension() + 1] > 0;
    let mut corners = vec![0; kind.corners()];
    input.rows(count, "face", |input| {
        read_cell(input, &mut corners, numbering, contents)?;
        // TetGen lists the middles of a second-order face's edges before its marker.
        if is_curved && input.fields_left() > 3 {
            (0..3).for_each(|_| _ = input.field());
        }
        let marker = input.integer("a boundary marker")?;
        contents.add_cell(kind, &corners, tag(input, marker)?);
        Ok(())
    })
}
