//! Named arrays and XDMF, from a case to its results.

use super::block::{Block, Run, check};
use crate::common::launch::BINARY;
use crate::common::{Launch, Scratch, assert_same_results, project};

#[test]
fn a_case_names_the_arrays_of_its_file() {
    let scratch = Scratch::new();
    let [usual, named] = ["sample.xdmf", "named.vtu"]
        .map(|name| project("crates/mesh/tests/data/meshio").join(name));
    let more = "region = [{ tags = [20], conductivity = 2 }]";
    let case = Block::strip().case(&scratch, more);
    let [usual, named] = [usual, named].map(|path| format!("mesh.path={path:?}"));
    let expected = Run::new(3, &case, "usual", &[&usual, "time.end=2"]);
    let keys = [
        &named,
        "time.end=2",
        "mesh.tag_array=zone",
        "fibres.array=e1",
        "fibres.sheet_array=e2",
    ];
    let found = Run::new(1, &case, "named", &keys);
    assert_same_results(&found.out, &expected.out, 1e-3);
    let stored = check(&found.out.join("case.toml"), &[]).succeeds();
    assert!(stored.stdout.contains("6 elements, passive") && !stored.stderr.contains("no fibres"));

    check(&case, &[&named, "mesh.tag_array=Zone"])
        .refused("has no array with a number for each cell that is called `Zone`");
    check(&case, &[&named, "fibres.array=e1", "fibres.angle=0"])
        .refused("fibres.array: does not apply");

    // Results are a mesh too.
    let again = format!("mesh.path={:?}", found.out.join("fields.xdmf"));
    let again = Run::new(1, &case, "again", &[&again, "mesh.unit=cm", "time.end=0.1"]);
    assert!(again.fields().cells() == found.fields().cells());
}

#[test]
fn a_small_file_that_announces_a_huge_mesh_is_refused_in_little_memory() {
    let scratch = Scratch::new();
    let mut header = b"4000000000 0 666".to_vec();
    header.resize(1024, 0);
    scratch.write("m.belem", &header);
    let unwritten = project("crates/mesh/tests/data/unwritten.xdmf");
    for (path, words) in [
        (
            scratch.write("m.bpts", &header),
            "4000000000 nodes are announced",
        ),
        (unwritten, "over 100 for each byte of the file"),
    ] {
        let capped = [
            "-c",
            "ulimit -v 1000000 && exec \"$@\"",
            "sh",
            BINARY,
            "mesh",
            "info",
        ];
        Launch::program("sh").args(capped).arg(path).refused(words);
    }
}
