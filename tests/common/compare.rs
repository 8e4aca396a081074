//! Comparing the results of runs.

use std::path::Path;

use bidomain::{Fields, Summary, Table};

/// A column of a run's CSV file.
#[track_caller]
pub fn column(out: &Path, file: &str, name: &str) -> Vec<f64> {
    let table = Table::read(out.join(file)).unwrap();
    table.column(name).expect(name).to_vec()
}

/// NaN is close to NaN alone.
#[track_caller]
pub fn assert_close<T: Into<f64> + Copy>(what: &str, found: &[T], expected: &[T], within: f64) {
    assert_eq!(found.len(), expected.len(), "the length of {what}");
    for (index, (&a, &b)) in found.iter().zip(expected).enumerate() {
        let (a, b): (f64, f64) = (a.into(), b.into());
        let is_close = (a - b).abs() <= within || a.is_nan() && b.is_nan();
        assert!(is_close, "{what}[{index}] is {a}, not {b}");
    }
}

/// The same steps, mesh and frames; and the same traces, fields and maps `within` mV or ms.
#[track_caller]
pub fn assert_same_results(found: &Path, expected: &Path, within: f64) {
    for name in ["step", "t_ms", "dt_ms"] {
        let [a, b] = [found, expected].map(|out| column(out, "steps.csv", name));
        assert_close(name, &a, &b, 1e-9);
    }
    for file in ["probes.csv", "ecg.csv"] {
        let [a, b] = [found, expected].map(|out| Table::read(out.join(file)).ok());
        assert_eq!(
            a.as_ref().map(|a| &a.columns),
            b.as_ref().map(|b| &b.columns)
        );
        for name in a.iter().flat_map(|table| &table.columns) {
            let [a, b] = [found, expected].map(|out| column(out, file, name));
            assert_close(name, &a, &b, within);
        }
    }
    let [a, b] = [found, expected].map(|out| Fields::open(out).unwrap());
    assert_eq!((a.times(), a.names()), (b.times(), b.names()));
    assert!(a.cells() == b.cells());
    let [p, q] = [&a, &b].map(|fields| fields.points().unwrap());
    assert_close("points", p.as_flattened(), q.as_flattened(), 1e-12);
    for (name, frame) in a
        .names()
        .iter()
        .flat_map(|n| (0..a.times().len()).map(move |f| (n, f)))
    {
        let [a, b] = [&a, &b].map(|fields| fields.frame(name, frame).unwrap());
        assert_close(&format!("{name}/{frame}"), &a, &b, within);
    }
    for name in ["activation", "repolarisation", "apd"] {
        assert_close(name, &a.map(name).unwrap(), &b.map(name).unwrap(), within);
    }
    let [a, b] = [found, expected].map(|out| {
        let probes = Summary::read(out).unwrap().probes.into_values();
        let values = probes.flat_map(|p| [p.activation_ms, p.repolarisation_ms, p.v_mV, p.ue_mV]);
        Vec::from_iter(values.map(|value| value.unwrap_or(f64::NAN)))
    });
    assert_close("the probes", &a, &b, within);
}
