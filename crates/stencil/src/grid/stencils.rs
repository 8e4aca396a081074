//! A box's rows of a graph Laplacian, and the one fused sweep that smoothers are made of.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::BoxLayout;
use super::shared::Shared;
use super::varying::Varying;
use crate::simd::{AHEAD, Real, dispatch, lanes, load, prefetch, store};

/// A pass goes through all planes with this many nodes of each, so that a plane is still in the
/// second-level cache when the next two need it.
const TILE: usize = 10_000;

const CACHE_LINE: usize = 64;

pub(super) enum Storage {
    Shared(Shared),
    Varying(Varying),
}

/// (L x)ᵢ = Σⱼ aᵢⱼ (xⱼ − xᵢ), on a box and all but the outermost layer of its ghosts.
pub struct Stencils {
    layout: BoxLayout,
    storage: Storage,
}

/// y ← α x + γ y + β S (b − (L + C) x), with diagonal C and S.
#[derive(Clone, Copy, Default)]
pub struct Sweep<'a, T> {
    /// α
    pub of_x: T,
    /// γ. If it is zero, y is not read.
    pub of_y: T,
    /// β
    pub of_residual: T,
    /// b, or zero.
    pub rhs: Option<&'a [T]>,
    /// C, or zero.
    pub shift: Option<&'a [T]>,
    /// S, or the identity.
    pub scaling: Option<&'a [T]>,
}

impl Stencils {
    pub(super) fn new(layout: BoxLayout, storage: Storage) -> Self {
        Self { layout, storage }
    }

    /// Where the nodes lie in a field.
    pub fn layout(&self) -> &BoxLayout {
        &self.layout
    }

    /// The diagonal of L, at the owned nodes.
    pub fn diagonal(&self) -> Vec<f64> {
        let owned = self.layout.owned();
        let mut diagonal = vec![0.0; owned.nodes()];
        for (first, (places, nodes)) in owned.rows().zip(self.layout.owned_rows()) {
            match &self.storage {
                Storage::Shared(stencils) => stencils.diagonal(first, &mut diagonal[nodes]),
                Storage::Varying(stencils) => stencils.diagonal(places.start, &mut diagonal[nodes]),
            }
        }
        diagonal
    }

    /// Frees what only products in `f64` need. They must not be asked for again.
    pub fn keep_only_single(&mut self) {
        if let Storage::Shared(stencils) = &mut self.storage {
            stencils.keep_only_single();
        }
    }

    /// The bytes of coefficients that a product in `T` reads.
    pub fn coefficient_bytes<T>(&self) -> usize {
        match &self.storage {
            Storage::Shared(stencils) => stencils.bytes::<T>(),
            Storage::Varying(stencils) => stencils.bytes(self.layout.owned().nodes()),
        }
    }

    /// The start of `out` ← L x on the owned row that begins at `first`. `out` is the layout's
    /// scratch.
    pub fn product<T: Real>(&self, first: [usize; 3], x: &[T], out: &mut [T]) {
        struct Product<'a, T>(&'a Stencils, [usize; 3], &'a [T], &'a mut [T]);
        impl<T: Real> WithSimd for Product<'_, T> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                let Self(stencils, first, x, out) = self;
                let owned = stencils.layout.owned();
                let streams = [stencils.unread(x)];
                assert!(owned.contains(first) && first[0] == owned.0[0].start);
                assert!(x.len() >= stencils.layout.places());
                assert!(out.len() >= stencils.layout.row_room());
                // SAFETY: just checked.
                unsafe { stencils.row(simd, (first, owned.0[0].len()), x, out, &streams) };
            }
        }
        dispatch(Product(self, first, x, out));
    }

    /// The sweep, on the box and this many `layers` of ghosts. It reads one more layer of `x`,
    /// and changes no other place of `y`.
    pub fn sweep<T: Real>(&self, layers: usize, sweep: &Sweep<T>, x: &[T], y: &mut [T]) {
        struct Kernel<'a, T>(&'a Stencils, usize, &'a Sweep<'a, T>, &'a [T], &'a mut [T]);
        impl<T: Real> WithSimd for Kernel<'_, T> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                self.0.sweep_with(simd, self.1, *self.2, self.3, self.4);
            }
        }
        dispatch(Kernel(self, layers, sweep, x, y));
    }

    /// `x`, moved on to the furthest neighbour, which a pass in order has not yet read.
    #[inline(always)]
    fn unread<T>(&self, x: &[T]) -> *const T {
        let deep = isize::from(self.layout.grid()[2] > 1);
        x.as_ptr().wrapping_offset(self.layout.offset([0, 1, deep]))
    }

    /// out ← L x on `len` nodes from `first`. Meanwhile prefetches from `streams`.
    ///
    /// # Safety
    /// The nodes must lie within the outermost ghosts, `x` be a field and `out` the scratch.
    #[inline(always)]
    unsafe fn row<S: Simd, T: Real, const N: usize>(
        &self,
        simd: S,
        (first, len): ([usize; 3], usize),
        x: &[T],
        out: &mut [T],
        streams: &[*const T; N],
    ) {
        let place = self.layout.place(first);
        let passing = |nodes: Range<usize>| {
            for line in 0..(nodes.len() * size_of::<T>()).div_ceil(CACHE_LINE) {
                for stream in streams {
                    let now = stream.wrapping_add(place + nodes.start);
                    prefetch(now.wrapping_byte_add(AHEAD + line * CACHE_LINE));
                }
            }
        };
        // SAFETY: the caller's promise, and the storage was built for this layout.
        unsafe {
            let x = x.as_ptr().add(place);
            let out = out.as_mut_ptr();
            match &self.storage {
                Storage::Shared(stencils) => stencils.product(simd, (first, len), x, out, passing),
                Storage::Varying(stencils) => {
                    stencils.product(simd, place..place + len, x, out, passing)
                }
            }
        }
    }

    #[inline(always)]
    fn sweep_with<S: Simd, T: Real>(
        &self,
        simd: S,
        layers: usize,
        sweep: Sweep<T>,
        x: &[T],
        y: &mut [T],
    ) {
        let fields = [Some(x), Some(&*y), sweep.rhs, sweep.shift, sweep.scaling];
        let is_whole = |field: &[T]| field.len() >= self.layout.places();
        assert!(layers < self.layout.depth() && fields.into_iter().flatten().all(is_whole));
        let [along_x, along_y, along_z] = self.layout.grown(layers).0;
        let len = along_x.len();
        if len == 0 {
            return;
        }
        let given = |field: Option<&[T]>| field.map_or(y.as_ptr(), <[T]>::as_ptr);
        let streams = [
            self.unread(x),
            y.as_ptr(),
            given(sweep.rhs),
            given(sweep.scaling),
        ];
        let mut scratch = self.layout.scratch();
        let products = &mut scratch[..];
        let tiles = (len * along_y.len()).div_ceil(TILE);
        let rows = along_y.len().div_ceil(tiles);
        for tile in along_y.clone().step_by(rows) {
            for k in along_z.clone() {
                for j in tile..along_y.end.min(tile + rows) {
                    let first = [along_x.start, j, k];
                    // SAFETY: the layers and the fields' lengths were checked.
                    unsafe {
                        self.row(simd, (first, len), x, products, &streams);
                        let place = self.layout.place(first);
                        sweep.finish(simd, place..place + len, products.as_ptr(), x, y);
                    }
                }
            }
        }
    }
}

impl<T: Real> Sweep<'_, T> {
    /// `y` at these places, from L x at `products`.
    ///
    /// # Safety
    /// Every field must hold the places, and `products` as many values.
    #[inline(always)]
    unsafe fn finish<S: Simd>(
        &self,
        simd: S,
        places: Range<usize>,
        products: *const T,
        x: &[T],
        y: &mut [T],
    ) {
        let (width, Range { start, end }) = (lanes::<S, T>(), places);
        let products = products.wrapping_sub(start);
        let y = y.as_mut_ptr();
        // SAFETY: the caller's promise.
        unsafe {
            if end - start < width {
                for at in start..end {
                    let value = self.vector(pulp::Scalar, at, products, x, y);
                    store::<pulp::Scalar, T>(y.add(at), value);
                }
                return;
            }
            // The last vector may overlap the one before, so it is made before that is stored.
            let last = self.vector(simd, end - width, products, x, y);
            let mut at = start;
            while at + width < end {
                store::<S, T>(y.add(at), self.vector(simd, at, products, x, y));
                at += width;
            }
            store::<S, T>(y.add(end - width), last);
        }
    }

    /// # Safety
    /// A vector must lie `at` this place in every field, and in `products`.
    #[inline(always)]
    unsafe fn vector<S: Simd>(
        &self,
        simd: S,
        at: usize,
        products: *const T,
        x: &[T],
        y: *const T,
    ) -> T::Vector<S> {
        // SAFETY: the caller's promise.
        unsafe {
            let x = load::<S, T>(x.as_ptr().add(at));
            let mut image = load::<S, T>(products.wrapping_add(at));
            if let Some(shift) = self.shift {
                image = T::product_plus(simd, load::<S, T>(shift.as_ptr().add(at)), x, image);
            }
            let rhs = match self.rhs {
                Some(rhs) => load::<S, T>(rhs.as_ptr().add(at)),
                None => T::default().splat(simd),
            };
            let mut step = T::difference(simd, rhs, image);
            if let Some(scaling) = self.scaling {
                step = T::product(simd, load::<S, T>(scaling.as_ptr().add(at)), step);
            }
            let kept = T::product(simd, self.of_x.splat(simd), x);
            let result = T::product_plus(simd, self.of_residual.splat(simd), step, kept);
            match self.of_y == T::default() {
                true => result,
                false => {
                    T::product_plus(simd, self.of_y.splat(simd), load::<S, T>(y.add(at)), result)
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{Block, CENTRE, StencilsBuilder, step_of};

    fn noise(seed: usize) -> f64 {
        ((seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as f64 / 256.0 - 0.5
    }

    fn neighbour(grid: [usize; 3], node: [usize; 3], slot: usize) -> Option<[usize; 3]> {
        let other = [0, 1, 2].map(|d| node[d].wrapping_add_signed(step_of(slot)[d]));
        (0..3).all(|d| other[d] < grid[d]).then_some(other)
    }

    /// A symmetric stencil of 19 points that changes along x only now and then.
    fn stencil(grid: [usize; 3], node: [usize; 3]) -> [f64; 27] {
        std::array::from_fn(|slot| match neighbour(grid, node, slot) {
            _ if slot == CENTRE => 1.0,
            Some(other) if step_of(slot).contains(&0) => {
                let [x, y, z] = [0, 1, 2].map(|d| node[d] + other[d]);
                noise(x.min(150) / 26 + 31 * y + 977 * z + 7919 * slot.abs_diff(CENTRE))
            }
            _ => 0.0,
        })
    }

    fn check<S: Simd, T: Real>(simd: S, stencils: &Stencils, layers: usize, tolerance: f64) {
        let layout = stencils.layout();
        let field = |seed: usize| {
            let value = |place: usize| T::from_f64(noise(place * place + seed));
            Vec::from_iter((0..layout.places()).map(value))
        };
        let [x, mut y, rhs, shift, scaling] = [1, 2, 3, 4, 5].map(field);
        let mut expected = Vec::from_iter(y.iter().map(|value| value.to_f64()));
        let sweep = Sweep {
            of_x: T::from_f64(0.5),
            of_y: T::from_f64(-2.0),
            of_residual: T::from_f64(3.0),
            rhs: Some(&rhs),
            shift: Some(&shift),
            scaling: Some(&scaling),
        };
        stencils.sweep_with(simd, layers, sweep, &x, &mut y);
        for node in layout.grown(layers).indices() {
            let i = layout.place(node);
            let [x_i, rhs, shift, scaling] = [&x, &rhs, &shift, &scaling].map(|f| f[i].to_f64());
            let term = |(slot, a): (usize, f64)| {
                let j = layout.place(neighbour(layout.grid(), node, slot)?);
                Some(a * (x[j].to_f64() - x_i))
            };
            let entries = stencil(layout.grid(), node).into_iter().enumerate();
            let image = entries.filter_map(term).sum::<f64>() + shift * x_i;
            expected[i] = 0.5 * x_i - 2.0 * expected[i] + 3.0 * scaling * (rhs - image);
        }
        for (place, (found, expected)) in y.iter().zip(expected).enumerate() {
            let lanes = lanes::<S, T>();
            let error = (found.to_f64() - expected).abs();
            assert!(error < tolerance, "at {place}, {lanes} lanes, {layout:?}");
        }
    }

    #[test]
    fn sweeps_match_the_formula_and_leave_other_places_alone() {
        for (owned, grid) in [
            ([0..1, 0..1, 0..1], [1, 1, 1]),
            ([0..2, 1..4, 0..2], [2, 9, 3]),
            ([5..22, 0..2, 4..7], [40, 3, 9]),
            ([1..47, 0..1, 0..2], [47, 1, 2]),
            ([14..145, 3..5, 0..1], [146, 9, 1]),
            ([0..203, 0..1, 0..1], [203, 1, 1]),
        ] {
            for shared in [Some(1e-12), None] {
                let layout = BoxLayout::new(Block(owned.clone()), grid, 3);
                let mut builder = StencilsBuilder::new(layout.clone(), shared);
                let held = layout.grown(2);
                let own = &owned[0];
                let all = &held.0[0];
                for piece in [own.clone(), own.end..all.end, all.start..own.start] {
                    for [_, j, k] in held.rows().filter(|_| !piece.is_empty()) {
                        let stencils = piece.clone().map(|i| stencil(grid, [i, j, k]));
                        builder.set([piece.start, j, k], &Vec::from_iter(stencils));
                    }
                }
                for node in held.indices() {
                    assert_eq!(builder.get(node)[..CENTRE], stencil(grid, node)[..CENTRE]);
                }
                let stencils = builder.finish();
                macro_rules! with {
                    ($($simd:expr),*) => {$(for layers in 0..3 {
                        check::<_, f32>($simd, &stencils, layers, 1e-5);
                        check::<_, f64>($simd, &stencils, layers, 1e-13);
                    })*};
                }
                with!(pulp::Scalar, pulp::Scalar128b, pulp::Scalar512b);
            }
        }
    }
}
