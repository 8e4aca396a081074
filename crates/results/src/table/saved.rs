//! A CSV file as a run wrote it, or as a spreadsheet or an editor has saved it again.

use bidomain_text::decode;

const SEPARATORS: [u8; 4] = *b",;\t|";

/// The cells of a file.
pub struct Saved {
    pub columns: Vec<String>,
    text: String,
    separator: u8,
    /// Whether the last line may have been cut short: it has no end, in a file like a run's own.
    pub is_torn: bool,
}

impl Saved {
    pub fn new(bytes: &[u8]) -> Self {
        let (decoded, _) = decode(bytes);
        let text = decoded.trim_start().trim_end_matches(['\0', '\u{1a}']);
        // Excel's own way to name the separator.
        let text = match text.strip_prefix("sep=") {
            Some(rest) => rest.split_once('\n').map_or("", |(_, table)| table),
            None => text,
        };
        // The first column's name has none of them.
        let first_line = text.bytes().take_while(|byte| !b"\r\n".contains(byte));
        let mut separators = first_line.filter(|byte| SEPARATORS.contains(byte));
        let separator = separators.next().unwrap_or_else(|| {
            // A single column, whose commas can only be decimal.
            if text.contains(',') { b';' } else { b',' }
        });
        let is_plain = separator == b',' && text.len() == bytes.len() && !text.contains('\r');
        let mut saved = Self {
            columns: Vec::new(),
            is_torn: is_plain && !text.ends_with('\n'),
            text: text.into(),
            separator,
        };
        let header = saved.records().next().unwrap_or_default();
        saved.columns = header.iter().map(String::from).collect();
        while saved.columns.pop_if(|name| name.is_empty()).is_some() {}
        saved
    }

    fn records(&self) -> impl Iterator<Item = csv::StringRecord> {
        let reader = csv::ReaderBuilder::new()
            .delimiter(self.separator)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(self.text.as_bytes());
        // Text in memory, with rows of any length, gives no error.
        let records = reader.into_records().flatten();
        records.filter(|record| record.iter().any(|cell| !cell.is_empty()))
    }

    /// Each row, in which an empty cell is NaN, or else what is wrong with it.
    pub fn rows(&self) -> impl Iterator<Item = Result<Vec<f64>, String>> {
        self.records().skip(1).map(|record| {
            let line = record.position().map_or(0, csv::Position::line);
            let width = self.columns.len();
            if record.iter().skip(width).any(|cell| !cell.is_empty()) {
                return Err(format!("line {line} has more than {width} cells"));
            }
            let value = |column: usize| {
                let cell = record.get(column).unwrap_or_default();
                self.number(cell).ok_or_else(|| {
                    let cell = String::from_iter(cell.chars().take(40));
                    format!("line {line} has {cell:?} for a number")
                })
            };
            (0..width).map(value).collect()
        })
    }

    /// Where commas separate cells, one within a cell may mark decimals or thousands.
    fn number(&self, cell: &str) -> Option<f64> {
        match cell {
            "" => Some(f64::NAN),
            _ if self.separator != b',' && cell.contains(',') => {
                cell.replace(',', ".").parse().ok()
            }
            _ => cell.parse().ok(),
        }
    }
}
