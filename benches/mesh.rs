//! Time and memory to read, partition and assemble a tetrahedral mesh file, as it grows tenfold.
//!
//! `cargo bench --bench mesh [-- NODES…]` writes CARP files of a cube, with a fibre for each
//! element and with nodes and elements in random order, and runs itself on two ranks, or on as
//! many as `--ranks=N` says.

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::path::Path;
use std::process::Command;
use std::rc::Rc;
use std::time::Instant;

use bidomain_fem::{Conductor, Mass, Material, Pattern, Quadrature, Tissue, nodal_volumes};
use bidomain_mesh::grid::{Geometry, Grid};
use bidomain_mesh::{Fibres, Graph, InParts, Options, Recipe, Source};
use bidomain_petsc::Petsc;

/// Set, to the mesh, for the ranks.
const MESH: &str = "BIDOMAIN_BENCH_MESH";

fn recipe(source: Source) -> Recipe {
    Recipe {
        source,
        fibres: Fibres::Own,
        refine: 0,
    }
}

fn write(stem: &Path, nodes: f64) -> Result<()> {
    let cube = recipe(Source::Simplices(Grid {
        geometry: Geometry::Slab { size: [3.0; 3] },
        elements: [nodes.cbrt().round() as usize - 1; 3],
        fibre_angle: [1.0, -1.0],
    }));
    let part = cube.prepare(None).unwrap().build(None).unwrap().part;
    let shuffled = |count: usize| {
        let mut order = Vec::from_iter(0..count);
        fastrand::Rng::with_seed(1).shuffle(&mut order);
        order
    };
    let create = |extension| File::create(stem.with_extension(extension)).map(BufWriter::new);
    let (mut pts, mut elem, mut lon) = (create("pts")?, create("elem")?, create("lon")?);
    let mut numbers = vec![0; part.local_nodes()];
    writeln!(pts, "{}", part.local_nodes())?;
    for (number, node) in shuffled(part.local_nodes()).into_iter().enumerate() {
        let [x, y, z] = part.point(node).map(|cm| 1e4 * cm);
        writeln!(pts, "{x:.3} {y:.3} {z:.3}")?;
        numbers[node] = number;
    }
    writeln!(elem, "{}", part.local_elements())?;
    writeln!(lon, "1")?;
    for index in shuffled(part.local_elements()) {
        let element = part.element(index);
        let [a, b, c, d, ..] = element.nodes.map(|node| numbers[node as usize]);
        let [x, y, z] = element.frame.fibre;
        writeln!(elem, "Tt {a} {b} {c} {d} 1")?;
        writeln!(lon, "{x:.6} {y:.6} {z:.6}")?;
    }
    [pts, elem, lon].iter_mut().try_for_each(Write::flush)
}

fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    kibibytes.unwrap_or(f64::NAN) * 1024.0 / 1e6
}

fn measure(path: &Path) {
    let petsc = Petsc::initialise(&[]).unwrap();
    let (world, idle, mut start) = (petsc.world(), peak_megabytes(), Instant::now());
    let mut lap = || {
        petsc.max(&mut [0.0]);
        let began = std::mem::replace(&mut start, Instant::now());
        began.elapsed().as_secs_f64()
    };
    let (path, unit) = (path.to_owned(), 1e-4);
    let library = petsc.clone();
    let partitioner = move |graph: Graph| {
        let parts = library.partition(graph.starts, graph.neighbours, graph.weights);
        parts.map_err(|error| error.to_string())
    };
    let options = Options {
        in_parts: (petsc.can_partition()).then(|| InParts::new(Rc::new(partitioner))),
        ..Options::default()
    };
    let prepared = recipe(Source::File { path, unit }).prepare_with(Some(&world), &options);
    let read = lap();
    let part = prepared.unwrap().build(Some(&world)).unwrap().part;
    let partition = lap();
    let tissue = Tissue {
        material: &|_| Material {
            sigma_i: [3.0, 0.3, 0.03],
            sigma_e: [2.0, 1.4, 0.7],
            passive: false,
        },
        quadrature: Quadrature::Gauss,
        mass: Mass::Lumped,
    };
    let conductors = [Conductor::Intracellular, Conductor::Extracellular];
    let matrices = Pattern::new(&*part).stiffness(&*part, &tissue, conductors);
    std::hint::black_box((matrices, nodal_volumes(&*part, &tissue)));
    let (assemble, mut memory) = (lap(), [peak_megabytes() - idle]);
    let [largest] = petsc.communicator().max(memory);
    petsc.sum(&mut memory);
    let (nodes, total) = (part.total_nodes(), read + partition + assemble);
    if petsc.rank() == 0 {
        let [time, bytes] = [total, memory[0]].map(|amount| amount * 1e6 / nodes as f64);
        println!(
            "{nodes:>9} {read:>7.2} {partition:>12.2} {assemble:>11.2} {total:>8.2} {:>8.0} {time:>8.1} {bytes:>11.0} {:>13.2}",
            memory[0],
            largest * petsc.ranks() as f64 / memory[0]
        );
    }
}

fn main() -> Result<()> {
    if let Some(path) = std::env::var_os(MESH) {
        measure(Path::new(&path));
        return Ok(());
    }
    let mut sizes: Vec<f64> = (std::env::args().filter_map(|word| word.parse().ok())).collect();
    if sizes.is_empty() {
        sizes = vec![1e5, 3e5, 1e6];
    }
    let ranks = std::env::args().find_map(|word| Some(word.strip_prefix("--ranks=")?.to_owned()));
    let folder = tempfile::tempdir()?;
    let stem = folder.path().join("cube");
    println!(
        "    nodes  read s  partition s  assemble s  total s  peak MB  µs/node  bytes/node  largest/mean"
    );
    for nodes in sizes {
        write(&stem, nodes)?;
        let mut mpirun = Command::new("mpirun");
        mpirun
            .args(["--oversubscribe", "-n", ranks.as_deref().unwrap_or("2")])
            .arg(std::env::current_exe()?);
        assert!(mpirun.env(MESH, &stem).status()?.success());
    }
    Ok(())
}
