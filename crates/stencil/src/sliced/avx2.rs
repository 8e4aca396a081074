//! The products in AVX2. Values are loaded one by one, which is faster than a gather instruction.

use std::arch::x86_64::*;

use super::batch::{Batch, BidomainImages, Terms, Workspace};
use super::values::Layer;
use super::{Offsets, SLICE};
use crate::simd::{AHEAD, prefetch};

/// A register from the start of an array that is at least as long.
#[inline(always)]
fn read<R: Copy, T: Copy>(array: &[T]) -> R {
    assert!(size_of_val(array) >= size_of::<R>());
    // SAFETY: the bytes are there, and in this file both types are plain numbers.
    unsafe { array.as_ptr().cast::<R>().read_unaligned() }
}

#[inline(always)]
fn write<R: Copy, T: Copy>(array: &mut [T], register: R) {
    assert!(size_of_val(array) >= size_of::<R>());
    // SAFETY: as in `read`.
    unsafe { array.as_mut_ptr().cast::<R>().write_unaligned(register) }
}

/// Calls `work` with the number of each layer of a panel, and the values of its columns.
#[inline(always)]
fn for_each_layer<X: Copy + Default>(terms: &Terms<X>, mut work: impl FnMut(usize, [X; SLICE])) {
    for (layer, offsets) in terms.offsets.iter().enumerate() {
        prefetch(std::ptr::from_ref(offsets).wrapping_byte_add(AHEAD / 2));
        let (mut words, mut found) = (Offsets::default(), [X::default(); SLICE]);
        for (word, stored) in words.0.iter_mut().zip(&offsets.0) {
            // SAFETY: it is a reference. A volatile read keeps the word whole, in an integer register.
            *word = unsafe { std::ptr::read_volatile(stored) };
        }
        for (lane, value) in found.iter_mut().enumerate() {
            // SAFETY: the panel's field is longer than any of its offsets.
            *value = unsafe { *terms.x.get_unchecked(words.get(lane)) };
        }
        work(layer, found);
    }
}

/// The entries of a layer. Asks for those of later ones.
#[inline(always)]
fn entries<V>(layers: &[Layer<V>], layer: usize) -> &[V; SLICE] {
    prefetch(std::ptr::from_ref(&layers[layer]).wrapping_byte_add(AHEAD / 4 * size_of::<V>()));
    &layers[layer].0
}

#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn by_singles<V>(
    batch: Batch<f32>,
    layers: &[Layer<V>],
    work: &mut Workspace<f32>,
    widen: impl Fn(&[V; SLICE]) -> __m256,
) {
    batch.for_each_panel(|terms| {
        let layers = &layers[terms.layers.clone()];
        let sums = &mut work.0[terms.slice];
        let base = read(terms.base);
        let mut sum = read(sums);
        for_each_layer(&terms, |layer, [a, b, c, d, e, f, g, h]| {
            let found = _mm256_setr_ps(a, b, c, d, e, f, g, h);
            sum = _mm256_fmadd_ps(
                widen(entries(layers, layer)),
                _mm256_sub_ps(found, base),
                sum,
            );
        });
        write(sums, sum);
    });
}

#[target_feature(enable = "avx2,fma,f16c")]
pub fn halves_by_singles(batch: Batch<f32>, layers: &[Layer<u16>], work: &mut Workspace<f32>) {
    by_singles(batch, layers, work, |entries| {
        _mm256_cvtph_ps(read(entries))
    });
}

#[target_feature(enable = "avx2,fma,f16c")]
pub fn singles_by_singles(batch: Batch<f32>, layers: &[Layer<f32>], work: &mut Workspace<f32>) {
    by_singles(batch, layers, work, |entries| read(entries));
}

/// sums + entries · differences, on the eight rows of a slice.
#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn add_doubles(sums: &mut [__m256d; 2], entries: &[f32; SLICE], differences: [__m256d; 2]) {
    for half in 0..2 {
        let entries = _mm256_cvtps_pd(read(&entries[4 * half..]));
        sums[half] = _mm256_fmadd_pd(entries, differences[half], sums[half]);
    }
}

#[target_feature(enable = "avx2,fma,f16c")]
pub fn singles_by_doubles(batch: Batch<f64>, layers: &[Layer<f32>], work: &mut Workspace<f64>) {
    batch.for_each_panel(|terms| {
        let layers = &layers[terms.layers.clone()];
        let sums = &mut work.0[terms.slice];
        let ([low, high], mut sum): ([__m256d; 2], _) = (read(terms.base), read(sums));
        for_each_layer(&terms, |layer, [a, b, c, d, e, f, g, h]| {
            let differences = [
                _mm256_sub_pd(_mm256_setr_pd(a, b, c, d), low),
                _mm256_sub_pd(_mm256_setr_pd(e, f, g, h), high),
            ];
            add_doubles(&mut sum, entries(layers, layer), differences);
        });
        write(sums, sum);
    });
}

/// v and ue of eight nodes.
#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn split([a, b, c, d, e, f, g, h]: [[f64; 2]; SLICE]) -> [[__m256d; 2]; 2] {
    let join = |low: [f64; 2], high: [f64; 2]| _mm256_setr_m128d(read(&low), read(&high));
    let [ac, bd, eg, fh] = [join(a, c), join(b, d), join(e, g), join(f, h)];
    [
        [_mm256_unpacklo_pd(ac, bd), _mm256_unpacklo_pd(eg, fh)],
        [_mm256_unpackhi_pd(ac, bd), _mm256_unpackhi_pd(eg, fh)],
    ]
}

/// With the first `MATRICES` of Ae, Ai and N.
#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn by_pairs<const MATRICES: usize>(
    batch: Batch<[f64; 2]>,
    matrices: [&[Layer<f32>]; MATRICES],
    images: &mut BidomainImages,
) {
    let less =
        |a: [__m256d; 2], b: [__m256d; 2]| [_mm256_sub_pd(a[0], b[0]), _mm256_sub_pd(a[1], b[1])];
    let images = [
        &mut images.extracellular,
        &mut images.intracellular,
        &mut images.mass,
    ];
    batch.for_each_panel(|terms| {
        let (mut matrices, mut sums) = (matrices, [[_mm256_setzero_pd(); 2]; MATRICES]);
        for n in 0..MATRICES {
            matrices[n] = &matrices[n][terms.layers.clone()];
            sums[n] = read(&images[n].0[terms.slice]);
        }
        let [own_v, own_ue] = split(*terms.base);
        for_each_layer(&terms, |layer, found| {
            let [v, ue] = split(found);
            let v = less(v, own_v);
            let ue = less(ue, own_ue);
            let differences = [
                ue,
                [_mm256_add_pd(v[0], ue[0]), _mm256_add_pd(v[1], ue[1])],
                v,
            ];
            for n in 0..MATRICES {
                add_doubles(&mut sums[n], entries(matrices[n], layer), differences[n]);
            }
        });
        for n in 0..MATRICES {
            write(&mut images[n].0[terms.slice], sums[n]);
        }
    });
}

/// N counts only beside Ai.
#[target_feature(enable = "avx2,fma,f16c")]
pub fn bidomain(
    batch: Batch<[f64; 2]>,
    ai: Option<&[Layer<f32>]>,
    ae: &[Layer<f32>],
    n: Option<&[Layer<f32>]>,
    images: &mut BidomainImages,
) {
    match (ai, n) {
        (None, _) => by_pairs(batch, [ae], images),
        (Some(ai), None) => by_pairs(batch, [ae, ai], images),
        (Some(ai), Some(n)) => by_pairs(batch, [ae, ai, n], images),
    }
}
