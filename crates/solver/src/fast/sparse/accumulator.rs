//! Sums the terms of one sparse row at a time (Gustavson 1978).

use std::hint::select_unpredictable;

pub struct Accumulator {
    /// By column: the number of its last entry, counted through all the rows so far.
    numbers: Vec<u32>,
    /// The number of this row's first entry.
    first: u32,
    /// This row's columns and sums, and after `len` of them zeros.
    entries: Vec<(u32, f64)>,
    len: usize,
}

impl Accumulator {
    /// For columns below `width`.
    pub fn new(width: usize) -> Self {
        Self {
            numbers: vec![0; width],
            first: 1,
            entries: Vec::new(),
            len: 0,
        }
    }

    /// Adds each term to its column. Whether that is new is too erratic to branch on.
    #[inline]
    pub fn add(&mut self, terms: impl ExactSizeIterator<Item = (u32, f64)>) {
        if self.entries.len() < self.len + terms.len() {
            self.entries.resize(self.len + terms.len(), (0, 0.0));
        }
        let numbers = &mut self.numbers[..];
        let entries = &mut self.entries[..];
        let first = self.first;
        let mut len = self.len;
        for (column, term) in terms {
            let number = &mut numbers[column as usize];
            let known = number.wrapping_sub(first) as usize;
            let index = select_unpredictable(known < len, known, len);
            len += usize::from(known >= len);
            *number = first + index as u32;
            entries[index] = (column, entries[index].1 + term);
        }
        self.len = len;
    }

    /// Gives `read` the row's entries, in the order in which their columns first came, and begins
    /// the next row.
    #[inline]
    pub fn finish(&mut self, read: impl FnOnce(&mut [(u32, f64)])) {
        let entries = &mut self.entries[..self.len];
        read(entries);
        entries.fill((0, 0.0));
        self.first += std::mem::take(&mut self.len) as u32;
        if self.first > u32::MAX / 2 {
            self.numbers.fill(0);
            self.first = 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_share_nothing_even_when_the_numbers_start_again() {
        for first in [1, u32::MAX / 2 - 4] {
            let mut sums = Accumulator::new(9);
            sums.first = first;
            for row in 0..5 {
                sums.add([(7, 1.0), (row, 2.0), (7, 4.0)].into_iter());
                sums.add([(8, 8.0), (row, 16.0)].into_iter());
                sums.finish(|entries| assert_eq!(entries, [(7, 5.0), (row, 18.0), (8, 8.0)]));
            }
        }
    }
}
