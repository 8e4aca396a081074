//! CARP's files: `.pts`, `.elem` and `.lon`, or their binary forms.

mod binary;

use std::path::Path;

use super::arrays::Wanted;
use super::contents::{Contents, SUPPORTED, tag};
use super::input::{Bytes, Input, integer, quote};
use super::{Numbers, beside, extension, fibre_columns};
use crate::cells::mean_edge;
use crate::cells::{Kind, positions};
use crate::error::Result;
use crate::paged::Batches;

/// `named` is any file of the set. Each of the others is text or binary as that is, if it is there.
pub fn read(named: &Path, wanted: Wanted) -> Result<Contents> {
    let is_binary = |path: &Path| extension(path).starts_with('b');
    let stem = named.with_extension("");
    let prefixes = if is_binary(named) {
        ["b", ""]
    } else {
        ["", "b"]
    };
    let find = |ending: &str| {
        prefixes
            .iter()
            .find_map(|b| beside(&stem, &format!("{b}{ending}")))
    };
    let load = |ending: &str| {
        let missing = || stem.with_added_extension(format!("{}{ending}", prefixes[0]));
        Bytes::load(&find(ending).unwrap_or_else(missing))
    };
    let points = load("pts")?;
    let elements = load("elem")?;
    let format = if is_binary(&elements.path) {
        "CARP, binary"
    } else {
        "CARP"
    };
    let mut contents = Contents::new(format, &elements.path);
    contents.line_meaning = super::contents::Meaning::Conductor;
    if is_binary(&points.path) {
        contents.points = binary::points(&points)?;
    } else {
        contents.unended = points.unended();
        read_points(points.input(), &mut contents)?;
    }
    match is_binary(&elements.path) {
        true => binary::elements(&elements, &mut contents)?,
        false => read_elements(elements.input(), &mut contents)?,
    }
    drop((points, elements));
    let first = u32::from(counts_from_one(&contents));
    if first == 1 {
        (contents.cells.iter_mut()).for_each(|cells| cells.renumber(|node| node - 1));
        (contents.notices)
            .push("its elements number the nodes from 1, where CARP does from 0".into());
    }
    contents.numbers = (first.into()..).take(contents.points.len()).collect();
    // Only the number one past the last node could not be judged while reading.
    for (_, corners, listed) in contents.cells.iter().flat_map(Batches::each) {
        if let Some(&node) = corners
            .iter()
            .find(|&&n| n as usize == contents.points.len())
        {
            let message = Numbers::new(&contents.numbers).out_of_range(node.into());
            return Err(contents.error_in_row(listed.row as usize, message));
        }
    }
    if let Some(path) = find("lon").filter(|_| wanted.fibres()) {
        read_fibres(&path, &mut contents)?;
    }
    Ok(contents)
}

/// Gives a mesh the fibres of a `.blon` file, or else of columns of text.
pub fn read_fibres(path: &Path, mesh: &mut Contents) -> Result<()> {
    if extension(path) != "blon" {
        return fibre_columns::read(path, mesh);
    }
    mesh.attach_fibres(path, binary::fibres(&Bytes::load(path)?)?, None)
}

fn read_points(mut input: Input, contents: &mut Contents) -> Result<()> {
    input.seek();
    let count = input.count("nodes", 6)?;
    input.end_line();
    let is_numbered = input.has_index_column(3)?;
    input.rows(count, "node", |input| {
        if is_numbered {
            input.field();
        }
        let mut coordinate = || input.real("a coordinate");
        (contents.points).push([coordinate()?, coordinate()?, coordinate()?]);
        Ok(())
    })
}

fn read_elements(mut input: Input, contents: &mut Contents) -> Result<()> {
    let nodes = contents.points.len() as u64;
    input.seek();
    let count = input.count("elements", 7)?;
    input.end_line();
    input.rows(count, "element", |input| {
        let mut word = input.field().unwrap_or_default();
        // The element's own number may come first.
        if !word.first().is_some_and(u8::is_ascii_alphabetic) && integer(word).is_some() {
            word = input
                .field()
                .filter(|next| integer(next).is_none())
                .unwrap_or(word);
        }
        let kind = match <[u8; 2]>::try_from(word).map(|w| w.map(|c| c.to_ascii_lowercase())) {
            Ok([b'l', b'n']) => Kind::Line,
            Ok([b't', b'r']) => Kind::Triangle,
            Ok([b'q', b'd']) => Kind::Quadrilateral,
            Ok([b't', b't']) => Kind::Tetrahedron,
            Ok([b'h', b'x']) => Kind::Hexahedron,
            Ok([b'p', b'r']) => Kind::Prism,
            Ok([b'p', b'y']) => Kind::Pyramid,
            _ => {
                return Err(input.error(format_args!(
                    "element type {} is not supported: {SUPPORTED}",
                    quote(word)
                )));
            }
        };
        let mut corners = [0; 8];
        for corner in &mut corners[..kind.corners()] {
            let number = input.integer("a node's number")?;
            *corner = (u32::try_from(number).ok())
                .filter(|&node| u64::from(node) <= nodes)
                .ok_or_else(|| input.error(Numbers::from_zero(nodes).out_of_range(number)))?;
        }
        let number = input.optional_integer("a tag")?.unwrap_or(0);
        contents.next_row(input.place());
        contents.add_cell(kind, &corners[..kind.corners()], tag(input, number)?);
        Ok(())
    })
}

/// Whether the elements count nodes from 1. If they use neither the first possible number nor the
/// last, the wrong choice joins nodes that are far apart.
fn counts_from_one(contents: &Contents) -> bool {
    let cells = || contents.cells.iter().flat_map(Batches::each);
    let uses = |node: usize| cells().any(|(_, corners, _)| corners.contains(&(node as u32)));
    if uses(0) || uses(contents.points.len()) {
        return !uses(0);
    }
    let length = |first: u32| -> f64 {
        let edges = cells().map(|(kind, corners, _)| {
            let corners: Vec<u32> = corners.iter().map(|node| node - first).collect();
            mean_edge(kind, &positions(&contents.points, &corners))
        });
        edges.sum()
    };
    length(1) < length(0)
}
