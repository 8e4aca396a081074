//! The checksum in the name of a point's folder. It follows the contents of the files that the
//! case depends on, and not their places.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bidomain_case::document::{Node, Value};
use bidomain_case::{Case, Output};
use bidomain_results::inputs::{self, Checksums, Sums, add_contents};
use bidomain_results::{Error, Result, folder};
use crc32fast::Hasher;

use crate::job::INPUT;

/// The files beside a path that version 0.1.0 counted with it. Its checksum stays the base of
/// ours, so that its campaigns keep their folders.
const COMPANIONS: [&str; 7] = ["pts", "elem", "lon", "node", "ele", "axi", "ortho"];

/// Tells whether the results in a folder are on a case's mesh, if that can be told.
pub type MeshTest = fn(&Case, &Path) -> Option<bool>;

/// What decides a point's result.
pub struct Fingerprint {
    /// The checksum of version 0.1.0.
    base: u32,
    /// The files that it leaves out, each with the key that brings it.
    further: Vec<(String, PathBuf)>,
    /// The checksum with them.
    whole: u32,
    /// What a run of the case stores of its files.
    inputs: Sums,
}

/// Remembers the checksum of each file, as many points share a mesh.
#[derive(Default)]
pub struct Fingerprints {
    with_companions: HashMap<String, u32>,
    further: HashMap<PathBuf, u32>,
    inputs: Checksums,
}

impl Fingerprints {
    /// That of a case on so many ranks with these options of PETSc.
    pub fn of(&mut self, case: &Case, ranks: usize, petsc: &[String]) -> Result<Fingerprint> {
        // Version 0.1.0 gave every case a threshold.
        let mut filled = case.clone();
        let threshold = &mut filled.output.activation_threshold;
        threshold.get_or_insert(Output::usual_threshold(&case.membrane));
        let is_filled = filled != *case;
        // It gave every case an rtol too, and its results still stand.
        filled.solver.rtol = Some(case.solver.rtol_or_default());
        let mut node = Node::parse(&filled.to_toml(), "a point").map_err(Error::failure)?;
        self.replace_paths(&mut node);
        let base = crc32fast::hash(format!("{node}{:?}", (ranks, petsc)).as_bytes());

        let case = serde_json::to_value(case).map_err(Error::failure)?;
        let mut further = Vec::new();
        for (key, path) in inputs::paths(&case) {
            let mut files = inputs::files(&key, &path);
            files.retain(|file| !with_companions(&path).any(|counted| counted == *file));
            further.extend(files.into_iter().map(|file| (key.clone(), file)));
        }
        let of_options = petsc
            .windows(2)
            .filter(|pair| pair[0].starts_with("-options_file"));
        further.extend(of_options.map(|pair| ("petsc".into(), PathBuf::from(&pair[1]))));
        further.retain(|(_, file)| file.is_absolute());
        let mut whole = Hasher::new_with_initial(base);
        if is_filled {
            whole.update(b"the model's threshold");
        }
        for (_, file) in &further {
            let sum = self.further.entry(file.clone());
            let sum = sum.or_insert_with(|| checksum(Hasher::new(), [file.clone()]));
            whole.update(&sum.to_le_bytes());
        }
        Ok(Fingerprint {
            base,
            further,
            whole: whole.finalize(),
            inputs: self.inputs.of(&case),
        })
    }

    fn replace_paths(&mut self, node: &mut Node) {
        match &mut node.value {
            Value::Text(text) if text.starts_with('/') => {
                let path = Path::new(text);
                let sum = self.with_companions.entry(text.clone()).or_insert_with(|| {
                    let mut name = Hasher::new();
                    name.update(path.file_name().unwrap_or_default().as_encoded_bytes());
                    checksum(name, with_companions(path))
                });
                node.value = Value::Integer(i64::from(*sum));
            }
            Value::List(items) => items.iter_mut().for_each(|item| self.replace_paths(item)),
            Value::Table(entries) => entries
                .iter_mut()
                .for_each(|(_, item)| self.replace_paths(item)),
            _ => {}
        }
    }
}

fn with_companions(path: &Path) -> impl Iterator<Item = PathBuf> {
    let names = |ending| {
        [
            path.with_extension(ending),
            path.with_added_extension(ending),
        ]
    };
    COMPANIONS
        .into_iter()
        .flat_map(names)
        .chain([path.to_owned()])
}

fn checksum(mut sum: Hasher, files: impl IntoIterator<Item = PathBuf>) -> u32 {
    for file in files {
        add_contents(&mut sum, &file);
    }
    sum.finalize()
}

/// Whether a file has been neither written nor moved into place since `other` was.
fn is_older(file: &Path, other: &Path) -> bool {
    let times = |path: &Path| {
        let file = path.metadata().ok()?;
        Some([
            (file.mtime(), file.mtime_nsec()),
            (file.ctime(), file.ctime_nsec()),
        ])
    };
    let both = times(file).zip(times(other));
    both.is_some_and(|(file, other)| file[0] <= other[0] && file[1] <= other[1])
}

impl Fingerprint {
    /// The checksum for a point whose runs go to `folders(checksum)`: one whose folders hold no
    /// run of other files, as they may if a file changed while a job was in the queue.
    pub fn choose(
        &self,
        case: &Case,
        folders: impl Fn(u32) -> Vec<PathBuf>,
        has_mesh: MeshTest,
    ) -> u32 {
        let is_sound = |sum: u32| {
            let mut stored = folders(sum)
                .into_iter()
                .flat_map(|f| folder::stored_inputs(&f));
            stored.all(|stored| stored == self.inputs)
        };
        let is_begun = |sum: u32| folders(sum).iter().any(|f| f.join(INPUT).exists());
        if self.whole != self.base && !is_begun(self.whole) && is_begun(self.base) {
            let is_current = |folder: &PathBuf| self.is_current(case, folder, has_mesh);
            if is_sound(self.base) && folders(self.base).iter().all(is_current) {
                return self.base;
            }
        }
        let mut sum = self.whole;
        while !is_sound(sum) {
            sum = sum.wrapping_add(1);
        }
        sum
    }

    /// Whether a run that version 0.1.0 began read the further files as they are now. Its mesh
    /// tells, and for any other file the times do.
    fn is_current(&self, case: &Case, folder: &Path, has_mesh: MeshTest) -> bool {
        let input = folder.join(INPUT);
        // A later version writes a threshold there only if the case gives one.
        let is_given =
            fs::read_to_string(&input).is_ok_and(|text| text.contains("\nactivation_threshold"));
        let is_recorded = folder::stored_inputs(folder).is_some();
        if is_recorded && is_given != case.output.activation_threshold.is_some() {
            return false;
        }
        let mut changed = self.further.iter().filter(|(key, file)| {
            input.exists() && (key == "petsc" || !is_recorded) && !is_older(file, &input)
        });
        let is_of_mesh = |key: &str| ["mesh.path", "fibres.path"].contains(&key);
        match changed.clone().next() {
            None => true,
            Some(_) => {
                changed.all(|(key, _)| is_of_mesh(key)) && has_mesh(case, folder) == Some(true)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_follows_the_contents_of_every_file_that_it_reads_and_of_no_other() {
        let case = "mesh = { kind = 'file', path = 'heart' }\ntime.end = 1\n\
                    fibres.path = 'f.lon'\nmembrane.model = 'cell.cellml'";
        let sum = |changed: &str| {
            let folder = tempfile::tempdir().unwrap();
            let files = ["heart.MSH", "f.lon", "gate.xml", "heart.log"];
            for name in files {
                let text = if name == changed { "other" } else { "same" };
                std::fs::write(folder.path().join(name), text).unwrap();
            }
            let cell = "<model><import xlink:href='gate.xml'/></model>";
            std::fs::write(folder.path().join("cell.cellml"), cell).unwrap();
            let case = Case::parse(case, "case", folder.path(), &[]).unwrap();
            Fingerprints::default().of(&case, 1, &[]).unwrap().whole
        };
        assert_eq!(sum(""), sum("heart.log"));
        for changed in ["heart.MSH", "f.lon", "gate.xml"] {
            assert_ne!(sum(""), sum(changed), "{changed}");
        }
    }
}
