//! Tests of the cell models and their integrator.

mod adaptive;
mod built_in;
mod cellml;
mod imports;
mod markup;
mod reference;
mod refusals;
#[path = "../../../../benches/membrane/scalar.rs"]
mod scalar;
mod stepping;
mod stiff;
mod trouble;
mod variables;

use std::path::{Path, PathBuf};

use bidomain_membrane::{Cell, Definition, Gates, Model};

/// The built-in model that beats by itself.
const PACEMAKER: &str = "stewart";

/// The folder of other people's CellML files.
fn shared() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/membrane")
}

fn compile(definition: &Definition) -> Model {
    Model::new(definition, Gates::RushLarsen).unwrap()
}

fn built_in(name: &str) -> Model {
    compile(&Definition::built_in(name, None).unwrap())
}

/// The cell after `end` ms without a stimulus.
fn left_alone(model: &Model, dt: f64, end: f64) -> Cell {
    let mut cell = Cell::new(model, &model.published());
    (0..(end / dt).round() as usize).for_each(|step| cell.step(step as f64 * dt, dt, 0.0));
    cell
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected} ± {tolerance}"
    );
}

#[track_caller]
fn assert_says<T>(result: bidomain_membrane::Result<T>, words: &str) {
    let message = result.err().expect("it should be refused").to_string();
    assert!(message.contains(words), "`{words}` is not in: {message}");
}
