//! Where a rank's box of nodes and its ghosts lie in a [`Field`].

use std::ops::Range;

use crate::Field;
use crate::simd::MAX_LANES;

/// A box of nodes, by their indices in the whole grid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block(pub [Range<usize>; 3]);

impl Block {
    /// How many nodes it has.
    pub fn nodes(&self) -> usize {
        self.0.iter().map(Range::len).product()
    }

    /// The first node of each row along x, with y fastest.
    pub fn rows(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [x, y, z] = self.0.clone();
        let planes = if x.is_empty() { 0..0 } else { z };
        planes.flat_map(move |k| y.clone().map(move |j| [x.start, j, k]))
    }

    /// Every node, with x fastest.
    pub fn indices(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let x = self.0[0].clone();
        (self.rows()).flat_map(move |[_, j, k]| x.clone().map(move |i| [i, j, k]))
    }

    /// Whether the node is in it.
    pub fn contains(&self, node: [usize; 3]) -> bool {
        (0..3).all(|d| self.0[d].contains(&node[d]))
    }

    /// Whether it has every node of `inner`.
    pub fn covers(&self, inner: &Self) -> bool {
        let within =
            |d: usize| self.0[d].start <= inner.0[d].start && inner.0[d].end <= self.0[d].end;
        inner.nodes() == 0 || (0..3).all(within)
    }

    /// The number of a node's row among [`rows`](Self::rows).
    #[inline(always)]
    pub(super) fn row_number(&self, [_, j, k]: [usize; 3]) -> usize {
        let [_, y, z] = &self.0;
        j - y.start + (y.end - y.start) * (k - z.start)
    }
}

/// A box of nodes inside `depth` layers of ghosts. Beyond the grid's edge there is one layer,
/// which stays zero. The box's rows start on a vector's boundary, and the ghosts before a row lie
/// in the padding of the one before.
#[derive(Clone, Debug)]
pub struct BoxLayout {
    owned: Block,
    grid: [usize; 3],
    depth: usize,
    /// From a node to the next along y and along z.
    strides: [usize; 2],
    /// The place that node (0, 0, 0) would have, modulo 2⁶⁴.
    origin: usize,
    places: usize,
}

impl BoxLayout {
    /// The box `owned` of a grid with `grid` nodes along each axis.
    pub fn new(owned: Block, grid: [usize; 3], depth: usize) -> Self {
        assert!((1..MAX_LANES).contains(&depth) && Block(grid.map(|n| 0..n)).covers(&owned));
        // The kernels hold an index in 32 bits, and no place may wrap round.
        let padded = |places: u64, &n: &usize| {
            places.checked_mul(u64::from(u32::try_from(n).ok()?) + 4 * MAX_LANES as u64)
        };
        let places = grid.iter().try_fold(1, padded);
        assert!(
            places.is_some_and(|places| places < isize::MAX as u64),
            "too large a grid"
        );
        let owned = if owned.nodes() == 0 {
            Block::default()
        } else {
            owned
        };
        // A single plane has no neighbours along z.
        let margins = [1, 1, usize::from(grid[2] > 1)];
        let before = [0, 1, 2].map(|d| depth.min(owned.0[d].start + margins[d]));
        let after = [0, 1, 2].map(|d| depth.min(grid[d] - owned.0[d].end + margins[d]));
        let sides = [0, 1, 2].map(|d| before[d] + owned.0[d].len() + after[d]);
        let row = sides[0].next_multiple_of(MAX_LANES);
        let plane = row * sides[1];
        let first = MAX_LANES + row * before[1] + plane * before[2];
        let [x, y, z] = &owned.0;
        Self {
            origin: first.wrapping_sub(x.start + row * y.start + plane * z.start),
            places: plane * sides[2] + 3 * MAX_LANES,
            strides: [row, plane],
            owned,
            grid,
            depth,
        }
    }

    /// The nodes of the box.
    pub fn owned(&self) -> &Block {
        &self.owned
    }

    /// Nodes of the whole grid along each axis.
    pub fn grid(&self) -> [usize; 3] {
        self.grid
    }

    /// The layers of ghosts.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The box with this many layers of ghosts, as far as the grid goes.
    pub fn grown(&self, layers: usize) -> Block {
        assert!(layers <= self.depth);
        if self.owned.nodes() == 0 {
            return Block::default();
        }
        Block([0, 1, 2].map(|d| {
            let Range { start, end } = self.owned.0[d];
            start.saturating_sub(layers)..self.grid[d].min(end + layers)
        }))
    }

    /// The length of a field.
    pub fn places(&self) -> usize {
        self.places
    }

    /// The place of a node of the box or of its ghosts.
    #[inline(always)]
    pub fn place(&self, [x, y, z]: [usize; 3]) -> usize {
        let [row, plane] = self.strides;
        self.origin.wrapping_add(x + row * y + plane * z)
    }

    /// The distance in a field of a step between nodes.
    pub(super) fn offset(&self, [x, y, z]: [isize; 3]) -> isize {
        let [row, plane] = self.strides;
        x + row as isize * y + plane as isize * z
    }

    /// The places of each row of a block.
    #[inline(always)]
    pub fn rows_of(&self, block: &Block) -> impl Iterator<Item = Range<usize>> + use<'_> {
        let len = block.0[0].len();
        block.rows().map(move |first| {
            let place = self.place(first);
            place..place + len
        })
    }

    /// For each owned row, its places and the numbers of its nodes among the owned ones.
    #[inline(always)]
    pub fn owned_rows(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let len = self.owned.0[0].len();
        let numbers = (0..).map(move |row| row * len..(row + 1) * len);
        self.rows_of(&self.owned).zip(numbers)
    }

    /// The place of each owned node, in order.
    pub fn owned_places(&self) -> impl Iterator<Item = usize> {
        self.rows_of(&self.owned).flatten()
    }

    /// The place of the owned node with this number.
    pub fn owned_place(&self, node: usize) -> usize {
        let [x, y, z] = &self.owned.0;
        let row = node / x.len();
        self.place([
            x.start + node % x.len(),
            y.start + row % y.len(),
            z.start + row / y.len(),
        ])
    }

    /// A field of zeros.
    pub fn field<T: Copy + Default>(&self) -> Field<T> {
        Field::new(self.places)
    }

    /// The length of room for one row's results, with slack for whole vectors.
    pub(super) fn row_room(&self) -> usize {
        self.strides[0] + MAX_LANES
    }

    /// Room for one row's results.
    pub fn scratch<T: Copy + Default>(&self) -> Field<T> {
        Field::new(self.row_room())
    }
}
