//! Classical algebraic coarsening: each rank picks its coarse nodes by the first pass of Ruge and
//! Stüben (1987), and the others interpolate over two couplings, by the extended+i formula in the
//! form of Li, Sjögreen and Yang (2021).

use std::iter::once;

use super::accumulator::Accumulator;
use super::halo::{Graph, Numbering};
use super::rows::Rows;

/// The most coarse nodes that a node interpolates from.
const SOURCES: usize = 4;

/// Weights are multiples of this, so that half precision holds them and their sum is exactly one.
const QUANTUM: f64 = 1.0 / 1024.0;

/// A prolongation P, with a row for each owned fine node.
pub struct SparseProlongation {
    pub rows: Rows,
    /// Of its columns.
    pub coarse: Numbering,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Undecided,
    Coarse,
    Fine,
}

/// The couplings with −aᵢⱼ at least `threshold` times the row's largest.
fn strong_couplings(rows: &Rows, threshold: f32) -> Rows {
    let mut strong = Rows::default();
    for row in (0..rows.len()).map(|row| rows.row(row)) {
        let least = threshold * row.clone().fold(0.0f32, |most, entry| most.max(-entry.1));
        let weights = row.map(|(column, value)| (column, -value));
        strong.push_row(weights.filter(|&(_, weight)| weight > 0.0 && weight >= least));
    }
    strong
}

/// Takes next the node that most others depend on, counting fine ones twice.
fn choose_roles(strong: &Rows) -> Vec<Role> {
    let nodes = strong.len();
    let dependants = strong.transposed(nodes, nodes);
    let owned = |node: usize| {
        let columns = strong.columns[strong.entries(node)].iter();
        columns
            .map(|&other| other as usize)
            .filter(|&other| other < nodes)
    };
    let mut worth = Vec::from_iter((0..nodes).map(|node| dependants.entries(node).len()));
    let mut top = worth.iter().copied().max().unwrap_or(0);
    // A node is queued again whenever its worth changes; entries that are out of date are skipped.
    let mut queues = vec![std::collections::VecDeque::new(); 2 * top + 1];
    (0..nodes).for_each(|node| queues[worth[node]].push_back(node as u32));
    let mut roles = vec![Role::Undecided; nodes];
    while top > 0 {
        let Some(node) = queues[top].pop_front().map(|node| node as usize) else {
            top -= 1;
            continue;
        };
        if roles[node] != Role::Undecided || worth[node] != top {
            continue;
        }
        roles[node] = Role::Coarse;
        for &dependant in &dependants.columns[dependants.entries(node)] {
            if roles[dependant as usize] == Role::Undecided {
                roles[dependant as usize] = Role::Fine;
                for other in owned(dependant as usize).filter(|&n| roles[n] == Role::Undecided) {
                    worth[other] += 1;
                    queues[worth[other]].push_back(other as u32);
                    top = top.max(worth[other]);
                }
            }
        }
        for other in owned(node).filter(|&other| roles[other] == Role::Undecided) {
            worth[other] -= 1;
            queues[worth[other]].push_back(other as u32);
        }
    }
    // Nothing depends on those that are left. Each needs a coarse node within two couplings.
    let is_served = |roles: &[Role], node| owned(node).any(|other| roles[other] == Role::Coarse);
    for node in (0..nodes).filter(|&node| !strong.entries(node).is_empty()) {
        if roles[node] == Role::Undecided && !owned(node).any(|other| is_served(&roles, other)) {
            roles[node] = Role::Coarse;
        }
    }
    roles
}

/// Scales weights to a sum of exactly one, in whole quanta.
pub fn normalised(weights: &[(u32, f64)]) -> impl Iterator<Item = (u32, f32)> {
    let total: f64 = weights.iter().map(|entry| entry.1).sum();
    let rounded = weights.iter().scan([0.0; 2], move |[sum, given], entry| {
        *sum += entry.1;
        let before = std::mem::replace(given, (*sum / total / QUANTUM).round());
        Some((entry.0, ((*given - before) * QUANTUM) as f32))
    });
    rounded.filter(|entry| entry.1 != 0.0)
}

/// Collective.
pub fn prolongation(graph: &Graph, threshold: f32) -> SparseProlongation {
    let strong = strong_couplings(&graph.rows, threshold);
    let roles = choose_roles(&strong);
    let count = roles.iter().filter(|&&role| role == Role::Coarse).count();
    let mut coarse = Numbering::new(graph.halo.owners.of(count));
    // One more than the global coarse number, or zero.
    let mut numbers = coarse.owners.first() + 1..;
    let numbers = roles.iter().map(|role| match role {
        Role::Coarse => numbers.next().unwrap_or(0),
        _ => 0,
    });
    let numbers = graph.halo.spread(numbers.collect()).into_iter();
    let places = Vec::from_iter(numbers.map(|n| n.checked_sub(1).map(|n| coarse.place(n))));

    let mut direct = Rows::default();
    for node in 0..roles.len() {
        let to_coarse = |(other, weight): (u32, f32)| Some((places[other as usize]?, weight));
        direct.push_row(strong.row(node).filter_map(to_coarse));
    }
    graph.halo.extend_rows(&mut direct, &mut coarse);

    let mut rows = Rows::default();
    let mut weights = Accumulator::new(coarse.len());
    for node in 0..roles.len() {
        if let Some(place) = places[node] {
            rows.push_row([(place, 1.0)]);
            continue;
        }
        for (other, weight) in strong.row(node) {
            if let Some(place) = places[other as usize] {
                weights.add(once((place, weight.into())));
                continue;
            }
            // A fine neighbour passes its weight on to its coarse ones, and a share back.
            let onward = direct.row(other as usize);
            let share = weight / onward.clone().fold(weight, |sum, entry| sum + entry.1);
            weights.add(onward.map(|(place, next)| (place, (share * next).into())));
        }
        weights.finish(|entries| {
            entries.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            rows.push_row(normalised(&entries[..entries.len().min(SOURCES)]));
        });
    }
    SparseProlongation { rows, coarse }
}
