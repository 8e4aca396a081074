//! Dividing a whole mesh among the ranks.

use serde::{Deserialize, Serialize};

use super::{Whole, metis};
use crate::Frame;
use crate::cells::{Cells, Kind};
use crate::error::{Error, Result};
use crate::lists::{ABSENT, Lists, pick};
use crate::part::Draft;
use crate::team::Team;

/// METIS complains of a graph with only a few nodes for each part.
const LEAST_NODES_A_RANK: usize = 8;

/// What one rank is sent.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub draft: Draft,
    /// The frames that its elements refer to.
    pub frames: Vec<Frame>,
    /// The facets that touch an owned node, by natural numbers.
    pub facets: Cells<i32>,
    /// For each node, its connected piece.
    pub pieces: Vec<u32>,
    /// For each node, as in [`Whole::in_file`].
    pub in_file: Vec<[u64; 2]>,
}

/// The work of each node. Refinement gives the inside of an element to the owner of its first node
/// in natural order.
pub(super) fn weights(whole: &Whole, will_refine: bool) -> Vec<u32> {
    let work = |node: usize| whole.work.get(node).copied().unwrap_or(1);
    let mut weights = Vec::from_iter((0..whole.points.len()).map(work));
    if will_refine {
        for first in whole
            .cells
            .each()
            .filter_map(|cell| cell.1.iter().copied().min())
        {
            weights[first as usize] += 2 * work(first as usize);
        }
    }
    weights
}

/// The rank that owns each node, by METIS's partition of the graph of nodes.
fn owners(whole: &Whole, ranks: usize, will_refine: bool) -> Result<Vec<u32>> {
    let nodes = whole.points.len();
    let parts = ranks.min(nodes / LEAST_NODES_A_RANK);
    if parts <= 1 {
        return Ok(vec![0; nodes]);
    }
    let weights = weights(whole, will_refine);
    metis::partition(whole.cells.neighbours(nodes), weights, parts).ok_or_else(|| {
        Error::new(format_args!(
            "METIS cannot partition {nodes} nodes: start from a coarser mesh and raise mesh.refine"
        ))
    })
}

/// For each rank, the cells that touch one of its nodes.
pub(super) fn by_rank<T: Copy>(cells: &Cells<T>, owners: &[u32], ranks: usize) -> Lists {
    let pairs = (0..cells.len()).flat_map(|cell| {
        let corners = cells.corners(cell);
        let owner = move |corner: usize| owners[corners[corner] as usize];
        (0..corners.len())
            .filter(move |&corner| (0..corner).all(|earlier| owner(earlier) != owner(corner)))
            .map(move |corner| (owner(corner), cell as u32))
    });
    Lists::grouped(ranks, pairs)
}

/// Numbers the members of a large set in the order that they are met.
pub(super) struct Subset {
    numbers: Vec<u32>,
    members: Vec<u32>,
}

impl Subset {
    pub fn new(size: usize) -> Self {
        Self {
            numbers: vec![ABSENT; size],
            members: Vec::new(),
        }
    }

    pub fn number(&mut self, member: u32) -> u32 {
        if self.numbers[member as usize] == ABSENT {
            self.numbers[member as usize] = self.members.len() as u32;
            self.members.push(member);
        }
        self.numbers[member as usize]
    }

    /// The members so far; the subset is empty again.
    pub fn take(&mut self) -> Vec<u32> {
        (self.members.iter()).for_each(|&member| self.numbers[member as usize] = ABSENT);
        std::mem::take(&mut self.members)
    }
}

/// A partitioned mesh, on rank 0.
pub(super) struct Dealer {
    pub whole: Whole,
    pub owners: Vec<u32>,
    pieces: Vec<u32>,
    facets_of: Lists,
    dimension: usize,
    total_elements: u64,
    pyramids: Vec<u64>,
}

impl Dealer {
    pub fn new(whole: Whole, pieces: Vec<u32>, owners: Vec<u32>, ranks: usize) -> Self {
        let pyramids = whole.cells.each().filter(|cell| cell.0 == Kind::Pyramid);
        Self {
            facets_of: by_rank(&whole.facets, &owners, ranks),
            dimension: whole.dimension(),
            total_elements: whole.cells.len() as u64,
            pyramids: pyramids.map(|cell| cell.2.natural).collect(),
            whole,
            owners,
            pieces,
        }
    }

    /// The share of a rank with these nodes, as yet without elements or frames.
    pub fn share(&self, rank: usize, nodes: &[u32]) -> Share {
        let whole = &self.whole;
        Share {
            draft: Draft {
                dimension: self.dimension,
                total_elements: self.total_elements,
                pyramids: self.pyramids.clone(),
                lines: whole.lines.clone(),
                points: pick(&whole.points, nodes),
                naturals: nodes.iter().map(|&node| node.into()).collect(),
                owners: pick(&self.owners, nodes),
                cells: Cells::default(),
            },
            frames: Vec::new(),
            facets: whole.facets.pick(&self.facets_of[rank]),
            pieces: pick(&self.pieces, nodes),
            in_file: match whole.in_file.is_empty() {
                true => nodes.iter().map(|&node| [node.into(); 2]).collect(),
                false => pick(&whole.in_file, nodes),
            },
        }
    }
}

/// Collective: rank 0 gives the mesh and the piece of each node, and every rank gets its share.
pub fn deal(team: Team, whole: Option<(Whole, Vec<u32>)>, will_refine: bool) -> Result<Share> {
    let owners = (whole.as_ref()).map(|(whole, _)| owners(whole, team.size(), will_refine));
    let refusal = owners.as_ref().map(|owners| owners.as_ref().err().cloned());
    if let Some(error) = team.broadcast(refusal) {
        return Err(error);
    }
    let shares = whole.zip(owners.transpose()?);
    Ok(team.scatter(shares.map(|((whole, pieces), owners)| {
        let cells_of = by_rank(&whole.cells, &owners, team.size());
        let (mut nodes, mut frames) = (Subset::new(owners.len()), Subset::new(whole.frames.len()));
        let dealer = Dealer::new(whole, pieces, owners, team.size());
        move |rank| {
            let mut cells = dealer.whole.cells.pick(&cells_of[rank]);
            cells.renumber(|node| nodes.number(node));
            for cell in &mut cells.values {
                cell.frame = frames.number(cell.frame);
            }
            let mut share = dealer.share(rank, &nodes.take());
            share.draft.cells = cells;
            share.frames = (frames.take().into_iter())
                .map(|at| dealer.whole.frames.at(at as usize))
                .collect();
            share
        }
    })))
}
