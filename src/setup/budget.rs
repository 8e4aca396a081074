//! Whether a case fits: in memory, and in PETSc's indices.

use bidomain_case::solver::Storage;
use bidomain_case::{Case, Equations, Geometry};
use bidomain_mesh::Size;
use bidomain_petsc::INDEX_MAX;
use bidomain_results::Result;
use bidomain_solver::Plan;

use super::membranes::Membranes;
use super::{Context, refuse};
use crate::host;
use crate::words::{bytes_in_words, grouped};

/// The libraries and the buffers of a rank, whatever the mesh.
const BYTES_PER_RANK: f64 = 58e6;
/// v, ue, dv/dt, the maps, the zone and the order on disk.
const BYTES_PER_NODE: f64 = 52.0;

/// The memory that a run is expected to take.
pub struct Budget {
    nodes: f64,
    ranks: usize,
    per_node: f64,
}

impl Budget {
    pub fn new(case: &Case, size: &Size, membranes: &Membranes, plan: &Plan, ranks: usize) -> Self {
        let cells = membranes.kinds.iter().map(|k| k.model.bytes_per_cell());
        let has_torso = case.tissue.model == Equations::Bidomain && expects_passive(case);
        let lead_fields = if has_torso { 0 } else { case.electrodes.len() };
        let own = BYTES_PER_NODE + (cells.max().unwrap_or(0) + 8 * lead_fields) as f64;
        Self {
            nodes: size.nodes as f64,
            ranks,
            per_node: own + size.bytes_per_node() + plan.bytes_per_node(),
        }
    }

    /// Bytes on all ranks.
    pub fn total(&self) -> f64 {
        self.nodes * self.per_node + self.ranks as f64 * BYTES_PER_RANK
    }

    pub fn in_words(&self) -> String {
        let total = bytes_in_words(self.total());
        let each = bytes_in_words(self.total() / self.ranks as f64);
        match self.ranks {
            1 => format!("about {total}"),
            ranks => format!("about {total}, or {each} on each of {ranks} ranks"),
        }
    }

    /// Refuses a case that needs more than any of the run's machines has. Collective.
    pub fn require_memory(&self, context: Context) -> Result<()> {
        let here = host::ranks_here(context.team) as f64;
        let of_ranks = host::process_memory_limit().map(|bytes| here * bytes as f64);
        let limits = host::memory_limit()
            .map(|bytes| bytes as f64)
            .into_iter()
            .chain(of_ranks);
        let limit = limits.fold(f64::INFINITY, f64::min);
        let needed = self.total() * here / self.ranks as f64;
        let refusal = || {
            let why = format!(
                "its {} nodes need about {} of memory on this machine, which allows {}: make it \
                 coarser, or use more machines (`bidomain check --ranks N` estimates for a cluster)",
                grouped(self.nodes as u64),
                bytes_in_words(needed),
                bytes_in_words(limit),
            );
            Err(context.refuse("mesh", why))
        };
        context
            .team
            .agree(if needed > limit { refusal() } else { Ok(()) })
    }
}

/// Whether the case has passive regions, as far as can be told without its mesh.
pub fn expects_passive(case: &Case) -> bool {
    matches!(case.mesh.geometry, Geometry::Thorax { .. })
        || case.regions.iter().any(|r| r.conductivity.is_some())
}

/// Refuses more unknowns, or more entries of an assembled matrix on a rank, than PETSc can number.
pub fn require_indices(case: &Case, size: &Size, plan: &Plan, ranks: usize) -> Result<()> {
    let fields = plan.fields() as u64;
    let unknowns = size.nodes.saturating_mul(fields);
    let neighbours = match (size.dimension, size.elements > 3 * size.nodes / 2) {
        (2, false) => 9,
        (2, true) => 7,
        (_, false) => 27,
        (_, true) => 15,
    };
    let entries = unknowns.saturating_mul(fields * neighbours);
    let limit = grouped(INDEX_MAX);
    let wider = "build against a PETSc with 64-bit indices (--with-64-bit-indices)";
    let why = if unknowns > INDEX_MAX {
        let unknowns = grouped(unknowns);
        format!("has {unknowns} unknowns, and this PETSc's 32-bit indices end at {limit}: {wider}")
    } else if plan.settings().storage == Storage::Assembled && entries / ranks as u64 > INDEX_MAX {
        format!(
            "gives each rank about {} matrix entries, and this PETSc's 32-bit indices end at \
             {limit}: use at least {} ranks, or {wider}",
            grouped(entries / ranks as u64),
            entries.div_ceil(INDEX_MAX)
        )
    } else {
        return Ok(());
    };
    Err(refuse(case, "mesh", why))
}
