//! Mesh files. Each format's reader lists what a file holds; `clean` checks and repairs that.

mod arrays;
mod bytes;
mod carp;
mod clean;
mod contents;
mod fibre_columns;
mod fibres;
mod gmsh;
mod input;
mod lines;
mod list;
mod markup;
mod numbering;
mod piece;
pub mod scalars;
mod settle;
mod tetgen;
mod vtk;
mod xdmf;

use std::path::{Path, PathBuf};

use crate::Fibres;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::serial::SerialMesh;
use arrays::{Purpose, Wanted};
use contents::Contents;
use input::{Bytes, find};
pub use list::NodeList;
pub use numbering::Numbers;

/// A mesh as read, in the file's unit.
pub struct File {
    pub format: String,
    pub serial: SerialMesh,
    pub numbers: Numbers,
    /// Where the fibres came from, if from a file.
    pub fibres: Option<String>,
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
}

impl File {
    /// A mesh that is built in, as if it had been read.
    pub fn generated(serial: SerialMesh) -> Self {
        Self {
            format: String::new(),
            numbers: Numbers::from_zero(serial.points.len() as u64),
            serial,
            fibres: None,
            notices: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Merges coincident nodes or warns of them, as `merge` says, and leaves out duplicate elements.
    /// `unit` follows a place in messages.
    pub fn mend(&mut self, merge: Option<bool>, unit: &str) {
        let serial = &mut self.serial;
        let twins = match merge {
            Some(false) => Vec::new(),
            _ => serial.coincident_nodes(),
        };
        if merge == Some(true) {
            serial.merge(&twins);
            (self.notices).push(format!(
                "mesh.merge joins coincident nodes ({})",
                twins.len()
            ));
        } else if let Some(&[node, first]) = twins.first() {
            let [x, y, z] = serial.points[first as usize].map(|x| x as f32);
            let [first, node] = [first, node].map(|node| serial.in_file[node as usize][1]);
            self.warnings.push(format!(
                "coincident nodes ({}) are not joined, so no current passes between them; the first are {first} and {node} at ({x}, {y}, {z}){unit}: set mesh.merge = true to merge them, or false if the cut is meant",
                twins.len()
            ));
        }
        let duplicates = serial.remove_duplicates();
        if !duplicates.is_empty() {
            let count = duplicates.len();
            (self.notices).push(format!("duplicate elements are left out ({count})"));
        }
        if let Some([kept, other]) = duplicates.into_iter().find(|[kept, other]| kept != other) {
            self.warnings.push(format!(
                "an element is listed with tag {kept} and again with tag {other}; each duplicate keeps the tag that comes first, unless mesh.exclude leaves that out"
            ));
        }
        serial.compact();
    }
}

const FORMATS: &str = "Gmsh (.msh), CARP (.pts and .elem), VTK (.vtk, .vtu, .vtp), XDMF (.xdmf) or TetGen (.node and .ele)";

pub fn read(path: &Path, choice: &Fibres, options: &Options) -> Result<File> {
    let purpose = match choice {
        Fibres::Own => Purpose::MeshAndFibres,
        _ => Purpose::Mesh,
    };
    let wanted = Wanted::new(purpose, options.arrays);
    let mut contents = contents(path, wanted)?;
    wanted.require_names(&contents.path, &contents)?;
    if let Fibres::File(path) = choice {
        fibres::read(
            path,
            Wanted::new(Purpose::Fibres, options.arrays),
            &mut contents,
        )?;
    }
    clean::clean(contents, choice, options)
}

fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// The file called `stem` with this extension, in either case, if it exists.
fn beside(stem: &Path, extension: &str) -> Option<PathBuf> {
    let names = [extension.to_owned(), extension.to_uppercase()];
    let mut paths = names.iter().map(|name| stem.with_added_extension(name));
    paths.find(|path| path.is_file())
}

/// Loads one of the files that make up a mesh.
fn companion(stem: &Path, extension: &str) -> Result<Bytes> {
    Bytes::load(&beside(stem, extension).unwrap_or_else(|| stem.with_added_extension(extension)))
}

fn contents(path: &Path, wanted: Wanted) -> Result<Contents> {
    let stem = path.with_extension("");
    match extension(path).as_str() {
        "pts" | "elem" | "lon" | "bpts" | "belem" | "blon" => carp::read(path, wanted),
        "node" | "ele" | "face" | "edge" | "axi" | "ortho" => tetgen::read(&stem, wanted),
        _ if path.is_file() => single_file(&Bytes::load(path)?, wanted),
        _ => contents(&completed(path)?, wanted),
    }
}

/// The file that a name without an extension stands for. CARP and TetGen name their meshes so.
fn completed(stem: &Path) -> Result<PathBuf> {
    let first = |extensions: &[&str]| extensions.iter().find_map(|name| beside(stem, name));
    let found = ["msh", "vtu", "vtk", "vtp"].map(|extension| beside(stem, extension));
    let mut found = Vec::from_iter(found.into_iter().flatten());
    if found.is_empty() {
        found.extend(first(&["xdmf", "xmf"]));
    }
    let cause = match (
        first(&["elem", "ele", "pts", "node", "belem", "bpts"]),
        &found[..],
    ) {
        (Some(path), _) => return Ok(path),
        (None, [path]) => return Ok(path.clone()),
        (None, [one, other, ..]) => format!(
            "may mean {} or {}: give its extension",
            one.display(),
            other.display()
        ),
        (None, []) => match std::fs::metadata(stem) {
            Ok(kind) if kind.is_dir() => format!("is a folder: name a file of {FORMATS}"),
            Ok(_) => "cannot be read: not a regular file".into(),
            Err(error) => format!("cannot be read: {error}"),
        },
    };
    Err(Error::in_file(stem, cause))
}

/// A format that shows in the file's first words.
fn single_file(bytes: &Bytes, wanted: Wanted) -> Result<Contents> {
    let head = bytes.trim_ascii_start();
    let is_gmsh = (bytes.input().word()).is_some_and(|word| word.starts_with(b"$"));
    let of_vtk = |contents| Contents {
        line_meaning: contents::Meaning::Either,
        ..contents
    };
    if is_gmsh {
        gmsh::read(bytes, wanted)
    } else if head.starts_with(b"<") && find(&head[..head.len().min(4096)], b"<Xdmf").is_some() {
        xdmf::read(bytes, wanted).map(of_vtk)
    } else if head.starts_with(b"<") {
        vtk::xml::read(bytes, wanted).map(of_vtk)
    } else if vtk::legacy::has_header(bytes) {
        vtk::legacy::read(bytes, wanted).map(of_vtk)
    } else {
        let cause = match head {
            [] => "is empty".into(),
            [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => "is an archive: unpack it".into(),
            [0x89, b'H', b'D', b'F', ..] => {
                "is an HDF5 file: name the .xdmf file that describes it".into()
            }
            _ if head.starts_with(b"version https://git-lfs") => {
                "is a Git LFS pointer: fetch the mesh with `git lfs pull`".into()
            }
            _ => format!("does not begin as a mesh does: convert it to {FORMATS}"),
        };
        Err(Error::in_file(&bytes.path, cause))
    }
}
