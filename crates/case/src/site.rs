//! The part of a mesh that a region, a stimulus or a ground covers.

mod patch;

use std::path::PathBuf;

use serde::Serialize;

pub use self::patch::{Patch, Side};
use crate::Generator::{Thorax, Ventricles};
use crate::context::Context;
use crate::document::Table;
use crate::units::bare::LENGTH;
use crate::{Fibres, Geometry, Point, Result, Tag};

/// A part of the mesh.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Site {
    /// A closed box.
    Box {
        /// Its least corner.
        min: Point,
        /// Its greatest corner.
        max: Point,
    },
    /// A closed ball.
    Sphere {
        /// Its centre.
        centre: Point,
        /// Its radius in cm.
        radius: f64,
    },
    /// The elements or boundary groups with any of these tags.
    Tags(Vec<Tag>),
    /// The nodes listed in a file; never a region.
    Nodes(PathBuf),
    /// The one node nearest to a point; never a region.
    At(Point),
    /// A part of the ventricles.
    Coordinates(Patch),
}

impl Site {
    pub(crate) const OF_ELEMENTS: &[&str] = &["box", "sphere", "tags", "group", "coordinates"];
    pub(crate) const OF_NODES: &[&str] = &[
        "box",
        "sphere",
        "tags",
        "group",
        "coordinates",
        "nodes",
        "at",
    ];

    /// Whether a box or sphere holds a point, to within `slack` cm. Other sites hold none.
    pub fn contains(&self, point: Point, slack: f64) -> bool {
        match self {
            Self::Box { min, max } => {
                (0..3).all(|d| (min[d] - slack..=max[d] + slack).contains(&point[d]))
            }
            Self::Sphere { centre, radius } => {
                let square: f64 = (0..3).map(|d| (point[d] - centre[d]).powi(2)).sum();
                square.sqrt() <= radius + slack
            }
            Self::Tags(_) | Self::Nodes(_) | Self::At(_) | Self::Coordinates(_) => false,
        }
    }

    /// Reads the one of `keys` that `table` has.
    pub(crate) fn read(table: &Table, keys: &[&str], context: &Context) -> Result<Self> {
        let Some((key, field)) = table.one_of(keys)? else {
            return Err(table
                .field
                .error(format_args!("needs a place: one of {}", keys.join(", "))));
        };
        match key {
            "box" => {
                let corners = field.table(&["min", "max"])?;
                let min = context.point(corners.need("min")?)?;
                let max = context.point(corners.need("max")?)?;
                match (0..3).find(|&d| min[d] > max[d]) {
                    Some(d) => Err(field.error(format_args!(
                        "min is above max along {}: swap them",
                        ["x", "y", "z"][d]
                    ))),
                    None => Ok(Self::Box { min, max }),
                }
            }
            "sphere" => {
                let sphere = field.table(&["centre", "radius"])?;
                Ok(Self::Sphere {
                    centre: context.point(sphere.need("centre")?)?,
                    radius: sphere.need("radius")?.positive(LENGTH)?,
                })
            }
            "coordinates" if !matches!(context.fibres, Fibres::Rule { .. }) => {
                Err(field.error(Patch::NEEDS_RULE))
            }
            "coordinates" if keys == Self::OF_ELEMENTS && table.get("conductivity").is_some() => Err(field.error(
                "cannot place a passive region, which has no coordinates: use tags or a shape, or for a scar sigma_i_scale = 0",
            )),
            "coordinates" => {
                let ranges = field.table(Patch::KEYS)?;
                if keys == Self::OF_ELEMENTS {
                    ranges.refuse(|key| key == "radius", "a region: give ranges, or a sphere")?;
                }
                Patch::read(&ranges).map(Self::Coordinates)
            }
            "nodes" => Ok(Self::Nodes(field.path(context.folder)?)),
            "at" => Ok(Self::At(context.point(field)?)),
            _ if !matches!(
                context.mesh.geometry,
                Geometry::File { .. } | Geometry::Generated(Thorax { .. } | Ventricles { .. })
            ) =>
            {
                Err(field.error("this kind of mesh has no tags: use a box or a sphere"))
            }
            _ => match field.each(Tag::read)? {
                tags if tags.is_empty() => Err(field.error("needs at least one tag")),
                tags => Ok(Self::Tags(tags)),
            },
        }
    }
}
