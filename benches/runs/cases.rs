//! The cases, with their meshes in CARP's files and a fibre for each element.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::launch::Launch;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Study {
    /// 58,176 nodes in tetrahedra, with consistent mass
    Slab,
    /// Two ventricles at 1 mm in a torso; needs Gmsh
    Ventricles,
    /// Each binary's own `example heartbeat`, until all has repolarised
    Heartbeat,
    /// The slab's tissue on half a million nodes, for 100 steps
    Block,
    /// The same on five million; needs 12 GB
    LargeBlock,
}

const SLAB: &str = include_str!("slab.toml");

impl Study {
    pub fn overrides(self) -> &'static [&'static str] {
        match self {
            Self::Heartbeat => &["time.end=430"],
            Self::Block | Self::LargeBlock => &["time.end=2", "tissue.mass=lumped"],
            _ => &[],
        }
    }

    /// The case file for a binary.
    pub fn case(self, binary: &Path, folder: &Path) -> PathBuf {
        let name = format!("{self:?}").to_lowercase();
        let path = folder.join(format!("{name}.toml"));
        let (source, size): (&str, &[&str]) = match self {
            Self::Heartbeat => {
                let example = Command::new(binary).args(["example", "heartbeat"]).output();
                std::fs::write(&path, example.unwrap().stdout).unwrap();
                return path;
            }
            Self::Slab => (SLAB, &[]),
            Self::Ventricles => (include_str!("ventricles.toml"), &[]),
            Self::Block => (
                SLAB,
                &["mesh.size=[2,2,0.98]", "mesh.elements=[100,100,49]"],
            ),
            Self::LargeBlock => (
                SLAB,
                &["mesh.size=[4.3,4.3,2.14]", "mesh.elements=[215,215,107]"],
            ),
        };
        if path.exists() {
            return path;
        }
        if let Self::Ventricles = self {
            let geometry = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/runs/ventricles.geo");
            let gmsh =
                Launch::program("gmsh").args(["-3", "-v", "2", geometry, "-o", "ventricles.msh"]);
            assert!(gmsh.within(folder).attached());
        }
        std::fs::write(folder.join("source.toml"), source).unwrap();
        let write = Launch::alone().args(["mesh", "write", "source.toml", "--out", &name]);
        assert!(write.set(size).within(folder).attached());
        let rest = &source[source
            .find("[tissue]")
            .expect("the mesh and its fibres come first")..];
        let mesh = format!("[mesh]\nkind = \"file\"\npath = \"{name}.elem\"\nunit = \"um\"\n\n");
        std::fs::write(&path, mesh + rest).unwrap();
        path
    }
}
