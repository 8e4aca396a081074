//! Case files, from their bytes to the resolved case and back.

mod overrides;
mod properties;
mod reference;
mod refusals;
mod saved;
mod values;

use std::path::PathBuf;

use bidomain_case::{Case, Result};

/// The shortest case, followed by `more`.
fn short(more: &str) -> String {
    format!(
        "[mesh]\nkind = \"slab\"\nsize = [1, 1, 0.1]\nelements = [4, 4, 2]\n[time]\nend = 10\n{more}"
    )
}

/// Uses every table and most keys; its files are those of [`Folder`].
const FULL: &str = include_str!("full.toml");

/// A folder, with an awkward name, that holds the files which the tests' cases name.
struct Folder {
    path: PathBuf,
    _guard: tempfile::TempDir,
}

impl Folder {
    fn new() -> Self {
        let guard = tempfile::tempdir().unwrap();
        let path = guard
            .path()
            .canonicalize()
            .unwrap()
            .join("mes \"cœurs\" d'été");
        std::fs::create_dir_all(path.join("my meshes")).unwrap();
        for name in [
            "my meshes/cœur.pts",
            "heart.lon",
            "apex.vtx",
            "atrial.cellml",
            "paced.state",
        ] {
            std::fs::write(path.join(name), "").unwrap();
        }
        Self {
            path,
            _guard: guard,
        }
    }

    fn load(&self, contents: impl AsRef<[u8]>, overrides: &[&str]) -> Result<Case> {
        let file = self.path.join("case.toml");
        std::fs::write(&file, contents).unwrap();
        Case::load(
            &file,
            &overrides
                .iter()
                .map(|text| text.to_string())
                .collect::<Vec<_>>(),
        )
    }

    #[track_caller]
    fn refuses(&self, contents: impl AsRef<[u8]>, overrides: &[&str], words: &str) {
        let shown = String::from_utf8_lossy(contents.as_ref()).into_owned();
        let Err(error) = self.load(contents, overrides) else {
            panic!("accepted {overrides:?} on\n{shown}");
        };
        assert!(
            error.to_string().contains(words),
            "`{words}` is not in: {error}"
        );
    }
}

#[track_caller]
fn fixed(parameter: &bidomain_case::Parameter) -> &bidomain_case::Quantity {
    match parameter {
        bidomain_case::Parameter::Fixed(quantity) => quantity,
        other => panic!("{other:?} is not one value"),
    }
}
