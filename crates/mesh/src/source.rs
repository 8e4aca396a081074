//! Where a mesh and its fibres come from.

use std::path::PathBuf;

use bidomain_choices::Generator;

use crate::Point;
use crate::grid::Grid;

/// Where a mesh comes from, with all that building it takes: a grid has its fibres and its
/// splitting. Lengths are in cm, and angles in radians.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// A structured grid.
    Grid(Grid),
    /// The same, with each cell split into two triangles or six tetrahedra.
    Simplices(Grid),
    /// A grid that goes all the way round, with its two ends joined.
    Ring {
        /// The grid, whose last nodes along the first axis lie on its first.
        grid: Grid,
        /// Whether each cell is split into six tetrahedra.
        simplices: bool,
    },
    /// A square, a thorax or ventricles.
    Generated(Generator),
    /// A mesh file.
    File {
        /// The file, or one of several that share a name.
        path: PathBuf,
        /// The length of its unit.
        unit: f64,
    },
}

/// The fibres of a square or a mesh file. Other meshes always have their own.
#[derive(Clone, Debug, PartialEq)]
pub enum Fibres {
    /// Those that come with the mesh; along x if none do.
    Own,
    /// In the xy plane, at angles in radians from +x towards +y at the least z and the greatest.
    Rotating([f64; 2]),
    /// The same everywhere. The vectors may have any length.
    Constant {
        /// Along the fibre.
        fibre: Point,
        /// The sheet axis.
        sheet: Option<Point>,
    },
    /// From a file of their own, for a mesh file.
    File(PathBuf),
    /// By a rule, for a mesh file of ventricles.
    Rule(Rule),
}

/// Angles in radians at the endocardium and the epicardium.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    /// Of the fibre, from the circumferential direction towards the base.
    pub helix: [f64; 2],
    /// Of the sheet axis about the fibre, from the transmural direction.
    pub sheet: [f64; 2],
}
