//! Activity that outlasts the stimuli.

use bidomain_results::Result;
use bidomain_results::summary::Rhythm;

use super::measure::{BeatMaps, SAME_WAVE};
use super::tips;
use crate::maps::{TIMES, View};
use crate::number::{plain, rounded};
use crate::page::Page;

/// Says what went on after the last stimulus, and draws its wave and the path of its tip.
pub fn add(page: &mut Page, source: &BeatMaps, views: &[View], rhythm: &Rhythm) -> Result<()> {
    let since = rhythm.last_stimulus_ms.unwrap_or(0.0);
    let until = rhythm.last_activation_ms.unwrap_or(0.0);
    let period = rhythm.period_ms.unwrap_or(0.0);
    let window = SAME_WAVE * period as f32;
    let mut search = tips::Search::new(views);
    let mut latest = vec![f32::NAN; source.nodes];
    for beat in 0..source.count() {
        let activation = source.map("activation", beat)?;
        search.add(&activation);
        (latest.iter_mut().zip(activation)).for_each(|(latest, time)| *latest = latest.max(time));
    }
    let tips = search.tips(window, since as f32..until as f32 - window);
    // The edge of a stimulus ends a front too, but only for a moment.
    let lasts = |tips: &Vec<tips::Tip>| tips.iter().any(|tip| f64::from(tip.time) > since + period);
    let turns = tips.iter().any(lasts);
    let last = rhythm
        .last_stimulus_ms
        .map_or("without a stimulus".into(), |t| {
            format!("after the last stimulus, at {} ms", plain(t))
        });
    page.heading(if turns {
        "Re-entry"
    } else {
        "Activity without a stimulus"
    });
    page.notice(&format!(
        "{} {last}, with a period of {} ms ({} Hz). {} at {} ms.{}",
        if turns { "Re-entry: a wave kept turning" } else { "Activity went on" },
        rounded(period),
        rounded(1e3 / period),
        if rhythm.under_way { "It was still under way" } else { "The last activation was" },
        rounded(until),
        if turns { "" } else { " No tip is in view: the wave circles an obstacle or turns within the wall, or cells fire by themselves." }
    ));
    let ages = Vec::from_iter(latest.iter().map(|&time| until as f32 - time).map(|age| {
        if age < 2.0 * period as f32 {
            age
        } else {
            f32::NAN
        }
    }));
    let mut shown = Vec::from_iter(views.iter().zip(&tips));
    shown.retain(|(_, tips)| !turns || lasts(tips));
    shown.sort_by_key(|(_, tips)| std::cmp::Reverse(tips.len()));
    let title = format!("Time since activation (ms), at t = {}", rounded(until));
    page.figures(
        shown
            .iter()
            .take(2)
            .enumerate()
            .flat_map(|(index, (view, tips))| {
                let name = format!("reentry-{}", index + 1);
                let path = turns
                    .then(|| tips::path(&format!("{name}-tip"), view, tips))
                    .flatten();
                [
                    tips::wave(
                        (&name, &title),
                        view,
                        &ages,
                        TIMES,
                        if turns { tips } else { &[] },
                    ),
                    path,
                ]
            }),
    );
    Ok(())
}
