//! When a solve is accurate enough, judged in mV.
//!
//! Under `auto`, z = B r is the error itself, up to the factor ρ by which an iteration shrinks it.
//! Once z has been added to the solution, about ρ / (1 − ρ) of it is left.

use bidomain_case::solver::Inner;
use bidomain_comm::Communicator;
use bidomain_petsc::Triangle;

use crate::vectors::{LANES, fold_lanes, in_blocks};
use crate::{Plan, Problem};

/// The tolerance in mV, unless the case gives one.
const DEFAULT_TOLERANCE: f64 = 0.05;

/// Errors in v add up from step to step. So v gets this share of the tolerance, and less in a step
/// that neither changes it by so many mV nor lasts so many ms.
const SHARE_OF_V: f64 = 0.25;
const WHOLE_CHANGE: f64 = 5.0;
const WHOLE_STEP: f64 = 5.0;

/// Where ue stays below this many mV its tolerance shrinks in proportion, down to the least share.
const WHOLE_AMPLITUDE: f64 = 15.0;
const LEAST_SHARE: f64 = 1e-3;

/// At a front even the shortest step errs by far more than the tolerance. Where that error is known,
/// v may keep this share of it.
const SHARE_OF_TIME_ERROR: f64 = 0.5;

/// A change of v moves ue by σi / (σi + σe) of it: about this much at most.
const RESPONSE: f64 = 0.5;

/// About the ratio of the best conductor to the worst in a healthy torso.
const USUAL_CONTRAST: f64 = 100.0;

/// ρ is never taken to be less, and is measured again after so many solves.
const LEAST_CONTRACTION: [f64; 2] = [0.02, 0.1];
const UNKNOWN_CONTRACTION: f64 = 0.5;
const BETWEEN_MEASUREMENTS: usize = 32;

/// The largest entries of a correction in v and in ue, and the errors that these may keep.
#[derive(Clone, Copy)]
pub struct Size {
    pub millivolts: [f64; 2],
    allowed: [f64; 2],
    /// By this ue lags behind the correction of v.
    lag: f64,
}

/// A rank's largest change of v in a step, and its largest |ue|, in mV.
#[derive(Clone, Copy, Default)]
pub struct Magnitudes {
    pub change: f64,
    pub amplitude: f64,
}

pub struct Accuracy {
    /// Of v and of ue, in mV.
    tolerances: [f64; 2],
    blindness: f64,
    fields: usize,
    /// Whether a constant in ue is no error.
    floats: bool,
    /// ρ of each field in a solve's first iteration, and the solves since it was measured.
    contraction: [f64; 2],
    age: usize,
    pub last_step: Magnitudes,
    /// The time scheme's local errors in the last two steps; `None` unless solves are rough.
    time_errors: Option<[f64; 2]>,
}

/// The ratio of the best conductor to the worst, along any one material axis.
fn contrast(problem: &Problem, communicator: Communicator) -> f64 {
    // The largest σ along each axis, and then the largest 1 / σ.
    let mesh = &*problem.mesh;
    let mut extremes = [0.0f64; 6];
    for index in 0..mesh.local_elements() {
        let material = (problem.tissue.material)(&mesh.element(index));
        for axis in 0..3 {
            let inner = if material.passive {
                0.0
            } else {
                material.sigma_i[axis]
            };
            let bulk = material.sigma_e[axis] + inner;
            if bulk > 0.0 {
                extremes[axis] = extremes[axis].max(bulk);
                extremes[3 + axis] = extremes[3 + axis].max(1.0 / bulk);
            }
        }
    }
    let extremes = communicator.max(extremes);
    (0..3).fold(1.0, |most, axis| {
        (extremes[axis] * extremes[3 + axis]).max(most)
    })
}

/// Collective: the factor by which a cycle may underrate the error of ue. Coarse meshes cannot hold a
/// jump across an insulating scar, and see it only as weakly as the scar conducts. Algebraic levels can.
fn blindness(problem: &Problem, plan: &Plan, communicator: Communicator) -> f64 {
    if problem.monodomain {
        return 1.0;
    }
    let contrast = contrast(problem, communicator);
    match plan.settings().inner {
        Some(Inner::Multigrid) => (contrast * (contrast / USUAL_CONTRAST).min(2.0)).max(1.0),
        _ => (contrast / USUAL_CONTRAST).max(1.0),
    }
}

impl Accuracy {
    /// Collective.
    pub fn new(problem: &Problem, plan: &Plan, communicator: Communicator) -> Self {
        let tolerance = plan.settings().tolerance.unwrap_or(DEFAULT_TOLERANCE);
        Self {
            tolerances: [SHARE_OF_V * tolerance, tolerance],
            blindness: blindness(problem, plan, communicator),
            fields: plan.fields(),
            floats: plan.is_singular(),
            contraction: [UNKNOWN_CONTRACTION; 2],
            age: usize::MAX,
            last_step: Magnitudes::default(),
            time_errors: plan.is_rough().then_some([0.0; 2]),
        }
    }

    /// The preconditioner has changed.
    pub fn forget(&mut self) {
        (self.age, self.last_step.change) = (usize::MAX, 0.0);
        self.time_errors = self.time_errors.and(Some([0.0; 2]));
    }

    pub fn note_time_error(&mut self, error: f64) {
        self.time_errors = self.time_errors.map(|[_, last]| [last, error]);
    }

    /// The errors in v and ue that are lost in the time scheme's. The edge of a stimulus raises the
    /// estimate for one step only, and ue stays exact where the cycle may underrate its error.
    fn negligible(&self) -> [f64; 2] {
        let [before, last] = self.time_errors.unwrap_or_default();
        let v = SHARE_OF_TIME_ERROR * before.min(last);
        match before.min(last) > DEFAULT_TOLERANCE && self.blindness == 1.0 {
            true => [v, RESPONSE * v],
            false => [0.0; 2],
        }
    }

    /// Collective. The size is infinite if any entry is not finite.
    pub fn size(
        &self,
        communicator: Communicator,
        dt: f64,
        z: &[f64],
        half: Option<Triangle>,
    ) -> Size {
        // The largest z, the largest −z, and a sum that keeps a NaN.
        let mut lanes = [[f64::MIN; LANES], [f64::MIN; LANES], [0.0; LANES]];
        in_blocks(
            z.len(),
            #[inline(always)]
            |block| {
                let z = &z[block];
                let [high, low, sum] = &mut lanes;
                fold_lanes(high, z, z, |high, z, _| if z > high { z } else { high });
                fold_lanes(low, z, z, |low, z, _| if -z > low { -z } else { low });
                fold_lanes(sum, z, z, |sum, z, _| sum + z);
            },
        );
        let is_finite = lanes[2].iter().all(|sum| sum.is_finite());
        let largest = |kind: usize, field: usize| {
            let own = lanes[kind][field..].iter().step_by(self.fields);
            own.fold(if is_finite { f64::MIN } else { f64::INFINITY }, |a, &b| {
                a.max(b)
            })
        };
        let [v, high, low, change, amplitude] = communicator.max([
            largest(0, 0).max(largest(1, 0)),
            largest(0, 1),
            largest(1, 1),
            self.last_step.change,
            self.last_step.amplitude,
        ]);
        let ue = match (self.fields, self.floats) {
            (1, _) => 0.0,
            (_, true) => 0.5 * (high + low),
            (_, false) => high.max(low),
        };
        let shares = [
            (change.max(v) / WHOLE_CHANGE).max(dt / WHOLE_STEP),
            (amplitude.max(ue) / WHOLE_AMPLITUDE).max(LEAST_SHARE),
        ];
        let negligible = self.negligible();
        let ue_lags = half == Some(Triangle::Upper) && self.fields == 2;
        Size {
            lag: if ue_lags { RESPONSE * v } else { 0.0 },
            millivolts: [v, ue],
            allowed: [0, 1].map(|field| {
                (shares[field].min(1.0) * self.tolerances[field]).max(negligible[field])
            }),
        }
    }

    /// Whether a correction of this [`size`](Self::size) may be the last, after those `before` it.
    pub fn is_last(&mut self, size: Size, before: &[Size]) -> bool {
        let Size {
            millivolts,
            allowed,
            ..
        } = size;
        let contraction = match before {
            [] => {
                self.age = self.age.saturating_add(1);
                match self.age > BETWEEN_MEASUREMENTS {
                    true => [UNKNOWN_CONTRACTION; 2],
                    false => self.contraction,
                }
            }
            [.., previous] => [0, 1].map(|field| {
                // What makes up a lag says nothing of the cycle.
                let own = millivolts[field] - if field == 1 { previous.lag } else { 0.0 };
                let ratio = own / previous.millivolts[field].max(f64::MIN_POSITIVE);
                ratio.clamp(LEAST_CONTRACTION[field], 0.9)
            }),
        };
        if before.len() == 1 {
            (self.contraction, self.age) = (contraction, 0);
        }
        let left =
            |field: usize| millivolts[field] * contraction[field] / (1.0 - contraction[field]);
        left(0) <= allowed[0] && self.blindness * left(1) <= allowed[1] && size.lag <= allowed[1]
    }
}
