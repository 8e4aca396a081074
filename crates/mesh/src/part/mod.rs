//! A rank's part of an unstructured mesh, on any level of its hierarchy.

mod ghosts;
mod order;
mod refine;
mod split;

use std::collections::HashMap;
use std::rc::Rc;

use bidomain_comm::Communicator;
use serde::{Deserialize, Serialize};

pub use self::ghosts::Ghosts;
pub use self::split::children;
use crate::cells::{CellData, Cells, Kind, padded, positions};
use crate::error::Result;
use crate::frame_table::FrameTable;
use crate::grid::Grid;
use crate::lists::{ABSENT, Lists, pick};
use crate::serial::Lines;
use crate::serial::frames::mean_axis;
use crate::vector::{sub, unit};
use crate::{Coarser, Coordinates, Element, Frame, Point, Prolongation, Subdomain};

/// The elements that touch a rank's nodes, with nodes in any order; some may be unused.
#[derive(Serialize, Deserialize)]
pub struct LocalMesh {
    pub dimension: usize,
    pub total_elements: u64,
    /// The natural numbers of all pyramids of an unrefined mesh, rising.
    pub pyramids: Vec<u64>,
    pub lines: Lines,
    pub points: Vec<Point>,
    pub naturals: Vec<u64>,
    /// The rank that owns each node.
    pub owners: Vec<u32>,
    pub cells: Cells<CellData>,
}

/// Owned nodes come in a front that sweeps across them and elements follow their first node, so that
/// neighbours in space are neighbours in memory.
pub struct Part {
    dimension: usize,
    total_nodes: u64,
    total_elements: u64,
    pyramids: Vec<u64>,
    lines: Lines,
    owned: usize,
    points: Vec<Point>,
    naturals: Vec<u64>,
    globals: Vec<u64>,
    owners: Vec<u32>,
    cells: Cells<CellData>,
    frames: Rc<FrameTable>,
    node_coordinates: Option<Vec<Coordinates>>,
    /// Empty if the nodes have none.
    cell_coordinates: Vec<Coordinates>,
    /// The level that this one refines, and for each local node those there whose mean it is.
    coarser: Option<(Rc<Part>, Lists)>,
}

impl Part {
    /// Collective. Also returns, for each local node, its place in the draft.
    pub fn new(
        comm: Communicator,
        mesh: LocalMesh,
        mut frames: Rc<FrameTable>,
    ) -> (Self, Vec<u32>) {
        let LocalMesh {
            naturals,
            owners,
            mut cells,
            ..
        } = mesh;
        let is_owned = |node: u32| owners[node as usize] as usize == comm.rank();
        let graph = cells.neighbours(owners.len());
        let mut order = if mesh.dimension == 2 {
            let fibres = (cells.values.iter()).map(|cell| frames.at(cell.frame as usize).fibre);
            order::along(mean_axis(fibres), &mesh.points, is_owned)
        } else {
            order::reverse_cuthill_mckee(&graph, is_owned)
        };
        let owned = order.len();
        let is_ghost = |&node: &u32| !is_owned(node) && !graph[node as usize].is_empty();
        order.extend((0..owners.len() as u32).filter(is_ghost));
        drop(graph);

        let (first, total_nodes) = comm.scan(owned as u64);
        let mut globals = vec![0; owners.len()];
        for (&node, global) in order[..owned].iter().zip(first..) {
            globals[node as usize] = global;
        }
        let question = |&node: &u32| (owners[node as usize], [naturals[node as usize]]);
        let questions = Vec::from_iter(order[owned..].iter().map(question));
        let answers = comm.all_to_all_query(&questions, |asked| {
            let mut found: HashMap<u64, u64> = asked.iter().map(|&[node]| (node, 0)).collect();
            for node in order[..owned].iter().map(|&node| node as usize) {
                (found.entry(naturals[node])).and_modify(|global| *global = globals[node]);
            }
            asked.iter().map(|[node]| found[node]).collect()
        });
        for (&ghost, global) in order[owned..].iter().zip(answers) {
            globals[ghost as usize] = global;
        }
        order[owned..].sort_unstable_by_key(|&ghost| globals[ghost as usize]);

        let mut local = vec![ABSENT; owners.len()];
        (order.iter().zip(0..)).for_each(|(&node, number)| local[node as usize] = number);
        cells.renumber(|node| local[node as usize]);
        let firsts =
            (cells.iter()).map(|(_, corners, _)| corners.iter().fold(ABSENT, |a, &b| a.min(b)));
        let by_first_node = Lists::grouped(owned, firsts.zip(0..));
        let mut cells = { cells }.pick(&by_first_node.items);
        if let Some(unshared) = Rc::get_mut(&mut frames) {
            unshared.follow(&mut cells.values);
        }
        let part = Self {
            dimension: mesh.dimension,
            total_nodes,
            total_elements: mesh.total_elements,
            pyramids: mesh.pyramids,
            lines: mesh.lines,
            owned,
            points: pick(&mesh.points, &order),
            naturals: pick(&naturals, &order),
            globals: pick(&globals, &order),
            owners: pick(&owners, &order),
            cells,
            frames,
            node_coordinates: None,
            cell_coordinates: Vec::new(),
            coarser: None,
        };
        (part, order)
    }

    /// Collective: the level that is `times` refinements finer. `finish` is called on each level,
    /// from the coarsest on, once the next has been made from it.
    pub fn refined(
        self,
        comm: Communicator,
        times: usize,
        mut finish: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<Rc<Self>> {
        let mut level = self;
        for _ in 0..times {
            let (mut finer, parents) = refine::refine(comm, &level);
            finish(&mut level)?;
            finer.coarser = Some((Rc::new(level), parents));
            level = finer;
        }
        finish(&mut level)?;
        Ok(Rc::new(level))
    }

    pub fn set_frames(&mut self, frame: impl Fn(&Element) -> Frame) {
        let mut frames = FrameTable::default();
        for cell in 0..self.cells.len() {
            self.cells.values[cell].frame = frames.enter(frame(&self.element(cell)));
        }
        self.frames = frames.into();
    }

    pub fn set_coordinates(&mut self, nodes: Vec<Coordinates>, cells: Vec<Coordinates>) {
        (self.node_coordinates, self.cell_coordinates) = (Some(nodes), cells);
    }

    /// Takes the points, which are a grid's indices so far, and the fibres from that grid.
    pub fn place(&mut self, grid: &Grid) {
        self.set_frames(|element| grid.frame(element.centre()));
        (self.points.iter_mut()).for_each(|point| *point = grid.point(*point));
    }

    /// Collective: gives each ghost the value that its owner has. [`Ghosts`] suits many updates.
    pub fn update_ghosts(&self, comm: Communicator, values: &mut [f64]) {
        Ghosts::new(comm, self).update::<1>(values.as_chunks_mut().0);
    }

    /// The values at the local nodes from those of the next coarser level; zeros if there is none.
    pub fn interpolated(&self, coarse: &[f64]) -> Vec<f64> {
        let Some((_, parents)) = &self.coarser else {
            return vec![0.0; self.points.len()];
        };
        let mean = |parents: &[u32]| {
            parents
                .iter()
                .map(|&node| coarse[node as usize])
                .sum::<f64>()
                / parents.len() as f64
        };
        (0..parents.len())
            .map(|node| mean(&parents[node]))
            .collect()
    }

    /// Whether each local node lies on one of the chosen facets, which are given by the natural
    /// numbers of the coarsest level. It does if all its parents do.
    pub fn nodes_on(
        &self,
        facets: &Cells<i32>,
        is_chosen: impl Fn(Kind, i32) -> bool,
    ) -> Vec<bool> {
        let mut facets_at: HashMap<u64, Vec<usize>> = HashMap::new();
        for (facet, (kind, corners, tag)) in facets.iter().enumerate() {
            for &node in corners.iter().filter(|_| is_chosen(kind, tag)) {
                facets_at.entry(node.into()).or_default().push(facet);
            }
        }
        let naturals = self.coarsest().naturals.iter();
        let facets = naturals.map(|natural| facets_at.remove(natural).unwrap_or_default());
        let facets = self.inherit(facets.collect(), &|facets, parents| {
            let mut shared = facets[parents[0] as usize].clone();
            shared.retain(|facet| (parents.iter()).all(|&p| facets[p as usize].contains(facet)));
            shared
        });
        facets.iter().map(|facets| !facets.is_empty()).collect()
    }

    /// The level before any refinement.
    pub fn coarsest(&self) -> &Self {
        (self.coarser.as_ref()).map_or(self, |(coarse, _)| coarse.coarsest())
    }

    /// Carries a value from each local node of the coarsest level to each of this one.
    /// `blend` makes a node's value from those of the coarser level and its parents there.
    pub fn inherit<T>(&self, coarsest: Vec<T>, blend: &impl Fn(&[T], &[u32]) -> T) -> Vec<T> {
        let Some((coarse, parents)) = &self.coarser else {
            return coarsest;
        };
        let values = coarse.inherit(coarsest, blend);
        let value = |node| blend(&values, &parents[node]);
        (0..parents.len()).map(value).collect()
    }

    /// The local node of the coarsest level that lies where a local node does.
    pub fn ancestor(&self, node: usize) -> Option<usize> {
        let Some((coarse, parents)) = &self.coarser else {
            return Some(node);
        };
        match parents[node] {
            [parent] => coarse.ancestor(parent as usize),
            _ => None,
        }
    }

    /// The positions of a local element's own corners, none repeated.
    pub fn positions(&self, index: usize) -> [Point; 8] {
        positions(&self.points, self.cells.corners(index))
    }

    pub fn cells(&self) -> &Cells<CellData> {
        &self.cells
    }
}

impl Subdomain for Part {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn total_nodes(&self) -> u64 {
        self.total_nodes
    }

    fn total_elements(&self) -> u64 {
        self.total_elements
    }

    fn owned_nodes(&self) -> usize {
        self.owned
    }

    fn local_nodes(&self) -> usize {
        self.points.len()
    }

    fn local_elements(&self) -> usize {
        self.cells.len()
    }

    fn point(&self, node: usize) -> Point {
        self.points[node]
    }

    fn global_id(&self, node: usize) -> u64 {
        self.globals[node]
    }

    fn natural_id(&self, node: usize) -> u64 {
        self.naturals[node]
    }

    fn element(&self, index: usize) -> Element {
        let corners = self.cells.corners(index);
        let data = self.cells.values[index];
        let kind = self.cells.kind(index);
        let nodes = padded(corners);
        let points = kind.spread(positions(&self.points, corners));
        Element {
            shape: kind.shape(),
            natural_id: data.natural(),
            nodes: kind.spread(nodes),
            points,
            frame: match kind {
                Kind::Line => Frame {
                    fibre: unit(sub(points[1], points[0])),
                    ..Frame::default()
                },
                _ => self.frames.at(data.frame as usize),
            },
            cross_section: (data.natural() + self.lines.count)
                .checked_sub(self.total_elements)
                .map_or(0.0, |line| self.lines.cross_section(line)),
            tag: data.tag,
            coordinates: *(self.cell_coordinates.get(index)).unwrap_or(&Coordinates::NONE),
        }
    }

    fn valences(&self) -> Vec<u32> {
        let mut counts = vec![0; self.points.len()];
        for (kind, corners, _) in self.cells.iter() {
            let corners = &kind.spread(padded(corners))[..kind.shape().corners()];
            (corners.iter()).for_each(|&node| counts[node as usize] += 1);
        }
        counts.truncate(self.owned);
        counts
    }

    fn owned_element_id(&self, index: usize) -> Option<u64> {
        ((self.cells.corners(index)[0] as usize) < self.owned)
            .then(|| self.cells.values[index].natural())
    }

    fn total_lines(&self) -> u64 {
        self.lines.count
    }

    fn coordinates(&self) -> Option<&[Coordinates]> {
        self.node_coordinates.as_deref()
    }

    fn levels(&self) -> usize {
        1 + (self.coarser.as_ref()).map_or(0, |(coarse, _)| coarse.levels())
    }

    fn coarser(&self) -> Option<Coarser> {
        let (coarse, parents) = self.coarser.as_ref()?;
        let mut rows = Prolongation {
            starts: vec![0],
            ..Prolongation::default()
        };
        for node in 0..self.owned {
            // A collapsed element repeats a parent.
            for same in parents[node].chunk_by(|a, b| a == b) {
                rows.columns.push(coarse.globals[same[0] as usize]);
                (rows.weights).push(same.len() as f64 / parents[node].len() as f64);
            }
            rows.starts.push(rows.columns.len());
        }
        Some(Coarser {
            mesh: coarse.clone(),
            prolongation: rows,
        })
    }
}
