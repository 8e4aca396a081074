//! Internal to `bidomain`, with no stable interface: vector kernels for stencils and sparse rows.
//!
//! Every operator is a graph Laplacian, (L x)ᵢ = Σⱼ aᵢⱼ (xⱼ − xᵢ). In this form a constant maps to
//! exactly zero however the coefficients were rounded, which lets single precision serve a
//! singular system. Vector instructions are chosen at run time. Nothing here communicates.

#![allow(
    unsafe_code,
    reason = "the kernels load and store without bounds checks"
)]

mod denormals;
mod field;
pub mod grid;
mod simd;
mod sliced;

pub use denormals::{narrow, widen};
pub use field::Field;
pub use simd::{Real, instruction_set, vectorised};
pub use sliced::{
    BATCH, BidomainImages, Halves, Product, SLICE, Singles, SlicedPattern, Workspace,
};
