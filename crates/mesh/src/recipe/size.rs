//! The size of a mesh, before it is built.

use serde::{Deserialize, Serialize};

use super::{MOST_ELEMENTS_A_RANK, Recipe};
use crate::Generator::{Square, Thorax, Ventricles};
use crate::cells::Kind;
use crate::error::Result;
use crate::generate::{self, thorax};
use crate::grid::{Grid, GridPart};
use crate::serial::SerialMesh;
use crate::{Options, Source, Spacing, Subdomain};

/// A larger triangulation is not made only to be measured.
const MOST_TRIANGLES_TO_MEASURE: f64 = 4e6;

/// Its mean edge is then taken to be so many times its spacing.
const EDGE_PER_SPACING: f64 = 1.05;

/// The size of a mesh that is not yet built: exact for a grid, else an estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    /// 2 or 3.
    pub dimension: usize,
    /// Nodes of the finest level.
    pub nodes: u64,
    /// Elements of the finest level.
    pub elements: u64,
    /// Levels of the hierarchy.
    pub levels: usize,
    is_structured: bool,
}

impl Size {
    /// The memory that the mesh itself takes, with its coarser levels.
    pub fn bytes_per_node(&self) -> f64 {
        const NODE: f64 = 64.0;
        const ELEMENT: f64 = 50.0;
        let level = NODE + ELEMENT * self.elements as f64 / self.nodes as f64;
        match (self.is_structured, self.levels) {
            (true, _) => 0.0,
            (_, 1) => level,
            _ => level / (1.0 - 0.5f64.powi(self.dimension as i32)),
        }
    }

    fn of_grid(grid: Grid) -> Self {
        let part = GridPart::new(grid, 0, 1);
        Self {
            dimension: part.dimension(),
            nodes: part.total_nodes(),
            elements: part.total_elements(),
            levels: part.levels(),
            is_structured: true,
        }
    }

    fn of_split_grid(grid: Grid, times: usize) -> Self {
        let dimension = grid.dimension();
        let cells = grid.elements[..dimension].iter();
        let cells = cells.map(|&count| count as f64 * 2f64.powf(times as f64));
        Self {
            dimension,
            nodes: cells.clone().map(|count| count + 1.0).product::<f64>() as u64,
            elements: (cells.product::<f64>() * [2.0, 6.0][dimension - 2]) as u64,
            levels: times + 1,
            is_structured: false,
        }
    }

    /// A mesh of `nodes` and `elements` after refinement. Nodes grow with the volume, apart from
    /// those beyond the `bulk` that as many elements have in an endless mesh, which lie on the boundary.
    fn refined(dimension: usize, bulk: f64, [nodes, elements]: [f64; 2], times: usize) -> Self {
        let growth = |dimension: usize| 2f64.powf((dimension as f64) * times as f64);
        let bulk = nodes.min(bulk);
        Self {
            dimension,
            nodes: (bulk * growth(dimension) + (nodes - bulk) * growth(dimension - 1)) as u64,
            elements: (elements * growth(dimension)) as u64,
            levels: times + 1,
            is_structured: false,
        }
    }
}

impl Recipe {
    /// The size of a mesh that need not be made to tell it.
    pub(super) fn estimated(&self, options: &Options) -> Result<Option<(Size, Option<Spacing>)>> {
        let (triangles, boundary, spacing) = match self.source {
            Source::Grid(grid) => return Ok(Some((Size::of_grid(grid), None))),
            Source::Simplices(grid) => {
                return Ok(Some((Size::of_split_grid(grid, self.refine), None)));
            }
            Source::Ring { grid, simplices } => {
                let split = Size::of_split_grid(grid, self.refine);
                let elements = split.elements / if simplices { 1 } else { 6 };
                return Ok(Some((Size { elements, ..split }, None)));
            }
            Source::File { .. } | Source::Generated(Ventricles { .. }) => return Ok(None),
            Source::Generated(Square { size, spacing }) => (
                generate::triangles_in(size[0] * size[1], spacing),
                2.0 * (size[0] + size[1]) / spacing,
                spacing,
            ),
            Source::Generated(Thorax { spacing }) => (thorax::triangles(spacing), 0.0, spacing),
        };
        if !options.exclude.is_empty() && triangles <= MOST_ELEMENTS_A_RANK
            || options.resolution.is_some() && triangles <= MOST_TRIANGLES_TO_MEASURE
        {
            return Ok(None);
        }
        let reach = |edge| Spacing::reach(EDGE_PER_SPACING * spacing, edge, self.refine, || 0.5);
        let spacing = options.resolution.map(reach).transpose()?;
        let times = spacing.map_or(self.refine, |spacing| spacing.times);
        let counts = [(triangles + boundary) / 2.0 + 1.0, triangles];
        Ok(Some((
            Size::refined(2, triangles / 2.0, counts, times),
            spacing,
        )))
    }

    pub(super) fn measured(
        &self,
        serial: &SerialMesh,
        options: &Options,
    ) -> Result<(Size, Option<Spacing>)> {
        let reach = |edge| {
            Spacing::of(
                serial,
                &options.heart(serial, self.organs()),
                edge,
                self.refine,
            )
        };
        let spacing = options.resolution.map(reach).transpose()?;
        let times = spacing.map_or(self.refine, |spacing| spacing.times);
        let counts = [
            serial.points.len(),
            serial.cells.len() - serial.lines.count as usize,
        ]
        .map(|n| n as f64);
        let nodes_an_element = |(kind, _, _)| match kind {
            Kind::Triangle | Kind::Prism => 1.0 / 2.0,
            Kind::Tetrahedron => 1.0 / 6.0,
            Kind::Pyramid => 1.0 / 3.0,
            Kind::Line => 0.0,
            _ => 1.0,
        };
        let bulk = serial.cells.each().map(nodes_an_element).sum();
        Ok((
            Size::refined(serial.dimension(), bulk, counts, times),
            spacing,
        ))
    }
}
