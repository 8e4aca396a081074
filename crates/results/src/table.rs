//! CSV files of numbers, a row at a time.

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::cannot_read;
use crate::{Result, cannot_write};

/// A CSV file of a run, read whole.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// The names of the columns.
    pub columns: Vec<String>,
    values: Vec<Vec<f64>>,
}

impl Table {
    /// Reads a file. An empty cell is NaN, and a last row that was cut short is left out.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| cannot_read(path, error))?;
        let whole = bytes.iter().rposition(|&byte| byte == b'\n');
        let mut reader = csv::Reader::from_reader(&bytes[..whole.map_or(0, |end| end + 1)]);
        let header = reader.headers().map_err(|error| cannot_read(path, error))?;
        let columns: Vec<String> = header.iter().map(String::from).collect();
        let mut values = vec![Vec::new(); columns.len()];
        for row in reader.deserialize::<Vec<Option<f64>>>() {
            let row = row.map_err(|error| cannot_read(path, error))?;
            for (column, value) in values.iter_mut().zip(row) {
                column.push(value.unwrap_or(f64::NAN));
            }
        }
        Ok(Self { columns, values })
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        let index = self.columns.iter().position(|column| column == name)?;
        Some(&self.values[index])
    }
}

/// A CSV file that grows by whole rows.
pub struct TableWriter {
    path: PathBuf,
    file: File,
    length: u64,
    pending: String,
}

/// A spreadsheet would run a name that begins like a formula.
fn as_text(name: &str) -> String {
    let formula = name.starts_with(['=', '+', '-', '@', '\t', '\r']);
    format!("{}{name}", if formula { "'" } else { "" })
}

impl TableWriter {
    /// Starts a file.
    pub fn create(path: &Path, columns: &[String]) -> Result<Self> {
        let write_header = || {
            let mut header = csv::Writer::from_path(path)?;
            header.write_record(columns.iter().map(|name| as_text(name)))?;
            header.flush()?;
            header.get_ref().metadata().map(|file| file.len())
        };
        let length = write_header().map_err(|error| cannot_write(path, error))?;
        Self::resume(path, length)
    }

    /// Goes on from an earlier length, and drops what was written after it.
    pub fn resume(path: &Path, length: u64) -> Result<Self> {
        if std::fs::metadata(path).map_or(true, |file| file.len() < length) {
            let reason = "it is missing, or shorter than at the checkpoint; \
                          put it back, or start again with --force";
            return Err(cannot_read(path, reason));
        }
        let file = File::options().append(true).open(path);
        let file = file.and_then(|file| file.set_len(length).map(|()| file));
        Ok(Self {
            file: file.map_err(|error| cannot_write(path, error))?,
            path: path.to_owned(),
            length,
            pending: String::new(),
        })
    }

    /// Adds a row, to twelve figures; what is not finite is an empty cell.
    pub fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        for (column, value) in row.into_iter().enumerate() {
            if column > 0 {
                self.pending.push(',');
            }
            let rounded = format!("{value:.11e}").parse().unwrap_or(value);
            let _ = match value.abs() {
                size if !size.is_finite() => Ok(()),
                0.0 | 1e-6..1e12 => write!(self.pending, "{rounded}"),
                _ => write!(self.pending, "{rounded:e}"),
            };
        }
        self.pending.push('\n');
    }

    /// Writes the rows so far, all or none, and returns the file's length.
    pub fn flush(&mut self, to_disk: bool) -> Result<u64> {
        let rows = std::mem::take(&mut self.pending);
        let written = self.file.write_all(rows.as_bytes());
        let written = written.and_then(|()| {
            if to_disk {
                self.file.sync_data()
            } else {
                Ok(())
            }
        });
        written.map_err(|error| {
            let _ = self.file.set_len(self.length);
            cannot_write(&self.path, error)
        })?;
        self.length += rows.len() as u64;
        Ok(self.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_a_resumed_table_has_no_gap_or_repeat() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.csv");
        let columns = ["t".into(), "=a, \"b\"".into()];
        let mut table = TableWriter::create(&path, &columns).unwrap();
        table.push([3.0 * 0.05, f64::NAN]);
        let length = table.flush(true).unwrap();
        table.push([9.0, 9.0]);
        table.flush(false).unwrap();
        let mut table = TableWriter::resume(&path, length).unwrap();
        table.push([0.2, -1.5e-30]);
        table.flush(false).unwrap();
        table.file.write_all(b"0.25,1").unwrap();

        let text = std::fs::read_to_string(&path).unwrap();
        assert_eq!(text, "t,\"'=a, \"\"b\"\"\"\n0.15,\n0.2,-1.5e-30\n0.25,1");
        let read = Table::read(&path).unwrap();
        assert_eq!(read.column("t").unwrap(), [0.15, 0.2]);
        assert!(read.column(&read.columns[1]).unwrap()[0].is_nan());
        assert!(TableWriter::resume(&path, 1000).is_err());
    }
}
