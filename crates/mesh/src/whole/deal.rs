//! Dividing a whole mesh among the ranks.

use metis::Idx;
use serde::{Deserialize, Serialize};

use super::Whole;
use crate::cells::{Cells, Kind};
use crate::error::{Error, Result};
use crate::lists::{ABSENT, Lists, pick};
use crate::part::Draft;
use crate::team::Team;
use crate::vector::Point;

/// METIS complains of a graph with only a few nodes for each part.
const LEAST_NODES_A_RANK: usize = 8;

/// What one rank is sent.
#[derive(Serialize, Deserialize)]
pub struct Share {
    pub draft: Draft,
    /// The fibre and sheet of each frame that its elements refer to.
    pub frames: Vec<[Point; 2]>,
    /// The facets that touch an owned node, by natural numbers.
    pub facets: Cells<i32>,
    /// For each node, its connected piece.
    pub pieces: Vec<u32>,
    /// For each node, as in [`Whole::in_file`].
    pub in_file: Vec<[u64; 2]>,
}

/// The rank that owns each node, by METIS's partition of the graph of nodes.
fn owners(whole: &Whole, ranks: usize, will_refine: bool) -> Result<Vec<u32>> {
    let nodes = whole.points.len();
    let parts = ranks.min(nodes / LEAST_NODES_A_RANK);
    if parts <= 1 {
        return Ok(vec![0; nodes]);
    }
    let failed = |cause: &dyn std::fmt::Display| {
        Error::new(format_args!(
            "METIS cannot partition {nodes} nodes ({cause}): start from a coarser mesh and raise mesh.refine"
        ))
    };
    let graph = whole.cells.neighbours(nodes);
    Idx::try_from(graph.items.len()).map_err(|error| failed(&error))?;
    let starts: Vec<Idx> = graph.starts.into_iter().map(|at| at as Idx).collect();
    let items: Vec<Idx> = graph.items.into_iter().map(|node| node as Idx).collect();
    // Refinement gives the inside of an element to the owner of its first node in natural order.
    let mut weights: Vec<Idx> = vec![1; nodes];
    if will_refine {
        for first in whole.cells.iter().filter_map(|cell| cell.1.iter().min()) {
            weights[*first as usize] += 2;
        }
    }
    let mut owners = vec![0; nodes];
    metis::Graph::new(1, parts as Idx, &starts, &items)
        .map_err(|error| failed(&error))?
        .set_vwgt(&weights)
        .set_option(metis::option::UFactor(10))
        .part_kway(&mut owners)
        .map_err(|error| failed(&error))?;
    Ok(owners.into_iter().map(|rank| rank as u32).collect())
}

/// For each rank, the cells that touch one of its nodes.
fn by_rank<T: Copy>(cells: &Cells<T>, owners: &[u32], ranks: usize) -> Lists {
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
struct Subset {
    numbers: Vec<u32>,
    members: Vec<u32>,
}

impl Subset {
    fn new(size: usize) -> Self {
        Self {
            numbers: vec![ABSENT; size],
            members: Vec::new(),
        }
    }

    fn number(&mut self, member: u32) -> u32 {
        if self.numbers[member as usize] == ABSENT {
            self.numbers[member as usize] = self.members.len() as u32;
            self.members.push(member);
        }
        self.numbers[member as usize]
    }

    /// The members so far; the subset is empty again.
    fn take(&mut self) -> Vec<u32> {
        (self.members.iter()).for_each(|&member| self.numbers[member as usize] = ABSENT);
        std::mem::take(&mut self.members)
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
        let facets_of = by_rank(&whole.facets, &owners, team.size());
        let (mut nodes, mut frames) = (Subset::new(owners.len()), Subset::new(whole.frames.len()));
        let pyramids = whole.cells.iter().filter(|cell| cell.0 == Kind::Pyramid);
        let pyramids = Vec::from_iter(pyramids.map(|cell| cell.2.natural));
        move |rank| {
            let mut cells = whole.cells.pick(&cells_of[rank]);
            cells.renumber(|node| nodes.number(node));
            for cell in &mut cells.values {
                cell.frame = frames.number(cell.frame);
            }
            let nodes = nodes.take();
            let frames = frames
                .take()
                .into_iter()
                .map(|at| whole.frames[at as usize]);
            Share {
                draft: Draft {
                    dimension: whole.dimension(),
                    total_elements: whole.cells.len() as u64,
                    pyramids: pyramids.clone(),
                    lines: whole.lines.clone(),
                    points: pick(&whole.points, &nodes),
                    naturals: nodes.iter().map(|&node| node.into()).collect(),
                    owners: pick(&owners, &nodes),
                    cells,
                },
                frames: frames.map(|frame| [frame.fibre, frame.sheet]).collect(),
                facets: whole.facets.pick(&facets_of[rank]),
                pieces: pick(&pieces, &nodes),
                in_file: match whole.in_file.is_empty() {
                    true => nodes.iter().map(|&node| [node.into(); 2]).collect(),
                    false => pick(&whole.in_file, &nodes),
                },
            }
        }
    })))
}
