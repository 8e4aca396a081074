//! Whether a heart's size is believable, and in which unit it would be.

use std::ops::RangeInclusive;

use crate::Point;
use crate::cells::Kind;
use crate::whole::measure::edge_lengths;

/// In cm: from a small strand of tissue to a dilated human heart.
const EXTENT: RangeInclusive<f64> = 0.05..=20.0;
/// In cm: about the width of a cell.
const SHORTEST_EDGE: f64 = 0.002;
/// In cm: what cardiac meshes commonly have.
const USUAL_EDGE: f64 = 0.04;
/// Names, and lengths in cm.
const UNITS: [(&str, f64); 4] = [("m", 100.0), ("cm", 1.0), ("mm", 0.1), ("um", 1e-4)];

pub fn mean_edge(kind: Kind, points: &[Point; 8]) -> f64 {
    edge_lengths(kind, points).sum::<f64>() / kind.edges().len() as f64
}

fn is_plausible(extent: f64, edge: f64) -> bool {
    EXTENT.contains(&extent) && edge >= SHORTEST_EDGE
}

/// The unit that best suits a heart of this extent and mean edge, both in the file's numbers.
pub fn likely_unit(extent: f64, edge: f64) -> Option<&'static str> {
    let oddness = |unit: f64| (unit * edge / USUAL_EDGE).ln().abs();
    (UNITS.into_iter())
        .filter(|(_, unit)| is_plausible(unit * extent, unit * edge))
        .min_by(|a, b| oddness(a.1).total_cmp(&oddness(b.1)))
        .map(|(name, _)| name)
}

/// A warning if a heart of this extent and mean edge, in cm, is implausible. Its file was read
/// with a `unit` of so many cm.
pub fn doubt(extent: f64, edge: f64, unit: f64) -> Option<String> {
    if is_plausible(extent, edge) {
        return None;
    }
    let cure = match likely_unit(extent / unit, edge / unit) {
        Some(name) => format!("the file is probably in {name}, so set mesh.unit = \"{name}\""),
        None => "check mesh.unit, and that any torso or bath is a passive region".into(),
    };
    let [extent, edge] = [extent, edge].map(three_figures);
    Some(format!(
        "the heart is {extent} cm across, with edges of {edge} cm, which is implausible: {cure}"
    ))
}

fn three_figures(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
