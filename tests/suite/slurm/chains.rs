//! What a chain of jobs keeps, and a step whose tasks MPI does not join.

use bidomain_testing::needs;

use super::cluster::Cluster;
use crate::campaign::CASE;
use crate::common::launch::BINARY;
use crate::common::{Launch, Scratch, project};

/// Holds the queue, so that the next job can be looked at, and refuses jobs at a `limit`.
const SBATCH: &str = r#"#!/bin/sh
scontrol update PartitionName=main State=DOWN
if [ -e "$(dirname "$0")/limit" ]; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
    exit 1
fi
PATH=${PATH#*:} exec sbatch "$@"
"#;

#[needs(slurm)]
#[test]
fn a_chain_keeps_its_constraint_and_survives_a_limit_on_submitted_jobs() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", CASE.replace("end = 0.1", "end = 0.15"));
    let out = scratch.path("out");
    let stand_in = scratch.write("sbatch", SBATCH);
    Launch::program("chmod").arg("+x").arg(&stand_in).succeeds();
    let path = format!(
        "{}:{}",
        scratch.path("").display(),
        std::env::var("PATH").unwrap()
    );
    let sbatch = cluster.program(&stand_in).within(&project(""));
    // The stand-in takes itself off the path, so the job is given it again.
    (sbatch.env("BIDOMAIN", BINARY).env("PATH", &path))
        .env("SBATCH_OUTPUT", scratch.path("log.txt"))
        .env("SBATCH_EXPORT", format!("ALL,PATH={path}"))
        .args(["--ntasks=1", "--constraint=fast&large", "slurm/run.sbatch"])
        .args([&case, &out])
        .set(&["time.wall_time=1ms"])
        .succeeds();
    // Lets the waiting job take its one step, and returns the number of the one that follows.
    let next = |steps: u64| {
        cluster.set_open(true);
        cluster.until("the next job", || {
            let has_stepped = bidomain::Summary::read(&out).is_ok_and(|run| run.steps == steps);
            has_stepped && cluster.queue() == ["PENDING"]
        });
        let squeue = cluster.program("squeue").args(["-h", "--format=%i %f"]);
        let line = squeue.succeeds().stdout;
        line.strip_suffix(" fast&large\n").expect(&line).to_owned()
    };
    let second = next(1);
    scratch.write("limit", "");
    assert_eq!(next(2), second);
    // SLURM holds a job that is put back for two minutes, so its last step is not waited for.
    let log = std::fs::read_to_string(scratch.path("log.txt")).unwrap();
    assert_eq!(log.matches("at the wall time").count(), 2, "{log}");
    assert_eq!(log.matches("back in the queue").count(), 1, "{log}");
}

#[needs(slurm)]
#[test]
fn tasks_that_srun_starts_without_pmi_do_not_report_success() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    let out = scratch.path("out");
    // Open MPI would notice SLURM by these and give up; MPICH takes each task to be alone.
    let alone = [
        "env",
        "-u",
        "SLURM_JOBID",
        "-u",
        "SLURM_NODELIST",
        "-u",
        "SLURM_STEP_ID",
    ];
    let srun = cluster.program("srun").args(["--mpi=none", "-n", "3"]);
    // Lone tasks of Open MPI would race to make and remove the same temporary folder.
    let apart = r#"OMPI_MCA_orte_tmpdir_base=$OMPI_MCA_orte_tmpdir_base/$SLURM_PROCID exec "$@""#;
    let run = srun
        .args(["sh", "-c", apart, "sh"])
        .args(alone)
        .arg(BINARY)
        .run(&scratch.write("case.toml", CASE), &out);
    run.refused("started 3 processes");
    assert!(!out.exists());
}
