//! Cases whose waves are compared with their limits, for the tests and for `benches/fronts`.

use std::path::PathBuf;

use bidomain::{Fields, Summary};

use super::{Launch, Scratch, column};

/// Conductivities along and across the fibres, in mS/cm, with χ = 1400 /cm.
#[derive(Clone, Copy)]
pub struct Tissue {
    pub name: &'static str,
    pub sigma_i: [f64; 2],
    pub sigma_e: [f64; 2],
}

pub const NIEDERER: Tissue = Tissue {
    name: "Niederer's",
    sigma_i: [1.7, 0.19],
    sigma_e: [6.2, 2.4],
};
pub const COUPLED: Tissue = Tissue {
    name: "better coupled",
    sigma_i: [1.74, 0.4],
    sigma_e: [6.25, 2.36],
};

/// The keys of `[membrane]`.
pub const LUO_RUDY: &str = r#"model = "luo-rudy-1991""#;
pub const TEN_TUSSCHER: &str = r#"model = "ten-tusscher-2006", cell = "epi""#;

/// Spacings in cm, each with the largest error in activation that a corrected front may have.
pub const TARGETS: [[f64; 2]; 3] = [[0.025, 0.03], [0.05, 0.05], [0.1, 0.1]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meshing {
    Grid,
    /// The grid, split into triangles or tetrahedra.
    Split,
    /// In 3D, by Gmsh.
    Delaunay,
}

/// A rectangle or a box with a corner at the origin. Lengths are in cm, and times in ms.
#[derive(Clone)]
pub struct Scene {
    pub size: Vec<f64>,
    pub meshing: Meshing,
    pub spacing: [f64; 3],
    /// The fibres' angle to x at the bottom and at the top, in degrees.
    pub angles: [f64; 2],
    pub tissue: Tissue,
    pub cells: String,
    pub is_bidomain: bool,
    pub is_corrected: bool,
    pub dt: f64,
    pub end: f64,
    /// The place of a stimulus of 60 mA/cm³ for 2 ms.
    pub site: String,
    pub probes: Vec<Vec<f64>>,
    /// As for `--set`.
    pub overrides: Vec<String>,
}

/// A run that has ended.
pub struct Run {
    pub summary: Summary,
    pub stderr: String,
    pub out: PathBuf,
    _scratch: Scratch,
}

pub fn has_gmsh() -> bool {
    let version = std::process::Command::new("gmsh").arg("--version").output();
    version.is_ok_and(|output| output.status.success())
}

impl Scene {
    /// A corrected monodomain front from the side x = 0, at 0.5 mm and 0.05 ms.
    pub fn new(size: &[f64], tissue: Tissue, cells: &str, end: f64) -> Self {
        Self {
            size: size.to_vec(),
            meshing: Meshing::Grid,
            spacing: [0.05; 3],
            angles: [0.0; 2],
            tissue,
            cells: cells.into(),
            is_bidomain: false,
            is_corrected: true,
            dt: 0.05,
            end,
            site: "box = { min = [0, 0, 0], max = [0.13, 9, 9] }".into(),
            probes: Vec::new(),
            overrides: Vec::new(),
        }
    }

    pub fn on(&self, meshing: Meshing, spacing: f64) -> Self {
        Self {
            meshing,
            spacing: [spacing; 3],
            ..self.clone()
        }
    }

    /// With the plain scheme, on a grid.
    pub fn plain(&self, spacing: [f64; 3], dt: f64) -> Self {
        Self {
            meshing: Meshing::Grid,
            is_corrected: false,
            spacing,
            dt,
            ..self.clone()
        }
    }

    pub fn with(mut self, overrides: &[&str]) -> Self {
        (self.overrides).extend(overrides.iter().map(|&text| text.into()));
        self
    }

    fn mesh(&self, scratch: &Scratch) -> String {
        let (size, spacing) = (&self.size, self.spacing[0]);
        let counts = size
            .iter()
            .zip(self.spacing)
            .map(|(size, h)| (size / h).round() as usize);
        match (self.meshing, &size[..]) {
            (Meshing::Delaunay, [x, y, z]) => {
                // Gmsh's edges come out about a quarter longer than it is asked for.
                let asked = 0.8 * spacing;
                let script = format!(
                    "SetFactory(\"OpenCASCADE\"); Box(1) = {{0, 0, 0, {x}, {y}, {z}}};\n\
                     Mesh.MeshSizeMin = {asked}; Mesh.MeshSizeMax = {asked}; Physical Volume(1) = {{1}};\n"
                );
                Launch::program("gmsh")
                    .arg("-3")
                    .arg(scratch.write("box.geo", script))
                    .succeeds();
                r#"kind = "file", path = "box.msh", unit = "cm""#.into()
            }
            (Meshing::Delaunay, _) => {
                format!(r#"kind = "square", size = {size:?}, spacing = {spacing}"#)
            }
            (meshing, _) => format!(
                r#"kind = "slab", size = {size:?}, elements = {:?}, simplices = {}"#,
                Vec::from_iter(counts),
                meshing == Meshing::Split
            ),
        }
    }

    /// Writes the case, and any mesh, into a folder.
    pub fn write(&self, scratch: &Scratch) -> PathBuf {
        let probe = |(index, at)| format!(r#"{{ name = "p{index:02}", at = {at:?} }}"#);
        let fibres = match (self.meshing, self.angles[0].to_radians().sin_cos()) {
            (Meshing::Delaunay, (sin, cos)) if self.size.len() == 2 => {
                format!("direction = [{cos}, {sin}, 0]")
            }
            _ => format!("angle = {:?}", self.angles),
        };
        let lines = [
            format!("mesh = {{ {} }}", self.mesh(scratch)),
            format!("fibres = {{ {fibres} }}"),
            format!("membrane = {{ {} }}", self.cells),
            format!("time = {{ dt = {}, end = {} }}", self.dt, self.end),
            format!(
                "stimulus = [{{ {}, duration = 2, strength = 6e4 }}]",
                self.site
            ),
            format!(
                "probe = [{}]",
                Vec::from_iter(self.probes.iter().enumerate().map(probe)).join(", ")
            ),
            "output = { fields = [], checkpoint = false }\n[tissue]\nchi = 1400".into(),
            format!(
                "sigma_i = {:?}\nsigma_e = {:?}",
                self.tissue.sigma_i, self.tissue.sigma_e
            ),
            format!(
                "model = {:?}",
                if self.is_bidomain {
                    "bidomain"
                } else {
                    "monodomain"
                }
            ),
            format!(
                "front = {:?}",
                if self.is_corrected {
                    "corrected"
                } else {
                    "plain"
                }
            ),
        ];
        scratch.write("case.toml", lines.join("\n"))
    }

    /// The command that runs the `case` which it wrote.
    pub fn launch(&self, ranks: usize, case: &std::path::Path, out: &std::path::Path) -> Launch {
        let overrides = Vec::from_iter(self.overrides.iter().map(String::as_str));
        Launch::on(ranks).run(case, out).set(&overrides)
    }

    #[track_caller]
    pub fn run_on(&self, ranks: usize) -> Run {
        let scratch = Scratch::new();
        let (case, out) = (self.write(&scratch), scratch.path("out"));
        let stderr = self.launch(ranks, &case, &out).succeeds().stderr;
        Run {
            summary: Summary::read(&out).unwrap(),
            stderr,
            out,
            _scratch: scratch,
        }
    }

    #[track_caller]
    pub fn run(&self) -> Run {
        self.run_on(1)
    }

    /// The limit of what `measure` finds, by Richardson's rule from two plain runs: one with this
    /// `spacing` and `dt`, and one with errors (h² and dt) that are 2.25 times smaller.
    pub fn limit(
        &self,
        spacing: [f64; 3],
        dt: f64,
        measure: impl Fn(&Run) -> Vec<f64>,
    ) -> Vec<f64> {
        let refined = |by: f64| self.plain(spacing.map(|h| h / by), dt / (by * by));
        let [coarse, fine] = [1.0, 1.5].map(|by| measure(&refined(by).run()));
        let pairs = coarse.iter().zip(fine);
        pairs
            .map(|(coarse, fine)| fine + (fine - coarse) / 1.25)
            .collect()
    }
}

impl Run {
    /// At the probes; NaN where there is none.
    pub fn activations(&self) -> Vec<f64> {
        let times = self.summary.probes.values().map(|p| p.activation_ms);
        times.map(|time| time.unwrap_or(f64::NAN)).collect()
    }

    pub fn durations(&self) -> Vec<f64> {
        let times = self.summary.probes.values().map(|p| p.apd_ms);
        times.map(|time| time.unwrap_or(f64::NAN)).collect()
    }

    /// From the lowest value in a column to the highest.
    pub fn amplitude(&self, file: &str, name: &str) -> f64 {
        let values = column(&self.out, file, name).into_iter();
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    }

    /// Every time at which v at a probe rose through −20 mV, to the end of its step.
    pub fn beats(&self, probe: usize) -> Vec<f64> {
        let [t, v] = ["t_ms", &format!("p{probe:02}_v_mV")]
            .map(|name| column(&self.out, "probes.csv", name));
        let steps = (1..t.len()).filter(|&step| v[step - 1] < -20.0 && v[step] >= -20.0);
        steps.map(|step| t[step]).collect()
    }

    /// The velocity along x of a line fitted to the activation of the nodes that are `inside`.
    pub fn velocity(&self, inside: impl Fn([f64; 3]) -> bool) -> f64 {
        let fields = Fields::open(&self.out).unwrap();
        let nodes = fields
            .points()
            .unwrap()
            .into_iter()
            .zip(fields.map("activation").unwrap());
        let pairs = Vec::from_iter(
            nodes
                .filter(|node| inside(node.0))
                .map(|(p, t)| (p[0], f64::from(t))),
        );
        let centre = pairs.iter().map(|pair| pair.0).sum::<f64>() / pairs.len() as f64;
        let moment =
            |of: fn(&(f64, f64)) -> f64| pairs.iter().map(|p| (p.0 - centre) * of(p)).sum::<f64>();
        moment(|pair| pair.0) / moment(|pair| pair.1)
    }
}

/// The relative error of largest size; infinite if anything was not found.
pub fn worst_error(found: &[f64], limit: &[f64]) -> f64 {
    assert!(found.len() == limit.len() && !limit.is_empty());
    let errors = found
        .iter()
        .zip(limit)
        .map(|(found, limit)| found / limit - 1.0);
    let errors = errors.map(|error| if error.is_nan() { f64::INFINITY } else { error });
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}
