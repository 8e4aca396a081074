//! From a case's `[mesh]` and `[fibres]` to the recipe of a mesh.

use std::rc::Rc;

use bidomain_case::{Case, Ecg, Equations, Fibres, Geometry, Mesh, Site, StimulusKind, Surface};
use bidomain_mesh::grid::{self, Grid};
use bidomain_mesh::{
    Anatomy, ArrayNames, Boundary, Graph, InParts, LineOptions, Options, Place, Prepared, Recipe,
    Region, Rule, Source,
};
use bidomain_petsc::Petsc;
use bidomain_results::{Error, Result};

use super::place::{SLACK, label};
use super::refuse;
use crate::platform::host;
use crate::words::{bytes_in_words, counted, figure};

/// Reads the mesh as far as is needed to tell its size. Collective, if PETSc is given.
pub fn prepare(case: &Case, petsc: Option<&Petsc>) -> Result<Prepared> {
    let options = Options {
        in_parts: petsc.and_then(in_parts),
        ..options(case)
    };
    let world = petsc.and_then(|petsc| petsc.communicator().0);
    let prepared = recipe(case).prepare_with(world, &options);
    let prepared = prepared.map_err(|error| match &error.key {
        Some(key) => refuse(case, key, &error),
        None => Error::input(error),
    })?;
    match case.mesh.thickness.is_some() && prepared.size.dimension == 3 {
        true => Err(refuse(case, "mesh.thickness", Mesh::SOLID)),
        false => Ok(prepared),
    }
}

/// The warning for a wall that looks closed and is not.
pub fn cut_in_words(case: &Case) -> Option<String> {
    let Geometry::Ellipsoid { phi, .. } = case.mesh.geometry else {
        return None;
    };
    (case.mesh.is_full_turn() && case.mesh.merge.is_none()).then(|| {
        format!(
            "mesh.phi spans 360 degrees, but the wall is cut at {} degrees and no wave crosses \
             there: set mesh.merge = true to close the ring, or false if the cut is meant",
            figure(phi[0])
        )
    })
}

/// A case's whole mesh, without MPI.
pub fn whole_mesh(case: &Case) -> Result<bidomain_mesh::Mesh> {
    let prepared = prepare(case, None)?;
    let size = prepared.size;
    let needed = size.nodes as f64 * size.bytes_per_node() + 24.0 * size.elements as f64;
    if host::memory_limit().is_some_and(|limit| needed > limit as f64) {
        let why = format!(
            "needs about {} in one process, more than there is: make it coarser",
            bytes_in_words(needed)
        );
        return Err(refuse(case, "mesh", why));
    }
    prepared.build(None).map_err(Error::input)
}

/// What `mesh.resolution` has made of the mesh.
pub fn spacing_in_words(case: &Case, mesh: &Prepared) -> Option<String> {
    let mm = |cm: f64| format!("{} mm", figure((1e4 * cm).round() / 1e3));
    let asked = mm(case.mesh.resolution?);
    let counts = match &case.mesh.geometry {
        Geometry::Slab { elements, .. } => &elements[..],
        Geometry::Ellipsoid { elements, .. } => elements,
        _ => &[],
    };
    let outcome = match mesh.spacing {
        None => format!(
            "mesh.elements = {counts:?} gives a mean edge of {}",
            mm(case.mesh.mean_edge()?)
        ),
        Some(spacing) if spacing.times == 0 => format!(
            "the heart's mean edge is {}, and needs no refinement",
            mm(spacing.refined)
        ),
        Some(spacing) => format!(
            "the heart's mean edge goes from {} to {} in {}",
            mm(spacing.unrefined),
            mm(spacing.refined),
            counted(spacing.times as u64, "refinement")
        ),
    };
    Some(format!("for mesh.resolution = {asked}, {outcome}"))
}

fn place(site: &Site) -> Place<'_> {
    match site {
        Site::Tags(tags) => Place::Groups(tags.iter().map(label).collect()),
        Site::Nodes(path) => Place::Listed(path),
        Site::At(point) => Place::Nearest(*point),
        _ => Place::Shape(Box::new(|point| site.contains(point, SLACK))),
    }
}

fn boundaries(surfaces: &[Surface]) -> Vec<Boundary<'_>> {
    let each = surfaces.iter().map(|surface| match surface {
        Surface::Group(tag) => Boundary::Group(label(tag)),
        Surface::File(path) => Boundary::Listed(path),
    });
    each.collect()
}

/// Nothing if this PETSc lacks PT-Scotch.
fn in_parts(petsc: &Petsc) -> Option<InParts> {
    let petsc = petsc.can_partition().then(|| petsc.clone())?;
    Some(InParts::new(Rc::new(move |graph: Graph| {
        let parts = petsc.partition(graph.starts, graph.neighbours, graph.weights);
        parts.map_err(|error| error.to_string())
    })))
}

fn options(case: &Case) -> Options<'_> {
    let regions = case.regions.iter().map(|region| Region {
        place: place(&region.site),
        is_passive: region.conductivity.is_some(),
    });
    let electrodes = (case.stimuli.iter()).filter(|s| s.kind != StimulusKind::Transmembrane);
    let sources = electrodes.map(|s| &s.site).chain(&case.grounds).map(place);
    let arrays = match &case.fibres {
        Fibres::File { arrays, .. } | Fibres::OfMesh { arrays } => Some(arrays),
        _ => None,
    };
    let has_conductor =
        case.tissue.model == Equations::Bidomain || case.output.ecg == Ecg::LeadField;
    Options {
        anatomy: case.anatomy.as_ref().map(|anatomy| Anatomy {
            base: boundaries(&anatomy.base),
            epicardium: boundaries(&anatomy.epicardium),
            left: boundaries(&anatomy.left),
            right: boundaries(&anatomy.right),
        }),
        arrays: ArrayNames {
            tags: case.mesh.tag_array.as_deref(),
            fibres: arrays.and_then(|arrays| arrays.array.as_deref()),
            sheets: arrays.and_then(|arrays| arrays.sheet_array.as_deref()),
        },
        merge: case.mesh.merge,
        in_parts: None,
        // In the monodomain model a passive node takes memory and no time.
        heart_work: Some(if case.tissue.model == Equations::Bidomain {
            2
        } else {
            8
        }),
        lines: LineOptions {
            cross_section: case.lines.cross_section,
            delays_junctions: case.lines.junction_delay.is_some_and(|delay| delay > 0.0),
            thickness: case.mesh.thickness,
        },
        sources: has_conductor.then(|| sources.collect()),
        exclude: case.mesh.exclude.iter().map(label).collect(),
        resolution: case.mesh.resolution,
        regions: regions.collect(),
    }
}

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
            simplices if case.mesh.merge == Some(true) => Source::Ring { grid, simplices },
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
        Geometry::Generated(generator) => Source::Generated(generator),
        Geometry::File { path, unit } => Source::File {
            path,
            unit: unit.centimetres(),
        },
    };
    Recipe {
        source,
        fibres: match case.fibres.clone() {
            Fibres::OfMesh { .. } => bidomain_mesh::Fibres::Own,
            Fibres::Rotating { angle } => {
                bidomain_mesh::Fibres::Rotating(angle.map(f64::to_radians))
            }
            Fibres::Constant { direction, sheet } => bidomain_mesh::Fibres::Constant {
                fibre: direction,
                sheet,
            },
            Fibres::Rule {
                angle, sheet_angle, ..
            } => bidomain_mesh::Fibres::Rule(Rule {
                helix: angle.map(f64::to_radians),
                sheet: sheet_angle.map(f64::to_radians),
            }),
            Fibres::File { path, .. } => bidomain_mesh::Fibres::File(path),
        },
        refine: case.mesh.refine,
    }
}

/// A sheet has zero along its third axis.
fn padded<T: Copy + Default>(entries: &[T]) -> [T; 3] {
    std::array::from_fn(|axis| entries.get(axis).copied().unwrap_or_default())
}
