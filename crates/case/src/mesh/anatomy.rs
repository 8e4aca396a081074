//! The `[anatomy]` table.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Fibres;
use crate::document::{Field, Table};
use crate::{Result, Tag};

/// The surfaces of the ventricles, each of one part or several.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Anatomy {
    /// Where they are cut off, or the valves' rings.
    pub base: Vec<Surface>,
    /// Their outside.
    pub epicardium: Vec<Surface>,
    /// The left endocardium.
    pub left: Vec<Surface>,
    /// The right endocardium; nothing for one ventricle.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub right: Vec<Surface>,
}

/// A part of a surface.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Surface {
    /// A group of the mesh file's faces.
    Group(Tag),
    /// The absolute path of a `.surf` or `.vtx` file.
    File(PathBuf),
}

impl Surface {
    fn read(field: Field, folder: &Path) -> Result<Self> {
        let text = field.text().unwrap_or_default().to_lowercase();
        match [".surf", ".vtx"]
            .iter()
            .any(|ending| text.trim().ends_with(ending))
        {
            true => field.path(folder).map(Self::File),
            false => Tag::read(field).map(Self::Group),
        }
    }
}

impl Anatomy {
    pub(crate) fn read(root: &Table, fibres: &Fibres, folder: &Path) -> Result<Option<Self>> {
        let Some(field) = root.get("anatomy") else {
            return Ok(None);
        };
        let table = field.table(&["base", "epicardium", "left", "right"])?;
        if !matches!(fibres, Fibres::Rule { .. }) {
            return Err(field.error(
                "names the surfaces for fibres.rule: set that to \"ldrb\", or remove this table",
            ));
        }
        let parts = |key| table.each(key, |field| Surface::read(field, folder));
        let needed = |key| {
            match parts(key)? {
            parts if parts.is_empty() => Err(table.at(key).error(
                "is missing: name it, or leave [anatomy] out to have the surfaces found from the shape",
            )),
            parts => Ok(parts),
        }
        };
        Ok(Some(Self {
            base: needed("base")?,
            epicardium: needed("epicardium")?,
            left: needed("left")?,
            right: parts("right")?,
        }))
    }
}
