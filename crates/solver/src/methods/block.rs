//! Block preconditioners: two scalar inner solvers and a coupling.
//!
//! The matrix is [K F; G E] when the pivot's field is put first. K̃ approximates K, and D stands
//! for E or the Schur complement E − G K⁻¹ F.
//!
//! - `block-diagonal` and `block-factorised` are P_d and P_f of Pennacchio and Simoncini, "Algebraic
//!   multigrid preconditioners for the bidomain reaction-diffusion system", section 3.
//! - `monodomain` and `block-gauss-seidel` are from Gerardo-Giorda, Mirabella, Nobile, Perego and
//!   Veneziani, "A model-based block-triangular preconditioner for the Bidomain system in
//!   electrocardiology", sections 3.1 and 5.4.
//! - `block-lu` is from Pierre, "Preconditioning the bidomain model with almost linear complexity",
//!   section 5.

use bidomain_petsc::{Ksp, Matrix, Result, ShellPc, Vector};

use super::inner::{InnerSolver, PREFIXES};
use super::recipe::Maker;
use super::{Approximation, Recipe, Setup, schur, shared};
use crate::assembled::{Form, Zeros};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coupling {
    /// [K̃ 0; 0 D]
    Diagonal,
    /// [K̃ 0; G D]
    Triangular,
    /// [I 0; G K̃⁻¹ I] [K̃ F; 0 D]
    Factorised,
}

struct Blocks {
    coupling: Coupling,
    /// The field of K.
    pivot: usize,
    /// K̃⁻¹ and D⁻¹.
    inverses: [Approximation; 2],
    /// F and G.
    couplings: [Matrix; 2],
    work: [Vector; 5],
}

impl ShellPc for Blocks {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let [r1, r2, z1, z2, defect] = &mut self.work;
        let [f, g] = &self.couplings;
        let (mut k, mut d) = (self.inverses[0].borrow_mut(), self.inverses[1].borrow_mut());
        let fields = [self.pivot, 1 - self.pivot];
        for (part, field) in [&mut *r1, &mut *r2].into_iter().zip(fields) {
            for (part, node) in part.write()?.iter_mut().zip(r.read()?.chunks_exact(2)) {
                *part = node[field];
            }
        }
        k.apply(r1, z1)?;
        if self.coupling == Coupling::Diagonal {
            d.apply(r2, z2)?;
        } else {
            g.residual(r2, z1, defect)?;
            d.apply(defect, z2)?;
        }
        if self.coupling == Coupling::Factorised {
            f.residual(r1, z2, defect)?;
            k.apply(defect, z1)?;
        }
        for (part, field) in [z1, z2].into_iter().zip(fields) {
            for (node, part) in z.write()?.chunks_exact_mut(2).zip(part.read()?.iter()) {
                node[field] = *part;
            }
        }
        Ok(())
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        self.inverses
            .iter()
            .flat_map(|inverse| inverse.borrow().inner_solvers())
            .collect()
    }
}

fn compose(
    setup: &mut Setup,
    coupling: Coupling,
    pivot: usize,
    [k, d]: [Maker; 2],
) -> Result<Recipe> {
    let form = Form::of(setup.assembler.plan);
    let g = setup
        .assembler
        .matrix(&form.block(1 - pivot, pivot), Zeros::Dropped)?;
    let is_symmetric =
        form.equations == form.unknowns && !setup.assembler.plan.problem_data.grounded;
    let f = match coupling {
        Coupling::Factorised if !is_symmetric => setup
            .assembler
            .matrix(&form.block(pivot, 1 - pivot), Zeros::Dropped)?,
        _ => g.clone(),
    };
    Ok(Recipe::Shell(Box::new(move |c| {
        Ok(shared(Blocks {
            coupling,
            pivot,
            inverses: [k(c)?, d(c)?],
            couplings: [f.clone(), g.clone()],
            work: [
                g.vector()?,
                g.vector()?,
                g.vector()?,
                g.vector()?,
                g.vector()?,
            ],
        }))
    })))
}

/// The methods that pivot on the parabolic block. The triangular ones solve both diagonal blocks
/// by CG; in the nonsymmetric formulation their first block is a monodomain matrix.
pub fn recipe(setup: &mut Setup, coupling: Coupling) -> Result<Recipe> {
    let plan = setup.assembler.plan;
    let iterates = coupling == Coupling::Triangular;
    let form = Form::of(plan);
    let inner = InnerSolver::new(
        setup.assembler,
        iterates.then_some(plan.settings().inner_rtol),
    )?;
    let k = inner.of_form(setup.assembler, PREFIXES[0], &form.symmetric_block(0))?;
    let d = if iterates {
        inner.of_form(setup.assembler, PREFIXES[1], &form.block(1, 1))?
    } else {
        schur::maker(setup, &inner)?
    };
    compose(setup, coupling, 0, [k, d])
}

/// Block LU pivots on Ai + Ae. Its Schur complement cM + Ai − Ai (Ai + Ae)⁻¹ Ai is close to the
/// monodomain matrix cM + Am, and equal to it where the anisotropy ratios are equal.
pub fn lu_recipe(setup: &mut Setup) -> Result<Recipe> {
    let inner = InnerSolver::new(setup.assembler, None)?;
    let k = inner.of_form(
        setup.assembler,
        PREFIXES[1],
        &Form::of(setup.assembler.plan).block(1, 1),
    )?;
    let d = inner.of_form(setup.assembler, PREFIXES[0], &Form::MONODOMAIN)?;
    compose(setup, Coupling::Factorised, 1, [k, d])
}
