//! Running the command on real ranks, and finding the tests' files.

#![allow(dead_code, reason = "a toolbox: not every tool is in use")]

mod compare;
pub mod launch;
pub mod scene;
pub mod waves;

use std::path::{Path, PathBuf};

pub use compare::{assert_close, assert_same_results, column};
pub use launch::Launch;

/// A file of the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The small case that most tests of `run` vary.
pub fn sheet() -> PathBuf {
    project("tests/data/sheet.toml")
}

/// A file of the optional `../shared` folder, for a test that `#[needs]` it.
pub fn shared(path: &str) -> PathBuf {
    let file = project("../shared").join(path);
    assert!(file.exists(), "this test needs ../shared/{path}");
    file
}

/// Saves a page's first TOML block as `case`, and runs all its shell blocks.
pub fn follow_tutorial(page: &str, case: &str, scratch: &Scratch) -> launch::Outcome {
    let text = std::fs::read_to_string(project(page)).unwrap();
    let blocks = |language| {
        text.split("```")
            .filter_map(move |block| block.strip_prefix(language))
    };
    scratch.write(case, blocks("toml\n").next().unwrap());
    let prelude = "PATH=${0%/*}:$PATH; export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none";
    let script = format!("{prelude}\n{}", blocks("sh\n").collect::<String>());
    let shell = Launch::program("sh").args(["-ec", &script, launch::BINARY]);
    shell.within(&scratch.path("")).succeeds()
}

/// A temporary folder, removed when dropped.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A path within it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file within it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

/// The `summary.json` of a run, as scripts see it.
pub fn summary(folder: &Path) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap()
}
