//! The result files, and the commands around `run`.

mod maps;
mod memory;

use std::ffi::OsStr;
use std::fs::{read, read_to_string};
use std::os::unix::ffi::OsStrExt;

use bidomain::{Fields, Summary, Table};
use bidomain_testing::needs;

use crate::common::launch::BINARY;
use crate::common::{
    Launch, Scratch, assert_close, assert_same_results, column, project, sheet, summary,
};

#[test]
fn the_files_have_the_promised_names_and_agree_with_each_other() {
    let scratch = Scratch::new();
    let out = scratch.path("results/sheet");
    let launch = Launch::on(2)
        .within(&scratch.path(""))
        .arg("run")
        .arg(sheet());
    launch.set(&["solver.guess=previous"]).succeeds();
    let json = summary(&out);
    let keys = "format ranks nodes dof steps solver/iterations_mean solver/iterations_total \
        solver/condition_mean solver/lambda_max_mean solver/lambda_min_mean seconds/setup \
        seconds/solve seconds/membrane seconds/output seconds/total memory/peak_bytes_max_rank \
        memory/peak_bytes_total probes/near/activation_ms parallel/messages_per_step \
        parallel/bytes_per_step parallel/reductions_per_step parallel/node_imbalance host/cores";
    for key in keys.split(' ') {
        let value = json
            .pointer(&format!("/{key}"))
            .and_then(|value| value.as_f64());
        assert!(value.is_some_and(|value| value > 0.0), "{key} is {value:?}");
    }
    assert!(json.pointer("/probes/far/activation_ms").unwrap().is_null());

    let totals = Summary::read(&out).unwrap();
    assert_eq!((totals.nodes, totals.dof, totals.steps), (585, 1170, 120));
    let steps = Table::read(out.join("steps.csv")).unwrap();
    assert_eq!(
        steps.columns[..6].join(","),
        "step,t_ms,dt_ms,iterations,solve_s,membrane_s"
    );
    let sum = |name| steps.column(name).unwrap().iter().sum::<f64>();
    assert_eq!(sum("iterations"), totals.solver.iterations_total as f64);
    assert_close("solve_s", &[sum("solve_s")], &[totals.seconds.solve], 1e-4);

    // The probe `near` is at a node.
    let (fields, node) = (Fields::open(&out).unwrap(), 16 + 65 * 4);
    assert_eq!(fields.times(), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_close(
        "the node",
        &fields.points().unwrap()[node],
        &[0.2, 0.05, 0.0],
        1e-12,
    );
    for name in ["v", "ue"] {
        let trace = column(&out, "probes.csv", &format!("near_{name}_mV"));
        let frames = (0..7).map(|frame| f64::from(fields.frame(name, frame).unwrap()[node]));
        let rows = Vec::from_iter(trace.into_iter().step_by(20));
        assert_close(name, &Vec::from_iter(frames), &rows, 1e-4);
    }
    let mapped = f64::from(fields.map("activation").unwrap()[node]);
    assert_close(
        "activation",
        &[mapped],
        &[totals.probes["near"].activation_ms.unwrap()],
        1e-5,
    );
    let index = read_to_string(out.join("fields.xdmf")).unwrap();
    assert!(index.matches("<Time ").count() == 7 && index.contains("fields.h5:/ue/6"));

    let again = scratch.path("again");
    Launch::on(2).run(&out.join("case.toml"), &again).succeeds();
    assert_same_results(&again, &out, 0.0);
    let elsewhere = Launch::alone().arg("check").arg(out.join("case.toml"));
    let changes = ["mesh.simplices=true", "solver.preconditioner=block-lu"];
    assert!(
        elsewhere
            .set(&changes)
            .succeeds()
            .stdout
            .contains("boomeramg")
    );
}

#[test]
fn earlier_results_give_way_only_to_force_and_a_valid_case() {
    let scratch = Scratch::new();
    let out = scratch.path("résultats à garder");
    let run = |change| Launch::alone().run(&sheet(), &out).set(&[change]);
    run("export.0={step=2, format=['petsc', 'matrix-market']}").succeeds();
    let matrix = read_to_string(out.join("matrix-2.mtx")).unwrap();
    assert!(matrix.starts_with("%%MatrixMarket") && matrix.contains("\n1170 1170 "));
    assert_eq!(
        read(out.join("rhs-2.bin")).unwrap()[..4],
        1_211_214u32.to_be_bytes()
    );
    std::fs::write(out.join("notes.txt"), "mine").unwrap();
    std::fs::write(out.join("report.html"), "of the first run").unwrap();

    run("time.end=1").refused("--force");
    run("probe.0.at=[9,9]").arg("--force").refused("outside");
    assert_eq!(summary(&out)["steps"], 120);
    run("time.end=1")
        .set(&["output.fields=[]"])
        .arg("--force")
        .succeeds();
    assert_eq!(column(&out, "steps.csv", "step").len(), 20);
    assert!(Fields::open(&out).unwrap().times().is_empty());
    assert!(out.join("notes.txt").exists() && !out.join("matrix-2.mtx").exists());
    assert!(!out.join("report.html").exists());
}

#[test]
fn any_folder_will_do() {
    let scratch = Scratch::new();
    let long = ["a long name ".repeat(15), "and another ".repeat(15)].join("/");
    let names = [long.as_bytes(), b"at 12:30", b"r\xe9sultats"].map(OsStr::from_bytes);
    for (ranks, name) in [2, 1, 1].into_iter().zip(names) {
        let out = scratch.path("").join(name);
        for end in ["time.end=0.05", "time.end=0.1"] {
            let launch = Launch::on(ranks).run(&sheet(), &out);
            launch.set(&[end]).arg("--restart").succeeds();
        }
        assert_eq!(Fields::open(&out).unwrap().times(), [0.0, 0.05, 0.1]);
    }
    let below_a_file = scratch.write("file", "").join("out");
    Launch::alone()
        .run(&sheet(), &below_a_file)
        .refused("cannot be a folder");
}

#[needs(terminal)]
#[test]
fn a_bar_is_drawn_on_a_terminal_even_through_mpirun() {
    let scratch = Scratch::new();
    let command = "mpirun --oversubscribe -n 2 \"$BINARY\" run \"$CASE\" --set time.end=1";
    let launch = Launch::program("script").args(["-qec", command, "/dev/null"]);
    let launch = launch
        .env("BINARY", BINARY)
        .env("CASE", sheet())
        .env("TERM", "xterm");
    let shown = launch.within(&scratch.path("")).succeeds().stdout;
    assert!(shown.contains('░') && shown.contains(" left"), "{shown}");
    assert_eq!(shown.matches("Finished").count(), 1);
}

#[test]
fn what_is_allowed_but_odd_is_pointed_out() {
    let check = || Launch::alone().arg("check").arg(sheet());
    assert!(!check().succeeds().stderr.contains("warning"));
    let odd = ["tissue.chi=1.4e5", "output.every=0.12", "mesh.size=[80,10]"];
    let said = check()
        .set(&odd)
        .succeeds()
        .said_once("tissue.chi = 140000 /cm is outside");
    let said = said
        .said_once("output.every = 0.12 ms is no multiple")
        .said_once("elements of 12 mm are too coarse");
    assert!(said.stdout.contains("at least 120 steps"));
}

#[test]
fn options_reach_petsc_and_unused_ones_are_named() {
    let scratch = Scratch::new();
    let run = |out| {
        Launch::on(2)
            .run(&sheet(), &scratch.path(out))
            .set(&["time.end=0.05"])
    };
    let said = run("view").args(["--", "-ksp_view", "-log_view", "-ksp_tpye", "cg"]);
    let said = said.succeeds().said_once("PETSc has not used -ksp_tpye:");
    assert!(said.stdout.contains("KSP Object") && said.stdout.contains("Performance Summary"));
    assert_eq!(
        summary(&scratch.path("view"))["solver"]["petsc_options"][0],
        "-ksp_view"
    );
    let wrong = run("wrong").set(&["solver.preconditioner=petsc"]);
    wrong
        .args(["--", "-pc_type", "nonesuch"])
        .refused("nonesuch");
    run("usage")
        .arg("--nonesuch")
        .refused("unexpected argument");
}

#[test]
fn check_counts_nodes_and_judges_sizes() {
    let check = || {
        Launch::alone()
            .arg("check")
            .arg(project("tests/data/slab-wave.toml"))
    };
    let printed = check().succeeds().stdout;
    for words in ["18,491 nodes", "36,982", "343 nodes", "180 steps", "memory"] {
        assert!(printed.contains(words), "{printed}");
    }
    let huge = ["mesh.elements=[20000,20000,5000]"];
    check().set(&huge).refused("of memory on this machine");
    let limited =
        Launch::program("sh").args(["-c", r#"ulimit -v 4000000; exec "$@""#, "sh", BINARY]);
    let limited = limited
        .env("OPENBLAS_NUM_THREADS", "1")
        .arg("check")
        .arg(sheet());
    limited
        .set(&["mesh.elements=[7000,7000]"])
        .refused("of memory on this machine");
    let long = check().set(&["time.end=1e5"]).succeeds();
    assert!(long.stdout.contains("1,001 frames"), "{}", long.stdout);
    let large = check()
        .set(&["mesh.elements=[1000,1000,500]"])
        .args(["--ranks", "1024"]);
    assert!(large.succeeds().stdout.contains("on each of 1024 ranks"));
    if bidomain_petsc::INDEX_MAX == i32::MAX as u64 {
        check()
            .set(&huge)
            .args(["--ranks", "100000"])
            .refused("a PETSc with 64-bit");
        let assembled = [
            "mesh.elements=[400,400,400]",
            "solver.preconditioner=block-jacobi",
        ];
        check()
            .set(&assembled)
            .args(["--ranks", "2"])
            .refused("at least 4 ranks");
    }
    let scratch = Scratch::new();
    Launch::on(2)
        .run(&sheet(), &scratch.path("out"))
        .set(&["mesh.elements=[900000,900000]"])
        .refused("TB of memory");
}
