//! The `[mesh]` table.

mod anatomy;
mod fibres;
mod kinds;
mod spacing;

use std::path::{Path, PathBuf};

use bidomain_choices::Generator::{self, Square, Thorax, Ventricles};
use serde::Serialize;

pub use self::anatomy::{Anatomy, Surface};
pub use self::fibres::{FibreArrays, FibreRule, Fibres};
use self::kinds::{KINDS, Kind};
use self::spacing::Tangents;
use crate::document::{Field, Table};
use crate::limits::{ELEMENTS, ELEMENTS_PER_AXIS, REFINEMENTS};
use crate::units::bare::LENGTH;
use crate::{Result, Tag, units};

/// The mesh.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Mesh {
    /// Where it comes from.
    #[serde(flatten)]
    pub geometry: Geometry,
    /// Whether a slab or ellipsoid is split into triangles or tetrahedra.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub simplices: bool,
    /// Uniform refinements of an unstructured mesh.
    pub refine: usize,
    /// The longest mean edge that the heart may have, in cm. The element counts of a slab or an
    /// ellipsoid have been raised to meet it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolution: Option<f64>,
    /// The groups of elements to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exclude: Vec<Tag>,
    /// Whether the coincident nodes of a file, or the ends of a full ellipsoid, are joined. Unless
    /// it is given they stay apart, with a warning.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merge: Option<bool>,
    /// The thickness of a sheet or a surface in cm, if it is not the default of 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thickness: Option<f64>,
    /// The array of a mesh file that holds its tags.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag_array: Option<String>,
}

/// The kinds of mesh, as a case file gives them. Lengths are in cm.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Geometry {
    /// A box or a sheet, with a corner at the origin.
    Slab {
        /// Two or three edge lengths.
        size: Vec<f64>,
        /// As many element counts.
        elements: Vec<usize>,
    },
    /// Part of the wall between two ellipsoids, (a cos θ cos φ, b cos θ sin φ, c sin θ).
    Ellipsoid {
        /// First and last longitude, in degrees.
        phi: [f64; 2],
        /// First and last latitude, in degrees.
        theta: [f64; 2],
        /// The semi-axis along x of the endocardium and of the epicardium.
        a: [f64; 2],
        /// The same along y.
        b: [f64; 2],
        /// The same along z.
        c: [f64; 2],
        /// Elements along φ, θ and r.
        elements: [usize; 3],
    },
    /// A mesh file.
    File {
        /// Its absolute path.
        path: PathBuf,
        /// The unit of its coordinates.
        unit: LengthUnit,
    },
    /// A square, a thorax or ventricles.
    #[serde(untagged)]
    Generated(Generator),
}

words! {
    /// The unit of a mesh file's coordinates.
    LengthUnit {
        /// Metres.
        Metre = "m",
        /// Decimetres.
        Decimetre = "dm",
        /// Centimetres.
        Centimetre = "cm",
        /// Millimetres.
        Millimetre = "mm",
        /// Micrometres.
        Micrometre = "um",
    }
}

impl LengthUnit {
    /// The unit's length in cm.
    pub fn centimetres(self) -> f64 {
        match self {
            Self::Metre => 100.0,
            Self::Decimetre => 10.0,
            Self::Centimetre => 1.0,
            Self::Millimetre => 0.1,
            Self::Micrometre => 1e-4,
        }
    }

    /// Reads any spelling of the unit: µm, micron, MM.
    fn read(field: Field) -> Result<Self> {
        let length = units::convert(&format!("1 {}", field.name()?.to_lowercase()), LENGTH).ok();
        let same = Self::ALL
            .iter()
            .find(|unit| Some(unit.centimetres()) == length);
        same.map_or_else(|| field.word(), |unit| Ok(*unit))
    }
}

const KEYS: &[&str] = &[
    "kind",
    "size",
    "elements",
    "phi",
    "theta",
    "a",
    "b",
    "c",
    "spacing",
    "path",
    "unit",
    "simplices",
    "refine",
    "resolution",
    "exclude",
    "merge",
    "thickness",
    "tag_array",
];
/// The keys that every kind takes.
const COMMON: [&str; 4] = ["kind", "refine", "resolution", "thickness"];
impl Mesh {
    /// Those of the twelve leads: the right arm, the left arm, the left leg, and the six on the chest.
    pub const STANDARD_ELECTRODES: [&str; 9] =
        ["RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6"];

    /// Why a mesh in three dimensions takes no `thickness`.
    pub const SOLID: &str = "applies to a sheet or a surface, and this mesh is solid: remove it";

    /// Whether it is a structured grid of quadrilaterals or hexahedra.
    pub fn is_structured(&self) -> bool {
        !self.simplices
            && self.merge != Some(true)
            && matches!(
                self.geometry,
                Geometry::Slab { .. } | Geometry::Ellipsoid { .. }
            )
    }

    /// Whether it is an ellipsoid that goes all the way round.
    pub fn is_full_turn(&self) -> bool {
        matches!(self.geometry, Geometry::Ellipsoid { phi, .. } if phi[1] - phi[0] > 360.0 - 1e-3)
    }

    /// The names of the electrodes that it comes with.
    pub(crate) fn electrodes(&self) -> &'static [&'static str] {
        match self.geometry {
            Geometry::Generated(Thorax { .. }) => &Self::STANDARD_ELECTRODES[3..],
            Geometry::Generated(Ventricles { .. }) => &Self::STANDARD_ELECTRODES,
            _ => &[],
        }
    }

    /// The dimension of a generated mesh.
    pub fn dimension(&self) -> Option<usize> {
        match &self.geometry {
            Geometry::Slab { size, .. } => Some(size.len()),
            Geometry::Ellipsoid { .. } | Geometry::Generated(Ventricles { .. }) => Some(3),
            Geometry::Generated(Square { .. } | Thorax { .. }) => Some(2),
            Geometry::File { .. } => None,
        }
    }

    pub(crate) fn read(root: &Table, folder: &Path) -> Result<Self> {
        let table = root.need("mesh")?.table(KEYS)?;
        let names: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
        let Kind { name, keys, read } = KINDS[table.need("kind")?.choice(&names)?];
        table.refuse(
            |key| !keys.contains(&key) && !COMMON.contains(&key),
            &format!("a mesh of kind `{name}`, which takes {}", keys.join(", ")),
        )?;
        let mut mesh = Self {
            geometry: read(&table, folder)?,
            simplices: table.or("simplices", false, |field| field.flag())?,
            refine: table.or("refine", 0, |field| field.count(0..=REFINEMENTS))?,
            resolution: table.optional("resolution", |field| field.positive(LENGTH))?,
            exclude: table.each("exclude", Tag::read)?,
            tag_array: table.optional("tag_array", |field| field.name())?,
            merge: table.optional("merge", |field| field.flag())?,
            thickness: (table.optional("thickness", |field| field.positive(LENGTH))?)
                .filter(|thickness| (thickness - 1.0).abs() > 1e-12),
        };
        if mesh.thickness.is_some() && mesh.dimension() == Some(3) {
            return Err(table.at("thickness").error(Self::SOLID));
        }
        if mesh.merge == Some(true) && mesh.dimension().is_some() && !mesh.is_full_turn() {
            return Err(table.at("merge").error(
                "joins the ends of an ellipsoid only if mesh.phi spans 360 degrees: remove it",
            ));
        }
        if mesh.refine > 0 && mesh.is_structured() {
            return Err(table.at("refine").error(
                "applies to unstructured meshes: raise mesh.elements, or set mesh.simplices = true",
            ));
        }
        mesh.raise_counts(&table)?;
        let elements = mesh.rough_element_count();
        if elements > ELEMENTS {
            return Err(table.field.error(format_args!(
                "would have about {elements:.1e} elements, above the limit of {ELEMENTS:e} and beyond any memory: make it coarser"
            )));
        }
        Ok(mesh)
    }

    /// The mean edge of a slab or an ellipsoid after refinement, in cm.
    pub fn mean_edge(&self) -> Option<f64> {
        let mut geometry = self.geometry.clone();
        let (tangents, counts) = Tangents::of(&mut geometry)?;
        let cells = Vec::from_iter(counts.iter().map(|count| (count << self.refine) as f64));
        Some(tangents.mean_edge(&cells, self.simplices))
    }

    /// Gives a slab or an ellipsoid the elements that its resolution needs.
    fn raise_counts(&mut self, table: &Table) -> Result<()> {
        let Some((edge, (tangents, counts))) =
            self.resolution.zip(Tangents::of(&mut self.geometry))
        else {
            return Ok(());
        };
        let unrefined = edge * 2f64.powi(self.refine as i32);
        for (count, needed) in counts
            .iter_mut()
            .zip(tangents.cells_for(unrefined, self.simplices))
        {
            if needed > ELEMENTS_PER_AXIS as f64 {
                return Err(table.at("resolution").error(format_args!(
                    "needs {needed:.1e} elements along an axis, above the limit of {ELEMENTS_PER_AXIS}: make it larger"
                )));
            }
            *count = (*count).max(needed as usize);
        }
        Ok(())
    }

    fn rough_element_count(&self) -> f64 {
        let product = |counts: &[usize]| counts.iter().map(|&count| count as f64).product();
        let coarse: f64 = match &self.geometry {
            Geometry::Slab { elements, .. } => product(elements),
            Geometry::Ellipsoid { elements, .. } => product(elements),
            Geometry::Generated(Square { size, spacing }) => {
                2.0 * size[0] * size[1] / spacing.powi(2)
            }
            Geometry::Generated(Thorax { spacing }) => 100.0 / spacing.powi(2),
            Geometry::Generated(Ventricles { spacing }) => 2000.0 / spacing.powi(3),
            Geometry::File { .. } => 1.0,
        };
        coarse * 2f64.powi((self.refine * self.dimension().unwrap_or(2)) as i32)
    }
}
