//! Single precision without denormal numbers, over each of which some processors take a hundred cycles.
//!
//! Ahead of a wave, in cells that rest at exactly 0, a residual falls smoothly to nothing. Rust allows
//! no flush-to-zero mode, so the values are lifted clear of that range instead.

/// 2⁻⁸⁶ ≈ 10⁻²⁶, which is far below any residual that a solve heeds.
const FLOOR: f64 = 1.0 / (1_u128 << 86) as f64;
/// Keeps the rounding errors of the floor, times a small coefficient, normal too.
const SCALE: f64 = (1 << 24) as f64;

/// An entry of a linear preconditioner's input, in single precision.
#[inline(always)]
pub fn narrow(residual: f64) -> f32 {
    ((residual + FLOOR) * SCALE) as f32
}

/// An entry of its output, which undoes the scale of [`narrow`].
#[inline(always)]
pub fn widen(correction: f32) -> f64 {
    f64::from(correction) / SCALE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiny_values_stay_far_from_denormal_and_others_keep_their_digits() {
        for tiny in [0.0, 1e-300, -1e-40] {
            assert!((narrow(tiny) * f32::EPSILON * 1e-10).is_normal());
        }
        for value in [1e-18, -3.7, 1e20] {
            assert!((widen(narrow(value)) / value - 1.0).abs() < 1e-7);
        }
    }
}
