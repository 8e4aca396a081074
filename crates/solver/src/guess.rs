//! The starting guess: the combination of past increments that leaves the smallest residual.

use std::collections::VecDeque;

use bidomain_stencil::{combine, inner_products, vectorised};

use crate::cholesky::Cholesky;

/// A past solve, A δ ≈ image. Single precision serves, as the solver computes the guess's residual.
#[derive(Default)]
struct Pair {
    increment: Vec<f32>,
    image: Vec<f32>,
    /// The image's inner products with itself and the older images; empty until they are summed.
    products: Vec<f64>,
}

/// The last few solves with one matrix, newest first.
pub struct History {
    depth: usize,
    pairs: VecDeque<Pair>,
}

/// Images closer than this to the span of newer ones, squared, are rounding.
const DEPENDENT: f64 = 1e-13;

fn narrow(wide: &[f64], into: &mut Vec<f32>) {
    into.clear();
    vectorised(
        #[inline(always)]
        || into.extend(wide.iter().map(|&value| value as f32)),
    );
}

impl History {
    /// Keeps `depth` solves; none makes every guess zero.
    pub fn new(depth: usize) -> Self {
        Self {
            depth,
            pairs: VecDeque::new(),
        }
    }

    /// Forgets all, when the matrix changes.
    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    /// This rank's share of the inner products that [`guess`](Self::guess) needs.
    pub fn products(&self, rhs: &[f64]) -> Vec<f64> {
        let Some(newest) = self.pairs.front() else {
            return Vec::new();
        };
        let images: Vec<&[f32]> = self.pairs.iter().map(|pair| &pair.image[..]).collect();
        inner_products(&images, &newest.image, rhs).concat()
    }

    /// δ ← Σ wₖ δₖ with ‖rhs − Σ wₖ A δₖ‖ least, given `products` summed over the ranks.
    /// False if there is nothing to guess from.
    pub fn guess(&mut self, products: &[f64], increment: &mut [f64]) -> bool {
        let Some(newest) = self.pairs.front_mut() else {
            return false;
        };
        let mut weights: Vec<f64>;
        (newest.products, weights) = products.chunks(2).map(|pair| (pair[0], pair[1])).unzip();
        Cholesky::new(
            weights.len(),
            |i, j| self.pairs[j].products[i - j],
            DEPENDENT,
        )
        .solve(&mut weights);
        let increments: Vec<&[f32]> = self.pairs.iter().map(|pair| &pair.increment[..]).collect();
        combine(&increments, &weights, increment);
        weights.iter().all(|weight| weight.is_finite())
    }

    /// Keeps a solve, in the place of the oldest.
    pub fn push(&mut self, increment: &[f64], rhs: &[f64]) {
        if self.depth == 0 {
            return;
        }
        let is_full = self.pairs.len() == self.depth;
        let mut pair = self.pairs.pop_back_if(|_| is_full).unwrap_or_default();
        narrow(increment, &mut pair.increment);
        narrow(rhs, &mut pair.image);
        self.pairs.push_front(pair);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_solution_in_the_span_of_past_ones_is_guessed_even_when_they_repeat() {
        let solution = |t: f64| [1.0, t, t * t, 2.0 - t, 3.0 * t * t];
        let image = |x: [f64; 5]| [0, 1, 2, 3, 4].map(|i| (i + 1) as f64 * x[i]);
        let (mut history, mut guess) = (History::new(4), [0.0; 5]);
        for (step, t) in [0.0, 1.0, 2.0, 2.0, 3.0, 4.0, 5.0].into_iter().enumerate() {
            let products = history.products(&image(solution(t)));
            assert_eq!(history.guess(&products, &mut guess), step > 0);
            let error = guess
                .iter()
                .zip(solution(t))
                .map(|(a, b)| (a - b).abs())
                .fold(0.0, f64::max);
            assert_eq!(error < 1e-8, step >= 3, "step {step}: {error}");
            history.push(&solution(t), &image(solution(t)));
        }
    }
}
