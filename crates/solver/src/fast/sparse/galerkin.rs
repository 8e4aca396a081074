//! The Galerkin product Pᵀ A P of a graph Laplacian, which is one again, since P keeps constants.

use std::iter::once;
use std::rc::Rc;

use super::accumulator::Accumulator;
use super::coarsen::SparseProlongation;
use super::halo::{Graph, Halo, Numbering, Owners};
use super::rows::Rows;

/// Forms this rank's terms of a coarse row.
struct Products<'a> {
    fine: &'a Rows,
    /// P, with the rows of the fine ghosts.
    prolongation: &'a Rows,
    /// Pᵀ of the owned fine nodes.
    restriction: Rows,
    /// The row of Pᵀ A, and that of Pᵀ A P.
    half: Accumulator,
    whole: Accumulator,
}

impl Products<'_> {
    fn add_row(&mut self, row: usize) {
        for (node, weight) in self.restriction.row(row) {
            let mut diagonal = 0.0;
            let terms = self.fine.scaled_row(node as usize, weight.into());
            self.half.add(terms.inspect(|(_, term)| diagonal -= term));
            self.half.add(once((node, diagonal)));
        }
        self.half.finish(|entries| {
            for &(node, value) in &*entries {
                self.whole
                    .add(self.prolongation.scaled_row(node as usize, value));
            }
        });
    }
}

/// Collective. Leaves the prolongation's rows as they were.
pub fn galerkin(fine: &Graph, prolongation: &mut SparseProlongation) -> Graph {
    let SparseProlongation { rows, coarse } = prolongation;
    let nodes = rows.len();
    fine.halo.extend_rows(rows, coarse);
    let mut products = Products {
        fine: &fine.rows,
        prolongation: rows,
        restriction: rows.transposed(nodes, coarse.len()),
        half: Accumulator::new(fine.halo.places()),
        whole: Accumulator::new(coarse.len()),
    };

    // Terms of other ranks' rows travel as row, column and value.
    let mut terms = Vec::new();
    for row in coarse.first_ghost()..coarse.len() {
        products.add_row(row);
        let term = |&(j, value): &(u32, f64)| {
            [coarse.global(row as u32), coarse.global(j), value.to_bits()]
        };
        products
            .whole
            .finish(|entries| terms.extend(entries.iter().map(term)));
    }
    let terms = deliver(&coarse.owners, terms).into_iter();
    let placed = |[i, j, bits]: [u64; 3]| (coarse.place(i), coarse.place(j), f64::from_bits(bits));
    let mut terms = Vec::from_iter(terms.map(placed)).into_iter().peekable();

    products.whole = Accumulator::new(coarse.len());
    let mut product = Rows::default();
    for row in 0..coarse.owners.owned() as u32 {
        products.add_row(row as usize);
        while let Some((_, column, value)) = terms.next_if(|term| term.0 == row) {
            products.whole.add(once((column, value)));
        }
        products.whole.finish(|entries| {
            let entries = entries
                .iter()
                .map(|&(column, value)| (column, value as f32));
            product.push_row(entries.filter(|&(column, value)| column != row && value != 0.0));
        });
    }
    rows.starts.truncate(nodes + 1);
    rows.columns.truncate(rows.starts[nodes]);
    rows.values.truncate(rows.starts[nodes]);
    Graph {
        halo: Rc::new(coarse.halo(&mut product.columns)),
        rows: product,
    }
}

/// Sends each term to the owner of its row, and gives this rank's by their rows.
fn deliver(owners: &Owners, mut terms: Vec<[u64; 3]>) -> Vec<[u64; 3]> {
    let communicator = owners.communicator();
    terms.sort_by_key(|term| term[0]);
    let mut sent = vec![0; communicator.size()];
    (terms.iter()).for_each(|term| sent[owners.rank_of(term[0])] += 1);
    let received = communicator.all_to_all_counts(&sent);
    let words = communicator.all_to_all(terms.as_flattened(), 3, &sent, &received);
    let mut terms = words.as_chunks().0.to_vec();
    terms.sort_by_key(|term: &[u64; 3]| term[0]);
    terms
}

/// Collective: the whole graph on every rank, with global numbers for places.
pub fn gathered(graph: &Graph) -> Graph {
    let Graph { rows, halo } = graph;
    let owners = &graph.halo.owners;
    let communicator = owners.communicator();
    let gather = |own: Vec<u32>| {
        let counts = communicator.all_gather(own.len());
        let mut all = vec![0; counts.iter().sum()];
        communicator.all_gather_into(&own, &counts, &mut all);
        all
    };
    let global = |&place: &u32| halo.global(place) as u32;
    let mut starts = vec![0];
    for length in gather(
        (0..rows.len())
            .map(|row| rows.entries(row).len() as u32)
            .collect(),
    ) {
        starts.push(starts[starts.len() - 1] + length as usize);
    }
    let values = gather(rows.values.iter().map(|value| value.to_bits()).collect());
    Graph {
        rows: Rows {
            starts,
            columns: gather(rows.columns.iter().map(global).collect()),
            values: values.into_iter().map(f32::from_bits).collect(),
        },
        halo: Rc::new(Halo::new(
            Owners::new(None, owners.total() as usize),
            Vec::new(),
        )),
    }
}

/// A row loses at most this share of its diagonal, so that the level stays close to Pᵀ A P.
const MOST_DROPPED: f32 = 0.15;

/// Collective: the graph without its entries below `weakest` · min(aᵢᵢ, aⱼⱼ), which on a coarse level
/// are most of them.
pub fn sparsified(graph: &Graph, weakest: f32) -> Graph {
    let Graph { rows, halo } = graph;
    let threshold = |row| {
        let sizes = rows.row(row).map(|entry| entry.1.abs());
        let diagonal = -rows.row(row).map(|entry| entry.1).sum::<f32>();
        let dropped = |below: f32| sizes.clone().filter(|&size| size < below).sum::<f32>();
        let mut thresholds = (0..8).map(|halvings| weakest * diagonal * 0.5f32.powi(halvings));
        thresholds
            .find(|&below| dropped(below) <= MOST_DROPPED * diagonal)
            .unwrap_or(0.0)
    };
    let thresholds = halo.spread((0..rows.len()).map(threshold).collect());
    let mut rows = rows.filtered(|row, column, value| {
        value.abs() >= thresholds[row].min(thresholds[column as usize])
    });
    let mut numbering = Numbering::new(halo.owners.clone());
    (halo.ghosts.iter()).for_each(|&ghost| _ = numbering.place(ghost));
    Graph {
        halo: Rc::new(numbering.halo(&mut rows.columns)),
        rows,
    }
}
