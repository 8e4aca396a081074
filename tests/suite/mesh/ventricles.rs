//! Rule-based fibres.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::path::{Path, PathBuf};

use bidomain_mesh::vector::{Point, add_scaled, cross, dot, norm, scale, sub, unit};
use bidomain_mesh::{Coordinates, Element, Fibres, Recipe, Source};
use bidomain_testing::needs;

use super::block::{Block, Run, check};
use crate::common::{Launch, Scratch, assert_close, assert_same_results, project, shared};

const RULE: &str = "fibres.rule = 'ldrb'\n";
const NAMED: &str = "anatomy={base=11, epicardium=12, left=13}";

/// The elements of a file whose unit is so many mm, in mm and in its order.
fn elements(path: &Path, unit: f64) -> Vec<Element> {
    let source = Source::File {
        path: path.into(),
        unit,
    };
    let recipe = Recipe {
        source,
        fibres: Fibres::Own,
        refine: 0,
    };
    let part = recipe.prepare(None).unwrap().build(None).unwrap().part;
    let mut elements = Vec::from_iter((0..part.local_elements()).map(|at| part.element(at)));
    elements.sort_by_key(|element| element.natural_id);
    elements
}

fn write(case: &Path, name: &str, settings: &[&str]) -> Launch {
    let launch = Launch::alone().args(["mesh", "write"]).arg(case);
    launch
        .set(settings)
        .arg("--out")
        .arg(case.with_file_name(name))
}

/// The elements that `mesh write` gives, and what it says.
fn written(case: &Path, name: &str, settings: &[&str]) -> (Vec<Element>, String) {
    let said = write(case, name, settings).succeeds().stderr;
    (elements(&case.with_file_name(name), 1e-3), said)
}

/// In degrees, between two axes.
fn angle(a: Point, b: Point) -> f64 {
    norm(cross(a, b)).atan2(dot(a, b).abs()).to_degrees()
}

fn largest_angle(ones: &[Element], others: &[Element]) -> f64 {
    assert_eq!(ones.len(), others.len());
    let angles = ones.iter().zip(others).map(|(a, b)| {
        assert!((norm(a.frame.fibre) - norm(b.frame.fibre)).abs() < 1e-6);
        angle(a.frame.fibre, b.frame.fibre)
    });
    angles.fold(0.0, f64::max)
}

/// The axis at a helix angle in degrees, in a wall with this outward normal.
fn helix(degrees: f64, outwards: Point, upwards: Point) -> Point {
    let around = unit(cross(upwards, outwards));
    let (along, (sin, cos)) = (
        cross(unit(outwards), around),
        degrees.to_radians().sin_cos(),
    );
    [0, 1, 2].map(|d| cos * around[d] + sin * along[d])
}

/// The lower half of a shell of radii 1 and 1.4 mm, with prisms at the apex. Its base has tag 11,
/// its outside 12 and its inside 13.
fn bowl() -> Block {
    const AROUND: usize = 24;
    const DOWN: usize = 8;
    const LAYERS: usize = 3;
    let mut bowl = Block::default();
    for k in 0..=LAYERS {
        let radius = 1.0 + 0.4 * k as f64 / LAYERS as f64;
        for at in 0..=AROUND * DOWN {
            let (sin, cos) = (FRAC_PI_2 * (at / AROUND) as f64 / DOWN as f64).sin_cos();
            let (y, x) = (TAU * (at % AROUND) as f64 / AROUND as f64).sin_cos();
            bowl.points.push(scale(radius, [cos * x, cos * y, -sin]));
        }
    }
    let node = |i: usize, j: usize, k: usize| {
        k * (AROUND * DOWN + 1) + (j * AROUND + i % AROUND).min(AROUND * DOWN)
    };
    for (i, j) in (0..AROUND * DOWN).map(|at| (at % AROUND, at / AROUND)) {
        let face = |k| {
            [
                node(i, j, k),
                node(i + 1, j, k),
                node(i + 1, j + 1, k),
                node(i, j + 1, k),
            ]
        };
        for k in 0..LAYERS {
            let [inner, outer] = [face(k), face(k + 1)];
            bowl.add("Hx", &[inner, outer].concat(), 1);
            if j == 0 {
                bowl.add("Qd", &[inner[0], inner[1], outer[1], outer[0]], 11);
            }
        }
        bowl.add("Qd", &face(LAYERS), 12);
        bowl.add("Qd", &face(0), 13);
    }
    bowl
}

const APEX: &str =
    "stimulus.0={sphere={centre=[0,0,-0.12], radius=0.08}, duration=1, strength=2e5}";

#[test]
fn one_ventricle_has_the_rules_angles_on_any_count_of_ranks() {
    let scratch = Scratch::new();
    let case = bowl().case(&scratch, RULE);
    let settings = [
        NAMED,
        APEX,
        "mesh.refine=1",
        "fibres.angle=[70,-50]",
        "time.end=2",
    ];
    let (made, _) = written(&case, "made", &settings);
    for element in made.iter().filter(|element| element.centre()[2] > -0.9) {
        // Between spheres, the harmonic depth is linear in 1/r. Flat faces lie 1% within them.
        let centre = element.centre();
        let depth = (1.0 - 0.99 / norm(centre)) / (1.0 - 1.0 / 1.4);
        let expected = helix(70.0 - 120.0 * depth, centre, [0.0, 0.0, 1.0]);
        assert!(angle(element.frame.fibre, expected) < 5.0, "{element:?}");
        assert!(angle(element.frame.sheet, centre) < 5.0, "{element:?}");
    }
    let run = Run::new(3, &case, "three", &settings);
    assert!(largest_angle(&elements(&run.out.join("fields.xdmf"), 10.0), &made) < 1e-3);

    // The files that were written are the same problem.
    let stored = [
        "mesh={kind='file', path='made', unit='um'}",
        "fibres={}",
        APEX,
        "time.end=2",
    ];
    let again = Run::new(1, &case, "again", &stored);
    assert!(run.activation().iter().any(|time| *time > 1.5));
    let [found, expected] = [&again, &run].map(|run| run.fields().frame("v", 2).unwrap());
    assert_close("v", &found, &expected, 1e-2);
    check(&run.out.join("case.toml"), &[])
        .succeeds()
        .said_once("fibres.rule takes a base of");
    write(&case, "made", &[]).refused("made.pts: exists");

    let (turned, _) = written(
        &case,
        "turned",
        &[&settings[..], &["fibres.sheet_angle=30"]].concat(),
    );
    for (turned, plain) in turned.iter().zip(&made) {
        assert!((angle(turned.frame.sheet, plain.frame.sheet) - 30.0).abs() < 1e-4);
    }
}

#[test]
fn surfaces_come_from_groups_from_files_or_from_the_shape() {
    let (scratch, mut bowl) = (Scratch::new(), bowl());
    // In no special position.
    for [x, y, z] in &mut bowl.points {
        (*x, *y, *z) = (0.6 * *z + 0.8 * *x + 5.0, *y, 0.8 * *z - 0.6 * *x);
    }
    let case = bowl.case(&scratch, RULE);
    let (by_groups, _) = written(&case, "groups", &[NAMED]);
    let tagged = |tag| {
        bowl.cells
            .iter()
            .filter(move |cell| cell.tag == tag)
            .map(|cell| &cell.nodes)
    };
    let faces =
        Vec::from_iter(tagged(12).map(|n| format!("Qd {} {} {} {}\n", n[0], n[1], n[2], n[3])));
    scratch.write("epi.surf", format!("{}\n{}", faces.len(), faces.concat()));
    let nodes = Vec::from_iter(tagged(13).flatten().map(|node| format!("{node}\n")));
    scratch.write(
        "endo.vtx",
        format!("{}\nintra\n{}", nodes.len(), nodes.concat()),
    );
    let (by_files, _) = written(
        &case,
        "files",
        &["anatomy={base=11, epicardium='epi.surf', left='endo.vtx'}"],
    );
    let (by_shape, said) = written(&case, "shape", &[]);
    assert!(
        said.contains("finds from the shape a base of 0.03 cm² about (0.5, 0, 0)"),
        "{said}"
    );
    assert!(
        largest_angle(&by_files, &by_groups) < 1e-4 && largest_angle(&by_shape, &by_groups) < 1e-4
    );

    scratch.write("epi.surf", "1\nTt 1 2 3 4\n");
    for (change, words) in [
        ("anatomy.left=14", "anatomy.left: the mesh has no tag 14"),
        ("anatomy.left=1", "tag 1 is no group of faces"),
        ("anatomy.right=13", "shares 192 faces with anatomy.left"),
        ("anatomy.base=[]", "anatomy.base: is missing"),
        (
            "anatomy.epicardium='epi.surf'",
            "epi.surf, line 2: expected `Tr` or `Qd`",
        ),
        ("fibres={}", "names the surfaces for fibres.rule"),
        (
            "fibres.direction=[1,0,0]",
            "does not apply to fibres that a rule makes",
        ),
    ] {
        write(&case, "refused", &[NAMED, change]).refused(words);
    }
    write(&Block::strip().case(&scratch, RULE), "refused", &[]).refused("this mesh is a surface");
}

#[test]
fn a_closed_ventricle_has_its_base_at_the_blunt_end() {
    for (length, upwards) in [(3.0, 1.0), (3.0, -1.0), (1.0, 1.0)] {
        let (scratch, mut bowl) = (Scratch::new(), bowl());
        (bowl.points.iter_mut()).for_each(|point| point[2] *= length * upwards);
        let (open, _) = written(&bowl.case(&scratch, RULE), "open", &[NAMED]);
        // A lid on the rim of the cavity, which is the first 24 nodes.
        let (centre, lid) = (bowl.points.len(), [0.0, 0.0, 0.1 * upwards]);
        bowl.points.extend([[0.0; 3], lid]);
        for node in 0..24 {
            let [x, y, _] = bowl.points[node];
            bowl.points.push([x, y, lid[2]]);
            let [a, b] = [node, (node + 1) % 24];
            let top = [centre + 1, centre + 2 + a, centre + 2 + b];
            bowl.add("Pr", &[[centre, a, b], top].concat(), 2);
        }
        // Prisms that meet the wall along edges alone would not close it.
        for node in 0..24 {
            let [a, b] = [node, (node + 1) % 24];
            let [one, other] = [a, b].map(|node| [node, 193 + node, centre + 2 + node]);
            bowl.add("Pr", &[one, other].concat(), 2);
        }
        let case = bowl.case(&scratch, RULE);
        if length == 1.0 {
            write(&case, "round", &[]).refused("neither opens nor tapers");
            continue;
        }
        let (closed, _) = written(&case, "closed", &[]);
        assert!(
            closed
                .iter()
                .all(|element| norm(element.frame.fibre) > 0.999)
        );
        for (closed, open) in closed.iter().zip(&open) {
            if (0.5..2.5).contains(&open.centre()[2].abs()) {
                assert!(
                    angle(closed.frame.fibre, open.frame.fibre) < 5.0,
                    "{closed:?}"
                );
            }
        }
        let settings = ["stimulus=[]"];
        check(&case, &settings)
            .succeeds()
            .said_once("the left cavity is closed");
    }
}

/// Cubes of 0.1 mm, with two pits of tag 2 that are open towards +z. Along x come a wall of 4, the
/// left pit of 8, a septum of 4, the right pit of 6 and a wall of 2.
fn trough(scratch: &Scratch) -> PathBuf {
    let ([nx, ny, nz], mut block) = ([25, 29, 25], Block::default());
    for node in 0..nx * ny * nz {
        let at @ [i, j, k] = [node % nx, node / nx % ny, node / (nx * ny)];
        block.points.push(at.map(|line| 0.1 * line as f64));
        if i + 1 < nx && j + 1 < ny && k + 1 < nz {
            let within = |wall: usize| (wall..ny - 1 - wall).contains(&j) && k >= wall;
            let is_pit = (4..12).contains(&i) && within(4) || (16..22).contains(&i) && within(2);
            let face = [0, 1, nx + 1, nx].map(|step| node + step);
            block.add(
                "Hx",
                &[face, face.map(|node| node + nx * ny)].concat(),
                1 + i32::from(is_pit),
            );
        }
    }
    block.case(scratch, RULE)
}

#[test]
fn two_ventricles_turn_in_their_free_walls_and_in_the_septum() {
    let scratch = Scratch::new();
    let case = trough(&scratch);
    let blood = "region=[{tags=[2], conductivity=7}]";
    let (made, said) = written(&case, "made", &[blood]);
    assert!(
        said.contains("a left endocardium of 0.13 cm² about (0.08, 0.14, 0.13)"),
        "{said}"
    );
    let mut crossed = 0;
    for element in &made {
        let [x, y, z] = element.centre();
        assert_eq!(element.frame.fibre == [0.0; 3], element.tag == 2);
        if element.tag == 1 && (y - 1.35).abs() < 0.01 && (z - 2.05).abs() < 0.01 {
            let (degrees, outwards) = match x {
                ..0.4 => (60.0 - 120.0 * (0.4 - x) / 0.4, -1.0),
                ..1.6 => (60.0 - 120.0 * (x - 1.2) / 0.4, 1.0),
                _ => (60.0 - 120.0 * (x - 2.2) / 0.2, 1.0),
            };
            let expected = helix(degrees, [outwards, 0.0, 0.0], [0.0, 0.0, 1.0]);
            assert!(angle(element.frame.fibre, expected) < 2.0, "{element:?}");
            crossed += 1;
        }
    }
    assert_eq!(crossed, 10);
    let run = Run::new(
        3,
        &case,
        "three",
        &[blood, "tissue.model=monodomain", "time.end=0.1"],
    );
    assert!(largest_angle(&elements(&run.out.join("fields.xdmf"), 10.0), &made) < 1e-3);
    write(&case, "solid", &[]).refused("the heart has no cavity");
}

#[test]
fn the_examples_free_wall_has_the_rules_helix_angles() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(project("configs/ventricles.toml")).unwrap();
    let case = scratch.write("case.toml", text);
    let mesh = "mesh={kind='ventricles', spacing=0.25, exclude='body'}";
    let settings = [mesh, "output={}", "time.end=0.1"];
    let (made, _) = written(&case, "made", &settings);
    let run = Run::new(3, &case, "three", &settings);
    assert!(largest_angle(&elements(&run.out.join("fields.xdmf"), 10.0), &made) < 1e-3);
    // The left wall lies between ellipsoids of 24 × 62 and 34 × 70 mm.
    let (up, to_right) = (unit([-0.7, 0.45, 0.55]), unit([-1.0, -1.0, 0.0]));
    let parts = |point| {
        let at = sub(point, [35.0, -15.0, 0.0]);
        (dot(at, up), add_scaled(at, -dot(at, up), up))
    };
    let harmonic = |&point: &Point| {
        let (height, across) = parts(point);
        let radius = |a: f64, c: f64| a * (1.0 - (height / c).powi(2)).sqrt();
        let [inner, outer] = [radius(24.0, 62.0), radius(34.0, 70.0)];
        (norm(across) / inner).ln() / (outer / inner).ln()
    };
    let mut errors = Vec::new();
    for element in &made {
        let (height, across) = parts(element.centre());
        if height > -30.0 && dot(unit(across), to_right) < -0.5 {
            let depth = element.points[..4].iter().map(harmonic).sum::<f64>() / 4.0;
            let slope = ((24.0 + 10.0 * depth) / (62.0 + 8.0 * depth)).powi(2);
            let outwards = add_scaled(across, slope * height, up);
            errors.push(angle(
                element.frame.fibre,
                helix(60.0 - 120.0 * depth, outwards, up),
            ));
        }
    }
    let largest = errors.iter().copied().fold(0.0, f64::max);
    println!("{} elements: largest {largest}°", errors.len());
    assert!(errors.len() > 5000 && largest < 5.0);
}

#[needs("meshes/gmsh22_lv/lv_ellipsoid.msh")]
#[test]
fn the_public_ventricle_has_the_rules_helix_angles() {
    let path = shared("meshes/gmsh22_lv/lv_ellipsoid.msh");
    let scratch = Scratch::new();
    let case =
        format!("mesh = {{ kind = 'file', path = {path:?}, unit = 'mm' }}\ntime.end = 1\n{RULE}");
    let case = scratch.write("case.toml", case);
    let (made, _) = written(
        &case,
        "made",
        &["anatomy={base='BASE', epicardium='EPI', left='ENDO'}"],
    );
    assert!(largest_angle(&written(&case, "found", &[]).0, &made) < 1e-4);
    // Its semi-axes are 7 and 17 mm inside, and 3 mm more outside. Depth is that of the corners.
    let level = |[x, y, z]: Point, t: f64| {
        (x / (17.0 + 3.0 * t)).powi(2) + (y * y + z * z) / (7.0 + 3.0 * t).powi(2)
    };
    let depth = |point| {
        (0..1000)
            .filter(|&n| level(point, f64::from(n) / 1e3) > 1.0)
            .count() as f64
            / 1e3
    };
    let mut errors = Vec::new();
    for element in made.iter().filter(|element| element.centre()[0] > -10.0) {
        let harmonic = |&point: &Point| (1.0 + 3.0 / 7.0 * depth(point)).ln() / (10f64 / 7.0).ln();
        let mean = element.points[..4].iter().map(harmonic).sum::<f64>() / 4.0;
        let [x, y, z] = element.centre();
        let outwards = [x * ((7.0 + 3.0 * mean) / (17.0 + 3.0 * mean)).powi(2), y, z];
        errors.push(angle(
            element.frame.fibre,
            helix(60.0 - 120.0 * mean, outwards, [1.0, 0.0, 0.0]),
        ));
    }
    let largest = errors.iter().copied().fold(0.0, f64::max);
    println!(
        "{} elements: mean {}°, largest {largest}°",
        errors.len(),
        errors.iter().sum::<f64>() / errors.len() as f64
    );
    assert!(errors.len() > 1000 && largest < 5.0);
}

#[needs("meshes/tetgen_four_chambers/heartT4.ele")]
#[test]
fn the_ventricles_of_the_public_heart_get_fibres_and_activate() {
    let path = shared("meshes/tetgen_four_chambers/heartT4.ele");
    let scratch = Scratch::new();
    let others = "[32, 33, 34, 35, 36, 37, 38, 39, 60, 61]";
    let mesh =
        format!("mesh = {{ kind = 'file', path = {path:?}, unit = 'mm', exclude = {others} }}");
    let case = scratch.write("case.toml", format!("{mesh}\ntime.end = 1\n{RULE}"));
    let (made, said) = written(&case, "made", &[]);
    assert!(
        said.contains("a left endocardium of 18") && said.contains("a right endocardium of 19"),
        "{said}"
    );
    assert!(
        made.iter()
            .all(|element| norm(element.frame.fibre) > 0.999 && norm(element.frame.sheet) > 0.999)
    );
    let (with_valves, said) = written(&case, "closed", &["mesh.exclude=[32, 33, 60, 61]"]);
    assert!(said.contains("the left cavity is closed"), "{said}");
    let walls = with_valves.iter().filter(|element| element.tag < 32);
    let mut angles = Vec::from_iter(
        walls
            .zip(&made)
            .map(|(a, b)| angle(a.frame.fibre, b.frame.fibre)),
    );
    angles.sort_by(f64::total_cmp);
    assert!(
        angles[angles.len() / 2] < 5.0,
        "{}",
        angles[angles.len() / 2]
    );
    let beat = [
        "tissue={model='monodomain', front='corrected', velocity=[0.06, 0.03]}",
        "endocardium.velocity=0.2",
        "stimulus=[{coordinates={transmural=0, apicobasal=[0.3, 0.5]}, duration=2, strength=6e4}]",
        "time={end=100, dt=0.25}",
        "output={fields=[], checkpoint=false}",
    ];
    let times = Run::new(1, &case, "beat", &beat).activation();
    assert!(times.iter().all(|time| time.is_finite()));
    write(
        &case,
        "atria",
        &["mesh.exclude=[34, 35, 36, 37, 38, 39, 60, 61]"],
    )
    .refused("atria join");
    write(&case, "valves", &["mesh.exclude=[60, 61]"]).refused("more than two cavities");
}

#[test]
fn coordinates_are_stored_and_serve_as_places() {
    let scratch = Scratch::new();
    let case = bowl().case(&scratch, RULE);
    let settings = [
        NAMED,
        "mesh.refine=1",
        "time.end=2",
        "stimulus.0={coordinates={transmural=0, apicobasal=0.7, rotation=90, radius=0.04}, duration=1, strength=2e5}",
        "region.0={coordinates={rotation=[135,-135], transmural=[0,1]}, sigma_i_scale=0.5}",
    ];
    let [one, three] = [1, 3].map(|ranks| Run::new(ranks, &case, &format!("on{ranks}"), &settings));
    let [found, in_parallel] = [&one, &three]
        .map(|run| Coordinates::NAMES.map(|name| run.fields().coordinate(name).unwrap()));
    assert_close("coordinates", &found.concat(), &in_parallel.concat(), 1e-4);
    assert_same_results(&three.out, &one.out, 0.05);
    let points = one.fields().points().unwrap();
    for (node, &point) in points.iter().enumerate() {
        let [transmural, apicobasal, rotation, side] =
            found.each_ref().map(|of| f64::from(of[node]));
        let depth = (1.0 - 0.0995 / norm(point)) / (1.0 - 1.0 / 1.4);
        let from_apex = (-point[2] / norm(point)).acos() / FRAC_PI_2;
        assert!(
            (transmural - depth).abs() < 0.04 && side == 0.0,
            "{point:?}"
        );
        if from_apex > 0.3 {
            assert!((rotation.to_radians() - point[1].atan2(point[0])).cos() > 0.9999);
        }
        // Distances start on the epicardium, and are shares of a mid-wall arc that is 14% shorter.
        if transmural == 1.0 {
            assert!(
                (apicobasal - from_apex).abs() < 0.08,
                "{point:?}: {apicobasal}"
            );
        }
    }
    let times = one.activation().into_iter().zip(points);
    let first = times
        .filter(|node| node.0.is_finite())
        .min_by(|a, b| a.0.total_cmp(&b.0));
    let site = [
        0.0,
        0.1 * (0.7 * FRAC_PI_2).sin(),
        -0.1 * (0.7 * FRAC_PI_2).cos(),
    ];
    assert!(norm(sub(first.unwrap().1, site)) < 0.03, "{first:?}");
    // A quarter of the 4,608.
    assert!(
        check(&case, &settings)
            .succeeds()
            .stdout
            .contains("1,152 elements")
    );

    for (change, words) in [
        ("stimulus.0.coordinates.side=right", "has that side"),
        ("stimulus.0.coordinates.radius=default", "is one value"),
        ("region.0.coordinates.transmural=[0,30]", "from 0 to 1"),
        ("region.0.coordinates.radius=1", "a region"),
        ("region.0={coordinates={}, conductivity=2}", "passive"),
        ("fibres={}", "fibres.rule"),
    ] {
        check(&case, &[&settings[..], &[change]].concat()).refused(words);
    }
}
