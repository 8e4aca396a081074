//! A campaign's charts: curves along its main sweep, or bars if that has no numbers.

use bidomain_campaign::Study;

use super::measure::Row;
use crate::axis::Scale;
use crate::chart::{Bar, Figure, Series, Style, bars, lines};

/// Reads a figure from a row.
pub type Reader = fn(&Row) -> Option<f64>;

/// The sweep along which curves run, if all its labels are numbers.
fn numeric_axis(study: &Study) -> Option<usize> {
    let numeric = |&axis: &usize| {
        study
            .points
            .iter()
            .all(|p| p.labels[axis].parse::<f64>().is_ok())
    };
    study.along.filter(numeric)
}

pub fn curves<'r, 'a>(rows: &'r [Row<'a>]) -> impl Iterator<Item = &'r [Row<'a>]> {
    rows.chunk_by(|a, b| a.curve == b.curve)
}

fn sorted(points: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let mut points = Vec::from_iter(points);
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

/// Our figures, a series for each curve.
fn ours(study: &Study, rows: &[Row], x: impl Fn(&Row) -> Option<f64>, y: Reader) -> Vec<Series> {
    let series = curves(rows).map(|curve| Series {
        name: study.describe(&curve[0].point.labels, study.along),
        colour: curve[0].curve,
        style: Style::Measured,
        points: sorted(curve.iter().filter_map(|row| x(row).zip(y(row)))),
    });
    series.collect()
}

/// A figure at every point, beside the published one if `names.0` is the name of such.
pub fn compared(
    study: &Study,
    rows: &[Row],
    names: (&str, &str),
    scale: Scale,
    y: Reader,
) -> Option<Figure> {
    let Some(axis) = numeric_axis(study) else {
        let bar = |row: &Row| Bar {
            name: study.describe(&row.point.labels, None),
            colour: if study.along.is_some() { row.curve } else { 0 },
            value: y(row),
            published: study.published(row.point, names.0),
        };
        return bars(names, &Vec::from_iter(rows.iter().map(bar)));
    };
    let mut series = ours(study, rows, |row| row.point.labels[axis].parse().ok(), y);
    for curve in curves(rows) {
        let published = study.published.iter();
        let published = published.filter(|row| row.matches(&curve[0].point.labels, Some(axis)));
        let points = published.filter_map(|row| {
            Some((
                row.labels[axis].as_ref()?.parse().ok()?,
                *row.figures.get(names.0)?,
            ))
        });
        series.push(Series {
            name: "published".into(),
            colour: curve[0].curve,
            style: Style::Published,
            points: sorted(points),
        });
    }
    lines(names, (&study.axes[axis], Scale::Swept), scale, series)
}

/// Speed-up and efficiency against the ideal, and the solve time against the size.
pub fn scaling(study: &Study, rows: &[Row]) -> [Option<Figure>; 3] {
    let ranks = |row: &Row| Some(row.point.ranks as f64);
    let against_ideal = |names, scale, y: Reader, ideal: Reader| {
        let mut series = ours(study, rows, ranks, y);
        series.iter().find(|one| one.points.len() > 1)?;
        let ideals = ours(study, rows, ranks, ideal).into_iter();
        series.extend(ideals.map(|one| Series {
            name: "ideal".into(),
            style: Style::Ideal,
            ..one
        }));
        lines(names, ("ranks", Scale::Swept), scale, series)
    };
    let speedup = if study.weak {
        "Scaled speed-up"
    } else {
        "Speed-up"
    };
    let growth = rows.iter().find_map(|row| row.growth).and_then(|_| {
        let per_unknown: Reader = |row| Some(1e6 * row.solve_s()? / row.dof()?);
        let names = ("growth", "Solve time an unknown (µs): level is linear cost");
        let series = ours(study, rows, |row| row.dof(), per_unknown);
        lines(names, ("unknowns", Scale::Swept), Scale::Wide, series)
    });
    [
        against_ideal(
            ("speedup", speedup),
            Scale::Swept,
            |row| row.speedup,
            |row| row.ideal,
        ),
        against_ideal(
            ("efficiency", "Efficiency (%)"),
            Scale::FromZero,
            |row| row.efficiency,
            |row| row.ideal.and(Some(100.0)),
        ),
        growth,
    ]
}
