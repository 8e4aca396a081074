//! The order of the 27 entries of a stencil.

/// The slot of the diagonal. The entry towards step (x, y, z) is at `CENTRE + x + 3y + 9z`.
pub const CENTRE: usize = 13;

/// The step that a slot stands for.
#[inline]
pub fn step_of(slot: usize) -> [isize; 3] {
    let slot = slot as isize;
    [slot % 3 - 1, slot / 3 % 3 - 1, slot / 9 - 1]
}
