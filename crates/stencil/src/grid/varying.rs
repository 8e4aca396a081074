//! Symmetric stencils that differ from node to node. Each coupling is stored once, in `f32`.

use std::ops::Range;

use pulp::Simd;

use super::{BoxLayout, CENTRE, step_of};
use crate::Field;
use crate::simd::{AHEAD, Real, lanes, load, prefetch, store, widen};

pub struct Varying {
    /// For each offset o > 0 in use, the field of the entries between i and i + o.
    couplings: Vec<(isize, Field<f32>)>,
}

pub struct VaryingBuilder {
    layout: BoxLayout,
    /// By slot, from `CENTRE + 1`; empty until an entry is not zero.
    couplings: [Field<f32>; CENTRE],
}

impl VaryingBuilder {
    pub fn new(layout: BoxLayout) -> Self {
        Self {
            layout,
            couplings: Default::default(),
        }
    }

    pub fn set(&mut self, first: [usize; 3], stencils: &[[f64; 27]]) {
        let owned = self.layout.owned();
        for (slot, couplings) in (CENTRE + 1..).zip(&mut self.couplings) {
            let step = step_of(slot);
            let offset = self.layout.offset(step) as usize;
            for (x, stencil) in (first[0]..).zip(stencils) {
                let node = [x, first[1], first[2]];
                let behind = [0, 1, 2].map(|d| node[d].wrapping_add_signed(-step[d]));
                let backward = match owned.contains(behind) {
                    true => 0.0,
                    false => stencil[2 * CENTRE - slot],
                };
                for (before, entry) in [(0, stencil[slot]), (offset, backward)] {
                    if entry != 0.0 {
                        couplings.extend_to(self.layout.places());
                        couplings[self.layout.place(node) - before] = entry as f32;
                    }
                }
            }
        }
    }

    pub fn get(&self, node: [usize; 3]) -> [f64; 27] {
        let (mut stencil, place) = ([0.0; 27], self.layout.place(node));
        for (slot, couplings) in (CENTRE + 1..).zip(&self.couplings) {
            if !couplings.is_empty() {
                let behind = place - self.layout.offset(step_of(slot)) as usize;
                stencil[slot] = couplings[place].into();
                stencil[2 * CENTRE - slot] = couplings[behind].into();
            }
        }
        stencil[CENTRE] = -stencil.iter().sum::<f64>();
        stencil
    }

    pub fn finish(self) -> Varying {
        let in_use = (CENTRE + 1..)
            .zip(self.couplings)
            .filter(|(_, couplings)| !couplings.is_empty());
        Varying {
            couplings: in_use
                .map(|(slot, couplings)| (self.layout.offset(step_of(slot)), couplings))
                .collect(),
        }
    }
}

impl Varying {
    pub fn bytes(&self, nodes: usize) -> usize {
        self.couplings.len() * nodes * size_of::<f32>()
    }

    /// out ← −Σⱼ aᵢⱼ from the node at `place` on.
    pub fn diagonal(&self, place: usize, out: &mut [f64]) {
        for (out, place) in out.iter_mut().zip(place..) {
            let both = |(offset, couplings): &(isize, Field<f32>)| {
                f64::from(couplings[place]) + f64::from(couplings[place - *offset as usize])
            };
            *out = -self.couplings.iter().map(both).sum::<f64>();
        }
    }

    /// out ← L x at these places. Calls `passing` now and then with the nodes done.
    ///
    /// # Safety
    /// The places must be nodes of one row within the outermost ghosts, `x` must point at the
    /// first in a field of the layout that this was built for, and `out` at that layout's scratch.
    #[inline(always)]
    pub unsafe fn product<S: Simd, T: Real>(
        &self,
        simd: S,
        places: Range<usize>,
        x: *const T,
        out: *mut T,
        passing: impl Fn(Range<usize>),
    ) {
        let width = lanes::<S, T>();
        for at in (0..places.len()).step_by(width) {
            passing(at..at + width);
            // SAFETY: a row's vectors, moved by an offset, stay within the ghosts and the slack.
            unsafe {
                let x = x.add(at);
                let (centre, mut sums) = (load::<S, T>(x), [T::default().splat(simd); 2]);
                for (offset, couplings) in &self.couplings {
                    let couplings = couplings.as_ptr().add(places.start + at);
                    prefetch(couplings.wrapping_add(AHEAD / 2 / size_of::<f32>()));
                    for (sum, [node, entry]) in sums.iter_mut().zip([[*offset, 0], [-offset; 2]]) {
                        let rise = T::difference(simd, load::<S, T>(x.offset(node)), centre);
                        let weight = widen::<S, T>(couplings.offset(entry));
                        *sum = T::product_plus(simd, weight, rise, *sum);
                    }
                }
                store::<S, T>(out.add(at), T::sum(simd, sums[0], sums[1]));
            }
        }
    }
}
