//! Small meshes in CARP's files, and short runs on them.

use std::path::{Path, PathBuf};

use bidomain::Fields;

use crate::common::launch::Outcome;
use crate::common::{Launch, Scratch};

#[derive(Clone)]
pub struct Cell {
    pub kind: &'static str,
    pub nodes: Vec<usize>,
    pub tag: i32,
}

/// A mesh in mm.
#[derive(Clone, Default)]
pub struct Block {
    pub points: Vec<[f64; 3]>,
    pub cells: Vec<Cell>,
}

impl Block {
    /// Adds a sheet of triangles with nodes of its own, numbered along x first.
    pub fn with_sheet(mut self, corner: [f64; 2], [nx, ny]: [usize; 2], h: f64, tag: i32) -> Self {
        let first = self.points.len();
        for (i, j) in (0..=ny).flat_map(|j| (0..=nx).map(move |i| (i, j))) {
            let at = first + j * (nx + 1) + i;
            (self.points).push([corner[0] + h * i as f64, corner[1] + h * j as f64, 0.0]);
            if i < nx && j < ny {
                for nodes in [[at, at + 1, at + nx + 2], [at, at + nx + 2, at + nx + 1]] {
                    self.add("Tr", &nodes, tag);
                }
            }
        }
        self
    }

    /// 4 mm by 0.8 mm, in 105 nodes and 160 triangles of tag 1.
    pub fn strip() -> Self {
        Self::default().with_sheet([0.0; 2], [20, 4], 0.2, 1)
    }

    pub fn add(&mut self, kind: &'static str, nodes: &[usize], tag: i32) {
        let nodes = nodes.to_vec();
        self.cells.push(Cell { kind, nodes, tag });
    }

    /// Writes the mesh, and a case that stimulates it at x = 0 and ends with `more`.
    pub fn case(&self, scratch: &Scratch, more: &str) -> PathBuf {
        let points = self.points.iter().map(|[x, y, z]| format!("{x} {y} {z}\n"));
        let cells = self.cells.iter().map(|Cell { kind, nodes, tag }| {
            let nodes = String::from_iter(nodes.iter().map(|node| format!(" {node}")));
            format!("{kind}{nodes} {tag}\n")
        });
        let [points, cells] = [Vec::from_iter(points), Vec::from_iter(cells)];
        scratch.write("m.pts", format!("{}\n{}", points.len(), points.concat()));
        scratch.write("m.elem", format!("{}\n{}", cells.len(), cells.concat()));
        let case = r#"
mesh = { kind = "file", path = "m.elem", unit = "mm" }
time.end = 12
solver.rtol = 1e-8
stimulus = [{ box = { min = [0, 0, 0], max = [0.061, 0.1, 0.1] }, duration = 1, strength = 2e5 }]
"#;
        scratch.write("case.toml", format!("{case}{more}"))
    }
}

pub fn check(case: &Path, overrides: &[&str]) -> Launch {
    Launch::alone().arg("check").arg(case).set(overrides)
}

/// A finished run.
pub struct Run {
    pub out: PathBuf,
    pub outcome: Outcome,
}

impl Run {
    pub fn new(ranks: usize, case: &Path, name: &str, overrides: &[&str]) -> Self {
        let out = case.with_file_name(name);
        let outcome = Launch::on(ranks).run(case, &out).set(overrides).succeeds();
        Self { out, outcome }
    }

    pub fn fields(&self) -> Fields {
        Fields::open(&self.out).unwrap()
    }

    pub fn activation(&self) -> Vec<f64> {
        let times = self.fields().map("activation").unwrap();
        times.into_iter().map(f64::from).collect()
    }
}
