//! A heart from a scan.

use bidomain::Fields;
use bidomain_testing::needs;

use crate::common::{Launch, Scratch, shared};

#[needs("meshes/vtu_solid_atrium/la_input.vtu")]
#[test]
fn a_real_atrium_activates_in_the_time_that_its_size_explains() {
    let mesh = shared("meshes/vtu_solid_atrium/la_input.vtu");
    let case = format!(
        r#"
mesh = {{ kind = "file", path = {mesh:?}, unit = "mm" }}
tissue = {{ model = "monodomain", front = "corrected", velocity = "1 m/s" }}
time = {{ end = 130, dt = 0.1 }}
output = {{ fields = [], checkpoint = false }}
stimulus = [{{ sphere = {{ centre = [5, 7.5, 8.5], radius = 0.4 }}, duration = 1, strength = 1e5 }}]
"#
    );
    let scratch = Scratch::new();
    let out = scratch.path("out");
    Launch::on(3)
        .run(&scratch.write("case.toml", case), &out)
        .succeeds();
    let fields = Fields::open(&out).unwrap();
    let times = fields.map("activation").unwrap();
    for (time, way) in times.iter().zip(ways_along_edges(&fields, &times)) {
        // Edges zigzag, so the true way is shorter; and a front's curvature costs it some time.
        let (time, most) = (f64::from(*time), way / 0.1);
        assert!(
            time > 0.8 * most - 2.0 && time < 1.02 * most + 2.0,
            "{time} ms for {most}"
        );
    }
}

/// The length of the shortest chain of edges to each node from one that the stimulus excited.
fn ways_along_edges(fields: &Fields, times: &[f32]) -> Vec<f64> {
    let (points, cells) = (fields.points().unwrap(), fields.cells().unwrap());
    let mut ways = Vec::from_iter(
        times
            .iter()
            .map(|&time| if time < 0.8 { 0.0 } else { f64::INFINITY }),
    );
    loop {
        let before = ways.clone();
        for corners in cells.nodes.chunks(cells.corners) {
            for (&from, &to) in corners
                .iter()
                .flat_map(|a| corners.iter().map(move |b| (a, b)))
            {
                let (from, to) = (from as usize, to as usize);
                let square: f64 = (0..3)
                    .map(|d| (points[from][d] - points[to][d]).powi(2))
                    .sum();
                ways[to] = ways[to].min(ways[from] + square.sqrt());
            }
        }
        if ways == before {
            return ways;
        }
    }
}
