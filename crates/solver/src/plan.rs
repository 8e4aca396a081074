//! Which settings go together, and the choices that they leave to the method.

use bidomain_case::solver::{
    Coarse, Formulation, Guess, Inner, Preconditioner, Schur, Settings, Storage,
};

use Formulation::{Nonsymmetric, UiUe, VUe};
use Preconditioner as P;

/// By default, levels are added until the coarsest has about this many nodes or fewer.
const COARSE_NODES: u64 = 2000;

/// The most nodes for which the exact Schur complement is formed.
const EXACT_SCHUR_NODES: u64 = 50_000;

/// What a plan needs to know of a problem. The same on all ranks.
#[derive(Clone, Copy, Debug)]
pub struct ProblemData {
    /// Whether the mesh is a structured grid.
    pub structured: bool,
    /// The levels that the mesh's hierarchy offers.
    pub levels: usize,
    /// Nodes of the whole mesh.
    pub nodes: u64,
    /// 2 or 3.
    pub dimension: usize,
    /// The number of ranks.
    pub ranks: usize,
    /// Whether v is the only unknown.
    pub monodomain: bool,
    /// Whether the mass matrix is consistent.
    pub consistent_mass: bool,
    /// Whether some elements lie outside the heart.
    pub passive: bool,
    /// Whether some node is grounded.
    pub grounded: bool,
    /// Whether a solve may keep a share of the time step's error.
    pub rough_solves: bool,
}

/// Why settings were refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct Refusal {
    /// The case key to change, such as `solver.levels`.
    pub key: &'static str,
    /// What is wrong, and what would do.
    pub message: String,
}

fn refuse<T>(key: &'static str, message: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal {
        key,
        message: message.into(),
    })
}

fn list<T: ToString>(words: impl IntoIterator<Item = T>) -> String {
    words
        .into_iter()
        .map(|word| word.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// Settings that suit a problem, with every choice made.
#[derive(Clone, Debug)]
pub struct Plan {
    settings: Settings,
    /// The problem that they suit.
    pub problem_data: ProblemData,
}

/// The formulations that a method works on, its default first.
fn formulations(method: P) -> &'static [Formulation] {
    match method {
        P::Auto | P::Jacobi | P::BlockJacobi | P::Schwarz | P::Boomeramg | P::Petsc => {
            &[VUe, UiUe, Nonsymmetric]
        }
        P::BlockLu => &[VUe],
        P::BlockGaussSeidel => &[UiUe, VUe],
        P::Monodomain => &[Nonsymmetric],
        _ => &[VUe, UiUe],
    }
}

fn is_multilevel(method: P) -> bool {
    matches!(
        method,
        P::BpxDiag | P::BpxIlu | P::Multigrid | P::MultilevelSchwarz | P::MultilevelSchwarzAdditive
    )
}

fn is_triangular(method: P) -> bool {
    matches!(method, P::BlockGaussSeidel | P::Monodomain)
}

fn is_block(method: P) -> bool {
    is_triangular(method) || matches!(method, P::BlockDiagonal | P::BlockFactorised | P::BlockLu)
}

impl Plan {
    /// Checks the settings against each other and the problem.
    pub fn new(settings: &Settings, problem_data: &ProblemData) -> Result<Self, Refusal> {
        let mut plan = Self {
            settings: settings.clone(),
            problem_data: *problem_data,
        };
        plan.choose_formulation()?;
        plan.choose_method();
        plan.check_guess()?;
        plan.choose_schur()?;
        plan.choose_inner()?;
        plan.choose_levels()?;
        plan.choose_storage()?;
        Ok(plan)
    }

    /// The settings, with the method's choices filled in. They give the same plan again.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    fn choose_formulation(&mut self) -> Result<(), Refusal> {
        let method = self.method();
        let allowed = formulations(method);
        let formulation = *self.settings.formulation.get_or_insert(allowed[0]);
        let methods = || P::ALL.iter().copied();
        if self.problem_data.monodomain && is_block(method) {
            let scalar = list(methods().filter(|&method| !is_block(method)));
            return refuse(
                "solver.preconditioner",
                format!(
                    "{method} splits two fields, and the monodomain model has one; use one of {scalar}"
                ),
            );
        }
        if self.problem_data.monodomain && formulation != VUe {
            return refuse(
                "solver.formulation",
                format!(
                    "{formulation} is a form of the bidomain model; remove the key, or set tissue.model = \"bidomain\""
                ),
            );
        }
        if !allowed.contains(&formulation) {
            let others =
                list(methods().filter(|&method| formulations(method).contains(&formulation)));
            return refuse(
                "solver.formulation",
                format!(
                    "{method} works on {}, not on {formulation}, which goes with {others}",
                    list(allowed)
                ),
            );
        }
        Ok(())
    }

    /// `auto` becomes another method where the vector kernels do not apply.
    fn choose_method(&mut self) {
        let has_kernels = self.problem_data.monodomain
            || matches!(
                self.settings.inner,
                None | Some(Inner::Multigrid | Inner::Boomeramg)
            );
        self.settings.preconditioner = match (self.method(), self.formulation()) {
            (P::Auto, UiUe) => P::Boomeramg,
            (P::Auto, Nonsymmetric) => P::Monodomain,
            (P::Auto, VUe) if has_kernels => P::Auto,
            (P::Auto, VUe) => P::BlockLu,
            (method, _) => method,
        };
    }

    fn check_guess(&self) -> Result<(), Refusal> {
        if (self.method(), self.settings.guess) == (P::Auto, Guess::Zero) {
            return refuse(
                "solver.guess",
                "auto solves for a step's change, so it cannot start from zero; use previous, or name another preconditioner",
            );
        }
        Ok(())
    }

    fn choose_schur(&mut self) -> Result<(), Refusal> {
        let method = self.method();
        let formulation = self.formulation();
        let problem_data = self.problem_data;
        if !matches!(method, P::BlockDiagonal | P::BlockFactorised) {
            return Ok(());
        }
        let default = if (method, formulation) == (P::BlockFactorised, UiUe) {
            Schur::Extracellular
        } else {
            Schur::Block
        };
        let problem = match *self.settings.schur.get_or_insert(default) {
            schur @ (Schur::Product | Schur::ProductPrinted | Schur::Extracellular) if formulation != UiUe => {
                format!("{schur} needs solver.formulation = \"ui-ue\"; on {formulation} use block, diagonal or exact")
            }
            schur @ (Schur::Product | Schur::ProductPrinted) if problem_data.passive || problem_data.grounded => {
                format!("{schur} inverts the mass matrix, so it needs no passive region and no ground; use block, extracellular, diagonal or exact")
            }
            Schur::DiagonalPrinted
                if *self.settings.inner.get_or_insert(Inner::Ict) != Inner::Ict && formulation == VUe =>
            {
                "diagonal-printed may be indefinite on v-ue, which only solver.inner = \"ict\" makes up for; use that, or diagonal".into()
            }
            Schur::Exact if problem_data.nodes > EXACT_SCHUR_NODES => format!(
                "exact is for at most {EXACT_SCHUR_NODES} nodes, and the mesh has {}; use block or diagonal",
                problem_data.nodes
            ),
            _ => return Ok(()),
        };
        refuse("solver.schur", problem)
    }

    fn choose_inner(&mut self) -> Result<(), Refusal> {
        let method = self.method();
        let nested = self.problem_data.structured || self.problem_data.levels > 1;
        let default = match method {
            // Off a grid `auto` coarsens by itself.
            P::Auto if !self.problem_data.structured && self.settings.inner.is_none() => {
                return Ok(());
            }
            P::Auto | P::BlockLu if nested => Inner::Multigrid,
            P::Auto | P::BlockLu | P::BlockDiagonal | P::BlockFactorised => Inner::Boomeramg,
            P::BlockGaussSeidel | P::Monodomain => Inner::Icc,
            _ => return Ok(()),
        };
        if *self.settings.inner.get_or_insert(default) == Inner::Multigrid && !nested {
            return refuse(
                "solver.inner",
                "multigrid needs nested meshes: set mesh.refine, or use boomeramg, icc, ict, lowrank-cholesky or exact",
            );
        }
        Ok(())
    }

    fn choose_levels(&mut self) -> Result<(), Refusal> {
        let method = self.method();
        let problem_data = self.problem_data;
        if !(is_multilevel(method) || is_block(method) && self.inner() == Inner::Multigrid) {
            return Ok(());
        }
        if problem_data.levels == 1 && !problem_data.structured && self.settings.levels != Some(1) {
            return refuse(
                "solver.preconditioner",
                format!(
                    "{method} needs nested meshes: set mesh.refine, or use auto, boomeramg, block-lu, schwarz or block-jacobi"
                ),
            );
        }
        let is_enough = |levels: &usize| {
            problem_data.nodes >> (problem_data.dimension * (levels - 1)) <= COARSE_NODES
        };
        let default = (2..problem_data.levels)
            .find(is_enough)
            .unwrap_or(problem_data.levels);
        let levels = *self.settings.levels.get_or_insert(default);
        if levels > problem_data.levels {
            let more = if problem_data.structured {
                "use more elements"
            } else {
                "raise mesh.refine"
            };
            return refuse(
                "solver.levels",
                format!(
                    "this mesh has at most {} levels, not {levels}: ask for fewer, or {more}",
                    problem_data.levels
                ),
            );
        }
        let iterates = matches!(
            method,
            P::Multigrid | P::MultilevelSchwarz | P::MultilevelSchwarzAdditive
        );
        self.settings.coarse.get_or_insert(if iterates {
            Coarse::Iterative
        } else {
            Coarse::Direct
        });
        Ok(())
    }

    fn choose_storage(&mut self) -> Result<(), Refusal> {
        let method = self.method();
        let obstacle = [
            (!self.problem_data.structured, "a structured grid"),
            (
                self.problem_data.consistent_mass && method != P::Auto,
                "lumped mass, or else the preconditioner auto",
            ),
            (self.formulation() != VUe, "the v-ue formulation"),
            (method == P::Petsc, "a preconditioner other than petsc"),
            (
                method == P::Auto && self.inner() == Inner::Boomeramg,
                "solver.inner = \"multigrid\" under auto",
            ),
        ]
        .into_iter()
        .find_map(|(applies, need)| applies.then_some(need));
        self.settings.storage = match (self.settings.storage, obstacle) {
            (Storage::Stencil, Some(need)) => {
                return refuse(
                    "solver.storage",
                    format!("stencils need {need}; use auto or assembled"),
                );
            }
            (Storage::Auto, None) if method == P::Auto || is_multilevel(method) => Storage::Stencil,
            (Storage::Auto, _) => Storage::Assembled,
            (chosen, _) => chosen,
        };
        Ok(())
    }

    pub(crate) fn method(&self) -> P {
        self.settings.preconditioner
    }

    pub(crate) fn formulation(&self) -> Formulation {
        self.settings.formulation.unwrap_or(VUe)
    }

    pub(crate) fn inner(&self) -> Inner {
        self.settings.inner.unwrap_or(Inner::Boomeramg)
    }

    /// Unknowns a node.
    pub fn fields(&self) -> usize {
        if self.problem_data.monodomain { 1 } else { 2 }
    }

    /// Whether a solve may keep a share of the time step's error: only if the case sets no goal.
    pub(crate) fn is_rough(&self) -> bool {
        let has_own_goal = self.settings().rtol.is_some() || self.settings().tolerance.is_some();
        self.problem_data.rough_solves && !has_own_goal
    }

    pub(crate) fn is_singular(&self) -> bool {
        !self.problem_data.monodomain && !self.problem_data.grounded
    }

    pub(crate) fn uses_stencils(&self) -> bool {
        self.settings.storage == Storage::Stencil
    }

    /// Whether matrix and preconditioner are symmetric, so that the Krylov method is CG.
    pub fn uses_cg(&self) -> bool {
        self.formulation() != Nonsymmetric && !is_triangular(self.method()) && !self.uses_product()
    }

    /// Whether D is the Schur complement's factored form, which is not symmetric.
    pub(crate) fn uses_product(&self) -> bool {
        matches!(self.method(), P::BlockDiagonal | P::BlockFactorised)
            && matches!(
                self.settings.schur,
                Some(Schur::Product | Schur::ProductPrinted)
            )
    }

    /// An estimate of the solver's peak memory.
    pub fn bytes_per_node(&self) -> f64 {
        let ProblemData {
            structured,
            dimension,
            monodomain,
            nodes,
            ..
        } = self.problem_data;
        let fields = self.fields() as f64;
        // Five Krylov vectors in f64, six of the guess in f32 and a margin, and FGMRES's basis.
        let vectors = fields * (68.0 + if self.uses_cg() { 0.0 } else { 500.0 });
        let coupling = f64::from(self.problem_data.consistent_mass);
        let neighbours = match (dimension, structured) {
            (2, true) => 9.0,
            (2, false) => 7.0,
            (_, true) => 27.0,
            (_, false) => 15.0,
        };
        // A scalar AIJ matrix, and the arrays that it is assembled from.
        let scalar = 12.0 * neighbours + 30.0;
        let whole = fields * fields * scalar;
        let assembly = scalar * if monodomain { 1.0 } else { 2.0 };
        let matrices = match self.method() {
            P::Auto if self.uses_stencils() => return vectors + 60.0 * fields + 70.0 * coupling,
            // Sliced rows, the hierarchy, and the rows that it is built from.
            P::Auto => return vectors + (4.0 + 14.0 * fields + 6.0 * coupling) * neighbours,
            P::BpxDiag if self.uses_stencils() => 0.4,
            P::Jacobi | P::BpxDiag => 1.2,
            P::BlockJacobi => 2.0,
            P::BpxIlu | P::Multigrid => 2.4,
            P::Schwarz | P::MultilevelSchwarzAdditive | P::Petsc => 3.5,
            // Multiplicative Schwarz among them: it copies its subdomains again to count overlaps.
            _ => 4.5,
        };
        // Nested dissection fills in about n^(4/3) entries in 3D and n log n in 2D.
        let factors = match self.settings.inner {
            Some(Inner::Exact | Inner::LowrankCholesky) if is_block(self.method()) => {
                200.0
                    * if dimension == 3 {
                        (nodes as f64).cbrt()
                    } else {
                        0.5 * (nodes as f64).log2()
                    }
            }
            _ => 0.0,
        };
        vectors + assembly + matrices * whole + factors
    }

    /// One line for the log.
    pub fn describe(&self) -> String {
        let method = self.method();
        let settings = &self.settings;
        let mut parts = vec![format!(
            "{} with {method}",
            if self.uses_cg() { "CG" } else { "FGMRES" }
        )];
        if !self.problem_data.monodomain {
            parts.push(self.formulation().to_string());
        }
        if let Some(inner) = (settings.inner).filter(|_| method == P::Auto || is_block(method)) {
            parts.push(format!("inner {inner}"));
        }
        if let Some(levels) = settings.levels.filter(|_| is_multilevel(method)) {
            parts.push(format!("{levels} levels"));
        }
        parts.push(
            if self.uses_stencils() {
                "on stencils"
            } else {
                "assembled"
            }
            .into(),
        );
        parts.join(", ")
    }
}
