//! Symmetric band matrices.

/// The lower half, by rows: a row ends with its diagonal.
pub struct Band {
    width: usize,
    entries: Vec<f64>,
}

impl Band {
    pub fn new(rows: usize, width: usize) -> Self {
        Self {
            width,
            entries: vec![0.0; rows * (width + 1)],
        }
    }

    fn rows(&self) -> usize {
        self.entries.len() / (self.width + 1)
    }

    fn place(&self, row: usize, column: usize) -> usize {
        (row + 1) * self.width + column
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[self.place(row, column)]
    }

    /// The columns of a row that lie before its diagonal.
    fn before(&self, row: usize) -> std::ops::Range<usize> {
        row.saturating_sub(self.width)..row
    }

    /// Each row's number, its entries before the diagonal, and its diagonal.
    fn each_row(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64], f64)> {
        let rows = self.entries.chunks_exact(self.width + 1).enumerate();
        rows.map(|(row, entries)| {
            let before = self.width.saturating_sub(row)..self.width;
            (row, &entries[before], entries[self.width])
        })
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let place = self.place(row, column);
        self.entries[place] += value;
    }

    pub fn multiply(&self, x: &[f64], y: &mut Vec<f64>) {
        y.clear();
        y.resize(x.len(), 0.0);
        for (row, entries, diagonal) in self.each_row() {
            let columns = self.before(row);
            let mut sum = diagonal * x[row];
            for ((entry, other), y) in entries.iter().zip(&x[columns.clone()]).zip(&mut y[columns])
            {
                sum += entry * other;
                *y += entry * x[row];
            }
            y[row] = sum;
        }
    }

    /// Cholesky's factor, with the reciprocals of its diagonal.
    pub fn factored(mut self) -> Self {
        for row in 0..self.rows() {
            let first = self.before(row).start;
            for column in first..=row {
                let products = (first..column).map(|k| self.at(row, k) * self.at(column, k));
                let rest = self.at(row, column) - products.sum::<f64>();
                let place = self.place(row, column);
                self.entries[place] = match column == row {
                    true => rest.sqrt().recip(),
                    false => rest * self.at(column, column),
                };
            }
        }
        self
    }

    /// x ← A⁻¹ x, once [`factored`](Self::factored).
    pub fn solve(&self, x: &mut [f64]) {
        if self.width == 1 {
            return self.solve_tridiagonal(x);
        }
        for (row, entries, inverse) in self.each_row() {
            let known = entries.iter().zip(&x[self.before(row)]).map(|(a, x)| a * x);
            x[row] = (x[row] - known.sum::<f64>()) * inverse;
        }
        for (row, entries, inverse) in self.each_row().rev() {
            let solved = x[row] * inverse;
            x[row] = solved;
            (x[self.before(row)].iter_mut().zip(entries)).for_each(|(x, a)| *x -= a * solved);
        }
    }

    /// The same, with each unknown's neighbour in a register.
    fn solve_tridiagonal(&self, x: &mut [f64]) {
        let rows = self.entries.as_chunks().0;
        let mut known = 0.0;
        for (x, [left, inverse]) in x.iter_mut().zip(rows) {
            known = (*x - left * known) * inverse;
            *x = known;
        }
        let mut term = 0.0;
        for (x, [left, inverse]) in x.iter_mut().zip(rows).rev() {
            *x = (*x - term) * inverse;
            term = left * *x;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_solve_undoes_a_product_at_any_width() {
        for width in [0, 1, 2, 12] {
            let mut band = Band::new(9, width);
            for row in 0..9 {
                band.add(row, row, 20.0 + row as f64);
                (band.before(row))
                    .for_each(|column| band.add(row, column, 0.3 * column as f64 - 1.0));
            }
            let x = Vec::from_iter((0..9).map(|row| f64::from(row).cos()));
            let mut found = Vec::new();
            band.multiply(&x, &mut found);
            band.factored().solve(&mut found);
            assert!(found.iter().zip(x).all(|(a, b)| (a - b).abs() < 1e-14));
        }
    }
}
