//! Words and numbers from text as people and programs write it, and bytes from binary files.

use std::fmt::Display;
use std::path::Path;

use super::bytes::WINDOW;
pub use super::bytes::{Bytes, find};
use crate::error::{Error, Result};

/// A place in a file, for messages.
#[derive(Clone, Copy, Debug)]
pub enum Place {
    Line(u32),
    Byte(usize),
}

/// A cursor. Fields are separated by blanks; `#`, `%`, `!` or `//` starts a comment.
#[derive(Clone)]
pub struct Input<'a> {
    pub path: &'a Path,
    bytes: &'a Bytes,
    data: &'a [u8],
    at: usize,
    /// Where it last let go of the pages behind it.
    released: usize,
    /// Unknown once binary data has gone by.
    line: Option<u32>,
}

impl Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}"),
            Self::Byte(byte) => write!(out, "byte {byte}"),
        }
    }
}

impl Bytes {
    pub fn input(&self) -> Input<'_> {
        Input {
            path: &self.path,
            bytes: self,
            data: self,
            at: 0,
            released: 0,
            line: Some(1),
        }
    }
}

/// A short, printable form of a piece of a file.
pub fn quote(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    let shown = shown.replace(char::is_control, "\u{fffd}");
    format!("`{shown}{}`", if text.len() > SHOWN { "…" } else { "" })
}

/// A number, perhaps with a Fortran exponent: 1.5D-3, or 1.5-103 where it has three digits.
pub fn real(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| {
        let word = std::str::from_utf8(word).ok()?;
        let mut word = (word.strip_suffix([',', ';']).unwrap_or(word))
            .replace(['d', 'D', 'q', 'Q'], "e")
            .replace('−', "-");
        if let [.., b'0'..=b'9', b'+' | b'-', _, _, _] = word.as_bytes()
            && word.contains('.')
        {
            word.insert(word.len() - 4, 'e');
        }
        word.parse().ok()
    })
}

/// A whole number, even one that is written as 3.0 or 3e+00.
pub fn integer(word: &[u8]) -> Option<i64> {
    match leading_digits(word) {
        Some((number, length)) if length == word.len() => Some(number),
        _ => whole(real(word)?),
    }
}

/// The number in the digits that a text begins with, and their count: 18 at most.
#[inline]
fn leading_digits(text: &[u8]) -> Option<(i64, usize)> {
    let (mut number, mut length) = (0, 0);
    for digit in text
        .iter()
        .take(18)
        .take_while(|byte| byte.is_ascii_digit())
    {
        (number, length) = (10 * number + i64::from(digit - b'0'), length + 1);
    }
    (length > 0).then_some((number, length))
}

/// Saturates beyond the range of the result.
pub fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0).then_some(number as i64)
}

/// The length of the blank that text begins with: also a no-break space, padding or DOS's last byte.
#[inline]
fn blank(text: &[u8]) -> usize {
    match text {
        [b' ' | b'\t' | 0 | 0x0b | 0x0c | 0x1a, ..] => 1,
        [0xc2, 0xa0, ..] => 2,
        _ => 0,
    }
}

impl<'a> Input<'a> {
    pub fn rest(&self) -> &'a [u8] {
        &self.data[self.at..]
    }

    pub fn place(&self) -> Place {
        self.line.map_or(Place::Byte(self.at), Place::Line)
    }

    /// Chaste can write its files with a first line that ends in `BIN`, and binary data after it.
    pub fn refuse_chaste_binary(&self) -> Result<()> {
        match self.clone().end_line().trim_ascii_end().ends_with(b"BIN") {
            true => {
                Err(self.error("Chaste's binary files are not supported: write the mesh as text"))
            }
            false => Ok(()),
        }
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::at(self.path, self.place(), message)
    }

    pub fn cut_short(&self, what: impl Display) -> Error {
        self.error(format_args!(
            "the file ends before {what}: it is cut short, so copy or write it again"
        ))
    }

    /// The refusal of a word, or of its absence, in place of `what`.
    pub fn expected(&self, what: impl Display, found: Option<&[u8]>) -> Error {
        let Some(word) = found else {
            return match self.clone().seek() {
                true => self.error(format_args!("the line ends before {what}")),
                false => self.cut_short(what),
            };
        };
        let hint = match word.contains(&b',') || word.contains(&b';') {
            true => "; separate numbers with spaces, and write a decimal point",
            false => "",
        };
        self.error(format_args!("expected {what}, found {}{hint}", quote(word)))
    }

    #[inline]
    fn release_behind(&mut self) {
        if self.at > self.released + WINDOW {
            self.bytes.release();
            self.released = self.at;
        }
    }

    #[inline]
    fn has_field(&mut self) -> bool {
        self.release_behind();
        while let length @ 1.. = blank(self.rest()) {
            self.at += length;
        }
        !matches!(
            self.rest(),
            [] | [b'\n' | b'\r' | b'#' | b'%' | b'!', ..] | [b'/', b'/', ..]
        )
    }

    /// The next word of this line.
    #[inline]
    pub fn field(&mut self) -> Option<&'a [u8]> {
        if !self.has_field() {
            return None;
        }
        let start = self.at;
        let plain = self
            .rest()
            .iter()
            .take_while(|byte| matches!(byte, b'$'..=b'~'));
        self.at += plain.count();
        while let rest @ [byte, ..] = self.rest()
            && (matches!(byte, b'$'..=b'~') || !(b"\n\r#".contains(byte) || blank(rest) > 0))
        {
            self.at += 1;
        }
        Some(&self.data[start..self.at])
    }

    /// How many words this line has left.
    pub fn fields_left(&self) -> usize {
        let mut ahead = self.clone();
        std::iter::from_fn(|| ahead.field()).count()
    }

    /// Moves to the next line, and returns what was left of this one.
    #[inline]
    pub fn end_line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = (rest.iter().position(|byte| b"\n\r".contains(byte))).unwrap_or(rest.len());
        self.at += length;
        self.at += match self.rest() {
            [] => return rest,
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.line = self.line.map(|line| line.saturating_add(1));
        &rest[..length]
    }

    /// Moves to the next word, past blank lines and comments; false at the end of the file.
    #[inline]
    pub fn seek(&mut self) -> bool {
        while !self.has_field() {
            if self.rest().is_empty() {
                return false;
            }
            self.end_line();
        }
        true
    }

    /// The next word, on any line.
    #[inline]
    pub fn word(&mut self) -> Option<&'a [u8]> {
        self.seek();
        self.field()
    }

    /// The next word as `parse` reads it, if it is written plainly: after at most one space, and before
    /// a space or the end of the line. `parse` also tells the length that it has read.
    #[inline(always)]
    fn plain<T>(&mut self, parse: impl Fn(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        let start = self.at + usize::from(self.rest().first() == Some(&b' '));
        let (number, length) = parse(&self.data[start..])?;
        matches!(self.data.get(start + length), Some(b' ' | b'\n' | b'\r')).then(|| {
            self.at = start + length;
            self.release_behind();
            number
        })
    }

    /// A finite number on this line.
    #[inline]
    pub fn real(&mut self, what: &str) -> Result<f64> {
        let finite = |text: &[u8]| {
            let read = fast_float2::parse_partial::<f64, _>(text);
            read.ok().filter(|(number, _)| number.is_finite())
        };
        if let Some(number) = self.plain(finite) {
            return Ok(number);
        }
        let word = self.field();
        let number = word.and_then(real).filter(|number| number.is_finite());
        number.ok_or_else(|| self.expected(what, word))
    }

    /// A whole number on this line.
    #[inline]
    pub fn integer(&mut self, what: &str) -> Result<i64> {
        if let Some(number) = self.plain(leading_digits) {
            return Ok(number);
        }
        let word = self.field();
        (word.and_then(integer)).ok_or_else(|| self.expected(what, word))
    }

    /// A whole number on this line, if it has any word left.
    pub fn optional_integer(&mut self, what: &str) -> Result<Option<i64>> {
        self.has_field().then(|| self.integer(what)).transpose()
    }

    /// Checks a count of things that take at least `bytes` each against the rest of the file.
    pub fn fits(&self, count: i64, things: &str, bytes: usize) -> Result<usize> {
        let left = self.rest().len();
        match u32::try_from(count) {
            Ok(count) if count as usize <= (left + 1) / bytes.max(1) => Ok(count as usize),
            _ if count < 0 => Err(self.error(format_args!("{count} is no number of {things}"))),
            _ => Err(self.error(format_args!(
                "{count} {things} are announced, more than the remaining {left} bytes can hold: the count is wrong, or the file is cut short"
            ))),
        }
    }

    /// A count on this line, of things that take at least `bytes` each.
    pub fn count(&mut self, things: &str, bytes: usize) -> Result<usize> {
        let count = self.integer(&format!("the number of {things}"))?;
        self.fits(count, things, bytes)
    }

    /// Calls `read` on each of the `count` lines that make up the rest of the file.
    pub fn rows(
        &mut self,
        count: usize,
        thing: &str,
        mut read: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut previous = None::<Self>;
        for row in 1..=count {
            if !self.seek() {
                return Err(self.cut_short(format_args!("{thing} {row} of {count}")));
            }
            let start = self.clone();
            read(self)?;
            self.end_line();
            // Where the last column is optional, only this shows that it was cut off.
            if self.line == start.line
                && previous.is_some_and(|previous| start.fields_left() < previous.fields_left())
            {
                return Err(self.cut_short("the end of its last line"));
            }
            previous = Some(start);
        }
        match self.seek() {
            true => Err(self.error(format_args!(
                "the file goes on after {thing} {count}, the last that it announces: correct the count"
            ))),
            false => Ok(()),
        }
    }

    /// Whether the remaining lines are numbered in turn from 0 or 1, before their `values`.
    /// Refuses lines that are numbered otherwise, as nothing says what the numbers mean.
    pub fn has_index_column(&self, values: usize) -> Result<bool> {
        /// So few lines may begin with rising numbers by chance.
        const FEW: usize = 8;
        let mut ahead = self.clone();
        let mut numbers = Vec::new();
        while ahead.seek() {
            let number = ahead.field().and_then(integer);
            let has_values = (0..values).all(|_| ahead.field().and_then(real).is_some());
            match number.filter(|_| has_values) {
                Some(number) => numbers.push(number),
                None => return Ok(false),
            }
            ahead.end_line();
        }
        let is_in_turn = |numbers: &[i64]| matches!(numbers, [first @ (0 | 1), _, ..] if numbers.iter().copied().eq((*first..).take(numbers.len())));
        if is_in_turn(&numbers) {
            return Ok(true);
        }
        let is_rising = numbers.is_sorted_by(|a, b| a < b);
        numbers.sort_unstable();
        match numbers.len() > FEW && (is_rising || is_in_turn(&numbers)) {
            true => Err(self.error(
                "its first column numbers the lines, but not in turn from 0 or 1: put them in the order that the elements count by, and remove that column",
            )),
            false => Ok(false),
        }
    }

    /// Binary data.
    pub fn take(&mut self, length: usize, what: &str) -> Result<&'a [u8]> {
        self.line = None;
        self.release_behind();
        let taken = (self.rest().get(..length)).ok_or_else(|| self.cut_short(what))?;
        self.at += length;
        Ok(taken)
    }

    /// Moves past the next occurrence of `text`.
    pub fn skip_past(&mut self, text: &[u8]) -> Result<()> {
        let found = (self.bytes.find(self.at, text)).ok_or_else(|| self.cut_short(quote(text)))?;
        let lines = self.bytes.lines_in(self.at..found);
        self.line = (self.line).map(|line| line.saturating_add(lines as u32));
        self.at = found + text.len();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_fortran_and_spreadsheets_write_them() {
        for (word, value) in [
            ("1.5D-3", 1.5e-3),
            ("-.25d+02", -25.0),
            ("+2.", 2.0),
            ("1.5-103", 1.5e-103),
            ("0.5,", 0.5),
            ("−4", -4.0),
        ] {
            assert_eq!(real(word.as_bytes()), Some(value), "{word}");
        }
        for word in ["1,5", "1.5-3", "12-103", "1.2.3", "", "-", "1.0-1é"] {
            assert_eq!(real(word.as_bytes()), None, "{word}");
        }
        assert_eq!(integer(b"3.000e+00"), Some(3));
        assert_eq!(integer(b"3.5"), None);
    }
}
