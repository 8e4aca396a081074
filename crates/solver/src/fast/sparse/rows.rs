//! Compressed rows, in which a hierarchy is built.

use std::ops::Range;

/// A sparse matrix, row by row.
#[derive(Clone)]
pub struct Rows<Column = u32> {
    /// Row i has the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub columns: Vec<Column>,
    pub values: Vec<f32>,
}

impl<Column> Default for Rows<Column> {
    fn default() -> Self {
        Self {
            starts: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
        }
    }
}

impl<Column: Copy> Rows<Column> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (Column, f32)> + Clone {
        let entries = self.entries(row);
        let columns = self.columns[entries.clone()].iter().copied();
        columns.zip(self.values[entries].iter().copied())
    }

    /// A row's entries times a factor.
    #[inline]
    pub fn scaled_row(
        &self,
        row: usize,
        factor: f64,
    ) -> impl ExactSizeIterator<Item = (Column, f64)> {
        self.row(row)
            .map(move |(column, value)| (column, factor * f64::from(value)))
    }

    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (Column, f32)>) {
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        self.starts.push(self.columns.len());
    }

    /// The matrix of the entries that `keeps` (row, column, value).
    pub fn filtered(&self, keeps: impl Fn(usize, Column, f32) -> bool) -> Self {
        let mut kept = Self::default();
        for row in 0..self.len() {
            kept.push_row((self.row(row)).filter(|&(column, value)| keeps(row, column, value)));
        }
        kept
    }
}

impl Rows {
    /// The transpose of the leading `rows`, with the columns below `width` for its rows.
    pub fn transposed(&self, rows: usize, width: usize) -> Self {
        let mut starts = vec![0; width + 2];
        let is_kept = |column: u32| (column as usize) < width;
        for &column in self.columns[..self.starts[rows]].iter() {
            if is_kept(column) {
                starts[column as usize + 2] += 1;
            }
        }
        (2..starts.len()).for_each(|column| starts[column] += starts[column - 1]);
        let count = starts[width + 1];
        let mut columns = vec![0; count];
        let mut values = vec![0.0; count];
        for row in 0..rows {
            for (column, value) in self.row(row).filter(|entry| is_kept(entry.0)) {
                let next = &mut starts[column as usize + 1];
                (columns[*next], values[*next]) = (row as u32, value);
                *next += 1;
            }
        }
        starts.pop();
        Self {
            starts,
            columns,
            values,
        }
    }
}
