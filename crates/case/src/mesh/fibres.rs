//! The `[fibres]` table.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::kinds::pair;
use super::{Geometry, Mesh};
use crate::Generator::{Square, Thorax, Ventricles};
use crate::document::{Field, Table};
use crate::units::bare::{ANGLE, NUMBER};
use crate::{Point, Result};

const KEYS: &[&str] = &[
    "angle",
    "direction",
    "sheet",
    "path",
    "array",
    "sheet_array",
    "rule",
    "sheet_angle",
];

/// The direction of the fibres.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Fibres {
    /// Through a slab or an ellipsoid, or along z in a mesh file.
    Rotating {
        /// Degrees at the endocardium and at the epicardium.
        angle: [f64; 2],
    },
    /// The same everywhere, on a square or a mesh file.
    Constant {
        /// Along the fibre: not zero, and not normalised.
        direction: Point,
        /// The sheet axis: not parallel to the fibre, and not normalised.
        sheet: Option<Point>,
    },
    /// From a fibre file that goes with a mesh file.
    File {
        /// Its absolute path.
        path: PathBuf,
        /// Its arrays.
        #[serde(flatten)]
        arrays: FibreArrays,
    },
    /// By a rule, on a mesh file of ventricles.
    Rule {
        /// Which.
        rule: FibreRule,
        /// The helix angle in degrees at the endocardium and at the epicardium.
        angle: [f64; 2],
        /// The same of the sheet axis, from the transmural direction.
        sheet_angle: [f64; 2],
    },
    /// Those that the mesh file or the thorax comes with.
    OfMesh {
        /// The mesh file's arrays.
        #[serde(flatten)]
        arrays: FibreArrays,
    },
}

words! {
    /// A way to make fibres from a heart's shape.
    FibreRule {
        /// Laplace-Dirichlet rule-based.
        Ldrb = "ldrb",
    }
}

/// The names of the arrays in a file, where the usual ones will not do.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct FibreArrays {
    /// Of the fibres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub array: Option<String>,
    /// Of the sheet axes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet_array: Option<String>,
}

impl Fibres {
    pub(crate) fn read(root: &Table, mesh: &Mesh, folder: &Path) -> Result<Self> {
        let table = root.table("fibres", KEYS)?;
        let given = table.one_of(&["angle", "direction", "path"])?;
        let is_flat = mesh.dimension() == Some(2);
        let is_file = matches!(mesh.geometry, Geometry::File { .. });
        if !is_file || table.get("direction").is_none() {
            table.refuse(
                |key| key == "sheet",
                "this case: it goes with fibres.direction on a mesh file",
            )?;
        }
        if !is_file || given.as_ref().is_some_and(|(key, _)| *key != "path") {
            table.refuse(
                |key| key.ends_with("array"),
                "this case: it names an array of the mesh file, or of fibres.path",
            )?;
        }
        let arrays = FibreArrays {
            array: table.optional("array", |field| field.name())?,
            sheet_array: table.optional("sheet_array", |field| field.name())?,
        };
        if arrays.array.is_some() && arrays.array == arrays.sheet_array {
            return Err(table
                .at("sheet_array")
                .error("is fibres.array too: name another array"));
        }
        let angles =
            |field: &Field| Result::Ok(pair(&field.numbers(1..=2, |f| f.quantity(ANGLE))?));
        let is_ventricles = matches!(mesh.geometry, Geometry::Generated(Ventricles { .. }));
        if is_ventricles || table.get("rule").is_some() {
            let rule = table.word("rule", FibreRule::Ldrb)?;
            if !is_file && !is_ventricles {
                return Err(table.at("rule").error("applies only to a mesh file or the ventricles: a slab or an ellipsoid turns its fibres by fibres.angle alone"));
            }
            table.refuse(
                |key| !["rule", "angle", "sheet_angle"].contains(&key),
                "fibres that a rule makes",
            )?;
            return Ok(Self::Rule {
                rule,
                angle: table.or("angle", [60.0, -60.0], |field| angles(&field))?,
                sheet_angle: table.or("sheet_angle", [0.0; 2], |field| angles(&field))?,
            });
        }
        table.refuse(
            |key| key == "sheet_angle",
            "this case: it goes with fibres.rule",
        )?;
        match (&mesh.geometry, given) {
            (Geometry::Generated(Thorax { .. }) | Geometry::File { .. }, None) => {
                Ok(Self::OfMesh { arrays })
            }
            (Geometry::Generated(Thorax { .. }), Some((_, field))) => {
                Err(field.error("does not apply to the thorax, which has its own fibres"))
            }
            (Geometry::File { .. }, Some(("path", field))) => Ok(Self::File {
                path: field.path(folder)?,
                arrays,
            }),
            (_, Some(("path", field))) => {
                Err(field.error("applies only to a mesh file: use fibres.angle"))
            }
            (Geometry::Generated(Square { .. }), None) => Ok(Self::Constant {
                direction: [1.0, 0.0, 0.0],
                sheet: None,
            }),
            (_, None) => Ok(Self::Rotating { angle: [0.0; 2] }),
            (Geometry::Generated(Square { .. }), Some(("angle", field))) => {
                let (sin, cos) = angles(&field)?[0].to_radians().sin_cos();
                Ok(Self::Constant {
                    direction: [cos, sin, 0.0],
                    sheet: None,
                })
            }
            (_, Some(("angle", field))) => Ok(Self::Rotating {
                angle: angles(&field)?,
            }),
            (Geometry::Ellipsoid { .. }, Some((_, field))) => {
                Err(field.error("does not apply to an ellipsoid: use fibres.angle"))
            }
            (geometry, Some((_, field))) => {
                let direction = axis(&field)?;
                if !is_file && direction[2] != 0.0 {
                    let cure = if is_flat {
                        "a sheet"
                    } else {
                        "a slab, whose sheet axis is z"
                    };
                    return Err(field.must_be(format_args!("in the xy plane on {cure}")));
                }
                if matches!(geometry, Geometry::Slab { .. }) {
                    return Ok(Self::Rotating {
                        angle: [direction[1].atan2(direction[0]).to_degrees(); 2],
                    });
                }
                let sheet = table.optional("sheet", |field| axis(&field))?;
                let dot = |a: Point, b: Point| (0..3).map(|d| a[d] * b[d]).sum::<f64>();
                if sheet.is_some_and(|s| {
                    dot(s, direction).powi(2) > 0.9999 * dot(s, s) * dot(direction, direction)
                }) {
                    return Err(table
                        .at("sheet")
                        .error("is parallel to fibres.direction: give an axis across the fibre"));
                }
                Ok(Self::Constant { direction, sheet })
            }
        }
    }
}

fn axis(field: &Field) -> Result<Point> {
    let entries = field.numbers(2..=3, |entry| entry.quantity(NUMBER))?;
    if entries.iter().all(|entry| entry.abs() < 1e-12) {
        return Err(field.must_be("a direction"));
    }
    Ok(std::array::from_fn(|d| {
        entries.get(d).copied().unwrap_or(0.0)
    }))
}
