//! Δφ = 0 in the heart, with Dirichlet values on some nodes and no flux elsewhere.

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

    #[inline]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.entries[self.neighbours.starts[row]..].iter().copied();
        self.neighbours[row]
            .iter()
            .map(|&other| other as usize)
            .zip(entries)
    }

    /// Collective: A x by rows, from x at the local nodes.
    fn multiply(&self, x: &mut [f64], product: &mut [f64]) {
        self.ghosts.update::<1>(x.as_chunks_mut().0);
        for (row, (product, &node)) in product.iter_mut().zip(&self.nodes).enumerate() {
            let own = x[node];
            let terms = self.row(row).map(|(other, entry)| entry * (x[other] - own));
            *product = terms.sum();
        }
    }

    /// Collective: φ at the local nodes, by conjugate gradients with Jacobi's preconditioner.
    pub fn solve(
        &self,
        mut x: Vec<f64>,
        dirichlet: impl Fn(usize) -> Option<f64>,
    ) -> Result<Vec<f64>> {
        for (node, x) in x[..self.part.owned_nodes()].iter_mut().enumerate() {
            *x = dirichlet(node).unwrap_or(*x);
        }
        let total = |own: f64| self.comm.sum([own])[0];
        let rows = || self.nodes.iter().copied().enumerate();
        let diagonal = |row| -self.row(row).map(|(_, entry)| entry).sum::<f64>();
        // Zero at a node that is fixed.
        let inverse =
            Vec::from_iter(
                rows().map(|(row, node)| match (dirichlet(node), diagonal(row)) {
                    (None, diagonal) if diagonal > 0.0 => 1.0 / diagonal,
                    _ => 0.0,
                }),
            );
        let enough = TOLERANCE.powi(2) * total((0..self.nodes.len()).map(diagonal).sum());
        let [mut residual, mut product] = [(); 2].map(|()| vec![0.0; self.nodes.len()]);
        self.multiply(&mut x, &mut residual);
        let mut direction = vec![0.0; x.len()];
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let squares = inverse.iter().zip(&residual).map(|(d, r)| d * r.powi(2));
            let square = total(squares.sum());
            if square <= enough {
                self.ghosts.update::<1>(x.as_chunks_mut().0);
                return Ok(x);
            } else if !square.is_finite() {
                break;
            }
            let kept = square / previous;
            for (row, node) in rows() {
                direction[node] = kept * direction[node] - inverse[row] * residual[row];
            }
            self.multiply(&mut direction, &mut product);
            let energies = rows().map(|(row, node)| direction[node] * product[row]);
            let step = square / total(energies.sum());
            for (row, node) in rows() {
                x[node] += step * direction[node];
                residual[row] += step * product[row];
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
