//! One interface to vectors of `f32` and `f64`, on whichever instructions the processor has.

use std::ops::{Add, AddAssign, Mul, Sub};
use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

/// The most lanes that a vector has. Arrays end in this much slack, as kernels read whole vectors.
pub const MAX_LANES: usize = 16;

static ARCH: LazyLock<Arch> = LazyLock::new(Arch::new);

/// The name of the vector instructions in use.
pub fn instruction_set() -> &'static str {
    struct Name;
    impl WithSimd for Name {
        type Output = &'static str;

        fn with_simd<S: Simd>(self, _: S) -> Self::Output {
            match lanes::<S, f32>() {
                16 => "AVX-512",
                8 => "AVX2",
                4 if cfg!(target_arch = "aarch64") => "NEON",
                _ => "none",
            }
        }
    }
    ARCH.dispatch(Name)
}

/// Runs a kernel with the best instructions.
#[inline(always)]
pub(crate) fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    ARCH.dispatch(kernel)
}

/// Compiles plain loops for the best instructions. The closure must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(loops: impl FnOnce() -> R) -> R {
    ARCH.dispatch(loops)
}

pub(crate) const fn lanes<S: Simd, T: Real>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// The kernels rely on the sizes of vectors, so no other crate may implement [`Real`].
mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// `f32` or `f64`.
pub trait Real:
    sealed::Sealed
    + Copy
    + Default
    + PartialEq
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + AddAssign
{
    /// As many as a register holds.
    type Vector<S: Simd>: Copy;

    /// The nearest value.
    fn from_f64(value: f64) -> Self;
    /// The same value.
    fn to_f64(self) -> f64;
    /// Whichever of two copies of a table has this type.
    fn select<'a>(single: &'a [f32], double: &'a [f64]) -> &'a [Self];
    /// This value in every lane.
    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    /// a + b
    fn sum<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a − b
    fn difference<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a b
    fn product<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a b + c
    fn product_plus<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
}

macro_rules! real {
    ($real:ty, $vector:ident, $table:tt, $splat:ident, $add:ident, $sub:ident, $mul:ident, $fma:ident) => {
        impl Real for $real {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn select<'a>(single: &'a [f32], double: &'a [f64]) -> &'a [Self] {
                (single, double).$table
            }
            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }
            #[inline(always)]
            fn sum<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn difference<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn product<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn product_plus<S: Simd>(
                simd: S,
                a: S::$vector,
                b: S::$vector,
                c: S::$vector,
            ) -> S::$vector {
                simd.$fma(a, b, c)
            }
        }
    };
}
real!(
    f32,
    f32s,
    0,
    splat_f32s,
    add_f32s,
    sub_f32s,
    mul_f32s,
    mul_add_e_f32s
);
real!(
    f64,
    f64s,
    1,
    splat_f64s,
    add_f64s,
    sub_f64s,
    mul_f64s,
    mul_add_e_f64s
);

/// # Safety
/// A whole vector must be readable at `from`.
#[inline(always)]
pub(crate) unsafe fn load<S: Simd, T: Real>(from: *const T) -> T::Vector<S> {
    // SAFETY: the caller's promise; any bits are a vector.
    unsafe { from.cast::<T::Vector<S>>().read_unaligned() }
}

/// A vector of `T` from as many `f32`.
///
/// # Safety
/// That many must be readable at `from`.
#[inline(always)]
pub(crate) unsafe fn widen<S: Simd, T: Real>(from: *const f32) -> T::Vector<S> {
    let mut wide = [T::default(); MAX_LANES];
    // SAFETY: the caller's promise, and `wide` holds the widest vector.
    unsafe {
        for (lane, wide) in wide[..lanes::<S, T>()].iter_mut().enumerate() {
            *wide = T::from_f64(f64::from(*from.add(lane)));
        }
        load::<S, T>(wide.as_ptr())
    }
}

/// # Safety
/// A whole vector must be writable at `to`.
#[inline(always)]
pub(crate) unsafe fn store<S: Simd, T: Real>(to: *mut T, value: T::Vector<S>) {
    // SAFETY: the caller's promise.
    unsafe { to.cast::<T::Vector<S>>().write_unaligned(value) }
}

/// Bytes by which prefetches run ahead.
pub(crate) const AHEAD: usize = 3072;

/// Asks for the cache line at any address, so that memory works while the arithmetic does.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
