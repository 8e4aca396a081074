//! The XML formats `.vtu` and `.vtp`: as text, in base64 or appended, and compressed or not.

use std::fmt::Display;
use std::path::Path;

use roxmltree::Node;

use super::binary::{Compressor, Encoding, Scalar, from_base64};
use super::{LINES, POLYGONS, STRIPS, VERTICES};
use crate::error::{Error, Result};
use crate::read::arrays::{Heading, Need, Wanted};
use crate::read::contents::Contents;
use crate::read::input::{Bytes, find, quote, real};
use crate::read::markup::{self, children, number};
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
    encoding: Encoding,
    appended: &'a [u8],
    /// If appended data is in base64: where each array begins, rising.
    base64_offsets: Option<Vec<usize>>,
}

/// Splits a file into well-formed XML and the appended data, which is not.
fn split(data: &[u8]) -> (String, &[u8]) {
    let xml = |head: &[u8]| String::from_utf8_lossy(head).into_owned();
    let end_of_tag =
        find(data, b"<AppendedData").and_then(|at| Some(at + find(&data[at..], b">")? + 1));
    let Some((head, rest)) = end_of_tag.map(|at| data.split_at(at)) else {
        let end = data.iter().rposition(|byte| ![0, 0x1a].contains(byte));
        return (xml(&data[..end.map_or(0, |at| at + 1)]), &[]);
    };
    let closing = if head.ends_with(b"/>") {
        ""
    } else {
        "</AppendedData>"
    };
    let appended = find(rest, b"_").map_or(&[][..], |at| &rest[at + 1..]);
    (xml(head) + closing + "</VTKFile>", appended)
}

pub fn read(bytes: &Bytes, wanted: Wanted) -> Result<Contents> {
    let path = &bytes.path;
    let (text, appended) = split(&bytes.data);
    let document = markup::parse(path, &text)?;
    let root = document.root_element();
    let reader = Reader::new(path, root, appended)?;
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
    fn new(path: &'a Path, root: Node, appended: &'a [u8]) -> Result<Self> {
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
            let mut offsets = Vec::from_iter(offsets.chain(find(appended, b"<")));
            offsets.sort_unstable();
            offsets
        });
        Ok(Self {
            path,
            encoding: Encoding {
                is_big_endian: root.attribute("byte_order") == Some("BigEndian"),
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
    fn values(&self, array: Node, count: Option<usize>) -> Result<Vec<f64>> {
        let texts = || {
            array
                .children()
                .filter(Node::is_text)
                .filter_map(|node| node.text())
        };
        let format = array.attribute("format").unwrap_or("ascii").to_lowercase();
        let values = if format == "ascii" {
            let words = texts().flat_map(str::split_whitespace).map(str::as_bytes);
            let unreadable = |word| {
                self.error(
                    array,
                    format_args!("expected a number, found {}", quote(word)),
                )
            };
            words
                .map(|word| real(word).ok_or_else(|| unreadable(word)))
                .collect::<Result<_>>()?
        } else {
            let name = array.attribute("type").unwrap_or_default().as_bytes();
            let scalar = Scalar::named(name).ok_or_else(|| {
                self.error(array, format_args!("{} is no type of number", quote(name)))
            })?;
            let decode = |data: &[u8]| self.encoding.decode(scalar, data);
            let offset = number(array, "offset").unwrap_or(0);
            let appended = |end: usize| {
                (self.appended.get(offset..end.min(self.appended.len()))).unwrap_or_default()
            };
            let values = match (format == "appended", &self.base64_offsets) {
                (false, _) => from_base64(texts().collect::<String>().as_bytes())
                    .and_then(|data| decode(&data)),
                (true, None) => decode(appended(usize::MAX)),
                (true, Some(offsets)) => {
                    let next = offsets.iter().find(|&&other| other > offset);
                    from_base64(appended(*next.unwrap_or(&usize::MAX)))
                        .and_then(|data| decode(&data))
                }
            };
            values.map_err(|cause| {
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
    ) -> Result<Vec<f64>> {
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
        piece.coordinates = self.required(node, "Points", None, Some(points.saturating_mul(3)))?;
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
                    |code| Ok(vec![code.into(); cells]),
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
