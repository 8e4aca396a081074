//! Electroporation: pores that a strong field opens in any membrane (DeBruin and Krassowska 1999).
//!
//! ```text
//! dN/dt = α exp(βv²) (1 − N / (N₀ exp(qβv²)))        pores per cm²
//! I = g(v) max(N − N_usual, 0) v                      µA/cm²
//! ```
//!
//! A cell model's own leak includes the pores of an unshocked membrane, so only those beyond the
//! equilibrium at ±100 mV conduct, and an action potential without a shock stays as it is.

/// α, in 1/(cm² ms).
const CREATION: f64 = 200.0;
/// β, in 1/mV².
const STEEPNESS: f64 = 6.25e-5;
/// N₀, in 1/cm².
const AT_ZERO: f64 = 1.5e5;
const Q: f64 = 2.46;
/// No action potential goes beyond this many mV.
const USUAL_VOLTAGE: f64 = 100.0;
/// π h σ / 4 in mS, for a membrane of 5 nm and a solution of 13 mS/cm.
const OPEN_PORE: f64 = std::f64::consts::FRAC_PI_4 * 5e-7 * 13.0;
/// The energy barrier in a pore, in kT.
const BARRIER: f64 = 5.25;
/// The share of a pore's length that is its entrance.
const ENTRANCE: f64 = 0.15;
/// RT/F, in mV.
const THERMAL_VOLTAGE: f64 = 26.7;
/// Of v after a step, in mV.
const TOLERANCE: f64 = 1e-7;

/// The conductance of one pore at v mV, in mS.
fn pore_conductance(v: f64) -> f64 {
    let u = (v.abs() / THERMAL_VOLTAGE).clamp(1e-4, 300.0);
    let resistance = |x: f64| 1.0 + BARRIER * if x == 0.0 { 1.0 } else { x.exp_m1() / x };
    let [with, against] = [-u, u].map(|u| resistance(BARRIER + ENTRANCE * u));
    OPEN_PORE * -(-u).exp_m1() / (with - (-u).exp() * against)
}

/// The pores of a patch of membrane.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pores {
    /// N − N_usual, in 1/cm².
    pub density: f64,
}

impl Pores {
    /// Whether a step that ends at `v` leaves all as it is.
    #[inline]
    pub fn is_intact(self, v: f64) -> bool {
        self.density == 0.0 && v.abs() <= USUAL_VOLTAGE
    }

    /// In mS/cm².
    pub fn conductance(self, v: f64) -> f64 {
        self.density * pore_conductance(v)
    }

    /// By backward Euler.
    fn after(self, dt: f64, v: f64) -> Self {
        let usual = AT_ZERO * (Q * STEEPNESS * USUAL_VOLTAGE * USUAL_VOLTAGE).exp();
        let opening = CREATION * (STEEPNESS * v * v).exp();
        let resealing = CREATION / AT_ZERO * ((1.0 - Q) * STEEPNESS * v * v).exp();
        let all = (self.density + usual + dt * opening) / (1.0 + dt * resealing);
        Self {
            density: (all - usual).max(0.0),
        }
    }

    /// Takes a step of backward Euler in N and v together, for a capacitance `cm` in µF/cm², and
    /// returns v. Without the pores' current the step would have ended at `free`.
    pub fn step(&mut self, dt: f64, cm: f64, free: f64) -> f64 {
        let image = |v: f64| free.abs() / (1.0 + dt / cm * self.after(dt, v).conductance(v));
        // The image falls as v rises, so the fixed point lies between any v and its image.
        let mut low = 0.0;
        let mut high = free.abs().min(1e6);
        while high - low > TOLERANCE {
            let v = f64::midpoint(low, high);
            let other = image(v);
            (low, high) = (low.max(v.min(other)), high.min(v.max(other)));
        }
        let v = f64::midpoint(low, high);
        *self = self.after(dt, v);
        v.copysign(free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_charging_membrane_breaks_down_alike_with_long_and_short_steps() {
        // 5 mA/cm² for 2 ms would charge it to 10 V.
        let end = |dt: f64| {
            let mut pores = Pores::default();
            let mut v = 0.0;
            for _ in 0..(2.0 / dt).round() as usize {
                v = pores.step(dt, 1.0, v + dt * 5000.0);
            }
            assert!((pores.conductance(v) * v / 5000.0 - 1.0).abs() < 0.01);
            v
        };
        let (coarse, fine) = (end(0.02), end(0.0005));
        assert!((300.0..600.0).contains(&fine), "{fine}");
        assert!((coarse / fine - 1.0).abs() < 0.05, "{coarse} and {fine}");
    }
}
