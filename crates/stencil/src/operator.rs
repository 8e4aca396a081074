//! A rank's rows of a graph Laplacian, and the one fused sweep that smoothers are made of.

use std::rc::Rc;

use pulp::{Simd, WithSimd};

use crate::shared::Shared;
use crate::simd::{AHEAD, MAX_LANES, Real, dispatch, lanes, load, prefetch, store};
use crate::varying::Varying;
use crate::{Layout, SparseRows};

pub(crate) enum Storage {
    Shared(Shared),
    Varying(Varying),
    Sparse(SparseRows),
}

/// (L x)ᵢ = Σⱼ aᵢⱼ (xⱼ − xᵢ), on a rank's own nodes.
pub struct Laplacian {
    layout: Rc<Layout>,
    /// The length that `x` must have, ghosts included.
    input_len: usize,
    storage: Storage,
    /// Segments, by [`Part`].
    parts: [Vec<u32>; 2],
}

/// The segments that can be computed while ghosts travel, and the rest.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    /// Those that no ghost affects.
    Interior,
    /// Those that need ghosts.
    Surface,
}

/// y ← α x + γ y + β S (b − (L + C) x), with diagonal C and S.
#[derive(Clone, Copy)]
pub struct Sweep<'a, T> {
    /// α, γ and β.
    pub weights: [T; 3],
    /// b, or zero.
    pub rhs: Option<&'a [T]>,
    /// C, or zero.
    pub centre: Option<&'a [T]>,
    /// S, or the identity.
    pub scaling: Option<&'a [T]>,
}

impl Laplacian {
    /// A pass takes the segments tile by tile.
    pub(crate) fn new(
        input_len: usize,
        layout: Rc<Layout>,
        storage: Storage,
        reads_ghosts: &[bool],
        tile_of: impl Fn(usize) -> usize,
    ) -> Self {
        let part = |surface| {
            let is_in = |&index: &u32| reads_ghosts[index as usize] == surface;
            let mut part: Vec<u32> = (0..reads_ghosts.len() as u32).filter(is_in).collect();
            part.sort_by_key(|&index| tile_of(index as usize));
            part
        };
        Self {
            layout,
            input_len,
            storage,
            parts: [part(false), part(true)],
        }
    }

    /// Where the nodes lie in a field.
    pub fn layout(&self) -> &Rc<Layout> {
        &self.layout
    }

    /// The indices of a part's segments.
    pub fn segments(&self, part: Part) -> &[u32] {
        &self.parts[part as usize]
    }

    /// The diagonal of L, at the owned nodes.
    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.layout.nodes()];
        for (index, &segment) in self.layout.segments.iter().enumerate() {
            let out = &mut diagonal[segment.entries(1)];
            match &self.storage {
                Storage::Shared(stencils) => stencils.diagonal(index, out),
                Storage::Varying(stencils) => stencils.diagonal(segment, out),
                Storage::Sparse(rows) => rows.diagonal(segment.node, out),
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
            Storage::Varying(stencils) => stencils.bytes(self.layout.nodes()),
            Storage::Sparse(rows) => rows.bytes(),
        }
    }

    /// The start of `out` ← L x on one segment. `out` is the layout's scratch.
    pub fn product<T: Real>(&self, segment: usize, x: &[T], out: &mut [T]) {
        struct Product<'a, T>(&'a Laplacian, usize, &'a [T], &'a mut [T]);
        impl<T: Real> WithSimd for Product<'_, T> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                let ahead = self.2.as_ptr().wrapping_add(self.0.layout.reach);
                self.0.product_with(simd, self.1, self.2, self.3, &[ahead]);
            }
        }
        dispatch(Product(self, segment, x, out));
    }

    /// The sweep, on one part. Only owned places of `y` change.
    pub fn sweep<T: Real>(&self, part: Part, sweep: &Sweep<T>, x: &[T], y: &mut [T]) {
        struct Kernel<'a, T>(&'a Laplacian, Part, &'a Sweep<'a, T>, &'a [T], &'a mut [T]);
        impl<T: Real> WithSimd for Kernel<'_, T> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                self.0.sweep_with(simd, self.1, self.2, self.3, self.4);
            }
        }
        dispatch(Kernel(self, part, sweep, x, y));
    }

    /// Meanwhile prefetches from `streams`, which are fields or parts of them.
    #[inline(always)]
    fn product_with<S: Simd, T: Real, const N: usize>(
        &self,
        simd: S,
        index: usize,
        x: &[T],
        out: &mut [T],
        streams: &[*const T; N],
    ) {
        let passing = |place: usize| {
            for stream in streams {
                prefetch(stream.wrapping_add(place).wrapping_byte_add(AHEAD));
            }
        };
        let segment = self.layout.segments[index];
        assert!(x.len() >= self.input_len && out.len() >= segment.len + MAX_LANES);
        // SAFETY: the lengths were just checked, and the storage was built for this layout.
        unsafe {
            match &self.storage {
                Storage::Shared(stencils) => {
                    stencils.product(simd, (index, segment), x, out, passing)
                }
                Storage::Varying(stencils) => stencils.product(simd, segment, x, out, passing),
                Storage::Sparse(rows) => {
                    rows.laplacian(segment.place, segment.len, x, out, passing)
                }
            }
        }
    }

    #[inline(always)]
    fn sweep_with<S: Simd, T: Real>(
        &self,
        simd: S,
        part: Part,
        sweep: &Sweep<T>,
        x: &[T],
        y: &mut [T],
    ) {
        let inputs = [Some(x), Some(&*y), sweep.rhs, sweep.centre, sweep.scaling];
        assert!(
            inputs
                .into_iter()
                .flatten()
                .all(|field| field.len() >= self.layout.len)
        );
        let mut scratch = self.layout.scratch();
        let (read, written) = (x.as_ptr().wrapping_add(self.layout.reach), y.as_ptr());
        let given = |field: Option<&[T]>| field.map_or(written, <[T]>::as_ptr);
        let streams = [
            read,
            written,
            given(sweep.rhs),
            given(sweep.scaling),
            given(sweep.centre),
        ];
        let (products, width) = (&mut scratch[..], lanes::<S, T>());
        for &index in self.segments(part) {
            self.product_with(simd, index as usize, x, products, &streams);
            let segment = self.layout.segments[index as usize];
            let whole = segment.len - segment.len % width;
            // SAFETY: every field holds the segment's places, and `products` its length.
            unsafe {
                for at in (0..whole).step_by(width) {
                    sweep.finish(simd, segment.place + at, products.as_ptr().add(at), x, y);
                }
                for at in whole..segment.len {
                    sweep.finish(
                        pulp::Scalar,
                        segment.place + at,
                        products.as_ptr().add(at),
                        x,
                        y,
                    );
                }
            }
        }
    }
}

impl<T: Real> Sweep<'_, T> {
    /// One vector of `y` at `place`, from L x at `product`.
    ///
    /// # Safety
    /// A vector must lie at `product`, and at `place` in every field.
    #[inline(always)]
    unsafe fn finish<S: Simd>(
        &self,
        simd: S,
        place: usize,
        product: *const T,
        x: &[T],
        y: &mut [T],
    ) {
        let [alpha, gamma, beta] = self.weights;
        // SAFETY: the caller's promise.
        unsafe {
            let (x, y) = (
                load::<S, T>(x.as_ptr().add(place)),
                y.as_mut_ptr().add(place),
            );
            let mut image = load::<S, T>(product);
            if let Some(centre) = self.centre {
                image = T::product_plus(simd, load::<S, T>(centre.as_ptr().add(place)), x, image);
            }
            let rhs = match self.rhs {
                Some(rhs) => load::<S, T>(rhs.as_ptr().add(place)),
                None => T::default().splat(simd),
            };
            let mut step = T::difference(simd, rhs, image);
            if let Some(scaling) = self.scaling {
                step = T::product(simd, load::<S, T>(scaling.as_ptr().add(place)), step);
            }
            let mut result = T::product_plus(
                simd,
                beta.splat(simd),
                step,
                T::product(simd, alpha.splat(simd), x),
            );
            if gamma != T::default() {
                result = T::product_plus(simd, gamma.splat(simd), load::<S, T>(y), result);
            }
            store::<S, T>(y, result);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BoxLayout, CENTRE, Field, SparseBuilder, StencilBuilder, step_of};

    fn noise(seed: usize) -> f64 {
        ((seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as f64 / 256.0 - 0.5
    }

    /// A symmetric stencil that changes along x only now and then.
    fn stencil(node: [isize; 3]) -> [f64; 27] {
        let mut stencil: [f64; 27] = std::array::from_fn(|slot| {
            let middle = [0, 1, 2].map(|d| (2 * node[d] + step_of(slot)[d] + 2) as usize);
            noise(
                middle[0].min(150) / 26
                    + 31 * middle[1]
                    + 977 * middle[2]
                    + 7919 * slot.abs_diff(CENTRE),
            )
        });
        stencil[CENTRE] = 1.0;
        stencil
    }

    fn check<S: Simd, T: Real>(
        simd: S,
        laplacian: &Laplacian,
        row: impl Fn(usize) -> Vec<(usize, f64)>,
        tolerance: f64,
    ) {
        let field = |seed: usize| {
            let mut field = Field::new(laplacian.input_len);
            field
                .iter_mut()
                .enumerate()
                .for_each(|(place, value)| *value = T::from_f64(noise(place * place + seed)));
            field
        };
        let [x, before, rhs, centre, scaling] = [1, 2, 3, 4, 5].map(field);
        let mut y = field(2);
        let weights = [0.5, -2.0, 3.0].map(T::from_f64);
        let sweep = Sweep {
            weights,
            rhs: Some(&rhs),
            centre: Some(&centre),
            scaling: Some(&scaling),
        };
        for part in [Part::Interior, Part::Surface] {
            laplacian.sweep_with(simd, part, &sweep, &x, &mut y);
        }
        let mut expected: Vec<f64> = before.iter().map(|value| value.to_f64()).collect();
        for (node, i) in laplacian.layout.owned_places().enumerate() {
            let [x_i, rhs, centre, scaling] =
                [&x, &rhs, &centre, &scaling].map(|field| field[i].to_f64());
            let image: f64 = row(node)
                .into_iter()
                .map(|(j, a)| a * (x[j].to_f64() - x_i))
                .sum();
            expected[i] =
                0.5 * x_i - 2.0 * expected[i] + 3.0 * scaling * (rhs - image - centre * x_i);
        }
        for (place, (found, expected)) in y.iter().zip(expected).enumerate() {
            assert!(
                (found.to_f64() - expected).abs() < tolerance,
                "at {place}, with {} lanes",
                lanes::<S, T>()
            );
        }
    }

    fn check_every_width(laplacian: &Laplacian, row: impl Fn(usize) -> Vec<(usize, f64)>) {
        macro_rules! with {
            ($($simd:expr),*) => {$(
                check::<_, f32>($simd, laplacian, &row, 1e-5);
                check::<_, f64>($simd, laplacian, &row, 1e-13);
            )*};
        }
        with!(pulp::Scalar, pulp::Scalar128b, pulp::Scalar512b);
    }

    #[test]
    fn stencil_sweeps_match_the_formula_and_leave_ghosts_alone() {
        for size in [
            [1, 1, 1],
            [2, 3, 2],
            [17, 2, 3],
            [46, 1, 2],
            [131, 2, 2],
            [203, 1, 1],
        ] {
            for shared in [Some(1e-12), None] {
                let shape = BoxLayout::new(size, 9);
                let node_at = |node: usize| {
                    let [_, y, z] = shape.row_start(node / size[0]);
                    [(node % size[0]) as isize, y, z]
                };
                let mut builder = StencilBuilder::new(shape, shared);
                for row in (0..size[1] * size[2]).rev() {
                    let nodes = (0..size[0]).map(|x| node_at(row * size[0] + x));
                    builder.set_row(row, &nodes.map(stencil).collect::<Vec<_>>());
                }
                check_every_width(&builder.finish(), |node| {
                    let neighbour =
                        |slot| shape.place([0, 1, 2].map(|d| node_at(node)[d] + step_of(slot)[d]));
                    (0..27)
                        .map(|slot| (neighbour(slot), stencil(node_at(node))[slot]))
                        .collect()
                });
            }
        }
    }

    #[test]
    fn sparse_sweeps_match_the_formula() {
        for nodes in [1, 8, 13, 300] {
            let row = |node: usize| {
                (0..node % 11)
                    .map(|n| ((node * 7 + n * 13) % (nodes + 40), noise(node + 99 * n)))
                    .collect::<Vec<_>>()
            };
            let mut builder = SparseBuilder::default();
            (0..nodes).for_each(|node| builder.push_row(row(node).into_iter()));
            check_every_width(&builder.finish_laplacian(), row);
        }
    }
}
