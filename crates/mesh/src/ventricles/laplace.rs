//! Δφ = 0 in the heart, with Dirichlet values on some nodes and no flux elsewhere.

use std::array::from_fn;

use bidomain_comm::Communicator;

use crate::error::{Error, Result};
use crate::lists::Lists;
use crate::measure::gradients;
use crate::part::{Ghosts, Part};
use crate::vector::{Point, add_scaled, dot};
use crate::{Element, Subdomain};

/// Of the residual. It is small so that fibres do not depend on the number of ranks.
const TOLERANCE: f64 = 1e-11;
/// Entries below this share of their row's largest are rounding in what should be a zero.
const ROUNDING: f64 = 1e-13;
const MOST_ITERATIONS: usize = 100_000;

/// The stiffness matrix's rows at the owned nodes of the heart, which sum to zero.
pub struct Laplace<'a> {
    comm: Communicator<'a>,
    part: &'a Part,
    ghosts: Ghosts<'a>,
    /// The node of each row.
    nodes: Vec<usize>,
    neighbours: Lists,
    /// An entry for each of the neighbours.
    entries: Vec<f64>,
}

pub fn heart(part: &Part) -> impl Iterator<Item = Element> {
    let elements = (0..part.local_elements()).map(|index| part.element(index));
    elements.filter(super::is_wall)
}

impl<'a> Laplace<'a> {
    pub fn new(comm: Communicator<'a>, part: &'a Part) -> Self {
        let neighbours = part.cells().neighbours(part.local_nodes());
        let mut entries = vec![0.0; neighbours.items.len()];
        for element in heart(part) {
            let corners = || {
                element
                    .corners()
                    .iter()
                    .map(|&node| node as usize)
                    .enumerate()
            };
            for (volume, gradients) in gradients(&element) {
                for ((i, row), (j, column)) in
                    corners().flat_map(|i| corners().map(move |j| (i, j)))
                {
                    if let Some(at) = neighbours[row].iter().position(|&n| n as usize == column) {
                        entries[neighbours.starts[row] + at] +=
                            volume * dot(gradients[i], gradients[j]);
                    }
                }
            }
        }
        // Most of a torso's mesh is passive, and most edges of a split grid carry nothing.
        let mut coupled = Lists::new();
        let mut kept = Vec::new();
        let mut nodes = Vec::new();
        for node in 0..part.owned_nodes() {
            let row = neighbours[node]
                .iter()
                .zip(&entries[neighbours.starts[node]..]);
            let largest = row
                .clone()
                .fold(0.0, |most: f64, (_, entry)| most.max(entry.abs()));
            for (&other, &entry) in row.filter(|(_, entry)| entry.abs() > ROUNDING * largest) {
                coupled.items.push(other);
                kept.push(entry);
            }
            if largest > 0.0 {
                nodes.push(node);
                coupled.starts.push(kept.len());
            }
        }
        Self {
            comm,
            part,
            ghosts: Ghosts::new(comm, part),
            nodes,
            neighbours: coupled,
            entries: kept,
        }
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.entries[self.neighbours.starts[row]..].iter().copied();
        self.neighbours[row]
            .iter()
            .map(|&other| other as usize)
            .zip(entries)
    }

    /// Collective: A x by rows, from x at the local nodes.
    fn multiply<const N: usize>(&self, x: &mut [[f64; N]], product: &mut [[f64; N]]) {
        self.ghosts.update(x);
        for (row, (product, &node)) in product.iter_mut().zip(&self.nodes).enumerate() {
            let own = x[node];
            *product = self.row(row).fold([0.0; N], |sum, (other, entry)| {
                let other = x[other];
                from_fn(|k| sum[k] + entry * (other[k] - own[k]))
            });
        }
    }

    /// Collective: over the rows, each of which `terms` gets with its node.
    fn sum<const N: usize>(&self, terms: impl Fn(usize, usize) -> [f64; N]) -> [f64; N] {
        let rows = self.nodes.iter().enumerate();
        self.comm.sum(rows.fold([0.0; N], |sum, (row, &node)| {
            let terms = terms(row, node);
            from_fn(|k| sum[k] + terms[k])
        }))
    }

    /// Collective: turns the guesses `x` at the local nodes into φ, by conjugate gradients with
    /// Jacobi's preconditioner. The `N` problems share each pass over the matrix, and each message.
    pub fn solve<const N: usize>(
        &self,
        x: &mut [[f64; N]],
        dirichlet: impl Fn(usize) -> [Option<f64>; N],
    ) -> Result<()> {
        for (node, x) in x[..self.part.owned_nodes()].iter_mut().enumerate() {
            let fixed = dirichlet(node);
            *x = from_fn(|k| fixed[k].unwrap_or(x[k]));
        }
        let diagonal = |row| -self.row(row).map(|(_, entry)| entry).sum::<f64>();
        let rows = || self.nodes.iter().copied().enumerate();
        // Zero at a node that is fixed.
        let inverse = Vec::from_iter(rows().map(|(row, node)| {
            let inverse = Some(diagonal(row))
                .filter(|&entry| entry > 0.0)
                .map(f64::recip);
            dirichlet(node).map(|fixed| inverse.filter(|_| fixed.is_none()).unwrap_or(0.0))
        }));
        let enough = TOLERANCE.powi(2) * self.sum(|row, _| [diagonal(row)])[0];
        let [mut residual, mut product] = [(); 2].map(|()| vec![[0.0; N]; self.nodes.len()]);
        self.multiply(x, &mut residual);
        let mut direction = vec![[0.0; N]; x.len()];
        let mut previous = [f64::INFINITY; N];
        for _ in 0..MOST_ITERATIONS {
            let square: [f64; N] =
                self.sum(|row, _| from_fn(|k| inverse[row][k] * residual[row][k].powi(2)));
            let is_solved = square.map(|square| square <= enough);
            if is_solved == [true; N] {
                self.ghosts.update(x);
                return Ok(());
            } else if !square.iter().all(|square| square.is_finite()) {
                break;
            }
            // A problem that is solved stands still.
            let square_over = |divisor: [f64; N]| -> [f64; N] {
                from_fn(|k| {
                    if is_solved[k] {
                        0.0
                    } else {
                        square[k] / divisor[k]
                    }
                })
            };
            let kept = square_over(previous);
            for (row, node) in rows() {
                direction[node] =
                    from_fn(|k| kept[k] * direction[node][k] - inverse[row][k] * residual[row][k]);
            }
            self.multiply(&mut direction, &mut product);
            let energy = self.sum(|row, node| from_fn(|k| direction[node][k] * product[row][k]));
            let step = square_over(energy);
            for (row, node) in rows() {
                x[node] = from_fn(|k| x[node][k] + step[k] * direction[node][k]);
                residual[row] = from_fn(|k| residual[row][k] + step[k] * product[row][k]);
            }
            previous = square;
        }
        Err(Error::new(
            "the Laplace problems of fibres.rule do not converge: mesh again without nearly flat elements",
        ))
    }

    /// Collective: the mean of each field's ∇φ around each local node. An element's own may vanish,
    /// as all its corners can lie on one surface.
    pub fn gradients<const N: usize>(&self, fields: [&[f64]; N]) -> [Vec<Point>; N] {
        let mut sums = fields.map(|field| vec![[0.0; 3]; field.len()]);
        let mut volumes = vec![0.0; self.part.local_nodes()];
        for element in heart(self.part) {
            let corners = || element.corners().iter().map(|&node| node as usize);
            for (volume, gradients) in gradients(&element) {
                corners().for_each(|node| volumes[node] += volume);
                for (sums, field) in sums.iter_mut().zip(fields) {
                    let terms = corners().zip(gradients);
                    let gradient =
                        terms.fold([0.0; 3], |sum, (node, g)| add_scaled(sum, field[node], g));
                    corners()
                        .for_each(|node| sums[node] = add_scaled(sums[node], volume, gradient));
                }
            }
        }
        for sums in &mut sums {
            for (sum, volume) in sums.iter_mut().zip(&volumes) {
                *sum = sum.map(|sum| sum / volume.max(f64::MIN_POSITIVE));
            }
            self.ghosts.update(sums);
        }
        sums
    }
}
