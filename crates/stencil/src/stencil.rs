//! Building the Laplacian of a box of nodes from 27-point stencils.

use std::rc::Rc;

use crate::operator::Storage;
use crate::shared::SharedBuilder;
use crate::varying::VaryingBuilder;
use crate::{BoxLayout, Laplacian, Layout};

/// The slot of the diagonal. The entry towards step (x, y, z) is at `CENTRE + x + 3y + 9z`.
pub const CENTRE: usize = 13;

/// The step that a slot stands for.
#[inline]
pub fn step_of(slot: usize) -> [isize; 3] {
    let slot = slot as isize;
    [slot % 3 - 1, slot / 3 % 3 - 1, slot / 9 - 1]
}

/// A pass goes through all planes with this many nodes of each, so that a plane is still in the
/// second-level cache when the next two need it.
const TILE: usize = 10_000;

enum Entries {
    Shared(SharedBuilder),
    Varying(Box<VaryingBuilder>),
}

/// Takes the rows of a symmetric matrix in any order, and keeps its off-diagonal entries.
pub struct StencilBuilder {
    shape: BoxLayout,
    layout: Rc<Layout>,
    entries: Entries,
    in_use: [bool; 27],
    reads_ghosts: Vec<bool>,
}

impl StencilBuilder {
    /// With `shared_within`, neighbours along x whose stencils differ by less than that share of
    /// the diagonal share one, in full precision. Without it, entries are rounded to `f32`.
    pub fn new(shape: BoxLayout, shared_within: Option<f64>) -> Self {
        let layout = Rc::new(shape.layout());
        let rows = layout.segments.len();
        let entries = match shared_within {
            Some(tolerance) => Entries::Shared(SharedBuilder::new(rows, tolerance)),
            None => Entries::Varying(Box::new(VaryingBuilder::new(shape, layout.len))),
        };
        Self {
            shape,
            layout,
            entries,
            in_use: [false; 27],
            reads_ghosts: vec![false; rows],
        }
    }

    /// Sets the stencils of one row along x.
    pub fn set_row(&mut self, row: usize, stencils: &[[f64; 27]]) {
        let (start, size) = (self.shape.row_start(row), self.shape.size);
        assert_eq!(stencils.len(), size[0]);
        let mut in_row = [false; 27];
        for stencil in stencils {
            (in_row.iter_mut().zip(stencil)).for_each(|(used, &entry)| *used |= entry != 0.0);
        }
        for slot in (0..27).filter(|&slot| in_row[slot]) {
            let step = step_of(slot);
            let leaves_box = |d: usize| !(0..size[d] as isize).contains(&(start[d] + step[d]));
            let end = if step[0] < 0 { 0 } else { size[0] - 1 };
            self.in_use[slot] = true;
            self.reads_ghosts[row] |=
                leaves_box(1) || leaves_box(2) || (step[0] != 0 && stencils[end][slot] != 0.0);
        }
        match &mut self.entries {
            Entries::Shared(builder) => builder.set_row(row, stencils),
            Entries::Varying(builder) => builder.set_row(row, stencils),
        }
    }

    /// The operator.
    pub fn finish(self) -> Laplacian {
        let in_use = |slot: &usize| {
            *slot != CENTRE && (self.in_use[*slot] || self.in_use[2 * CENTRE - slot])
        };
        let slots: Vec<usize> = (0..27).filter(in_use).collect();
        assert!(
            self.shape.deep || slots.iter().all(|&slot| step_of(slot)[2] == 0),
            "a plane has no neighbours along z"
        );
        let storage = match self.entries {
            Entries::Shared(builder) => Storage::Shared(builder.finish(&self.shape, &slots)),
            Entries::Varying(builder) => Storage::Varying(builder.finish()),
        };
        let [x, y, _] = self.shape.size;
        let rows = y.div_ceil((x * y).div_ceil(TILE).max(1));
        let tile_of = |row| row % y / rows;
        Laplacian::new(
            self.layout.len,
            self.layout,
            storage,
            &self.reads_ghosts,
            tile_of,
        )
    }
}
