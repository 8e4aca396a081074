//! The [block LU](crate::fast) of `auto` on sparse rows, with algebraic multigrid.

use std::rc::Rc;

use bidomain_petsc::{Result, ShellPc, Triangle, Vector};
use bidomain_stencil::{Field, Halves, Singles, Workspace, narrow, vectorised, widen};

use super::cycle::{AlgebraicCycle, Spectrum};
use super::system::Matrices;
use super::tuning::Tuning;
use crate::fast::Start;

/// In the cycle a ground is a leak of this share of its row's absolute sum. That holds the node
/// near zero, and on coarse levels a point electrode keeps about its true conductance.
const GROUND_LEAK: f32 = 0.6;

/// K̃ ≈ cM + Am, on the rows of the heart.
pub struct Parabolic {
    pub cycle: AlgebraicCycle,
    /// Am, where it is not the first matrix and a consistent mass has to be added to it.
    pub harmonic: Option<Singles>,
    /// The lumped mass of each row.
    pub mass: Rc<Vec<f64>>,
    /// c, once it is set.
    pub mass_weight: f64,
    pub is_polynomial: bool,
}

impl Parabolic {
    /// Collective.
    pub fn set_mass_weight(&mut self, matrices: &Matrices, c: f64) {
        if std::mem::replace(&mut self.mass_weight, c) == c {
            return;
        }
        let level = &mut self.cycle.level;
        if let Some(coupling) = &matrices.mass_coupling {
            let harmonic = self.harmonic.as_ref().unwrap_or(&matrices.first);
            let terms = [(1.0, harmonic), (c as f32, coupling)];
            level.values = Halves::new(&matrices.shape.pattern, &terms);
        }
        let mut shift = Field::new(level.len());
        (shift.iter_mut().zip(self.mass.iter())).for_each(|(shift, m)| *shift = (c * m) as f32);
        self.is_polynomial = self.cycle.set_shift(Some(shift), Spectrum::Estimated);
    }
}

pub struct SparseBlockLu {
    tuning: Tuning,
    matrices: Rc<Matrices>,
    parabolic: Parabolic,
    elliptic: Option<AlgebraicCycle>,
    grounded: Vec<usize>,
    /// r_v, z_v, r_u and z_u.
    fields: [Field<f32>; 4],
    work: Workspace<f32>,
}

impl SparseBlockLu {
    /// Collective. `grounded` has this rank's rows, and is `None` if no rank has any.
    pub fn new(
        matrices: Rc<Matrices>,
        parabolic: Parabolic,
        mut elliptic: Option<AlgebraicCycle>,
        grounded: Option<&[usize]>,
        tuning: Tuning,
    ) -> Self {
        if let Some(cycle) = &mut elliptic {
            let leaks = grounded.map(|rows| {
                let mut leaks = Field::new(cycle.level.len());
                (rows.iter()).for_each(|&row| leaks[row] = GROUND_LEAK * cycle.level.bound[row]);
                leaks
            });
            cycle.set_shift(leaks, Spectrum::Bounded);
            cycle.keep_shift();
        }
        Self {
            tuning,
            fields: [(); 4].map(|()| Field::new(matrices.shape.halo.places())),
            matrices,
            parabolic,
            elliptic,
            grounded: grounded.unwrap_or_default().to_vec(),
            work: Workspace::default(),
        }
    }

    /// Collective: sets c.
    pub fn set_mass_weight(&mut self, c: f64) {
        self.parabolic.set_mass_weight(&self.matrices, c);
    }

    fn precondition(&mut self, r: &[f64], z: &mut [f64], half: Option<Triangle>) {
        let [r_v, z_v, r_u, z_u] = &mut self.fields;
        let Some(elliptic) = &mut self.elliptic else {
            return self.parabolic.cycle.precondition(r, z, r_v, z_v);
        };
        let matrices = &*self.matrices;
        let outer = self.tuning.outer_sweeps;
        let inner = self.tuning.inner_sweeps;
        let r = r.as_chunks::<2>().0;
        let z = z.as_chunks_mut::<2>().0;
        vectorised(
            #[inline(always)]
            || {
                for ((r_v, r_u), r) in r_v.iter_mut().zip(r_u.iter_mut()).zip(r) {
                    (*r_v, *r_u) = (narrow(r[0]), narrow(r[1]));
                }
            },
        );
        let ground = |field: &mut [f32]| self.grounded.iter().for_each(|&row| field[row] = 0.0);
        let mut subtract_coupling = |x: &mut [f32], y: &mut [f32]| {
            matrices.shape.apply(
                &matrices.first,
                x,
                &mut self.work,
                #[inline(always)]
                |rows, _, image| (y[rows].iter_mut().zip(image)).for_each(|(y, a)| *y -= a),
            );
        };

        if half != Some(Triangle::Lower) {
            ground(r_u);
            elliptic.run([outer, inner], r_u, z_u, Start::Zero);
            // Ai sees ue = 0 at a ground, but the second cycle goes on from the first as it was.
            let leaked = Vec::from_iter(self.grounded.iter().map(|&row| z_u[row]));
            ground(z_u);
            subtract_coupling(z_u, r_v);
            (self.grounded.iter().zip(leaked)).for_each(|(&row, value)| z_u[row] = value);
        }
        self.parabolic.cycle.run([outer; 2], r_v, z_v, Start::Zero);
        if half != Some(Triangle::Upper) {
            subtract_coupling(z_v, r_u);
            ground(r_u);
            elliptic.run(
                [inner, outer],
                r_u,
                z_u,
                half.map_or(Start::Given, |_| Start::Zero),
            );
        }
        ground(z_u);

        vectorised(
            #[inline(always)]
            || {
                for (z, (&z_v, &z_u)) in z.iter_mut().zip(z_v.iter().zip(z_u.iter())) {
                    *z = [widen(z_v), widen(z_u)];
                }
            },
        );
        // Beyond the heart's rows v is idle, with an equation of its own.
        let first_idle = self.parabolic.cycle.level.len();
        let c = self.parabolic.mass_weight;
        let rows = z.iter_mut().zip(r).zip(self.parabolic.mass.iter());
        for ((z, r), mass) in rows.skip(first_idle).filter(|((_, r), _)| r[0] != 0.0) {
            z[0] = r[0] / (c * mass);
        }
    }
}

impl ShellPc for SparseBlockLu {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        self.precondition(&r.read()?, &mut z.write()?, None);
        Ok(())
    }

    fn apply_triangle(&mut self, half: Triangle, r: &Vector, z: &mut Vector) -> Result<()> {
        self.precondition(&r.read()?, &mut z.write()?, Some(half));
        Ok(())
    }
}
