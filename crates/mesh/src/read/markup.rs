//! What the readers of XML share.

use std::fmt::Display;
use std::path::Path;

use roxmltree::{Document, Node, ParsingOptions};

use super::input::{integer, quote};
use crate::error::{Error, Result};

/// The most elements, texts and comments in a file.
const MOST_NODES: u32 = 2_000_000;

pub fn parse<'a>(path: &Path, text: &'a str) -> Result<Document<'a>> {
    // XDMF names a document type. Entities could make a small file fill the memory.
    let options = ParsingOptions {
        allow_dtd: !text.contains("<!ENTITY"),
        nodes_limit: MOST_NODES,
        ..ParsingOptions::default()
    };
    let text = text.trim_start().trim_end_matches(['\0', '\x1a']);
    Document::parse_with_options(text, options).map_err(|error| {
        let message = match error {
            roxmltree::Error::DtdDetected => {
                "declares XML entities, which are not supported: write their values out".into()
            }
            roxmltree::Error::NodesLimitReached => {
                format!("has over {MOST_NODES} XML nodes: save the mesh alone")
            }
            // The parser quotes the character that it met, which may be a line end.
            _ => format!("is not well-formed XML, so it is cut short or damaged: {error}"),
        };
        Error::in_file(path, message.replace(char::is_control, "\u{fffd}"))
    })
}

pub fn children<'a, 'b>(
    node: Node<'a, 'b>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children()
        .filter(move |child| child.has_tag_name(name))
}

pub fn number(node: Node, attribute: &str) -> Option<usize> {
    integer(node.attribute(attribute)?.trim().as_bytes())?
        .try_into()
        .ok()
}

/// A fault at an element, with its line and name.
pub fn error(path: &Path, node: Node, message: impl Display) -> Error {
    let line = node.document().text_pos_at(node.range().start).row;
    let name = node.attribute("Name").unwrap_or(node.tag_name().name());
    Error::at(
        path,
        format_args!("line {line}, {}", quote(name.as_bytes())),
        message,
    )
}
