//! CARP's text files: `.pts`, `.elem` and `.lon`.

use std::path::Path;

use super::contents::{Contents, SUPPORTED, tag};
use super::input::{Input, quote};
use super::{Numbers, beside, companion, fibres};
use crate::cells::{Cells, Kind, positions};
use crate::error::Result;
use crate::plausible::mean_edge;

pub fn read(stem: &Path, with_fibres: bool) -> Result<Contents> {
    let (points, elements) = (companion(stem, "pts")?, companion(stem, "elem")?);
    let mut contents = Contents::new("CARP", &elements.path);
    contents.lines_conduct = true;
    contents.unended = points.unended();
    read_points(points.input(), &mut contents)?;
    read_elements(elements.input(), &mut contents)?;
    drop((points, elements));
    let first = u32::from(counts_from_one(&contents));
    if first == 1 {
        (contents.cells.iter_mut()).for_each(|cells| cells.renumber(|node| node - 1));
        (contents.notices)
            .push("its elements number the nodes from 1, where CARP does from 0".into());
    }
    contents.numbers = (first.into()..).take(contents.points.len()).collect();
    // Only the number one past the last node could not be judged while reading.
    for (_, corners, listed) in contents.cells.iter().flat_map(Cells::iter) {
        if let Some(&node) = corners
            .iter()
            .find(|&&n| n as usize == contents.points.len())
        {
            let message = Numbers::new(&contents.numbers).out_of_range(node.into());
            return Err(contents.error_in_row(listed.row as usize, message));
        }
    }
    if let Some(path) = beside(stem, "lon").filter(|_| with_fibres) {
        contents.vectors = Some(fibres::read(&path, &contents)?);
    }
    Ok(contents)
}

fn read_points(mut input: Input, contents: &mut Contents) -> Result<()> {
    input.seek();
    let count = input.count("nodes", 6)?;
    input.end_line();
    input.rows(count, "node", |input| {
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
        let word = input.field().unwrap_or_default();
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
    let cells = || contents.cells.iter().flat_map(Cells::iter);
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
