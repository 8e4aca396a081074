//! First beats against `summary.csv`, which CVODES computed from the CellML files at a tolerance of
//! 10⁻¹⁰, with a pulse of 60 mV/ms from 1 to 2 ms.

use bidomain_membrane::{AdaptiveCell, Cell, Definition, Drive, Model};
use bidomain_testing::needs;

use crate::{assert_near, compile, shared};

/// Peak, APD90 and the voltage at 600 ms.
fn beat(model: &Model, dt: f64) -> [f64; 3] {
    let mut cell = Cell::new(model, &model.published());
    let mut v = vec![cell.v()];
    let per_ms = dt.recip().round() as usize;
    for step in 0..600 * per_ms {
        cell.step(
            step as f64 * dt,
            dt,
            if step / per_ms == 1 { 60.0 } else { 0.0 },
        );
        v.push(cell.v());
    }
    let largest = |of: &dyn Fn(usize) -> f64| {
        (1..v.len())
            .max_by(|&a, &b| of(a).total_cmp(&of(b)))
            .unwrap()
    };
    let (peak, upstroke) = (largest(&|i| v[i]), largest(&|i| v[i] - v[i - 1]));
    let end = (peak..v.len())
        .find(|&i| v[i] < 0.1 * v[peak] + 0.9 * v[0])
        .unwrap();
    [v[peak], (end - upstroke) as f64 * dt, cell.v()]
}

fn rows() -> impl Iterator<Item = Vec<&'static str>> {
    include_str!("summary.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
}

fn meets(definition: &Definition, row: &[&str]) {
    let [v0, peak, apd, end] = [3, 4, 8, 9].map(|column| row[column].parse().unwrap());
    let model = compile(definition);
    let (fine, coarse) = (beat(&model, 0.005), beat(&model, 0.05));
    println!(
        "{}: {fine:.2?} and {coarse:.2?} for {peak}, {apd}, {end}",
        definition.name()
    );
    assert_near(model.published().v, v0, 1e-3);
    assert_near(fine[0], peak, 0.5);
    assert_near(fine[1], apd, 0.2);
    assert_near(fine[2], end, 0.01);
    assert_near(coarse[1], apd, 0.01 * apd);
}

#[test]
fn built_in_models_meet_their_references() {
    for (trace, name, cell) in [
        ("luo_rudy_1991", "luo-rudy-1991", None),
        ("beeler_reuter_1977", "beeler-reuter", None),
        ("livshitz_rudy_2007_lrd_xr", "luo-rudy-dynamic", None),
        ("ten_tusscher_2004_epi", "ten-tusscher-2004", None),
        ("ten_tusscher_2006_epi", "ten-tusscher-2006", None),
        ("ten_tusscher_2006_M", "ten-tusscher-2006", Some("M")),
        ("ten_tusscher_2006_endo", "ten-tusscher-2006", Some("endo")),
        ("shannon_2004", "shannon-2004", None),
    ] {
        let row = rows().find(|row| row[0] == trace).unwrap();
        meets(&Definition::built_in(name, cell).unwrap(), &row);
    }
}

#[needs("membrane")]
#[test]
fn shared_cellml_files_meet_their_references_with_or_without_annotations() {
    let folder = shared();
    let bare = tempfile::tempdir().unwrap();
    for row in rows().filter(|row| !row[0].ends_with("_lrd_xr")) {
        let (path, copy) = (folder.join(row[1]), bare.path().join(row[1]));
        let annotated = Definition::cellml(&path, None, None).unwrap();
        meets(&annotated, &row);
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(&copy, text.replace("cmeta:id=", "cmeta:was=")).unwrap();
        assert_eq!(
            Definition::cellml(&copy, None, None).unwrap().notices(),
            annotated.notices()
        );
    }
}

#[test]
fn the_mid_cell_of_2004_has_the_longest_beat() {
    let apd = |cell| {
        let definition = Definition::built_in("ten-tusscher-2004", Some(cell)).unwrap();
        beat(&compile(&definition), 0.05)[1]
    };
    let [epi, mid, endo] = ["epi", "mid", "endo"].map(apd);
    assert!(
        mid > epi + 40.0 && mid > endo + 40.0 && epi != endo,
        "{epi} {mid} {endo}"
    );
}

/// The built-in model, its cell type, its CellML file, and the peak and APD90 from CVODES.
const HUMAN: [(&str, Option<&str>, &str, f64, f64); 5] = [
    (
        "courtemanche",
        None,
        "courtemanche_ramirez_nattel_1998",
        31.47,
        302.27,
    ),
    ("tor-ord", None, "ToRORd_dynCl_endo", 34.59, 261.88),
    ("tor-ord", Some("mid"), "ToRORd_dynCl_mid", 32.31, 348.41),
    ("tor-ord", Some("epi"), "ToRORd_dynCl_epi", 34.29, 234.09),
    (
        "stewart",
        None,
        "stewart_zhang_model_2008_ss",
        50.40,
        286.09,
    ),
];

#[needs("membrane")]
#[test]
fn the_atrial_ventricular_and_purkinje_cells_meet_their_references() {
    for (name, cell, _, peak, apd) in HUMAN {
        let model = compile(&Definition::built_in(name, cell).unwrap());
        let (fine, coarse) = (beat(&model, 0.005), beat(&model, 0.05));
        assert_near(fine[0], peak, 0.5);
        assert_near(fine[1], apd, 0.001 * apd);
        assert_near(coarse[1], apd, 0.01 * apd);
    }
}

#[needs("membrane")]
#[test]
fn the_atrial_ventricular_and_purkinje_cells_follow_their_files_through_three_beats() {
    let folder = shared();
    for (name, cell, file, ..) in HUMAN {
        let path = folder.join(file).with_extension("cellml");
        let definitions = [
            Definition::built_in(name, cell),
            Definition::cellml(&path, None, None),
        ];
        let mut cells = definitions.map(|definition| {
            let model = compile(&definition.unwrap());
            Cell::new(&model, &model.published())
        });
        let mut largest = 0.0f64;
        for step in 0..30_000 {
            let stimulus = if step % 10_000 / 20 == 1 { 60.0 } else { 0.0 };
            cells
                .iter_mut()
                .for_each(|cell| cell.step(0.0, 0.05, stimulus));
            largest = largest.max((cells[0].v() - cells[1].v()).abs());
            assert_near(cells[0].v(), cells[1].v(), 0.5);
        }
        println!("{file}: within {largest:.1e} mV");
    }
}

#[test]
fn error_control_meets_the_references_to_their_last_digits() {
    for (name, cell, _, peak, _) in HUMAN {
        let model = compile(&Definition::built_in(name, cell).unwrap());
        let mut cell = AdaptiveCell::new(&model, &model.published(), 1e-5);
        let (mut t, mut highest) = (0.0, cell.v());
        for (until, stimulus) in [(1.0, 0.0), (2.0, 60.0), (50.0, 0.0)] {
            while t < until {
                t = cell.step(t, until, Drive::Current(stimulus)).unwrap();
                highest = highest.max(cell.v());
            }
        }
        assert_near(highest, peak, 0.01);
    }
}
