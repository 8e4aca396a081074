//! Repeatable noise, to start eigenvalue estimates from.

use bidomain_petsc::{Matrix, Result, Vector};

/// A number in [−½, ½) that depends on `index` alone (the SplitMix64 finaliser).
pub fn noise(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// A x for a noisy x: a vector in the matrix's range.
pub fn noisy_image(matrix: &Matrix) -> Result<Vector> {
    let (mut x, mut image) = (matrix.vector()?, matrix.vector()?);
    let first = matrix.petsc().offset(matrix.shape()?.rows);
    for (index, value) in (first..).zip(x.write()?.iter_mut()) {
        *value = noise(index);
    }
    matrix.apply(&x, &mut image)?;
    Ok(image)
}
