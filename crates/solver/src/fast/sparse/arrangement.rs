//! The assembled rows in the kernels' order.

use std::ops::Range;
use std::rc::Rc;

use bidomain_fem::NodalVolumes;
use bidomain_mesh::Subdomain;
use bidomain_petsc::Petsc;
use bidomain_stencil::SlicedPattern;

use super::halo::{Halo, Numbering, Owners};
use super::level::Distributed;
use super::order;

/// The nodes that get a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Heart,
    Everywhere,
}

pub struct Arrangement {
    /// The mesh's node of each row. Those of the heart come first.
    pub order: Rc<[u32]>,
    pub heart_rows: usize,
    /// Each row's entries as they were assembled.
    assembled: Vec<Range<u32>>,
    pub starts: Vec<usize>,
}

/// What the matrices of the finest level share.
pub struct Sliced {
    pub shape: Rc<Distributed>,
    /// Each entry's column, as a place in a field with its ghosts.
    pub columns: Vec<u32>,
    /// Each entry's position in the slices.
    pub positions: Vec<u32>,
}

impl Arrangement {
    pub fn new(
        mesh: &dyn Subdomain,
        assembled: &[Range<u32>],
        volumes: &NodalVolumes,
        extent: Extent,
    ) -> Self {
        let nodes = 0..assembled.len();
        let is_heart = |&node: &usize| volumes.heart[node] > 0.0;
        let degree = |node: u32| assembled[node as usize].len();
        let mut order = order::clustered(mesh, nodes.clone().filter(is_heart), 0, degree);
        let heart_rows = order.len();
        if extent == Extent::Everywhere {
            let passive = nodes.filter(|node| !is_heart(node));
            order.extend(order::clustered(mesh, passive, heart_rows, degree));
        }
        let assembled = Vec::from_iter(order.iter().map(|&node| assembled[node as usize].clone()));
        let mut starts = vec![0];
        (assembled.iter()).for_each(|row| starts.push(starts[starts.len() - 1] + row.len()));
        Self {
            order: order.into(),
            heart_rows,
            assembled,
            starts,
        }
    }

    /// Assembled entries, in the order of the rows.
    pub fn entries<T: Copy>(&self, assembled: Vec<T>) -> Vec<T> {
        let mut entries = Vec::with_capacity(self.starts[self.order.len()]);
        for row in &self.assembled {
            entries.extend_from_slice(&assembled[row.start as usize..row.end as usize]);
        }
        entries
    }

    /// Collective: the pattern and the halo of the `assembled` columns.
    pub fn sliced(&self, petsc: &Petsc, mesh: &dyn Subdomain, assembled: Vec<u32>) -> Sliced {
        let mut columns = self.entries(assembled);
        let halo = Rc::new(self.halo(petsc, mesh, &mut columns));
        let (pattern, positions) = SlicedPattern::new(&self.starts, &columns);
        Sliced {
            shape: Rc::new(Distributed { pattern, halo }),
            columns,
            positions,
        }
    }

    /// Collective: turns the mesh's local nodes into places.
    fn halo(&self, petsc: &Petsc, mesh: &dyn Subdomain, columns: &mut [u32]) -> Halo {
        let petsc = Some(petsc);
        let mut rows = Numbering::new(Owners::new(petsc, self.order.len()));
        let owned = mesh.owned_nodes();
        let mut globals = vec![0; mesh.owned_nodes()];
        for (&node, global) in self.order.iter().zip(rows.owners.first()..) {
            globals[node as usize] = global;
        }
        let mut nodes = Numbering::new(Owners::new(petsc, owned));
        let ghosts = (owned..mesh.local_nodes()).map(|node| nodes.place(mesh.global_id(node)));
        let mut ghosts = Vec::from_iter(ghosts);
        let globals = nodes.halo(&mut ghosts).spread(globals);
        for column in columns.iter_mut() {
            let ghost = (*column as usize).checked_sub(owned);
            *column = rows.place(globals[ghost.map_or(*column, |ghost| ghosts[ghost]) as usize]);
        }
        rows.halo(columns)
    }
}
