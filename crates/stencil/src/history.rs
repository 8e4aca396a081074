//! Passes over vectors that are stored in `f32` and combined in `f64`.

use crate::simd::vectorised;

/// Entries treated at once, so that what several passes share stays in the first-level cache.
const BLOCK: usize = 1024;
const LANES: usize = 8;

/// For each vector of `basis`, its inner products with `a` and with `b`.
pub fn inner_products(basis: &[&[f32]], a: &[f32], b: &[f64]) -> Vec<[f64; 2]> {
    let mut sums = vec![[[0.0; LANES]; 2]; basis.len()];
    let mut wide = [[0.0; BLOCK]; 2];
    vectorised(
        #[inline(always)]
        || {
            for start in (0..a.len()).step_by(BLOCK) {
                let block = start..a.len().min(start + BLOCK);
                (wide[0].iter_mut().zip(&a[block.clone()])).for_each(|(wide, &a)| *wide = a.into());
                wide[1][..block.len()].copy_from_slice(&b[block.clone()]);
                let (a, b) = (
                    wide[0].as_chunks::<LANES>().0,
                    wide[1].as_chunks::<LANES>().0,
                );
                for (total, vector) in sums.iter_mut().zip(basis) {
                    let ((chunks, rest), [mut with_a, mut with_b]) =
                        (vector[block.clone()].as_chunks::<LANES>(), *total);
                    for ((chunk, a), b) in chunks.iter().zip(a).zip(b) {
                        for lane in 0..LANES {
                            with_a[lane] += f64::from(chunk[lane]) * a[lane];
                            with_b[lane] += f64::from(chunk[lane]) * b[lane];
                        }
                    }
                    *total = [with_a, with_b];
                    for (lane, &value) in rest.iter().enumerate() {
                        total[0][0] += f64::from(value) * a[chunks.len()][lane];
                        total[1][0] += f64::from(value) * b[chunks.len()][lane];
                    }
                }
            }
        },
    );
    sums.into_iter()
        .map(|pair| pair.map(|lanes| lanes.iter().sum()))
        .collect()
}

/// out ← Σ weightₖ basisₖ
pub fn combine(basis: &[&[f32]], weights: &[f64], out: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (start, out) in (0..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
                out.fill(0.0);
                for (vector, &weight) in basis.iter().zip(weights) {
                    out.iter_mut()
                        .zip(&vector[start..])
                        .for_each(|(out, &value)| *out += weight * f64::from(value));
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_cover_every_entry_whatever_the_length() {
        for len in [0, 5, BLOCK, 2 * BLOCK + 11] {
            let (ones, count) = (
                vec![1.0; len],
                (0..len).map(|n| n as f32).collect::<Vec<_>>(),
            );
            let (n, wide) = (
                len as f64,
                count.iter().map(|&n| n.into()).collect::<Vec<_>>(),
            );
            let (sum, squares) = (n * (n - 1.0) / 2.0, n * (n - 1.0) * (2.0 * n - 1.0) / 6.0);
            assert_eq!(
                inner_products(&[&ones, &count], &ones, &wide),
                [[n, sum], [sum, squares]]
            );
            let mut out = vec![9.0; len];
            combine(&[&ones, &count], &[3.0, -2.0], &mut out);
            assert!(
                out.iter()
                    .enumerate()
                    .all(|(n, &value)| value == 3.0 - 2.0 * n as f64)
            );
        }
    }
}
