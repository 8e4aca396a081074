//! The product of a sliced matrix with a field, a batch of rows at a time.

use super::batch::{Batch, BidomainImages, Workspace};
use super::values::{Layer, widen};
use super::{Halves, SLICE, Singles, SlicedPattern};
use crate::simd::Real;

/// The kernel for any processor.
fn portable<X: Copy + Default, T: Real, V: Copy>(
    batch: Batch<X>,
    layers: &[Layer<V>],
    work: &mut Workspace<T>,
    widen: impl Fn(V) -> T,
    part: impl Fn(X) -> T,
) {
    batch.for_each_panel(|terms| {
        let mut sums = work.0[terms.slice];
        let base = terms.base.map(&part);
        for (offsets, entries) in terms.offsets.iter().zip(&layers[terms.layers]) {
            for lane in 0..SLICE {
                let found = part(terms.x[offsets.get(lane)]);
                sums[lane] += widen(entries.0[lane]) * (found - base[lane]);
            }
        }
        work.0[terms.slice] = sums;
    });
}

#[cfg(target_arch = "x86_64")]
fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("f16c")
}

/// Entries that can multiply a field of `T`.
pub trait Product<T: Real> {
    /// The leading batches of the pattern, in which it has entries.
    fn batches(&self) -> usize;

    /// Σⱼ aᵢⱼ (xⱼ − xᵢ) on [the rows of a batch](SlicedPattern::rows_of), all of which `x` has.
    fn differences<'a>(
        &self,
        pattern: &SlicedPattern,
        batch: usize,
        x: &[T],
        work: &'a mut Workspace<T>,
    ) -> &'a [T];

    /// Σⱼ aᵢⱼ xⱼ on the rows of a batch.
    fn sums<'a>(
        &self,
        pattern: &SlicedPattern,
        batch: usize,
        x: &[T],
        work: &'a mut Workspace<T>,
    ) -> &'a [T];
}

/// Which kernel runs. The tests compare the two.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Instructions {
    /// AVX2, if the processor has it.
    Widest,
    #[cfg(test)]
    Portable,
}

trait Kernel<T: Real> {
    fn run<'a>(
        &self,
        batch: Batch<T>,
        instructions: Instructions,
        work: &'a mut Workspace<T>,
    ) -> &'a [T];
}

macro_rules! product {
    ($values:ty, $real:ty, $widen:expr, $avx2:ident) => {
        impl Kernel<$real> for $values {
            // Inlined, its own passes get the caller's vector instructions.
            #[inline(always)]
            fn run<'a>(
                &self,
                batch: Batch<$real>,
                instructions: Instructions,
                work: &'a mut Workspace<$real>,
            ) -> &'a [$real] {
                *work = Workspace::default();
                match instructions {
                    // SAFETY: the processor has the instructions.
                    #[cfg(target_arch = "x86_64")]
                    Instructions::Widest if has_avx2() => unsafe {
                        super::avx2::$avx2(batch, &self.layers, work)
                    },
                    _ => portable(batch, &self.layers, work, $widen, |x| x),
                }
                let rows = batch.rows();
                let sums = &mut work.0.as_flattened_mut()[..rows.len()];
                self.scale(rows.start, sums);
                sums
            }
        }

        impl Product<$real> for $values {
            fn batches(&self) -> usize {
                self.batches
            }

            #[inline(always)]
            fn differences<'a>(
                &self,
                pattern: &SlicedPattern,
                batch: usize,
                x: &[$real],
                work: &'a mut Workspace<$real>,
            ) -> &'a [$real] {
                self.run(
                    Batch::of_differences(pattern, batch, x),
                    Instructions::Widest,
                    work,
                )
            }

            #[inline(always)]
            fn sums<'a>(
                &self,
                pattern: &SlicedPattern,
                batch: usize,
                x: &[$real],
                work: &'a mut Workspace<$real>,
            ) -> &'a [$real] {
                self.run(
                    Batch::of_values(pattern, batch, x),
                    Instructions::Widest,
                    work,
                )
            }
        }
    };
}

impl Halves {
    #[inline(always)]
    fn scale(&self, first_row: usize, sums: &mut [f32]) {
        (sums.iter_mut().zip(&self.scales[first_row..])).for_each(|(sum, scale)| *sum *= scale);
    }
}

impl Singles {
    fn scale<T>(&self, _: usize, _: &mut [T]) {}
}

product!(Halves, f32, widen, halves_by_singles);
product!(Singles, f32, f32::from, singles_by_singles);
product!(Singles, f64, f64::from, singles_by_doubles);

impl BidomainImages {
    /// Ai (v + ue), Ae ue and N v, as [`Product::differences`] has them. A matrix that is absent, or
    /// has no entries in the batch, gives zeros.
    #[inline(always)]
    pub fn of(
        &mut self,
        pattern: &SlicedPattern,
        batch: usize,
        matrices: [Option<&Singles>; 3],
        x: &[[f64; 2]],
    ) -> [&[f64]; 3] {
        self.run(
            Batch::of_differences(pattern, batch, x),
            matrices,
            Instructions::Widest,
        )
    }

    #[inline(always)]
    fn run(
        &mut self,
        batch: Batch<[f64; 2]>,
        matrices: [Option<&Singles>; 3],
        instructions: Instructions,
    ) -> [&[f64]; 3] {
        *self = Self::default();
        let reaches = |matrix: &&Singles| batch.index() < matrix.batches;
        let [ai, ae, n] = matrices.map(|matrix| Some(&matrix.filter(reaches)?.layers[..]));
        match ae {
            #[cfg(target_arch = "x86_64")]
            Some(ae)
                if instructions == Instructions::Widest
                    && has_avx2()
                    && (ai.is_some() || n.is_none()) =>
            {
                // SAFETY: the processor has the instructions.
                unsafe { super::avx2::bidomain(batch, ai, ae, n, self) }
            }
            _ => {
                let parts = [[1.0, 1.0], [0.0, 1.0], [1.0, 0.0]];
                let sums = [
                    &mut self.intracellular,
                    &mut self.extracellular,
                    &mut self.mass,
                ];
                for ((layers, [of_v, of_ue]), sums) in [ai, ae, n].into_iter().zip(parts).zip(sums)
                {
                    let part = |[v, ue]: [f64; 2]| of_v * v + of_ue * ue;
                    layers.inspect(|layers| portable(batch, layers, sums, f64::from, part));
                }
            }
        }
        [&self.intracellular, &self.extracellular, &self.mass].map(|sums| sums.0.as_flattened())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::BATCH;

    const COLUMNS: usize = 200_003;

    const KERNELS: [Instructions; 2] = [Instructions::Portable, Instructions::Widest];

    type Rows = Vec<Vec<(u32, f32)>>;

    fn noise(seed: usize) -> f64 {
        ((seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as f64 / 256.0 - 0.5
    }

    /// Rows of very different sizes, that halves hold exactly, with columns `stride` apart.
    fn rows(count: usize, longest: usize, stride: usize, seed: usize) -> Rows {
        let entry = |row: usize, n: usize| {
            let size = 16f64.powi(row as i32 % 9 - 4);
            let column = (row * 7 + n * stride) % COLUMNS;
            (column as u32, (size * noise(seed + row + 99 * n)) as f32)
        };
        let row = |row| (0..row * 5 % (longest + 1)).map(move |n| entry(row, n));
        (0..count).map(|index| row(index).collect()).collect()
    }

    fn sliced(rows: &Rows) -> (SlicedPattern, Singles) {
        let mut starts = vec![0];
        (rows.iter()).for_each(|row| starts.push(starts[starts.len() - 1] + row.len()));
        let (columns, values): (Vec<u32>, Vec<f32>) = rows.concat().into_iter().unzip();
        let (pattern, positions) = SlicedPattern::new(&starts, &columns);
        let singles = Singles::new(&pattern, rows.len(), &positions, &values);
        (pattern, singles)
    }

    fn field(n: usize) -> f64 {
        noise(n * n) + noise(n) / 3.0
    }

    /// Compares a batch's sums with the formula.
    fn check<T: Real>(
        batch: Batch<impl Copy + Default>,
        rows: &Rows,
        x: impl Fn(usize) -> f64,
        found: &[T],
    ) {
        let tolerance = if size_of::<T>() == 4 { 2e-6 } else { 1e-13 };
        for (i, found) in (batch.index() * BATCH..rows.len()).zip(found) {
            let base = f64::from(batch.differences) * x(i);
            let term = |&(j, a): &(u32, f32)| f64::from(a) * (x(j as usize) - base);
            let size: f64 = rows[i].iter().map(|entry| f64::from(entry.1.abs())).sum();
            let error = found.to_f64() - rows[i].iter().map(term).sum::<f64>();
            assert!(error.abs() <= tolerance * size, "row {i}");
        }
    }

    fn check_kernels<T: Real>(pattern: &SlicedPattern, values: &impl Kernel<T>, rows: &Rows) {
        let x = Vec::from_iter((0..COLUMNS).map(|n| T::from_f64(field(n))));
        for (index, case) in
            (0..rows.len().div_ceil(BATCH)).flat_map(|b| (0..4).map(move |c| (b, c)))
        {
            let (batch, mut work) = (
                [Batch::of_differences, Batch::of_values][case % 2](pattern, index, &x),
                Workspace::default(),
            );
            check(
                batch,
                rows,
                |n| x[n].to_f64(),
                values.run(batch, KERNELS[case / 2], &mut work),
            );
        }
    }

    const SHAPES: [[usize; 3]; 6] = [
        [0, 1, 1],
        [1, 3, 1],
        [8, 2, 65_534],
        [37, 11, 65_535],
        [600, 23, 13],
        [300, 90, 9001],
    ];

    #[test]
    fn every_kernel_matches_the_formula_on_near_and_far_columns() {
        for [count, longest, stride] in SHAPES {
            let rows = rows(count, longest, stride, 0);
            let (pattern, singles) = sliced(&rows);
            check_kernels::<f32>(&pattern, &singles, &rows);
            check_kernels::<f64>(&pattern, &singles, &rows);
            let halves = Halves::new(&pattern, &[(3.0, &singles), (-2.0, &singles)]);
            check_kernels::<f32>(&pattern, &halves, &rows);
        }
    }

    #[test]
    fn the_bidomain_kernel_gives_three_products_whichever_matrices_there_are() {
        let x = Vec::from_iter((0..COLUMNS).map(|n| [field(n), field(n + 7)]));
        for [count, longest, stride] in SHAPES {
            let all = [1, 2, 3].map(|seed| rows(count, longest, stride, seed));
            let [(pattern, ai), (_, ae), (_, n)] = all.each_ref().map(sliced);
            for (index, case) in
                (0..count.div_ceil(BATCH)).flat_map(|b| (0..8).map(move |c| (b, c)))
            {
                let matrices = [
                    (case & 1 > 0).then_some(&ai),
                    Some(&ae),
                    (case & 2 > 0).then_some(&n),
                ];
                let (batch, mut images) = (
                    Batch::of_differences(&pattern, index, &x),
                    BidomainImages::default(),
                );
                let found = images.run(batch, matrices, KERNELS[case / 4]);
                for (matrix, [of_v, of_ue]) in
                    [[1.0, 1.0], [0.0, 1.0], [1.0, 0.0]].into_iter().enumerate()
                {
                    let present = f64::from(matrices[matrix].is_some());
                    let part = |j: usize| present * (of_v * x[j][0] + of_ue * x[j][1]);
                    check(batch, &all[matrix], part, found[matrix]);
                }
            }
        }
    }
}
