//! Partitioning and refinement on real ranks give the mesh that one process gives.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use bidomain_mesh::Generator::{Square, Thorax};
use bidomain_mesh::grid::{Geometry, Grid};
use bidomain_mesh::{
    Element, Fibres, Graph, InParts, Label, Mesh, Options, Point, Recipe, Source, Subdomain,
};
use bidomain_petsc::Petsc;
use bidomain_testing::needs;

use crate::common::{Scratch, project, shared};
use crate::ranks::on_ranks;

/// A value from each owned node of every rank, by global number.
fn gathered(petsc: &Petsc, part: &dyn Subdomain, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut all = vec![0.0; part.total_nodes() as usize];
    (0..part.owned_nodes()).for_each(|node| all[part.global_id(node) as usize] = value(node));
    petsc.sum(&mut all);
    all
}

fn elements(part: &dyn Subdomain) -> impl Iterator<Item = Element> {
    (0..part.local_elements()).map(|index| part.element(index))
}

fn naturals(part: &dyn Subdomain, element: &Element) -> Vec<u64> {
    let natural = |&node: &u32| part.natural_id(node as usize);
    element.corners().iter().map(natural).collect()
}

fn assert_same_level(petsc: &Petsc, part: &dyn Subdomain, whole: &dyn Subdomain) {
    let first = petsc.offset(part.owned_nodes()) as u64;
    assert!((0..part.owned_nodes()).all(|node| part.global_id(node) == first + node as u64));
    let mut natural = gathered(petsc, part, |node| part.natural_id(node) as f64);
    for node in 0..part.local_nodes() {
        assert_eq!(
            natural[part.global_id(node) as usize],
            part.natural_id(node) as f64
        );
    }
    natural.sort_by(f64::total_cmp);
    assert!((natural.into_iter()).eq((0..whole.total_nodes()).map(|node| node as f64)));

    let owned = BTreeSet::from_iter((0..part.owned_nodes()).map(|node| part.natural_id(node)));
    let described = |part: &dyn Subdomain| {
        let all =
            elements(part).map(|e| (e.natural_id, naturals(part, &e), e.points, e.frame, e.tag));
        let mut all = Vec::from_iter(all);
        all.sort_by_key(|element| element.0);
        all
    };
    let mut expected = described(whole);
    assert!((expected.iter().map(|element| element.0)).eq(0..part.total_elements()));
    expected.retain(|element| element.1.iter().any(|node| owned.contains(node)));
    assert!(described(part) == expected);
    let mut counted = [elements(part).filter(|element| part.owns(element)).count() as f64];
    petsc.sum(&mut counted);
    assert_eq!(counted, [whole.total_elements() as f64]);
}

/// Builds a mesh on all ranks and on each alone, and compares every level.
fn compare(petsc: &Petsc, source: Source, refine: usize) -> [Mesh; 2] {
    let (world, fibres) = (petsc.world(), Fibres::Own);
    let recipe = Recipe {
        source,
        fibres,
        refine,
    };
    let meshes = [Some(&world), None].map(|world| recipe.prepare(world)?.build(world));
    let meshes = meshes.map(Result::unwrap);
    let [mut part, mut whole]: [Rc<dyn Subdomain>; 2] = meshes.each_ref().map(|m| m.part.clone());
    assert_eq!(part.levels(), refine + 1);
    assert_same_level(petsc, &*part, &*whole);
    while let Some(coarser) = part.coarser() {
        let rows = &coarser.prolongation;
        let height = |[x, y, z]: Point| x + 2.0 * y - 3.0 * z;
        let heights = gathered(petsc, &*coarser.mesh, |n| height(coarser.mesh.point(n)));
        for node in 0..part.owned_nodes() {
            let entries = rows.starts[node]..rows.starts[node + 1];
            let terms = entries.map(|at| rows.weights[at] * heights[rows.columns[at] as usize]);
            assert!((terms.sum::<f64>() - height(part.point(node))).abs() < 1e-12);
        }
        (part, whole) = (coarser.mesh, whole.coarser().unwrap().mesh);
        assert_same_level(petsc, &*part, &*whole);
    }
    meshes
}

fn assert_same_nodes(petsc: &Petsc, meshes: &[Mesh; 2], chosen: impl Fn(&Mesh) -> Vec<usize>) {
    let [mut mine, all] = meshes.each_ref().map(|mesh| {
        let mut marks = vec![0.0; mesh.part.total_nodes() as usize];
        (chosen(mesh).into_iter())
            .for_each(|node| marks[mesh.part.natural_id(node) as usize] = 1.0);
        marks
    });
    petsc.sum(&mut mine);
    assert!(mine == all && all.contains(&1.0));
}

/// A row of hexahedra in CARP's order, with a face of the last tagged 5.
fn bar(scratch: &Scratch, cells: usize) -> Source {
    let corners = |x: usize| format!("{x} 0 0\n{x} 1 0\n{x} 1 1\n{x} 0 1.{x}\n");
    let points = String::from_iter((0..=cells).map(corners));
    let numbers = |first: usize, steps: &[usize]| -> String {
        (steps.iter().map(|step| format!(" {}", 4 * first + step))).collect()
    };
    let cell = |first| format!("Hx{} 1\n", numbers(first, &[0, 1, 2, 3, 4, 7, 6, 5]));
    let elements = String::from_iter((0..cells).map(cell));
    let end = numbers(cells, &[0, 1, 2, 3]);
    scratch.write("bar.pts", format!("{}\n{points}", 4 * cells + 4));
    let path = scratch.write("bar.elem", format!("{}\n{elements}Qd{end} 5\n", cells + 1));
    Source::File { path, unit: 0.1 }
}

#[test]
fn every_level_is_the_same_on_any_count_of_ranks() {
    on_ranks(&[3], |petsc| {
        let slab = Grid {
            geometry: Geometry::Slab {
                size: [1.0, 0.5, 0.3],
            },
            elements: [4, 3, 2],
            fibre_angle: [0.5, -1.0],
        };
        compare(petsc, Source::Simplices(slab), 2);

        let (size, spacing) = ([1.0, 0.7], 0.05);
        let [square, _] = compare(petsc, Source::Generated(Square { size, spacing }), 2);
        let share = square.part.owned_nodes() as f64 / square.part.total_nodes() as f64;
        assert!((0.3..0.37).contains(&share), "{share}");
        assert!(square.part.local_nodes() < square.part.owned_nodes() * 5 / 4);

        let scratch = Scratch::new();
        let list = scratch.write("some.vtx", "4\nintra\n0\n1\n2\n5\n");
        let thorax = compare(petsc, Source::Generated(Thorax { spacing: 0.5 }), 1);
        for name in ["heart", "right-endocardium", "skin"] {
            assert_same_nodes(petsc, &thorax, |mesh| {
                mesh.nodes_of(Label::Name(name)).unwrap()
            });
        }
        let path = project("crates/mesh/tests/data/mixed.elem");
        compare(petsc, Source::File { path, unit: 1.0 }, 2);
        // One cell leaves two ranks with nothing.
        for cells in [1, 9] {
            let bar = compare(petsc, bar(&scratch, cells), 2);
            assert_same_nodes(petsc, &bar, |mesh| mesh.nodes_of(Label::Number(5)).unwrap());
            assert_same_nodes(petsc, &bar, |mesh| mesh.nodes_listed(&list).unwrap());
        }
    });
}

/// The mesh files under a folder.
fn mesh_files(folder: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    );
    paths.sort();
    let endings = ["elem", "belem", "ele", "msh", "vtk", "vtu", "xdmf"];
    let within = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => mesh_files(&path),
        Some(ending) if endings.iter().any(|known| ending == *known) => vec![path],
        _ => Vec::new(),
    };
    paths.into_iter().flat_map(within).collect()
}

/// Reads a file in batches and whole, and compares all that comes of it. Tells whether it was long
/// enough for batches.
fn compare_in_parts(petsc: &Petsc, path: &Path, batch: usize, merge: Option<bool>) -> bool {
    let (world, library) = (petsc.world(), petsc.clone());
    let partitioner = Rc::new(move |graph: Graph| {
        let parts = library.partition(graph.starts, graph.neighbours, graph.weights);
        parts.map_err(|error| error.to_string())
    });
    let options = Options {
        in_parts: Some(InParts { partitioner, batch }),
        sources: Some(Vec::new()),
        merge,
        ..Options::default()
    };
    let recipe = Recipe {
        source: Source::File {
            path: path.into(),
            unit: 0.1,
        },
        fibres: Fibres::Own,
        refine: 0,
    };
    let (parts, whole) =
        match [Some(&world), None].map(|world| recipe.prepare_with(world, &options)) {
            [Ok(parts), Ok(whole)] => (parts, whole),
            [parts, whole] => {
                assert_eq!(parts.err(), whole.err());
                return false;
            }
        };
    let is_in_parts = parts.is_in_parts();
    assert_eq!(parts.size, whole.size, "{path:?}");
    let [parts, whole] = [parts.build(Some(&world)), whole.build(None)].map(Result::unwrap);
    assert_same_level(petsc, &*parts.part, &*whole.part);
    assert_eq!(parts.notices, whole.notices);
    assert_eq!(
        parts.warnings(Some(&world), &|_| true),
        whole.warnings(None, &|_| true)
    );
    let [mine, all] = [&parts, &whole].map(|mesh| {
        let number = |node| (mesh.part.natural_id(node), mesh.file_number(node));
        BTreeSet::from_iter((0..mesh.part.local_nodes()).map(number))
    });
    assert!(mine.is_subset(&all));
    let share = (parts.part.owned_nodes() * petsc.ranks()) as f64 / parts.part.total_nodes() as f64;
    assert!(
        share < 1.1 || parts.part.total_nodes() < 1000,
        "{path:?}: {share}"
    );
    is_in_parts
}

#[test]
fn a_file_that_is_read_in_parts_gives_the_same_mesh() {
    on_ranks(&[3], |petsc| {
        let (comm, scratch) = (petsc.communicator(), Scratch::new());
        let mut files = mesh_files(&project("crates/mesh/tests/data"));
        let written = comm
            .is_root()
            .then(|| (bar(&scratch, 400), scratch.path("bar.elem")).1);
        files.push(comm.broadcast(written));
        let in_parts = files
            .iter()
            .filter(|path| compare_in_parts(petsc, path, 1, None));
        assert!(in_parts.count() >= 5);
    });
}

#[needs("meshes/README.md")]
#[test]
fn so_do_the_meshes_of_other_programs_and_those_that_need_repair() {
    on_ranks(&[3], |petsc| {
        let files = ["meshes", "faults"]
            .map(|folder| mesh_files(&shared(folder)))
            .concat();
        // A few dozen batches.
        let batch = |path: &Path| (path.metadata().unwrap().len() as usize / 1500).max(23);
        let in_parts = files
            .iter()
            .filter(|path| compare_in_parts(petsc, path, batch(path), Some(true)));
        assert!(in_parts.count() >= 15);
    });
}
