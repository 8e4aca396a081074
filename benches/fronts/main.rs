//! Corrected fronts beside their limits, the predicted errors of plain ones, and the cost.
//!
//! `cargo bench --bench fronts -- --help` lists the options. It prints Markdown tables.

#[path = "../../tests/common/mod.rs"]
#[allow(unused_imports, reason = "a toolbox: not every tool is in use")]
mod common;
mod cost;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use common::scene::{
    COUPLED, LUO_RUDY, Meshing, NIEDERER, Run, Scene, TARGETS, TEN_TUSSCHER, Tissue, has_gmsh,
    worst_error,
};
use common::waves;

const MESHINGS: [Meshing; 3] = [Meshing::Grid, Meshing::Split, Meshing::Delaunay];
const BUILT_IN: [(&str, &str); 2] = [("LR1", LUO_RUDY), ("ten Tusscher", TEN_TUSSCHER)];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    Activation,
    Signals,
    Spiral,
    Prediction,
    Cost,
}

#[derive(Parser)]
struct Arguments {
    /// The tables to print [default: all]
    tables: Vec<Table>,
    /// A CellML model to try beside the built-in ones
    #[arg(
        long,
        default_value = "../shared/membrane/beeler_reuter_model_1977.cellml"
    )]
    cellml: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn row(cells: impl IntoIterator<Item: Into<String>>) {
    let cells = Vec::from_iter(cells.into_iter().map(Into::into));
    println!("| {} |", cells.join(" | "));
}

fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n");
    row(columns.iter().copied());
    row(columns.iter().map(|_| "---"));
}

fn percent(share: f64) -> String {
    format!("{:+.1}", 100.0 * share)
}

fn can_mesh(scene: &Scene, meshing: Meshing) -> bool {
    meshing != Meshing::Delaunay || scene.size.len() == 2 || has_gmsh()
}

fn activation_row(wave: &str, cells: &str, (scene, limit): (Scene, Vec<f64>)) {
    let errors = MESHINGS.map(|meshing| {
        let error = |[spacing, _]: [f64; 2]| {
            worst_error(&scene.on(meshing, spacing).run().activations(), &limit)
        };
        match can_mesh(&scene, meshing) {
            true => TARGETS.map(error).map(percent).join(", "),
            false => "needs Gmsh".into(),
        }
    });
    row([wave, scene.tissue.name, cells]
        .map(String::from)
        .into_iter()
        .chain(errors));
}

fn activation(cellml: &std::path::Path) {
    let mut models = Vec::from(BUILT_IN.map(|(name, keys)| (name, keys.to_owned())));
    match cellml.canonicalize() {
        Ok(path) => models.push(("CellML", format!("model = {path:?}"))),
        Err(error) => println!("No CellML model: {}: {error}", cellml.display()),
    }
    heading(
        "The worst error in activation at the probes, in %, at 0.25, 0.5 and 1 mm and dt = 0.05 ms",
        &["wave", "tissue", "cells", "grid", "split grid", "Delaunay"],
    );
    for tissue in [NIEDERER, COUPLED] {
        for (name, cells) in &models {
            activation_row("plane at 45°", name, waves::oblique(tissue, cells, false));
            activation_row("disc", name, waves::disc(tissue, cells, 0.8));
        }
        activation_row(
            "plane at 45°, bidomain",
            "LR1",
            waves::oblique(tissue, LUO_RUDY, true),
        );
    }
    activation_row("3D, turning fibres", "LR1", waves::turning(LUO_RUDY));
    activation_row("3D, far corner", "ten Tusscher", waves::niederer());
}

fn signals() {
    heading(
        "At 0.5 mm, the worst errors in APD (ms), and in the amplitudes of ue and of a lead (%)",
        &["cells", "fibres", "grid", "split grid", "Delaunay"],
    );
    for ((name, cells), angle) in BUILT_IN
        .into_iter()
        .flat_map(|model| [(model, 0.0), (model, 45.0)])
    {
        let beat = waves::strip(cells, angle, 370.0);
        let front = Scene {
            is_bidomain: true,
            ..waves::strip(cells, angle, 26.0)
        };
        let durations = beat.plain([0.005; 3], 0.025).run().durations();
        let amplitudes = front.limit([0.00625; 3], 0.016, waves::amplitudes);
        let errors = MESHINGS.map(|meshing| {
            let found = beat.on(meshing, 0.05).run().durations();
            let gaps = found
                .iter()
                .zip(&durations)
                .map(|(found, limit)| found - limit);
            let gap = gaps
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(f64::NAN);
            let found = waves::amplitudes(&front.on(meshing, 0.05).run());
            let [ue, lead] = [0..2, 2..3]
                .map(|part| percent(worst_error(&found[part.clone()], &amplitudes[part])));
            format!("{gap:+.1}, {ue}, {lead}")
        });
        row([name.into(), format!("{angle}°")].into_iter().chain(errors));
    }
    heading(
        "Activation behind a band of 1.5 mm, in ms",
        &[
            "band",
            "plain, 0.005 mm",
            "grid, 0.5 mm",
            "split grid",
            "Delaunay",
        ],
    );
    for region in waves::SCARS
        .into_iter()
        .chain(["sigma_i_scale = 0.03", "sigma_i_scale = 0.2"])
    {
        let scene = waves::banded(region);
        let scenes = [scene.plain([0.0005, 0.1, 0.0], 0.005)].into_iter();
        let times = scenes
            .chain(MESHINGS.map(|meshing| scene.on(meshing, 0.05)))
            .map(|scene| {
                let time = scene.run().activations()[1];
                if time.is_nan() {
                    "block".into()
                } else {
                    format!("{time:.1}")
                }
            });
        row([format!("`{region}`")].into_iter().chain(times));
    }
}

fn spiral() {
    let tissue = Tissue {
        name: "isotropic",
        sigma_i: [1.6; 2],
        sigma_e: [1.6; 2],
    };
    let scene = Scene {
        probes: vec![vec![0.3, 0.3], vec![3.7, 3.7]],
        ..Scene::new(&[4.0, 4.0], tissue, LUO_RUDY, 500.0)
    };
    let pulse = |corner: &str, start| {
        format!(
            "{{ box = {{ min = [0, 0], max = {corner} }}, start = {start}, duration = 1, strength = 1e5 }}"
        )
    };
    let stimuli = format!(
        "stimulus=[{}, {}]",
        pulse("[0.1, 4]", 0),
        pulse("[3, 2]", 85)
    );
    let scene = scene.with(&["membrane.parameters.g_si=0", &stimuli]);
    let period = |run: Run| {
        let turns = [0, 1].map(|probe| {
            run.beats(probe)
                .rchunks_exact(4)
                .next()
                .map_or(f64::NAN, |t| t[3] - t[0])
        });
        match (turns[0] + turns[1]) / 6.0 {
            period if period.is_nan() => "none".into(),
            period => format!("{period:.1}"),
        }
    };
    heading(
        "A spiral's mean period over its last three turns, in ms",
        &["run", "period"],
    );
    for (name, scene) in [
        ("plain, 0.1 mm, 0.025 ms", scene.plain([0.01; 3], 0.025)),
        ("corrected, 0.5 mm", scene.clone()),
        (
            "corrected, 0.5 mm, Delaunay",
            scene.on(Meshing::Delaunay, 0.05),
        ),
        ("plain, 0.5 mm", scene.plain([0.05; 3], 0.05)),
    ] {
        row([name.into(), period(scene.run())]);
    }
}

fn prediction() {
    heading(
        "The error in a plain wave's velocity along and across the fibres, in %: measured (predicted)",
        &["case", "mesh", "0.125 mm", "0.25 mm", "0.5 mm"],
    );
    let sheet = |tissue, cells| Scene::new(&[0.0; 2], tissue, cells, 0.0);
    for (name, scene) in [
        ("ten Tusscher, Niederer's", sheet(NIEDERER, TEN_TUSSCHER)),
        (
            "LR1, better coupled, dt = 0.02",
            Scene {
                dt: 0.02,
                ..sheet(COUPLED, LUO_RUDY)
            },
        ),
        (
            "the same, consistent, dt = 0.1",
            Scene {
                dt: 0.1,
                ..sheet(COUPLED, LUO_RUDY).with(&["tissue.mass=consistent"])
            },
        ),
    ] {
        let solid = Scene {
            size: vec![0.0; 3],
            ..scene.clone()
        };
        let meshes = [
            ("grid", &solid, Meshing::Grid),
            ("Delaunay, 2D", &scene, Meshing::Delaunay),
            ("Delaunay, 3D", &solid, Meshing::Delaunay),
        ];
        for (mesh, scene, meshing) in meshes.into_iter().filter(|mesh| can_mesh(mesh.1, mesh.2)) {
            let word = |error: f64| {
                if error > -1.0 {
                    format!("{:+.0}", 100.0 * error)
                } else {
                    "block".into()
                }
            };
            let errors = [0.0125, 0.025, 0.05].map(|spacing| {
                let errors = [0, 1]
                    .map(|axis| waves::plain_error(&scene.on(meshing, spacing), axis).map(word));
                errors
                    .map(|[measured, predicted]| format!("{measured} ({predicted})"))
                    .join(", ")
            });
            row([name, mesh].map(String::from).into_iter().chain(errors));
        }
    }
}

fn main() {
    let Arguments { tables, cellml, .. } = Arguments::parse();
    for table in Table::value_variants() {
        match table {
            _ if !tables.is_empty() && !tables.contains(table) => {}
            Table::Activation => activation(&cellml),
            Table::Signals => signals(),
            Table::Spiral => spiral(),
            Table::Prediction => prediction(),
            Table::Cost => cost::print(),
        }
    }
}
