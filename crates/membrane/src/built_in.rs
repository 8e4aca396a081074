//! The models that need no file. To add one:
//!
//! 1. Write `models/NAME.model`, in the notation that `notation.rs` describes.
//! 2. Add a line to `MODELS` below, and the name to `BUILT_IN_MODELS` in
//!    `crates/case/src/membrane.rs`, `docs/case-file.md` and `docs/membranes.md`.
//! 3. Add its peak and APD90, from an independent solver, to `tests/suite/summary.csv`, and its row
//!    to `reference.rs` beside it. The tests of rest, shocks and singular voltages, and the
//!    benchmark, take it up by themselves.

use crate::error::{error, find, listed};
use crate::{Definition, Result, notation};

macro_rules! text {
    ($($file:literal),+) => { concat!($(include_str!(concat!("../models/", $file, ".model"))),+) };
}

/// The spellings of the cell types of a transmural model.
const EPI: &[&str] = &["epi", "epicardial", "epicardium"];
const MID: &[&str] = &["mid", "m", "midmyocardial", "midmyocardium"];
const ENDO: &[&str] = &["endo", "endocardial", "endocardium"];

/// Name, equations and cell types, the default first.
const MODELS: &[(&str, &str, &[&[&str]])] = &[
    (
        "luo-rudy-1991",
        text!("luo-rudy-1991", "luo-rudy-sodium"),
        &[],
    ),
    (
        "luo-rudy-dynamic",
        text!("luo-rudy-dynamic", "luo-rudy-sodium"),
        &[],
    ),
    ("beeler-reuter", text!("beeler-reuter"), &[]),
    (
        "ten-tusscher-2004",
        text!("ten-tusscher-2004", "ten-tusscher"),
        &[EPI, MID, ENDO],
    ),
    (
        "ten-tusscher-2006",
        text!("ten-tusscher-2006", "ten-tusscher"),
        &[EPI, MID, ENDO],
    ),
    (
        "shannon-2004",
        text!("shannon-2004", "luo-rudy-sodium"),
        &[],
    ),
    ("tor-ord", text!("tor-ord"), &[ENDO, MID, EPI]),
    (
        "courtemanche",
        text!("courtemanche", "luo-rudy-sodium"),
        &[],
    ),
    (
        "stewart",
        text!("ten-tusscher-2006", "ten-tusscher", "stewart"),
        &[],
    ),
    (
        "rogers-mcculloch",
        text!("fitzhugh-nagumo", "rogers-mcculloch"),
        &[],
    ),
    ("fitzhugh-nagumo", text!("fitzhugh-nagumo"), &[]),
];

/// The names that [`Definition::built_in`] takes.
pub fn built_in_names() -> Vec<&'static str> {
    MODELS.iter().map(|model| model.0).collect()
}

impl Definition {
    /// The built-in model `name`. Ten Tusscher's have the `cell` types `epi` (the default), `mid`
    /// and `endo`; ToR-ORd has the same, and `endo` by default.
    pub fn built_in(name: &str, cell: Option<&str>) -> Result<Self> {
        let (name, text, cells) = find("built-in model", name, &built_in_names())
            .map(|index| MODELS[index])
            .map_err(|why| error!("{why}. There are {}", built_in_names().join(", ")))?;
        let chosen = match cell.map(str::to_lowercase) {
            None => cells.first(),
            Some(_) if cells.is_empty() => {
                return Err(error!("{name} has one type of cell only: do not name one"));
            }
            Some(cell) => Some(
                cells
                    .iter()
                    .find(|spellings| spellings.contains(&cell.as_str()))
                    .ok_or_else(|| {
                        let known = listed(cells.iter().map(|spellings| spellings[0]));
                        error!("{name} has no cell type `{cell}`: choose one of {known}")
                    })?,
            ),
        };
        notation::parse(name, text, chosen.map_or("", |spellings| spellings[0]))
    }
}
