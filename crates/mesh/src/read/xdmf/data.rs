//! The numbers of a `DataItem`: in the XML itself, in an HDF5 file or in a raw one.

use std::fmt::Display;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use roxmltree::Node;

use super::hdf5;
use crate::error::{Error, Result};
use crate::paged::Paged;
use crate::read::bytes::WINDOW;
use crate::read::input::integer;
use crate::read::markup::{self, Outline, number};
use crate::read::vtk::binary::{ByteOrder, Scalar};

pub struct Data<'a> {
    /// The XDMF file.
    path: &'a Path,
    outline: &'a Outline<'a>,
}

/// The first of these attributes that an element has, in lower case; or else nothing.
pub fn attribute_of(node: Node, names: &[&str]) -> String {
    let value = names.iter().find_map(|&name| node.attribute(name));
    value.unwrap_or_default().trim().to_lowercase()
}

fn texts<'a>(node: Node<'a, '_>) -> impl Iterator<Item = &'a str> {
    node.children()
        .filter(Node::is_text)
        .flat_map(|text| text.text())
}

/// The element at a path such as `/Xdmf/Domain/Grid[@Name="mesh"]/Geometry/DataItem[1]`.
fn follow<'a, 'b>(root: Node<'a, 'b>, path: &str) -> Option<Node<'a, 'b>> {
    path.strip_prefix('/')?
        .split('/')
        .try_fold(root, |node, step| {
            let (name, test) = step.split_once('[').unwrap_or((step, "1]"));
            let mut named = node.children().filter(|child| child.has_tag_name(name));
            let test = test.strip_suffix(']')?;
            match test.strip_prefix('@').and_then(|test| test.split_once('=')) {
                Some((key, value)) => named
                    .find(|child| child.attribute(key) == Some(value.trim_matches(['"', '\'']))),
                None => named.nth(test.parse::<usize>().ok()?.checked_sub(1)?),
            }
        })
}

/// The item that one refers to, or itself.
fn resolved<'a, 'b>(item: Node<'a, 'b>) -> Node<'a, 'b> {
    let path = match item.attribute("Reference") {
        Some("XML") => item.text(),
        path => path,
    };
    let found = path.and_then(|path| follow(item.document().root(), path.trim()));
    found.unwrap_or(item)
}

fn dimensions(item: Node) -> Option<Vec<usize>> {
    let words = item.attribute("Dimensions")?.split_whitespace();
    words
        .map(|word| integer(word.as_bytes())?.try_into().ok())
        .collect()
}

fn size(item: Node) -> Option<usize> {
    dimensions(item)?
        .into_iter()
        .try_fold(1, usize::checked_mul)
}

fn scalar(item: Node) -> Option<Scalar> {
    let bytes = number(item, "Precision").unwrap_or(4);
    match (&*attribute_of(item, &["NumberType", "DataType"]), bytes) {
        ("float" | "", 4 | 8) => Some(Scalar::Float(bytes)),
        ("int", 1 | 2 | 4 | 8) => Some(Scalar::Signed(bytes)),
        ("uint", 1 | 2 | 4 | 8) => Some(Scalar::Unsigned(bytes)),
        ("char", _) => Some(Scalar::Signed(1)),
        ("uchar", _) => Some(Scalar::Unsigned(1)),
        _ => None,
    }
}

fn read_raw(path: &Path, item: Node, count: usize) -> std::result::Result<Paged<f64>, String> {
    let scalar = scalar(item).ok_or("the NumberType or Precision of its numbers is unknown")?;
    let byte_order = match &*attribute_of(item, &["Endian"]) {
        "big" => ByteOrder::BigEndian,
        _ => ByteOrder::LittleEndian,
    };
    let mut values = Paged::default();
    let read = std::fs::File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(number(item, "Seek").unwrap_or(0) as u64))?;
        let mut file = file.take(count.saturating_mul(scalar.bytes()) as u64);
        let mut window = Vec::new();
        while (&mut file).take(WINDOW as u64).read_to_end(&mut window)? > 0 {
            values.extend(scalar.decode(&window, byte_order));
            window.clear();
        }
        Ok(values)
    });
    read.map_err(|error| error.to_string())
}

impl<'a> Data<'a> {
    pub fn new(outline: &'a Outline) -> Self {
        Self {
            path: &outline.bytes.path,
            outline,
        }
    }

    pub fn error(&self, node: Node, message: impl Display) -> Error {
        markup::error(
            self.path,
            node,
            message.to_string().replace(char::is_control, " "),
        )
    }

    pub fn is_integer(&self, item: Node) -> bool {
        scalar(resolved(item)).is_some_and(Scalar::is_integer)
    }

    /// The numbers that an item has for each of so many points or cells.
    pub fn components(&self, item: Node, count: usize) -> usize {
        match dimensions(resolved(item)).as_deref() {
            Some(&[all]) if count > 0 && all % count == 0 => all / count,
            Some([_, rest @ ..]) => rest.iter().fold(1, |all, &n| n.saturating_mul(all)),
            _ => 1,
        }
    }

    /// A file that the XDMF file names. If the two have been moved, it is beside that.
    fn file(&self, item: Node, name: &str) -> Result<PathBuf> {
        let beside = |name: &str| self.path.with_file_name("").join(name.trim());
        let paths = [name, name.rsplit(['/', '\\']).next().unwrap_or(name)].map(beside);
        let found = paths.iter().find(|path| path.is_file()).cloned();
        found.ok_or_else(|| {
            let path = paths[0].display();
            self.error(
                item,
                format_args!(
                    "its numbers are in {path}, which is missing: copy the two files together"
                ),
            )
        })
    }

    /// The numbers of an item, of which there must be `needed` if that is known.
    pub fn values(&self, item: Node, needed: Option<usize>) -> Result<Paged<f64>> {
        let item = resolved(item);
        let is_plain = ["", "uniform"].contains(&&*attribute_of(item, &["ItemType"]));
        let Some(count) = size(item).filter(|_| is_plain && !item.has_attribute("Reference"))
        else {
            return Err(self.error(
                item,
                "is no plain array with Dimensions: convert the file with meshio or ParaView",
            ));
        };
        if let Some(needed) = needed.filter(|&needed| needed != count) {
            let message =
                format!("has {count} numbers where its grid needs {needed}: write the file again");
            return Err(self.error(item, message));
        }
        let in_file =
            |path: &Path, why| self.error(item, format_args!("{}: {why}", path.display()));
        let values = match &*attribute_of(item, &["Format"]) {
            "xml" | "" => self.outline.numbers(item),
            "hdf" => {
                let text = String::from_iter(texts(item));
                let Some((file, name)) = text
                    .trim()
                    .rsplit_once(":/")
                    .or(text.trim().rsplit_once(':'))
                else {
                    return Err(self.error(item, "names no data, as `mesh.h5:/points` would"));
                };
                let path = self.file(item, file)?;
                hdf5::read(&path, name, count, needed.is_some()).map_err(|why| in_file(&path, why))
            }
            "binary" => {
                let path = self.file(item, &String::from_iter(texts(item)))?;
                read_raw(&path, item, count).map_err(|why| in_file(&path, why))
            }
            _ => Err(self.error(item, "its Format must be XML, HDF or Binary")),
        }?;
        match values.len() {
            found if found == count => Ok(values),
            found => Err(self.error(
                item,
                format_args!("has {found} numbers where it announces {count}: a count is wrong, or the data is cut short"),
            )),
        }
    }
}
