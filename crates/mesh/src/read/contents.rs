//! What a mesh file lists, in any format, before it is checked.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::input::{Input, Place};
use super::numbering::{Numbering, Numbers};
use crate::cells::Kind;
use crate::error::{Error, Result};
use crate::frame_table::FrameTable;
use crate::paged::{Batches, Paged};
use crate::{Group, Point};

pub const SUPPORTED: &str = "only triangles, quadrilaterals, tetrahedra, pyramids, prisms and hexahedra are, so mesh again with those";

/// A cell as the file lists it.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Listed {
    pub tag: i32,
    /// Its place among cells of all dimensions, from 0.
    pub row: u32,
}

/// What a fibre file has a row for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Each {
    Node,
    /// Every cell that is listed, boundaries included.
    Row,
    /// Every cell of the highest dimension.
    Element,
}

/// Fibre and sheet vectors as the file has them.
pub struct Vectors {
    /// The file or array that they came from.
    pub source: String,
    pub each: Each,
    pub frames: FrameTable,
}

pub struct Contents {
    pub format: String,
    /// The file that lists the cells.
    pub path: PathBuf,
    pub points: Vec<Point>,
    /// The number that the file gives each point.
    pub numbers: Vec<i64>,
    /// The file of points, if its last line has no end: its last number may be cut short.
    pub unended: Option<PathBuf>,
    /// By dimension. Corners are places in `points`.
    pub cells: [Batches<Listed>; 4],
    /// How many cells the file lists, and the line of each if it has lines.
    pub rows: usize,
    pub lines: Paged<u32>,
    /// How many cells of each dimension have nodes besides their corners.
    pub curved: [usize; 4],
    pub groups: Vec<Group>,
    pub vectors: Option<Vectors>,
    /// The array that is read for its own sake, by point or by row.
    pub scalars: Option<Scalars>,
    /// The names of its arrays.
    pub arrays: BTreeSet<String>,
    /// Those of the arrays that gave an axis, or else the tags.
    pub taken: BTreeSet<(Option<Axis>, String)>,
    pub line_meaning: Meaning,
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
}

pub fn tag(input: &Input, number: i64) -> Result<i32> {
    i32::try_from(number).map_err(|_| input.error(format_args!("tag {number} is too large")))
}

pub fn name_of(path: &Path) -> String {
    (path.file_name().unwrap_or_default().to_string_lossy()).into_owned()
}

impl Contents {
    pub fn new(format: impl Into<String>, path: &Path) -> Self {
        Self {
            format: format.into(),
            path: path.to_owned(),
            points: Vec::new(),
            numbers: Vec::new(),
            unended: None,
            cells: Default::default(),
            rows: 0,
            lines: Paged::default(),
            curved: [0; 4],
            groups: Vec::new(),
            vectors: None,
            scalars: None,
            arrays: BTreeSet::new(),
            taken: BTreeSet::new(),
            line_meaning: Meaning::Mark,
            notices: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The highest dimension of any cell.
    pub fn dimension(&self) -> usize {
        (self.cells.iter().rposition(|cells| cells.len() > 0)).unwrap_or(0)
    }

    pub fn add_node(&mut self, input: &Input, number: i64, point: Point) -> Result<()> {
        if number < 0 {
            return Err(input.error(format_args!("a node cannot be numbered {number}")));
        }
        self.numbers.push(number);
        self.points.push(point);
        Ok(())
    }

    /// The nodes so far, which `path` lists.
    pub fn numbering(&self, path: &Path) -> Result<Numbering> {
        Numbering::new(self.numbers.iter().copied())
            .map_err(|number| Error::in_file(path, format_args!("two nodes are numbered {number}")))
    }

    /// The place of the node that a cell refers to.
    #[inline]
    pub fn node(&self, input: &Input, numbering: &Numbering, number: i64) -> Result<u32> {
        let missing = || input.error(Numbers::new(&self.numbers).out_of_range(number));
        numbering.place(number).ok_or_else(missing)
    }

    /// Begins the next row of the list of cells.
    pub fn next_row(&mut self, place: Place) {
        if let Place::Line(line) = place {
            self.lines.push(line);
        }
        self.rows += 1;
    }

    /// Adds a cell to the present row. Its corners come first among its nodes.
    pub fn add_cell(&mut self, kind: Kind, nodes: &[u32], tag: i32) {
        let row = self.rows as u32 - 1;
        self.curved[kind.dimension()] += usize::from(nodes.len() > kind.corners());
        self.cells[kind.dimension()].push(kind, nodes, Listed { tag, row });
    }

    pub fn error_in_row(&self, row: usize, message: impl std::fmt::Display) -> Error {
        match self.lines.get(row) {
            Some(line) => Error::at(&self.path, Place::Line(line), message),
            None => Error::at(&self.path, format_args!("cell {row} (from 0)"), message),
        }
    }

    /// Takes the frames of the file at `path`, and tells from their count what they belong to.
    pub fn attach_fibres(
        &mut self,
        path: &Path,
        frames: FrameTable,
        by_node: Option<bool>,
    ) -> Result<()> {
        let elements = self.cells[self.dimension()].len();
        let nodes = self.points.len();
        let counts = [
            (Each::Row, self.rows),
            (Each::Element, elements),
            (Each::Node, nodes),
        ];
        let fits = |&(each, count): &(Each, usize)| {
            count == frames.len() && by_node.is_none_or(|by_node| by_node == (each == Each::Node))
        };
        let Some((each, _)) = counts.into_iter().find(fits) else {
            let boundary = match self.rows > elements {
                true => format!(" ({} with those on boundaries)", self.rows),
                false => String::new(),
            };
            return Err(Error::in_file(
                path,
                format_args!(
                    "has {} fibres, but {} has {elements} elements{boundary} and {nodes} nodes: give a fibre for each element, or for each node",
                    frames.len(),
                    self.path.display()
                ),
            ));
        };
        self.vectors = Some(Vectors {
            source: name_of(path),
            each,
            frames,
        });
        Ok(())
    }
}

/// What an array of vectors holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Axis {
    Fibre,
    Sheet,
}

/// What a format means by a line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// It marks a boundary.
    Mark,
    /// It conducts.
    Conductor,
    /// The lines of a tag conduct, unless all are edges of elements.
    Either,
}

/// Numbers in the order of their file.
#[derive(Default)]
pub struct Scalars {
    pub values: Vec<f64>,
    /// Whether they belong to elements, if the file tells.
    pub by_element: Option<bool>,
}
