//! A step's solve: for the increment δ of the unknowns, A δ = b − A xⁿ.

use std::mem::swap;

use bidomain_case::solver::{Guess, Preconditioner, RelativeTo};
use bidomain_fem::Mass;
use bidomain_petsc::{Ksp, Matrix, Options, Outcome, Petsc, Vector};

use crate::accuracy::Accuracy;
use crate::assembled::{Assembler, Form, MassTerms, Zeros};
use crate::built::Built;
use crate::cg::{ConjugateGradients, Goal, Vectors};
use crate::fast::{self, Kernels};
use crate::guess::{Change, History};
use crate::methods::{self, Installed, Maker, Recipe, Setup};
use crate::system::System;
use crate::vectors::{LANES, add_lanes, in_blocks, lane_sums, update};
use crate::{Error, Plan, Problem, Report, Result, Step};

/// A residual below this share of the right side is rounding.
const FLOOR: f64 = 1e-12;

/// Past increments that a guess is made from.
const HISTORY: usize = 3;

/// Those of a bidomain solve that stops on its error. Its one cycle leaves a tenth or more of the error
/// in ue, and extrapolating from n increments magnifies past errors up to 2ⁿ⁺¹ − 1 times.
const SHORT_HISTORY: usize = 2;

/// The options of PETSc's Krylov methods that a user may give. Any of them puts `auto` under those.
const KRYLOV_PREFIXES: [&str; 2] = ["-ksp_", "-pc_"];

enum Krylov {
    Petsc(Ksp, Installed),
    /// For `auto`, with its stopping test unless that is on the residual.
    Own(ConjugateGradients, Maker, Option<Accuracy>),
}

/// The norms that a step begins with.
#[derive(Clone, Copy)]
struct Norms {
    right_side: f64,
    /// Of the residual of xⁿ.
    start: f64,
    /// Below this a residual is rounding.
    floor: f64,
    /// The product of the residual with the null vector.
    along_null: f64,
}

/// The solver of one problem's steps.
pub struct Solver {
    petsc: Petsc,
    system: System,
    matrix: Matrix,
    krylov: Krylov,
    mass_terms: MassTerms,
    history: History,
    rtol: f64,
    relative_to: RelativeTo,
    starts_from_zero: bool,
    max_iterations: usize,
    dt: f64,
    /// xⁿ and A xⁿ.
    state: Vector,
    image: Vector,
    residual: Vector,
    /// These two hold the state and the image of the step before, until the history has them.
    increment: Vector,
    spare: Vector,
}

fn build(assembler: &mut Assembler) -> Result<Built> {
    let petsc = assembler.petsc;
    let problem = assembler.problem;
    let plan = assembler.plan;
    if plan.method() == Preconditioner::Auto && !plan.uses_stencils() {
        return Ok(fast::sparse::build(assembler)?);
    }
    let (kernels, mut system, matrix) = if plan.uses_stencils() {
        let (kernels, volumes) = Kernels::new(assembler)?;
        let mut system = System::new(petsc, problem, plan, volumes, None);
        if let Some(mass) = kernels.consistent_mass(petsc, &system)? {
            system.set_consistent_mass(mass)?;
        }
        let matrix = kernels.matrix(assembler, &system)?;
        (Some(kernels), system, matrix)
    } else {
        let system = System::new(petsc, problem, plan, assembler.volumes()?, None);
        let matrix = assembler.matrix(&Form::of(plan), methods::zeros(plan))?;
        (None, system, matrix)
    };
    if problem.tissue.mass == Mass::Consistent && kernels.is_none() {
        let terms = assembler.finest()?;
        system.set_consistent_mass(terms.matrix(&Form::MASS, 1.0, Zeros::Dropped)?)?;
    }
    let recipe = match kernels {
        Some(kernels) if plan.method() == Preconditioner::Auto => {
            fast::recipe(kernels, assembler, &system)?
        }
        _ => methods::recipe(Setup {
            assembler,
            system: &system,
            matrix: &matrix,
        })?,
    };
    Ok(Built {
        system,
        matrix,
        recipe,
    })
}

impl Solver {
    /// Assembles the system and sets up its preconditioner.
    pub fn new(petsc: &Petsc, problem: &Problem, plan: &Plan) -> Result<Self> {
        methods::check_packages(petsc, plan)?;
        let mut assembler = Assembler::new(petsc, problem, plan);
        let Built {
            system,
            matrix,
            recipe,
        } = build(&mut assembler)?;
        let mass_terms = assembler.finish();
        petsc.release_freed_memory();

        let settings = plan.settings();
        let c = system.mass_weight(problem.dt);
        let is_own =
            plan.method() == Preconditioner::Auto && !petsc.has_option(&KRYLOV_PREFIXES)?;
        let mut rtol = settings.rtol_or_default();
        let mut guesses = settings.guess == Guess::Auto;
        let krylov = match recipe {
            Recipe::Shell(make) if is_own => {
                let judges_error =
                    settings.rtol.is_none() && settings.relative_to == RelativeTo::Previous;
                let accuracy =
                    judges_error.then(|| Accuracy::new(problem, plan, petsc.communicator()));
                Krylov::Own(ConjugateGradients::new(&matrix, make(c)?)?, make, accuracy)
            }
            recipe => {
                let mut options = Options::default();
                options.set("", "ksp_type", if plan.uses_cg() { "cg" } else { "fgmres" });
                options.set("", "ksp_norm_type", "unpreconditioned");
                options.set("", "ksp_rtol", format!("{rtol:e}"));
                options.set("", "ksp_max_it", settings.max_iterations);
                options.set("", "ksp_gmres_restart", 100);
                let ksp = Ksp::new("", &matrix)?;
                ksp.track_extreme_values()?;
                let installed = recipe.install(&ksp, &matrix, options, c)?;
                rtol = ksp.relative_tolerance()?;
                guesses &= !ksp.is(c"preonly")?;
                Krylov::Petsc(ksp, installed)
            }
        };
        let depth = petsc.number_option(c"-guess_history")?;
        let depth = match (depth, &krylov) {
            (Some(depth), _) => depth as usize,
            (None, Krylov::Own(_, _, Some(_))) if system.fields == 2 => SHORT_HISTORY,
            (None, _) => HISTORY,
        };
        Ok(Self {
            petsc: petsc.clone(),
            history: History::new(if guesses { depth } else { 0 }),
            rtol,
            relative_to: settings.relative_to,
            starts_from_zero: settings.guess == Guess::Zero,
            max_iterations: settings.max_iterations,
            dt: problem.dt,
            state: matrix.vector()?,
            image: matrix.vector()?,
            residual: matrix.vector()?,
            increment: matrix.vector()?,
            spare: matrix.vector()?,
            system,
            matrix,
            krylov,
            mass_terms,
        })
    }

    /// Advances v and ue, given at the owned nodes in mV, by one step. After an error they are
    /// unchanged.
    pub fn step(&mut self, step: &Step, v: &mut [f64], ue: &mut [f64]) -> Result<Report> {
        let traffic = self.petsc.traffic();
        self.set_dt(step.dt)?;
        swap(&mut self.state, &mut self.increment);
        swap(&mut self.image, &mut self.spare);
        if self.starts_from_zero {
            self.state.write()?.fill(0.0);
        } else {
            self.system.pack(v, ue, &mut self.state.write()?);
        }
        self.matrix.apply(&self.state, &mut self.image)?;
        (self.system).right_side(step, v, &mut self.residual.write()?)?;
        let (norms, products) = self.form_residual(step.dt)?;
        if !(norms.right_side + norms.start).is_finite() {
            self.history.clear();
            return Err(Error::NotFinite);
        }
        let (outcome, eigenvalues) = self.solve(norms, &products)?;
        let iterations = outcome.iterations;
        let reduction = outcome.residual / norms.start.max(norms.floor);
        if let Some(reason) = outcome.failure {
            return Err(Error::NotConverged {
                reason,
                iterations,
                reduction,
            });
        }
        let state = self.state.read()?;
        let increment = self.increment.read()?;
        let guess = matches!(self.krylov, Krylov::Own(..)).then_some(&self.history);
        let magnitudes = self.system.advance(&state, &increment, guess, v, ue);
        if let Krylov::Own(_, _, Some(accuracy)) = &mut self.krylov {
            accuracy.last_step = magnitudes;
        }
        Ok(Report {
            iterations,
            residual: reduction,
            eigenvalues,
            traffic: self.petsc.traffic() - traffic,
        })
    }

    /// Tells the time scheme's local error in the last step, in mV, which later solves need not beat.
    pub fn note_time_error(&mut self, error: f64) {
        if let Krylov::Own(_, _, Some(accuracy)) = &mut self.krylov {
            accuracy.note_time_error(error);
        }
    }

    /// Turns the right side into the residual of xⁿ, and gives the history the last increment.
    fn form_residual(&mut self, dt: f64) -> Result<(Norms, Vec<f64>)> {
        let [state, earlier, image, earlier_image] =
            [&self.state, &self.increment, &self.image, &self.spare].map(Vector::read);
        let state = state?;
        let earlier = earlier?;
        let image = image?;
        let earlier_image = earlier_image?;
        let change = Change {
            states: [&state, &earlier],
            images: [&image, &earlier_image],
        };
        let residual = &mut *self.residual.write()?;
        let history = &mut self.history;
        let [mut right_side, mut squares, mut entries] = [[0.0; LANES]; 3];
        history.begin(residual.len());
        in_blocks(
            residual.len(),
            #[inline(always)]
            |block| {
                let r = &mut residual[block.clone()];
                add_lanes(&mut right_side, r, r, |a, b| a * b);
                (r.iter_mut().zip(&image[block.clone()])).for_each(|(r, image)| *r -= image);
                add_lanes(&mut squares, r, r, |a, b| a * b);
                add_lanes(&mut entries, r, r, |r, _| r);
                history.record(block, &change, r);
            },
        );
        let null = self.system.null_pattern().unwrap_or_default();
        let along_null = (0..LANES).map(|lane| null[lane % 2] * entries[lane]).sum();
        let mut sums = vec![lane_sums(&right_side), lane_sums(&squares), along_null];
        sums.extend(history.products());
        self.petsc.communicator().sum_in_place(&mut sums);
        let norms = Norms {
            right_side: sums[0].sqrt(),
            start: sums[1].sqrt(),
            floor: FLOOR * sums[0].sqrt().max(self.system.unit_rhs(dt)),
            along_null: sums[2],
        };
        Ok((norms, sums.split_off(3)))
    }

    /// Leaves the increment, which under our own CG still lacks the guess.
    fn solve(&mut self, norms: Norms, products: &[f64]) -> Result<(Outcome, Option<[f64; 2]>)> {
        let Norms { start, floor, .. } = norms;
        let history = &mut self.history;
        let len = self.residual.read()?.len();
        let guessed = history.choose(products, start, 1e3 * floor);
        let absolute = match self.relative_to {
            RelativeTo::Previous => floor,
            RelativeTo::Rhs => floor.max(self.rtol * norms.right_side),
        };
        let judges_error = matches!(self.krylov, Krylov::Own(_, _, Some(_)));
        let target = if judges_error {
            floor
        } else {
            absolute.max(self.rtol * start)
        };
        let harmless = if judges_error {
            floor.max(1e-6 * start)
        } else {
            target
        };
        (self.system).make_consistent(norms.along_null, harmless, &mut self.residual.write()?);
        let write_guess = |guess: &mut [f64]| {
            in_blocks(
                len,
                #[inline(always)]
                |block| {
                    guess[block.clone()].fill(0.0);
                    history.add_guess(block.start, &mut guess[block]);
                },
            );
        };
        let (cg, accuracy) = match &mut self.krylov {
            Krylov::Own(cg, _, accuracy) => (cg, accuracy),
            Krylov::Petsc(ksp, _) => {
                write_guess(&mut self.increment.write()?);
                ksp.set_absolute_tolerance(absolute)?;
                ksp.start_from_guess(!history.is_empty())?;
                let outcome = ksp.solve(&self.residual, &mut self.increment)?;
                return Ok((outcome, ksp.extreme_values()?));
            }
        };
        // The images serve unless their rounding would show in the residual that is asked for.
        if guessed.rounding
            > if judges_error {
                1e-4 * start
            } else {
                0.5 * target
            }
        {
            write_guess(&mut self.increment.write()?);
            self.matrix.apply(&self.increment, &mut self.spare)?;
            update(
                &mut self.residual.write()?,
                &self.spare.read()?,
                |r, image| r - image,
            );
        } else {
            let residual = &mut *self.residual.write()?;
            in_blocks(
                len,
                #[inline(always)]
                |block| history.subtract_image(block.start, &mut residual[block]),
            );
        }
        let vectors = Vectors {
            residual: &mut self.residual,
            norm: guessed.residual,
            solution: &mut self.increment,
            spare: &mut self.spare,
        };
        let goal = Goal {
            residual: target,
            accuracy: accuracy.as_mut().map(|accuracy| (accuracy, self.dt)),
            max_iterations: self.max_iterations,
        };
        Ok((cg.solve(vectors, goal)?, cg.eigenvalues))
    }

    /// y ← A x, on this rank's interleaved unknowns.
    pub fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.system.to_rows(x, &mut self.increment.write()?);
        self.matrix.apply(&self.increment, &mut self.residual)?;
        self.system.to_nodes(&self.residual.read()?, y);
        Ok(())
    }

    /// z ← B r, the preconditioner's action.
    pub fn precondition(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.system.to_rows(r, &mut self.residual.write()?);
        let r = &self.residual;
        let result = &mut self.increment;
        match &self.krylov {
            Krylov::Petsc(ksp, _) => ksp.pc()?.apply(r, result)?,
            Krylov::Own(cg, ..) => cg.preconditioner.borrow_mut().apply(r, result)?,
        }
        self.system.to_nodes(&result.read()?, z);
        Ok(())
    }

    fn set_dt(&mut self, dt: f64) -> Result<()> {
        // Steps that differ by rounding in the clock share a preconditioner.
        let change = (dt / self.dt - 1.0).abs();
        let c = self.system.mass_weight(dt);
        if change > 0.0 {
            self.mass_terms.set_weight(c)?;
            self.history.clear();
            self.dt = dt;
        }
        if change > 1e-6 {
            match &mut self.krylov {
                Krylov::Petsc(_, installed) => installed.refresh(c)?,
                Krylov::Own(cg, make, accuracy) => {
                    cg.preconditioner = make(c)?;
                    accuracy.iter_mut().for_each(Accuracy::forget);
                }
            }
        }
        Ok(())
    }
}
