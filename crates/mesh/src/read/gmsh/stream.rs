//! Numbers from a Gmsh file, whether it is text or binary.

use crate::Point;
use crate::error::Result;
use crate::read::input::{Input, quote};

pub struct Stream<'a> {
    pub input: Input<'a>,
    pub is_version_4: bool,
    pub is_binary: bool,
    is_swapped: bool,
    /// Of a count or a node's number in version 4.
    size_bytes: i64,
}

impl<'a> Stream<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self {
            input,
            is_version_4: false,
            is_binary: false,
            is_swapped: false,
            size_bytes: 8,
        }
    }

    /// Reads `$MeshFormat`, and returns the format's name.
    pub fn read_format(&mut self) -> Result<String> {
        self.input.seek();
        let written = self.input.clone().field().unwrap_or_default();
        let version = self.input.real("the format's version")?;
        self.is_version_4 = version == 4.1;
        if !self.is_version_4 && !(2.0..3.0).contains(&version) {
            return Err(self.input.error(format_args!(
                "version {} is not supported, only 2.2 and 4.1: save it again with `gmsh -format msh41`",
                quote(written)
            )));
        }
        self.is_binary = self.input.integer("0 for text or 1 for binary")? != 0;
        self.size_bytes = self.input.integer("the size of a number")?;
        if self.is_binary && self.size_bytes != 8 && !(self.is_version_4 && self.size_bytes == 4) {
            return Err(self.input.error("the size of a number must be 8"));
        }
        self.input.end_line();
        if self.is_binary {
            self.is_swapped = match i32::from_le_bytes(self.bytes("the byte order")?) {
                1 => false,
                0x0100_0000 => true,
                _ => return Err(self.input.error("the mark of the byte order is damaged")),
            };
        }
        let encoding = if self.is_binary { "binary" } else { "text" };
        Ok(format!("Gmsh {version}, {encoding}"))
    }

    /// Least significant first.
    #[inline]
    fn bytes<const N: usize>(&mut self, what: &str) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.input.take(N, what)?);
        if self.is_swapped {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn begin_row(&mut self) {
        if !self.is_binary {
            self.input.seek();
        }
    }

    /// Passes over any extra columns.
    pub fn end_row(&mut self) {
        if !self.is_binary {
            self.input.end_line();
        }
    }

    pub fn int(&mut self, what: &str) -> Result<i64> {
        match self.is_binary {
            true => Ok(i32::from_le_bytes(self.bytes(what)?).into()),
            false => self.input.integer(what),
        }
    }

    /// A count or a number of a node or element, which is wider in version 4.
    pub fn size(&mut self, what: &str) -> Result<i64> {
        match self.is_binary && self.is_version_4 && self.size_bytes == 8 {
            true => Ok(i64::from_le_bytes(self.bytes(what)?)),
            false => self.int(what),
        }
    }

    pub fn real(&mut self, what: &str) -> Result<f64> {
        if !self.is_binary {
            return self.input.real(what);
        }
        match f64::from_le_bytes(self.bytes(what)?) {
            number if number.is_finite() => Ok(number),
            number => Err(self.input.error(format_args!("{what} is {number}"))),
        }
    }

    pub fn point(&mut self) -> Result<Point> {
        let mut coordinate = || self.real("a coordinate");
        Ok([coordinate()?, coordinate()?, coordinate()?])
    }

    /// Passes over at most a bounding box of numbers that need not be finite.
    pub fn skip_reals(&mut self, count: i64) -> Result<()> {
        for _ in 0..count.min(6) {
            match self.is_binary {
                true => _ = self.input.take(8, "a coordinate")?,
                false => _ = self.input.field(),
            }
        }
        Ok(())
    }

    /// A count of things that take at least `bytes` each.
    pub fn count(&mut self, things: &str, bytes: usize) -> Result<usize> {
        let count = self.size(&format!("the number of {things}"))?;
        self.input.fits(count, things, bytes)
    }

    /// A count on a line of its own, even in a binary file.
    pub fn text_count(&mut self, things: &str, bytes: usize) -> Result<usize> {
        self.input.seek();
        let count = self.input.count(things, bytes)?;
        self.input.end_line();
        Ok(count)
    }

    /// The head of a section of version 4: its blocks, and the things in all of them.
    pub fn blocks(&mut self, things: &str, bytes: usize) -> Result<(usize, usize)> {
        self.begin_row();
        let counts = (self.count("blocks", 8)?, self.count(things, bytes)?);
        self.size("the least number")?;
        self.size("the greatest number")?;
        self.end_row();
        Ok(counts)
    }

    /// The head of a block: its entity's dimension and number, a third number, and its count.
    pub fn block(&mut self, things: &str, bytes: usize) -> Result<([i64; 3], usize)> {
        self.begin_row();
        let mut number = || self.int("the head of a block");
        let head = (
            [number()?, number()?, number()?],
            self.count(things, bytes)?,
        );
        self.end_row();
        Ok(head)
    }

    pub fn check_total(&self, things: &str, announced: usize, found: usize) -> Result<()> {
        match announced == found {
            true => Ok(()),
            false => Err(self.input.error(format_args!(
                "the section announces {announced} {things}, but its blocks have {found}"
            ))),
        }
    }
}
