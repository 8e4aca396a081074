//! A checksum of a case that follows the contents of the files it names, and not their places.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use bidomain_case::document::{Node, Value};
use crc32fast::Hasher;

/// The files that a mesh may bring with it under the same stem.
const COMPANIONS: [&str; 7] = ["pts", "elem", "lon", "node", "ele", "axi", "ortho"];

/// Remembers the checksum of each file, as many points share a mesh.
#[derive(Default)]
pub struct Fingerprints(HashMap<String, u32>);

impl Fingerprints {
    /// The checksum of a complete case, in which paths are absolute, and of `more`.
    pub fn of(&mut self, mut case: Node, more: &str) -> u32 {
        self.replace_paths(&mut case);
        crc32fast::hash(format!("{case}{more}").as_bytes())
    }

    fn replace_paths(&mut self, node: &mut Node) {
        match &mut node.value {
            Value::Text(text) if text.starts_with('/') => {
                let sum = self
                    .0
                    .entry(text.clone())
                    .or_insert_with(|| contents(Path::new(text)));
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

fn contents(path: &Path) -> u32 {
    let companions = COMPANIONS.iter().flat_map(|ending| {
        [
            path.with_extension(ending),
            path.with_added_extension(ending),
        ]
    });
    let mut sum = Hasher::new();
    sum.update(path.file_name().unwrap_or_default().as_encoded_bytes());
    let paths = companions
        .chain([path.to_owned()])
        .filter(|path| path.is_file());
    for mut file in paths.flat_map(File::open).map(BufReader::new) {
        while let Ok(bytes @ [_, ..]) = file.fill_buf() {
            sum.update(bytes);
            let length = bytes.len();
            file.consume(length);
        }
    }
    sum.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mesh_counts_by_its_contents() {
        let sum = |fibres: &str| {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join("heart.pts"), "points").unwrap();
            std::fs::write(folder.path().join("heart.lon"), fibres).unwrap();
            let text = format!("mesh.path = {:?}", folder.path().join("heart.pts"));
            Fingerprints::default().of(Node::parse(&text, "case").unwrap(), "")
        };
        assert_eq!(sum("1 0 0"), sum("1 0 0"));
        assert_ne!(sum("1 0 0"), sum("0 1 0"));
    }
}
