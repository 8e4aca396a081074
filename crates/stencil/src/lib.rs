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
mod layout;
mod operator;
mod shared;
mod simd;
mod sliced;
mod sparse;
mod stencil;
mod transfer;
mod varying;

pub use denormals::{narrow, widen};
pub use field::Field;
pub use layout::{BoxLayout, Layout, Segment};
pub use operator::{Laplacian, Part, Sweep};
pub use simd::{Real, instruction_set, vectorised};
pub use sliced::{
    BATCH, BidomainImages, Halves, Product, SLICE, Singles, SlicedPattern, Workspace,
};
pub use sparse::{SparseBuilder, SparseRows};
pub use stencil::{CENTRE, StencilBuilder, step_of};
pub use transfer::{BoxTransfer, Line};
