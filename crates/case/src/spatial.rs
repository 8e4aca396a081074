//! Values that vary from place to place.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::Result;
use crate::document::{Field, Value};

/// Numbers by node or element: a column of text, or an array of a mesh file.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Listed {
    /// The absolute path; `None` for the mesh's own file.
    pub file: Option<PathBuf>,
    /// The array in it.
    pub array: Option<String>,
    /// Whether a parameter is multiplied by the numbers, and not replaced.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub factor: bool,
}

/// Where varying values come from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Spatial {
    /// `*` and a factor, or `=` and a value: an expression of position.
    Formula(String),
    /// A file or an array.
    Listed(Listed),
}

impl Spatial {
    /// Whether a table is one of these, and not a component's parameters.
    pub(crate) fn is_table(field: &Field) -> bool {
        let Value::Table(entries) = &field.node.value else {
            return false;
        };
        let is_source = |key: &str| {
            ["file", "array"]
                .iter()
                .any(|own| own.eq_ignore_ascii_case(key))
        };
        entries.iter().any(|(key, _)| is_source(key))
    }

    /// `None` if the field has neither form.
    pub(crate) fn read(field: &Field, folder: &Path) -> Result<Option<Self>> {
        match &field.node.value {
            Value::Text(text) if text.trim_start().starts_with(['*', '=']) => {
                Ok(Some(Self::Formula(text.trim().into())))
            }
            Value::Table(_) => {
                let table = field.table(&["file", "array", "factor"])?;
                if !Self::is_table(field) {
                    return Err(field.error("needs a `file` or an `array`"));
                }
                Ok(Some(Self::Listed(Listed {
                    file: table.optional("file", |field| field.path(folder))?,
                    array: table.optional("array", |field| field.name())?,
                    factor: table.or("factor", false, |field| field.flag())?,
                })))
            }
            _ => Ok(None),
        }
    }

    /// Whether it multiplies the value that a parameter would have had.
    pub fn is_factor(&self) -> bool {
        match self {
            Self::Formula(text) => text.starts_with('*'),
            Self::Listed(listed) => listed.factor,
        }
    }

    /// The expression of a formula.
    pub fn expression(&self) -> Option<&str> {
        match self {
            Self::Formula(text) => Some(&text[1..]),
            Self::Listed(_) => None,
        }
    }
}
