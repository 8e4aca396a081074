//! Nodes and elements that a mesh has twice.

use super::Whole;
use crate::cells::positions;
use crate::lists::{ABSENT, Lists};
use crate::vector::{Point, dot, norm, sub, unit};

/// Nodes coincide if they are closer than this share of the shortest edge at either. It is above
/// the rounding of a file with six figures.
const COINCIDENT: f64 = 0.01;
/// A direction that no plane or row of a regular mesh is perpendicular to.
const OBLIQUE: Point = [1.0, 0.754_877_666, 0.569_840_291];

impl Whole {
    /// Each node that coincides with an earlier one, and the first at its place; in rising order.
    pub fn coincident_nodes(&self) -> Vec<[u32; 2]> {
        let mut reach = vec![f64::INFINITY; self.points.len()];
        for (kind, corners, _) in self.cells.iter() {
            let points = positions(&self.points, corners);
            for &[a, b] in kind
                .edges()
                .iter()
                .filter(|e| corners[e[0]] != corners[e[1]])
            {
                let length = COINCIDENT * norm(sub(points[a], points[b]));
                for node in [corners[a], corners[b]] {
                    reach[node as usize] = length.min(reach[node as usize]);
                }
            }
        }
        // In a sweep along an axis, a node is compared only with those just behind it.
        let axis = unit(OBLIQUE);
        let swept = (self.points.iter().zip(reach).zip(0..))
            .map(|((&point, reach), node)| (dot(axis, point), point, reach, node));
        let mut swept: Vec<(f64, Point, f64, u32)> = swept.collect();
        swept.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut cluster: Vec<u32> = (0..swept.len() as u32).collect();
        let mut first = cluster.clone();
        for (at, &(along, point, reach, node)) in swept.iter().enumerate() {
            let behind = swept[..at].iter().rev();
            let mut near = behind.take_while(|other| along - other.0 <= reach);
            let twin = near.find(|other| {
                let gap = sub(point, other.1);
                dot(gap, gap) <= reach.min(other.2).powi(2)
            });
            if let Some(twin) = twin {
                let joined = cluster[twin.3 as usize];
                cluster[node as usize] = joined;
                first[joined as usize] = node.min(first[joined as usize]);
            }
        }
        let pairs = (0..)
            .zip(cluster)
            .map(|(node, of)| [node, first[of as usize]]);
        pairs.filter(|[node, first]| node != first).collect()
    }

    /// Puts the second node of each pair in the place of the first, which no element then uses.
    pub fn merge(&mut self, pairs: &[[u32; 2]]) {
        let mut kept: Vec<u32> = (0..self.points.len() as u32).collect();
        for &[node, other] in pairs {
            kept[node as usize] = other;
        }
        self.cells.renumber(|node| kept[node as usize]);
        self.facets.renumber(|node| kept[node as usize]);
        let in_file = |node: u32| {
            let listed = self.in_file.get(node as usize);
            listed.copied().unwrap_or([node.into(); 2])
        };
        self.merged = pairs.iter().map(|pair| pair.map(in_file)).collect();
    }

    /// Keeps the first of the elements that have the same corners. For each other, gives the tag of
    /// that first one and its own.
    pub fn remove_duplicates(&mut self) -> Vec<[i32; 2]> {
        let sorted = |cell: u32| {
            let (corners, mut sorted) = (self.cells.corners(cell as usize), [ABSENT; 8]);
            sorted[..corners.len()].copy_from_slice(corners);
            sorted[..corners.len()].sort_unstable();
            sorted
        };
        let least = |corners: &[u32]| corners.iter().fold(ABSENT, |a, &b| a.min(b));
        let firsts = self.cells.iter().map(|(_, corners, _)| least(corners));
        let by_first_node = Lists::grouped(self.points.len(), firsts.zip(0..));
        let (mut is_repeat, mut tags) = (vec![false; self.cells.len()], Vec::new());
        let mut around = Vec::new();
        for node in 0..self.points.len() {
            around.clear();
            around.extend(by_first_node[node].iter().map(|&cell| (sorted(cell), cell)));
            around.sort_unstable();
            for same in around.chunk_by(|a, b| a.0 == b.0) {
                for &(_, cell) in &same[1..] {
                    is_repeat[cell as usize] = true;
                    tags.push([same[0].1, cell].map(|cell| self.cells.values[cell as usize].tag));
                }
            }
        }
        self.retain(|cell, _, _| !is_repeat[cell]);
        tags
    }
}
