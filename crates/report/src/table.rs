//! A table, as HTML, CSV, Markdown and LaTeX.

use crate::escape::escape;
use crate::number::{grouped, plain, rounded};

/// The page marks a difference beyond this, in per cent.
const FAR: f64 = 25.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Count(u64),
    /// Shown to three figures; the CSV file has them all.
    Number(f64),
    /// Shown with all its figures.
    Exact(f64),
    /// Shown as it was printed.
    Published(f64),
    /// A difference in per cent.
    Change(f64),
}

impl From<Option<f64>> for Cell {
    fn from(value: Option<f64>) -> Self {
        let finite = value.filter(|value| value.is_finite());
        finite.map_or(Self::Empty, Self::Number)
    }
}

impl Cell {
    fn shown(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => text.replace(char::is_control, " "),
            Self::Count(count) => grouped(*count),
            Self::Number(value) => rounded(*value),
            Self::Published(value) if value.fract() == 0.0 => grouped(*value as u64),
            Self::Exact(value) => value.to_string(),
            Self::Published(value) => plain(*value),
            Self::Change(percent) => format!("{:+}%", percent.round() + 0.0),
        }
    }

    fn csv(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => csv_text(text),
            Self::Count(count) => count.to_string(),
            Self::Number(value)
            | Self::Exact(value)
            | Self::Published(value)
            | Self::Change(value) => value.to_string(),
        }
    }
}

struct Column {
    /// Its name in the CSV file.
    key: String,
    heading: String,
    cells: Vec<Cell>,
}

impl Column {
    fn is_text(&self) -> bool {
        self.cells.iter().any(|cell| matches!(cell, Cell::Text(_)))
    }
}

#[derive(Default)]
pub struct Table {
    columns: Vec<Column>,
}

impl Table {
    /// Adds a column, unless it is empty. Returns whether it did.
    pub fn column<C: Into<Cell>>(
        &mut self,
        key: &str,
        heading: &str,
        cells: impl IntoIterator<Item = C>,
    ) -> bool {
        let cells: Vec<Cell> = cells.into_iter().map(Into::into).collect();
        let has_values = cells.iter().any(|cell| *cell != Cell::Empty);
        if has_values {
            self.columns.push(Column {
                key: key.into(),
                heading: heading.replace(char::is_control, " "),
                cells,
            });
        }
        has_values
    }

    fn line(&self, separator: &str, text: impl Fn(&Column) -> String) -> String {
        let texts: Vec<_> = self.columns.iter().map(text).collect();
        texts.join(separator)
    }

    /// Every row, with `edges` before it, between its cells and after it.
    fn body(&self, edges: [&str; 3], text: impl Fn(&Column, &Cell) -> String) -> String {
        let [before, between, after] = edges;
        let rows = self.columns.first().map_or(0, |column| column.cells.len());
        let row = |row| self.line(between, |column| text(column, &column.cells[row]));
        (0..rows)
            .map(|n| [before, &row(n), after].concat())
            .collect()
    }

    pub fn html(&self) -> String {
        let tagged = |tag: &str, column: &Column, text: &str, cell: Option<&Cell>| {
            let is_far = matches!(cell, Some(Cell::Change(percent)) if percent.abs() > FAR);
            let published = |cell: &Cell| matches!(cell, Cell::Published(_));
            let class = match (column.is_text(), column.cells.iter().any(published)) {
                (true, _) => "",
                (_, true) => " class=\"number published\"",
                _ if is_far => " class=\"number far\"",
                _ => " class=\"number\"",
            };
            format!("<{tag}{class}>{}</{tag}>", escape(text))
        };
        format!(
            "<div class=\"table\"><table>\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div>",
            self.line("", |column| tagged("th", column, &column.heading, None)),
            self.body(["<tr>", "", "</tr>\n"], |column, cell| {
                tagged("td", column, &cell.shown(), Some(cell))
            })
        )
    }

    pub fn csv(&self) -> String {
        let head = self.line(",", |column| csv_text(&column.key));
        head + "\n" + &self.body(["", ",", "\n"], |_, cell| cell.csv())
    }

    pub fn markdown(&self) -> String {
        let rule = |column: &Column| if column.is_text() { "---" } else { "--:" }.into();
        format!(
            "| {} |\n| {} |\n{}",
            self.line(" | ", |column| markdown_text(&column.heading)),
            self.line(" | ", rule),
            self.body(["| ", " | ", " |\n"], |_, cell| markdown_text(
                &cell.shown()
            ))
        )
    }

    pub fn latex(&self) -> String {
        format!(
            "\\begin{{tabular}}{{{}}}\n\\hline\n{} \\\\\n\\hline\n{}\\hline\n\\end{{tabular}}\n",
            self.line("", |column| if column.is_text() { "l" } else { "r" }.into()),
            self.line(" & ", |column| latex_text(&column.heading)),
            self.body(["", " & ", " \\\\\n"], |_, cell| latex_text(&cell.shown()))
        )
    }
}

/// A spreadsheet would run text that begins like a formula, so that gets a leading apostrophe.
fn csv_text(text: &str) -> String {
    let formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    let text = [if formula { "'" } else { "" }, text].concat();
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

fn markdown_text(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '\\' | '|' | '*' | '_' | '`' | '[' | ']' | '<' | '>' | '&' | '$' | '~' => {
            format!("\\{letter}")
        }
        _ => letter.into(),
    };
    text.chars().map(escaped).collect()
}

fn latex_text(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{letter}"),
        // After `\\`, these two would be read as its options.
        '[' | '*' => format!("{{{letter}}}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${letter}$"),
        'κ' => "$\\kappa$".into(),
        'λ' => "$\\lambda$".into(),
        'ε' => "$\\varepsilon$".into(),
        'ρ' => "$\\rho$".into(),
        'σ' => "$\\sigma$".into(),
        'µ' | 'μ' => "$\\mu$".into(),
        _ => letter.into(),
    };
    text.chars().map(escaped).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_every_format() {
        let mut table = Table::default();
        let texts = ["=A1,\"x\"", "<b>|50%_\\x", "-3"];
        table.column("name", "name", texts.map(|text| Cell::Text(text.into())));
        table.column("none", "none", [None; 3]);
        table.column("kappa", "κ", [Some(1.23456), None, Some(f64::NAN)]);
        assert_eq!(
            table.csv(),
            "name,kappa\n\"'=A1,\"\"x\"\"\",1.23456\n<b>|50%_\\x,\n-3,\n"
        );
        assert!(table.html().contains("<td>&lt;b&gt;|50%_\\x</td>"));
        assert!(table.markdown().contains(r"| \<b\>\|50%\_\\x |"));
        assert!(table.latex().contains(r"$<$b$>$$|$50\%\_\textbackslash{}x"));
        assert!(table.latex().contains(r"name & $\kappa$ \\"));
    }
}
