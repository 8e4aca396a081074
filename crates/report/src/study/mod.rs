//! The page of a campaign.

mod charts;
mod measure;
pub mod performance_model;
mod prediction;
mod protocol;

use std::collections::BTreeSet;
use std::path::Path;

use bidomain_campaign::study::RANKS;
use bidomain_campaign::{State, Study};
use bidomain_results::Result;

use self::charts::{Reader, compared};
use self::measure::Row;
use crate::axis::Scale;
use crate::number::grouped;
use crate::page::Page;
use crate::run::provenance;
use crate::table::{Cell, Table};

/// A figure that is measured at each point.
struct Column {
    key: &'static str,
    heading: &'static str,
    read: Reader,
}

const fn column(key: &'static str, heading: &'static str, read: Reader) -> Column {
    Column { key, heading, read }
}

const ITERATIONS: Column = column("iterations", "iterations", |row| row.iterations());
const CONDITION: Column = column("condition", "κ", |row| {
    row.value(|run| run.solver.condition_mean)
});
const MESSAGES: Column = column("messages", "messages a step", |row| {
    row.value(|run| Some(run.parallel.messages_per_step))
});
const LARGEST_MEMORY: Column = column("megabytes_max_rank", "MB, largest rank", |row| {
    row.value(|run| Some(run.memory.peak_bytes_max_rank as f64 / 1e6))
});

const CONVERGENCE: [Column; 2] = [ITERATIONS, CONDITION];
const SPECTRUM: [Column; 2] = [
    column("lambda_max", "λ max", |row| {
        row.value(|run| run.solver.lambda_max_mean)
    }),
    column("lambda_min", "λ min", |row| {
        row.value(|run| run.solver.lambda_min_mean)
    }),
];
const TIMES: [Column; 8] = [
    column("setup_s", "set-up (s)", |row| row.setup_s()),
    column("solve_s", "solve (s a step)", |row| row.solve_s()),
    column("spread_percent", "spread (%)", |row| row.spread()),
    column("membrane_s", "membrane (s a step)", |row| row.membrane_s()),
    column("growth_rate", "growth rate", |row| row.growth),
    column("speedup", "speed-up", |row| row.speedup),
    column("ideal_speedup", "ideal", |row| row.ideal),
    column("efficiency_percent", "efficiency (%)", |row| row.efficiency),
];
const PARALLEL: [Column; 7] = [
    MESSAGES,
    column("kilobytes", "kB a step", |row| {
        row.value(|run| Some(run.parallel.bytes_per_step / 1e3))
    }),
    column("reductions", "reductions a step", |row| {
        row.value(|run| Some(run.parallel.reductions_per_step))
    }),
    column("node_imbalance", "node imbalance", |row| {
        row.value(|run| Some(run.parallel.node_imbalance))
    }),
    column("membrane_imbalance", "membrane imbalance", |row| {
        row.value(|run| Some(run.parallel.membrane_imbalance))
    }),
    column("megabytes_rank0", "MB, rank 0", |row| {
        row.value(|run| Some(run.memory.peak_bytes_rank0 as f64 / 1e6))
    }),
    LARGEST_MEMORY,
];

pub fn page(folder: &Path) -> Result<Page> {
    let study = Study::read(folder)?;
    let rows = measure::rows(&study, folder);
    let mut page = Page::new(&study.title);
    overview(&mut page, &study, &rows);
    if let Some(protocol) = &study.protocol {
        protocol::add(&mut page, &study, protocol, folder);
        return Ok(page);
    }
    protocol::last_beats(&mut page, &study, &rows);
    let chart = |names, scale, reader| compared(&study, &rows, names, scale, reader);

    page.heading("Convergence");
    page.figures([
        chart(
            ("iterations", "Iterations a step"),
            Scale::Wide,
            ITERATIONS.read,
        ),
        chart(
            ("condition", "Condition number κ"),
            Scale::Wide,
            CONDITION.read,
        ),
    ]);
    page.table("convergence", &table(&study, &rows, &CONVERGENCE));
    if rows.iter().any(|row| (SPECTRUM[0].read)(row).is_some()) {
        page.table("eigenvalues", &table(&study, &rows, &SPECTRUM));
    }

    page.heading("Time");
    if rows
        .iter()
        .any(|row| row.runs.iter().any(|run| run.host.oversubscribed))
    {
        page.notice("Points with more ranks than cores have true iterations and counts, and no times or speed-up.");
    }
    let [speedup, efficiency, growth] = charts::scaling(&study, &rows);
    let solve = chart(
        ("solve-time", "Solve time a step (s)"),
        Scale::Wide,
        |row| row.solve_s(),
    );
    page.figures([solve, growth, speedup, efficiency]);
    page.table("time", &table(&study, &rows, &TIMES));
    page.paragraph(
        "Times are medians over the repeats. Speed-up compares a step's solve and membrane time \
         with that on the fewest ranks. The growth rate is r in solve time ∝ unknownsʳ, from the \
         row before. Published times come from other machines.",
    );

    if rows
        .iter()
        .any(|row| row.point.ranks != rows[0].point.ranks)
    {
        page.heading("Communication and memory");
        page.figures([
            chart(
                ("messages", "Messages a step, busiest rank"),
                Scale::FromZero,
                MESSAGES.read,
            ),
            chart(
                ("memory", "Peak memory of the largest rank (MB)"),
                Scale::FromZero,
                LARGEST_MEMORY.read,
            ),
        ]);
        page.table("parallel", &table(&study, &rows, &PARALLEL));
        prediction::add(&mut page, &study, &rows);
    }
    let machines = rows.iter().flat_map(|row| &row.runs).map(provenance);
    for sentence in BTreeSet::from_iter(machines).iter().take(5) {
        page.paragraph(sentence);
    }
    Ok(page)
}

fn overview(page: &mut Page, study: &Study, rows: &[Row]) {
    page.paragraph(&study.description);
    if !study.source.is_empty() {
        page.paragraph(&format!(
            "Published figures: {}.",
            study.source.trim_end_matches('.')
        ));
    }
    let unfinished = rows
        .iter()
        .filter_map(|row| Some((row, row.unfinished.as_ref()?)));
    let finished = rows.len() - unfinished.clone().count();
    let mut facts = vec![("points finished", format!("{finished} of {}", rows.len()))];
    facts.extend(study.size.clone().map(|size| ("size", size)));
    let dof = rows
        .iter()
        .filter_map(|row| Some(row.runs.first()?.dof))
        .max();
    facts.extend(dof.map(|dof| ("unknowns at most", grouped(dof))));
    let repeats = rows.first().map(|row| row.point.folders.len());
    facts.extend(
        repeats
            .filter(|&n| n > 1 && study.protocol.is_none())
            .map(|n| ("repeats", n.to_string())),
    );
    page.facts(&facts);
    if !study.note.is_empty() {
        page.notice(&study.note);
    }
    if rows.iter().any(|row| row.point.samples.is_some()) {
        page.notice(
            "These figures are estimated from samples, each of which stands for the steps nearest \
             to it. A sample's time includes the set-up of its preconditioner.",
        );
    }
    for (row, state) in unfinished.filter(|(_, state)| matches!(state, State::Failed(_))) {
        page.notice(&format!(
            "{}: {state}",
            study.describe(&row.point.labels, None)
        ));
    }
}

/// The points with some of their figures, each followed by the published one.
fn table(study: &Study, rows: &[Row], columns: &[Column]) -> Table {
    let mut table = Table::default();
    for (axis, name) in study.axes.iter().enumerate() {
        let labels = rows
            .iter()
            .map(|row| Cell::Text(row.point.labels[axis].clone()));
        table.column(name, name, labels);
    }
    if !study.axes.iter().any(|name| name == RANKS) {
        table.column(
            RANKS,
            RANKS,
            rows.iter().map(|row| Cell::Count(row.point.ranks as u64)),
        );
    }
    let published = |table: &mut Table, key: &str| {
        let cell = |row: &Row| {
            study
                .published(row.point, key)
                .map_or(Cell::Empty, Cell::Published)
        };
        table.column(
            &format!("published_{key}"),
            "published",
            rows.iter().map(cell),
        );
    };
    let count = |row: &Row| {
        row.runs
            .first()
            .map_or(Cell::Empty, |run| Cell::Count(run.dof))
    };
    if table.column("dof", "unknowns", rows.iter().map(count)) {
        published(&mut table, "dof");
    }
    for &Column { key, heading, read } in columns {
        if table.column(key, heading, rows.iter().map(read)) {
            published(&mut table, key);
        }
        if CONVERGENCE.iter().any(|column| column.key == key) {
            let difference =
                |row: &Row| Some(100.0 * (read(row)? / study.published(row.point, key)? - 1.0));
            let cells = rows
                .iter()
                .map(|row| difference(row).map_or(Cell::Empty, Cell::Change));
            table.column(&format!("{key}_difference_percent"), "difference", cells);
        }
    }
    let state = |row: &Row| {
        let word = |state: &State| state.to_string().split(':').take(1).collect();
        row.unfinished
            .as_ref()
            .map(word)
            .map_or(Cell::Empty, Cell::Text)
    };
    table.column("state", "state", rows.iter().map(state));
    table
}
