//! The plane wave of a cell model, in the limit of a fine mesh and a short step.

use bidomain_membrane::{Model, State};
use serde::{Deserialize, Serialize};

use super::excitation::Excitation;
use super::{Cable, CrossSection, Start, Upstroke, conduct};

/// A cable's section, in units of the foot's length D/c.
const SECTION: usize = 3;
/// The finest cable has so many nodes to the foot's length, and steps to its duration.
const FINEST: [usize; 2] = [6, 64];

/// The times in ms for which cells are left alone before a wave is sent through them: as long as
/// a first wave commonly takes to come, and for cells that start excited, until they have recovered.
const WAITS: [f64; 2] = [10.0, 1000.0];

/// A plane wave in tissue of unit diffusivity.
#[derive(Clone, Serialize, Deserialize)]
pub struct PlaneWave {
    /// k, in 1/√ms: tissue of diffusivity D conducts at k √D.
    pub speed: f64,
    /// The relative error in speed is `errors[0]` (h k)² + `errors[1]` dt k² while both are small.
    pub(crate) errors: [f64; 2],
    /// How much earlier it gets to a sealed end than its speed would have it, in ms.
    pub(crate) end_gain: f64,
    pub(crate) upstroke: Upstroke,
    pub(super) excitation: Excitation,
}

impl Excitation {
    /// A cable with so many nodes to the foot's length, for a wave of about this `speed`.
    pub(super) fn cable(&self, speed: f64, resolution: usize) -> Cable {
        let spacing = 1.0 / (speed * resolution as f64);
        Cable {
            initial: self.resting.clone(),
            spacing,
            section: SECTION * resolution,
            stiffness: vec![spacing.powi(-2)],
            mass: Vec::new(),
            cross_section: CrossSection::Constant,
            start: Start::At(self.resting.v + 0.8 * self.amplitude),
            level: self.resting.v + 0.5 * self.amplitude,
            patience: 12.0 / (speed * speed),
        }
    }
}

impl PlaneWave {
    /// `None` if cells that start from `initial` carry no wave.
    pub fn new(model: &Model, initial: &State) -> Option<Self> {
        let after = |wait| Self::of(model, Excitation::find(model, initial, wait)?);
        WAITS.into_iter().find_map(after)
    }

    /// By Richardson's extrapolation in h and in dt, once the wave's scale is known.
    fn of(model: &Model, excitation: Excitation) -> Option<Self> {
        let run = |speed: f64, resolutions: &[usize], steps: usize| {
            let cables = resolutions.iter().map(|&r| excitation.cable(speed, r));
            let dt = 1.0 / (speed * speed * steps as f64);
            (dt, conduct(model, dt, &Vec::from_iter(cables)))
        };
        let pilot = |guess| Some(run(guess, &[3], 16).1.pop()??.speed);
        let guess = (excitation.steepest / excitation.amplitude).sqrt();
        let scale = [1.0, 0.4]
            .into_iter()
            .find_map(|share| pilot(share * guess))?;

        let [nodes, steps] = FINEST;
        let (_, mut long) = run(scale, &[nodes / 2], steps / 2);
        let (dt, mut short) = run(scale, &[nodes / 2, nodes], steps);
        let fine = short.pop()??;
        let coarse = short.pop()??;
        let long = long.pop()??;
        let of_h = (coarse.speed - fine.speed) / 3.0;
        let of_dt = long.speed - coarse.speed;
        let speed = fine.speed - of_h - of_dt;
        let h = speed / (scale * nodes as f64);
        let step = dt * speed * speed;
        Some(Self {
            speed,
            errors: [of_h / speed / (h * h), of_dt / speed / step],
            end_gain: fine.end_gain,
            upstroke: Upstroke::cut(&fine.trace, dt, None),
            excitation,
        })
    }

    /// τ = D/c², in ms: the time in which the foot of the action potential grows e-fold.
    pub fn foot(&self) -> f64 {
        self.speed.powi(-2)
    }

    /// A cable with so many nodes to the foot's length.
    pub(crate) fn cable(&self, resolution: usize) -> Cable {
        self.excitation.cable(self.speed, resolution)
    }
}
