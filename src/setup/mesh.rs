//! From a case's `[mesh]` and `[fibres]` to the recipe of a mesh.

use bidomain_case::{Case, Fibres, Geometry, Tag};
use bidomain_mesh::grid::{self, Grid};
use bidomain_mesh::{Label, Recipe, Source};

pub fn recipe(case: &Case) -> Recipe {
    let gridded = |geometry, elements| {
        let grid = Grid {
            geometry,
            elements,
            fibre_angle: match case.fibres {
                Fibres::Rotating { angle } => angle.map(f64::to_radians),
                _ => [0.0; 2],
            },
        };
        match case.mesh.simplices {
            true => Source::Simplices(grid),
            false => Source::Grid(grid),
        }
    };
    let source = match case.mesh.geometry.clone() {
        Geometry::Slab { size, elements } => gridded(
            grid::Geometry::Slab {
                size: padded(&size),
            },
            padded(&elements),
        ),
        Geometry::Ellipsoid {
            phi,
            theta,
            a,
            b,
            c,
            elements,
        } => gridded(
            grid::Geometry::Ellipsoid {
                phi: phi.map(f64::to_radians),
                theta: theta.map(f64::to_radians),
                axes: [0, 1].map(|side| [a[side], b[side], c[side]]),
            },
            elements,
        ),
        Geometry::Square { size, spacing } => Source::Square { size, spacing },
        Geometry::Thorax { spacing } => Source::Thorax { spacing },
        Geometry::File { path, unit } => Source::File {
            path,
            unit: unit.centimetres(),
        },
    };
    Recipe {
        source,
        fibres: match case.fibres.clone() {
            Fibres::OfMesh {} => bidomain_mesh::Fibres::Own,
            Fibres::Rotating { angle } => {
                bidomain_mesh::Fibres::Rotating(angle.map(f64::to_radians))
            }
            Fibres::Constant { direction, sheet } => bidomain_mesh::Fibres::Constant {
                fibre: direction,
                sheet,
            },
            Fibres::File { path } => bidomain_mesh::Fibres::File(path),
        },
        refine: case.mesh.refine,
    }
}

/// A sheet has zero along its third axis.
fn padded<T: Copy + Default>(entries: &[T]) -> [T; 3] {
    std::array::from_fn(|axis| entries.get(axis).copied().unwrap_or_default())
}

pub fn label(tag: &Tag) -> Label<'_> {
    match tag {
        Tag::Number(number) => Label::Number(*number),
        Tag::Name(name) => Label::Name(name),
    }
}
