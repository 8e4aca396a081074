//! The division of a grid's nodes into a box for each rank.

use std::ops::Range;

/// Cuts along each axis. Ranks and the nodes of a box are both numbered with x fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    /// Along axis `d`, part `p` owns nodes `cuts[d][p]..cuts[d][p + 1]`, which may be none.
    pub(super) cuts: [Vec<usize>; 3],
}

/// A cut across x shortens the rows that the kernels vectorise and scatters the halo in memory.
const COST_OF_A_CUT: [f64; 3] = [6.0, 1.5, 1.0];

impl Partition {
    /// The division among `ranks` whose largest box, with its halo, is cheapest.
    pub fn new(nodes: [usize; 3], ranks: usize) -> Self {
        let cost = |parts: &[usize; 3]| {
            let side = [0, 1, 2].map(|d| nodes[d].div_ceil(parts[d]) as f64);
            let volume: f64 = side.iter().product();
            let halo: f64 = (0..3)
                .map(|d| (parts[d] - 1).min(2) as f64 * COST_OF_A_CUT[d] * volume / side[d])
                .sum();
            volume + 2.0 * halo
        };
        let divisors = |n: usize| (1..=n).filter(move |d| n.is_multiple_of(*d));
        let parts = divisors(ranks)
            .flat_map(|x| divisors(ranks / x).map(move |y| [x, y, ranks / x / y]))
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or([1; 3]);
        let cuts = |d: usize| {
            (0..=parts[d])
                .map(|p| (p * nodes[d]).div_ceil(parts[d]))
                .collect()
        };
        Self {
            cuts: [0, 1, 2].map(cuts),
        }
    }

    /// Parts along each axis.
    pub fn parts(&self) -> [usize; 3] {
        [0, 1, 2].map(|d| self.cuts[d].len() - 1)
    }

    /// The nodes of a rank.
    pub fn owned(&self, rank: usize) -> [Range<usize>; 3] {
        let [x, y, _] = self.parts();
        let part = [rank % x, rank / x % y, rank / (x * y)];
        [0, 1, 2].map(|d| self.cuts[d][part[d]]..self.cuts[d][part[d] + 1])
    }

    /// The rank that owns a node.
    pub fn owner(&self, node: [usize; 3]) -> usize {
        let part = [0, 1, 2].map(|d| self.cuts[d].partition_point(|&cut| cut <= node[d]) - 1);
        let [x, y, _] = self.parts();
        part[0] + x * (part[1] + y * part[2])
    }

    /// The global number of a node: the boxes of lower ranks come first.
    pub fn global_id(&self, node: [usize; 3]) -> u64 {
        let [x, y, z] = self.owned(self.owner(node));
        let [nx, ny] = [0, 1].map(|d| self.cuts[d][self.cuts[d].len() - 1]);
        let before = z.start * nx * ny + z.len() * (y.start * nx + y.len() * x.start);
        let within =
            node[0] - x.start + x.len() * (node[1] - y.start + y.len() * (node[2] - z.start));
        (before + within) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn global_numbers_run_through_the_ranks_in_order() {
        for (nodes, ranks) in [
            ([9, 7, 5], 12),
            ([40, 3, 1], 7),
            ([2, 2, 2], 11),
            ([300, 20, 20], 64),
        ] {
            let partition = Partition::new(nodes, ranks);
            let mut next = 0;
            for rank in 0..ranks {
                let [x, y, z] = partition.owned(rank);
                for k in z {
                    for j in y.clone() {
                        for i in x.clone() {
                            assert_eq!(partition.owner([i, j, k]), rank);
                            assert_eq!(partition.global_id([i, j, k]), next);
                            next += 1;
                        }
                    }
                }
            }
            assert_eq!(next as usize, nodes.iter().product::<usize>());
        }
    }
}
