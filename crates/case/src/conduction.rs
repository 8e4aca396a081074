//! The conduction system: the `[endocardium]` and `[lines]` tables.

use serde::Serialize;

use crate::document::Table;
use crate::units::bare::{TIME, VELOCITY};
use crate::{Fibres, Front, Geometry, Mesh, Patch, Result};

const AREA: &str = "cm2";

/// A layer on the endocardium, of no thickness, that stands for the Purkinje network.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct FastLayer {
    /// Of fronts along it, in cm/ms.
    pub velocity: f64,
    /// The part of the endocardium that it covers.
    #[serde(flatten)]
    pub patch: Patch,
}

/// The line elements of a mesh file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Lines {
    /// In cm²; the mesh has a default.
    pub cross_section: Option<f64>,
    /// What a corrected front loses on passing from a line into other elements, in ms.
    pub junction_delay: Option<f64>,
}

impl FastLayer {
    pub(crate) fn read(root: &Table, fibres: &Fibres, front: Front) -> Result<Option<Self>> {
        let Some(field) = root.get("endocardium") else {
            return Ok(None);
        };
        let table = field.table(&["velocity", "apicobasal", "rotation", "side"])?;
        if !matches!(fibres, Fibres::Rule { .. }) {
            return Err(field.error(Patch::NEEDS_RULE));
        } else if front == Front::Plain {
            return Err(field.error(
                "has no thickness, and speeds only corrected fronts: set tissue.front = \"corrected\", or instead scale the conductivities of a [[region]] with coordinates.transmural = [0, 0.1]",
            ));
        }
        let velocity = table.need("velocity")?;
        match velocity.positive(VELOCITY)? {
            1.0.. => {
                Err(velocity.must_be("below 10 m/s (a bare velocity is in cm/ms: write \"2 m/s\")"))
            }
            velocity => Ok(Some(Self {
                velocity,
                patch: Patch::read_with(&table, None, None)?,
            })),
        }
    }
}

impl Lines {
    pub(crate) fn read(root: &Table, mesh: &Mesh, front: Front) -> Result<Self> {
        let table = root.table("lines", &["cross_section", "junction_delay"])?;
        if !matches!(mesh.geometry, Geometry::File { .. }) {
            table.refuse(|_| true, "this kind of mesh: only a file has line elements")?;
        }
        let lines = Self {
            cross_section: table.optional("cross_section", |field| field.positive(AREA))?,
            junction_delay: table.optional("junction_delay", |field| field.non_negative(TIME))?,
        };
        match front == Front::Plain && lines.junction_delay.is_some() {
            true => Err(table.at("junction_delay").error(
                "can be set only with tissue.front = \"corrected\": a plain junction has the delay that its load gives it",
            )),
            false => Ok(lines),
        }
    }

    /// Whether the case says nothing of them.
    pub fn is_unset(&self) -> bool {
        *self == Self::default()
    }
}
