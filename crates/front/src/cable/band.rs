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

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let place = self.place(row, column);
        self.entries[place] += value;
    }

    pub fn multiply(&self, x: &[f64], y: &mut Vec<f64>) {
        y.clear();
        for row in 0..self.rows() {
            let mut sum = self.at(row, row) * x[row];
            for column in self.before(row) {
                sum += self.at(row, column) * x[column];
                y[column] += self.at(row, column) * x[row];
            }
            y.push(sum);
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
        for row in 0..self.rows() {
            let known = self.before(row).map(|k| self.at(row, k) * x[k]);
            x[row] = (x[row] - known.sum::<f64>()) * self.at(row, row);
        }
        for row in (0..self.rows()).rev() {
            x[row] *= self.at(row, row);
            for column in self.before(row) {
                x[column] -= self.at(row, column) * x[row];
            }
        }
    }
}
