//! From the description of a mesh to each rank's part of it.

use std::path::PathBuf;
use std::rc::Rc;

use mpi::topology::SimpleCommunicator;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::generate::{self, thorax};
use crate::grid::{Grid, GridPart};
use crate::groups::Group;
use crate::lists::pick;
use crate::mesh::{Mesh, Unstructured};
use crate::part::Part;
use crate::read::{self, Numbers};
use crate::team::Team;
use crate::vector::scale;
use crate::whole::{self, Piece, Share, Whole};
use crate::{Frame, Point, Subdomain};

/// A rank numbers its elements and nodes in 32 bits, ghosts included.
const MOST_ELEMENTS_A_RANK: f64 = 1e9;

/// Where a mesh comes from. Lengths are in cm.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// A structured grid.
    Grid(Grid),
    /// The same, with each cell split into two triangles or six tetrahedra.
    Simplices(Grid),
    /// A Delaunay triangulation of a rectangle with a corner at the origin.
    Square {
        /// Its sides.
        size: [f64; 2],
        /// The mean length of an edge.
        spacing: f64,
    },
    /// An idealised slice of the thorax.
    Thorax {
        /// The length of an edge in the heart.
        spacing: f64,
    },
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
}

/// All that decides a mesh.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// The mesh before refinement.
    pub source: Source,
    /// Its fibres.
    pub fibres: Fibres,
    /// Uniform refinements of an unstructured mesh.
    pub refine: usize,
}

/// The size of a mesh that is not yet built: exact for a grid, else an estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    /// 2 or 3.
    pub dimension: usize,
    /// Nodes of the finest level.
    pub nodes: u64,
    /// Elements of the finest level.
    pub elements: u64,
    /// Levels of the hierarchy.
    pub levels: usize,
    is_structured: bool,
}

/// A recipe whose file has been read, with nothing yet generated, partitioned or refined.
pub struct Prepared {
    /// What building it will give.
    pub size: Size,
    recipe: Recipe,
    /// On rank 0.
    file: Option<read::File>,
}

/// What every rank knows of the unrefined mesh.
#[derive(Serialize, Deserialize)]
struct Outline {
    groups: Vec<Group>,
    pieces: Vec<Piece>,
    numbers: Numbers,
    notices: Vec<String>,
}

impl Size {
    /// The memory that the mesh itself takes, with its coarser levels.
    pub fn bytes_per_node(&self) -> f64 {
        const NODE: f64 = 64.0;
        const ELEMENT: f64 = 50.0;
        let level = NODE + ELEMENT * self.elements as f64 / self.nodes as f64;
        match (self.is_structured, self.levels) {
            (true, _) => 0.0,
            (_, 1) => level,
            _ => level / (1.0 - 0.5f64.powi(self.dimension as i32)),
        }
    }

    /// A mesh of `nodes`, with `elements` that have `corners` each, after refinement. Nodes grow
    /// with the volume, apart from those beyond the bulk's share, which lie on the boundary.
    fn refined(
        dimension: usize,
        corners: usize,
        [nodes, elements]: [f64; 2],
        times: usize,
    ) -> Self {
        let elements_a_node = match (dimension, corners) {
            (2, 3) => 2.0,
            (3, 4) => 6.0,
            _ => 1.0,
        };
        let growth = |dimension: usize| 2f64.powf((dimension as f64) * times as f64);
        let bulk = nodes.min(elements / elements_a_node);
        Self {
            dimension,
            nodes: (bulk * growth(dimension) + (nodes - bulk) * growth(dimension - 1)) as u64,
            elements: (elements * growth(dimension)) as u64,
            levels: times + 1,
            is_structured: false,
        }
    }
}

impl Recipe {
    /// Collective: reads any file and tells the size, so that too large a mesh can be refused in
    /// time. Without a communicator, one process does everything.
    pub fn prepare(&self, world: Option<&SimpleCommunicator>) -> Result<Prepared> {
        let (team, mut file) = (Team(world), None);
        let triangles = |count: f64, boundary: f64| {
            Size::refined(2, 3, [(count + boundary) / 2.0 + 1.0, count], self.refine)
        };
        let size = match &self.source {
            Source::Grid(grid) => {
                let part = GridPart::new(*grid, 0, 1);
                Size {
                    dimension: part.dimension(),
                    nodes: part.total_nodes(),
                    elements: part.total_elements(),
                    levels: part.levels(),
                    is_structured: true,
                }
            }
            Source::Simplices(grid) => {
                let dimension = grid.dimension();
                let cells = grid.elements[..dimension].iter();
                let cells = cells.map(|&count| count as f64 * 2f64.powf(self.refine as f64));
                Size {
                    dimension,
                    nodes: cells.clone().map(|count| count + 1.0).product::<f64>() as u64,
                    elements: (cells.product::<f64>() * [2.0, 6.0][dimension - 2]) as u64,
                    levels: self.refine + 1,
                    is_structured: false,
                }
            }
            Source::Square { size, spacing } => triangles(
                generate::triangles_in(size[0] * size[1], *spacing),
                2.0 * (size[0] + size[1]) / spacing,
            ),
            Source::Thorax { spacing } => triangles(thorax::triangles(*spacing), 0.0),
            Source::File { path, .. } => {
                let size = (team.rank() == 0).then(|| {
                    let whole = &file.insert(read::read(path, &self.fibres)?).whole;
                    let counts = [whole.points.len() as f64, whole.cells.len() as f64];
                    let corners = whole.cells.kind(0).corners();
                    Ok(Size::refined(
                        whole.dimension(),
                        corners,
                        counts,
                        self.refine,
                    ))
                });
                team.share::<Result<Size>>(size)?
            }
        };
        Ok(Prepared {
            size,
            recipe: self.clone(),
            file,
        })
    }
}

impl Prepared {
    /// Collective, on the ranks that prepared it.
    pub fn build(self, world: Option<&SimpleCommunicator>) -> Result<Mesh> {
        let (team, recipe) = (Team(world), self.recipe.clone());
        if let Source::Grid(grid) = recipe.source {
            let part = GridPart::new(grid, team.rank(), team.size());
            let numbers = Numbers::from_zero(part.total_nodes());
            return Ok(Mesh::new(Rc::new(part), recipe.source, numbers));
        }
        let elements = self.size.elements as f64;
        let unrefined = elements / 2f64.powf((self.size.dimension * recipe.refine) as f64);
        if unrefined.max(elements / team.size() as f64) > MOST_ELEMENTS_A_RANK {
            return Err(Error::new(format_args!(
                "the mesh would have {elements:.1e} elements, and a rank holds at most {MOST_ELEMENTS_A_RANK:e}: make it coarser, or refine a coarser one on more ranks"
            )));
        }

        let mut whole = None;
        let outline = (team.rank() == 0).then(|| {
            let (made, numbers, notices) = self.whole()?;
            let (pieces, piece_of) = made.pieces();
            let groups = made.groups.clone();
            whole = Some((made, piece_of));
            Ok(Outline {
                groups,
                pieces,
                numbers,
                notices,
            })
        });
        let outline = team.share::<Result<Outline>>(outline)?;
        let share: Share = whole::deal(team, whole, recipe.refine > 0)?;
        let frames = (share.frames.into_iter()).map(|[fibre, sheet]| Frame { fibre, sheet });
        let (coarsest, order) = Part::new(team, share.draft, frames.collect());
        let grid = match &recipe.source {
            Source::Simplices(grid) => Some(grid),
            _ => None,
        };
        let part = coarsest.refined(team, recipe.refine, grid);

        let is_thorax = matches!(recipe.source, Source::Thorax { .. });
        let mut mesh = Mesh::new(part.clone(), recipe.source, outline.numbers);
        if is_thorax {
            (mesh.electrodes, mesh.passive) = (thorax::electrodes(), thorax::PASSIVE.into());
        }
        mesh.notices = outline.notices;
        mesh.unstructured = Some(Unstructured {
            part,
            groups: outline.groups,
            facets: share.facets,
            pieces: outline.pieces,
            piece_of: pick(&share.pieces, &order),
            in_file: pick(&share.in_file, &order),
        });
        Ok(mesh)
    }

    /// The unrefined mesh, the numbers of its nodes, and what its reader has to say.
    fn whole(self) -> Result<(Whole, Numbers, Vec<String>)> {
        let whole = match self.recipe.source {
            Source::Grid(grid) | Source::Simplices(grid) => generate::simplices(&grid),
            Source::Square { size, spacing } => {
                let mut whole = generate::rectangle(size, spacing)?;
                whole.set_stated_frames(&self.recipe.fibres);
                whole
            }
            Source::Thorax { spacing } => thorax::slice(spacing)?,
            Source::File { path, unit } => {
                let mut file = self.file.expect("rank 0 has read the file");
                (file.whole.points.iter_mut()).for_each(|point| *point = scale(unit, *point));
                if file.fibres.is_none() && self.recipe.fibres == Fibres::Own {
                    file.notices.push(
                        "has no fibres, so they run along x; fibres.angle, fibres.direction or fibres.path sets others".into(),
                    );
                }
                if let Fibres::Rotating([first, last]) = self.recipe.fibres
                    && first != last
                {
                    file.notices.push(
                        "fibres.angle turns from its least z to its greatest, as in a slab; a curved wall needs fibres.path".into(),
                    );
                }
                let named = |notice| format!("{}: {notice}", path.display());
                let notices = file.notices.iter().map(named).collect();
                return Ok((file.whole, file.numbers, notices));
            }
        };
        let numbers = Numbers::from_zero(whole.points.len() as u64);
        Ok((whole, numbers, Vec::new()))
    }
}
