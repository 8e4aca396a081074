//! The table and the plots of a campaign's protocol, and the probes of any other campaign.

use std::collections::BTreeSet;
use std::path::Path;

use bidomain_campaign::Study;
use bidomain_campaign::protocol::{Beat, Kind, Outcome, Protocol, Response, Trial};
use bidomain_campaign::study::Point;

use super::measure::Row;
use crate::axis::Scale;
use crate::chart::{Series, Style, lines};
use crate::number::rounded;
use crate::page::Page;
use crate::table::{Cell, Table};

/// The most probes that get columns and curves.
const MOST_PROBES: usize = 8;

/// A trial that has been run.
struct Answered<'a> {
    point: &'a Point,
    trial: &'a Trial,
    response: Response,
}

impl Answered<'_> {
    fn beat(&self, probe: &str) -> Option<Beat> {
        self.response.beats.iter().find(|own| own.0 == probe)?.1
    }

    /// From the pulse to the last activation anywhere, in ms.
    fn activity(&self) -> Option<f64> {
        Some((self.response.rhythm.last_activation_ms? - self.trial.onset).max(0.0))
    }
}

fn label_columns<'a>(
    table: &mut Table,
    study: &Study,
    points: impl Iterator<Item = &'a Point> + Clone,
) {
    for (axis, name) in study.axes.iter().enumerate() {
        table.column(
            name,
            name,
            points
                .clone()
                .map(|point| Cell::Text(point.labels[axis].clone())),
        );
    }
}

pub fn add(page: &mut Page, study: &Study, protocol: &Protocol, folder: &Path) {
    let mut answered = Vec::new();
    for point in &study.points {
        let name = study.describe(&point.labels, None);
        let said = |text: String| {
            if name.is_empty() {
                text
            } else {
                format!("{name}: {text}")
            }
        };
        match protocol.finding(&point.trials, folder) {
            Some(Ok(text)) => page.facts(&[(&name, text)]),
            Some(Err(why)) => page.notice(&said(why)),
            None => page.paragraph(&said("not every trial has finished".into())),
        }
        let first = answered.len();
        answered.extend(point.trials.iter().filter_map(|trial| {
            Some(Answered {
                point,
                trial,
                response: trial.response(folder)?,
            })
        }));
        answered[first..].sort_by(|a, b| a.trial.value.total_cmp(&b.trial.value));
    }
    let probes = BTreeSet::from_iter(
        answered
            .iter()
            .flat_map(|row| &row.response.beats)
            .map(|probe| &*probe.0),
    );
    let probes = Vec::from_iter(probes.into_iter().take(MOST_PROBES));
    plots(page, study, protocol, &answered, &probes);
    page.table("protocol", &table(study, protocol, &answered, &probes));
}

fn heading(protocol: &Protocol) -> String {
    match &*protocol.unit {
        "" => protocol.quantity().into(),
        unit => format!("{} ({unit})", protocol.quantity()),
    }
}

/// Where a trial lies in a plot, for one probe.
type Placing<'a> = &'a dyn Fn(&Answered, &str) -> Option<(f64, f64)>;

fn plots(
    page: &mut Page,
    study: &Study,
    protocol: &Protocol,
    answered: &[Answered],
    probes: &[&str],
) {
    let curves = |probes: &[&str], place: Placing| {
        let of_points = answered.chunk_by(|a, b| std::ptr::eq(a.point, b.point));
        let pairs = of_points.flat_map(|rows| probes.iter().map(move |&probe| (rows, probe)));
        Vec::from_iter(pairs.enumerate().map(|(colour, (rows, probe))| {
            let mut points = Vec::from_iter(rows.iter().filter_map(|row| place(row, probe)));
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let name = format!("{}, {probe}", study.describe(&rows[0].point.labels, None));
            Series {
                name: name.trim_matches([',', ' ']).into(),
                colour,
                style: Style::Measured,
                points,
            }
        }))
    };
    let values = heading(protocol);
    let by_value = |names, scale, series| lines(names, (&values, Scale::Linear), scale, series);
    let title = format!("{}: 1 for yes, 0 for no", protocol.outcome.name());
    let outcomes = curves(&[""], &|row, _| {
        Some((row.trial.value, row.response.has(protocol.outcome).into()))
    });
    let outcomes = by_value(("outcome", &*title), Scale::FromZero, outcomes);
    if protocol.outcome != Outcome::Capture {
        let activity = curves(&[""], &|row, _| Some((row.trial.value, row.activity()?)));
        return page.figures([
            outcomes,
            by_value(
                ("activity", "From the stimulus to the last activation (ms)"),
                Scale::FromZero,
                activity,
            ),
        ]);
    }
    if protocol.kind == Kind::Bisection {
        let latency = curves(probes, &|row, probe| {
            Some((
                row.trial.value,
                row.beat(probe)?.activation - row.trial.onset,
            ))
        });
        return page.figures([
            outcomes,
            by_value(
                ("latency", "From the stimulus to activation (ms)"),
                Scale::Linear,
                latency,
            ),
        ]);
    }
    let restitution = curves(probes, &|row, probe| {
        row.beat(probe)?
            .diastolic_interval
            .zip(row.beat(probe)?.apd)
    });
    // Two beats at nearly one interval tell nothing of the slope.
    let slopes = restitution.iter().flat_map(|curve| {
        let pairs = (curve.points.array_windows()).filter(|[a, b]| b.0 - a.0 > 1.0);
        pairs.map(|[a, b]| ((b.1 - a.1) / (b.0 - a.0), curve.name.clone()))
    });
    let steepest = slopes.max_by(|a, b| a.0.total_cmp(&b.0));
    let durations = curves(probes, &|row, probe| {
        Some((row.trial.value, row.beat(probe)?.apd?))
    });
    let velocities = curves(&[""], &|row, _| {
        Some((row.trial.value, row.response.velocity?))
    });
    page.figures([
        lines(
            ("restitution", "APD (ms)"),
            ("diastolic interval (ms)", Scale::Linear),
            Scale::Linear,
            restitution,
        ),
        by_value(("apd", "APD (ms)"), Scale::Linear, durations),
        by_value(
            ("velocity", "Conduction velocity between the probes (m/s)"),
            Scale::Linear,
            velocities,
        ),
    ]);
    if let Some((slope, curve)) = steepest {
        page.paragraph(&format!(
            "The steepest slope of APD against the diastolic interval is {} ({curve}).",
            rounded(slope)
        ));
    }
    let beats = answered
        .iter()
        .flat_map(|row| &row.response.beats)
        .filter_map(|probe| probe.1);
    if protocol.kind == Kind::S1S2 && beats.into_iter().any(|beat| beat.apd.is_none()) {
        page.notice("Some beats had not repolarised when their runs ended, and have no APD: raise the case's time.end.");
    }
}

fn table(study: &Study, protocol: &Protocol, answered: &[Answered], probes: &[&str]) -> Table {
    let mut table = Table::default();
    let rows = || answered.iter();
    label_columns(&mut table, study, rows().map(|row| row.point));
    table.column(
        "value",
        &heading(protocol),
        rows().map(|row| Cell::Exact(row.trial.value)),
    );
    let word = |row: &Answered| {
        Cell::Text(
            if row.response.has(protocol.outcome) {
                "yes"
            } else {
                "no"
            }
            .into(),
        )
    };
    table.column("outcome", protocol.outcome.name(), rows().map(word));
    if protocol.outcome != Outcome::Capture {
        table.column(
            "activity_ms",
            "last activation (ms after)",
            rows().map(Answered::activity),
        );
        table.column(
            "period_ms",
            "period (ms)",
            rows().map(|row| row.response.rhythm.period_ms),
        );
        return table;
    }
    for probe in probes {
        let mut column = |key: &str, heading: &str, value: fn(Beat, &Trial) -> Option<f64>| {
            let values = rows().map(|row| value(row.beat(probe)?, row.trial));
            table.column(
                &format!("{probe}_{key}_ms"),
                &format!("{probe}: {heading} (ms)"),
                values,
            );
        };
        column("latency", "latency", |beat, trial| {
            Some(beat.activation - trial.onset)
        });
        column("di", "DI", |beat, _| beat.diastolic_interval);
        column("apd", "APD", |beat, _| beat.apd);
    }
    table.column(
        "velocity_m_per_s",
        "velocity (m/s)",
        rows().map(|row| row.response.velocity),
    );
    table
}

/// The last beat at the probes of each point, if any has one that is over.
pub fn last_beats(page: &mut Page, study: &Study, rows: &[Row]) {
    let probes = rows
        .iter()
        .filter_map(|row| row.runs.first())
        .flat_map(|run| &run.probes);
    let probes = BTreeSet::from_iter(
        probes
            .filter(|probe| probe.1.apd_ms.is_some())
            .map(|probe| probe.0),
    );
    if probes.is_empty() {
        return;
    }
    // A dose is swept as factors, such as `*0.8`.
    let number = |row: &Row, axis: usize| {
        row.point.labels[axis]
            .trim_start_matches('*')
            .parse::<f64>()
            .ok()
    };
    let mut axes = study.along.into_iter().chain(0..study.axes.len());
    let axis = axes.find(|&axis| rows.iter().all(|row| number(row, axis).is_some()));
    let mut table = Table::default();
    let mut curves = Vec::<Series>::new();
    label_columns(&mut table, study, rows.iter().map(|row| row.point));
    for name in probes.into_iter().take(MOST_PROBES) {
        let times = |row: &Row| {
            let probe = row.runs.first()?.probes.get(name)?;
            let beat = probe.activations_ms.len().checked_sub(1)?;
            Some((
                beat,
                probe.activations_ms[beat],
                probe.repolarisations_ms.get(beat).copied().flatten(),
            ))
        };
        let apd = |row: &Row| times(row).and_then(|(_, start, end)| Some(end? - start));
        let counts = rows
            .iter()
            .map(|row| times(row).map_or(Cell::Empty, |(beat, ..)| Cell::Count(beat as u64 + 1)));
        table.column(&format!("{name}_beats"), &format!("{name}: beats"), counts);
        table.column(
            &format!("{name}_activation_ms"),
            &format!("{name}: activation (ms)"),
            rows.iter().map(|row| Some(times(row)?.1)),
        );
        table.column(
            &format!("{name}_apd_ms"),
            &format!("{name}: APD (ms)"),
            rows.iter().map(apd),
        );
        for row in rows {
            let label = format!("{}, {name}", study.describe(&row.point.labels, axis));
            let label = label.trim_start_matches([',', ' ']);
            let known = curves
                .iter()
                .position(|curve| curve.name == label)
                .unwrap_or_else(|| {
                    curves.push(Series {
                        name: label.into(),
                        colour: curves.len(),
                        style: Style::Measured,
                        points: Vec::new(),
                    });
                    curves.len() - 1
                });
            let along = axis.and_then(|axis| number(row, axis));
            curves[known].points.extend(along.zip(apd(row)));
        }
    }
    page.heading("The last beat at the probes");
    let along = axis.map_or("", |axis| &study.axes[axis]);
    page.figures([lines(
        ("apd", "APD (ms)"),
        (along, Scale::Linear),
        Scale::Linear,
        curves,
    )]);
    page.table("last-beats", &table);
}
