//! Where a rank's nodes lie in a [`Field`].

use std::ops::Range;

use crate::Field;
use crate::simd::MAX_LANES;

/// Consecutive nodes that a kernel treats at once: on a grid, a row along x.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    /// The first node's place in a field.
    pub place: usize,
    /// The first node's number among the owned ones.
    pub node: usize,
    /// How many there are.
    pub len: usize,
}

impl Segment {
    /// The places in a field.
    pub fn places(&self) -> Range<usize> {
        self.place..self.place + self.len
    }

    /// The entries in an array that interleaves `fields` values an owned node.
    pub fn entries(&self, fields: usize) -> Range<usize> {
        fields * self.node..fields * (self.node + self.len)
    }
}

/// The places of the owned nodes.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) len: usize,
    pub(crate) segments: Vec<Segment>,
    /// From a node to its furthest neighbour, which a pass in order has not yet read.
    pub(crate) reach: usize,
}

/// Rows in a segment of sparse rows: few enough that its results stay in the first-level cache.
pub(crate) const SPARSE_SEGMENT: usize = 128;

impl Layout {
    /// Nodes in their own order. Ghosts, which differ between operators, follow the last place.
    pub fn consecutive(nodes: usize) -> Self {
        let segment = |node| Segment {
            place: node,
            node,
            len: SPARSE_SEGMENT.min(nodes - node),
        };
        Self {
            len: nodes.next_multiple_of(MAX_LANES),
            reach: 0,
            segments: (0..nodes).step_by(SPARSE_SEGMENT).map(segment).collect(),
        }
    }

    /// The length of a field.
    pub fn places(&self) -> usize {
        self.len
    }

    /// The number of owned nodes.
    pub fn nodes(&self) -> usize {
        self.segments.last().map_or(0, |last| last.node + last.len)
    }

    /// All owned nodes, in order.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The place of each owned node, in order.
    pub fn owned_places(&self) -> impl Iterator<Item = usize> {
        self.segments.iter().flat_map(Segment::places)
    }

    /// The place of one owned node.
    pub fn place(&self, node: usize) -> usize {
        let segment = self.segments[node / self.segments[0].len];
        segment.place + node - segment.node
    }

    /// A field of zeros.
    pub fn field<T: Copy + Default>(&self) -> Field<T> {
        Field::new(self.len)
    }

    /// Room for one segment's results, with slack for whole vectors.
    pub fn scratch<T: Copy + Default>(&self) -> Field<T> {
        Field::new(self.segments.first().map_or(0, |longest| longest.len) + MAX_LANES)
    }
}

/// A box of nodes inside one layer of ghosts, which stay zero beyond the grid's edge. Rows start
/// on a vector's boundary, and the ghost before a row lies in the padding of the one before.
#[derive(Clone, Copy, Debug)]
pub struct BoxLayout {
    pub(crate) size: [usize; 3],
    /// False on a grid of a single plane, which needs no ghosts along z.
    pub(crate) deep: bool,
}

impl BoxLayout {
    /// A box of `size` nodes, in a grid with `planes` planes along z.
    pub fn new(size: [usize; 3], planes: usize) -> Self {
        Self {
            size,
            deep: planes > 1,
        }
    }

    fn strides(&self) -> [isize; 2] {
        let row = (self.size[0] + 2).next_multiple_of(MAX_LANES);
        [row, row * (self.size[1] + 2)].map(|stride| stride as isize)
    }

    /// The distance in a field of a step between nodes.
    #[inline]
    pub(crate) fn offset(&self, [x, y, z]: [isize; 3]) -> isize {
        let [row, plane] = self.strides();
        x + row * y + plane * z
    }

    /// The place of a node, counted from the box's first; −1 and `size` are the ghosts.
    #[inline]
    pub fn place(&self, [x, y, z]: [isize; 3]) -> usize {
        MAX_LANES.wrapping_add_signed(self.offset([x, y + 1, z + isize::from(self.deep)]))
    }

    /// The first node of a row, counted as for [`place`](Self::place).
    pub fn row_start(&self, row: usize) -> [isize; 3] {
        [0, row % self.size[1], row / self.size[1]].map(|index| index as isize)
    }

    /// The places of the owned nodes.
    pub fn layout(&self) -> Layout {
        let [x, y, z] = self.size;
        let segment = |row| Segment {
            place: self.place(self.row_start(row)),
            node: row * x,
            len: x,
        };
        let planes = if self.deep { z + 2 } else { 1 };
        Layout {
            reach: self.offset([0, 1, isize::from(self.deep)]) as usize,
            len: planes * self.strides()[1] as usize + 2 * MAX_LANES,
            segments: (0..if x == 0 { 0 } else { y * z }).map(segment).collect(),
        }
    }
}
