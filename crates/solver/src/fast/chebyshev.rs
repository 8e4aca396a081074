//! Chebyshev iteration on L + C, with C diagonal: the smoother, and the solver where C dominates.

use std::rc::Rc;

use bidomain_petsc::{Petsc, Result};
use bidomain_stencil::{Field, Sweep, vectorised};

use super::mass::MassCoupling;
use super::operator::Operator;
use crate::noise::noise;

const LANCZOS_STEPS: usize = 16;

/// Lanczos approaches the largest eigenvalue from below.
const MARGIN: f64 = 1.04;

pub struct Chebyshev {
    pub operator: Rc<Operator>,
    /// A diagonal matrix Δ ≥ L.
    pub bound: Field<f32>,
    /// C
    pub centre: Option<Field<f32>>,
    /// N and c of a consistent mass: the matrix is then L + C + cN, which is at most L + C.
    pub mass: Option<(MassCoupling, f32)>,
    /// b − cN x
    shifted: Field<f32>,
    /// S = (Δ + C)⁻¹, so that the spectrum of S (L + C) ends at 1.
    scaling: Field<f32>,
    /// Holds nothing between calls.
    pub spare: Field<f32>,
}

impl Chebyshev {
    /// Call [`set_centre`](Self::set_centre) before use.
    pub fn new(
        petsc: &Petsc,
        operator: Rc<Operator>,
        mut absolute_sums: Field<f32>,
    ) -> Result<Self> {
        let tightening =
            (MARGIN * largest_eigenvalue(petsc, &operator, &absolute_sums)?).min(1.0) as f32;
        absolute_sums.iter_mut().for_each(|sum| *sum *= tightening);
        let layout = operator.layout();
        Ok(Self {
            bound: absolute_sums,
            centre: None,
            mass: None,
            shifted: Field::default(),
            scaling: layout.field(),
            spare: layout.field(),
            operator,
        })
    }

    /// Sets C, and gives this rank's min C / (Δ + C), which bounds the spectrum from below.
    pub fn set_centre(&mut self, centre: Option<Field<f32>>) -> f64 {
        let mut smallest = 1.0f32;
        for place in self.operator.layout().owned_places() {
            let centre = centre.as_ref().map_or(0.0, |centre| centre[place].max(0.0));
            let sum = self.bound[place] + centre;
            self.scaling[place] = if sum > 0.0 { 1.0 / sum } else { 0.0 };
            smallest = smallest.min(centre * self.scaling[place]);
        }
        self.centre = centre;
        smallest.into()
    }

    /// `degree` steps that damp the eigenvalues in [`low`, 1], from x or from zero.
    pub fn iterate(
        &mut self,
        degree: usize,
        low: f64,
        b: &[f32],
        x: &mut Field<f32>,
        from_zero: bool,
    ) -> Result<()> {
        let (middle, half_width) = (0.5 * (1.0 + low), 0.5 * (1.0 - low));
        let mut rho = half_width / middle;
        for step in 0..degree {
            // xₖ₊₁ = xₖ + momentum (xₖ − xₖ₋₁) + length S rₖ
            let (momentum, length) = if step == 0 {
                (0.0, 1.0 / middle)
            } else {
                let denominator = 2.0 * middle - rho * half_width;
                let previous = std::mem::replace(&mut rho, half_width / denominator);
                (rho * previous, 2.0 / denominator)
            };
            if step == 0 && from_zero {
                self.scale(length as f32, b, x);
                continue;
            }
            let older = if step == 1 && from_zero {
                0.0
            } else {
                -momentum
            };
            let b = shift(&self.mass, b, x, &mut self.shifted)?;
            let sweep = Sweep {
                weights: [1.0 + momentum, older, length].map(|weight| weight as f32),
                rhs: Some(b),
                centre: self.centre.as_deref(),
                scaling: Some(&self.scaling),
            };
            self.operator.sweep(&sweep, x, &mut self.spare)?;
            std::mem::swap(x, &mut self.spare);
        }
        Ok(())
    }

    /// Leaves the residual in [`spare`](Self::spare).
    pub fn residual(&mut self, b: &[f32], x: &mut Field<f32>) -> Result<()> {
        let b = shift(&self.mass, b, x, &mut self.shifted)?;
        (self.operator).residual(self.centre.as_deref(), b, x, &mut self.spare)
    }

    /// x ← length S b. S is zero off the owned nodes, so one loop covers all rows.
    fn scale(&self, length: f32, b: &[f32], x: &mut [f32]) {
        vectorised(
            #[inline(always)]
            || {
                x.iter_mut()
                    .zip(b)
                    .zip(self.scaling.iter())
                    .for_each(|((x, b), s)| *x = length * s * b)
            },
        );
    }
}

/// b − cN x, which is b itself with lumped mass.
fn shift<'a>(
    mass: &Option<(MassCoupling, f32)>,
    b: &'a [f32],
    x: &mut Field<f32>,
    room: &'a mut Field<f32>,
) -> Result<&'a [f32]> {
    let Some((MassCoupling { operator, .. }, c)) = mass else {
        return Ok(b);
    };
    if room.is_empty() {
        *room = operator.layout().field();
    }
    let places = operator.layout().places();
    room[..places].copy_from_slice(&b[..places]);
    let sweep = Sweep {
        weights: [0.0, 1.0, *c],
        rhs: None,
        centre: None,
        scaling: None,
    };
    operator.sweep(&sweep, x, room)?;
    Ok(room)
}

/// The degree that reduces every error in [`low`, 1] to `error`; infinite if `low` is zero.
pub fn degree_for(low: f64, error: f64) -> f64 {
    ((1.0 / error).acosh() / ((1.0 + low) / (1.0 - low)).acosh())
        .ceil()
        .max(1.0)
}

/// The largest eigenvalue of Δ⁻¹ L, by Lanczos in the inner product of Δ.
fn largest_eigenvalue(petsc: &Petsc, operator: &Operator, delta: &[f32]) -> Result<f64> {
    let layout = operator.layout();
    let dot = |a: &[f32], b: &[f32]| {
        let term =
            |place: usize| f64::from(delta[place]) * f64::from(a[place]) * f64::from(b[place]);
        let mut sum = [layout
            .segments()
            .iter()
            .map(|segment| segment.places().map(term).sum::<f64>())
            .sum()];
        petsc.sum(&mut sum);
        sum[0]
    };
    let (mut x, mut y, mut inverse) = (
        layout.field::<f32>(),
        layout.field::<f32>(),
        layout.field::<f32>(),
    );
    for (node, place) in (petsc.offset(layout.nodes())..).zip(layout.owned_places()) {
        if delta[place] > 0.0 {
            inverse[place] = 1.0 / delta[place];
            x[place] = noise(node) as f32 * inverse[place].sqrt();
        }
    }
    let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
    let mut norm = dot(&x, &x).sqrt();
    while diagonal.len() < LANCZOS_STEPS && norm > 1e-4 {
        x.iter_mut().for_each(|x| *x /= norm as f32);
        let coupling = if diagonal.is_empty() { 0.0 } else { norm };
        let sweep = Sweep {
            weights: [0.0, -coupling as f32, -1.0],
            rhs: None,
            centre: None,
            scaling: Some(&inverse),
        };
        operator.sweep(&sweep, &mut x, &mut y)?;
        let along = dot(&x, &y);
        for segment in layout.segments() {
            y[segment.places()]
                .iter_mut()
                .zip(&x[segment.places()])
                .for_each(|(y, x)| *y -= along as f32 * x);
        }
        diagonal.push(along);
        beside.push(coupling);
        std::mem::swap(&mut x, &mut y);
        norm = dot(&x, &x).sqrt();
    }
    // Bisection: the tridiagonal matrix is below σ when all pivots of σ − T are positive.
    let is_above = |sigma: f64| {
        let pivot = |pivot: f64, (a, b): (&f64, &f64)| {
            Some(sigma - a - b * b / pivot).filter(|&next| next > 0.0)
        };
        diagonal.iter().zip(&beside).try_fold(1.0, pivot).is_some()
    };
    let halve = |[low, high]: [f64; 2], _| {
        let middle = 0.5 * (low + high);
        if is_above(middle) {
            [low, middle]
        } else {
            [middle, high]
        }
    };
    Ok((0..12).fold([0.0, 1.0], halve)[1])
}

#[cfg(test)]
mod tests {
    use super::degree_for;

    #[test]
    fn the_degree_follows_the_chebyshev_polynomials() {
        // On [1/3, 1] the errors are 1 / Tₙ(2) = 1/2, 1/7, 1/26.
        assert_eq!(
            [0.51, 0.49, 0.15, 0.14].map(|error| degree_for(1.0 / 3.0, error)),
            [1.0, 2.0, 2.0, 3.0]
        );
        assert_eq!(degree_for(1.0, 0.01), 1.0);
        assert_eq!(degree_for(0.0, 0.01), f64::INFINITY);
    }
}
