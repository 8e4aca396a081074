//! The choices of D, for a matrix [K F; G E] with the Schur complement S = E − G K⁻¹ F.
//!
//! They are those of Pennacchio and Simoncini, "Algebraic multigrid preconditioners for the bidomain
//! reaction-diffusion system", section 5, whose formula numbers are used here.

use bidomain_case::solver::{Formulation, Schur};
use bidomain_fem::Conductor;
use bidomain_petsc::{Ksp, Matrix, Options, Result, ShellPc, Vector};

use super::inner::{InnerSolver, PREFIXES, zero_mean};
use super::recipe::{Maker, iterate, petsc_solver};
use super::{Setup, amg, direct, shared};
use crate::assembled::{Form, Zeros};

const PREFIX: &str = PREFIXES[1];

/// The signs of the paper's formulas (5.3) and (5.4) are not those that S gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Formula {
    Derived,
    Printed,
}

/// D⁻¹ as `solver.schur` says.
pub fn maker(setup: &mut Setup, inner: &InnerSolver) -> Result<Maker> {
    let plan = setup.assembler.plan;
    match plan.settings().schur.unwrap_or(Schur::Block) {
        Schur::Block => inner.of_form(setup.assembler, PREFIX, &Form::of(plan).block(1, 1)),
        Schur::Extracellular => inner.of_form(setup.assembler, PREFIX, &Form::EXTRACELLULAR),
        Schur::Exact => exact(setup),
        Schur::Product => product(setup, Formula::Derived),
        Schur::ProductPrinted => product(setup, Formula::Printed),
        Schur::Diagonal => diagonal(setup, inner.clone(), Formula::Derived),
        Schur::DiagonalPrinted => diagonal(setup, inner.clone(), Formula::Printed),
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
    let matrix = setup.assembled()?;
    let plan = setup.assembler.plan.clone();
    let nodes = setup.system.mass.len();
    Ok(Box::new(move |_| {
        let regular = if plan.is_singular() {
            direct::pinned(&matrix)?
        } else {
            matrix.clone()
        };
        let whole = direct::cholesky(PREFIX, &regular, plan.problem_data.ranks, None)?;
        let inverse = shared(Exact {
            whole,
            work: [matrix.vector()?, matrix.vector()?],
        });
        Ok(if plan.is_singular() {
            zero_mean(inverse, Vector::new(matrix.petsc(), nodes)?)
        } else {
            inverse
        })
    }))
}

/// In (ui, ue), with C = cM: S = H (C + Ai)⁻¹ C for H = Ai + Ae + Ae C⁻¹ Ai, so S⁻¹ = (I + C⁻¹ Ai) H⁻¹.
struct Product {
    h: Ksp,
    ai: Matrix,
    /// C⁻¹
    mass: Ksp,
    work: [Vector; 2],
}

impl ShellPc for Product {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let [solved, current] = &mut self.work;
        self.h.solve(r, solved)?;
        self.ai.apply(solved, current)?;
        self.mass.solve(current, z)?;
        (z.write()?.iter_mut().zip(solved.read()?.iter())).for_each(|(z, solved)| *z += solved);
        Ok(())
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        vec![self.h.clone(), self.mass.clone()]
    }
}

/// Formula (5.3), which has diag(C) for C within H, and is printed with −(Ai + Ae) there. H is not
/// symmetric, so BoomerAMG approximates it whatever `solver.inner` is.
fn product(setup: &mut Setup, formula: Formula) -> Result<Maker> {
    const MASS_PREFIX: &str = "block_mass_";
    let mut matrix = |form: &Form| setup.assembler.matrix(form, Zeros::Dropped);
    let ai = matrix(&Form::stiffness(Conductor::Intracellular))?;
    let ae = matrix(&Form::stiffness(Conductor::Extracellular))?;
    let mass = matrix(&Form::MASS)?;
    let plan = setup.assembler.plan.clone();
    let sign = match formula {
        Formula::Derived => 1.0,
        Formula::Printed => -1.0,
    };
    Ok(Box::new(move |_| {
        let mut inverse = mass.diagonal()?;
        inverse.write()?.iter_mut().for_each(|c| *c = c.recip());
        let scaled = ai.copy()?;
        scaled.scale_rows(&inverse)?;
        let h = ae.times(&scaled)?;
        h.add(sign, &ai)?;
        h.add(sign, &ae)?;
        amg::shift(&h)?;
        let mut mass_options = Options::default();
        mass_options.set(MASS_PREFIX, "pc_type", "jacobi");
        if plan.problem_data.consistent_mass {
            iterate(&mut mass_options, MASS_PREFIX, 1e-10);
        }
        let product = Product {
            h: petsc_solver(PREFIX, &h, amg::options(PREFIX, &plan))?,
            ai: ai.clone(),
            mass: petsc_solver(MASS_PREFIX, &mass, mass_options)?,
            work: [ai.vector()?, ai.vector()?],
        };
        Ok(zero_mean(shared(product), ai.vector()?))
    }))
}

/// D = E − G Δ⁻¹ F with Δ = diag(K). Unless F is diagonal that D may be indefinite, and Δ holds
/// the absolute row sums of K instead, which bound K from above. As printed, Δ is always
/// diag(K): in formula (5.1) for (v, ue), and in (5.4) for (ui, ue), which also adds the product.
fn diagonal(setup: &mut Setup, inner: InnerSolver, formula: Formula) -> Result<Maker> {
    let plan = setup.assembler.plan;
    let form = Form::of(plan);
    let mut block = |row, column| {
        setup
            .assembler
            .matrix(&form.block(row, column), Zeros::Dropped)
    };
    let (k, f, g, e) = (block(0, 0)?, block(0, 1)?, block(1, 0)?, block(1, 1)?);
    let is_ui_ue = plan.formulation() == Formulation::UiUe;
    let sums_rows = formula == Formula::Derived && (!is_ui_ue || plan.problem_data.consistent_mass);
    let sign = if formula == Formula::Printed && is_ui_ue {
        1.0
    } else {
        -1.0
    };
    let is_singular = plan.is_singular() && plan.formulation() == Formulation::VUe;
    Ok(Box::new(move |_| {
        let mut inverse = k.diagonal()?;
        let mut entries = Vec::new();
        for (row, value) in inverse.write()?.iter_mut().enumerate() {
            entries.clear();
            k.row(row, &mut entries)?;
            *value = sign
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
