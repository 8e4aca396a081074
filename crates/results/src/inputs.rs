//! The files that a result depends on: those that its case names, and those that they bring.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use bidomain_text::decode;
use crc32fast::Hasher;
use quick_xml::events::{BytesStart, Event};
use serde_json::Value;

/// The formats whose meshes are several files of one name: CARP's and TetGen's.
const FAMILIES: [&[&str]; 2] = [
    &["pts", "elem", "lon", "bpts", "belem", "blon"],
    &["node", "ele", "face", "edge", "axi", "ortho"],
];
/// Those of one file, whose extension a case may leave out too.
const SINGLE: &[&str] = &["msh", "vtu", "vtk", "vtp", "xdmf", "xmf"];

/// The checksum of what stands behind each path of a case, by its key.
pub type Sums = BTreeMap<String, u32>;

/// A path's extension, in lower case.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// The files of a mesh that have the same name but for the extension, which `path` may lack.
fn siblings(path: &Path) -> Vec<PathBuf> {
    let family = FAMILIES.iter().find(|f| f.contains(&&*extension(path)));
    let (stem, extensions) = match family {
        Some(family) => (path.file_stem(), family.to_vec()),
        None if path.is_file() => return Vec::new(),
        None => (path.file_name(), [&FAMILIES.concat(), SINGLE].concat()),
    };
    let entries = path.parent().map(fs::read_dir).into_iter().flatten();
    let mut files = Vec::from_iter(entries.flatten().flatten().map(|entry| entry.path()));
    files.retain(|file| file.file_stem() == stem && extensions.contains(&&*extension(file)));
    files.sort();
    files
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes().flatten();
    let found = attributes.find(|found| found.key.local_name().as_ref() == name)?;
    Some(
        quick_xml::escape::unescape(found.value.trim())
            .ok()?
            .into_owned(),
    )
}

/// What an XML file names: CellML's imports, and XDMF's inclusions and files of data.
fn references(path: &Path) -> Vec<PathBuf> {
    let bytes = fs::read(path).unwrap_or_default();
    let (text, _) = decode(&bytes);
    let mut reader = quick_xml::Reader::from_str(&text);
    let mut names = Vec::new();
    while let Ok(event) = reader.read_event() {
        let element = match &event {
            Event::Start(element) | Event::Empty(element) => element,
            Event::Eof => break,
            _ => continue,
        };
        let format = attribute(element, "Format")
            .unwrap_or_default()
            .to_lowercase();
        match (element.local_name().as_ref(), &*format) {
            ("import" | "include", _) => {
                names.extend(attribute(element, "href").map(|href| href.replace("%20", " ")));
            }
            ("DataItem", "hdf" | "hdf5" | "binary") => {
                let rest = &text[reader.buffer_position() as usize..];
                let rest = rest.trim_start().trim_start_matches("<![CDATA[");
                let place = rest.split('<').next().unwrap_or_default();
                let place = quick_xml::escape::unescape(place).unwrap_or_default();
                // An HDF5 file is followed by a colon and the dataset.
                let file = place.rsplit_once(':').filter(|_| format != "binary");
                names.push(file.map_or(&*place, |(file, _)| file).trim().to_owned());
            }
            _ => {}
        }
    }
    names.iter().map(|name| path.with_file_name(name)).collect()
}

/// The paths in a complete case, in which they are absolute, each with its key.
pub fn paths(case: &Value) -> Vec<(String, PathBuf)> {
    fn within(key: String, value: &Value) -> Vec<(String, PathBuf)> {
        let below = |name: String, value| within(format!("{key}.{name}"), value);
        match value {
            Value::String(text) if text.starts_with('/') && !key.ends_with(".name") => {
                vec![(key.trim_start_matches('.').into(), text.into())]
            }
            Value::Array(items) => (items.iter().enumerate())
                .flat_map(|(index, item)| below(index.to_string(), item))
                .collect(),
            Value::Object(table) => (table.iter())
                .flat_map(|(name, item)| below(name.clone(), item))
                .collect(),
            _ => Vec::new(),
        }
    }
    within(String::new(), case)
}

/// Every file behind the path at a `key` of a case, such as `mesh.path`, each once.
pub fn files(key: &str, path: &Path) -> Vec<PathBuf> {
    let has_siblings = key == "mesh.path" || !path.is_file();
    let mut files = Vec::from_iter(has_siblings.then(|| siblings(path)).into_iter().flatten());
    files.push(path.to_owned());
    let mut seen = BTreeSet::new();
    let mut is_new = |file: &PathBuf| file.is_file() && seen.insert(file.canonicalize().ok());
    files.retain(&mut is_new);
    let mut next = 0;
    while let Some(file) = files.get(next) {
        if key.ends_with(".model") || ["xdmf", "xmf", "xml"].contains(&&*extension(file)) {
            let named = references(file);
            files.extend(named.into_iter().filter(&mut is_new));
        }
        next += 1;
    }
    files
}

/// Adds the contents of a regular file to a checksum.
pub fn add_contents(sum: &mut Hasher, path: &Path) {
    let Some(Ok(file)) = path.is_file().then(|| File::open(path)) else {
        return;
    };
    let mut file = BufReader::with_capacity(1 << 18, file);
    while let Ok(bytes @ [_, ..]) = file.fill_buf() {
        sum.update(bytes);
        let length = bytes.len();
        file.consume(length);
    }
}

/// A checksum of the [`files`] behind a path, which follows their contents and not their
/// names or places.
pub fn checksum(key: &str, path: &Path) -> u32 {
    let mut sum = Hasher::new();
    for file in files(key, path) {
        add_contents(&mut sum, &file);
    }
    sum.finalize()
}

/// Remembers the checksums of paths, as regions and the points of a campaign share files.
#[derive(Default)]
pub struct Checksums(BTreeMap<(Option<String>, PathBuf), u32>);

impl Checksums {
    /// Those of a complete case.
    pub fn of(&mut self, case: &Value) -> Sums {
        let sum = |(key, path): (String, PathBuf)| {
            let kind = key.rsplit('.').next().map(String::from);
            let known = self.0.entry((kind, path.clone()));
            let sum = *known.or_insert_with(|| checksum(&key, &path));
            (key, sum)
        };
        paths(case).into_iter().map(sum).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(files_there: &[(&str, &str)], key: &str, named: &str) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("lib")).unwrap();
        for (name, text) in files_there {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let found = files(key, &folder.path().join(named));
        let name = |file: &PathBuf| file.file_name().unwrap().display().to_string();
        found.iter().map(name).collect()
    }

    #[test]
    fn a_mesh_brings_its_siblings_and_its_data_but_not_a_log() {
        let index = "<Xdmf><DataItem Format='XML'>1 2</DataItem>\
            <DataItem Format=\"HDF\">\n lib/a&amp;b.h5:/data0\n</DataItem>\
            <xi:include href='lib/tags.xmf'/></Xdmf>";
        let there = [
            ("v1.2.belem", ""),
            ("v1.2.BPTS", ""),
            ("v1.2.xdmf", index),
            ("v1.2.log", ""),
            ("v1.2.toml", ""),
            ("v1.msh", ""),
            ("lib/a&b.h5", ""),
            ("lib/tags.xmf", "<DataItem Format='Binary'>t.bin</DataItem>"),
            ("lib/t.bin", ""),
        ];
        let all = [
            "v1.2.BPTS",
            "v1.2.belem",
            "v1.2.xdmf",
            "a&b.h5",
            "tags.xmf",
            "t.bin",
        ];
        assert_eq!(names(&there, "mesh.path", "v1.2"), all);
        assert_eq!(names(&there, "mesh.path", "v1.2.belem"), all[..2]);
        assert_eq!(names(&there, "fibres.path", "v1.2.xdmf"), all[2..]);
    }

    #[test]
    fn imports_are_followed_to_any_depth_and_not_round_a_cycle() {
        let there = [
            (
                "a.cellml",
                "<model><import xlink:href='lib/b%20b.cellml'/></model>",
            ),
            ("a.csv", ""),
            (
                "lib/b b.cellml",
                "<!-- <import href='../a.csv'/> --><c:import x:href='c'>",
            ),
            ("lib/c", "<model><import xlink:href='../a.cellml'/></model>"),
        ];
        let found = names(&there, "region.0.model", "a.cellml");
        assert_eq!(found, ["a.cellml", "b b.cellml", "c"]);
    }
}
