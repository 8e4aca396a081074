//! Each beat's medians over the tissue, from its maps.

use bidomain_results::beats::Beats;
use bidomain_results::{Error, Fields, Result};

use super::velocity;
use crate::number::extent;

/// Neighbours belong to one wave if they activate within this share of a cycle.
pub const SAME_WAVE: f32 = 0.25;

/// The median of the finite values.
pub fn median(values: impl Iterator<Item = f32>) -> Option<f64> {
    let mut values = Vec::from_iter(values.filter(|value| value.is_finite()));
    let middle = values.len().checked_sub(1)? / 2;
    Some((*values.select_nth_unstable_by(middle, f32::total_cmp).1).into())
}

pub fn difference<'a>(later: &'a [f32], earlier: &'a [f32]) -> impl Iterator<Item = f32> + 'a {
    later
        .iter()
        .zip(earlier)
        .map(|(later, earlier)| later - earlier)
}

pub fn finite(values: &[f32]) -> usize {
    values.iter().filter(|value| value.is_finite()).count()
}

/// One beat over the tissue, in ms and m/s.
pub struct Beat {
    /// The shares of the nodes that it has activated and repolarised, of those of the first.
    pub activated: f64,
    pub repolarised: f64,
    pub span: Option<[f64; 2]>,
    pub cycle: Option<f64>,
    pub diastolic: Option<f64>,
    pub apd: Option<f64>,
    pub velocity: Option<f64>,
}

/// The maps of every beat, or of the only one.
pub struct BeatMaps<'a> {
    pub fields: &'a Fields,
    pub beats: Option<Beats>,
    pub nodes: usize,
}

impl BeatMaps<'_> {
    pub fn count(&self) -> usize {
        self.beats.as_ref().map_or(1, |beats| beats.count)
    }

    pub fn map(&self, name: &str, beat: usize) -> Result<Vec<f32>> {
        let map = match &self.beats {
            Some(beats) => beats.map(name, beat),
            None => self.fields.map(name),
        }?;
        let why = "the maps do not fit the mesh of fields.h5";
        (map.len() == self.nodes)
            .then_some(map)
            .ok_or_else(|| Error::input(why))
    }

    pub fn measure(&self, points: &[[f64; 3]]) -> Result<Vec<Beat>> {
        let corners = velocity::corners(&self.fields.cells()?, points.len());
        let mut beats = Vec::new();
        let mut reached = 1.0;
        let (mut activated, mut recovered) = (Vec::new(), Vec::new());
        for beat in 0..self.count() {
            let activation = self.map("activation", beat)?;
            let repolarisation = self.map("repolarisation", beat)?;
            reached = f64::max(reached, finite(&activation) as f64);
            let cycle = median(difference(&activation, &activated));
            let longest = cycle.map_or(f32::INFINITY, |cycle| SAME_WAVE * cycle as f32);
            beats.push(Beat {
                activated: finite(&activation) as f64 / reached,
                repolarised: finite(&repolarisation) as f64 / reached,
                span: extent(activation.iter().map(|&time| f64::from(time))),
                cycle,
                diastolic: median(difference(&activation, &recovered)),
                apd: median(difference(&repolarisation, &activation)),
                velocity: median(velocity::speeds(&corners, points, &activation, longest)),
            });
            (activated, recovered) = (activation, repolarisation);
        }
        Ok(beats)
    }
}
