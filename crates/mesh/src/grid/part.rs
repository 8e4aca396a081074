//! A rank's box of a structured grid, on any level of its hierarchy.

use std::any::Any;
use std::ops::Range;
use std::rc::Rc;

use super::geometry::Station;
use super::{Geometry, Grid, Partition};
use crate::cells::CUBE;
use crate::{Coarser, Element, Frame, Point, Prolongation, Shape, Subdomain};

/// A rank's part of a structured grid. Owned nodes are numbered with x fastest.
#[derive(Clone, Debug)]
pub struct GridPart {
    grid: Grid,
    /// For each axis, the lines of the finest grid that this level keeps.
    lines: [Vec<usize>; 3],
    /// For each axis and line, its station and that of the middle of the cell after it.
    stations: [Vec<[Station; 2]>; 3],
    partition: Partition,
    rank: usize,
    owned: [Range<usize>; 3],
    /// The cells that touch an owned node.
    cells: [Range<usize>; 3],
    /// Natural numbers of the ghosts, ascending.
    ghosts: Vec<u64>,
}

/// Where a fine grid line lies among the coarse ones: `first`, or between it and the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parents {
    /// The coarse line at or before it.
    pub first: usize,
    /// The weight of the next coarse line; 0 where the lines coincide.
    pub next_weight: f64,
}

fn count(ranges: &[Range<usize>; 3]) -> usize {
    ranges.iter().map(Range::len).product()
}

fn unravel(ranges: &[Range<usize>; 3], index: usize) -> [usize; 3] {
    let [x, y, z] = ranges;
    let row = index / x.len();
    [
        x.start + index % x.len(),
        y.start + row % y.len(),
        z.start + row / y.len(),
    ]
}

/// Every other line. An odd count of cells leaves one single: the widest that can be, so that no
/// sliver survives from level to level.
fn halve(lines: &[usize]) -> Vec<usize> {
    let cells = lines.len() - 1;
    if cells == 1 {
        return vec![lines[0]];
    }
    let single = (cells % 2 == 1)
        .then(|| {
            (0..cells)
                .step_by(2)
                .max_by_key(|&cell| lines[cell + 1] - lines[cell])
        })
        .flatten()
        .unwrap_or(cells);
    (0..=single)
        .step_by(2)
        .chain((single + 1..=cells).step_by(2))
        .map(|line| lines[line])
        .collect()
}

impl GridPart {
    /// The part of `rank` among `ranks`.
    pub fn new(grid: Grid, rank: usize, ranks: usize) -> Self {
        let lines = grid.nodes().map(|nodes| (0..nodes).collect());
        Self::on_lines(grid, lines, Partition::new(grid.nodes(), ranks), rank)
    }

    fn on_lines(grid: Grid, lines: [Vec<usize>; 3], partition: Partition, rank: usize) -> Self {
        let owned = partition.owned(rank);
        let cells = [0, 1, 2].map(|d| match count(&owned) {
            0 => 0..0,
            _ => owned[d].start.saturating_sub(1)..owned[d].end.min((lines[d].len() - 1).max(1)),
        });
        let stations = [0, 1, 2].map(|d| {
            let of_line = |(line, &at): (usize, &usize)| {
                let next = *lines[d].get(line + 1).unwrap_or(&at);
                [2 * at, at + next].map(|twice| grid.station(d, 0.5 * twice as f64))
            };
            lines[d].iter().enumerate().map(of_line).collect()
        });
        let mut part = Self {
            grid,
            lines,
            stations,
            partition,
            rank,
            owned,
            cells,
            ghosts: Vec::new(),
        };
        if part.owned_nodes() > 0 && (part.owned_nodes() as u64) < part.total_nodes() {
            let [x, y, z] = [0, 1, 2]
                .map(|d| part.cells[d].start..(part.cells[d].end + 1).min(part.nodes()[d]));
            let around = z.flat_map(|k| y.clone().map(move |j| (j, k)));
            part.ghosts = around
                .flat_map(|(j, k)| x.clone().map(move |i| [i, j, k]))
                .filter(|&node| part.owned_number(node).is_none())
                .map(|node| part.natural(node))
                .collect();
        }
        part
    }

    /// Nodes of the whole level along each axis.
    pub fn nodes(&self) -> [usize; 3] {
        [0, 1, 2].map(|d| self.lines[d].len())
    }

    /// Whether moving along x changes nothing but the position: true of a slab, and of an
    /// ellipsoid of revolution.
    pub fn is_uniform_along_x(&self) -> bool {
        match self.grid.geometry {
            Geometry::Slab { .. } => true,
            Geometry::Ellipsoid { axes, .. } => axes.iter().all(|[a, b, _]| a == b),
        }
    }

    /// The cells of the finest grid that lie along x in cell `i` of this level.
    pub fn width(&self, i: usize) -> usize {
        self.lines[0][i + 1] - self.lines[0][i]
    }

    /// The owned nodes.
    pub fn owned(&self) -> &[Range<usize>; 3] {
        &self.owned
    }

    /// The cells that touch an owned node; a sheet has one layer.
    pub fn cells(&self) -> &[Range<usize>; 3] {
        &self.cells
    }

    /// The boxes of all ranks.
    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    /// Steps from a cell's first corner to each of its corners.
    pub fn corner_steps(&self) -> &'static [[usize; 3]] {
        &CUBE[..1 << self.dimension()]
    }

    /// The level with half as many cells along the chosen axes. An axis of one cell collapses to
    /// a single line: such a level has nodes and transfers, but no elements.
    pub fn coarsen(&self, axes: [bool; 3]) -> Self {
        let lines = [0, 1, 2].map(|d| {
            if axes[d] {
                halve(&self.lines[d])
            } else {
                self.lines[d].clone()
            }
        });
        let cuts = [0, 1, 2].map(|d| {
            let coarse_cut = |&cut: &usize| match self.lines[d].get(cut) {
                Some(line) => lines[d].partition_point(|kept| kept < line),
                None => lines[d].len(),
            };
            self.partition.cuts[d].iter().map(coarse_cut).collect()
        });
        Self::on_lines(self.grid, lines, Partition { cuts }, self.rank)
    }

    /// Linear interpolation along an axis from `coarse` to line `line` of this level.
    pub fn parents(&self, coarse: &Self, axis: usize, line: usize) -> Parents {
        let at = self.lines[axis][line];
        let kept = &coarse.lines[axis];
        let first = kept.partition_point(|&line| line <= at) - 1;
        let next_weight = kept.get(first + 1).map_or(0.0, |next| {
            (at - kept[first]) as f64 / (next - kept[first]) as f64
        });
        Parents { first, next_weight }
    }

    /// The element of a cell that touches an owned node.
    pub fn cell(&self, cell: [usize; 3]) -> Element {
        let steps = self.corner_steps();
        let mut nodes = [0; 8];
        let mut points = [[0.0; 3]; 8];
        let corner = |[x, y, z]: &[usize; 3]| [cell[0] + x, cell[1] + y, cell[2] + z];
        for (c, step) in steps.iter().enumerate() {
            nodes[c] = self.local_number(corner(step)) as u32;
            points[c] = self.grid.point_at(self.stations(corner(step), 0));
        }
        Element {
            shape: if steps.len() == 4 {
                Shape::Quadrilateral
            } else {
                Shape::Hexahedron
            },
            natural_id: self.natural_cell(cell),
            nodes,
            points,
            frame: self.grid.frame_at(self.stations(cell, 1)),
            tag: 0,
            cross_section: 0.0,
            coordinates: crate::Coordinates::NONE,
        }
    }

    /// The local number of a node, if this rank owns it.
    pub fn owned_number(&self, node: [usize; 3]) -> Option<usize> {
        let [x, y, z] = &self.owned;
        (x.contains(&node[0]) && y.contains(&node[1]) && z.contains(&node[2])).then(|| {
            node[0] - x.start + x.len() * (node[1] - y.start + y.len() * (node[2] - z.start))
        })
    }

    /// The grid index of a local node.
    pub fn index(&self, node: usize) -> [usize; 3] {
        match node.checked_sub(self.owned_nodes()) {
            None => unravel(&self.owned, node),
            Some(ghost) => unravel(&self.nodes().map(|n| 0..n), self.ghosts[ghost] as usize),
        }
    }

    fn local_number(&self, node: [usize; 3]) -> usize {
        self.owned_number(node).unwrap_or_else(|| {
            let natural = self.natural(node);
            self.owned_nodes() + self.ghosts.partition_point(|&ghost| ghost < natural)
        })
    }

    fn natural(&self, [i, j, k]: [usize; 3]) -> u64 {
        let [nx, ny, _] = self.nodes();
        (i + nx * (j + ny * k)) as u64
    }

    fn natural_cell(&self, [i, j, k]: [usize; 3]) -> u64 {
        let [nx, ny, _] = self.nodes();
        (i + (nx - 1) * (j + (ny - 1) * k)) as u64
    }

    /// Those of a node, or with `middle` = 1 those of the middle of its cell.
    #[inline]
    fn stations(&self, [i, j, k]: [usize; 3], middle: usize) -> [Station; 3] {
        let [x, y, z] = &self.stations;
        [x[i][middle], y[j][middle], z[k][middle]]
    }

    fn prolongation(&self, coarse: &Self) -> Prolongation {
        let mut rows = Prolongation {
            starts: vec![0],
            ..Prolongation::default()
        };
        for node in 0..self.owned_nodes() {
            let index = self.index(node);
            let parents = [0, 1, 2].map(|d| self.parents(coarse, d, index[d]));
            for step in CUBE {
                let weight =
                    |d: usize| [1.0 - parents[d].next_weight, parents[d].next_weight][step[d]];
                let weight: f64 = (0..3).map(weight).product();
                if weight > 0.0 {
                    rows.columns.push(
                        coarse
                            .partition
                            .global_id([0, 1, 2].map(|d| parents[d].first + step[d])),
                    );
                    rows.weights.push(weight);
                }
            }
            rows.starts.push(rows.columns.len());
        }
        rows
    }
}

impl Subdomain for GridPart {
    fn dimension(&self) -> usize {
        self.grid.dimension()
    }

    fn total_nodes(&self) -> u64 {
        self.nodes().iter().map(|&n| n as u64).product()
    }

    fn total_elements(&self) -> u64 {
        self.nodes()
            .iter()
            .map(|&n| (n as u64 - 1).max(1))
            .product()
    }

    fn owned_nodes(&self) -> usize {
        count(&self.owned)
    }

    fn local_nodes(&self) -> usize {
        self.owned_nodes() + self.ghosts.len()
    }

    fn local_elements(&self) -> usize {
        count(&self.cells)
    }

    fn point(&self, node: usize) -> Point {
        self.grid.point_at(self.stations(self.index(node), 0))
    }

    fn global_id(&self, node: usize) -> u64 {
        self.partition.global_id(self.index(node))
    }

    fn natural_id(&self, node: usize) -> u64 {
        self.natural(self.index(node))
    }

    fn element(&self, index: usize) -> Element {
        self.cell(unravel(&self.cells, index))
    }

    /// A grid can tell without making the element.
    fn owned_element_id(&self, index: usize) -> Option<u64> {
        let cell = unravel(&self.cells, index);
        self.owned_number(cell).map(|_| self.natural_cell(cell))
    }

    fn corner_frames(&self, element: &Element) -> Option<[Frame; 8]> {
        let cells = self.nodes().map(|nodes| 0..(nodes - 1).max(1));
        let cell = unravel(&cells, element.natural_id as usize);
        let frame = |step: [usize; 3]| {
            let corner = [0, 1, 2].map(|d| cell[d] + step[d]);
            self.grid.frame_at(self.stations(corner, 0))
        };
        (self.dimension() == 3).then(|| CUBE.map(frame))
    }

    fn levels(&self) -> usize {
        let longest = self.nodes().into_iter().max().unwrap_or(1) - 1;
        longest.next_power_of_two().ilog2() as usize + 1
    }

    fn coarser(&self) -> Option<Coarser> {
        (self.levels() > 1).then(|| {
            let coarse = self.coarsen(self.nodes().map(|nodes| nodes > 2));
            Coarser {
                prolongation: self.prolongation(&coarse),
                mesh: Rc::new(coarse),
            }
        })
    }
}

impl dyn Subdomain {
    /// The structured grid behind this subdomain, if it is one.
    pub fn as_grid(&self) -> Option<&GridPart> {
        (self as &dyn Any).downcast_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slab(elements: [usize; 3]) -> Grid {
        Grid {
            geometry: Geometry::Slab {
                size: [1.0, 2.0, 3.0],
            },
            elements,
            fibre_angle: [0.0; 2],
        }
    }

    #[test]
    fn odd_counts_coarsen_without_slivers() {
        for cells in 2..300 {
            let mut lines: Vec<usize> = (0..=cells).collect();
            while lines.len() > 2 {
                lines = halve(&lines);
                let widths = || lines.windows(2).map(|pair| pair[1] - pair[0]);
                assert_eq!(widths().sum::<usize>(), cells);
                assert!(
                    widths().max().unwrap() <= 3 * widths().min().unwrap(),
                    "{lines:?}"
                );
            }
        }
    }

    #[test]
    fn every_level_interpolates_positions_and_counts_each_element_once() {
        for (elements, ranks) in [([7, 5, 3], 6), ([9, 4, 0], 7), ([12, 12, 1], 16)] {
            let mut parts: Vec<Rc<dyn Subdomain>> = (0..ranks)
                .map(|rank| Rc::new(GridPart::new(slab(elements), rank, ranks)) as _)
                .collect();
            for _ in 1..parts[0].levels() {
                let owned = parts.iter().map(|p| {
                    (0..p.local_elements())
                        .filter(|&e| p.owns(&p.element(e)))
                        .count()
                });
                assert_eq!(owned.sum::<usize>() as u64, parts[0].total_elements());
                let coarser: Vec<Coarser> =
                    parts.iter().map(|part| part.coarser().unwrap()).collect();
                let points: Vec<Point> = coarser
                    .iter()
                    .flat_map(|c| (0..c.mesh.owned_nodes()).map(|n| c.mesh.point(n)))
                    .collect();
                for (
                    fine,
                    Coarser {
                        prolongation: p, ..
                    },
                ) in parts.iter().zip(&coarser)
                {
                    for node in 0..fine.owned_nodes() {
                        for (d, expected) in fine.point(node).into_iter().enumerate() {
                            let entries = p.starts[node]..p.starts[node + 1];
                            let found: f64 = entries
                                .map(|e| p.weights[e] * points[p.columns[e] as usize][d])
                                .sum();
                            assert!((found - expected).abs() < 1e-12);
                        }
                    }
                }
                parts = coarser.into_iter().map(|c| c.mesh).collect();
            }
            assert!(parts[0].coarser().is_none());
        }
    }
}
