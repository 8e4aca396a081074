//! The error in the plain scheme's velocity, from the elements and dt.
//!
//! A wave that depends only on n·x sees each entry of the mass and stiffness matrices at the
//! distance n·(xⱼ − xᵢ). Summed over a sample of elements, the entries so give a cable, which is
//! run with the case's own cells and step. On a grid along n that cable is the scheme itself.

use bidomain_fem::Matrices;
use bidomain_membrane::Model;
use bidomain_mesh::Element;
use bidomain_mesh::vector::{Point, add_scaled, cross, dot, norm, sub, unit};

use crate::PlaneWave;
use crate::cable::{Cable, conduct};

/// Elements are sorted by their diameter into so many octaves around the mean.
const OCTAVES: usize = 7;
/// An octave with less than this share of the volume is left out.
const MINOR: f64 = 0.03;
/// The wave is said to block if it does in this share of the volume.
const BLOCKING: f64 = 0.2;
/// A cable has so many nodes to the elements' spacing, and couples nodes up to `REACH` apart.
const PLACES: usize = 4;
const REACH: usize = 3 * PLACES;
/// In units of the foot's length: finer spacings are scaled from the first, and none beyond the
/// second conducts.
const SPACINGS: [f64; 2] = [0.5, 100.0];
/// In units of the foot's duration: shorter steps are scaled from the first, and longer ones are
/// at least as bad as the second.
const STEPS: [f64; 2] = [1.0 / 16.0, 20.0];

/// The plain scheme's plane waves along the fibre, the sheet axis and the normal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prediction {
    /// Its velocity over the converged one, less 1; so −1 is block. `None` where the tissue has no
    /// extent or no conductivity.
    pub errors: [Option<f64>; 3],
    /// The error that dt alone would give.
    pub of_step: f64,
    /// The elements' mean spacing in those directions, in cm.
    pub spacings: [f64; 3],
}

/// An element of the sample, with its matrices for the diffusivity.
pub type Sample = (Element, Matrices);

/// The material axes within the element, completed where the frame lacks some.
fn directions(element: &Element) -> [Option<Point>; 3] {
    let points = &element.points;
    let diagonals = [
        sub(points[2], points[0]),
        sub(points[element.corners().len() - 1], points[1]),
    ];
    let is_flat = element.shape.dimension() == 2;
    let normal = if is_flat {
        unit(cross(diagonals[0], diagonals[1]))
    } else {
        [0.0; 3]
    };
    let frame = element.frame;
    let [x, y, z] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let first = |leads: &[Point], taken: [Point; 2]| {
        let free = |&lead: &Point| {
            taken
                .iter()
                .fold(lead, |rest, &t| add_scaled(rest, -dot(rest, t), t))
        };
        leads
            .iter()
            .map(free)
            .find(|&rest| norm(rest) > 0.1)
            .map(unit)
    };
    let fibre = first(&[frame.fibre, x, y], [normal, [0.0; 3]]);
    let along = fibre.unwrap_or_default();
    let sheet = first(&[frame.sheet, cross(z, along), x, y, z], [normal, along]);
    [
        fibre,
        sheet,
        sheet.filter(|_| !is_flat).map(|sheet| cross(along, sheet)),
    ]
}

/// Two corners of an element, as a plane wave sees them.
struct Coupling {
    /// 3 × the octave + the direction.
    class: usize,
    distance: f64,
    stiffness: f64,
    mass: f64,
}

fn diameter(element: &Element) -> f64 {
    let points = &element.points[..element.corners().len()];
    let distances = points
        .iter()
        .flat_map(|&a| points.iter().map(move |&b| norm(sub(a, b))));
    distances.fold(0.0, f64::max)
}

/// The couplings of the sample, and each class's volume on this rank.
fn couplings(sample: &[Sample], mean_diameter: f64, extent: Point) -> (Vec<Coupling>, Vec<f64>) {
    let mut couplings = Vec::new();
    let mut volumes = vec![0.0; 3 * OCTAVES];
    for (element, matrices) in sample {
        let octave = (diameter(element) / mean_diameter).log2().round() + (OCTAVES / 2) as f64;
        let octave = (octave as usize).min(OCTAVES - 1);
        for (axis, direction) in directions(element).into_iter().enumerate() {
            let Some(direction) = direction else {
                continue;
            };
            let class = 3 * octave + axis;
            let first = couplings.len();
            for (i, j) in (0..element.corners().len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                couplings.push(Coupling {
                    class,
                    distance: dot(direction, sub(element.points[i], element.points[j])).abs(),
                    stiffness: -matrices.stiffness[i][j],
                    mass: matrices.mass[i][j],
                });
            }
            // No wave travels across a strand or a layer that is one element thick.
            let room = (0..3)
                .map(|d| extent[d] / direction[d].abs())
                .fold(f64::MAX, f64::min);
            match couplings[first..].iter().any(|c| 1.5 * c.distance > room) {
                true => couplings.truncate(first),
                false => volumes[class] += matrices.volume,
            }
        }
    }
    (couplings, volumes)
}

/// A class's stiffness and mass by distance, in steps of a `PLACES`th of its spacing. An entry is
/// shared between two steps so that its second moment is kept.
fn kernels(couplings: &[Coupling], spacings: &[f64]) -> Vec<f64> {
    let mut kernels = vec![0.0; spacings.len() * 2 * (REACH + 1)];
    for coupling in couplings {
        let place = coupling.distance / spacings[coupling.class] * PLACES as f64;
        let below = (place as usize).min(REACH - 1);
        let share = (place * place - (below * below) as f64) / (2 * below + 1) as f64;
        for (kernel, value) in [coupling.stiffness, coupling.mass].into_iter().enumerate() {
            let first = (2 * coupling.class + kernel) * (REACH + 1) + below;
            kernels[first] += (1.0 - share.min(1.0)) * value;
            kernels[first + 1] += share.min(1.0) * value;
        }
    }
    kernels
}

/// The cable of a class whose spacing is `h` times the foot's length, for steps of `dt`.
fn cable(wave: &PlaneWave, kernels: &[f64], volume: f64, h: f64, dt: f64) -> Cable {
    let stiffness = &kernels[1..=REACH];
    let mass = &kernels[REACH + 2..];
    let spacing = h / (wave.speed * PLACES as f64);
    let moments = stiffness
        .iter()
        .zip(1..)
        .map(|(k, place)| k * (f64::from(place) * spacing).powi(2));
    let diffusivity: f64 = moments.sum();
    let section = 3_f64.max(h).max(dt / wave.foot());
    Cable {
        spacing,
        section: PLACES * (section / h).ceil() as usize,
        stiffness: stiffness.iter().map(|k| k / diffusivity).collect(),
        mass: mass.iter().map(|m| m / volume).collect(),
        patience: 5.0 * wave.foot() * (3.0 + section),
        ..wave.cable(1)
    }
}

/// Predicts from this rank's share of a `sample` of elements, in a mesh of this `extent` along the
/// coordinates. `sum` adds lists over the ranks, and `once` has one of them do work for all.
pub fn predict(
    (model, wave): (&Model, &PlaneWave),
    (sample, extent): (&[Sample], Point),
    dt: f64,
    sum: impl Fn(&[f64]) -> Vec<f64>,
    once: impl FnOnce(&dyn Fn() -> Vec<Option<f64>>) -> Vec<Option<f64>>,
) -> Prediction {
    let sizes = sample
        .iter()
        .map(|(element, m)| [m.volume * diameter(element), m.volume]);
    let sizes = sum(&sizes.fold([0.0; 2], |sums, terms| [0, 1].map(|k| sums[k] + terms[k])));
    let (couplings, volumes) = couplings(sample, sizes[0] / sizes[1], extent);
    let mut moments = vec![[0.0; 3]; volumes.len()];
    for coupling in &couplings {
        let square = coupling.distance.powi(2);
        let second = coupling.stiffness * square;
        let terms = [second, second.abs(), second.abs() * square];
        moments[coupling.class] = add_scaled(moments[coupling.class], 1.0, terms);
    }
    let volumes = sum(&volumes);
    let moments = sum(moments.as_flattened());
    let moments = moments.as_chunks::<3>().0;
    let spacings = Vec::from_iter(moments.iter().map(|m| (m[2] / m[1]).sqrt()));
    let kernels = sum(&kernels(&couplings, &spacings));

    let along = |axis: usize| volumes.iter().skip(axis).step_by(3).sum::<f64>();
    let counts =
        |&class: &usize| volumes[class] > MINOR * along(class % 3) && moments[class][0] > 0.0;
    let classes = Vec::from_iter((0..volumes.len()).filter(counts));
    // The foot's length is √D / k.
    let coarseness =
        |class: usize| spacings[class] * wave.speed * (volumes[class] / moments[class][0]).sqrt();
    let step = dt.clamp(STEPS[0] * wave.foot(), STEPS[1] * wave.foot());
    let tried = |class: usize| coarseness(class).clamp(SPACINGS[0], SPACINGS[1]);
    let kernels = Vec::from_iter(kernels.chunks(2 * (REACH + 1)));
    let cables = classes
        .iter()
        .map(|&c| cable(wave, kernels[c], volumes[c], tried(c), step));
    let mut line = [0.0; 2 * (REACH + 1)];
    line[PLACES] = 1.0;
    let fine = cable(
        wave,
        &line,
        1.0,
        SPACINGS[0] * (step / wave.foot()).sqrt().max(1.0),
        step,
    );
    let of_fine_spacing = wave.errors[0] * (fine.spacing * PLACES as f64 * wave.speed).powi(2);
    let cables = Vec::from_iter(cables.chain([fine]));
    let errors = once(&|| {
        let passages = conduct(model, step, &cables).into_iter();
        Vec::from_iter(passages.map(|passage| Some(passage?.speed / wave.speed - 1.0)))
    });
    let of_long_step =
        errors[classes.len()].map_or(-1.0, |error| error - of_fine_spacing.max(-0.02));
    let of_step = of_long_step * (dt / step).min(1.0);

    let mut prediction = Prediction {
        of_step,
        ..Prediction::default()
    };
    for axis in 0..3 {
        let [mut passing, mut blocking, mut time, mut length] = [0.0; 4];
        for (&class, error) in classes
            .iter()
            .zip(&errors)
            .filter(|(class, _)| *class % 3 == axis)
        {
            length += volumes[class] * spacings[class];
            let Some(error) = error else {
                blocking += volumes[class];
                continue;
            };
            let share = (coarseness(class) / tried(class)).min(1.0).powi(2);
            passing += volumes[class];
            time += volumes[class] / (1.0 + share * (error - of_long_step) + of_step);
        }
        let volume = passing + blocking;
        if volume > 0.0 {
            let conducts = blocking < BLOCKING * volume;
            prediction.errors[axis] = Some(if conducts { passing / time - 1.0 } else { -1.0 });
            prediction.spacings[axis] = length / volume;
        }
    }
    prediction
}
