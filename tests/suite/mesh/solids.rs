//! Waves and currents in prisms and pyramids.

use super::block::{Block, Run};
use super::info;
use crate::common::{Scratch, assert_close, assert_same_results, column};

#[test]
fn a_layer_of_prisms_carries_the_wave_of_its_triangles() {
    let scratch = Scratch::new();
    let probe = "probe = [{ name = 'p', at = [0.3, 0.04, 0] }]";
    let sheet = Run::new(1, &Block::strip().case(&scratch, probe), "sheet", &[]);
    let mut layer = Block::strip();
    layer.points.extend_from_within(..);
    layer.points[105..].iter_mut().for_each(|at| at[2] = 0.2);
    for cell in &mut layer.cells {
        cell.kind = "Pr";
        let top = [0, 2, 1].map(|corner| cell.nodes[corner] + 105);
        cell.nodes.extend(top);
    }
    let case = layer.case(&scratch, probe);
    let info = info(&scratch.path("m.elem"));
    assert_eq!(info["shapes"]["prism"], 160);
    assert_close(
        "volume",
        &[info["volume"].as_f64().unwrap()],
        &[0.64],
        1e-12,
    );
    // The sheet has the second conductivity across its fibres.
    let across = ["tissue.sigma_i=[3,0.31525]", "tissue.sigma_e=[2,1.3514]"];
    for (ranks, rule) in [
        (3, "tissue.quadrature=gauss"),
        (1, "tissue.quadrature=trapezoid"),
    ] {
        let run = Run::new(ranks, &case, rule, &[rule, across[0], across[1]]);
        let times = run.activation();
        assert!(times.iter().all(|time| *time > 0.0));
        assert_close("activation", &times, &sheet.activation().repeat(2), 1e-3);
        let [found, expected] = [&run, &sheet].map(|run| column(&run.out, "probes.csv", "p_v_mV"));
        assert_close("the probe", &found, &expected, 1e-2);
    }
}

/// A bar of 0.2 mm cubes: pyramids about a centre, a hexahedron, two prisms, and so on.
fn bar(cubes: usize) -> Block {
    let mut bar = Block::default();
    let section = |x: usize| {
        [[0.0, 0.0], [0.2, 0.0], [0.2, 0.2], [0.0, 0.2]].map(|[y, z]| [0.2 * x as f64, y, z])
    };
    bar.points.extend((0..=cubes).flat_map(section));
    for cube in 0..cubes {
        let [a, b, c, d, e, f, g, h] = std::array::from_fn(|corner| 4 * cube + corner);
        match cube % 3 {
            0 => {
                let centre = bar.points.len();
                bar.points.push([0.2 * cube as f64 + 0.1, 0.1, 0.1]);
                for [p, q, r, s] in [
                    [a, b, c, d],
                    [h, g, f, e],
                    [a, e, f, b],
                    [b, f, g, c],
                    [c, g, h, d],
                ] {
                    bar.add("Py", &[p, q, r, s, centre], 1);
                }
                bar.add("Tt", &[d, h, e, centre], 1);
                bar.add("Tt", &[d, e, a, centre], 1);
            }
            1 => bar.add("Hx", &[a, b, c, d, e, f, g, h], 1),
            _ => {
                bar.add("Pr", &[a, b, f, d, c, g], 1);
                bar.add("Pr", &[a, f, e, d, g, h], 1);
            }
        }
    }
    bar
}

#[test]
fn a_refined_bar_of_every_shape_obeys_ohms_law_and_carries_a_wave() {
    let scratch = Scratch::new();
    let case = bar(15).case(
        &scratch,
        r#"
region = [{ box = { min = [0.14, 0, 0], max = [1, 1, 1] }, conductivity = 10 }]
ground = [{ box = { min = [0.3, 0, 0], max = [1, 1, 1] } }]
electrode = [{ name = "a", at = [0.191, 0.012, 0.007] }, { name = "b", at = [0.237, 0.019, 0.011] }, { name = "apex", at = [0.25, 0.01, 0.01] }]
"#,
    );
    let source =
        "stimulus.1={kind='extracellular', at=[0.02,0,0], start=5, duration=1, current=0.4}";
    let settings = [source, "mesh.refine=1", "time.end=6", "solver.rtol=1e-10"];
    let [one, three] = [1, 3].map(|ranks| Run::new(ranks, &case, &format!("{ranks}"), &settings));
    assert_same_results(&three.out, &one.out, 1e-3);
    // 1000 µA/cm² at 10 mS/cm is 100 mV/cm.
    let found = ["a_mV", "b_mV", "apex_mV"].map(|name| column(&three.out, "ecg.csv", name)[120]);
    assert_close("ue", &found, &[10.9, 6.3, 5.0], 1e-3);
    let points = three.fields().points().unwrap();
    for (point, time) in points.iter().zip(three.activation()) {
        assert_eq!(time > 0.0, point[0] < 0.141, "{point:?}");
    }
}
