//! The `[mesh]` table.

mod anatomy;
mod fibres;
mod spacing;

use std::path::{Path, PathBuf};

use bidomain_choices::Generator::{self, Square, Thorax, Ventricles};
use serde::Serialize;

pub use self::anatomy::{Anatomy, Surface};
pub use self::fibres::{FibreArrays, FibreRule, Fibres};
use self::spacing::Tangents;
use crate::document::{Field, Table};
use crate::limits::{ELEMENTS, ELEMENTS_PER_AXIS, REFINEMENTS};
use crate::units::bare::{ANGLE, LENGTH};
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

type Reader = fn(&Table, &Path) -> Result<Geometry>;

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
/// Each kind's name, its own keys and its reader.
const KINDS: &[(&str, &[&str], Reader)] = &[
    ("slab", &["size", "elements", "simplices"], slab),
    (
        "ellipsoid",
        &[
            "phi",
            "theta",
            "a",
            "b",
            "c",
            "elements",
            "simplices",
            "merge",
        ],
        ellipsoid,
    ),
    ("square", &["size", "spacing"], square),
    ("thorax", &["spacing", "exclude"], thorax),
    ("ventricles", &["spacing", "exclude"], ventricles),
    (
        "file",
        &["path", "unit", "exclude", "merge", "tag_array"],
        file,
    ),
];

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
        let names: Vec<_> = KINDS.iter().map(|kind| kind.0).collect();
        let (kind, keys, read) = KINDS[table.need("kind")?.choice(&names)?];
        table.refuse(
            |key| !keys.contains(&key) && !COMMON.contains(&key),
            &format!("a mesh of kind `{kind}`, which takes {}", keys.join(", ")),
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

fn slab(table: &Table, _: &Path) -> Result<Geometry> {
    let size = table
        .need("size")?
        .numbers(2..=3, |field| field.positive(LENGTH))?;
    let elements = element_counts(table, size.len(), "each entry of mesh.size")?;
    Ok(Geometry::Slab { size, elements })
}

fn element_counts(table: &Table, axes: usize, each: &str) -> Result<Vec<usize>> {
    if table.get("elements").is_none() && table.get("resolution").is_some() {
        return Ok(vec![1; axes]);
    }
    let field = table.get("elements").ok_or_else(|| {
        (table.at("elements")).error("is missing, and has no default: give it, or mesh.resolution")
    })?;
    let counts = field.each(|count| count.count(1..=ELEMENTS_PER_AXIS))?;
    if counts.len() != axes {
        let hint = if counts.len() < axes {
            "; a decimal comma in the size would add one"
        } else {
            ""
        };
        return Err(field.error(format_args!(
            "needs {axes} counts, one for {each}, but has {}{hint}",
            counts.len()
        )));
    }
    Ok(counts)
}

fn ellipsoid(table: &Table, _: &Path) -> Result<Geometry> {
    let rising = |field: Field, read: fn(Field) -> Result<f64>, order: &str| match field
        .numbers(2..=2, read)?[..]
    {
        [first, last] if first < last => Ok([first, last]),
        _ => Err(field.must_be(order)),
    };
    let angles = |key| {
        rising(
            table.need(key)?,
            |f| f.quantity(ANGLE),
            "a smaller and then a larger angle",
        )
    };
    let axis = |field| {
        rising(
            field,
            |f| f.positive(LENGTH),
            "the endocardium's and then the epicardium's larger semi-axis (or the wall is flat or inverted)",
        )
    };
    let phi = angles("phi")?;
    let theta = angles("theta")?;
    let a = axis(table.need("a")?)?;
    let mut counts = element_counts(table, 3, "each of phi, theta and the wall's depth")?;
    if phi[1] - phi[0] > 360.0 + 1e-9 {
        return Err(table
            .at("phi")
            .error("spans more than 360 degrees, so the wall overlaps itself"));
    }
    if theta.iter().any(|angle| angle.abs() > 90.0 - 1e-3) {
        return Err(table.at("theta").error(
            "reaches a pole, where elements collapse: keep it strictly between -90 and 90 degrees",
        ));
    }
    if table.get("resolution").is_some() {
        counts[0] = counts[0].max(((phi[1] - phi[0]) / 120.0).ceil() as usize);
    }
    if (phi[1] - phi[0]) / counts[0] as f64 > 120.0 {
        return Err(table
            .at("elements")
            .error("an element spans more than 120 degrees of phi: use more along phi"));
    }
    Ok(Geometry::Ellipsoid {
        phi,
        theta,
        a,
        b: table.or("b", a, axis)?,
        c: axis(table.need("c")?)?,
        elements: [counts[0], counts[1], counts[2]],
    })
}

fn square(table: &Table, _: &Path) -> Result<Geometry> {
    let size = pair(
        &table
            .need("size")?
            .numbers(1..=2, |field| field.positive(LENGTH))?,
    );
    let spacing = table.need("spacing")?.positive(LENGTH)?;
    if spacing > size[0].min(size[1]) {
        return Err(table.at("spacing").must_be("at most mesh.size"));
    }
    Ok(Geometry::Generated(Square { size, spacing }))
}

fn thorax(table: &Table, _: &Path) -> Result<Geometry> {
    let spacing = table.or("spacing", 0.05, |field| field.positive(LENGTH))?;
    if spacing > 0.5 {
        return Err(table
            .at("spacing")
            .must_be("at most 0.5 cm, to resolve the walls"));
    }
    Ok(Geometry::Generated(Thorax { spacing }))
}

fn ventricles(table: &Table, _: &Path) -> Result<Geometry> {
    match table.or("spacing", 0.1, |field| field.positive(LENGTH))? {
        ..0.04 => Err(table.at("spacing").must_be(
            "at least 0.4 mm, since one rank makes the mesh (for a finer one, add mesh.refine)",
        )),
        spacing @ ..=0.4 => Ok(Geometry::Generated(Ventricles { spacing })),
        _ => Err(table
            .at("spacing")
            .must_be("at most 0.4 cm, to resolve the walls")),
    }
}

fn file(table: &Table, folder: &Path) -> Result<Geometry> {
    Ok(Geometry::File {
        path: table.need("path")?.path(folder)?,
        unit: table.or("unit", LengthUnit::Centimetre, LengthUnit::read)?,
    })
}

/// Two entries, or one twice.
fn pair(entries: &[f64]) -> [f64; 2] {
    [entries[0], entries[entries.len() - 1]]
}
