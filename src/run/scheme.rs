//! The time scheme, and the estimate of its local error.

use bidomain_stencil::vectorised;

use super::state::State;
use crate::setup::Setup;

/// Implicit-explicit Euler: the cells explicitly with v held, and then diffusion implicitly.
///
/// ```text
/// w ← gates and concentrations advanced by dt at vⁿ
/// χCm M (v − vⁿ)/dt + Ai (v + ue) = M (I_stim − χ I_ion(vⁿ, w))
/// Ai v + (Ai + Ae) ue = M I_e
/// ```
pub struct ImexEuler {
    /// dv/dt from the cells and the stimuli, in mV/ms.
    pub rate: Vec<f64>,
    currents: Vec<f64>,
    injects: bool,
}

impl ImexEuler {
    /// The error at a fixed time falls as dt to this power, and that of a step as the next.
    pub const ORDER: i32 = 1;

    pub fn new(nodes: usize) -> Self {
        Self {
            rate: vec![0.0; nodes],
            currents: Vec::new(),
            injects: false,
        }
    }

    /// Advances the cells, and forms the right sides. `holds_voltage` if an electrode does.
    pub fn explicit_part(
        &mut self,
        setup: &Setup,
        state: &mut State,
        dt: f64,
        holds_voltage: bool,
    ) {
        let (schedule, t) = (&setup.schedule, state.clock.t);
        state.cells.step(t, dt, &state.v, &mut self.rate);
        self.injects = (setup.stimuli).apply(schedule, t, dt, &mut self.rate, &mut self.currents);
        if let Some(poration) = &mut state.poration {
            poration.predict(&state.v, &mut self.rate);
        }
        if let Some(tracker) = &mut state.tracker {
            let exciting = setup.stimuli.exciting(schedule, t, dt);
            exciting.for_each(|(electrode, nodes)| tracker.stimulate(t, electrode, nodes));
            if self.injects || holds_voltage {
                tracker.shock(t);
            }
            tracker.lead(t, dt, &mut state.v, &mut self.rate);
        }
    }

    /// M I_e, unless it is zero.
    pub fn injected(&self) -> Option<&[f64]> {
        self.injects.then_some(&self.currents[..])
    }
}

/// The mean dv/dt of the last step at each owned node, in mV/ms.
pub struct Slopes {
    pub values: Vec<f32>,
    /// That step's length.
    pub dt: f64,
}

impl Slopes {
    /// Takes in a step from `before` to `after`. Gives its largest local error, dt² |d²v/dt²| / 2.
    pub fn follow(&mut self, dt: f64, before: &[f32], after: &[f64]) -> f64 {
        let inverse = (1.0 / dt) as f32;
        // Sizes are compared by their bits, so that the loop runs on vectors.
        let bend = vectorised(
            #[inline(always)]
            || {
                let mut largest = 0;
                for (slope, (&before, &after)) in
                    self.values.iter_mut().zip(before.iter().zip(after))
                {
                    let new = (after as f32 - before) * inverse;
                    largest = (new - *slope).abs().to_bits().max(largest);
                    *slope = new;
                }
                largest
            },
        );
        f64::from(f32::from_bits(bend)) * dt * dt / (dt + std::mem::replace(&mut self.dt, dt))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_is_eulers_error_on_a_parabola_whatever_the_steps() {
        let (v, mut t) = (|t: f64| [1.0 + t, 2.0 - 3.0 * t * t], 0.0);
        let mut slopes = Slopes {
            values: vec![0.0; 2],
            dt: 0.5,
        };
        for (step, dt) in [0.5, 0.5, 2.0, 0.25].into_iter().enumerate() {
            let error = slopes.follow(dt, &v(t).map(|v| v as f32), &v(t + dt));
            assert!(step == 0 || (error - 3.0 * dt * dt).abs() < 1e-5, "{error}");
            t += dt;
        }
    }
}
