//! What the kernels of a product read and write.

use std::ops::Range;

use super::{BATCH, Offsets, SLICE, SlicedPattern};

/// Room for the sums of a batch.
#[derive(Default)]
#[repr(align(64))]
pub struct Workspace<T>(pub(super) [[T; SLICE]; BATCH / SLICE]);

/// A batch of a pattern, and a field that has all its columns.
#[derive(Clone, Copy)]
pub(super) struct Batch<'a, X> {
    pattern: &'a SlicedPattern,
    index: usize,
    x: &'a [X],
    /// Whether row i sums aᵢⱼ (xⱼ − xᵢ), and not aᵢⱼ xⱼ.
    pub differences: bool,
}

/// A panel, and a field that has all its columns.
pub(super) struct Terms<'a, X> {
    pub slice: usize,
    pub layers: Range<usize>,
    pub offsets: &'a [Offsets],
    /// The field from the panel's first column on: longer than any of its offsets.
    pub x: &'a [X],
    /// What each row subtracts from the values that it reads.
    pub base: &'a [X; SLICE],
}

impl<'a, X: Copy + Default> Batch<'a, X> {
    /// For Σⱼ aᵢⱼ xⱼ.
    pub fn of_values(pattern: &'a SlicedPattern, index: usize, x: &'a [X]) -> Self {
        assert!(!pattern.reads_from(index, x.len()));
        Self {
            pattern,
            index,
            x,
            differences: false,
        }
    }

    /// For Σⱼ aᵢⱼ (xⱼ − xᵢ).
    pub fn of_differences(pattern: &'a SlicedPattern, index: usize, x: &'a [X]) -> Self {
        Self {
            differences: true,
            ..Self::of_values(pattern, index, x)
        }
    }

    pub fn index(self) -> usize {
        self.index
    }

    #[inline(always)]
    pub fn rows(self) -> Range<usize> {
        self.pattern.rows_of(self.index)
    }

    #[inline(always)]
    pub fn for_each_panel(self, mut work: impl FnMut(Terms<X>)) {
        let (Self { pattern, x, .. }, zeros) = (self, [X::default(); SLICE]);
        let own = (self.differences).then(|| x[self.index * BATCH..].as_chunks().0);
        for (panel, layers) in pattern.panels(self.index) {
            let slice = usize::from(panel.slice) % (BATCH / SLICE);
            work(Terms {
                slice,
                offsets: &pattern.offsets[layers.clone()],
                layers,
                x: &x[panel.first_column as usize..],
                base: own.map_or(&zeros, |own| &own[slice]),
            });
        }
    }
}

/// The three products of the bidomain matrix on a batch, for one reading of each (v, ue).
#[derive(Default)]
pub struct BidomainImages {
    /// Ai (v + ue)
    pub(super) intracellular: Workspace<f64>,
    /// Ae ue
    pub(super) extracellular: Workspace<f64>,
    /// N v
    pub(super) mass: Workspace<f64>,
}
