//! What a protocol's trials have shown.

use std::path::Path;

use bidomain_results::summary::{Probe, Rhythm};

use super::{Kind, Outcome, Protocol, Trial};
use crate::State;

/// The beat with which a probe answered a pulse, in ms.
#[derive(Clone, Copy, Debug)]
pub struct Beat {
    /// Its activation.
    pub activation: f64,
    /// From the end of the beat before.
    pub diastolic_interval: Option<f64>,
    /// Unless the run ended or the next beat began first.
    pub apd: Option<f64>,
}

/// How the tissue answered a trial.
#[derive(Clone, Debug)]
pub struct Response {
    /// Each probe's name, and its beat if the wave reached it.
    pub beats: Vec<(String, Option<Beat>)>,
    /// Between the first probe that the wave reached and the last, in m/s.
    pub velocity: Option<f64>,
    /// That of the whole run.
    pub rhythm: Rhythm,
}

impl Response {
    /// Whether it had this outcome.
    pub fn has(&self, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Capture => self.beats.iter().all(|probe| probe.1.is_some()),
            Outcome::Reentry => self.rhythm.outlasted,
        }
    }
}

impl Trial {
    /// The first activation after the previous pulse is that pulse's, even if it comes after this one.
    fn beat(&self, probe: &Probe) -> Option<Beat> {
        let first_from = |time: f64| probe.activations_ms.partition_point(|&other| other < time);
        let beat = first_from(self.onset).max(self.previous.map_or(0, |time| first_from(time) + 1));
        let activation = *probe
            .activations_ms
            .get(beat)
            .filter(|&&time| self.next.is_none_or(|next| time < next))?;
        let end = |beat: usize| *probe.repolarisations_ms.get(beat)?;
        Some(Beat {
            activation,
            diastolic_interval: beat
                .checked_sub(1)
                .and_then(end)
                .map(|end| activation - end),
            apd: end(beat).map(|end| end - activation),
        })
    }

    /// `None` until its run in the campaign's folder `out` has finished.
    pub fn response(&self, out: &Path) -> Option<Response> {
        let folder = out.join(&self.folder);
        let State::Finished(summary) = State::of(&folder) else {
            return None;
        };
        let reached = summary
            .probes
            .values()
            .filter_map(|probe| Some((self.beat(probe)?.activation, probe.at)));
        let mut reached = Vec::from_iter(reached);
        reached.sort_by(|a, b| a.0.total_cmp(&b.0));
        let velocity = reached.first().zip(reached.last()).map(|(first, last)| {
            let square: f64 = (0..3)
                .map(|axis| (last.1[axis] - first.1[axis]).powi(2))
                .sum();
            10.0 * square.sqrt() / (last.0 - first.0)
        });
        Some(Response {
            beats: summary
                .probes
                .iter()
                .map(|(name, probe)| (name.clone(), self.beat(probe)))
                .collect(),
            velocity: velocity.filter(|velocity| velocity.is_finite()),
            rhythm: Rhythm::read(&folder).unwrap_or_default(),
        })
    }
}

impl Outcome {
    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Capture => "capture",
            Self::Reentry => "re-entry",
        }
    }
}

impl Protocol {
    /// The result of a point's trials in a sentence, or why they give none. `None` while any is to come.
    pub fn finding(&self, trials: &[Trial], out: &Path) -> Option<Result<String, String>> {
        let responses = trials
            .iter()
            .map(|trial| trial.response(out))
            .collect::<Option<Vec<_>>>()?;
        let pairs = trials.iter().zip(&responses);
        let mut outcomes = Vec::from_iter(
            pairs.map(|(trial, response)| (trial.value, response.has(self.outcome))),
        );
        let (outcome, quantity) = (self.outcome.name(), self.quantity());
        if self.kind == Kind::Bisection {
            let Some([without, with]) = Self::bracket(&outcomes) else {
                let ends = if outcomes.first()?.1 {
                    "both ends"
                } else {
                    "neither end"
                };
                return Some(Err(format!(
                    "there is {outcome} at {ends} of protocol.between, so nothing to bisect: move or widen it"
                )));
            };
            let [without, with] = [without, with].map(|value| self.in_words(value));
            return Some(Ok(format!(
                "{quantity}: {outcome} at {with}, and none at {without}"
            )));
        }
        outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let values = outcomes.chunk_by(|a, b| a.0 == b.0);
        let outcomes =
            Vec::from_iter(values.map(|same| (same[0].0, same.iter().all(|trial| trial.1))));
        let spans = outcomes
            .chunk_by(|a, b| a.1 == b.1)
            .filter(|span| span[0].1);
        let spans = Vec::from_iter(spans.map(|span| match span {
            [first, .., last] => format!("from {} to {}", first.0, self.in_words(last.0)),
            _ => format!("at {}", self.in_words(span[0].0)),
        }));
        Some(match (self.outcome, &spans[..]) {
            (Outcome::Reentry, []) => Ok(format!("no re-entry at any {quantity}")),
            (Outcome::Capture, []) => Err(format!(
                "there is no capture at any {quantity}: lengthen them, or strengthen the stimulus"
            )),
            _ => Ok(format!("{quantity}: {outcome} {}", spans.join(" and "))),
        })
    }
}
