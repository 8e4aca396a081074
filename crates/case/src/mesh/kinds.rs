//! Reading the keys of each kind of mesh.

use std::path::Path;

use bidomain_choices::Generator::{Square, Thorax, Ventricles};

use super::{Geometry, LengthUnit};
use crate::Result;
use crate::document::{Field, Table};
use crate::limits::ELEMENTS_PER_AXIS;
use crate::units::bare::{ANGLE, LENGTH};

/// A value of `mesh.kind`.
pub struct Kind {
    pub name: &'static str,
    /// The keys that it takes beside the common ones.
    pub keys: &'static [&'static str],
    pub read: fn(&Table, &Path) -> Result<Geometry>,
}

pub const KINDS: &[Kind] = &[
    Kind {
        name: "slab",
        keys: &["size", "elements", "simplices"],
        read: slab,
    },
    Kind {
        name: "ellipsoid",
        keys: &[
            "phi",
            "theta",
            "a",
            "b",
            "c",
            "elements",
            "simplices",
            "merge",
        ],
        read: ellipsoid,
    },
    Kind {
        name: "square",
        keys: &["size", "spacing"],
        read: square,
    },
    Kind {
        name: "thorax",
        keys: &["spacing", "exclude"],
        read: thorax,
    },
    Kind {
        name: "ventricles",
        keys: &["spacing", "exclude"],
        read: ventricles,
    },
    Kind {
        name: "file",
        keys: &["path", "unit", "exclude", "merge", "tag_array"],
        read: file,
    },
];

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
pub fn pair(entries: &[f64]) -> [f64; 2] {
    [entries[0], entries[entries.len() - 1]]
}
