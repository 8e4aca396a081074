//! Whose cells the nodes have where regions meet.

use crate::common::{Launch, Scratch};

#[test]
fn a_region_says_how_much_its_cells_fill_under_either_rule() {
    // Of 10 × 10 squares, one block of 4 × 4 and one square alone.
    let case = r#"
mesh = { kind = "slab", size = [0.1, 0.1], elements = [10, 10] }
time.end = 1
region = [
    { box = { min = [0.01, 0.01], max = [0.05, 0.05] }, parameters = { Ko = 8 } },
    { box = { min = [0.07, 0.07], max = [0.08, 0.08] }, parameters = { Ko = 9 } },
]
"#;
    let scratch = Scratch::new();
    let case = scratch.write("case.toml", case);
    // By majority the block loses its four corners, and the square all its nodes.
    for (rule, [block, square], warnings) in [("touch", [25, 4], 2), ("majority", [21, 0], 1)] {
        for ranks in [1, 3] {
            let check = Launch::on(ranks).arg("check").arg(&case);
            let said = check
                .set(&[&format!("tissue.region_rule={rule}")])
                .succeeds();
            let row = format!("16 elements, 16.0% of the heart, and its cells fill {block}.0%");
            assert!(said.stdout.contains(&row), "{}", said.stdout);
            assert_eq!(said.stderr.matches("warning: region.").count(), warnings);
            said.said_once(&format!(
                "region.1 is 1.0% of the heart, and its cells fill {square}.0%"
            ));
        }
    }
}
