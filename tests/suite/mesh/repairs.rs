//! Meshes with too much in them, or with cuts, give the clean mesh's result or a warning.

use super::block::{Block, Run, check};
use crate::common::{Scratch, assert_close, assert_same_results, column};

const ELECTRODE: &str = "electrode = [{ name = 'e', at = [1.2, 0, 0] }]\n";

#[test]
fn duplicate_flat_and_stray_elements_change_nothing() {
    let scratch = Scratch::new();
    let clean = Run::new(1, &Block::strip().case(&scratch, ELECTRODE), "clean", &[]);
    assert!(!clean.outcome.stderr.contains("left out"));

    let mut block = Block::strip().with_sheet([6.0, 0.0], [2, 2], 0.2, 60);
    block.cells.extend_from_within(40..120);
    block.points.push(block.points[5]);
    block.add("Tr", &[5, 6, 114], 1);
    let more = format!("{ELECTRODE}region = [{{ tags = [60], conductivity = 2 }}]");
    let case = block.case(&scratch, &more);
    let untidy = Run::new(3, &case, "untidy", &[]);
    assert_same_results(&untidy.out, &clean.out, 1e-3);
    (untidy.outcome)
        .said_once("duplicate elements are left out (80)")
        .said_once("flat elements add nothing, and are left out (1)")
        .said_once("are left out (1, with 8 elements): the first is at (0.6, 0, 0) cm");

    // A piece with a source is no stray, however its place is given.
    scratch.write("far.vtx", "1\nextra\n110\n");
    for place in [
        "tags=[60]",
        "at=[0.7,0]",
        "nodes='far.vtx'",
        "sphere={centre=[0.6,0], radius=0.01}",
    ] {
        let source = format!("stimulus.1={{kind='extracellular', duration=1, current=1, {place}}}");
        check(&case, &[&source]).refused("2 disconnected pieces");
    }
    let grounded = check(&case, &["ground=[{at=[0,0]}, {tags=[60]}]", "electrode=[]"]).succeeds();
    assert!(grounded.stdout.contains("168 elements"));
}

#[test]
fn coincident_nodes_get_a_warning_and_can_be_merged() {
    let scratch = Scratch::new();
    let clean = Run::new(1, &Block::strip().case(&scratch, ""), "clean", &[]);
    // The right half has its own nodes at x = 2 mm, but for one.
    let mut block = Block::strip();
    for node in (31..105).step_by(21) {
        let right = block
            .cells
            .iter_mut()
            .filter(|c| c.nodes.iter().any(|n| n % 21 > 10 && *n < 105));
        for corner in right
            .flat_map(|cell| &mut cell.nodes)
            .filter(|n| **n == node)
        {
            *corner = block.points.len();
        }
        block.points.push(block.points[node]);
    }
    let case = block.case(&scratch, "");
    (check(&case, &["tissue.front=corrected"]).succeeds())
        .said_once("warning: ")
        .said_once("coincident nodes (4)")
        .said_once("31 and 105 at (0.2, 0.02, 0) cm: set mesh.merge = true");
    let meant = check(&case, &["mesh.merge=false"]).succeeds();
    assert!(!meant.stderr.contains("coincident"));
    let merged = Run::new(3, &case, "merged", &["mesh.merge=true"]);
    assert_same_results(&merged.out, &clean.out, 1e-3);
}

#[test]
fn a_full_ellipsoid_is_closed_or_warns_of_its_cut() {
    let scratch = Scratch::new();
    let case = r#"
mesh = { kind = "ellipsoid", phi = [0, 360], theta = [-10, 10], a = [0.2, 0.24], c = [0.4, 0.44], elements = [64, 6, 2] }
time.end = 4
stimulus = [{ sphere = { centre = [0.2, 0.09, 0], radius = 0.07 }, duration = 1, strength = 2e5 }]
probe = [{ name = "a", at = [0.22, 0.005, 0] }, { name = "b", at = [0.22, -0.005, 0] }]
"#;
    let case = scratch.write("case.toml", case);
    (check(&case, &[]).succeeds()).said_once("warning: mesh.phi spans 360 degrees");
    let meant = check(&case, &["mesh.merge=false"]).succeeds();
    assert!(!meant.stderr.contains("360 degrees"));
    check(&case, &["mesh.merge=true", "mesh.phi=[0,90]"]).refused("only if mesh.phi spans 360");

    // A closed ring does not show where its ends were.
    for shape in ["mesh.simplices=false", "mesh.simplices=true"] {
        let [joined, turned] = [(3, "[0,360]"), (1, "[-180,180]")].map(|(ranks, phi)| {
            let settings = [
                "mesh.merge=true",
                "solver.rtol=1e-8",
                shape,
                &format!("mesh.phi={phi}"),
            ];
            let run = Run::new(ranks, &case, &format!("{shape}{ranks}"), &settings);
            assert_eq!(run.activation().len(), 64 * 7 * 3);
            column(&run.out, "probes.csv", "b_v_mV")
        });
        assert_close("v across the join", &joined, &turned, 1e-2);
        assert!(joined[40] > 0.0);
    }
}
