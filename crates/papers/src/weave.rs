//! The page as Markdown, with each directive replaced by what it stands for.

use crate::page::Page;
use crate::source::{Directive, Kind, Piece};
use crate::{differences, overview, tables};

/// The text, and a fault for each directive that the measurements cannot serve.
pub fn weave(page: &Page) -> (String, Vec<String>) {
    let mut text = String::new();
    let mut faults = Vec::new();
    for piece in &page.pieces {
        match piece {
            Piece::Text(words) => text += words,
            Piece::Directive(directive) => match expand(page, directive) {
                Ok(words) => text += &words,
                Err(why) => {
                    faults.push(format!("{}: {why}", directive.place));
                    text += "(not measured)";
                }
            },
        }
    }
    // Empty lines, and claims with the same evidence, that follow each other stand once.
    let mut lines = Vec::from_iter(text.trim().lines());
    lines.dedup_by(|line, before| line == before && !line.starts_with('|'));
    (lines.join("\n") + "\n", faults)
}

fn expand(page: &Page, directive: &Directive) -> Result<String, String> {
    let own = || &page.experiments[&directive.campaign];
    let block = |text: String| format!("\n{text}\n");
    let claim = |verb: &str| {
        differences::check_claim(page, directive)?;
        Ok(format!("{verb}: {}.", page.evidence(directive)))
    };
    match directive.kind {
        Kind::Summary => Ok(block(overview::summary(page))),
        Kind::Missing => Ok(block(overview::missing(page))),
        Kind::Unexplained => Ok(block(overview::unexplained(page))),
        Kind::Table => Ok(block(tables::figures(own(), directive))),
        Kind::Prediction => tables::prediction(own()).map(block),
        Kind::Figure => tables::one_figure(own(), directive),
        Kind::Explained => claim("Shown by"),
        Kind::Tried => claim("Tried"),
    }
}
