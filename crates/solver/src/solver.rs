//! A step's solve: for the increment δ of the unknowns, A δ = b − A xⁿ.

use bidomain_case::solver::{Guess, RelativeTo};
use bidomain_fem::Mass;
use bidomain_petsc::{Ksp, Matrix, Options, Petsc, Vector};

use crate::assembled::{Assembler, Form, MassTerms, Zeros};
use crate::fast::Kernels;
use crate::guess::History;
use crate::methods::{self, Installed, Setup};
use crate::system::System;
use crate::{Error, Plan, Problem, Report, Result, Step};

/// A residual below this share of the right side is rounding.
const FLOOR: f64 = 1e-12;

/// Past solves that a guess is made from.
const HISTORY: usize = 3;

/// A solve that stops above this share of its first residual is too rough to guess from.
const SOLVED: f64 = 0.02;

/// The solver of one problem's steps.
pub struct Solver {
    petsc: Petsc,
    system: System,
    matrix: Matrix,
    ksp: Ksp,
    preconditioner: Installed,
    mass_terms: MassTerms,
    history: History,
    relative_to: RelativeTo,
    dt: f64,
    residual: Vector,
    increment: Vector,
}

impl Solver {
    /// Assembles the system and sets up its preconditioner.
    pub fn new(petsc: &Petsc, problem: &Problem, plan: &Plan) -> Result<Self> {
        methods::check_packages(petsc, plan)?;
        let mut assembler = Assembler::new(petsc, problem, plan);
        let (kernels, mut system, matrix) = if plan.uses_kernels() {
            let (kernels, volumes) = Kernels::new(&mut assembler)?;
            let mut system = System::new(petsc, problem, plan, volumes);
            if let Some(mass) = kernels.consistent_mass(petsc, &system)? {
                system.set_consistent_mass(mass);
            }
            let matrix = kernels.matrix(&mut assembler, &system)?;
            (Some(kernels), system, matrix)
        } else {
            let system = System::new(petsc, problem, plan, assembler.volumes()?);
            (
                None,
                system,
                assembler.matrix(&Form::of(plan), methods::zeros(plan))?,
            )
        };
        if problem.tissue.mass == Mass::Consistent && kernels.is_none() {
            system.set_consistent_mass(assembler.finest()?.matrix(
                &Form::MASS,
                1.0,
                Zeros::Dropped,
            )?);
        }
        let recipe = methods::recipe(Setup {
            assembler: &mut assembler,
            system: &system,
            matrix: &matrix,
            kernels,
        })?;
        let mass_terms = assembler.finish();

        let settings = plan.settings();
        let mut options = Options::default();
        options.set("", "ksp_type", if plan.uses_cg() { "cg" } else { "fgmres" });
        options.set("", "ksp_norm_type", "unpreconditioned");
        options.set("", "ksp_rtol", format!("{:e}", settings.rtol));
        options.set("", "ksp_max_it", settings.max_iterations);
        options.set("", "ksp_gmres_restart", 100);
        let ksp = Ksp::new("", &matrix)?;
        ksp.track_extreme_values()?;
        let preconditioner =
            recipe.install(&ksp, &matrix, options, system.mass_weight(problem.dt))?;
        let guesses = settings.guess == Guess::Auto && !ksp.is(c"preonly")?;
        let depth = petsc
            .number_option(c"-guess_history")?
            .map_or(HISTORY, |depth| depth as usize);
        Ok(Self {
            petsc: petsc.clone(),
            history: History::new(if guesses { depth } else { 0 }),
            relative_to: settings.relative_to,
            dt: problem.dt,
            residual: matrix.vector()?,
            increment: matrix.vector()?,
            system,
            matrix,
            ksp,
            preconditioner,
            mass_terms,
        })
    }

    /// Advances v and ue, given at the owned nodes in mV, by one step. After an error they are
    /// unchanged.
    pub fn step(&mut self, step: &Step, v: &mut [f64], ue: &mut [f64]) -> Result<Report> {
        let traffic = self.petsc.traffic();
        self.set_dt(step.dt)?;
        // Until the guess, `increment` lends its room to xⁿ and then to b.
        self.system.pack(v, ue, &mut self.increment.write()?);
        self.matrix.apply(&self.increment, &mut self.residual)?;
        let (mut residual, mut work) = (self.residual.write()?, self.increment.write()?);
        self.system.right_side(step, v, &mut work)?;
        let mut sums = self.system.subtract_from(&work, &mut residual).to_vec();
        sums.extend(self.history.products(&residual));
        self.petsc.sum(&mut sums);
        let (rhs_norm, start) = (sums[0].sqrt(), sums[1].sqrt());
        if !(rhs_norm + start).is_finite() {
            return Err(Error::NotFinite);
        }
        let floor = FLOOR * rhs_norm.max(self.system.unit_rhs(step.dt));
        let rtol = self.ksp.relative_tolerance()?;
        self.system
            .make_consistent(sums[2], floor.max(rtol * start), &mut residual);
        let guessed = self.history.guess(&sums[3..], &mut work);
        drop((residual, work));

        self.ksp.set_absolute_tolerance(match self.relative_to {
            RelativeTo::Previous => floor,
            RelativeTo::Rhs => floor.max(rtol * rhs_norm),
        })?;
        self.ksp.start_from_guess(guessed)?;
        let outcome = self.ksp.solve(&self.residual, &mut self.increment)?;
        let (iterations, reduction) = (outcome.iterations, outcome.residual / start.max(floor));
        if let Some(reason) = outcome.failure {
            return Err(Error::NotConverged {
                reason,
                iterations,
                reduction,
            });
        }
        self.system.advance(&self.increment.read()?, v, ue);
        if iterations > 0 && outcome.residual < SOLVED * start {
            self.history
                .push(&self.increment.read()?, &self.residual.read()?);
        }
        Ok(Report {
            iterations,
            residual: reduction,
            eigenvalues: self.ksp.extreme_values()?,
            traffic: self.petsc.traffic() - traffic,
        })
    }

    /// y ← A x, on this rank's interleaved unknowns.
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.increment.write()?.copy_from_slice(x);
        self.matrix.apply(&self.increment, &mut self.residual)?;
        y.copy_from_slice(&self.residual.read()?);
        Ok(())
    }

    /// z ← B r, the preconditioner's action.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.residual.write()?.copy_from_slice(r);
        self.ksp.pc()?.apply(&self.residual, &mut self.increment)?;
        z.copy_from_slice(&self.increment.read()?);
        Ok(())
    }

    fn set_dt(&mut self, dt: f64) -> Result<()> {
        // Steps that differ by rounding in the clock share a preconditioner and a history.
        let (change, c) = ((dt / self.dt - 1.0).abs(), self.system.mass_weight(dt));
        if change > 0.0 {
            self.mass_terms.set_weight(c)?;
            self.dt = dt;
        }
        if change > 1e-6 {
            self.preconditioner.refresh(c)?;
            self.history.clear();
        }
        Ok(())
    }
}
