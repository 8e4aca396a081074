//! What is known of a run before its mesh is made.

use bidomain_case::{Adaptive, Case, Equations, Mass};
use bidomain_mesh::Prepared;
use bidomain_petsc::Petsc;
use bidomain_results::Result;
use bidomain_solver::{Plan, ProblemData};

use super::budget::{self, Budget};
use super::membranes::Membranes;
use super::{Context, mesh, refuse};

pub struct Estimate {
    pub(super) mesh: Prepared,
    pub(super) membranes: Membranes,
    pub(super) plan: Plan,
    pub(super) budget: Budget,
}

impl Estimate {
    /// Plans for the ranks of this run, and refuses what their memory cannot hold, or else for so
    /// many ranks `elsewhere`. Collective.
    pub fn new(context: Context, petsc: &Petsc, elsewhere: Option<usize>) -> Result<Self> {
        let Context { comm, case } = context;
        let membranes = comm.agree(Membranes::new(case))?;
        let mesh = mesh::prepare(case, Some(petsc))?;
        if let Some(spacing) = mesh::spacing_in_words(case, &mesh) {
            context.note(spacing);
        }
        if let Some(cut) = mesh::cut_in_words(case) {
            context.warn(cut);
        }
        let ranks = elsewhere.unwrap_or(comm.size());
        let estimate = Self::of(case, mesh, membranes, ranks)?;
        if elsewhere.is_none() {
            estimate.budget.require_memory(context)?;
        }
        budget::require_indices(case, &estimate.mesh.size, &estimate.plan, ranks)?;
        Ok(estimate)
    }

    fn of(case: &Case, mesh: Prepared, membranes: Membranes, ranks: usize) -> Result<Self> {
        let problem_data = ProblemData {
            structured: case.mesh.is_structured(),
            levels: mesh.size.levels,
            nodes: mesh.size.nodes,
            dimension: mesh.size.dimension,
            ranks,
            monodomain: case.tissue.model == Equations::Monodomain,
            consistent_mass: case.tissue.mass == Mass::Consistent,
            passive: budget::expects_passive(case),
            grounded: !case.grounds.is_empty(),
            rough_solves: case.time.rough_solves && case.time.adaptive == Adaptive::ByError,
        };
        let plan = Plan::new(&case.solver, &problem_data);
        let plan = plan.map_err(|refusal| refuse(case, refusal.key, refusal.message))?;
        Ok(Self {
            budget: Budget::new(case, &mesh.size, &membranes, &plan, ranks),
            mesh,
            membranes,
            plan,
        })
    }
}

/// Refuses a case that could not run on so many ranks, as far as can be told without MPI and
/// without making its mesh. Returns the bytes of memory that it needs in all.
pub fn estimate_memory(case: &Case, ranks: usize) -> Result<f64> {
    let mesh = mesh::prepare(case, None)?;
    let estimate = Estimate::of(case, mesh, Membranes::new(case)?, ranks)?;
    budget::require_indices(case, &estimate.mesh.size, &estimate.plan, ranks)?;
    Ok(estimate.budget.total())
}
