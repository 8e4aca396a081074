//! Node-steps a second of each cell model on one core: `cargo bench --bench membrane [-- FILE…]`.
//!
//! The cells are spread evenly over the phases of a beat. CellML files named by absolute path are
//! measured too, and so are the built-in models' twins if `../shared/membrane` is there.

mod scalar;

use std::path::Path;
use std::time::Instant;

use bidomain_membrane::{Cell, Cells, Definition, Gates, Model, Result, State, built_in_names};

const CELLS: usize = 1 << 16;
const DT: f64 = 0.05;
const STEPS: usize = 10;
const REPEATS: usize = 5;
/// The beat, in steps.
const BEAT: usize = 8192;

const TWINS: [(&str, &str); 9] = [
    ("luo-rudy-1991", "luo_rudy_1991"),
    ("luo-rudy-dynamic", "livshitz_rudy_2007"),
    ("beeler-reuter", "beeler_reuter_model_1977"),
    ("ten-tusscher-2004", "ten_tusscher_model_2004_epi"),
    ("ten-tusscher-2006", "ten_tusscher_model_2006_epi"),
    ("shannon-2004", "shannon_wang_puglisi_weber_bers_2004"),
    ("tor-ord", "ToRORd_dynCl_endo"),
    ("courtemanche", "courtemanche_ramirez_nattel_1998"),
    ("stewart", "stewart_zhang_model_2008_ss"),
];

/// Millions of node-steps a second, and the final voltages.
struct Run {
    speed: f64,
    v: Vec<f64>,
}

fn main() -> Result<()> {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/membrane");
    println!("Millions of node-steps a second, dt = {DT} ms, {CELLS} cells\n");
    println!("| model | built in | CellML twin | scalar loop | speed-up |");
    println!("| --- | --- | --- | --- | --- |");
    for name in built_in_names() {
        let model = Model::new(&Definition::built_in(name, None)?, Gates::RushLarsen)?;
        let ours = vectorised(&model);
        let twin = TWINS.iter().find(|twin| twin.0 == name);
        let twin = match twin.map(|twin| shared.join(twin.1).with_extension("cellml")) {
            Some(path) if path.exists() => format!("{:.1}", of_file(&path)?),
            _ => String::new(),
        };
        let plain = match name {
            "luo-rudy-1991" => Some(plain(&model, scalar::luo_rudy_1991)),
            "ten-tusscher-2006" => Some(plain(&model, scalar::ten_tusscher_2006)),
            _ => None,
        };
        let comparison = plain.map_or("|".into(), |plain| {
            let agree = ours
                .v
                .iter()
                .zip(&plain.v)
                .all(|(a, b)| (a - b).abs() < 0.05);
            assert!(agree, "the scalar loop for {name} computes something else");
            format!("{:.1} | {:.1}", plain.speed, ours.speed / plain.speed)
        });
        println!("| `{name}` | {:.1} | {twin} | {comparison} |", ours.speed);
    }
    for file in std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
    {
        println!("| {file} | | {:.1} | | |", of_file(file.as_ref())?);
    }
    Ok(())
}

fn of_file(path: &Path) -> Result<f64> {
    let model = Model::new(&Definition::cellml(path, None, None)?, Gates::RushLarsen)?;
    Ok(vectorised(&model).speed)
}

/// The state of each cell: neighbours follow one another through a beat, as in a wave.
fn wave(model: &Model) -> Vec<State> {
    let mut cell = Cell::new(model, &model.published());
    let phases = (0..BEAT).flat_map(|step| {
        let t = step as f64 * DT;
        cell.step(t, DT, if t < 1.0 { 60.0 } else { 0.0 });
        vec![cell.state(); CELLS / BEAT]
    });
    phases.collect()
}

/// The best of some repeats of `step`, which moves the voltages on.
fn measure(wave: &[State], mut step: impl FnMut(&mut [f64])) -> Run {
    let mut v: Vec<f64> = wave.iter().map(|state| state.v).collect();
    let seconds = (0..REPEATS).map(|_| {
        let start = Instant::now();
        (0..STEPS).for_each(|_| step(&mut v));
        start.elapsed().as_secs_f64()
    });
    let speed = (CELLS * STEPS) as f64 / seconds.fold(f64::INFINITY, f64::min) / 1e6;
    Run { speed, v }
}

fn vectorised(model: &Model) -> Run {
    let wave = wave(model);
    let mut cells = Cells::new(model, CELLS, &wave[0]);
    for state in 0..model.states().len() {
        cells.write(
            state,
            &wave
                .iter()
                .map(|cell| cell.values[state])
                .collect::<Vec<_>>(),
        );
    }
    let mut rate = vec![0.0; CELLS];
    measure(&wave, |v| {
        cells.step(0.0, DT, v, &mut rate);
        v.iter_mut()
            .zip(&rate)
            .for_each(|(v, rate)| *v += DT * rate);
    })
}

fn plain(model: &Model, step: impl Fn(&mut [f64], f64, f64) -> f64) -> Run {
    let wave = wave(model);
    let mut states: Vec<f64> = wave.iter().flat_map(|cell| cell.values.clone()).collect();
    measure(&wave, |v| {
        for (v, states) in v.iter_mut().zip(states.chunks_mut(model.states().len())) {
            *v += DT * step(states, *v, DT);
        }
    })
}
