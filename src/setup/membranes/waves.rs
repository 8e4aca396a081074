//! The plane waves of the cell models, and the conductivities that give them a wanted velocity.

use std::cell::OnceCell;

use bidomain_front::PlaneWave;
use bidomain_results::Result;

use super::Membranes;
use crate::setup::Context;

/// The plane wave of each membrane, found when it is first wanted.
pub struct Waves(Vec<OnceCell<Option<PlaneWave>>>);

impl Waves {
    pub fn new(membranes: &Membranes) -> Self {
        Self(vec![OnceCell::new(); membranes.kinds.len()])
    }

    /// Makes room for the kinds that have been added.
    pub fn extend(&mut self, membranes: &Membranes) {
        self.0.resize(membranes.kinds.len(), OnceCell::new());
    }

    /// Collective.
    pub fn of(&self, context: Context, membranes: &Membranes, kind: usize) -> Option<&PlaneWave> {
        let membrane = &membranes.kinds[kind];
        let wave = || PlaneWave::new(&membrane.model, &membrane.initial);
        self.0[kind]
            .get_or_init(|| context.comm.once(wave))
            .as_ref()
    }

    /// The factors on σi and σe that give `tissue.velocity`: c = k √(σ / χ Cm). Collective.
    pub fn conductivity_scale(&self, context: Context, membranes: &Membranes) -> Result<[f64; 3]> {
        let tissue = &context.case.tissue;
        let Some(velocity) = tissue.velocity else {
            return Ok([1.0; 3]);
        };
        let why = "cannot be met, as the cells of [membrane] carry no wave: check their parameters \
                   and initial state, or give conductivities alone";
        let wave = self.of(context, membranes, 0);
        let speed = wave
            .ok_or_else(|| context.refuse("tissue.velocity", why))?
            .speed;
        Ok([0, 1, 2].map(|axis| {
            let resistivity = tissue.sigma_i[axis].recip() + tissue.sigma_e[axis].recip();
            (velocity[axis] / speed).powi(2) * tissue.chi * tissue.cm * resistivity
        }))
    }
}
