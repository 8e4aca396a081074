//! The fast path: the matrix on vector kernels, and `auto`, a block LU in single precision.

mod block_lu;
mod chebyshev;
mod coarsest;
mod cycle;
mod grid;
mod halo;
mod mass;
mod operator;
mod shell;
pub mod sparse;
mod tuning;

use std::cell::RefCell;
use std::rc::Rc;

use bidomain_fem::NodalVolumes;
use bidomain_petsc::{Matrix, Petsc, Result, Rows};

use crate::assembled::Assembler;
use crate::methods::{Recipe, Setup};
use crate::system::System;
use block_lu::BlockLu;
use mass::{MassCoupling, MassShell};
use operator::{Hierarchy, Operator};
use shell::Shell;
use tuning::Tuning;

/// A problem's stiffness matrices.
pub struct Kernels {
    /// Ai, or Am in the monodomain model.
    first: Rc<Operator>,
    extracellular: Option<Rc<Operator>>,
    /// If the mass is consistent.
    mass: Option<MassCoupling>,
    /// For `auto`: of Am, and of Ai + Ae.
    parabolic: Option<Hierarchy>,
    elliptic: Option<Hierarchy>,
}

impl Kernels {
    pub fn new(assembler: &mut Assembler) -> Result<(Self, NodalVolumes)> {
        let part = assembler.problem.mesh.as_grid();
        grid::kernels(assembler, part.expect("the plan gives stencils to grids"))
    }

    /// M, unless it is lumped.
    pub fn consistent_mass(&self, petsc: &Petsc, system: &System) -> Result<Option<Matrix>> {
        let rows = system.mass.len();
        let shape = Rows {
            rows,
            columns: rows,
            block: 1,
        };
        let shell = |coupling| Rc::new(RefCell::new(MassShell::new(system.mass.clone(), coupling)));
        let matrix = |coupling| Matrix::shell(petsc, shape, shell(coupling));
        self.mass.as_ref().map(matrix).transpose()
    }

    /// The system's matrix. It follows dt.
    pub fn matrix(&self, assembler: &mut Assembler, system: &System) -> Result<Matrix> {
        let shell = Rc::new(RefCell::new(Shell::new(
            self,
            system.mass.clone(),
            assembler.mass_weight(),
            assembler.problem.grounded,
        )));
        let rows = system.fields * system.mass.len();
        let matrix = Matrix::shell(
            assembler.petsc,
            Rows {
                rows,
                columns: rows,
                block: system.fields,
            },
            shell.clone(),
        )?;
        let changed = matrix.clone();
        assembler.on_new_dt(move |_, c| {
            shell.borrow_mut().mass_weight = c;
            changed.touch()
        });
        Ok(matrix)
    }
}

/// `auto`.
pub fn recipe(setup: Setup) -> Result<Recipe> {
    let (petsc, plan) = (setup.assembler.petsc, setup.assembler.plan);
    let kernels = setup.kernels.expect("the plan gives auto its kernels");
    let (tuning, grounded) = (Tuning::read(petsc, plan)?, setup.assembler.problem.grounded);
    let grounded = plan.traits.grounded.then_some(grounded);
    let block_lu = Rc::new(RefCell::new(BlockLu::new(
        petsc,
        kernels,
        setup.system.mass.clone(),
        grounded,
        tuning,
    )?));
    Ok(Recipe::Shell(Box::new(move |c| {
        block_lu.borrow_mut().set_mass_weight(c)?;
        Ok(block_lu.clone())
    })))
}
