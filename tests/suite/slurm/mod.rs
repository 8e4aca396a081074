//! Campaigns and the scripts of `slurm/`, under a real SLURM.

mod chains;
mod cluster;

use std::fs;
use std::path::Path;

use bidomain_testing::needs;

use self::cluster::Cluster;
use crate::campaign::{CASE, column, folders, study};
use crate::common::launch::BINARY;
use crate::common::{Launch, Scratch, project, summary};

#[track_caller]
fn assert_same_result(found: &Path, unbroken: &Path) {
    let [found, unbroken] = [found, unbroken].map(summary);
    assert_eq!(found["status"], "finished");
    assert_eq!(found["steps"], unbroken["steps"]);
    for key in ["v_mV", "ue_mV"] {
        let [a, b] = [&found, &unbroken].map(|run| run["probes"]["p"][key].as_f64().unwrap());
        assert!((a - b).abs() < 1e-3, "{key}: {a} against {b}");
    }
}

#[needs(slurm)]
#[test]
fn a_strong_and_a_weak_campaign_are_submitted_and_reported() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    let command = |action: &str, file: &Path, out: &Path| {
        let launch = cluster.adopt(Launch::alone()).args(["campaign", action]);
        launch.arg(file).arg("--out").arg(out)
    };
    let strong = study(&scratch, "strong.toml", "ranks = [1, 3]");
    let weak = study(&scratch, "weak.toml", "ranks = [1, 2]\nscaling = 'weak'");
    let srun = scratch.write("srun.toml", "partition = 'main'\nranks_per_node = 8");
    let mpirun = scratch.write(
        "mpirun.toml",
        "launcher = 'mpirun'\noptions = ['--comment=a \"b\" $(c) # d']",
    );
    let outs = [scratch.path("l'été $(touch x) %j"), scratch.path("weak")];

    cluster.set_open(false);
    for (file, out, site) in [(&strong, &outs[0], &srun), (&weak, &outs[1], &mpirun)] {
        for _ in 0..2 {
            let submit = command("submit", file, out);
            submit.arg("--site").arg(site).succeeds();
        }
        let status = command("status", file, out).succeeds().stdout;
        assert_eq!(status.matches("pending as job").count(), 2, "{status}");
    }
    let squeue = cluster.program("squeue").args(["-h", "--format=%k"]);
    let comments = squeue.succeeds().stdout;
    assert_eq!(comments.lines().count(), 4, "no job is submitted twice");
    assert_eq!(comments.matches("a \"b\" $(c) # d\n").count(), 2);
    cluster.set_open(true);
    cluster.drain();

    for (file, out, dof) in [(&strong, &outs[0], "162"), (&weak, &outs[1], "306")] {
        let status = command("status", file, out).succeeds().stdout;
        assert!(status.contains("2 of 2 runs finished"), "{status}");
        assert_eq!(column(out, "convergence", "dof"), ["162", dof]);
        let page = fs::read_to_string(out.join("report.html")).unwrap();
        assert!(page.contains("<dd>2 of 2</dd>"));
    }
    assert_eq!(summary(&folders(&outs[0])[1])["ranks"], 3);
}

#[needs(slurm)]
#[test]
fn a_signalled_job_carries_on_to_the_unbroken_result() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    let (out, unbroken) = (scratch.path("my results"), scratch.path("unbroken"));
    let ending = |end: f64| {
        let text = CASE.replace("end = 0.1", &format!("end = {end}"));
        scratch.write("case.toml", text)
    };
    // The run cannot finish before the signal comes. Its end is set once it has stopped.
    let case = ending(1e6);
    let sbatch = cluster.program("sbatch").within(&project(""));
    let log = scratch.path("log.txt");
    let job = (sbatch.env("BIDOMAIN", BINARY).env("SBATCH_OUTPUT", &log))
        .args(["--parsable", "--ntasks=2", "--time=17", "slurm/run.sbatch"])
        .args([&case, &out])
        .succeeds();
    cluster.until("the first steps", || {
        let steps = fs::read_to_string(out.join("steps.csv"));
        steps.is_ok_and(|text| text.lines().count() > 2)
    });
    cluster.set_open(false);
    let scancel = cluster.program("scancel");
    scancel
        .args(["--batch", "--signal=USR1", job.stdout.trim()])
        .succeeds();
    cluster.until("the job's end", || {
        cluster.queue().iter().all(|state| state == "PENDING")
    });
    let squeue = cluster.program("squeue").args(["-h", "--format=%C %l"]);
    let log = fs::read_to_string(log).unwrap();
    assert_eq!(squeue.succeeds().stdout, "2 17:00\n", "{log}");
    let stopped = summary(&out);
    assert_eq!(stopped["status"], "stopped");

    ending(stopped["t_ms"].as_f64().unwrap() + 0.5);
    cluster.set_open(true);
    Launch::alone().run(&case, &unbroken).succeeds();
    cluster.drain();
    assert_same_result(&out, &unbroken);
    assert!(out.join("report.html").exists());
}

#[needs(slurm)]
#[test]
fn campaigns_carry_on_when_their_time_runs_out() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    // Each job has time for one of the two steps.
    let file = study(
        &scratch,
        "short.toml",
        "set.time.wall_time = '0.001 s'\nset.solver.rtol = 1e-6",
    );
    let site = scratch.write("site.toml", "");
    let outs = ["submitted", "strong", "weak"].map(|name| scratch.path(name));
    let submit = cluster.adopt(Launch::alone()).args(["campaign", "submit"]);
    submit.arg(&file).arg("--out").arg(&outs[0]).succeeds();
    for (script, out) in ["slurm/strong.sbatch", "slurm/weak.sbatch"]
        .iter()
        .zip(&outs[1..])
    {
        let sbatch = cluster.program("sbatch").within(&project(""));
        (sbatch.env("BIDOMAIN", BINARY).env("BIDOMAIN_SITE", &site))
            .env("SBATCH_OUTPUT", scratch.path("log-%j.txt"))
            .args(["--ntasks=1", script])
            .args([&file, out])
            .succeeds();
    }
    let unbroken = scratch.path("unbroken");
    Launch::alone()
        .run(&scratch.path("case.toml"), &unbroken)
        .set(&["solver.rtol=1e-6"])
        .succeeds();
    cluster.drain();
    for out in outs {
        let folder = &folders(&out)[0];
        assert_same_result(folder, &unbroken);
        let log = fs::read_to_string(folder.join("log.txt")).unwrap();
        let attempts = log.lines().filter(|line| line.starts_with("== "));
        assert_eq!(attempts.count(), 2, "{log}");
    }
}

#[needs(slurm)]
#[test]
fn the_jobs_of_a_bisection_submit_each_other() {
    let cluster = Cluster::start();
    let scratch = Scratch::new();
    let text = "protocol = { kind = 'bisection', between = [20, 80], tolerance = 15 }";
    crate::protocols::study(&scratch, text);
    let command = |action: &str, out: &str| {
        let launch = cluster.adopt(Launch::alone()).within(&scratch.path(""));
        launch.args([
            "campaign",
            action,
            "study.toml",
            "--out",
            out,
            "--set",
            "time.end=200",
        ])
    };
    command("submit", "queued").succeeds();
    command("run", "local").succeeds();
    cluster.drain();
    let status = command("status", "queued").succeeds().stdout;
    assert!(status.contains("5 of 5 runs finished"), "{status}");
    let [queued, local] = ["queued", "local"].map(|out| scratch.path(out));
    assert_eq!(crate::protocols::runs_from_the_start(&queued), 1);
    for name in ["value", "outcome"] {
        assert_eq!(
            column(&queued, "protocol", name),
            column(&local, "protocol", name)
        );
    }
}
