//! The `[tissue]` table and the `[[region]]` list.

use serde::Serialize;

use crate::case::Context;
use crate::document::{Field, Table};
use crate::units::bare::{CAPACITANCE, CONDUCTIVITY, NUMBER, PER_LENGTH, VELOCITY};
use crate::{Membrane, Mesh, Result, Site};

words! {
    /// The equations of the tissue.
    Equations {
        /// For v and ue.
        Bidomain = "bidomain",
        /// For v alone, with σ = σi σe / (σi + σe) along each axis.
        Monodomain = "monodomain",
    }
}

words! {
    /// The mass matrix.
    Mass {
        /// Diagonal.
        Lumped = "lumped",
        /// Integrated exactly.
        Consistent = "consistent",
    }
}

words! {
    /// How activation fronts travel.
    Front {
        /// As the elements and the step make them.
        Plain = "plain",
        /// At the converged velocity.
        Corrected = "corrected",
    }
}

words! {
    /// Whose cells a node has where regions meet.
    RegionRule {
        /// Those of the last region that touches it.
        Touch = "touch",
        /// Those of the region that holds most of it.
        Majority = "majority",
    }
}

words! {
    /// The rule that integrates the stiffness matrices.
    Quadrature {
        /// At the corners.
        Trapezoid = "trapezoid",
        /// At Gauss points.
        Gauss = "gauss",
    }
}

/// The tissue outside any region. Its defaults are those of the BPX paper.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Tissue {
    /// The equations.
    pub model: Equations,
    /// Membrane area per volume, in 1/cm.
    pub chi: f64,
    /// Membrane capacitance, in µF/cm².
    pub cm: f64,
    /// Intracellular conductivity along the fibre, the sheet axis and the normal, in mS/cm.
    pub sigma_i: [f64; 3],
    /// Extracellular conductivity, likewise.
    pub sigma_e: [f64; 3],
    /// The plane-wave velocities in cm/ms that both conductivities are scaled to give, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub velocity: Option<[f64; 3]>,
    /// How fronts travel.
    #[serde(skip_serializing_if = "is_plain")]
    pub front: Front,
    /// Whose cells a node has where regions meet.
    #[serde(skip_serializing_if = "is_touch")]
    pub region_rule: RegionRule,
    /// Whether strong fields open pores in the membrane.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub electroporation: bool,
    /// The mass matrix.
    pub mass: Mass,
    /// The quadrature.
    pub quadrature: Quadrature,
}

/// A part of the mesh with properties of its own. An element belongs by its centre or its tag.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Region {
    /// A name for messages.
    pub name: Option<String>,
    /// A box, a sphere or tags.
    #[serde(flatten)]
    pub site: Site,
    /// Factors on σi along the three axes; zero or more.
    #[serde(skip_serializing_if = "is_unscaled")]
    pub sigma_i_scale: [f64; 3],
    /// Factors on σe; positive.
    #[serde(skip_serializing_if = "is_unscaled")]
    pub sigma_e_scale: [f64; 3],
    /// In mS/cm. Makes the region a passive conductor, with no membrane and no scales.
    pub conductivity: Option<[f64; 3]>,
    /// The region's own membrane, complete with what it inherits from the tissue's.
    #[serde(flatten)]
    pub membrane: Option<Membrane>,
}

fn is_plain(front: &Front) -> bool {
    *front == Front::Plain
}

fn is_touch(rule: &RegionRule) -> bool {
    *rule == RegionRule::Touch
}

fn is_unscaled(scale: &[f64; 3]) -> bool {
    *scale == [1.0; 3]
}

/// One to three entries; the last one given fills the rest.
fn by_axis(field: Field, read: impl FnMut(Field) -> Result<f64>) -> Result<[f64; 3]> {
    let entries = field.numbers(1..=3, read)?;
    Ok(std::array::from_fn(|axis| {
        entries[axis.min(entries.len() - 1)]
    }))
}

fn conductivity(field: Field) -> Result<[f64; 3]> {
    by_axis(field, |entry| entry.positive(CONDUCTIVITY))
}

impl Tissue {
    pub(crate) fn read(root: &Table, mesh: &Mesh) -> Result<Self> {
        let table = root.table(
            "tissue",
            &[
                "model",
                "chi",
                "cm",
                "sigma_i",
                "sigma_e",
                "velocity",
                "front",
                "region_rule",
                "electroporation",
                "mass",
                "quadrature",
            ],
        )?;
        let quadrature = if mesh.is_structured() {
            Quadrature::Trapezoid
        } else {
            Quadrature::Gauss
        };
        Ok(Self {
            model: table.word("model", Equations::Bidomain)?,
            chi: table.or("chi", 1000.0, |field| field.positive(PER_LENGTH))?,
            cm: table.or("cm", 1.0, |field| field.positive(CAPACITANCE))?,
            sigma_i: table.or("sigma_i", [3.0, 0.31525, 0.031525], conductivity)?,
            sigma_e: table.or("sigma_e", [2.0, 1.3514, 0.6757], conductivity)?,
            velocity: table.optional("velocity", |field| {
                by_axis(field, |entry| entry.positive(VELOCITY))
            })?,
            front: table.word("front", Front::Plain)?,
            region_rule: table.word("region_rule", RegionRule::Touch)?,
            electroporation: table.or("electroporation", false, |field| field.flag())?,
            mass: table.word("mass", Mass::Lumped)?,
            quadrature: table.word("quadrature", quadrature)?,
        })
    }
}

impl Region {
    pub(crate) fn read(field: Field, tissue: &Membrane, context: &Context) -> Result<Self> {
        let table = field.table(&[
            "name",
            "box",
            "sphere",
            "tags",
            "group",
            "coordinates",
            "sigma_i_scale",
            "sigma_e_scale",
            "conductivity",
            "model",
            "cell",
            "parameters",
            "initial",
            "voltage",
            "stimulus",
        ])?;
        if table.get("conductivity").is_some() {
            table.refuse(
                |key| key.ends_with("_scale") || Membrane::KEYS.contains(&key),
                "a passive region, which has a `conductivity` and no cells",
            )?;
        }
        let has_membrane = Membrane::KEYS.iter().any(|key| table.get(key).is_some());
        Ok(Self {
            name: table.optional("name", |field| field.name())?,
            site: Site::read(&table, Site::OF_ELEMENTS, context)?,
            sigma_i_scale: table.or("sigma_i_scale", [1.0; 3], |field| {
                by_axis(field, |entry| entry.non_negative(NUMBER))
            })?,
            sigma_e_scale: table.or("sigma_e_scale", [1.0; 3], |field| {
                by_axis(field, |entry| entry.positive(NUMBER))
            })?,
            conductivity: table.optional("conductivity", conductivity)?,
            membrane: has_membrane
                .then(|| tissue.amended(&table, context.folder))
                .transpose()?,
        })
    }
}
