//! Building the Laplacian of a box of nodes from 27-point stencils.

use super::shared::SharedBuilder;
use super::stencils::Storage;
use super::varying::VaryingBuilder;
use super::{Block, BoxLayout, Stencils, step_of};

enum Entries {
    Shared(SharedBuilder),
    Varying(Box<VaryingBuilder>),
}

/// Takes the rows of a symmetric matrix in any order, and keeps its off-diagonal entries.
pub struct StencilsBuilder {
    layout: BoxLayout,
    /// The nodes that may have a stencil: all but the outermost ghosts.
    held: Block,
    entries: Entries,
    in_use: [bool; 27],
}

impl StencilsBuilder {
    /// With `shared_within`, neighbours along x whose stencils differ by less than that share of
    /// the diagonal share one, in full precision. Without it, entries are rounded to `f32`.
    pub fn new(layout: BoxLayout, shared_within: Option<f64>) -> Self {
        let held = layout.grown(layout.depth() - 1);
        let entries = match shared_within {
            Some(tolerance) => Entries::Shared(SharedBuilder::new(held.clone(), tolerance)),
            None => Entries::Varying(Box::new(VaryingBuilder::new(layout.clone()))),
        };
        Self {
            layout,
            held,
            entries,
            in_use: [false; 27],
        }
    }

    /// Sets the stencils of consecutive nodes along x, each node once.
    pub fn set(&mut self, first: [usize; 3], stencils: &[[f64; 27]]) {
        assert!(self.held.contains(first) && first[0] + stencils.len() <= self.held.0[0].end);
        for stencil in stencils {
            (self.in_use.iter_mut().zip(stencil)).for_each(|(used, &entry)| *used |= entry != 0.0);
        }
        match &mut self.entries {
            Entries::Shared(builder) => builder.set(first, stencils),
            Entries::Varying(builder) => builder.set(first, stencils),
        }
    }

    /// The stencil of a node that has been set.
    pub fn get(&self, node: [usize; 3]) -> [f64; 27] {
        match &self.entries {
            Entries::Shared(builder) => builder.get(node),
            Entries::Varying(builder) => builder.get(node),
        }
    }

    /// The operator. It may be applied to those layers of ghosts whose stencils were set.
    pub fn finish(self) -> Stencils {
        let is_flat = |slot: usize| !self.in_use[slot] || step_of(slot)[2] == 0;
        assert!(
            self.layout.grid()[2] > 1 || (0..27).all(is_flat),
            "a plane has no neighbours along z"
        );
        let storage = match self.entries {
            Entries::Shared(builder) => Storage::Shared(builder.finish(&self.layout, self.in_use)),
            Entries::Varying(builder) => Storage::Varying(builder.finish()),
        };
        Stencils::new(self.layout, storage)
    }
}
