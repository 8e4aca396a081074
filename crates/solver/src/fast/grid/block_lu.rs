//! The [block LU](crate::fast) of `auto` on a grid, with geometric multigrid.

use std::rc::Rc;

use bidomain_petsc::{Result, ShellPc, Triangle, Vector};
use bidomain_stencil::grid::{Stencils, Sweep};
use bidomain_stencil::{narrow, vectorised, widen};

use super::Kernels;
use super::coarsen::StencilHierarchy;
use super::cycle::{GeometricCycle, Sweeps};
use super::level::{DEEP, Level};
use super::smoother::Ghosted;
use super::tuning::Tuning;

/// In the cycle a ground is a leak of this share of its row's absolute sum. That holds the node
/// near zero, and on coarse levels a point electrode keeps about its true conductance.
const GROUND_LEAK: f32 = 2.0;

/// What the bidomain model adds.
struct Elliptic {
    cycle: GeometricCycle,
    /// Ai
    coupling: Rc<Stencils>,
    /// The places of grounded nodes, on the box and its first layer of ghosts.
    grounded: Vec<usize>,
    r_u: Ghosted,
    u: Ghosted,
}

pub struct GridBlockLu {
    level: Rc<Level>,
    tuning: Tuning,
    mass: Rc<Vec<f64>>,
    parabolic: GeometricCycle,
    elliptic: Option<Elliptic>,
    r_v: Ghosted,
    z_v: Ghosted,
}

impl Elliptic {
    fn new(
        hierarchy: StencilHierarchy,
        coupling: Rc<Stencils>,
        grounded: Option<&[usize]>,
        tuning: Tuning,
    ) -> Self {
        let level = hierarchy.level.clone();
        let layout = &level.layout;
        let leaks = grounded.map(|nodes| {
            let mut leaks = layout.field();
            for place in nodes.iter().map(|&node| layout.owned_place(node)) {
                leaks[place] = GROUND_LEAK * hierarchy.absolute_sums[place];
            }
            level.fill_ghosts(DEEP, &mut [&mut leaks]);
            leaks
        });
        let grounded = leaks.as_ref().map(|leaks| {
            let places = layout.rows_of(&layout.grown(1)).flatten();
            Vec::from_iter(places.filter(|&place| leaks[place] > 0.0))
        });
        let mut cycle = GeometricCycle::new(hierarchy, tuning);
        cycle.set_shift(leaks);
        cycle.keep_shift();
        Self {
            cycle,
            coupling,
            grounded: grounded.unwrap_or_default(),
            r_u: Ghosted::new(&level),
            u: Ghosted::new(&level),
        }
    }
}

/// y ← y − (L + C) x, on the box.
fn subtract_product(stencils: &Stencils, shift: Option<&[f32]>, x: &Ghosted, y: &mut Ghosted) {
    assert!(x.layers > 0);
    let sweep = Sweep {
        of_y: 1.0,
        of_residual: 1.0,
        shift,
        ..Sweep::default()
    };
    stencils.sweep(0, &sweep, &x.values, &mut y.values);
    y.layers = 0;
}

impl GridBlockLu {
    /// `grounded` is `None` if no rank has a grounded node.
    pub fn new(kernels: Kernels, mass: Rc<Vec<f64>>, grounded: Option<&[usize]>) -> Self {
        let Kernels { level, tuning, .. } = kernels;
        let elliptic = |hierarchy| Elliptic::new(hierarchy, kernels.first, grounded, tuning);
        let elliptic = kernels.elliptic.map(elliptic);
        let parabolic = kernels.parabolic.expect("auto's kernels have a hierarchy");
        let mut parabolic = GeometricCycle::new(parabolic, tuning);
        parabolic.smoother.mass = kernels.mass.map(|coupling| (coupling, 0.0));
        Self {
            r_v: Ghosted::new(&level),
            z_v: Ghosted::new(&level),
            level,
            tuning,
            mass,
            parabolic,
            elliptic,
        }
    }

    /// Sets c. Only diagonals change.
    pub fn set_mass_weight(&mut self, c: f64) {
        let layout = &self.level.layout;
        let mut shift = layout.field();
        for (place, mass) in layout.owned_places().zip(self.mass.iter()) {
            shift[place] = (c * mass) as f32;
        }
        self.level.fill_ghosts(DEEP, &mut [&mut shift]);
        if let Some((_, weight)) = &mut self.parabolic.smoother.mass {
            *weight = c as f32;
        }
        self.parabolic.set_shift(Some(shift));
    }

    fn precondition(&mut self, r: &[f64], z: &mut [f64], half: Option<Triangle>) {
        let layout = &self.level.layout;
        let r_v = &mut self.r_v;
        let z_v = &mut self.z_v;
        let outer = self.tuning.outer_sweeps;
        let inner = self.tuning.inner_sweeps;
        let sweeps = |before, after| Sweeps { before, after };
        let Some(Elliptic {
            cycle,
            coupling,
            grounded,
            r_u,
            u,
        }) = &mut self.elliptic
        else {
            for (places, nodes) in layout.owned_rows() {
                (r_v.values[places].iter_mut().zip(&r[nodes])).for_each(|(to, &r)| *to = narrow(r));
            }
            self.parabolic.solve(sweeps(outer, outer), r_v, z_v, 0);
            for (places, nodes) in layout.owned_rows() {
                (z[nodes].iter_mut().zip(&z_v.values[places]))
                    .for_each(|(z, &from)| *z = widen(from));
            }
            return;
        };
        let r = r.as_chunks::<2>().0;
        let z = z.as_chunks_mut::<2>().0;
        vectorised(
            #[inline(always)]
            || {
                for (places, nodes) in layout.owned_rows() {
                    let targets = r_v.values[places.clone()]
                        .iter_mut()
                        .zip(&mut r_u.values[places]);
                    for ((r_v, r_u), r) in targets.zip(&r[nodes]) {
                        (*r_v, *r_u) = (narrow(r[0]), narrow(r[1]));
                    }
                }
            },
        );
        let ground = |field: &mut Ghosted| grounded.iter().for_each(|&at| field.values[at] = 0.0);

        ground(r_u);
        if half != Some(Triangle::Lower) {
            cycle.solve(sweeps(outer, inner), r_u, u, 1);
            // S sees u as the cycle left it, and Ai sees ue = 0 at a ground.
            let smoother = &cycle.smoother;
            if half.is_none() {
                subtract_product(&smoother.stencils, smoother.shift.as_deref(), u, r_u);
            }
            ground(u);
            subtract_product(coupling, None, u, r_v);
        }
        let at_grounds = Vec::from_iter(grounded.iter().map(|&at| r_u.values[at]));
        self.parabolic.swap_spares(cycle);
        self.parabolic.solve(
            sweeps(outer, outer),
            r_v,
            z_v,
            usize::from(half != Some(Triangle::Upper)),
        );
        self.parabolic.swap_spares(cycle);
        let correction = r_v;
        if half != Some(Triangle::Upper) {
            subtract_product(coupling, None, z_v, r_u);
            (grounded.iter().zip(at_grounds)).for_each(|(&at, value)| r_u.values[at] = value);
            cycle.solve(sweeps(inner, outer), r_u, correction, 0);
            ground(correction);
        }
        let (first, second) = match half {
            None => (&u.values, Some(&correction.values)),
            Some(Triangle::Lower) => (&correction.values, None),
            Some(Triangle::Upper) => (&u.values, None),
        };

        vectorised(
            #[inline(always)]
            || {
                for (places, nodes) in layout.owned_rows() {
                    let terms = z_v.values[places.clone()]
                        .iter()
                        .zip(&first[places.clone()]);
                    let pairs = z[nodes].iter_mut().zip(terms);
                    let Some(second) = second else {
                        pairs.for_each(|(z, (&z_v, &z_u))| *z = [widen(z_v), widen(z_u)]);
                        continue;
                    };
                    for ((z, (&z_v, first)), second) in pairs.zip(&second[places]) {
                        *z = [widen(z_v), widen(first + second)];
                    }
                }
            },
        );
    }
}

impl ShellPc for GridBlockLu {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        self.precondition(&r.read()?, &mut z.write()?, None);
        Ok(())
    }

    fn apply_triangle(&mut self, half: Triangle, r: &Vector, z: &mut Vector) -> Result<()> {
        self.precondition(&r.read()?, &mut z.write()?, Some(half));
        Ok(())
    }
}
