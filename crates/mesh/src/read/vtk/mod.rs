//! VTK's unstructured grids and polygonal data, in the legacy format or in XML.

mod binary;
pub mod legacy;
pub mod xml;

use std::path::Path;

use super::Numbers;
use super::contents::{Axis, Contents, Each, SUPPORTED, Vectors, plain};
use super::input::whole;
use crate::Frame;
use crate::cells::Kind;
use crate::error::{Error, Result};

/// The names of cell arrays that hold tags, as [`plain`] writes them, the likeliest first.
#[rustfmt::skip]
const TAG_NAMES: [&str; 30] = [
    "elemtag", "elemtags", "tag", "tags", "celltag", "celltags", "gmshphysical", "region",
    "regions", "regionid", "regionids", "material", "materials", "materialid", "materialids",
    "matid", "label", "labels", "cellentityids", "subdomain", "subdomains", "marker", "markers",
    "cellmarkers", "attribute", "attributes", "tetgenref", "meditref", "cellscalars", "id",
];

/// The types that polygonal data implies, in the order that its cells are numbered.
const VERTICES: u8 = 2;
const LINES: u8 = 4;
const POLYGONS: u8 = 7;
const STRIPS: u8 = 6;

/// An array of point or cell data that may be of use.
struct Array {
    name: String,
    components: usize,
    values: Vec<f64>,
}

/// A list of cells.
#[derive(Default)]
struct Block {
    connectivity: Vec<f64>,
    /// Where each cell ends in `connectivity`.
    ends: Vec<f64>,
    types: Vec<f64>,
}

/// A data set, or one piece of it.
#[derive(Default)]
struct Piece {
    coordinates: Vec<f64>,
    blocks: Vec<Block>,
    point_data: Vec<Array>,
    cell_data: Vec<Array>,
    /// The names of the other arrays of three components.
    other_vectors: Vec<String>,
}

/// What is known of an array before it is decoded.
struct Heading<'a> {
    name: &'a str,
    components: usize,
    by_cell: bool,
    is_integer: bool,
}

impl Piece {
    /// Whether an array is worth decoding; notes the name of vectors that are not.
    fn wants(&mut self, heading: Heading, with_fibres: bool) -> bool {
        let Heading {
            name,
            components,
            by_cell,
            is_integer,
        } = heading;
        let is_axis = [2, 3, 6, 9].contains(&components) && Axis::named(name).is_some();
        if components == 3 && !is_axis && with_fibres && !plain(name).contains("normal") {
            self.other_vectors
                .push(format!("`{}`", name.escape_debug()));
        }
        // VTK's filters add arrays of their own, such as vtkOriginalCellIds.
        let may_be_tags =
            TAG_NAMES.contains(&&*plain(name)) || is_integer && !name.starts_with("vtk");
        (is_axis && with_fibres) || (by_cell && components == 1 && may_be_tags)
    }

    /// The array with the likeliest name, or else the only one of integers. Says so if in doubt.
    fn tags(&self) -> (Option<&Array>, Option<String>) {
        let scalars = Vec::from_iter(self.cell_data.iter().filter(|array| array.components == 1));
        let called = |name: &&str| scalars.iter().find(|array| plain(&array.name) == *name);
        let names = (scalars.iter()).map(|array| format!("`{}`", array.name.escape_debug()));
        let names = Vec::from_iter(names).join(" or ");
        match (TAG_NAMES.iter().find_map(called), &scalars[..]) {
            (Some(array), _) => (Some(array), None),
            (None, []) => (None, None),
            (None, [array]) => (
                Some(array),
                Some(format!("the array {names} is taken for tags")),
            ),
            _ => (
                None,
                Some(format!(
                    "no array is taken for tags: if {names} holds them, rename it `tag`"
                )),
            ),
        }
    }

    fn add_to(self, contents: &mut Contents) -> Result<()> {
        if self.coordinates.is_empty() && self.blocks.is_empty() {
            return Ok(());
        }
        let (first_point, first_row) = (contents.points.len(), contents.rows);
        let points = self.coordinates.as_chunks().0;
        if let Some(at) = self.coordinates.iter().position(|x| !x.is_finite()) {
            let place = format_args!("point {} (from 0)", first_point + at / 3);
            return Err(Error::at(
                &contents.path,
                place,
                "a coordinate is not finite",
            ));
        }
        contents.points.extend_from_slice(points);
        contents
            .numbers
            .extend(first_point as i64..contents.points.len() as i64);

        let rows = self.blocks.iter().map(|block| block.ends.len()).sum();
        for (arrays, count, things) in [
            (&self.point_data, points.len(), "points"),
            (&self.cell_data, rows, "cells"),
        ] {
            (arrays.iter()).try_for_each(|array| array.check(&contents.path, count, things))?;
        }
        let (tags, doubt) = self.tags();
        contents.notices.extend(doubt.filter(|_| first_row == 0));
        let mut nodes = Vec::new();
        for block in &self.blocks {
            if block.types.len() != block.ends.len() {
                return Err(Error::in_file(
                    &contents.path,
                    format_args!(
                        "has {} cells but {} cell types: it is cut short or damaged",
                        block.ends.len(),
                        block.types.len()
                    ),
                ));
            }
            let mut start = 0;
            for (&end, &code) in block.ends.iter().zip(&block.types) {
                let row = contents.rows;
                let refuse = |message: String| contents.error_in_row(row, message);
                let listed = (block.connectivity.get(start..end as usize))
                    .ok_or_else(|| refuse(format!("its offset, {end}, is out of range")))?;
                start = end as usize;
                nodes.clear();
                for &node in listed {
                    if !(0.0..points.len() as f64).contains(&node) || node.fract() != 0.0 {
                        let numbers = Numbers::from_zero(points.len() as u64);
                        return Err(refuse(numbers.out_of_range(node as i64)));
                    }
                    nodes.push((first_point + node as usize) as u32);
                }
                let tag = tags.map_or(0.0, |tags| tags.values[row - first_row]);
                let tag =
                    (whole(tag).and_then(|tag| i32::try_from(tag).ok())).ok_or_else(|| {
                        refuse(format!("its tag, {tag}, is no whole number of 32 bits"))
                    })?;
                contents.rows += 1;
                add_cell(contents, code, &mut nodes, tag)
                    .map_err(|m| contents.error_in_row(row, m))?;
            }
        }
        self.add_vectors([first_point, first_row], contents)
    }

    /// Fibres by cell are preferred to those by point.
    fn add_vectors(
        &self,
        [first_point, first_row]: [usize; 2],
        contents: &mut Contents,
    ) -> Result<()> {
        let choices = [
            (&self.cell_data, Each::Row, first_row..contents.rows),
            (
                &self.point_data,
                Each::Node,
                first_point..contents.points.len(),
            ),
        ];
        let found = choices.into_iter().find_map(|(arrays, each, range)| {
            let of = |axis| {
                arrays
                    .iter()
                    .find(|a| a.components > 1 && Axis::named(&a.name) == Some(axis))
            };
            Some((of(Axis::Fibre)?, of(Axis::Sheet), each, range))
        });
        let source = |fibres: &Array| format!("the array `{}`", fibres.name.escape_debug());
        let so_far =
            (contents.vectors.as_ref()).map(|vectors| (vectors.each, vectors.frames.len()));
        let is_first = first_point + first_row == 0;
        if !is_first && so_far != found.as_ref().map(|found| (found.2, found.3.start)) {
            return Err(Error::in_file(
                &contents.path,
                "only some of its pieces have fibres",
            ));
        }
        let Some((fibres, sheets, each, range)) = found else {
            if is_first && !self.other_vectors.is_empty() {
                contents.notices.push(format!(
                    "no array is taken for fibres: if {} holds them, rename it `fibre`",
                    self.other_vectors.join(" or ")
                ));
            }
            return Ok(());
        };
        let mut frames = contents.vectors.take().map_or(Vec::new(), |v| v.frames);
        frames.resize(range.end, Frame::default());
        for (axis, array) in [(Axis::Fibre, fibres)]
            .into_iter()
            .chain(sheets.map(|s| (Axis::Sheet, s)))
        {
            let rows = array.values.chunks(array.components);
            for (frame, numbers) in frames[range.clone()].iter_mut().zip(rows) {
                axis.set(frame, numbers);
            }
        }
        contents.vectors = Some(Vectors {
            source: source(fibres),
            each,
            frames,
        });
        Ok(())
    }
}

impl Array {
    fn check(&self, path: &Path, count: usize, things: &str) -> Result<()> {
        let (place, found) = (
            format!("array `{}`", self.name.escape_debug()),
            self.values.len() / self.components,
        );
        let message = match self.values.iter().position(|value| !value.is_finite()) {
            _ if found != count => {
                format!("has {found} entries, but the mesh has {count} {things}")
            }
            Some(at) => format!(
                "entry {} (from 0) is not finite: write zeros where there is no value",
                at / self.components
            ),
            None => return Ok(()),
        };
        Err(Error::at(path, place, message))
    }
}

/// Adds a cell of one of VTK's types, whose corners come first among its nodes.
fn add_cell(
    contents: &mut Contents,
    code: f64,
    nodes: &mut [u32],
    tag: i32,
) -> std::result::Result<(), String> {
    let (code, count) = (whole(code).unwrap_or(-1), nodes.len());
    let (kind, is_right) = match code {
        0 => return Ok(()),
        // Chains, in which each run of nodes is a cell.
        2 | 4 | 6 => {
            let kind = [Kind::Vertex, Kind::Line, Kind::Triangle][code as usize / 2 - 1];
            // A strip turns a corner with a triangle that repeats a node.
            let is_proper =
                |cell: &&[u32]| (1..cell.len()).all(|at| !cell[..at].contains(&cell[at]));
            let cells = nodes.windows(kind.corners()).filter(is_proper);
            cells.for_each(|cell| contents.add_cell(kind, cell, tag));
            return Ok(());
        }
        1 => (Kind::Vertex, count == 1),
        3 | 21 | 35 | 68 | 75 => (Kind::Line, count >= 2),
        7 if count == 4 => (Kind::Quadrilateral, true),
        7 if count > 4 => {
            return Err(format!(
                "a polygon of {count} corners is not supported: {SUPPORTED}"
            ));
        }
        5 | 7 => (Kind::Triangle, count == 3),
        22 | 34 | 69 | 76 => (Kind::Triangle, count >= 3),
        8 | 9 => (Kind::Quadrilateral, count == 4),
        23 | 28 | 30 | 70 | 77 => (Kind::Quadrilateral, count >= 4),
        10 => (Kind::Tetrahedron, count == 4),
        24 | 71 | 78 => (Kind::Tetrahedron, count >= 4),
        11 | 12 => (Kind::Hexahedron, count == 8),
        25 | 29 | 33 | 72 | 79 => (Kind::Hexahedron, count >= 8),
        13 => (Kind::Prism, count == 6),
        26 | 31 | 32 | 73 | 80 => (Kind::Prism, count >= 6),
        14 => (Kind::Pyramid, count == 5),
        27 | 37 | 74 | 81 => (Kind::Pyramid, count >= 5),
        _ => {
            let name = match code {
                42 => " (polyhedron)",
                _ => "",
            };
            return Err(format!(
                "cell type {code}{name} is not supported: {SUPPORTED}"
            ));
        }
    };
    if !is_right {
        return Err(format!(
            "a {} (type {code}) cannot have {count} nodes",
            kind.name()
        ));
    }
    // Pixels and voxels list their corners row by row.
    if code == 8 || code == 11 {
        nodes.chunks_mut(4).for_each(|face| face.swap(2, 3));
    }
    contents.add_cell(kind, nodes, tag);
    Ok(())
}
