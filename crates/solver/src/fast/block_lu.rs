//! `auto`: block LU with V-cycles, in single precision.
//!
//! With V a cycle for S = Ai + Ae and K̃ a polynomial or cycle for cM + Am,
//!
//! ```text
//! u = V r_u,    z_v = K̃⁻¹ (r_v − Ai u),    z_u = u + Vᵀ (r_u − Ai z_v − S u).
//! ```
//!
//! The second cycle goes on from the first, so ue gets the accuracy of two, and B is symmetric.

use std::rc::Rc;

use bidomain_petsc::{Petsc, Result, ShellPc, Triangle, Vector};
use bidomain_stencil::{Field, narrow, vectorised, widen};

use super::Kernels;
use super::cycle::Cycle;
use super::operator::Operator;
use super::tuning::Tuning;

/// In the cycle a ground is a leak of this share of its row's absolute sum. That holds the node
/// near zero, and on coarse levels a point electrode keeps about its true conductance.
const GROUND_LEAK: f32 = 2.0;

pub struct BlockLu {
    tuning: Tuning,
    /// Ai; in the monodomain model, only its layout is used.
    coupling: Rc<Operator>,
    mass: Rc<Vec<f64>>,
    parabolic: Cycle,
    elliptic: Option<Cycle>,
    /// The places of grounded nodes.
    grounded: Vec<usize>,
    /// r_v, z_v, r_u and z_u.
    work: [Field<f32>; 4],
}

impl BlockLu {
    /// `grounded` is `None` if no rank has a grounded node.
    pub fn new(
        petsc: &Petsc,
        kernels: Kernels,
        mass: Rc<Vec<f64>>,
        grounded: Option<&[usize]>,
        tuning: Tuning,
    ) -> Result<Self> {
        let coupling = kernels.first;
        let layout = coupling.layout();
        let places: Vec<usize> = grounded
            .unwrap_or_default()
            .iter()
            .map(|&node| layout.place(node))
            .collect();
        let elliptic = kernels.elliptic.map(|hierarchy| {
            let leaks = grounded.map(|_| {
                let mut leaks = layout.field();
                places
                    .iter()
                    .for_each(|&place| leaks[place] = GROUND_LEAK * hierarchy.absolute_sums[place]);
                leaks
            });
            let mut cycle = Cycle::new(petsc, hierarchy, tuning)?;
            cycle.set_centre(leaks)?;
            cycle.keep_centre();
            Ok(cycle)
        });
        let parabolic = kernels.parabolic.expect("auto's kernels have a hierarchy");
        let mut parabolic = Cycle::new(petsc, parabolic, tuning)?;
        parabolic.smoother.mass = kernels.mass.map(|coupling| (coupling, 0.0));
        Ok(Self {
            tuning,
            mass,
            elliptic: elliptic.transpose()?,
            parabolic,
            grounded: places,
            work: [(); 4].map(|()| layout.field()),
            coupling,
        })
    }

    /// Sets c. Only diagonals change.
    pub fn set_mass_weight(&mut self, c: f64) -> Result<()> {
        let layout = self.coupling.layout();
        let mut centre = layout.field();
        layout
            .owned_places()
            .zip(self.mass.iter())
            .for_each(|(place, mass)| centre[place] = (c * mass) as f32);
        if let Some((_, weight)) = &mut self.parabolic.smoother.mass {
            *weight = c as f32;
        }
        self.parabolic.set_centre(Some(centre))
    }

    fn precondition(&mut self, r: &[f64], z: &mut [f64], half: Option<Triangle>) -> Result<()> {
        let ([r_v, z_v, r_u, z_u], ai) = (&mut self.work, &self.coupling);
        let (
            segments,
            Tuning {
                outer_sweeps: outer,
                inner_sweeps: inner,
                ..
            },
        ) = (ai.layout().segments(), self.tuning);
        let Some(elliptic) = &mut self.elliptic else {
            for segment in segments {
                r_v[segment.places()]
                    .iter_mut()
                    .zip(&r[segment.entries(1)])
                    .for_each(|(to, &r)| *to = narrow(r));
            }
            self.parabolic.run([outer; 2], r_v, z_v, true)?;
            for segment in segments {
                z[segment.entries(1)]
                    .iter_mut()
                    .zip(&z_v[segment.places()])
                    .for_each(|(z, &from)| *z = widen(from));
            }
            return Ok(());
        };
        let (r, z) = (r.as_chunks::<2>().0, z.as_chunks_mut::<2>().0);
        vectorised(
            #[inline(always)]
            || {
                for segment in segments {
                    let targets = r_v[segment.places()]
                        .iter_mut()
                        .zip(&mut r_u[segment.places()]);
                    for ((r_v, r_u), r) in targets.zip(&r[segment.entries(1)]) {
                        (*r_v, *r_u) = (narrow(r[0]), narrow(r[1]));
                    }
                }
            },
        );
        let ground = |field: &mut [f32]| self.grounded.iter().for_each(|&place| field[place] = 0.0);

        if half != Some(Triangle::Lower) {
            ground(r_u);
            elliptic.run([outer, inner], r_u, z_u, true)?;
            // Ai sees ue = 0 at a ground, but the second cycle goes on from the first as it was.
            let leaked: Vec<f32> = self
                .grounded
                .iter()
                .map(|&place| std::mem::take(&mut z_u[place]))
                .collect();
            ai.subtract_product(z_u, r_v)?;
            self.grounded
                .iter()
                .zip(leaked)
                .for_each(|(&place, value)| z_u[place] = value);
        }
        self.parabolic.swap_spares(elliptic);
        self.parabolic.run([outer; 2], r_v, z_v, true)?;
        self.parabolic.swap_spares(elliptic);
        if half != Some(Triangle::Upper) {
            ai.subtract_product(z_v, r_u)?;
            ground(r_u);
            elliptic.run([inner, outer], r_u, z_u, half.is_some())?;
        }
        ground(z_u);

        vectorised(
            #[inline(always)]
            || {
                for segment in segments {
                    let sources = z_v[segment.places()].iter().zip(&z_u[segment.places()]);
                    for (z, (&z_v, &z_u)) in z[segment.entries(1)].iter_mut().zip(sources) {
                        *z = [widen(z_v), widen(z_u)];
                    }
                }
            },
        );
        Ok(())
    }
}

impl ShellPc for BlockLu {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let (r, mut z) = (r.read()?, z.write()?);
        self.precondition(&r, &mut z, None)
    }

    fn apply_triangle(&mut self, half: Triangle, r: &Vector, z: &mut Vector) -> Result<()> {
        let (r, mut z) = (r.read()?, z.write()?);
        self.precondition(&r, &mut z, Some(half))
    }
}
