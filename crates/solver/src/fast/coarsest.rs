//! The direct solve on the last level, which every rank repeats: one reduction and no messages.

use bidomain_petsc::{Petsc, Result};

use super::operator::Operator;
use crate::cholesky::Cholesky;

/// The entries are rounded to single precision, so a smaller pivot stands for a null vector.
const SINGULAR: f64 = 1e-6;

pub struct Coarsest {
    petsc: Petsc,
    /// The global number and the place of each owned node.
    nodes: Vec<(usize, usize)>,
    /// L, dense.
    columns: Vec<Vec<f64>>,
    factors: Option<Cholesky>,
}

impl Coarsest {
    /// Call [`factorise`](Self::factorise) before use.
    pub fn new(petsc: &Petsc, operator: &Operator, size: usize) -> Result<Self> {
        let layout = operator.layout();
        let nodes: Vec<_> = (petsc.offset(layout.nodes())..)
            .zip(layout.owned_places())
            .collect();
        let (mut unit, mut image, mut entries) = (
            layout.field::<f64>(),
            layout.field(),
            vec![0.0; size * size],
        );
        for (column, entries) in entries.chunks_mut(size).enumerate() {
            nodes
                .iter()
                .for_each(|&(node, place)| unit[place] = f64::from(node == column));
            operator.apply(&mut unit, &mut image)?;
            nodes
                .iter()
                .for_each(|&(node, place)| entries[node] = image[place]);
        }
        petsc.sum(&mut entries);
        Ok(Self {
            petsc: petsc.clone(),
            nodes,
            columns: entries.chunks(size).map(Vec::from).collect(),
            factors: None,
        })
    }

    fn gather(&self, field: &[f32]) -> Vec<f64> {
        let mut whole = vec![0.0; self.columns.len()];
        self.nodes
            .iter()
            .for_each(|&(node, place)| whole[node] = field[place].into());
        self.petsc.sum(&mut whole);
        whole
    }

    /// Factorises L + C.
    pub fn factorise(&mut self, centre: Option<&[f32]>) {
        let (size, centre) = (self.columns.len(), centre.map(|centre| self.gather(centre)));
        let symmetric = |i: usize, j: usize| 0.5 * (self.columns[i][j] + self.columns[j][i]);
        let entry = |i, j| match i == j {
            // Rows sum to C exactly, whatever the rounding.
            true => {
                centre.as_ref().map_or(0.0, |centre| centre[i])
                    - (0..size)
                        .filter(|&k| k != i)
                        .map(|k| symmetric(i, k))
                        .sum::<f64>()
            }
            false => symmetric(i, j),
        };
        self.factors = Some(Cholesky::new(size, entry, SINGULAR));
    }

    /// x ← (L + C)⁻¹ b
    pub fn solve(&self, b: &[f32], x: &mut [f32]) {
        let mut whole = self.gather(b);
        self.factors
            .iter()
            .for_each(|factors| factors.solve(&mut whole));
        self.nodes
            .iter()
            .for_each(|&(node, place)| x[place] = whole[node] as f32);
    }
}
