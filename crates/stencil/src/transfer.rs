//! Interpolation between two boxes of a grid hierarchy, and its transpose, an axis at a time.

use crate::BoxLayout;
use crate::simd::{Real, vectorised};

/// A fine grid line as a combination of two neighbouring coarse ones.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// The first of them, counted from the coarse box's first line.
    pub first: isize,
    /// The weights of that one and the next. Both are zero beyond the grid's edge.
    pub weights: [f64; 2],
}

impl Line {
    fn parents(self) -> impl Iterator<Item = (isize, f64)> {
        (self.first..)
            .zip(self.weights)
            .filter(|&(_, weight)| weight != 0.0)
    }
}

/// P and Pᵀ, as tensor products.
pub struct BoxTransfer {
    fine: BoxLayout,
    coarse: BoxLayout,
    /// For each axis and owned fine line, its coarse lines and their weights.
    parents: [Vec<Line>; 3],
    /// For each axis and owned coarse line, a fine line and the weights of it and the next two.
    children: [Vec<(isize, [f64; 3])>; 3],
}

#[inline(always)]
fn add_scaled<T: Real>(sum: &mut [T], weight: f64, row: &[T]) {
    let weight = T::from_f64(weight);
    sum.iter_mut()
        .zip(row)
        .for_each(|(sum, &value)| *sum += weight * value);
}

impl BoxTransfer {
    /// `line(axis, index)` describes each fine line from −1 to the fine box's size.
    pub fn new(fine: BoxLayout, coarse: BoxLayout, line: impl Fn(usize, isize) -> Line) -> Self {
        let children = [0, 1, 2].map(|axis| {
            let mut children = vec![None; coarse.size[axis]];
            for child in -1..=fine.size[axis] as isize {
                for (parent, weight) in line(axis, child).parents() {
                    if let Some(family) = usize::try_from(parent)
                        .ok()
                        .and_then(|parent| children.get_mut(parent))
                    {
                        let (first, weights) = family.get_or_insert((child, [0.0; 3]));
                        weights[(child - *first) as usize] = weight;
                    }
                }
            }
            children
                .into_iter()
                .map(Option::unwrap_or_default)
                .collect()
        });
        let parents = [0, 1, 2].map(|axis| {
            (0..fine.size[axis] as isize)
                .map(|index| line(axis, index))
                .collect()
        });
        Self {
            fine,
            coarse,
            parents,
            children,
        }
    }

    /// coarse ← Pᵀ fine. The fine ghosts must be current.
    pub fn restrict<T: Real>(&self, fine: &[T], coarse: &mut [T]) {
        let along_x: Vec<_> = self.children[0]
            .iter()
            .map(|&(first, w)| ((first + 1) as usize, w.map(T::from_f64)))
            .collect();
        // A row with its two ghosts, and a zero for a last family of two.
        let len = self.fine.size[0] + 2;
        let mut sum = vec![T::default(); len + 2];
        vectorised(
            #[inline(always)]
            || {
                for (k, &(z, z_weights)) in (0..).zip(&self.children[2]) {
                    for (j, &(y, y_weights)) in (0..).zip(&self.children[1]) {
                        sum.fill(T::default());
                        for (z, z_weight) in (z..).zip(z_weights) {
                            for (y, y_weight) in (y..).zip(y_weights) {
                                if z_weight * y_weight != 0.0 {
                                    add_scaled(
                                        &mut sum,
                                        z_weight * y_weight,
                                        &fine[self.fine.place([-1, y, z])..][..len],
                                    );
                                }
                            }
                        }
                        for (out, &(x, [a, b, c])) in coarse[self.coarse.place([0, j, k])..]
                            .iter_mut()
                            .zip(&along_x)
                        {
                            let family = &sum[x..x + 3];
                            *out = a * family[0] + b * family[1] + c * family[2];
                        }
                    }
                }
            },
        );
    }

    /// fine ← fine + P coarse. The coarse ghosts must be current.
    pub fn prolong_add<T: Real>(&self, coarse: &[T], fine: &mut [T]) {
        let along_x: Vec<_> = self.parents[0]
            .iter()
            .map(|line| ((line.first + 1) as usize, line.weights.map(T::from_f64)))
            .collect();
        let (len, rows) = (along_x.len(), self.coarse.size[1] + 2);
        // Coarse rows interpolated along x: the two planes and two rows in use, by their parity.
        let mut stretched = vec![T::default(); if self.coarse.deep { 2 * rows } else { 2 } * len];
        let mut held = vec![None; 2 * rows];
        vectorised(
            #[inline(always)]
            || {
                for (k, z_line) in (0..).zip(&self.parents[2]) {
                    for (j, y_line) in (0..).zip(&self.parents[1]) {
                        let out = &mut fine[self.fine.place([0, j, k])..][..len];
                        for (z, z_weight) in z_line.parents() {
                            for (y, y_weight) in y_line.parents() {
                                let slot = if self.coarse.deep {
                                    2 * (y + 1) + (z & 1)
                                } else {
                                    y & 1
                                } as usize;
                                let row = &mut stretched[slot * len..][..len];
                                if held[slot].replace((y, z)) != Some((y, z)) {
                                    let source = &coarse[self.coarse.place([-1, y, z])..];
                                    for (value, &(x, [a, b])) in row.iter_mut().zip(&along_x) {
                                        let pair = &source[x..x + 2];
                                        *value = a * pair[0] + b * pair[1];
                                    }
                                }
                                add_scaled(out, z_weight * y_weight, row);
                            }
                        }
                    }
                }
            },
        );
    }
}
