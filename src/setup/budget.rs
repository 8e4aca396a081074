//! Whether a case fits: in memory, and in PETSc's indices.

use bidomain_case::Generator::{Thorax, Ventricles};
use bidomain_case::solver::Storage;
use bidomain_case::{Case, Equations, Front, Geometry};
use bidomain_front::Tracker;
use bidomain_mesh::Size;
use bidomain_petsc::INDEX_MAX;
use bidomain_results::Result;
use bidomain_solver::Plan;

use super::membranes::Membranes;
use super::{Context, refuse};
use crate::platform::host;
use crate::words::{bytes_in_words, grouped};

/// The libraries and the buffers of a rank, whatever the mesh.
const BYTES_PER_RANK: f64 = 58e6;
/// v, ue, dv/dt, the maps, the zone and the order on disk.
const BYTES_PER_NODE: f64 = 52.0;
/// Those of a node's maps in each beat.
const BYTES_PER_BEAT: f64 = 8.0;
/// Faster pulses than one in so many ms do not each give a beat.
const SHORTEST_CYCLE: f64 = 100.0;
/// The addresses that the libraries reserve for files and buffers during a run.
const RESERVED: f64 = 24e6;
/// Those of OpenBLAS's work space, which a factorisation may ask for.
const RESERVED_BY_BLAS: f64 = 135e6;

/// The memory that a run is expected to take.
pub struct Budget {
    nodes: f64,
    ranks: usize,
    per_node: f64,
    /// The programs and tables of every set of cell parameters, on each rank.
    populations: f64,
    /// What counts against `ulimit` on each rank, though it is hardly touched.
    reserved: f64,
}

impl Budget {
    pub fn new(case: &Case, size: &Size, membranes: &Membranes, plan: &Plan, ranks: usize) -> Self {
        let cells = membranes.kinds.iter().map(|k| k.bytes_per_cell());
        let has_torso = case.tissue.model == Equations::Bidomain && expects_passive(case);
        let lead_fields = if has_torso { 0 } else { case.electrodes.len() };
        let fronts = usize::from(case.tissue.front == Front::Corrected) * Tracker::BYTES_PER_NODE;
        let own = BYTES_PER_NODE + (cells.max().unwrap_or(0) + 8 * lead_fields + fronts) as f64;
        let populations = membranes
            .kinds
            .iter()
            .map(|k| k.model.bytes_per_population());
        let may_factorise = plan.settings().storage == Storage::Assembled;
        Self {
            populations: populations.sum::<usize>() as f64,
            reserved: RESERVED + f64::from(may_factorise) * RESERVED_BY_BLAS,
            nodes: size.nodes as f64,
            ranks,
            per_node: own
                + BYTES_PER_BEAT * beats(case)
                + size.bytes_per_node()
                + plan.bytes_per_node(),
        }
    }

    /// Bytes on all ranks.
    pub fn total(&self) -> f64 {
        self.nodes * self.per_node + self.ranks as f64 * (BYTES_PER_RANK + self.populations)
    }

    pub fn in_words(&self) -> String {
        let total = bytes_in_words(self.total());
        let each = bytes_in_words(self.total() / self.ranks as f64);
        match self.ranks {
            1 => format!("about {total}"),
            ranks => format!("about {total}, or {each} on each of {ranks} ranks"),
        }
    }

    /// Refuses a case that needs more than any of the run's machines has, or than `ulimit` allows
    /// any of its ranks. Collective.
    pub fn require_memory(&self, context: Context) -> Result<()> {
        let ranks = self.ranks as f64;
        let here = host::ranks_here(context.comm) as f64;
        let of_machine = host::memory_limit().map(|allowed| {
            let place = "which allows".to_owned();
            (self.total() * here / ranks, allowed, place)
        });
        let to_come = self.nodes * self.per_node / ranks + self.populations + self.reserved;
        let of_rank = host::process_limits().map(|limit| {
            let place = format!(
                "for each rank with its libraries, and `ulimit {}` allows",
                limit.option
            );
            (limit.used as f64 + to_come, limit.allowed, place)
        });
        let mut limits = of_machine.into_iter().chain(of_rank);
        let passed = limits.find(|(needed, allowed, _)| *needed > *allowed as f64);
        context
            .comm
            .agree(passed.map_or(Ok(()), |(needed, allowed, place)| {
                let nodes = grouped(self.nodes as u64);
                let [needed, allowed, cells] =
                    [needed, allowed as f64, self.populations].map(bytes_in_words);
                let (key, subject, cure) =
                    match self.populations * ranks > self.nodes * self.per_node {
                        true => (
                            "membrane",
                            format!("its sets of parameters, at {cells} a rank, and {nodes} nodes"),
                            "use fewer sets, or allow more memory",
                        ),
                        false => (
                            "mesh",
                            format!("its {nodes} nodes"),
                            "make it coarser, or use more machines",
                        ),
                    };
                let why = format!(
                    "{subject} need about {needed} of memory on this machine, {place} {allowed}: \
                 {cure} (`bidomain check --ranks N` estimates for a cluster)"
                );
                Err(context.refuse(key, why))
            }))
    }
}

/// The beats that the stimuli will give. Those of a re-entry cannot be foreseen.
fn beats(case: &Case) -> f64 {
    let most = (case.time.end / SHORTEST_CYCLE).ceil();
    let pulses = case.stimuli.iter().map(|stimulus| {
        let onsets = stimulus.onsets().take(most as usize);
        onsets.take_while(|&onset| onset < case.time.end).count() as f64
    });
    pulses.sum::<f64>().min(most)
}

/// Whether the case has passive regions, as far as can be told without its mesh.
pub fn expects_passive(case: &Case) -> bool {
    matches!(
        case.mesh.geometry,
        Geometry::Generated(Thorax { .. } | Ventricles { .. })
    ) || case.regions.iter().any(|r| r.conductivity.is_some())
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
