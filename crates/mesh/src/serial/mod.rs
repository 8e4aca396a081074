//! An unstructured mesh on one rank, from the time it is read or generated until it is scattered.
//! The elements of a large file pass through that rank in batches.

pub mod frames;
mod lines;
mod trim;
mod twins;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::cells::{CellData, Cells};
use crate::frame_table::FrameTable;
use crate::groups::Group;
use crate::lists::ABSENT;
use crate::paged::Batches;
use crate::vector::Point;
pub use lines::{LineOptions, Lines};

/// A serial mesh, in which every node is a corner, and every element has a positive volume.
#[derive(Default)]
pub struct SerialMesh {
    /// The work of each node, for the partition; empty if all are alike.
    pub work: Vec<u32>,
    pub points: Vec<Point>,
    /// Any lines come last.
    pub cells: Batches<CellData>,
    pub lines: Lines,
    pub frames: FrameTable,
    /// Tagged cells of lower dimension.
    pub facets: Cells<i32>,
    pub groups: Vec<Group>,
    /// The tags of the elements that a case has left out.
    pub excluded: Vec<i32>,
    /// For each node of a file: its place there, from 0, and the number that the file gives it.
    pub in_file: Vec<[u64; 2]>,
    /// The same of each node that was merged away, and of the one that took its place.
    pub merged: Vec<[[u64; 2]; 2]>,
}

/// A connected piece of a mesh.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Piece {
    pub nodes: u64,
    /// Its first node.
    pub at: Point,
}

impl SerialMesh {
    pub fn dimension(&self) -> usize {
        self.cells.dimension()
    }

    /// Brings back any elements that are on other ranks.
    pub fn gather(&mut self) {
        self.cells.gather();
        self.frames.gather();
    }

    /// Gives a group of its own to each tag that is in none, and puts the elements' groups first.
    pub fn complete_groups(&mut self) {
        let elements = (self.cells.each()).map(|(.., cell)| (self.dimension(), cell.tag));
        let facets = (self.facets.iter()).map(|(kind, _, tag)| (kind.dimension(), tag));
        let mut loose = BTreeSet::new();
        loose.extend(elements.chain(facets));
        for group in &self.groups {
            for &tag in &group.tags {
                loose.remove(&(group.dimension, tag));
            }
        }
        let own = |(dimension, tag)| Group::of_tag(dimension, tag, None);
        self.groups.extend(loose.into_iter().map(own));
        (self.groups).sort_by_key(|group| (std::cmp::Reverse(group.dimension), group.number));
    }

    /// The connected pieces, and the piece of each node.
    pub fn pieces(&self) -> (Vec<Piece>, Vec<u32>) {
        fn root(leader: &mut [u32], mut node: u32) -> u32 {
            while leader[node as usize] != node {
                leader[node as usize] = leader[leader[node as usize] as usize];
                node = leader[node as usize];
            }
            node
        }
        let mut leader: Vec<u32> = (0..self.points.len() as u32).collect();
        for (_, corners, _) in self.cells.each() {
            let mut joined = root(&mut leader, corners[0]);
            for &corner in &corners[1..] {
                if leader[corner as usize] != joined {
                    let other = root(&mut leader, corner);
                    leader[joined.max(other) as usize] = joined.min(other);
                    joined = joined.min(other);
                }
            }
        }
        let mut pieces = Vec::new();
        let mut piece_of = vec![ABSENT; leader.len()];
        for (node, &at) in self.points.iter().enumerate() {
            let first = root(&mut leader, node as u32) as usize;
            if first == node {
                piece_of[node] = pieces.len() as u32;
                pieces.push(Piece { nodes: 0, at });
            }
            piece_of[node] = piece_of[first];
            pieces[piece_of[node] as usize].nodes += 1;
        }
        (pieces, piece_of)
    }
}
