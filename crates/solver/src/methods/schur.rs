//! The choices of D, for a matrix [K F; G E] with the Schur complement S = E − G K⁻¹ F.

use bidomain_case::solver::{Formulation, Schur};
use bidomain_petsc::{Ksp, Matrix, Result, ShellPc, Vector};

use super::block::PREFIXES;
use super::inner::{InnerSolver, centred};
use super::recipe::{Maker, petsc_solver};
use super::{Setup, amg, direct, shared};
use crate::assembled::{Form, Zeros};

const PREFIX: &str = PREFIXES[1];

/// D⁻¹ as `solver.schur` says.
pub fn maker(setup: &mut Setup, inner: &InnerSolver) -> Result<Maker> {
    let plan = setup.assembler.plan;
    match plan.settings().schur.unwrap_or(Schur::Block) {
        Schur::Block => inner.of_form(setup.assembler, PREFIX, &Form::of(plan).block(1, 1)),
        Schur::Extracellular => inner.of_form(setup.assembler, PREFIX, &Form::EXTRACELLULAR),
        Schur::Exact => exact(setup),
        Schur::Product => product(setup),
        Schur::Diagonal => diagonal(setup, inner.clone()),
    }
}

/// S⁻¹ r is the second field of A⁻¹ (0, r).
struct Exact {
    whole: Ksp,
    work: [Vector; 2],
}

impl ShellPc for Exact {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let [b, x] = &mut self.work;
        b.write()?
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(r.read()?.iter())
            .for_each(|(b, &r)| *b = [0.0, r]);
        self.whole.solve(b, x)?;
        z.write()?
            .iter_mut()
            .zip(x.read()?.chunks_exact(2))
            .for_each(|(z, x)| *z = x[1]);
        Ok(())
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        vec![self.whole.clone()]
    }
}

fn exact(setup: &mut Setup) -> Result<Maker> {
    let (matrix, plan, nodes) = (
        setup.assembled()?,
        setup.assembler.plan.clone(),
        setup.system.mass.len(),
    );
    Ok(Box::new(move |_| {
        let regular = if plan.is_singular() {
            direct::pinned(&matrix)?
        } else {
            matrix.clone()
        };
        let whole = direct::cholesky(PREFIX, &regular, plan.traits.ranks, None)?;
        let inverse = shared(Exact {
            whole,
            work: [matrix.vector()?, matrix.vector()?],
        });
        Ok(if plan.is_singular() {
            centred(inverse, Vector::new(matrix.petsc(), nodes)?)
        } else {
            inverse
        })
    }))
}

/// In (ui, ue), with C = cM: S = H (C + Ai)⁻¹ C for H = Ai + Ae + Ae C⁻¹ Ai, so S⁻¹ = (I + C⁻¹ Ai) H⁻¹.
struct Product {
    h: Ksp,
    /// C⁻¹ Ai
    scaled: Matrix,
    work: Vector,
}

impl ShellPc for Product {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        self.h.solve(r, &mut self.work)?;
        z.assign(&self.work)?;
        self.scaled.apply_add(&self.work, z)
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        vec![self.h.clone()]
    }
}

/// H is not symmetric, so BoomerAMG approximates it whatever `solver.inner` is.
fn product(setup: &mut Setup) -> Result<Maker> {
    let mut stiffness = |chosen| {
        setup
            .assembler
            .matrix(&Form::stiffness(chosen), Zeros::Dropped)
    };
    let (ai, ae, sum) = (
        stiffness([true, false, false])?,
        stiffness([false, true, false])?,
        stiffness([true, true, false])?,
    );
    let (mass, plan) = (setup.system.mass.clone(), setup.assembler.plan.clone());
    Ok(Box::new(move |c| {
        let (scaled, inverse) = (
            ai.copy()?,
            mass.iter().map(|mass| 1.0 / (c * mass)).collect::<Vec<_>>(),
        );
        scaled.scale_rows(&Vector::from_slice(ai.petsc(), &inverse)?)?;
        let h = ae.times(&scaled)?;
        h.add(1.0, &sum)?;
        amg::shift(&h)?;
        let h = petsc_solver(PREFIX, &h, amg::options(PREFIX, &plan))?;
        Ok(centred(
            shared(Product {
                h,
                scaled,
                work: ai.vector()?,
            }),
            ai.vector()?,
        ))
    }))
}

/// D = E − G Δ⁻¹ F with Δ = diag(K). Unless F is diagonal that D may be indefinite, and Δ holds
/// the absolute row sums of K instead, which bound K from above.
fn diagonal(setup: &mut Setup, inner: InnerSolver) -> Result<Maker> {
    let plan = setup.assembler.plan;
    let form = Form::of(plan);
    let mut block = |row, column| {
        setup
            .assembler
            .matrix(&form.block(row, column), Zeros::Dropped)
    };
    let (k, f, g, e) = (block(0, 0)?, block(0, 1)?, block(1, 0)?, block(1, 1)?);
    let sums_rows = plan.formulation() != Formulation::UiUe || plan.traits.consistent_mass;
    let is_singular = plan.is_singular() && plan.formulation() == Formulation::VUe;
    Ok(Box::new(move |_| {
        let (mut inverse, mut entries) = (k.diagonal()?, Vec::new());
        for (row, value) in inverse.write()?.iter_mut().enumerate() {
            entries.clear();
            k.row(row, &mut entries)?;
            *value = -1.0
                / if sums_rows {
                    entries.iter().map(|(_, entry)| entry.abs()).sum()
                } else {
                    *value
                };
        }
        let scaled = f.copy()?;
        scaled.scale_rows(&inverse)?;
        let d = g.times(&scaled)?;
        d.add(1.0, &e)?;
        inner.of_matrix(PREFIX, &d, is_singular)
    }))
}
