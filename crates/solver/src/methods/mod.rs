//! The preconditioners other than `auto`. Each gives a [`Recipe`], and has a line in [`recipe`].

pub mod amg;
mod block;
mod direct;
mod ict;
mod inner;
mod multilevel;
mod one_level;
mod recipe;
mod relayed;
mod schur;

use bidomain_case::solver::{Formulation, Inner, Preconditioner as P};
use bidomain_petsc::{Matrix, Options, Petsc};

pub use recipe::{Approximation, Installed, Maker, Recipe, shared};

use crate::assembled::{Assembler, Form, Zeros};
use crate::system::System;
use crate::{Error, Plan, Result};
use block::Coupling;
use multilevel::Combination::{Additive, Multiplicative};
use one_level::Smoother;

/// What a preconditioner is made from.
pub struct Setup<'a, 'p> {
    pub assembler: &'a mut Assembler<'p>,
    pub system: &'a System,
    /// The system's matrix: assembled, or a shell on stencils.
    pub matrix: &'a Matrix,
}

impl Setup<'_, '_> {
    /// The system's matrix with entries that PETSc can read.
    fn assembled(&mut self) -> bidomain_petsc::Result<Matrix> {
        let plan = self.assembler.plan;
        match plan.uses_stencils() {
            true => self.assembler.matrix(&Form::of(plan), zeros(plan)),
            false => Ok(self.matrix.clone()),
        }
    }
}

/// The preconditioner of the plan.
pub fn recipe(mut setup: Setup) -> bidomain_petsc::Result<Recipe> {
    let overlap = setup.assembler.plan.settings().overlap;
    match setup.assembler.plan.method() {
        P::Auto => unreachable!("auto is built with its matrix, in `fast`"),
        P::Jacobi => one_level::recipe(&mut setup, Smoother::Diagonal),
        P::BlockJacobi => one_level::recipe(&mut setup, Smoother::Ilu),
        P::Schwarz => one_level::recipe(&mut setup, Smoother::Schwarz { overlap }),
        P::BpxDiag => multilevel::recipe(&mut setup, Additive, Smoother::Diagonal),
        P::BpxIlu => multilevel::recipe(&mut setup, Additive, Smoother::Ilu),
        P::Multigrid => multilevel::recipe(&mut setup, Multiplicative, Smoother::Ilu),
        P::MultilevelSchwarz => {
            multilevel::recipe(&mut setup, Multiplicative, Smoother::Schwarz { overlap })
        }
        P::MultilevelSchwarzAdditive => {
            multilevel::recipe(&mut setup, Additive, Smoother::Schwarz { overlap })
        }
        P::Boomeramg => amg::recipe(&mut setup),
        P::BlockDiagonal => block::recipe(&mut setup, Coupling::Diagonal),
        P::BlockFactorised => block::recipe(&mut setup, Coupling::Factorised),
        P::BlockLu => block::lu_recipe(&mut setup),
        P::BlockGaussSeidel | P::Monodomain => block::recipe(&mut setup, Coupling::Triangular),
        P::Petsc => from_options(&setup),
    }
}

/// The matrix with its null space, for whatever the user's options make of it.
fn from_options(setup: &Setup) -> bidomain_petsc::Result<Recipe> {
    if let Some(pattern) = setup.system.null_pattern() {
        let mut null = setup.matrix.vector()?;
        null.write()?.as_chunks_mut().0.fill(pattern);
        setup.matrix.set_null_space(null)?;
    }
    if setup.assembler.plan.formulation() != Formulation::Nonsymmetric {
        setup.matrix.declare_symmetric()?;
    }
    Ok(Recipe::Petsc(setup.matrix.clone(), Options::default()))
}

/// Methods that factorise the whole matrix keep the elements' full pattern, as the papers do.
pub fn zeros(plan: &Plan) -> Zeros {
    match plan.method() {
        P::BlockJacobi
        | P::Schwarz
        | P::BpxIlu
        | P::Multigrid
        | P::MultilevelSchwarz
        | P::MultilevelSchwarzAdditive => Zeros::Kept,
        _ => Zeros::Dropped,
    }
}

/// Refuses a method whose library this PETSc was built without.
pub fn check_packages(petsc: &Petsc, plan: &Plan) -> Result<()> {
    let inner = match plan.method() {
        P::Auto => plan
            .settings()
            .inner
            .filter(|&inner| inner == Inner::Boomeramg),
        P::Boomeramg => Some(Inner::Boomeramg),
        _ if plan.uses_product() => Some(Inner::Boomeramg),
        P::BlockDiagonal
        | P::BlockFactorised
        | P::BlockLu
        | P::BlockGaussSeidel
        | P::Monodomain => Some(plan.inner()),
        _ => None,
    };
    let package = match inner {
        Some(Inner::Boomeramg) => "hypre",
        Some(Inner::LowrankCholesky) => "mumps",
        _ => return Ok(()),
    };
    if petsc.has_package(package)? {
        return Ok(());
    }
    Err(Error::Unsuitable(format!(
        "solver.preconditioner: {} needs {package}, which this PETSc lacks; configure PETSc with \
         --download-{package}, or use multigrid or block-jacobi",
        plan.describe()
    )))
}
