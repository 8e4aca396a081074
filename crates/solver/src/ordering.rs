//! Between the mesh's nodes and the rows of the system, which may have an order of their own.

use std::rc::Rc;

use bidomain_stencil::vectorised;

pub struct Ordering {
    /// The node of each row, unless they are the same. Some nodes may have no row.
    nodes: Option<Rc<[u32]>>,
    /// The reverse.
    rows: Vec<u32>,
}

impl Ordering {
    pub fn new(nodes: Option<Rc<[u32]>>, owned: usize) -> Self {
        let mut rows = Vec::new();
        if let Some(nodes) = &nodes {
            rows.resize(owned, u32::MAX);
            (nodes.iter().zip(0..)).for_each(|(&node, row)| rows[node as usize] = row);
        }
        Self { nodes, rows }
    }

    pub fn node(&self, row: usize) -> usize {
        self.nodes.as_ref().map_or(row, |nodes| nodes[row] as usize)
    }

    /// Of a node that has one.
    pub fn row(&self, node: usize) -> usize {
        self.rows.get(node).map_or(node, |&row| row as usize)
    }

    pub fn by_rows(&self, field: Vec<f64>) -> Vec<f64> {
        match &self.nodes {
            None => field,
            Some(nodes) => nodes.iter().map(|&node| field[node as usize]).collect(),
        }
    }

    /// Sets each row from its number and two fields at its node.
    #[inline(always)]
    pub fn gather<T>(
        &self,
        rows: &mut [T],
        [a, b]: [&[f64]; 2],
        value: impl Fn(usize, [f64; 2]) -> T,
    ) {
        match &self.nodes {
            None => vectorised(
                #[inline(always)]
                || {
                    for (row, (entry, (&a, &b))) in rows.iter_mut().zip(a.iter().zip(b)).enumerate()
                    {
                        *entry = value(row, [a, b]);
                    }
                },
            ),
            Some(nodes) => {
                for (row, (entry, &node)) in rows.iter_mut().zip(nodes.iter()).enumerate() {
                    *entry = value(row, [a[node as usize], b[node as usize]]);
                }
            }
        }
    }

    /// Sets `field` at the nodes of the `rows`, which are those from `first` on.
    #[inline(always)]
    pub fn scatter<T: Copy>(
        &self,
        first: usize,
        rows: &[T],
        field: &mut [f64],
        value: impl Fn(T) -> f64,
    ) {
        let range = first..first + rows.len();
        match &self.nodes {
            None => vectorised(
                #[inline(always)]
                || {
                    (field[range].iter_mut().zip(rows))
                        .for_each(|(entry, &row)| *entry = value(row))
                },
            ),
            Some(nodes) => {
                (nodes[range].iter().zip(rows))
                    .for_each(|(&node, &row)| field[node as usize] = value(row));
            }
        }
    }
}
