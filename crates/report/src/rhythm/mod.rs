//! A run's beats: their durations and velocities, alternans, and re-entry.

mod measure;
mod reentry;
mod tips;
mod velocity;

use std::path::Path;

use bidomain_results::beats::Beats;
use bidomain_results::summary::Rhythm;
use bidomain_results::{Fields, Result};

use self::measure::{Beat, BeatMaps, difference, finite, median};
use crate::axis::Scale;
use crate::chart::{Series, Style, lines};
use crate::maps::{self, Legend, Panel, SIGNED, View};
use crate::number::{plain, rounded};
use crate::page::Page;
use crate::table::{Cell, Table};

/// APD alternates at a node if it changes by more than so many ms, and back again.
const ALTERNANS: f32 = 2.0;
/// A beat stands for the tissue if it has reached this share of the nodes that any has.
const WIDESPREAD: f64 = 0.5;
/// A beat is over once this share of them has repolarised.
const OVER: f64 = 0.95;
/// Up to so many beats each get a tick.
const FEW: usize = 6;

/// Adds what there is to say of the beats.
pub fn add(page: &mut Page, folder: &Path, fields: &Fields) -> Result<()> {
    let points = fields.points()?;
    let source = BeatMaps {
        fields,
        beats: Beats::open(folder)?,
        nodes: points.len(),
    };
    let rhythm = Rhythm::read(folder);
    let beats = source.measure(&points)?;
    if beats.len() == 1 {
        if let Some(velocity) = beats[0].velocity {
            page.paragraph(&format!(
                "One beat, with a median conduction velocity of {} m/s.",
                rounded(velocity)
            ));
        }
        return Ok(());
    }
    let first = source.map("activation", 0)?;
    let views = maps::views_of(fields, &first)?;
    let outlasting = rhythm.as_ref().filter(|rhythm| rhythm.outlasted);
    if let Some(rhythm) = outlasting {
        reentry::add(page, &source, &views, rhythm)?;
    }
    page.heading("Beats");
    if let Some(last) = rhythm
        .as_ref()
        .filter(|rhythm| !rhythm.outlasted)
        .and_then(|rhythm| rhythm.last_stimulus_ms)
    {
        page.paragraph(&format!(
            "No activity has outlasted the last stimulus, at {} ms.",
            plain(last)
        ));
    }
    alternans(page, &source, &views, &beats)?;
    let chart = |names, value: fn(&Beat) -> Option<f64>| {
        let widespread = (1..)
            .zip(&beats)
            .filter(|(_, beat)| beat.activated >= WIDESPREAD);
        let series = Series {
            name: String::new(),
            colour: 0,
            style: Style::Measured,
            points: widespread
                .filter_map(|(number, beat)| Some((f64::from(number), value(beat)?)))
                .collect(),
        };
        let count = if beats.len() <= FEW {
            Scale::Swept
        } else {
            Scale::Linear
        };
        lines(names, ("beat", count), Scale::Linear, vec![series])
    };
    page.figures([
        chart(("beats-apd", "Median APD (ms)"), |beat| {
            beat.apd.filter(|_| beat.repolarised >= WIDESPREAD)
        }),
        chart(
            ("beats-velocity", "Median conduction velocity (m/s)"),
            |beat| beat.velocity,
        ),
    ]);
    page.table("tissue-beats", &table(&beats));
    page.paragraph("A beat is each node's own first, second or later activation. Values are medians over the nodes.");
    if outlasting.is_none() {
        last_beat(page, &source, &views, &beats)?;
    }
    page.paragraph("The maps that follow are those of the first beat.");
    Ok(())
}

/// The maps of the last beat that is over, unless that is the first.
fn last_beat(page: &mut Page, source: &BeatMaps, views: &[View], beats: &[Beat]) -> Result<()> {
    let is_over =
        |beat: &Beat| beat.activated >= WIDESPREAD && beat.repolarised >= OVER * beat.activated;
    let Some(last) = beats.iter().rposition(is_over).filter(|&last| last > 0) else {
        return Ok(());
    };
    for (map, title) in [
        ("activation", "Activation time"),
        ("apd", "Action potential duration"),
    ] {
        let field = source.map(map, last)?;
        let name = format!("last-{map}");
        let title = format!("{title} of beat {}", last + 1);
        maps::row(
            page,
            Legend::of_times(&name, &title),
            Panel::each(views, &field),
        );
    }
    Ok(())
}

fn table(beats: &[Beat]) -> Table {
    let mut table = Table::default();
    table.column("beat", "beat", (1..=beats.len() as u64).map(Cell::Count));
    let mut column = |key, heading, value: fn(&Beat) -> Option<f64>| {
        table.column(key, heading, beats.iter().map(value));
    };
    column("nodes_percent", "nodes (%)", |beat| {
        Some(100.0 * beat.activated)
    });
    column("first_ms", "first (ms)", |beat| Some(beat.span?[0]));
    column("last_ms", "last (ms)", |beat| Some(beat.span?[1]));
    column("cycle_ms", "cycle length (ms)", |beat| beat.cycle);
    column("di_ms", "diastolic interval (ms)", |beat| beat.diastolic);
    column("apd_ms", "APD (ms)", |beat| beat.apd);
    column("velocity_m_per_s", "velocity (m/s)", |beat| beat.velocity);
    table
}

/// Looks for long-short-long or the reverse in the last beats that are over.
fn alternans(page: &mut Page, source: &BeatMaps, views: &[View], beats: &[Beat]) -> Result<()> {
    let Some(last) = beats
        .iter()
        .rposition(|beat| beat.repolarised >= OVER)
        .filter(|&last| last >= 2)
    else {
        return Ok(());
    };
    let apds = (last.saturating_sub(3)..=last).map(|beat| source.map("apd", beat));
    let apds = apds.collect::<Result<Vec<_>>>()?;
    let changes = Vec::from_iter(
        apds.windows(2)
            .map(|pair| Vec::from_iter(difference(&pair[1], &pair[0]))),
    );
    let latest = &changes[changes.len() - 1];
    let alternates = |node: &usize| {
        let turns = |pair: &[Vec<f32>]| pair[0][*node] * pair[1][*node] < 0.0;
        latest[*node].abs() > ALTERNANS && changes.windows(2).all(turns)
    };
    let alternating = Vec::from_iter(
        (0..source.nodes)
            .filter(alternates)
            .map(|node| latest[node]),
    );
    let nodes = finite(latest).max(1) as f64;
    let range = format!("beats {} to {}", last + 2 - apds.len(), last + 1);
    if (alternating.len() as f64) < 0.05 * nodes {
        page.paragraph(&format!(
            "There is no alternans of more than {ALTERNANS} ms in {range}."
        ));
        return Ok(());
    }
    let longer = alternating.iter().filter(|&&change| change > 0.0).count();
    let is_discordant = longer.min(alternating.len() - longer) as f64 > 0.02 * nodes;
    page.paragraph(&format!(
        "{} alternans in {range}: APD alternates at {:.0}% of the nodes, by a median of {} ms.",
        if is_discordant {
            "Discordant"
        } else {
            "Concordant"
        },
        100.0 * alternating.len() as f64 / nodes,
        rounded(median(alternating.iter().map(|change| change.abs())).unwrap_or(0.0))
    ));
    let title = format!("APD of beat {} less that of beat {last}", last + 1);
    let legend = Legend {
        ramp: SIGNED,
        ..Legend::of_times("alternans", &title)
    };
    maps::row(page, legend, Panel::each(views, latest));
    Ok(())
}
