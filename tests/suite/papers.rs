//! What the papers claim of their preconditioners, through the command.
//!
//! The ignored tests repeat the claims at full size: `cargo test --release -- --ignored papers`.

use std::path::Path;

use bidomain::Summary;
use bidomain_case::solver::{Formulation, Preconditioner};

use crate::common::{Launch, Scratch, assert_same_results, project, sheet};
use crate::wave::assert_matches_the_reference;

/// The mean condition number and iterations of a run.
fn solve(case: &Path, ranks: usize, overrides: &[&str]) -> [f64; 2] {
    let scratch = Scratch::new();
    let launch = Launch::on(ranks).run(case, &scratch.path("out"));
    launch
        .set(&["output.fields=[]", "output.checkpoint=false"])
        .set(overrides)
        .succeeds();
    let solver = Summary::read(scratch.path("out")).unwrap().solver;
    let found = [solver.condition_mean.unwrap(), solver.iterations_mean];
    println!("{ranks} ranks, {overrides:?}: {found:.2?}");
    found
}

fn method(name: impl std::fmt::Display) -> String {
    format!("solver.preconditioner={name}")
}

/// κ and iterations of `bpx-diag` and `bpx-ilu` from an independent implementation, within 10%.
fn assert_bpx(case: &str, overrides: &[&str], expected: [[f64; 2]; 2]) {
    for (name, expected) in ["bpx-diag", "bpx-ilu"].into_iter().zip(expected) {
        let found = solve(&project(case), 1, &[overrides, &[&method(name)]].concat());
        let is_close = found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found / expected - 1.0).abs() < 0.1);
        assert!(
            is_close,
            "{name}, {overrides:?}: {found:?}, not {expected:?}"
        );
    }
}

const TABLE_1: &str = "tests/data/bpx-table1.toml";
const TABLE_5: &str = "tests/data/bpx-table5.toml";

#[test]
fn bpx_matches_an_independent_implementation() {
    assert_bpx(
        TABLE_1,
        &["mesh.elements=[16,16]"],
        [[10.6, 20.4], [3.10, 11.0]],
    );
    assert_bpx(
        TABLE_1,
        &["mesh.elements=[32,32]"],
        [[15.8, 27.2], [3.06, 11.6]],
    );
    assert_bpx(TABLE_1, &[], [[30.3, 37.5], [3.01, 11.6]]);
    assert_bpx(TABLE_1, &["solver.levels=4"], [[33.1, 39.5], [3.92, 13.5]]);
    assert_bpx(
        TABLE_5,
        &["mesh.elements=[8,8,8]"],
        [[14.1, 23.4], [3.45, 11.8]],
    );
    assert_bpx(TABLE_5, &[], [[23.1, 31.0], [3.61, 12.6]]);
}

#[test]
#[ignore = "full size"]
fn bpx_matches_on_the_finest_grids() {
    assert_bpx(
        TABLE_1,
        &["mesh.elements=[128,128]"],
        [[48.0, 41.9], [3.12, 11.3]],
    );
    assert_bpx(
        TABLE_5,
        &["mesh.elements=[32,32,32]"],
        [[32.5, 37.9], [3.83, 13.0]],
    );
    let four_steps = [
        "solver.levels=4",
        "solver.guess=previous",
        "solver.rtol=1e-6",
        "time.end=0.2",
    ];
    assert_bpx(
        "configs/wedge.toml",
        &four_steps,
        [[35.5, 38.0], [4.40, 14.0]],
    );
}

#[test]
fn bpx_diag_does_not_depend_on_ranks_or_storage() {
    let run = |ranks, storage| {
        solve(
            &project(TABLE_5),
            ranks,
            &[&method("bpx-diag"), storage, "time.end=0.15"],
        )
    };
    let [stencil, assembled] = ["solver.storage=stencil", "solver.storage=assembled"];
    let [condition, iterations] = run(1, assembled);
    for (ranks, storage) in [(1, stencil), (3, assembled), (16, stencil)] {
        let found = run(ranks, storage);
        assert!(
            found[1] == iterations && (found[0] / condition - 1.0).abs() < 1e-3,
            "{ranks} ranks"
        );
    }
}

#[test]
fn bpx_ilu_stays_bounded_under_jumps_in_conductivity() {
    let [smooth, sharp] = [1.0, 0.001].map(|scale| {
        let region = format!("region.0={{box={{min=[0.04,0.04,0.04], max=[0.12,0.12,0.12]}}, sigma_i_scale={scale}, parameters={{Ko=20}}}}");
        solve(&project(TABLE_5), 1, &[&region, "time.end=0.5"])
    });
    assert!(sharp[0] < 1.3 * smooth[0] && sharp[1] <= smooth[1] + 2.0);
}

fn assert_thin_slab(mesh: &[&str], ranks: &[usize], advantage: f64) {
    let case = project("configs/campaigns/cases/schwarz-slab.toml");
    for &ranks in ranks {
        let [multigrid, schwarz, one_level] = ["multigrid", "multilevel-schwarz", "block-jacobi"]
            .map(|name| solve(&case, ranks, &[mesh, &[&method(name)]].concat())[1]);
        assert!(multigrid.max(schwarz) <= 8.0 && one_level >= advantage * multigrid.max(schwarz));
    }
}

#[test]
fn five_levels_beat_one_on_a_thin_slab() {
    assert_thin_slab(
        &[
            "mesh.size=[0.96,0.96,0.01]",
            "mesh.elements=[95,95,1]",
            "time.end=0.1",
        ],
        &[3],
        8.0,
    );
}

#[test]
#[ignore = "full size"]
fn five_levels_beat_one_on_the_whole_thin_slab() {
    assert_thin_slab(
        &["mesh.size=[2.56,2.56,0.01]", "mesh.elements=[255,255,1]"],
        &[2, 4, 8, 16],
        10.0,
    );
}

#[test]
fn block_preconditioners_do_not_depend_on_the_spacing() {
    for name in ["auto", "block-diagonal", "block-factorised", "block-lu"] {
        let iterations = [16, 32, 64, 128].map(|count| {
            let mesh = format!("mesh.elements=[{count},{count}]");
            solve(
                &project(TABLE_1),
                1,
                &[&method(name), &mesh, "time.end=0.15"],
            )[1]
        });
        assert!(
            iterations[3] <= 1.25 * iterations[1] + 1.0,
            "{name}: {iterations:?}"
        );
    }
}

/// Runs `check` on each preconditioner with each formulation that `bidomain check` accepts.
fn for_each_method(check: impl Fn(&[&str])) {
    let mut accepted = 0;
    for (name, formulation) in Preconditioner::ALL
        .iter()
        .flat_map(|name| Formulation::ALL.iter().map(move |f| (name, f)))
    {
        let choice: [&str; 2] = [&method(name), &format!("solver.formulation={formulation}")];
        let outcome = Launch::alone()
            .arg("check")
            .arg(sheet())
            .set(&choice)
            .finish();
        if outcome.status == Some(0) {
            println!("{choice:?}");
            check(&choice);
            accepted += 1;
        } else {
            outcome.exited(2).said_once("which goes with auto");
        }
    }
    assert_eq!(accepted, 36);
}

#[test]
fn block_jacobi_gives_the_slab_wave() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    let launch = Launch::on(2).run(&project("tests/data/slab-wave.toml"), &out);
    launch.set(&[&method("block-jacobi")]).succeeds();
    assert_matches_the_reference(&out);
}

#[test]
#[ignore = "full size"]
fn every_method_gives_the_slab_wave() {
    for_each_method(|choice| {
        for (ranks, steps) in [(1, "time.adaptive=false"), (3, "time.adaptive=true")] {
            let scratch = Scratch::new();
            let launch =
                Launch::on(ranks).run(&project("tests/data/slab-wave.toml"), &scratch.path("out"));
            launch.set(choice).set(&[steps]).succeeds();
            assert_matches_the_reference(&scratch.path("out"));
        }
    });
}

#[test]
fn options_reach_blocks_and_levels_through_their_prefixes() {
    let scratch = Scratch::new();
    let run = |name: &str, options: &str| {
        let launch = Launch::alone().run(&sheet(), &scratch.path(name)).set(&[
            &method(name),
            "time.end=0.1",
            "solver.levels=3",
        ]);
        let outcome = launch.arg("--").args(options.split_whitespace()).succeeds();
        assert!(
            !outcome.stderr.contains("has not used"),
            "{}",
            outcome.stderr
        );
        assert_same_results(&scratch.path(name), &scratch.path("auto"), 1e-3);
        outcome.stdout
    };
    run("auto", "-auto_outer_sweeps 2 -guess_history 3");
    let view = run(
        "bpx-ilu",
        "-mg_levels_1_pc_type sor -mg_levels_sub_pc_factor_levels 2 -mg_coarse_pc_type svd -ksp_view",
    );
    assert!(
        ["type: sor", "2 levels of fill", "type: svd"]
            .iter()
            .all(|line| view.contains(line)),
        "{view}"
    );
    let view = run(
        "block-factorised",
        "-block_1_pc_type sor -block_2_pc_type gamg -ksp_view",
    );
    assert!(
        view.contains("type: sor") && view.contains("type: gamg"),
        "{view}"
    );
}
