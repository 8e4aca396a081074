//! The cases of a protocol's trials, and of the trunk that they branch from.

use bidomain_case::document::Table;
use bidomain_case::{Amplitude, Case, Result, Stimulus, nearest};

use super::{Kind, Outcome, Protocol, Trial, tidy};

/// A branch goes back by up to so many ms to fall on a frame, so that it adds none.
const TO_A_FRAME: f64 = 10.0;

/// The run up to the time `branch` that all cases share which differ only in later stimuli. Those
/// keep their places in the list, with no strength.
pub fn trunk(case: &Case, branch: f64) -> Case {
    let mut trunk = case.clone();
    (trunk.time.end, trunk.output.checkpoint) = (branch, true);
    for stimulus in trunk
        .stimuli
        .iter_mut()
        .filter(|stimulus| stimulus.start >= branch)
    {
        stimulus.start = branch;
        stimulus.amplitude = match stimulus.amplitude {
            Amplitude::Voltage(_) => Amplitude::Voltage(0.0),
            _ => Amplitude::Strength(0.0),
        };
        (stimulus.duration, stimulus.waveform) = (case.time.dt, Default::default());
        (stimulus.period, stimulus.count) = (None, None);
    }
    trunk
}

/// A protocol, on the case of one point.
pub struct Trials<'a> {
    protocol: &'a Protocol,
    /// The place of the stimulus that is tested.
    stimulus: usize,
    /// The onset of the last pulse of the stimuli that begin before it.
    previous: Option<f64>,
}

impl<'a> Trials<'a> {
    /// Refuses a case that the protocol in `table` cannot be run on.
    pub fn new(protocol: &'a Protocol, table: &Table, case: &Case) -> Result<Self> {
        let stimuli = &case.stimuli;
        let at = table.at("stimulus");
        let names = || {
            stimuli
                .iter()
                .filter_map(|stimulus| stimulus.name.as_deref())
        };
        let stimulus = match table.optional("stimulus", |field| field.name())? {
            None => stimuli
                .len()
                .checked_sub(1)
                .ok_or_else(|| at.error("the case needs a [[stimulus]] to test"))?,
            Some(name) => {
                let named = stimuli
                    .iter()
                    .position(|stimulus| stimulus.name.as_ref() == Some(&name));
                named
                    .or(name.parse().ok().filter(|&index| index < stimuli.len()))
                    .ok_or_else(|| {
                        let guess = nearest(&name, names())
                            .map_or(String::new(), |near| format!(" did you mean `{near}`?"));
                        at.error(format_args!(
                            "the case has no stimulus `{name}`;{guess} (known: {})",
                            Vec::from_iter(names()).join(", ")
                        ))
                    })?
            }
        };
        if protocol.outcome == Outcome::Capture && case.probes.is_empty() {
            return Err(table.field.error("measures at the case's probes, and it has none: add a [[probe]] away from the stimulus"));
        }
        let tested = &stimuli[stimulus];
        let earlier = || stimuli.iter().filter(|other| other.start < tested.start);
        if earlier().any(|other| other.period.is_some() && other.count.is_none()) {
            return Err(at.error("follows a train that never ends: give that a `count`"));
        }
        let previous = earlier()
            .filter_map(|other| other.onsets().last())
            .reduce(f64::max);
        if protocol.kind == Kind::Dynamic {
            if let Some(period) = protocol
                .values
                .iter()
                .find(|&&period| period < tested.duration)
            {
                return Err(table.at("periods").error(format_args!(
                    "{period} ms is shorter than the pulse: leave it out"
                )));
            }
        } else if tested.start >= case.time.end {
            return Err(at.error("starts after the case's end: every trial runs for as long after it as the case does, so raise time.end"));
        } else if protocol.key.is_none() && previous.is_none() {
            return Err(at.error("has no stimulus before it, from whose last pulse the interval is counted: add an S1, or name the later stimulus here"));
        }
        Ok(Self {
            protocol,
            stimulus,
            previous,
        })
    }

    /// The case with the tested stimulus, the later ones and the end all moved to give an `interval`.
    pub fn at_interval(&self, case: &Case, interval: f64) -> Case {
        let (mut case, start) = (case.clone(), case.stimuli[self.stimulus].start);
        let shift = self.previous.unwrap_or(0.0) + interval - start;
        for stimulus in case
            .stimuli
            .iter_mut()
            .filter(|stimulus| stimulus.start >= start)
        {
            stimulus.start = tidy(stimulus.start + shift);
        }
        case.time.end = tidy(case.time.end + shift);
        case
    }

    /// The trial of a `value`, which has made this case.
    pub fn trial(&self, case: &Case, value: f64, folder: String) -> Trial {
        let onset = case.stimuli[self.stimulus].start;
        let pulses = case
            .stimuli
            .iter()
            .filter_map(|other| other.onsets().take_while(|&t| t < onset).last());
        Trial {
            value,
            folder,
            onset,
            previous: pulses.reduce(f64::max),
            next: None,
        }
    }

    /// The time up to which these cases are alike, as a whole number of steps; `None` if it is 0.
    pub fn branch(&self, cases: &[Case]) -> Option<f64> {
        let earliest = cases
            .iter()
            .map(|case| case.stimuli[self.stimulus].start)
            .reduce(f64::min)?;
        let below =
            |interval: f64| tidy((earliest / interval + 1e-9).floor() * interval).min(earliest);
        let on_frame =
            Some(below(cases[0].output.every)).filter(|&time| earliest - time <= TO_A_FRAME);
        Some(on_frame.unwrap_or(below(cases[0].time.dt))).filter(|&time| time > 0.0)
    }

    /// One case that paces at each period in turn, and the last two beats at each as trials, whose
    /// folders are still empty. Later stimuli are left out.
    pub fn paced(&self, case: &Case) -> (Case, Vec<Trial>) {
        let mut case = case.clone();
        let mut trials = Vec::new();
        let pacing = case.stimuli.remove(self.stimulus);
        case.stimuli.retain(|other| other.start <= pacing.start);
        let mut start = pacing.start;
        let beats = self.protocol.beats;
        for &period in &self.protocol.values {
            case.stimuli.push(Stimulus {
                name: None,
                start,
                period: Some(period),
                count: Some(beats),
                ..pacing.clone()
            });
            let onset = |beat: usize| tidy(start + period * beat as f64);
            trials.extend([beats - 2, beats - 1].map(|beat| Trial {
                value: period,
                folder: String::new(),
                onset: onset(beat),
                previous: None,
                next: Some(onset(beat + 1)),
            }));
            start = onset(beats);
        }
        case.time.end = start + self.protocol.values.iter().copied().fold(0.0, f64::max);
        (case, trials)
    }
}
