//! Approximate inverses of one scalar block.

use bidomain_case::solver::Inner;
use bidomain_petsc::{Ksp, Matrix, Options, Result, ShellPc, Vector};

use super::ict::IncompleteCholesky;
use super::multilevel::{Combination, MatrixHierarchy};
use super::one_level::Smoother;
use super::recipe::{Maker, configure, iterate, petsc_solver};
use super::relayed::RankGrid;
use super::{Approximation, amg, direct, shared};
use crate::Plan;
use crate::assembled::{Assembler, Form, Zeros};

/// The prefixes of the solvers for the first field (v or ui) and for ue.
pub const PREFIXES: [&str; 2] = ["block_1_", "block_2_"];

/// Π B Π with Π removing the mean: an approximate pseudo-inverse of a block that annuls constants.
struct ZeroMean {
    inner: Approximation,
    work: Vector,
}

impl ShellPc for ZeroMean {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        self.work.assign(r)?;
        self.work.remove_mean()?;
        self.inner.borrow_mut().apply(&self.work, z)?;
        z.remove_mean()
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        self.inner.borrow().inner_solvers()
    }
}

/// `work` is any vector of the block's size.
pub fn zero_mean(inner: Approximation, work: Vector) -> Approximation {
    shared(ZeroMean { inner, work })
}

/// Makes the approximation that `solver.inner` names, for any block.
#[derive(Clone)]
pub struct InnerSolver {
    plan: Plan,
    /// Finest first.
    prolongations: Vec<Matrix>,
    ranks: RankGrid,
    /// With a tolerance, the approximation preconditions CG on the block.
    tolerance: Option<f64>,
}

impl InnerSolver {
    pub fn new(assembler: &Assembler, tolerance: Option<f64>) -> Result<Self> {
        let plan = assembler.plan.clone();
        let levels = plan
            .settings()
            .levels
            .filter(|_| plan.inner() == Inner::Multigrid)
            .unwrap_or(1);
        let prolongations = assembler
            .coarser_meshes(levels - 1)?
            .into_iter()
            .map(|(_, matrix)| matrix)
            .collect();
        Ok(Self {
            plan,
            prolongations,
            ranks: RankGrid::of(&*assembler.problem.mesh),
            tolerance,
        })
    }

    /// Incomplete factorisations keep the elements' full pattern.
    pub fn zeros(&self) -> Zeros {
        if matches!(self.plan.inner(), Inner::Icc | Inner::Multigrid) {
            Zeros::Kept
        } else {
            Zeros::Dropped
        }
    }

    /// The approximation of a form's matrix. One that does not depend on dt is made once.
    pub fn of_form(
        &self,
        assembler: &mut Assembler,
        prefix: &'static str,
        form: &Form,
    ) -> Result<Maker> {
        let matrix = assembler.matrix(form, self.zeros())?;
        let this = self.clone();
        let is_singular = self.plan.is_singular() && !form.has_mass();
        let make = move || this.of_matrix(prefix, &matrix, is_singular);
        if form.has_mass() {
            return Ok(Box::new(move |_| make()));
        }
        let fixed = make()?;
        Ok(Box::new(move |_| Ok(fixed.clone())))
    }

    /// The approximation of a symmetric matrix, which annuls constants if `is_singular`.
    pub fn of_matrix(
        &self,
        prefix: &str,
        matrix: &Matrix,
        is_singular: bool,
    ) -> Result<Approximation> {
        let plan = &self.plan;
        let ranks = self.plan.problem_data.ranks;
        let regular = || {
            if is_singular {
                direct::pinned(matrix)
            } else {
                Ok(matrix.clone())
            }
        };
        let iterated = |mut options: Options| {
            self.tolerance
                .inspect(|&rtol| iterate(&mut options, prefix, rtol));
            options
        };
        let of_shell = |name: &str, shell: Approximation| -> Result<Approximation> {
            let ksp = Ksp::new(prefix, matrix)?;
            ksp.pc()?.set_shell(name, shell)?;
            let mut options = Options::default();
            options.set(prefix, "ksp_type", "preonly");
            configure(&ksp, matrix, &iterated(options))?;
            Ok(shared(ksp))
        };
        let approximation = match plan.inner() {
            Inner::Exact => shared(direct::cholesky(prefix, &regular()?, ranks, None)?),
            Inner::LowrankCholesky => shared(direct::cholesky(
                prefix,
                &regular()?,
                ranks,
                Some(plan.settings().accuracy),
            )?),
            Inner::Icc => shared(petsc_solver(
                prefix,
                matrix,
                iterated(Smoother::Icc.options(prefix)),
            )?),
            Inner::Ict => {
                let tolerance = plan.settings().drop_tolerance[usize::from(prefix == PREFIXES[1])];
                of_shell(
                    "ict",
                    shared(IncompleteCholesky::new(&regular()?, tolerance)?),
                )?
            }
            Inner::Boomeramg => {
                let shifted = matrix.copy()?;
                amg::shift(&shifted)?;
                shared(petsc_solver(
                    prefix,
                    &shifted,
                    iterated(amg::options(prefix, plan)),
                )?)
            }
            Inner::Multigrid => {
                let coarser = self
                    .prolongations
                    .iter()
                    .map(|prolongation| (prolongation.clone(), None))
                    .collect();
                let hierarchy = MatrixHierarchy {
                    operator: matrix.clone(),
                    finest: matrix.clone(),
                    coarser,
                    fields: 1,
                    ranks: self.ranks,
                    is_singular,
                };
                of_shell(
                    "multigrid",
                    hierarchy.compose(prefix, plan, Combination::Multiplicative, Smoother::Ilu)?,
                )?
            }
        };
        Ok(if is_singular {
            zero_mean(approximation, matrix.vector()?)
        } else {
            approximation
        })
    }
}
