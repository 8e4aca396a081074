//! Symmetric stencils that differ from node to node. Each coupling is stored once, in `f32`.

use pulp::Simd;

use crate::simd::{AHEAD, Real, lanes, load, prefetch, store, widen};
use crate::stencil::{CENTRE, step_of};
use crate::{BoxLayout, Field, Segment};

pub struct Varying {
    /// For each offset o > 0 in use, the field of the entries between i and i + o.
    couplings: Vec<(isize, Field<f32>)>,
}

pub struct VaryingBuilder {
    layout: BoxLayout,
    /// By slot, from `CENTRE + 1`; empty until an entry is not zero.
    couplings: [Field<f32>; CENTRE],
    places: usize,
}

impl VaryingBuilder {
    pub fn new(layout: BoxLayout, places: usize) -> Self {
        Self {
            layout,
            couplings: Default::default(),
            places,
        }
    }

    pub fn set_row(&mut self, row: usize, stencils: &[[f64; 27]]) {
        let start = self.layout.row_start(row);
        for (x, stencil) in (0..).zip(stencils) {
            let node = [x, start[1], start[2]];
            for (slot, couplings) in (CENTRE + 1..).zip(&mut self.couplings) {
                let step = step_of(slot);
                let behind = [0, 1, 2].map(|d| node[d] - step[d]);
                let behind_is_ghost =
                    (0..3).any(|d| !(0..self.layout.size[d] as isize).contains(&behind[d]));
                let backward = if behind_is_ghost {
                    stencil[2 * CENTRE - slot]
                } else {
                    0.0
                };
                for (from, entry) in [(node, stencil[slot]), (behind, backward)] {
                    if entry != 0.0 {
                        couplings.extend_to(self.places);
                        couplings[self.layout.place(from)] = entry as f32;
                    }
                }
            }
        }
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

    /// out ← −Σⱼ aᵢⱼ on one row.
    pub fn diagonal(&self, segment: Segment, out: &mut [f64]) {
        for (out, place) in out.iter_mut().zip(segment.places()) {
            let both = |(offset, couplings): &(isize, Field<f32>)| {
                f64::from(couplings[place]) + f64::from(couplings[place - *offset as usize])
            };
            *out = -self.couplings.iter().map(both).sum::<f64>();
        }
    }

    /// out ← L x on one row. Calls `passing` with the place of each vector.
    ///
    /// # Safety
    /// `segment` must be a row of the layout that this was built for, `x` as long as its fields
    /// and `out` as long as its scratch.
    #[inline(always)]
    pub unsafe fn product<S: Simd, T: Real>(
        &self,
        simd: S,
        segment: Segment,
        x: &[T],
        out: &mut [T],
        passing: impl Fn(usize),
    ) {
        let width = lanes::<S, T>();
        for at in (0..segment.len).step_by(width) {
            let place = segment.place + at;
            passing(place);
            // SAFETY: a row's vectors, moved by an offset, stay within the ghosts and the slack.
            unsafe {
                let x = x.as_ptr().add(place);
                let (centre, mut sums) = (load::<S, T>(x), [T::default().splat(simd); 2]);
                for (offset, couplings) in &self.couplings {
                    let couplings = couplings.as_ptr().add(place);
                    prefetch(couplings.wrapping_add(AHEAD / 2 / size_of::<f32>()));
                    for (sum, [node, entry]) in sums.iter_mut().zip([[*offset, 0], [-offset; 2]]) {
                        let rise = T::difference(simd, load::<S, T>(x.offset(node)), centre);
                        *sum = T::product_plus(
                            simd,
                            widen::<S, T>(couplings.offset(entry)),
                            rise,
                            *sum,
                        );
                    }
                }
                store::<S, T>(out.as_mut_ptr().add(at), T::sum(simd, sums[0], sums[1]));
            }
        }
    }
}
