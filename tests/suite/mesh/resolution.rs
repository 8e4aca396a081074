//! `mesh.exclude` and `mesh.resolution`.

use bidomain_testing::needs;

use super::block::{Block, Run, check};
use crate::common::{Scratch, assert_close, project, shared};

#[test]
fn an_excluded_tag_is_as_if_it_were_not_in_the_file() {
    let scratch = Scratch::new();
    scratch.write("m.lon", "1 1 0\n".repeat(160));
    let clean = Run::new(1, &Block::strip().case(&scratch, ""), "clean", &[]);

    // The rest comes first in the file, with other fibres and a flat element.
    let mut both = Block::default().with_sheet([9.0, 0.0], [2, 2], 1.0, 7);
    both.add("Tr", &[0, 1, 2], 7);
    let both = both.with_sheet([0.0; 2], [20, 4], 0.2, 1);
    scratch.write("m.lon", "0 1 0\n".repeat(9) + &"1 1 0\n".repeat(160));
    let listed = (0..5).flat_map(|row| (0..4).map(move |i| format!("{}\n", 9 + 21 * row + i)));
    scratch.write(
        "left.vtx",
        format!("21\nintra\n3\n{}", String::from_iter(listed)),
    );
    let case = both.case(&scratch, "");
    let by_list = r#"stimulus.0={nodes="left.vtx", duration=1, strength=2e5}"#;
    let trimmed = Run::new(3, &case, "trimmed", &["mesh.exclude=[7]", by_list]);
    assert_close(
        "activation",
        &trimmed.activation(),
        &clean.activation(),
        1e-3,
    );
    (trimmed.outcome).said_once("leaves out 9 elements, and keeps 160");

    check(&case, &["mesh.exclude=[8]"]).refused("mesh.exclude: the mesh has no tag 8: it has 1, 7");
    check(&case, &["mesh.exclude=[1,7]"]).refused("leaves no element");
    check(
        &case,
        &["mesh.exclude=7", "region.0={tags=[7], conductivity=2}"],
    )
    .refused("tag 7 is left out by mesh.exclude");
}

#[test]
fn a_file_is_refined_until_its_heart_is_fine_enough() {
    let scratch = Scratch::new();
    let block = Block::strip().with_sheet([9.0, 0.0], [10, 10], 2.0, 2);
    let case = block.case(&scratch, "tissue.model = 'monodomain'");
    let bath = "region.0={tags=[2], conductivity=2}";
    // The strip's mean edge is 0.2 (2 + √2) / 3 = 0.2276 mm.
    for (settings, elements, said) in [
        (
            &[bath, "mesh.resolution=0.23mm"][..],
            "360 elements",
            "0.228 mm, and needs no",
        ),
        (
            &[bath, "mesh.resolution=0.22mm"],
            "1,440 elements",
            "to 0.114 mm in 1 refinement",
        ),
        (
            &[bath, "mesh.resolution=1mm", "mesh.refine=2"],
            "5,760 elements",
            "2 refinements",
        ),
        (
            &["mesh.resolution=0.22mm"],
            "23,040 elements",
            "3 refinements",
        ),
    ] {
        let outcome = check(&case, settings).succeeds().said_once(said);
        assert!(outcome.stdout.contains(elements), "{}", outcome.stdout);
    }
    check(&case, &["mesh.resolution=0.5um"]).refused("memory");
    check(&case, &["mesh.resolution=1e-9"]).refused("mesh.resolution: is over 12 refinements");
}

#[test]
fn the_refinements_of_a_resolution_are_levels() {
    let scratch = Scratch::new();
    let case = Block::strip().case(&scratch, "");
    let bpx = [
        "solver.preconditioner=bpx-ilu",
        "solver.levels=2",
        "time.end=2",
    ];
    let [asked, counted] = [(3, "mesh.resolution=0.12mm"), (1, "mesh.refine=1")]
        .map(|(ranks, key)| Run::new(ranks, &case, key, &[&bpx[..], &[key]].concat()));
    let [asked, counted] = [asked, counted].map(|run| run.fields().points().unwrap());
    assert!(asked.len() == 41 * 9 && asked == counted);
}

#[test]
fn a_grid_takes_its_counts_from_the_resolution() {
    let scratch = Scratch::new();
    let case =
        "mesh = { kind = 'slab', size = [2, 0.7, 0.3], resolution = '0.5 mm' }\ntime.end = 1";
    let case = scratch.write("case.toml", case);
    check(&case, &[])
        .succeeds()
        .said_once("[40, 14, 6] gives a mean edge of 0.5 mm");
    check(&case, &["mesh.elements=[10,10,10]"])
        .succeeds()
        .said_once("[40, 14, 10]");
    check(&case, &["mesh.resolution=default"]).refused("give it, or mesh.resolution");
    check(&case, &["mesh.resolution=1e-7"]).refused("make it larger");
}

#[test]
fn the_thorax_is_refined_for_its_heart_alone() {
    let settings = ["mesh.spacing=0.2", "mesh.refine=0", "mesh.resolution=0.11"];
    let case = project("configs/thorax.toml");
    check(&case, &settings)
        .succeeds()
        .said_once("in 1 refinement");
}

#[needs("meshes/tetgen_four_chambers/heartT4.ele")]
#[test]
fn a_public_heart_is_one_piece_without_its_detached_tags() {
    let path = shared("meshes/tetgen_four_chambers/heartT4.ele");
    let scratch = Scratch::new();
    let mesh = format!("kind = 'file', path = {path:?}, unit = 'mm', exclude = [60, 61]");
    let case = scratch.write("case.toml", format!("mesh = {{ {mesh} }}\ntime.end = 1"));
    check(&case, &[]).succeeds();
    check(&case, &["mesh.exclude=default"]).refused("disconnected pieces");
}
