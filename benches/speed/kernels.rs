//! The bandwidth of the fine-grid kernels, on all ranks at once and on fields larger than any cache.
//! Bytes are the least that must move: each array once, as STREAM counts them.

use std::hint::black_box;
use std::time::Instant;

use bidomain_petsc::Petsc;
use bidomain_stencil::grid::{Block, BoxLayout, CENTRE, Stencils, StencilsBuilder, Sweep, step_of};
use bidomain_stencil::{Real, vectorised};

const SIZE: [usize; 3] = [193, 193, 130];

/// GB/s of all ranks together, in the best of a few runs.
fn bandwidth(petsc: &Petsc, bytes: usize, mut kernel: impl FnMut()) -> f64 {
    let once = |_| {
        petsc.max(&mut [0.0]);
        let began = Instant::now();
        kernel();
        let mut seconds = [began.elapsed().as_secs_f64()];
        petsc.max(&mut seconds);
        (petsc.ranks() * bytes) as f64 / seconds[0] / 1e9
    };
    (0..12).map(once).fold(0.0, f64::max)
}

fn triad(petsc: &Petsc) -> f64 {
    let [mut a, b, c] = [0.5, 1.0, 2.0].map(|value| vec![value; 20_000_000]);
    bandwidth(petsc, 3 * size_of_val(&a[..]), || {
        vectorised(
            #[inline(always)]
            || {
                a.iter_mut()
                    .zip(&b)
                    .zip(&c)
                    .for_each(|((a, b), c): ((&mut f64, _), _)| *a = b + 3.0 * c)
            },
        );
        black_box(&mut a);
    })
}

/// The 19 points of the trapezoid rule.
fn stencils(shared: bool) -> Stencils {
    let is_corner = |slot| step_of(slot).iter().all(|&step| step != 0);
    let stencil = std::array::from_fn(|slot| {
        if slot == CENTRE {
            18.0
        } else {
            -f64::from(!is_corner(slot))
        }
    });
    let block = Block(SIZE.map(|nodes| 0..nodes));
    let layout = BoxLayout::new(block.clone(), SIZE, 1);
    let mut builder = StencilsBuilder::new(layout, shared.then_some(1e-12));
    (block.rows()).for_each(|first| builder.set(first, &[stencil; SIZE[0]]));
    builder.finish()
}

/// A Chebyshev step if `smooths`, which reads x, y, b and S and writes y; else y ← L x.
fn sweep<T: Real>(petsc: &Petsc, laplacian: &Stencils, smooths: bool) -> f64 {
    let layout = laplacian.layout();
    let [x, mut y, b, scaling] = [1.0, 2.0, 3.0, 0.01].map(|value| {
        let mut field = layout.field();
        field.fill(T::from_f64(value));
        field
    });
    let weights = if smooths {
        [1.2, -0.2, 0.9]
    } else {
        [0.0, 0.0, -1.0]
    };
    let [of_x, of_y, of_residual] = weights.map(T::from_f64);
    let sweep = Sweep {
        of_x,
        of_y,
        of_residual,
        rhs: smooths.then_some(&b[..]),
        shift: None,
        scaling: smooths.then_some(&scaling[..]),
    };
    let bytes = if smooths { 5 } else { 2 } * layout.owned().nodes() * size_of::<T>()
        + laplacian.coefficient_bytes::<T>();
    bandwidth(petsc, bytes, || laplacian.sweep(0, &sweep, &x, &mut y))
}

pub fn measure(petsc: &Petsc) {
    let say = |line: String| (petsc.rank() == 0).then(|| println!("{line}"));
    let stream = triad(petsc);
    say(format!(
        "| kernel | GB/s | of STREAM |\n| --- | --- | --- |\n| STREAM triad | {stream:.1} | |"
    ));
    for (name, laplacian) in [
        ("shared stencils", stencils(true)),
        ("varying stencils", stencils(false)),
    ] {
        for (kernel, rate) in [
            ("f32 smoothing", sweep::<f32>(petsc, &laplacian, true)),
            ("f64 product", sweep::<f64>(petsc, &laplacian, false)),
        ] {
            say(format!(
                "| {kernel}, {name} | {rate:.1} | {:.0}% |",
                100.0 * rate / stream
            ));
        }
    }
    say(String::new());
}
