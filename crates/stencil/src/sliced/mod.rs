//! Sparse matrices in slices of eight rows that are padded to one length (sliced ELLPACK), so that a
//! product has eight independent sums and no branch on the length of a row.
//!
//! A column takes 16 bits, counted from a first one. The few slices whose columns lie too far apart
//! for that are cut into *panels*. Matrices on one mesh share their columns.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod batch;
mod product;
mod values;

use std::ops::Range;

pub use batch::{BidomainImages, Workspace};
pub use product::Product;
pub use values::{Halves, Singles};

/// Rows that are multiplied side by side.
pub const SLICE: usize = 8;

/// The rows of one call of a product.
pub const BATCH: usize = 32 * SLICE;

/// The entries of a slice in a range of columns.
#[derive(Clone, Copy)]
struct Panel {
    first_column: u32,
    /// The most entries that a row has here.
    depth: u16,
    /// Which slice of its batch it is part of.
    slice: u8,
}

/// A *layer* has one entry of each row of a panel. These are their columns, from the panel's first,
/// two in a word: a load and a shift are cheaper than two loads.
#[derive(Clone, Copy, Default)]
struct Offsets([u32; SLICE / 2]);

impl Offsets {
    #[inline(always)]
    fn get(&self, lane: usize) -> usize {
        (self.0[lane / 2] >> (16 * (lane % 2)) & 0xffff) as usize
    }
}

/// Where a batch begins in each array.
#[derive(Clone, Copy, Default)]
struct Start {
    panel: usize,
    layer: usize,
}

/// Where a matrix has entries.
pub struct SlicedPattern {
    rows: usize,
    /// Of each batch, and then the end of the last.
    starts: Vec<Start>,
    /// The largest column of each batch, plus one.
    reaches: Vec<u32>,
    panels: Vec<Panel>,
    offsets: Vec<Offsets>,
}

impl SlicedPattern {
    /// The pattern whose row i has `columns[starts[i]..starts[i + 1]]`. Also gives each entry's
    /// position, for [`Singles::new`].
    pub fn new(starts: &[usize], columns: &[u32]) -> (Self, Vec<u32>) {
        let rows = starts.len().saturating_sub(1);
        let mut pattern = Self {
            rows,
            starts: vec![Start::default()],
            reaches: Vec::new(),
            panels: Vec::new(),
            offsets: Vec::new(),
        };
        let mut positions = vec![0; columns.len()];
        for batch in (0..rows).step_by(BATCH) {
            let end = rows.min(batch + BATCH);
            for (slice, first) in (batch..end).step_by(SLICE).enumerate() {
                let starts = &starts[first..=end.min(first + SLICE)];
                let own = &columns[starts[0]..starts[starts.len() - 1]];
                let mut next = own.iter().copied().min();
                while let Some(first) = next {
                    next = pattern.push_panel(slice as u8, first, starts, columns, &mut positions);
                }
            }
            let last = columns[starts[batch]..starts[end]].iter().max();
            (pattern.reaches).push(last.map_or(0, |last| last.strict_add(1)));
            pattern.starts.push(Start {
                panel: pattern.panels.len(),
                layer: pattern.offsets.len(),
            });
        }
        pattern.offsets.shrink_to_fit();
        (pattern, positions)
    }

    /// Adds the entries of a slice that 16 bits reach from `first_column`. Gives the next column.
    fn push_panel(
        &mut self,
        slice: u8,
        first_column: u32,
        starts: &[usize],
        columns: &[u32],
        positions: &mut [u32],
    ) -> Option<u32> {
        let first_layer = self.offsets.len();
        let mut next = None::<u32>;
        for (lane, row) in starts.windows(2).enumerate() {
            let mut layer = first_layer;
            for entry in (row[0]..row[1]).filter(|&entry| columns[entry] >= first_column) {
                let offset = columns[entry] - first_column;
                if offset >= u16::MAX.into() {
                    next = Some(next.map_or(columns[entry], |next| next.min(columns[entry])));
                    continue;
                }
                // Padding reads the first column, which is being read anyway.
                if layer == self.offsets.len() {
                    self.offsets.push(Offsets::default());
                }
                self.offsets[layer].0[lane / 2] |= offset << (16 * (lane % 2));
                let position = u32::try_from(layer * SLICE + lane);
                positions[entry] = position.expect("a rank has fewer than 2³² entries");
                layer += 1;
            }
        }
        let depth = u16::try_from(self.offsets.len() - first_layer);
        self.panels.push(Panel {
            first_column,
            depth: depth.expect("a row names a column once"),
            slice,
        });
        next
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The rows of a batch, up to the end of their last slice.
    #[inline]
    pub fn rows_of(&self, batch: usize) -> Range<usize> {
        batch * BATCH..((batch + 1) * BATCH).min(self.rows.next_multiple_of(SLICE))
    }

    /// Whether a batch has a column from `first` on.
    #[inline]
    pub fn reads_from(&self, batch: usize, first: usize) -> bool {
        self.reaches[batch] as usize > first
    }

    /// The panels of a batch, each with its layers.
    #[inline(always)]
    fn panels(&self, batch: usize) -> impl Iterator<Item = (Panel, Range<usize>)> {
        let start = self.starts[batch];
        let end = self.starts[batch + 1];
        let panels = self.panels[start.panel..end.panel].iter();
        panels.scan(start.layer, |layer, &panel| {
            *layer += usize::from(panel.depth);
            Some((panel, *layer - usize::from(panel.depth)..*layer))
        })
    }
}
