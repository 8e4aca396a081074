//! `summary.json`: the totals of a run. Each field has the name of its key.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{cannot_read, check_format};
use crate::folder::{SUMMARY, replace};
use crate::{Error, Result};

/// Defines objects of the file, to which later versions may add keys.
macro_rules! objects {
    ($($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $key:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        #[allow(non_snake_case, reason = "the keys end in their units")]
        pub struct $name { $($(#[$about])* pub $key: $type,)* }
    )*};
}

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// At the case's end time.
    #[default]
    Finished,
    /// Early, on a signal or at the wall time, with a checkpoint.
    Stopped,
    /// With an error.
    Failed,
}

objects! {
    /// The totals of a run, with those of the runs that it continues.
    Summary {
        /// The version of the result files.
        format: u32,
        /// How the run ended.
        status: Status,
        /// Why it stopped or failed.
        message: Option<String>,
        /// The time reached.
        t_ms: f64,
        /// MPI ranks.
        ranks: usize,
        /// Nodes of the mesh.
        nodes: u64,
        /// Elements of the mesh.
        elements: u64,
        /// Unknowns: v in the heart, and ue everywhere in a bidomain model.
        dof: u64,
        /// Time steps.
        steps: u64,
        /// The linear solves.
        solver: Solver,
        /// Where the time went.
        seconds: Seconds,
        /// Peak resident memory.
        memory: Memory,
        /// Communication and balance.
        parallel: Parallel,
        /// The maps in brief.
        activation: Activation,
        /// The probes, by name.
        probes: BTreeMap<String, Probe>,
        /// The software.
        versions: Versions,
        /// The hardware.
        host: Host,
    }

    /// The linear solves. Eigenvalues are those of the preconditioned matrix.
    Solver {
        /// The method in words.
        description: String,
        /// The value of `solver.preconditioner`.
        preconditioner: String,
        /// The options that PETSc was given, which may have changed the method.
        petsc_options: Vec<String>,
        /// Iterations a step.
        iterations_mean: f64,
        /// The most iterations of any step.
        iterations_max: u64,
        /// Iterations of all steps.
        iterations_total: u64,
        /// The mean condition number, over the steps that gave an estimate.
        condition_mean: Option<f64>,
        /// The mean largest eigenvalue.
        lambda_max_mean: Option<f64>,
        /// The mean smallest eigenvalue.
        lambda_min_mean: Option<f64>,
    }

    /// Wall times.
    Seconds {
        /// Before the first step, output apart.
        setup: f64,
        /// In the linear solves, with their right sides and guesses.
        solve: f64,
        /// In the cell models, on the slowest rank of each step.
        membrane: f64,
        /// Writing results and checkpoints.
        output: f64,
        /// Everything.
        total: f64,
    }

    /// Peak resident memory.
    Memory {
        /// Of the largest rank.
        peak_bytes_max_rank: u64,
        /// Summed over the ranks.
        peak_bytes_total: u64,
        /// Of rank 0.
        peak_bytes_rank0: u64,
        /// Of the smallest rank.
        peak_bytes_min_rank: u64,
    }

    /// The solver's communication, and the balance of the ranks.
    Parallel {
        /// Messages that the busiest rank sends in a step.
        messages_per_step: f64,
        /// Bytes that the busiest rank sends in a step.
        bytes_per_step: f64,
        /// Global reductions in a step.
        reductions_per_step: f64,
        /// The most nodes of any rank, over the mean.
        node_imbalance: f64,
        /// The most heart nodes of any rank, over the mean.
        membrane_imbalance: f64,
    }

    /// The maps in brief.
    Activation {
        /// The share of the heart's nodes that have activated.
        fraction: f64,
        /// The earliest activation.
        first_ms: Option<f64>,
        /// The latest activation.
        last_ms: Option<f64>,
        /// The share of the heart's nodes that have repolarised.
        repolarised_fraction: f64,
        /// The plane waves of the tissue that fills most of the heart.
        front: Front,
    }

    /// Lists go along the fibre, the sheet axis and the normal; `None` where no wave travels.
    Front {
        /// Whether the correction acted.
        corrected: bool,
        /// The velocities in the limit of a fine mesh and a short step.
        velocity_cm_per_ms: [Option<f64>; 3],
        /// The plain scheme's predicted velocities over those, less 1; so −1 is block.
        plain_velocity_error: [Option<f64>; 3],
    }

    /// A probe at the end of the run; `None` where there is no such value.
    Probe {
        /// Its position in cm.
        at: [f64; 3],
        /// The first activation.
        activation_ms: Option<f64>,
        /// The repolarisation after it.
        repolarisation_ms: Option<f64>,
        /// The time between the two.
        apd_ms: Option<f64>,
        /// The activation of every beat.
        activations_ms: Vec<f64>,
        /// The repolarisation of every beat that is over; `None` if the next one came first.
        repolarisations_ms: Vec<Option<f64>>,
        /// The transmembrane potential.
        v_mV: Option<f64>,
        /// The extracellular potential.
        ue_mV: Option<f64>,
    }

    /// The beats of the whole tissue, under the key `rhythm`.
    Rhythm {
        /// The most beats of any node.
        beats: u64,
        /// When the last pulse began.
        last_stimulus_ms: Option<f64>,
        /// The latest activation of any beat.
        last_activation_ms: Option<f64>,
        /// Whether there have been beats that no pulse accounts for.
        outlasted: bool,
        /// Their median cycle length.
        period_ms: Option<f64>,
        /// Whether a wave was still activating tissue at the end.
        under_way: bool,
    }

    /// The software.
    Versions {
        /// This program.
        bidomain: String,
        /// PETSc.
        petsc: String,
        /// The MPI library.
        mpi: String,
        /// HDF5.
        hdf5: String,
        /// The vector instructions of the kernels.
        vector_instructions: String,
    }

    /// The machine of rank 0, and the others in number.
    Host {
        /// Its name.
        name: String,
        /// Its processor.
        cpu: String,
        /// The logical cores there that the run may use.
        cores: usize,
        /// Machines with a rank on them.
        machines: usize,
        /// Whether any has more ranks than cores, which makes the times meaningless.
        oversubscribed: bool,
    }
}

impl Summary {
    /// Reads the summary in a run's folder.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let path = folder.as_ref().join(SUMMARY);
        let text = std::fs::read(&path).map_err(|error| cannot_read(&path, error))?;
        let damaged = |error| cannot_read(&path, error);
        let version: Version = serde_json::from_slice(&text).map_err(damaged)?;
        check_format(&path, version.format)?;
        serde_json::from_slice(&text).map_err(damaged)
    }
}

impl Rhythm {
    /// That in a run's folder, if its summary has one.
    pub fn read(folder: &Path) -> Option<Self> {
        #[derive(Deserialize)]
        struct File {
            rhythm: Rhythm,
        }
        let text = std::fs::read(folder.join(SUMMARY)).ok()?;
        serde_json::from_slice(&text)
            .ok()
            .map(|file: File| file.rhythm)
    }
}

/// Replaces the summary in a run's folder.
pub fn write(folder: &Path, summary: &Summary, rhythm: &Rhythm) -> Result<()> {
    #[derive(Serialize)]
    struct File<'a> {
        #[serde(flatten)]
        summary: &'a Summary,
        rhythm: &'a Rhythm,
    }
    let text = serde_json::to_string_pretty(&File { summary, rhythm }).map_err(Error::failure)?;
    replace(&folder.join(SUMMARY), &(text + "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_format_is_refused_by_name() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(SUMMARY), r#"{"format":2,"steps":[]}"#).unwrap();
        let error = Summary::read(folder.path()).unwrap_err();
        assert!(error.to_string().contains("format 2"), "{error}");
    }
}
