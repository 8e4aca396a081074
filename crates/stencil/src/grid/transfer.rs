//! Prolongation between two boxes of a grid hierarchy, and restriction, an axis at a time.

use std::ops::Range;

use super::{Block, BoxLayout};
use crate::simd::{Real, vectorised};

/// A fine grid line as a combination of two neighbouring coarse ones.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    /// The first of them.
    pub first: usize,
    /// The weight of the next; that of the first is the rest of 1.
    pub next_weight: f64,
}

impl Line {
    /// The coarse lines with a weight.
    pub fn parents(self) -> Range<usize> {
        self.first..self.first + 1 + usize::from(self.next_weight != 0.0)
    }

    fn weight(self, parent: usize) -> f64 {
        match parent.checked_sub(self.first) {
            Some(0) => 1.0 - self.next_weight,
            Some(1) => self.next_weight,
            _ => 0.0,
        }
    }
}

/// The lines that one line is made from: up to three from `first`.
#[derive(Clone, Copy, Default)]
struct Family {
    first: usize,
    count: usize,
    weights: [f64; 3],
}

/// P or Pᵀ along one axis.
struct Map {
    from: Range<usize>,
    to: Range<usize>,
    /// For each line made.
    families: Vec<Family>,
    /// Lines made, counted from the first, where the fine spacing is half the coarse one. For P
    /// they begin on a coarse line.
    regular: Range<usize>,
}

impl Map {
    /// `weight(to, from)` is not zero only for `from` in `near(to)`.
    fn new(
        from: Range<usize>,
        to: Range<usize>,
        near: impl Fn(usize) -> Range<usize>,
        weight: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let family = |line: usize| {
            let sources = near(line);
            let mut family = Family {
                first: sources.start,
                count: sources.len(),
                ..Family::default()
            };
            (sources.enumerate()).for_each(|(n, source)| family.weights[n] = weight(line, source));
            family
        };
        Self {
            families: to.clone().map(family).collect(),
            from,
            to,
            regular: 0..0,
        }
    }

    /// Marks the longest stretch that repeats these weights.
    fn with_regular(mut self, pattern: &[[f64; 3]]) -> Self {
        let mut start = 0;
        while start < self.families.len() {
            let pairs = self.families[start..].iter().zip(pattern.iter().cycle());
            let len = pairs
                .take_while(|(family, weights)| family.weights == **weights)
                .count();
            let whole = len - len % pattern.len();
            if whole > self.regular.len() {
                self.regular = start..start + whole;
            }
            start += whole.max(1);
        }
        self
    }

    /// Hands `put` each line of `out` outside the regular stretch, with its value.
    #[inline(always)]
    fn irregular<T: Real>(&self, row: &[T], out: &mut [T], put: impl Fn(&mut T, T)) {
        for stretch in [0..self.regular.start, self.regular.end..out.len()] {
            for (out, family) in out[stretch.clone()].iter_mut().zip(&self.families[stretch]) {
                let mut sum = T::default();
                for (n, &weight) in family.weights[..family.count].iter().enumerate() {
                    sum += T::from_f64(weight) * row[family.first - self.from.start + n];
                }
                put(out, sum);
            }
        }
    }

    /// The part of `row` from which the regular stretch begins to read.
    #[inline(always)]
    fn regular_sources<'a, T>(&self, row: &'a [T]) -> &'a [T] {
        &row[self.families[self.regular.start].first - self.from.start..]
    }
}

/// P and Pᵀ, as tensor products, for a block of fine nodes.
pub struct BoxTransfer {
    fine: BoxLayout,
    coarse: BoxLayout,
    interpolation: [Map; 3],
    restriction: [Map; 3],
}

/// out ← Σ weight · row, over a family of rows along y in a family of planes.
#[inline(always)]
fn combine_rows<'a, T: Real + 'a>(
    [in_y, in_z]: [&Family; 2],
    row: impl Fn(usize, usize) -> &'a [T],
    out: &mut [T],
) {
    for plane in 0..in_z.count {
        // Rows beyond the family's repeat its last, with no weight.
        let row =
            |n: usize| &row(in_y.first + n.min(in_y.count - 1), in_z.first + plane)[..out.len()];
        let (a, b, c) = (row(0), row(1), row(2));
        let weight = |n: usize| T::from_f64(in_y.weights[n] * in_z.weights[plane]);
        let (of_a, of_b, of_c) = (weight(0), weight(1), weight(2));
        let terms = a.iter().zip(b).zip(c);
        let terms = terms.map(|((&a, &b), &c)| of_a * a + of_b * b + of_c * c);
        match plane {
            0 => out
                .iter_mut()
                .zip(terms)
                .for_each(|(out, term)| *out = term),
            _ => out
                .iter_mut()
                .zip(terms)
                .for_each(|(out, term)| *out += term),
        }
    }
}

impl BoxTransfer {
    /// The transfers for the fine box with this many `layers` of ghosts. `line(axis, index)`
    /// describes a fine line.
    pub fn new(
        fine: &BoxLayout,
        coarse: &BoxLayout,
        layers: usize,
        line: impl Fn(usize, usize) -> Line,
    ) -> Self {
        let block = fine.grown(layers);
        let parents = Block([0, 1, 2].map(|d| match block.0[d].clone() {
            lines if lines.is_empty() => 0..0,
            lines => line(d, lines.start).first..line(d, lines.end - 1).parents().end,
        }));
        assert!(coarse.grown(coarse.depth()).covers(&parents));
        let interpolation = [0, 1, 2].map(|d| {
            let from = parents.0[d].clone();
            let to = block.0[d].clone();
            let weight = |child, parent| line(d, child).weight(parent);
            Map::new(from, to, |child| line(d, child).parents(), weight)
                .with_regular(&[[1.0, 0.0, 0.0], [0.5, 0.5, 0.0]])
        });
        let restriction = [0, 1, 2].map(|d| {
            let from = block.0[d].clone();
            let to = parents.0[d].clone();
            let lines = Vec::from_iter(from.clone().map(|child| line(d, child).parents()));
            let children = |parent: usize| {
                let first = lines.partition_point(|parents| parents.end <= parent);
                let end = lines.partition_point(|parents| parents.start <= parent);
                from.start + first..from.start + end
            };
            let weight = |parent, child| line(d, child).weight(parent);
            Map::new(from.clone(), to, children, weight).with_regular(&[[0.5, 1.0, 0.5]])
        });
        Self {
            fine: fine.clone(),
            coarse: coarse.clone(),
            interpolation,
            restriction,
        }
    }

    /// coarse ← Pᵀ fine, with the terms of the block's nodes alone. Other places do not change.
    pub fn restrict<T: Real>(&self, fine: &[T], coarse: &mut [T]) {
        let [x, y, z] = &self.restriction;
        let (mut sum, half) = (vec![T::default(); x.from.len()], T::from_f64(0.5));
        let row = |j, k| &fine[self.fine.place([x.from.start, j, k])..];
        vectorised(
            #[inline(always)]
            || {
                for (k, in_z) in z.to.clone().zip(&z.families) {
                    for (j, in_y) in y.to.clone().zip(&y.families) {
                        let out =
                            &mut coarse[self.coarse.place([x.to.start, j, k])..][..x.to.len()];
                        if self.fine.grid()[0] == self.coarse.grid()[0] {
                            combine_rows([in_y, in_z], row, out);
                            continue;
                        }
                        combine_rows([in_y, in_z], row, &mut sum);
                        x.irregular(&sum, out, |out, value| *out = value);
                        if !x.regular.is_empty() {
                            let sources = x.regular_sources(&sum);
                            let (before, after) =
                                (sources.as_chunks::<2>().0, sources[1..].as_chunks::<2>().0);
                            for (out, (a, b)) in out[x.regular.clone()]
                                .iter_mut()
                                .zip(before.iter().zip(after))
                            {
                                *out = a[1] + half * (a[0] + b[1]);
                            }
                        }
                    }
                }
            },
        );
    }

    /// fine ← fine + P coarse, on the block.
    pub fn prolong_add<T: Real>(&self, coarse: &[T], fine: &mut [T]) {
        let [x, y, z] = &self.interpolation;
        let (mut sum, half) = (vec![T::default(); x.from.len()], T::from_f64(0.5));
        let row = |j, k| &coarse[self.coarse.place([x.from.start, j, k])..];
        vectorised(
            #[inline(always)]
            || {
                for (k, in_z) in z.to.clone().zip(&z.families) {
                    for (j, in_y) in y.to.clone().zip(&y.families) {
                        let out = &mut fine[self.fine.place([x.to.start, j, k])..][..x.to.len()];
                        combine_rows([in_y, in_z], row, &mut sum);
                        if self.fine.grid()[0] == self.coarse.grid()[0] {
                            out.iter_mut()
                                .zip(&sum)
                                .for_each(|(out, &value)| *out += value);
                            continue;
                        }
                        x.irregular(&sum, out, |out, value| *out += value);
                        if !x.regular.is_empty() {
                            let sources = x.regular_sources(&sum);
                            let pairs = out[x.regular.clone()].as_chunks_mut::<2>().0;
                            for (pair, (&a, &b)) in
                                pairs.iter_mut().zip(sources.iter().zip(&sources[1..]))
                            {
                                *pair = [pair[0] + a, pair[1] + half * (a + b)];
                            }
                        }
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_is_linear_and_restriction_is_its_transpose() {
        // Along x, one coarse cell is a single fine one; y is not coarsened.
        let kept = [
            Vec::from_iter((0..=30).step_by(2).chain((31..=41).step_by(2))),
            vec![0, 1, 2],
            vec![0, 2, 4, 6],
        ];
        let line = |d: usize, index: usize| {
            let first = kept[d].partition_point(|&line| line <= index) - 1;
            let next_weight = 0.5 * (index - kept[d][first]) as f64;
            Line { first, next_weight }
        };
        let grid = [0, 1, 2].map(|d| kept[d].len());
        let coarse = BoxLayout::new(Block(grid.map(|n| 0..n)), grid, 1);
        let plane = |[x, y, z]: [usize; 3]| (1 + 2 * x + 3 * y + 5 * z) as f64;
        for owned in [[0..42, 0..3, 0..7], [3..36, 1..2, 3..6], [5..6, 2..3, 1..2]] {
            let fine = BoxLayout::new(Block(owned), [42, 3, 7], 1);
            let transfer = BoxTransfer::new(&fine, &coarse, 0, line);
            let mut source = coarse.field();
            let mut spread = fine.field();
            for node in coarse.owned().indices() {
                source[coarse.place(node)] = plane([0, 1, 2].map(|d| kept[d][node[d]]));
            }
            transfer.prolong_add(&source, &mut spread);
            for node in fine.owned().indices() {
                assert_eq!(spread[fine.place(node)], plane(node));
            }
            let rough = Vec::from_iter((0..fine.places()).map(|place| (place * place % 17) as f64));
            let mut gathered = coarse.field();
            transfer.restrict(&rough, &mut gathered);
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            assert_eq!(dot(&gathered, &source), dot(&rough, &spread));
        }
    }
}
