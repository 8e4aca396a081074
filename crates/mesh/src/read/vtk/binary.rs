//! VTK's binary numbers, and the encodings that XML files wrap them in.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::paged::Paged;
use crate::read::bytes::WINDOW;

/// A type of number, with its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

#[derive(Clone, Copy)]
pub enum ByteOrder {
    LittleEndian,
    BigEndian,
}

#[derive(Clone, Copy)]
pub enum Compressor {
    Zlib,
    Lz4,
    Lzma,
}

/// How an XML file stores its arrays.
#[derive(Clone, Copy)]
pub struct Encoding {
    pub byte_order: ByteOrder,
    /// The bytes of each number in an array's header.
    pub header: usize,
    pub compressor: Option<Compressor>,
}

const CUT_SHORT: &str = "its data is cut short";
const DAMAGED: &str = "its compressed data is damaged";

impl Scalar {
    /// From its name in either format.
    pub fn named(name: &[u8]) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        Some(match name.strip_prefix(b"vtktype").unwrap_or(&name) {
            b"char" | b"signed_char" | b"int8" => Self::Signed(1),
            b"short" | b"int16" => Self::Signed(2),
            b"int" | b"vtkidtype" | b"int32" => Self::Signed(4),
            b"long" | b"long_long" | b"int64" => Self::Signed(8),
            b"unsigned_char" | b"uint8" => Self::Unsigned(1),
            b"unsigned_short" | b"uint16" => Self::Unsigned(2),
            b"unsigned_int" | b"uint32" => Self::Unsigned(4),
            b"unsigned_long" | b"unsigned_long_long" | b"uint64" => Self::Unsigned(8),
            b"float" | b"float32" => Self::Float(4),
            b"double" | b"float64" => Self::Float(8),
            _ => return None,
        })
    }

    pub fn is_integer(self) -> bool {
        !matches!(self, Self::Float(_))
    }

    pub fn bytes(self) -> usize {
        let (Self::Signed(bytes) | Self::Unsigned(bytes) | Self::Float(bytes)) = self;
        bytes
    }

    pub fn decode(self, data: &[u8], byte_order: ByteOrder) -> impl Iterator<Item = f64> {
        let spare = 64 - 8 * self.bytes();
        let value = move |bytes: &[u8]| {
            let bits = unsigned(bytes, byte_order);
            match self {
                Self::Signed(_) => ((bits << spare) as i64 >> spare) as f64,
                Self::Unsigned(_) => bits as f64,
                Self::Float(4) => f32::from_bits(bits as u32).into(),
                Self::Float(_) => f64::from_bits(bits),
            }
        };
        data.chunks_exact(self.bytes()).map(value)
    }
}

#[inline]
fn unsigned(bytes: &[u8], byte_order: ByteOrder) -> u64 {
    let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    match byte_order {
        ByteOrder::BigEndian => bytes.iter().fold(0, append),
        ByteOrder::LittleEndian => bytes.iter().rev().fold(0, append),
    }
}

/// The bytes of an array, from windows of its file.
pub struct Source<'a> {
    windows: Box<dyn Iterator<Item = &'a [u8]> + 'a>,
    /// If they are in base64: the letters that do not yet make a group of four.
    letters: Option<Vec<u8>>,
    ready: Vec<u8>,
    taken: usize,
}

impl<'a> Source<'a> {
    pub fn raw(windows: impl Iterator<Item = &'a [u8]> + 'a) -> Self {
        Self {
            windows: Box::new(windows),
            letters: None,
            ready: Vec::new(),
            taken: 0,
        }
    }

    pub fn base64(windows: impl Iterator<Item = &'a [u8]> + 'a) -> Self {
        // The last group need not be padded.
        Self {
            letters: Some(Vec::new()),
            ..Self::raw(windows.chain([&b"="[..]]))
        }
    }

    fn take(&mut self, length: usize) -> Result<&[u8], &'static str> {
        while self.ready.len() - self.taken < length {
            self.ready.drain(..std::mem::take(&mut self.taken));
            let window = self.windows.next().ok_or(CUT_SHORT)?;
            let Some(letters) = &mut self.letters else {
                self.ready.extend_from_slice(window);
                continue;
            };
            letters.extend(window.iter().filter(|byte| !byte.is_ascii_whitespace()));
            // The header and the data may each have their own padding.
            let open = letters
                .iter()
                .rev()
                .take_while(|&&byte| byte != b'=')
                .count();
            let whole = letters.len() - open % 4;
            for run in letters[..whole].split(|&byte| byte == b'=') {
                (STANDARD_NO_PAD.decode_vec(run, &mut self.ready))
                    .map_err(|_| "its base64 text is damaged")?;
            }
            letters.drain(..whole);
        }
        self.taken += length;
        Ok(&self.ready[self.taken - length..self.taken])
    }
}

impl Compressor {
    fn expand(self, block: &[u8], length: usize) -> Option<Vec<u8>> {
        /// No LZ4 block expands further, and its decoder allocates first.
        const LZ4_RATIO: usize = 256;
        match self {
            Self::Zlib => {
                miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(block, length).ok()
            }
            Self::Lz4 if length / LZ4_RATIO > block.len() => None,
            Self::Lz4 => lz4_flex::block::decompress(block, length).ok(),
            Self::Lzma => {
                let mut data = Vec::new();
                lzma_rs::xz_decompress(&mut &*block, &mut data).ok()?;
                Some(data)
            }
        }
    }
}

impl Encoding {
    /// The numbers of the array that comes first. It has a header: its length, or if it is
    /// compressed, its blocks, their length, the last one's length and each one's compressed length.
    pub fn decode(self, scalar: Scalar, mut data: Source) -> Result<Paged<f64>, &'static str> {
        let number =
            |data: &mut Source| Ok(unsigned(data.take(self.header)?, self.byte_order) as usize);
        let first = number(&mut data)?;
        let mut values = Paged::default();
        let Some(compressor) = self.compressor else {
            for start in (0..first).step_by(WINDOW) {
                values
                    .extend(scalar.decode(data.take(WINDOW.min(first - start))?, self.byte_order));
            }
            return Ok(values);
        };
        let (full, last) = (number(&mut data)?, number(&mut data)?);
        let sizes = (0..first).map(|_| number(&mut data));
        let sizes = sizes.collect::<Result<Vec<_>, &str>>()?;
        let mut bytes = Vec::new();
        for (block, size) in (1..).zip(sizes) {
            let length = if block == first && last > 0 {
                last
            } else {
                full
            };
            bytes.extend(compressor.expand(data.take(size)?, length).ok_or(DAMAGED)?);
            // A block may end within a number.
            values.extend(scalar.decode(&bytes, self.byte_order));
            bytes.drain(..bytes.len() - bytes.len() % scalar.bytes());
        }
        Ok(values)
    }
}
