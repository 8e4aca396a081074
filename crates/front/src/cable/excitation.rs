//! An isolated cell's response to a jump in v, whatever the range of its model's potentials.

use bidomain_membrane::{Cell, Model, State};
use serde::{Deserialize, Serialize};

/// In ms.
const STEP: f64 = 0.05;
/// How long an upstroke may take to follow a jump, in steps.
const LATENCY: usize = 600;
/// The smallest jump tried; each further one is √2 times the last, up to 82.
const SMALLEST_JUMP: f64 = 0.02;
const JUMPS: i32 = 25;

/// A cell that can be excited.
#[derive(Clone, Serialize, Deserialize)]
pub struct Excitation {
    /// Before the jump.
    pub resting: State,
    /// A jump above the threshold.
    pub jump: f64,
    /// The height of the action potential.
    pub amplitude: f64,
    /// The largest dv/dt.
    pub steepest: f64,
}

impl Excitation {
    /// Of a cell that has been left alone for `wait` ms after `initial`.
    pub fn find(model: &Model, initial: &State, wait: f64) -> Option<Self> {
        let mut resting = Cell::new(model, initial);
        (0..(wait / STEP) as usize).for_each(|step| resting.step(step as f64 * STEP, STEP, 0.0));
        let respond = |jump: f64| {
            let mut cell = resting.clone();
            let mut peak = 0.0_f64;
            let mut steepest = 0.0_f64;
            cell.step(wait, STEP, jump / STEP);
            for step in 1..LATENCY {
                let before = cell.v();
                cell.step(wait + step as f64 * STEP, STEP, 0.0);
                steepest = steepest.max((cell.v() - before) / STEP);
                peak = peak.max(cell.v() - resting.v());
                if cell.v() - resting.v() < 0.5 * jump {
                    break;
                }
            }
            [peak, steepest]
        };
        // A cell may drift, but only an upstroke covers half of its way at a tenth of it a ms.
        let is_regenerative = |&jump: &f64| {
            let [peak, steepest] = respond(jump);
            peak > 1.5 * jump && peak.is_finite() && steepest > 0.05 * peak
        };
        let mut jumps = (0..JUMPS).map(|rung| SMALLEST_JUMP * 2_f64.sqrt().powi(rung));
        let threshold = jumps.find(is_regenerative)?;
        let jump = (1.5 * threshold).max(0.4 * respond(threshold)[0]);
        let [amplitude, steepest] = respond(jump);
        (steepest > 0.0 && amplitude.is_finite()).then(|| Self {
            resting: resting.state(),
            jump,
            amplitude,
            steepest,
        })
    }

    /// The cell's states at these ascending intervals after its action potential has fallen back
    /// through `level`. There are none if it does not within two seconds.
    pub fn recovery(&self, model: &Model, level: f64, intervals: &[f64]) -> Vec<State> {
        let mut cell = Cell::new(model, &self.resting);
        cell.step(0.0, STEP, self.jump / STEP);
        let mut t = 0.0;
        let mut fell = f64::INFINITY;
        let mut states = Vec::new();
        while states.len() < intervals.len() && (t < 2000.0 || fell.is_finite()) {
            let before = cell.v();
            t += STEP;
            cell.step(t, STEP, 0.0);
            if fell.is_infinite() && before > level && cell.v() <= level && t > 2.0 {
                fell = t;
            } else if t > fell && cell.v() > level + 0.2 * self.amplitude {
                // It has fired again by itself.
                break;
            }
            if t - fell >= intervals[states.len()] {
                states.push(cell.state());
            }
        }
        states
    }
}
