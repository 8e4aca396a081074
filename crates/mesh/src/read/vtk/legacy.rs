//! The legacy format, versions 1 to 5.1, with its sections in any order.

use super::binary::{ByteOrder, Scalar};
use super::{LINES, POLYGONS, STRIPS, VERTICES};
use crate::error::Result;
use crate::paged::Paged;
use crate::read::arrays::{Heading, Need, Purpose, Wanted};
use crate::read::bytes::WINDOW;
use crate::read::contents::Contents;
use crate::read::input::{Bytes, Input, quote, real};
use crate::read::piece::{Block, Piece};

const INT: Scalar = Scalar::Signed(4);

/// What the arrays that follow belong to.
#[derive(Clone, Copy)]
struct Attributes {
    by_cell: bool,
    count: usize,
}

struct Reader<'a> {
    input: Input<'a>,
    is_binary: bool,
    piece: Piece<'a>,
    /// None before the first are announced.
    attributes: Option<Attributes>,
    /// Those of the last array, whose metadata may name them.
    components: usize,
}

/// The input after the line that names the format.
fn after_header(bytes: &Bytes) -> Option<Input<'_>> {
    let mut input = bytes.input();
    while input.clone().field().is_none() && !input.rest().is_empty() {
        let line = input.end_line().trim_ascii_start().to_ascii_lowercase();
        if (line.strip_prefix(b"#")).is_some_and(|line| line.trim_ascii_start().starts_with(b"vtk"))
        {
            return Some(input);
        }
    }
    None
}

pub fn has_header(bytes: &Bytes) -> bool {
    after_header(bytes).is_some()
}

fn keyword(input: &mut Input) -> Option<Vec<u8>> {
    input.word().map(<[u8]>::to_ascii_uppercase)
}

/// Reads the lines up to the data set's type, and tells whether the file is binary.
fn read_preamble(input: &mut Input) -> Result<bool> {
    // The title can be anything, or blank: the encoding is the word before DATASET.
    let mut is_binary = None;
    for _ in 0..3 {
        match (keyword(input).as_deref(), is_binary) {
            (Some(b"DATASET"), Some(is_binary)) => return Ok(is_binary),
            (Some(b"ASCII"), _) => is_binary = Some(false),
            (Some(b"BINARY"), _) => is_binary = Some(true),
            _ => {}
        }
        input.end_line();
    }
    Err(input.error(
        "a VTK file has a title, ASCII or BINARY, and then DATASET: it is cut short or damaged",
    ))
}

pub fn read(bytes: &Bytes, wanted: Wanted) -> Result<Contents> {
    let mut input = after_header(bytes).unwrap_or_else(|| bytes.input());
    let is_binary = read_preamble(&mut input)?;
    match keyword(&mut input).as_deref() {
        Some(b"UNSTRUCTURED_GRID" | b"POLYDATA") => {}
        other => {
            let what = "UNSTRUCTURED_GRID or POLYDATA (ParaView's Append Datasets makes the first of any data)";
            return Err(input.expected(what, other));
        }
    }
    let mut reader = Reader {
        input,
        is_binary,
        piece: Piece::new(wanted),
        attributes: None,
        components: 0,
    };
    // Those of a grid, then the four lists of polygonal data.
    reader.piece.blocks.resize_with(5, Block::default);
    while let Some(word) = keyword(&mut reader.input) {
        reader.section(&word)?;
    }
    let encoding = if is_binary { "binary" } else { "text" };
    let mut contents = Contents::new(format!("VTK, {encoding}"), &bytes.path);
    let has_cells = reader
        .piece
        .blocks
        .iter()
        .any(|block| !block.ends.is_empty());
    if !has_cells && wanted.purpose != Purpose::Fibres {
        return Err(reader.input.cut_short("any cells"));
    }
    reader.piece.add_to(&mut contents)?;
    Ok(contents)
}

impl<'a> Reader<'a> {
    fn section(&mut self, word: &[u8]) -> Result<()> {
        match word {
            b"POINTS" => {
                let count = self.input.count("points", 3)?;
                let scalar = self.scalar()?;
                self.piece.coordinates = self.values(3 * count, scalar, "coordinates")?.into_vec();
                self.components = 3;
            }
            b"CELL_TYPES" => {
                let count = self.input.count("cell types", 2)?;
                self.piece.blocks[0].types = self.values(count, INT, "cell types")?;
            }
            b"CELLS" => self.cells(0, None)?,
            b"VERTICES" => self.cells(1, Some(VERTICES))?,
            b"LINES" => self.cells(2, Some(LINES))?,
            b"POLYGONS" => self.cells(3, Some(POLYGONS))?,
            b"TRIANGLE_STRIPS" => self.cells(4, Some(STRIPS))?,
            b"POINT_DATA" | b"CELL_DATA" => {
                let count = self.input.integer("the number of entries")?;
                self.attributes = Some(Attributes {
                    by_cell: word == b"CELL_DATA",
                    count: count.clamp(0, u32::MAX.into()) as usize,
                });
            }
            b"FIELD" => {
                self.name()?;
                (0..self.input.count("arrays", 2)?).try_for_each(|_| self.field_array())?;
            }
            b"METADATA" => self.skip_metadata(),
            _ => self.attribute(word)?,
        }
        Ok(())
    }

    fn name(&mut self) -> Result<&'a [u8]> {
        let name = self.input.field();
        name.ok_or_else(|| self.input.expected("a name", None))
    }

    fn scalar(&mut self) -> Result<Scalar> {
        let word = self.input.field();
        (word.and_then(Scalar::named)).ok_or_else(|| self.input.expected("a type of number", word))
    }

    /// Moves past a word if it comes next, without a step into binary data otherwise.
    fn accept(&mut self, word: &[u8]) -> bool {
        let mut ahead = self.input.clone();
        let is_next = keyword(&mut ahead).is_some_and(|next| next == word);
        if is_next {
            self.input = ahead;
        }
        is_next
    }

    /// The numbers that follow this line.
    fn values(&mut self, count: usize, scalar: Scalar, things: &str) -> Result<Paged<f64>> {
        self.scan(count, scalar, things, Need::Yes)
    }

    fn skip_values(&mut self, count: usize, scalar: Scalar, things: &str) -> Result<()> {
        self.scan(count, scalar, things, Need::No).map(drop)
    }

    /// Moves past the numbers that follow this line, and gives them if there is a `need`.
    fn scan(
        &mut self,
        count: usize,
        scalar: Scalar,
        things: &str,
        need: Need,
    ) -> Result<Paged<f64>> {
        let wanted = need != Need::No;
        let bytes = if self.is_binary { scalar.bytes() } else { 2 };
        self.input
            .fits(count.try_into().unwrap_or(i64::MAX), things, bytes)?;
        let mut values = Paged::default();
        if self.is_binary {
            self.input.end_line();
            self.input.clone().take(count * bytes, things)?;
            for start in (0..=count * bytes).step_by(WINDOW) {
                let data = self.input.take(WINDOW.min(count * bytes - start), things)?;
                values.extend(scalar.decode(if wanted { data } else { &[] }, ByteOrder::BigEndian));
            }
            return Ok(values);
        }
        for _ in 0..count {
            let word = self.input.word();
            match word.map(|word| if wanted { real(word) } else { Some(0.0) }) {
                Some(Some(value)) => values.extend(wanted.then_some(value)),
                _ => {
                    return Err(self
                        .input
                        .expected(format_args!("the last of {count} {things}"), word));
                }
            }
        }
        Ok(values)
    }

    /// It ends with a blank line, but a component without a name has one too.
    fn skip_metadata(&mut self) {
        self.input.end_line();
        while let line @ [_, ..] = self.input.end_line().trim_ascii() {
            if line.eq_ignore_ascii_case(b"COMPONENT_NAMES") {
                let lines = self.components.min(self.input.rest().len());
                (0..lines).for_each(|_| _ = self.input.end_line());
            }
        }
    }

    fn cells(&mut self, block: usize, implied: Option<u8>) -> Result<()> {
        let count = self.input.count("cells", 2)?;
        let size = self.input.count("entries of cells", 2)?;
        let (mut connectivity, mut ends): (Paged<f64>, Paged<f64>);
        self.components = 1;
        if self.accept(b"OFFSETS") {
            let scalar = self.scalar()?;
            ends = self
                .values(count, scalar, "offsets")?
                .iter()
                .skip(1)
                .collect();
            if self.accept(b"METADATA") {
                self.skip_metadata();
            }
            if !self.accept(b"CONNECTIVITY") {
                let word = self.input.word();
                return Err(self.input.expected("CONNECTIVITY", word));
            }
            let scalar = self.scalar()?;
            connectivity = self.values(size, scalar, "nodes of cells")?;
        } else {
            // Each cell's nodes follow their count.
            let place = self.input.clone();
            let entries = self.values(size, INT, "entries of cells")?;
            let mut rest = entries.iter();
            let mut left = size;
            (connectivity, ends) = Default::default();
            while let Some(nodes) = rest.next().map(|nodes| nodes as usize)
                && nodes < left
            {
                left -= nodes + 1;
                connectivity.extend(rest.by_ref().take(nodes));
                ends.push(connectivity.len() as f64);
            }
            if ends.len() != count || connectivity.len() + count != size {
                return Err(place.error(format_args!(
                    "the {size} entries that follow do not make up {count} cells: a count is wrong"
                )));
            }
        }
        let block = &mut self.piece.blocks[block];
        if let Some(code) = implied {
            block.types = std::iter::repeat_n(code.into(), ends.len()).collect();
        }
        (block.connectivity, block.ends) = (connectivity, ends);
        Ok(())
    }

    fn array(
        &mut self,
        name: &[u8],
        [components, count]: [usize; 2],
        scalar: Scalar,
    ) -> Result<()> {
        let things = format!("values of {}", quote(name));
        let heading = Heading {
            name: String::from_utf8_lossy(name).replace("%20", " "),
            components,
            by_cell: self.attributes.is_some_and(|attributes| attributes.by_cell),
            is_integer: scalar.is_integer(),
        };
        let need = (self.attributes).map_or(Need::No, |_| self.piece.arrays.need(&heading));
        let start = self.input.clone();
        let count = components.saturating_mul(count);
        let values = self.scan(count, scalar, &things, need);
        if values.is_err() {
            // The array may be of no use, and what follows it still is.
            self.input = start;
            self.skip_values(count, scalar, &things)?;
        }
        self.piece.arrays.keep(heading, need, values)
    }

    /// An array whose type is next on the line, and may be of bits or strings.
    fn typed_array(
        &mut self,
        name: &[u8],
        shape: impl FnOnce(&mut Self) -> Result<[usize; 2]>,
    ) -> Result<()> {
        let kind = self.name()?.to_ascii_lowercase();
        let shape = shape(self)?;
        let count = shape[0].saturating_mul(shape[1]);
        self.components = shape[0];
        let byte = Scalar::Unsigned(1);
        match &kind[..] {
            b"bit" if self.is_binary => self.skip_values(count.div_ceil(8), byte, "bytes"),
            b"bit" => self.array(name, shape, byte),
            b"string" | b"utf8_string" => self.skip_strings(count),
            _ => match Scalar::named(&kind) {
                Some(scalar) => self.array(name, shape, scalar),
                None => Err(self.input.expected("a type of number", Some(&kind))),
            },
        }
    }

    /// A line each, or in binary after a length whose first two bits tell its own size.
    fn skip_strings(&mut self, count: usize) -> Result<()> {
        self.input
            .fits(count.try_into().unwrap_or(i64::MAX), "strings", 1)?;
        self.input.end_line();
        for _ in 0..count {
            if !self.is_binary {
                self.input.end_line();
                continue;
            }
            let first = self.input.take(1, "a string")?[0];
            let rest = self.input.take((8 >> (first >> 6)) - 1, "a string")?;
            let length =
                (rest.iter()).fold(usize::from(first & 0x3f), |n, &b| n << 8 | usize::from(b));
            self.input.take(length, "a string")?;
        }
        Ok(())
    }

    fn field_array(&mut self) -> Result<()> {
        if self.accept(b"METADATA") {
            self.skip_metadata();
        }
        self.input.seek();
        let name = self.name()?;
        if name == b"NULL_ARRAY" {
            return Ok(());
        }
        let shape = [
            self.input.count("components", 0)?,
            self.input.integer("a count")? as usize,
        ];
        self.typed_array(name, |_| Ok(shape))
    }

    fn attribute(&mut self, word: &[u8]) -> Result<()> {
        let unknown = self.input.expected(
            "the name of a section (is a count above too small?)",
            Some(word),
        );
        let Some(Attributes { count, .. }) = self.attributes else {
            return Err(unknown);
        };
        let colour = if self.is_binary {
            Scalar::Unsigned(1)
        } else {
            Scalar::Float(4)
        };
        let components = match word {
            b"SCALARS" => {
                let name = self.name()?;
                return self.typed_array(name, |reader| {
                    let components = reader.input.optional_integer("the number of components")?;
                    if reader.accept(b"LOOKUP_TABLE") {
                        reader.name()?;
                    }
                    Ok([components.unwrap_or(1) as usize, count])
                });
            }
            b"COLOR_SCALARS" | b"LOOKUP_TABLE" => {
                self.name()?;
                let each = if word == b"LOOKUP_TABLE" { 4 } else { count };
                let values = self.input.count("colours", 1)?.saturating_mul(each);
                return self.skip_values(values, colour, "colours");
            }
            b"TEXTURE_COORDINATES" => None,
            b"GLOBAL_IDS" | b"PEDIGREE_IDS" | b"EDGE_FLAGS" => Some(1),
            b"VECTORS" | b"NORMALS" => Some(3),
            b"TENSORS6" => Some(6),
            b"TENSORS" => Some(9),
            _ => return Err(unknown),
        };
        let name = self.name()?;
        let components = components.map_or_else(|| self.input.count("components", 1), Ok)?;
        self.typed_array(name, |_| Ok([components, count]))
    }
}
