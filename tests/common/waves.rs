//! Waves with known limits: each is a [`Scene`] for any coarse mesh, and what its probes should give.

use super::scene::{COUPLED, LUO_RUDY, Meshing, NIEDERER, Run, Scene, TEN_TUSSCHER, Tissue};

/// A plane wave at 45° to the fibres. Its probes lie on one ray, clear of the walls. The limit is
/// that of a strand with the conductivity that the wave's normal has.
pub fn oblique(tissue: Tissue, cells: &str, is_bidomain: bool) -> (Scene, Vec<f64>) {
    let ([il, it], [el, et]) = (tissue.sigma_i, tissue.sigma_e);
    let (sigma_i, sigma_e) = match is_bidomain {
        true => ((il + it) / 2.0, (el + et) / 2.0),
        false => (
            il * el / (il + el) + it * et / (it + et),
            il * el / (il + el) + it * et / (it + et),
        ),
    };
    let along_normal = Tissue {
        sigma_i: [sigma_i; 2],
        sigma_e: [sigma_e; 2],
        ..tissue
    };
    // With these spacings the stimulus ends halfway between two nodes.
    let strand = Scene {
        probes: vec![vec![0.5, 0.0], vec![1.0, 0.0]],
        ..Scene::new(&[1.2, 0.01], along_normal, cells, 32.0)
    };
    let scene = Scene {
        angles: [45.0; 2],
        probes: vec![vec![0.5, 1.1], vec![1.0, 1.5]],
        is_bidomain,
        ..Scene::new(&[1.2, 2.0], tissue, cells, 34.0)
    };
    (
        scene,
        strand.limit([0.13 / 25.5, 0.01, 0.0], 0.008, Run::activations),
    )
}

fn ball(centre: [f64; 3]) -> String {
    format!("sphere = {{ centre = {centre:?}, radius = 0.15 }}")
}

/// A disc of 1.5 mm radius on a sheet with fibres at 30° to the mesh. The probes lie up to `reach`
/// from it along the fibres and half of that across. The limit is that of a quadrant along them.
pub fn disc(tissue: Tissue, cells: &str, reach: f64) -> (Scene, Vec<f64>) {
    let places =
        [[1.0, 0.0], [0.7, 0.2], [0.5, 0.4], [0.0, 0.5]].map(|place| place.map(|x| x * reach));
    let end = 4.0 + 26.0 * reach;
    let quadrant = Scene {
        site: ball([0.0; 3]),
        probes: places.map(Vec::from).into(),
        ..Scene::new(&[1.2 * reach, 0.6 * reach], tissue, cells, end)
    };
    let (sin, cos) = 30_f64.to_radians().sin_cos();
    let turned = |[x, y]: [f64; 2]| vec![reach + cos * x - sin * y, reach + sin * x + cos * y];
    let scene = Scene {
        angles: [30.0; 2],
        site: ball([reach, reach, 0.0]),
        probes: places.map(turned).into(),
        ..Scene::new(&[2.5 * reach, 2.0 * reach], tissue, cells, end + 4.0)
    };
    (
        scene,
        quadrant.limit([0.01, 0.004, 0.0], 0.0125, Run::activations),
    )
}

/// A ball at a corner of a slab whose fibres turn by 90° through its 3 mm.
pub fn turning(cells: &str) -> (Scene, Vec<f64>) {
    let probes = [
        [0.8, 0.0, 0.0],
        [0.8, 0.0, 0.3],
        [0.4, 0.4, 0.1],
        [0.0, 0.8, 0.0],
        [0.0, 0.8, 0.3],
        [0.8, 0.8, 0.2],
    ];
    let scene = Scene {
        angles: [-20.0, 70.0],
        site: ball([0.0; 3]),
        probes: probes.map(Vec::from).into(),
        ..Scene::new(&[0.8, 0.8, 0.3], COUPLED, cells, 28.0)
    };
    let limit = scene.limit([0.01; 3], 0.03, Run::activations);
    (scene, limit)
}

/// The benchmark of Niederer et al. 2011, with the middle of the 42.5 to 43 ms to which plain runs
/// converge at its far corner.
pub fn niederer() -> (Scene, Vec<f64>) {
    let scene = Scene {
        site: "box = { min = [0, 0, 0], max = [0.15, 0.15, 0.15] }".into(),
        probes: vec![vec![2.0, 0.7, 0.3]],
        ..Scene::new(&[2.0, 0.7, 0.3], NIEDERER, TEN_TUSSCHER, 48.0)
    };
    let published = [
        "membrane.initial=published",
        "stimulus.0.strength=5e4",
        "output.activation_threshold=0",
    ];
    (scene.with(&published), vec![42.75])
}

/// A strip with two probes, and a lead between electrodes beyond its ends.
pub fn strip(cells: &str, angle: f64, end: f64) -> Scene {
    let scene = Scene {
        angles: [angle; 2],
        probes: vec![vec![0.4, 0.15], vec![0.6, 0.1]],
        ..Scene::new(&[0.8, 0.3], NIEDERER, cells, end)
    };
    scene.with(&[
        r#"electrode=[{ name = "a", at = [1.6, 0.15, 0] }, { name = "b", at = [-0.8, 0.15, 0] }]"#,
        r#"lead=[{ name = "along", plus = "a", minus = "b" }]"#,
    ])
}

/// The amplitudes of ue at the probes of a [`strip`], and of its lead.
pub fn amplitudes(run: &Run) -> Vec<f64> {
    let columns = [
        ("probes.csv", "p00_ue_mV"),
        ("probes.csv", "p01_ue_mV"),
        ("ecg.csv", "along_mV"),
    ];
    columns.map(|(file, name)| run.amplitude(file, name)).into()
}

/// The keys of regions that block in the limit: no coupling, too little of it to excite the tissue
/// beyond, and cells without inward currents.
pub const SCARS: [&str; 3] = [
    "sigma_i_scale = 0",
    "sigma_i_scale = 0.002",
    "parameters = { g_Na = 0, g_si = 0 }",
];

/// A strip with a band of 1.5 mm across it, and a probe before the band and one behind it.
pub fn banded(region: &str) -> Scene {
    let scene = Scene {
        probes: vec![vec![0.2, 0.0], vec![0.6, 0.0]],
        ..Scene::new(&[0.7, 0.1], COUPLED, LUO_RUDY, 90.0)
    };
    scene.with(&[&format!(
        "region=[{{ box = {{ min = [0.3, -1], max = [0.45, 1] }}, {region} }}]"
    )])
}

/// The error in a plain plane wave's velocity along the fibres (axis 0) or across them (1), as
/// measured, which is NaN if it blocks, and as predicted.
pub fn plain_error(scene: &Scene, axis: usize) -> [f64; 2] {
    let (h, is_grid) = (scene.spacing[0], scene.meshing != Meshing::Delaunay);
    let (length, width) = (
        h * (0.6 / h).max(20.0).round(),
        h * if is_grid { 2.0 } else { 8.0 },
    );
    let strand = Scene {
        size: [length, width, width][..scene.size.len()].to_vec(),
        angles: [90.0 * axis as f64; 2],
        is_corrected: false,
        end: 5.0 + length * [40.0, 110.0][axis] * (h / 0.025).max(1.0),
        ..scene.clone()
    };
    let run = strand.run();
    let velocity = run.velocity(|[x, ..]| (0.4 * length..0.85 * length).contains(&x));
    let front = &run.summary.activation.front;
    [
        velocity / front.velocity_cm_per_ms[axis].unwrap() - 1.0,
        front.plain_velocity_error[axis].unwrap(),
    ]
}
