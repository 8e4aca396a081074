//! The bandwidth of the fine-grid kernels, on all ranks at once and on fields larger than any cache.
//! Bytes are the least that must move: each array once, as STREAM counts them.

use std::hint::black_box;
use std::time::Instant;

use bidomain_petsc::Petsc;
use bidomain_stencil::{
    BoxLayout, CENTRE, Laplacian, Part, Real, SparseBuilder, StencilBuilder, Sweep, step_of,
    vectorised,
};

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
fn stencils(shared: bool) -> Laplacian {
    let is_corner = |slot| step_of(slot).iter().all(|&step| step != 0);
    let stencil = std::array::from_fn(|slot| {
        if slot == CENTRE {
            18.0
        } else {
            -f64::from(!is_corner(slot))
        }
    });
    let mut builder = StencilBuilder::new(BoxLayout::new(SIZE, SIZE[2]), shared.then_some(1e-12));
    (0..SIZE[1] * SIZE[2]).for_each(|row| builder.set_row(row, &[stencil; SIZE[0]]));
    builder.finish()
}

/// The 14 neighbours of a cube split into six tetrahedra.
fn sparse_rows() -> Laplacian {
    let (nodes, row, plane) = (
        SIZE.iter().product::<usize>() / 2,
        SIZE[0],
        SIZE[0] * SIZE[1],
    );
    let mut builder = SparseBuilder::default();
    for node in 0..nodes {
        let steps = [
            1,
            row,
            row + 1,
            plane,
            plane + 1,
            plane + row,
            plane + row + 1,
        ];
        builder.push_row(
            steps
                .into_iter()
                .flat_map(|step| [node + step, node + nodes - step])
                .map(|other| (other % nodes, -1.0)),
        );
    }
    builder.finish_laplacian()
}

/// A Chebyshev step if `smooths`, which reads x, y, b and S and writes y; else y ← L x.
fn sweep<T: Real>(petsc: &Petsc, laplacian: &Laplacian, smooths: bool) -> f64 {
    let layout = laplacian.layout();
    let [x, mut y, b, scaling] = [1.0, 2.0, 3.0, 0.01].map(|value| {
        let mut field = layout.field();
        field.fill(T::from_f64(value));
        field
    });
    let sweep = Sweep {
        weights: if smooths {
            [1.2, -0.2, 0.9]
        } else {
            [0.0, 0.0, -1.0]
        }
        .map(T::from_f64),
        rhs: smooths.then_some(&b[..]),
        centre: None,
        scaling: smooths.then_some(&scaling[..]),
    };
    let bytes = if smooths { 5 } else { 2 } * layout.nodes() * size_of::<T>()
        + laplacian.coefficient_bytes::<T>();
    bandwidth(petsc, bytes, || {
        [Part::Interior, Part::Surface]
            .into_iter()
            .for_each(|part| laplacian.sweep(part, &sweep, &x, &mut y))
    })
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
        ("sparse rows", sparse_rows()),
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
