//! Tests of meshes in one process, as one binary so that it is linked once.

mod arrays;
mod carp;
mod corruption;
mod formats;
mod generated;
mod gmsh;
mod mixed;
mod refusals;
mod repairs;
mod sample;
mod tolerance;
mod writers;
mod xdmf;

use std::path::Path;

use bidomain_mesh::{Element, Error, Fibres, Info, Mesh, Options, Recipe, Source, Subdomain};
use tempfile::TempDir;

/// The names and contents of the files of one mesh; the first is the one to name.
#[derive(Clone)]
struct Files(Vec<(&'static str, Vec<u8>)>);

impl Files {
    fn text(files: &[(&'static str, &str)]) -> Self {
        Self(
            files
                .iter()
                .map(|&(name, text)| (name, text.into()))
                .collect(),
        )
    }

    /// Files in a folder of `tests/data`.
    fn stored(folder: &str, names: &[&'static str]) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/data")
            .join(folder);
        let read = |&name| (name, std::fs::read(folder.join(name)).unwrap());
        Self(names.iter().map(read).collect())
    }

    fn write(&self) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in &self.0 {
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        folder
    }

    fn build(&self, refine: usize) -> Result<Mesh, Error> {
        build(
            file(&self.write().path().join(self.0[0].0)),
            Fibres::Own,
            refine,
        )
    }

    fn build_with(&self, fibres: Fibres, options: &Options) -> Result<Mesh, Error> {
        let folder = self.write();
        let recipe = Recipe {
            source: file(&folder.path().join(self.0[0].0)),
            fibres: match fibres {
                Fibres::File(name) => Fibres::File(folder.path().join(name)),
                other => other,
            },
            refine: 0,
        };
        recipe.prepare_with(None, options)?.build(None)
    }

    fn edited(&self, edit: impl Fn(&str, &str) -> String) -> Self {
        let each = |(name, bytes): &(&'static str, Vec<u8>)| {
            (
                *name,
                edit(name, std::str::from_utf8(bytes).unwrap()).into(),
            )
        };
        Self(self.0.iter().map(each).collect())
    }
}

fn describe(path: &Path) -> Result<Info, Error> {
    Info::read(path, Default::default())
}

fn info(files: &Files) -> Info {
    describe(&files.write().path().join(files.0[0].0)).unwrap()
}

fn file(path: &Path) -> Source {
    Source::File {
        path: path.to_owned(),
        unit: 1.0,
    }
}

fn build(source: Source, fibres: Fibres, refine: usize) -> Result<Mesh, Error> {
    let recipe = Recipe {
        source,
        fibres,
        refine,
    };
    recipe.prepare(None)?.build(None)
}

/// In natural order.
fn elements(part: &dyn Subdomain) -> Vec<Element> {
    let mut elements = Vec::from_iter((0..part.local_elements()).map(|at| part.element(at)));
    elements.sort_by_key(|element| element.natural_id);
    elements
}

/// The signed volume of a tetrahedron, or area of a triangle in the plane.
fn measure(element: &Element) -> f64 {
    use bidomain_mesh::vector::{cross, dot, sub};
    let [a, b, c] = [1, 2, 3].map(|corner| sub(element.points[corner], element.points[0]));
    match element.shape.dimension() {
        2 => cross(a, b)[2] / 2.0,
        _ => dot(cross(a, b), c) / 6.0,
    }
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, Error>, words: &[&str]) {
    let message = outcome.err().expect(words[0]).to_string();
    assert!(
        words.iter().all(|word| message.contains(word)),
        "{words:?} in: {message}"
    );
}
