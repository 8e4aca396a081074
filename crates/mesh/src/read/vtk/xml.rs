//! The XML formats `.vtu` and `.vtp`: as text, in base64 or appended, and compressed or not.

use std::fmt::Display;
use std::path::Path;

use roxmltree::Node;

use super::binary::{ByteOrder, Compressor, Encoding, Scalar, Source};
use super::{LINES, POLYGONS, STRIPS, VERTICES};
use crate::error::{Error, Result};
use crate::paged::Paged;
use crate::read::arrays::{Heading, Need, Wanted};
use crate::read::contents::Contents;
use crate::read::input::{Bytes, find, quote};
use crate::read::markup::{self, Outline, children, number};
use crate::read::piece::{Block, Piece};

/// The lists of cells that a piece can have, with the attribute that counts each.
const LISTS: [(&str, &str, Option<u8>); 5] = [
    ("Cells", "NumberOfCells", None),
    ("Verts", "NumberOfVerts", Some(VERTICES)),
    ("Lines", "NumberOfLines", Some(LINES)),
    ("Polys", "NumberOfPolys", Some(POLYGONS)),
    ("Strips", "NumberOfStrips", Some(STRIPS)),
];

struct Reader<'a> {
    path: &'a Path,
    outline: &'a Outline<'a>,
    encoding: Encoding,
    appended: &'a [u8],
    /// If appended data is in base64: where each array begins, rising.
    base64_offsets: Option<Vec<usize>>,
}

/// Splits a file into well-formed XML and the appended data, which is not.
fn split(bytes: &Bytes) -> (Outline<'_>, &[u8]) {
    let end_of_tag =
        (bytes.find(0, b"<AppendedData")).and_then(|at| Some(bytes.find(at, b">")? + 1));
    let Some((head, rest)) = end_of_tag.map(|at| bytes.split_at(at)) else {
        let end = bytes.iter().rposition(|byte| ![0, 0x1a].contains(byte));
        return (Outline::new(bytes, end.map_or(0, |at| at + 1)), &[]);
    };
    let mut outline = Outline::new(bytes, head.len());
    if !head.ends_with(b"/>") {
        outline.xml += "</AppendedData>";
    }
    outline.xml += "</VTKFile>";
    (
        outline,
        find(rest, b"_").map_or(&[][..], |at| &rest[at + 1..]),
    )
}

pub fn read(bytes: &Bytes, wanted: Wanted) -> Result<Contents> {
    let path = &bytes.path;
    let (outline, appended) = split(bytes);
    let document = markup::parse(path, &outline.xml)?;
    let root = document.root_element();
    let reader = Reader::new(&outline, root, appended)?;
    let data_sets = ["UnstructuredGrid", "PolyData"]
        .into_iter()
        .flat_map(|name| children(root, name));
    let mut contents = Contents::new("VTK, XML", path);
    let mut pieces = data_sets.flat_map(|set| children(set, "Piece")).peekable();
    if pieces.peek().is_none() {
        let found = root.attribute("type").unwrap_or(root.tag_name().name());
        return Err(reader.error(
            root,
            format_args!(
                "{} has no piece of an UnstructuredGrid or PolyData: save it as one .vtu file",
                quote(found.as_bytes())
            ),
        ));
    }
    pieces.try_for_each(|piece| reader.piece(piece, wanted)?.add_to(&mut contents))?;
    Ok(contents)
}

impl<'a> Reader<'a> {
    fn new(outline: &'a Outline, root: Node, appended: &'a [u8]) -> Result<Self> {
        let path = &outline.bytes.path;
        let compressor = match root.attribute("compressor").unwrap_or_default() {
            "" => None,
            "vtkZLibDataCompressor" => Some(Compressor::Zlib),
            "vtkLZ4DataCompressor" => Some(Compressor::Lz4),
            "vtkLZMADataCompressor" => Some(Compressor::Lzma),
            other => {
                let name = quote(other.as_bytes());
                return Err(Error::in_file(
                    path,
                    format_args!("the compressor {name} is not supported: use zlib, LZ4 or LZMA"),
                ));
            }
        };
        let is_base64 =
            children(root, "AppendedData").any(|data| data.attribute("encoding") == Some("base64"));
        let base64_offsets = is_base64.then(|| {
            let offsets = root.descendants().filter_map(|node| number(node, "offset"));
            let start = outline.bytes.len() - appended.len();
            let end = outline.bytes.find(start, b"<").map(|end| end - start);
            let mut offsets = Vec::from_iter(offsets.chain(end));
            offsets.sort_unstable();
            offsets
        });
        Ok(Self {
            path,
            outline,
            encoding: Encoding {
                byte_order: match root.attribute("byte_order") {
                    Some("BigEndian") => ByteOrder::BigEndian,
                    _ => ByteOrder::LittleEndian,
                },
                header: if root
                    .attribute("header_type")
                    .is_some_and(|name| name.ends_with("64"))
                {
                    8
                } else {
                    4
                },
                compressor,
            },
            appended,
            base64_offsets,
        })
    }

    fn error(&self, node: Node, message: impl Display) -> Error {
        markup::error(self.path, node, message)
    }

    /// The numbers of a `DataArray`, of which there must be `count` if that is known.
    fn values(&self, array: Node, count: Option<usize>) -> Result<Paged<f64>> {
        let format = array.attribute("format").unwrap_or("ascii").to_lowercase();
        let values = if format == "ascii" {
            self.outline.numbers(array)?
        } else {
            let name = array.attribute("type").unwrap_or_default().as_bytes();
            let scalar = Scalar::named(name).ok_or_else(|| {
                self.error(array, format_args!("{} is no type of number", quote(name)))
            })?;
            let offset = number(array, "offset").unwrap_or(0);
            let appended = |end: usize| {
                let data = self.appended.get(offset..end.min(self.appended.len()));
                self.outline.bytes.windows_of(data.unwrap_or_default())
            };
            let source = match (format == "appended", &self.base64_offsets) {
                (false, _) => Source::base64(self.outline.text(array)),
                (true, None) => Source::raw(appended(usize::MAX)),
                (true, Some(offsets)) => {
                    let next = offsets.iter().find(|&&other| other > offset);
                    Source::base64(appended(*next.unwrap_or(&usize::MAX)))
                }
            };
            self.encoding.decode(scalar, source).map_err(|cause| {
                self.error(array, format_args!("{cause}: copy or write the file again"))
            })?
        };
        match count {
            Some(count) if count != values.len() => Err(self.error(array, format_args!(
                "has {} numbers where its piece announces {count}: a count is wrong, or the data is cut short",
                values.len()
            ))),
            _ => Ok(values),
        }
    }

    /// The array called `name`, or with no name the first, in a piece's section.
    fn required(
        &self,
        piece: Node,
        section: &'static str,
        name: Option<&str>,
        count: Option<usize>,
    ) -> Result<Paged<f64>> {
        let mut arrays =
            children(piece, section).flat_map(|section| children(section, "DataArray"));
        let is_called = |array: &Node, name| {
            array
                .attribute("Name")
                .is_some_and(|n| n.eq_ignore_ascii_case(name))
        };
        match arrays.find(|array| name.is_none_or(|name| is_called(array, name))) {
            Some(array) => self.values(array, count),
            None => Err(self.error(
                piece,
                format_args!("its {section} have no {}", name.unwrap_or("DataArray")),
            )),
        }
    }

    fn piece<'w>(&self, node: Node, wanted: Wanted<'w>) -> Result<Piece<'w>> {
        let mut piece = Piece::new(wanted);
        let count = |attribute| match node.attribute(attribute) {
            None => Ok(0),
            Some(text) => number(node, attribute).ok_or_else(|| {
                self.error(
                    node,
                    format_args!("{attribute} cannot be {}", quote(text.as_bytes())),
                )
            }),
        };
        let points = count("NumberOfPoints")?;
        if points == 0 {
            return Ok(piece);
        }
        piece.coordinates = self
            .required(node, "Points", None, Some(points.saturating_mul(3)))?
            .into_vec();
        for (section, attribute, implied) in LISTS {
            let cells @ 1.. = count(attribute)? else {
                continue;
            };
            let array = |name, count| self.required(node, section, Some(name), count);
            let ends = array("offsets", Some(cells))?;
            piece.blocks.push(Block {
                connectivity: array("connectivity", None)?,
                types: implied.map_or_else(
                    || array("types", Some(cells)),
                    |code| Ok(std::iter::repeat_n(code.into(), cells).collect()),
                )?,
                ends,
            });
        }
        for (section, by_cell) in [("PointData", false), ("CellData", true)] {
            for array in children(node, section).flat_map(|section| children(section, "DataArray"))
            {
                let name = array.attribute("Name").unwrap_or_default().to_owned();
                let components = number(array, "NumberOfComponents").unwrap_or(1);
                let scalar = array
                    .attribute("type")
                    .and_then(|name| Scalar::named(name.as_bytes()));
                let heading = Heading {
                    name,
                    components,
                    by_cell,
                    is_integer: scalar.is_some_and(Scalar::is_integer),
                };
                let need = piece.arrays.need(&heading);
                if need != Need::No {
                    piece.arrays.keep(heading, need, self.values(array, None))?;
                }
            }
        }
        Ok(piece)
    }
}
