//! A place that is given by ventricular coordinates.

use serde::Serialize;

use crate::Result;
use crate::document::{Field, Table};
use crate::units::bare::{ANGLE, LENGTH, NUMBER};

/// Coordinates are stored in single precision.
const SLACK: f64 = 1e-6;

words! {
    /// A ventricle, with its half of the septum.
    Side {
        /// The left.
        Left = "left",
        /// The right.
        Right = "right",
    }
}

/// The part of the ventricles whose coordinates lie in closed ranges. One that is left out is free.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Patch {
    /// From 0 on the endocardium to 1 on the epicardium.
    pub transmural: Option<[f64; 2]>,
    /// From 0 at the apex to 1 at the base.
    pub apicobasal: Option<[f64; 2]>,
    /// In degrees, anticlockwise from the first to the second as seen from the base.
    pub rotation: Option<[f64; 2]>,
    /// The ventricle.
    pub side: Option<Side>,
    /// In cm. It makes the place a ball about the node that is nearest to the ranges' middle.
    pub radius: Option<f64>,
}

fn shares(field: Field) -> Result<[f64; 2]> {
    let share = |entry: Field| match entry.quantity(NUMBER)? {
        share @ 0.0..=1.0 => Ok(share),
        _ => Err(entry.must_be("from 0 to 1")),
    };
    let ends = field.numbers(1..=2, share)?;
    match [ends[0], ends[ends.len() - 1]] {
        [low, high] if low > high => Err(field.must_be("a smaller and then a larger share")),
        range => Ok(range),
    }
}

/// The degrees from the first angle on to the second.
fn span([from, to]: [f64; 2]) -> f64 {
    match to >= from {
        true => to - from,
        false => (to - from).rem_euclid(360.0),
    }
}

impl Patch {
    pub(crate) const KEYS: &[&str] = &["transmural", "apicobasal", "rotation", "side", "radius"];
    /// Why a mesh has no coordinates.
    pub const NEEDS_RULE: &str =
        "needs ventricular coordinates, which come with fibres.rule = \"ldrb\": set that";

    /// Reads those of the keys that a table has.
    pub(crate) fn read(table: &Table) -> Result<Self> {
        let radius = table.optional("radius", |field| field.positive(LENGTH))?;
        Self::read_with(table, table.optional("transmural", shares)?, radius)
    }

    /// The same for a table that takes neither of these two.
    pub(crate) fn read_with(
        table: &Table,
        transmural: Option<[f64; 2]>,
        radius: Option<f64>,
    ) -> Result<Self> {
        let angles = |field: Field| {
            let ends = field.numbers(1..=2, |entry| entry.quantity(ANGLE))?;
            Ok([ends[0], ends[ends.len() - 1]])
        };
        let patch = Self {
            transmural,
            apicobasal: table.optional("apicobasal", shares)?,
            rotation: table.optional("rotation", angles)?,
            side: table.optional("side", |field| field.word())?,
            radius,
        };
        // A share of 0 or 1 is a surface of the mesh.
        let is_thin = |[from, to]: [f64; 2]| from == to && from.fract() != 0.0;
        let thin = [
            ("transmural", patch.transmural.is_some_and(is_thin)),
            ("apicobasal", patch.apicobasal.is_some_and(is_thin)),
            (
                "rotation",
                patch.rotation.is_some_and(|ends| span(ends) == 0.0),
            ),
        ];
        match thin.into_iter().find(|key| key.1) {
            Some((key, _)) if patch.radius.is_none() => Err(table.at(key).error(
                "is one value, which nodes have only by chance: give a range, or for a pacing site a `radius`",
            )),
            _ => Ok(patch),
        }
    }

    /// Whether the ranges hold these transmural, apicobasal, rotation and side coordinates.
    pub fn contains(&self, coordinates: [f32; 4]) -> bool {
        let [transmural, apicobasal, rotation, side] = coordinates.map(f64::from);
        let within = |range: Option<[f64; 2]>, share: f64| {
            let [low, high] = range.unwrap_or([0.0, 1.0]);
            (low - SLACK..=high + SLACK).contains(&share)
        };
        within(self.transmural, transmural)
            && within(self.apicobasal, apicobasal)
            && (self.rotation)
                .is_none_or(|ends| (rotation - ends[0]).rem_euclid(360.0) <= span(ends))
            && self.side.is_none_or(|own| own as u8 == side as u8)
    }

    /// Roughly how far such coordinates are from the middle of the ranges, in lengths of the
    /// ventricle; infinite on the other side, or outside the ventricles.
    pub fn distance(&self, coordinates: [f32; 4]) -> f64 {
        /// Above the wall's true share, so that a site on a surface stays on it.
        const DEPTH: f64 = 0.5;
        const GIRTH: f64 = 2.0;
        let [transmural, apicobasal, rotation, side] = coordinates.map(f64::from);
        if side.is_nan() || self.side.is_some_and(|own| own as u8 != side as u8) {
            return f64::INFINITY;
        }
        let off =
            |range: Option<[f64; 2]>, share| range.map_or(0.0, |[a, b]| share - (a + b) / 2.0);
        let turn = self.rotation.map_or(0.0, |ends| {
            let turns = (rotation - ends[0] - span(ends) / 2.0) / 360.0;
            turns - turns.round()
        });
        (DEPTH * off(self.transmural, transmural))
            .hypot(off(self.apicobasal, apicobasal))
            .hypot(GIRTH * turn)
    }
}
