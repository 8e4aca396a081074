//! What a protocol's trials have shown.

use std::path::Path;

use bidomain_results::summary::{Probe, Rhythm};

use super::{Kind, Outcome, Protocol, Trial};
use crate::State;

/// A premature wave takes at most so many times as long to a probe as the first, and so many ms more.
const SLOWING: f64 = 2.0;
const LATENCY: f64 = 5.0;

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
            Outcome::Sustained => self.rhythm.outlasted && self.rhythm.under_way,
        }
    }

    /// Whether a longer run might have had the outcome that this one lacks.
    fn is_cut_short(&self, outcome: Outcome) -> bool {
        !self.has(outcome) && self.rhythm.under_way && !self.rhythm.outlasted
    }
}

impl Trial {
    /// Which of a probe's activations is this pulse's. The wave of an earlier pulse may arrive after
    /// this one begins, and is told by the `transit` that the run's first wave took to the probe.
    fn answer(&self, activations: &[f64], transit: f64) -> Option<usize> {
        let first_from = |time: f64| activations.partition_point(|&other| other < time);
        let delay = (self.next).map_or(0.0, |next| (transit - (next - self.onset) / 4.0).max(0.0));
        let mut beat = first_from(self.onset + delay);
        if let Some(previous) = self.previous
            && first_from(previous) == beat
            && activations.get(beat)? - previous < SLOWING * transit + LATENCY
        {
            beat += 1;
        }
        let activation = *activations.get(beat)?;
        (self.next.is_none_or(|next| activation < next + delay)).then_some(beat)
    }

    /// `earliest` is the first activation anywhere.
    fn beat(&self, probe: &Probe, earliest: f64) -> Option<Beat> {
        let transit = probe.activations_ms.first()? - earliest;
        let beat = self.answer(&probe.activations_ms, transit)?;
        let activation = probe.activations_ms[beat];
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
        let earliest = summary.activation.first_ms.unwrap_or(0.0);
        let reached = summary
            .probes
            .values()
            .filter_map(|probe| Some((self.beat(probe, earliest)?.activation, probe.at)));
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
                .map(|(name, probe)| (name.clone(), self.beat(probe, earliest)))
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
            Self::Sustained => "sustained re-entry",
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
        let outcome = self.outcome.name();
        let quantity = self.quantity();
        let mut cut_short = trials.iter().zip(&responses).filter(|(trial, response)| {
            trial.next.is_none() && response.is_cut_short(self.outcome)
        });
        if let Some((trial, _)) = cut_short.next() {
            return Some(Err(format!(
                "the trial at {} ended with its wave still under way, too soon to tell {outcome}: raise the case's time.end",
                self.in_words(trial.value)
            )));
        }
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
            (Outcome::Capture, []) => Err(format!(
                "there is no capture at any {quantity}: lengthen them, or strengthen the stimulus"
            )),
            (_, []) => Ok(format!("no {outcome} at any {quantity}")),
            _ => Ok(format!("{quantity}: {outcome} {}", spans.join(" and "))),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trial(onset: f64, previous: Option<f64>, next: Option<f64>) -> Trial {
        Trial {
            value: 0.0,
            folder: String::new(),
            onset,
            previous,
            next,
        }
    }

    #[test]
    fn a_wave_is_given_to_its_own_pulse() {
        let s2 = trial(400.0, Some(300.0), None);
        // The last S1 arrives before the S2 begins, after it, and not at all.
        assert_eq!(s2.answer(&[20.0, 322.0, 430.0], 20.0), Some(2));
        assert_eq!(s2.answer(&[120.0, 425.0, 540.0], 120.0), Some(2));
        assert_eq!(s2.answer(&[120.0, 425.0], 120.0), None);
        assert_eq!(s2.answer(&[20.0, 421.0], 20.0), Some(1));
        // In a train, with a strand longer than a wavelength, and with 2:1 block.
        let paced = trial(100.0, None, Some(200.0));
        assert_eq!(paced.answer(&[130.0, 240.0, 345.0], 130.0), Some(1));
        assert_eq!(paced.answer(&[20.0, 221.0], 20.0), None);
    }
}
