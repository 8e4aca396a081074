//! Small linear systems, most of whose entries are zero.

/// A square matrix, which [`Self::factor`] turns into its LU factors.
#[derive(Clone, Debug)]
pub struct Matrix {
    size: usize,
    /// Row by row.
    pub entries: Vec<f64>,
    /// The row that each was exchanged with.
    pivots: Vec<usize>,
}

impl Matrix {
    pub fn zero(size: usize) -> Self {
        Self {
            size,
            entries: vec![0.0; size * size],
            pivots: vec![0; size],
        }
    }

    /// Gaussian elimination with partial pivoting. A singular matrix gives solutions that are not
    /// finite.
    pub fn factor(&mut self) {
        let n = self.size;
        for k in 0..n {
            let size = |row: usize| self.entries[row * n + k].abs();
            let pivot = (k..n).fold(
                k,
                |best, row| if size(row) > size(best) { row } else { best },
            );
            self.pivots[k] = pivot;
            if pivot != k {
                let (above, below) = self.entries.split_at_mut(pivot * n);
                above[k * n..][..n].swap_with_slice(&mut below[..n]);
            }
            let (pivot, below) = self.entries[k * n..].split_at_mut(n);
            for row in below.chunks_exact_mut(n).filter(|row| row[k] != 0.0) {
                let factor = row[k] / pivot[k];
                row[k] = factor;
                for (entry, above) in row[k + 1..].iter_mut().zip(&pivot[k + 1..]) {
                    *entry -= factor * above;
                }
            }
        }
    }

    /// Replaces a right-hand side by the solution, once the matrix is factored.
    pub fn solve(&self, x: &mut [f64]) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (k, &pivot) in self.pivots.iter().enumerate() {
            x.swap(k, pivot);
        }
        let rows = || self.entries.chunks_exact(self.size).enumerate();
        for (k, row) in rows() {
            x[k] -= dot(&row[..k], &x[..k]);
        }
        for (k, row) in rows().rev() {
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
    }
}
