//! Compares each beat in fixed steps with the same beat under error control.

use std::sync::mpsc::{Receiver, sync_channel};

use bidomain::Error;
use bidomain_membrane::{Model, State};

use super::DEFAULT_TOLERANCE;
use super::beat::Beat;
use super::integrator::Integrator;
use super::protocol::Protocol;

/// The errors allowed: 1 mV in the peak and 1% in APD90, less room for those of the reference.
const PEAK: f64 = 0.97;
const APD: f64 = 0.0097;
/// A response of fewer mV than this has no duration worth comparing.
const LEAST_AMPLITUDE: f64 = 10.0;

/// A beat that is out of tolerance.
#[derive(Clone, Copy)]
struct Mismatch {
    /// Its error, as a multiple of what is allowed.
    excess: f64,
    beat: Beat,
    exact: Beat,
}

pub struct Accuracy {
    /// The reference runs on a thread of its own.
    references: Receiver<Result<Beat, Error>>,
    millivolt: f64,
    dt: f64,
    worst: Option<Mismatch>,
    failure: Option<Error>,
}

impl Accuracy {
    pub fn new(model: &Model, initial: &State, protocol: &Protocol) -> Self {
        let (sender, references) = sync_channel(64);
        let mut cell = Integrator::new(model, initial, Some(DEFAULT_TOLERANCE));
        let own = protocol.clone();
        std::thread::spawn(move || {
            for steps in own.beats() {
                let mut beat = Beat::new(own.time(steps.start), cell.state().v);
                let outcome = cell.advance(&own, steps, &mut beat).map(|()| beat);
                let has_failed = outcome.is_err();
                if sender.send(outcome).is_err() || has_failed {
                    break;
                }
            }
        });
        Self {
            references,
            millivolt: model.millivolt(),
            dt: protocol.dt,
            worst: None,
            failure: None,
        }
    }

    /// Takes each of the protocol's beats in turn.
    pub fn compare(&mut self, beat: &Beat) {
        match self.references.recv() {
            Ok(Ok(exact)) => {
                let excess = self.excess(beat, &exact);
                if excess > self.worst.map_or(1.0, |worst| worst.excess) {
                    self.worst = Some(Mismatch {
                        excess,
                        beat: *beat,
                        exact,
                    });
                }
            }
            Ok(Err(error)) => self.failure = Some(error),
            Err(ended) => drop(self.failure.get_or_insert_with(|| Error::failure(ended))),
        }
    }

    fn excess(&self, beat: &Beat, exact: &Beat) -> f64 {
        let is_small = beat.amplitude().max(exact.amplitude()) < LEAST_AMPLITUDE * self.millivolt;
        let of_duration = match (beat.apd90(), exact.apd90()) {
            _ if is_small => 0.0,
            (None, None) => 0.0,
            (Some(apd), Some(exact)) => (apd / exact - 1.0).abs() / APD,
            _ => f64::INFINITY,
        };
        of_duration.max((beat.peak - exact.peak).abs() / (PEAK * self.millivolt))
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let inaccurate = self.worst.map(|Mismatch { beat, exact, .. }| {
            format!(
                "steps of {} ms do not meet the tolerance of {} mV in the peak and 1% in APD90. The \
                 worst beat, at {:.1} ms, has {beat}, and under error control {exact}: lower --dt, \
                 or add --tolerance 1e-5",
                self.dt, self.millivolt, beat.start
            )
        });
        let unchecked = self.failure.as_ref().map(|why| {
            format!("the results may be wrong, as the cell cannot be followed under error control: {why}")
        });
        inaccurate.into_iter().chain(unchecked)
    }
}
