//! The page of one run.

use std::path::Path;

use bidomain_results::summary::{Probe, Status};
use bidomain_results::{Fields, Result, Summary, Table as Csv, folder};

use crate::axis::Scale;
use crate::chart::{Bar, Figure, Series, Style, bars, lines};
use crate::number::{grouped, plain, rounded};
use crate::page::Page;
use crate::rhythm;
use crate::table::{Cell, Table};
use crate::{maps, twelve_leads};

/// The most traces that one chart can tell apart.
const MOST_TRACES: usize = 20;

pub fn page(folder: &Path) -> Result<Page> {
    let named = folder.canonicalize().unwrap_or(folder.into());
    let mut page = Page::new(&named.file_name().unwrap_or_default().to_string_lossy());
    let has = |name| folder.join(name).is_file();
    let csv = |name| has(name).then(|| Csv::read(folder.join(name))).transpose();
    let summary = has(folder::SUMMARY)
        .then(|| Summary::read(folder))
        .transpose()?;
    match &summary {
        Some(summary) => overview(&mut page, summary),
        None => page
            .notice("This run is still going, or was killed. The page shows what it has stored."),
    }
    if has(folder::FIELDS) {
        let drawn = Fields::open(folder).and_then(|fields| {
            let beats = rhythm::add(&mut page, folder, &fields);
            maps::add(&mut page, &fields).and(beats)
        });
        if let Err(error) = drawn {
            log::warn!("the report lacks maps: {error}");
            page.notice(&format!("Maps are missing: {error}"));
        }
    }
    if let Some(csv) = csv(folder::PROBES)?.filter(|csv| csv.columns.len() > 1) {
        page.heading("Probes");
        page.figures([
            traces(("probes-v", "v (mV)"), &csv, "_v_mV"),
            traces(("probes-ue", "ue (mV)"), &csv, "_ue_mV"),
        ]);
        if let Some(summary) = &summary {
            page.table("probes", &probes(summary));
            if (summary.probes.values()).any(|probe| probe.activations_ms.len() > 1) {
                page.table("beats", &beats(summary));
            }
        }
    }
    let ecg = folder::expects_ecg(folder).then(|| csv(folder::ECG));
    if let Some(csv) = ecg.transpose()?.flatten() {
        page.heading("ECG");
        let sheet = twelve_leads::sheet(&csv);
        let on_sheet = twelve_leads::LAYOUT
            .as_flattened()
            .iter()
            .chain(&["RA", "LA", "LL"]);
        let on_sheet = Vec::from_iter(on_sheet.filter(|_| sheet.is_some()).copied());
        sheet.into_iter().for_each(|sheet| page.figure(sheet));
        // Leads overlap too much to share a chart.
        let leads = csv
            .columns
            .iter()
            .filter_map(|name| Some((name, name.strip_suffix("_mV")?)))
            .filter(|(_, lead)| !on_sheet.contains(&lead.trim_end_matches("_electrode")));
        page.figures(
            leads
                .take(MOST_TRACES)
                .enumerate()
                .map(|(index, (column, lead))| {
                    let names = (&*format!("ecg-{}", index + 1), &*format!("{lead} (mV)"));
                    over_time(names, Scale::Linear, &csv, [("", column.as_str())])
                }),
        );
    }
    page.heading("Solver");
    let mut figures = Vec::new();
    if let Some(csv) = csv(folder::STEPS)? {
        let one = |names, scale, column| over_time(names, scale, &csv, [("", column)]);
        let times = [("solve", "solve_s"), ("membrane", "membrane_s")];
        figures.extend([
            one(("iterations", "Iterations"), Scale::FromZero, "iterations"),
            one(("dt", "Time step (ms)"), Scale::Wide, "dt_ms"),
            one(
                ("condition", "Condition number κ"),
                Scale::Wide,
                "condition",
            ),
            over_time(
                ("step-time", "Wall time of a step (s)"),
                Scale::FromZero,
                &csv,
                times,
            ),
        ]);
    }
    figures.extend(summary.as_ref().map(time_spent));
    page.figures(figures);
    if let Some(summary) = &summary {
        page.paragraph(&provenance(summary));
    }
    Ok(page)
}

fn overview(page: &mut Page, summary: &Summary) {
    let reason = summary.message.as_deref().unwrap_or("no reason was given");
    match summary.status {
        Status::Finished => {}
        Status::Stopped => page.notice(&format!("This run stopped early: {reason}")),
        Status::Failed => page.notice(&format!("This run failed: {reason}")),
    }
    page.paragraph(&format!("Solver: {}", summary.solver.description));
    page.facts(&[
        ("simulated", format!("{} ms", plain(summary.t_ms))),
        ("unknowns", grouped(summary.dof)),
        ("steps", grouped(summary.steps)),
        ("iterations a step", rounded(summary.solver.iterations_mean)),
        (
            "activated",
            format!("{:.0}%", 100.0 * summary.activation.fraction),
        ),
        ("ranks", grouped(summary.ranks as u64)),
        ("wall time", format!("{} s", rounded(summary.seconds.total))),
        (
            "memory",
            format!(
                "{} MB",
                rounded(summary.memory.peak_bytes_total as f64 / 1e6)
            ),
        ),
    ]);
    if summary.host.oversubscribed {
        page.notice("There were more ranks than cores, so the wall times say nothing of speed.");
    }
}

/// The software and hardware, in a sentence.
pub fn provenance(summary: &Summary) -> String {
    let Summary { versions, host, .. } = summary;
    format!(
        "Measured with bidomain {} (PETSc {}, {}) on {}: {}, {} cores.",
        versions.bidomain,
        versions.petsc,
        versions.vector_instructions,
        host.name,
        host.cpu,
        host.cores
    )
}

/// A chart of some columns, each with a name for the legend.
fn over_time<'a>(
    names: (&str, &str),
    scale: Scale,
    csv: &Csv,
    columns: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Option<Figure> {
    let times = csv.column("t_ms")?;
    let series = columns
        .into_iter()
        .enumerate()
        .filter_map(|(colour, (name, column))| {
            let values = csv.column(column)?.iter().copied();
            let points = times.iter().copied().zip(values).collect();
            Some(Series {
                name: name.into(),
                colour,
                style: Style::Trace,
                points,
            })
        });
    lines(names, ("time (ms)", Scale::Linear), scale, series.collect())
}

fn traces((name, title): (&str, &str), csv: &Csv, ending: &str) -> Option<Figure> {
    let columns = csv.columns.iter();
    let mut columns =
        Vec::from_iter(columns.filter_map(|c| Some((c.strip_suffix(ending)?, c.as_str()))));
    let title = match columns.len() {
        0..=MOST_TRACES => title.into(),
        all => format!("{title}, the first {MOST_TRACES} of {all} probes"),
    };
    columns.truncate(MOST_TRACES);
    over_time((name, &title), Scale::Linear, csv, columns)
}

fn probes(summary: &Summary) -> Table {
    let mut table = Table::default();
    let names = summary.probes.keys().map(|name| Cell::Text(name.clone()));
    table.column("probe", "probe", names);
    let mut column = |key, heading, value: fn(&Probe) -> Option<f64>| {
        table.column(key, heading, summary.probes.values().map(value));
    };
    column("x_cm", "x (cm)", |probe| Some(probe.at[0]));
    column("y_cm", "y (cm)", |probe| Some(probe.at[1]));
    column("z_cm", "z (cm)", |probe| Some(probe.at[2]));
    column("activation_ms", "activation (ms)", |probe| {
        probe.activation_ms
    });
    column("repolarisation_ms", "repolarisation (ms)", |probe| {
        probe.repolarisation_ms
    });
    column("apd_ms", "APD (ms)", |probe| probe.apd_ms);
    column("v_mV", "last v (mV)", |probe| probe.v_mV);
    column("ue_mV", "last ue (mV)", |probe| probe.ue_mV);
    table
}

/// A row for each beat at each probe.
fn beats(summary: &Summary) -> Table {
    let probes = summary.probes.iter();
    let rows = probes.flat_map(|(name, probe)| {
        (0..probe.activations_ms.len()).map(move |beat| (name, probe, beat))
    });
    let mut table = Table::default();
    let names = rows.clone().map(|(name, ..)| Cell::Text(name.clone()));
    table.column("probe", "probe", names);
    let numbers = rows
        .clone()
        .map(|(.., beat)| Cell::Text((beat + 1).to_string()));
    table.column("beat", "beat", numbers);
    let mut column = |key, heading, value: fn(&Probe, usize) -> Option<f64>| {
        let values = rows.clone().map(|(_, probe, beat)| value(probe, beat));
        table.column(key, heading, values);
    };
    column("activation_ms", "activation (ms)", |probe, beat| {
        Some(probe.activations_ms[beat])
    });
    column("repolarisation_ms", "repolarisation (ms)", |probe, beat| {
        *probe.repolarisations_ms.get(beat)?
    });
    column("apd_ms", "APD (ms)", |probe, beat| {
        Some((*probe.repolarisations_ms.get(beat)?)? - probe.activations_ms[beat])
    });
    column("cycle_ms", "cycle length (ms)", |probe, beat| {
        Some(probe.activations_ms[beat] - probe.activations_ms[beat.checked_sub(1)?])
    });
    table
}

fn time_spent(summary: &Summary) -> Option<Figure> {
    let time = &summary.seconds;
    let rest = time.total - time.setup - time.solve - time.membrane - time.output;
    let parts = [
        ("solve", time.solve),
        ("membrane", time.membrane),
        ("set-up", time.setup),
        ("output", time.output),
        ("other", rest.max(0.0)),
    ];
    let bar = |(colour, (name, seconds)): (usize, (&str, f64))| Bar {
        name: format!("{name}, {:.0}%", 100.0 * seconds / time.total.max(1e-9)),
        colour,
        value: Some(seconds),
        published: None,
    };
    bars(
        ("time", "Where the time went (s)"),
        &Vec::from_iter(parts.into_iter().enumerate().map(bar)),
    )
}
