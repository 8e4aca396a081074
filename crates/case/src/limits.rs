//! Limits on sizes and counts, well above real use.

/// Bytes in a case or campaign file.
pub const FILE_BYTES: u64 = 16 << 20;
/// Elements along one axis of a grid.
pub const ELEMENTS_PER_AXIS: usize = 1_000_000;
/// Elements in a generated mesh, after refinement.
pub const ELEMENTS: f64 = 1e13;
/// Uniform refinements.
pub const REFINEMENTS: usize = 12;
/// Steps in a run, and pulses in a stimulus.
pub const STEPS: usize = 1_000_000_000;
/// Frames, and checkpoints, in a run.
pub const FRAMES: usize = 1_000_000;
/// Entries in a list: regions, stimuli, probes, tags and so on.
pub const ENTRIES: usize = 10_000;
/// Characters in a name.
pub const NAME_LENGTH: usize = 200;
/// The largest magnitude of a quantity; its reciprocal is the smallest positive one.
pub const MAGNITUDE: f64 = 1e12;
