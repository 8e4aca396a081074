//! From what a file lists to a mesh that can be computed on.

use super::contents::{Contents, Each, Listed, Vectors};
use super::{File, Numbers};
use crate::cells::{Cells, Kind, Traits, positions};
use crate::error::{Error, Result};
use crate::lists::pick;
use crate::recipe::Fibres;
use crate::whole::Whole;
use crate::whole::frames::mean_axis;
use crate::whole::measure::{edge_lengths, measure, mirror};
use crate::{Frame, Options, Point};

/// An element is flat if it fills less than this share of the square or cube on its longest edge.
const FLAT: f64 = 1e-11;
/// Below this share, it may be a flat one whose coordinates were rounded.
const NEARLY_FLAT: f64 = 1e-6;

/// Puts a cell's corners in VTK's order with a positive volume. Tells the share of the square or
/// cube on its longest edge that it filled, negative if it was inverted, or else what is wrong.
fn settle(
    kind: Kind,
    corners: &mut [u32],
    points: &[Point],
) -> std::result::Result<f64, &'static str> {
    let measured = |corners: &[u32]| measure(kind, &positions(points, corners));
    let mut size = measured(corners);
    if kind == Kind::Hexahedron {
        // CARP goes round the top face the other way. The wrong order cancels its own volume.
        corners.swap(5, 7);
        match measured(corners) {
            other if other.signed.abs() > size.signed.abs() => size = other,
            _ => corners.swap(5, 7),
        }
    }
    let longest = edge_lengths(kind, &positions(points, corners)).fold(0.0, f64::max);
    let bound = longest.powi(kind.dimension() as i32);
    if !size.signed.is_finite() {
        Err("is too large to measure")
    } else if size.signed.abs() <= FLAT * bound && !size.is_twisted {
        Err("is flat")
    } else if size.is_twisted {
        Err("is twisted")
    } else {
        if size.signed < 0.0 {
            mirror(corners);
        }
        Ok(size.signed / bound)
    }
}

fn settle_all(whole: &mut Whole, contents: &mut Contents, listed: &[Listed]) -> Result<()> {
    let cells = &mut whole.cells;
    let (mut inverted, mut slivers) = (0, Vec::new());
    for cell in 0..cells.len() {
        let kind = cells.kind(cell);
        match settle(kind, cells.corners_mut(cell), &whole.points) {
            Ok(share) => {
                inverted += usize::from(share < 0.0);
                slivers.extend((share.abs() < NEARLY_FLAT).then_some(cell));
            }
            Err(fault) => {
                let nodes = pick(&contents.numbers, cells.corners(cell));
                return Err(contents.error_in_row(
                    listed[cells.values[cell].natural as usize].row as usize,
                    format_args!(
                        "the {} on nodes {nodes:?} {fault}: check its nodes and their order, or mesh again",
                        kind.name()
                    ),
                ));
            }
        }
    }
    if let Some(&first) = slivers.first() {
        let nodes = pick(&contents.numbers, cells.corners(first));
        contents.notices.push(format!(
            "nearly flat elements ({}) may slow or spoil the solves: the first is on nodes {nodes:?}",
            slivers.len()
        ));
    }
    // A file in which all are inverted merely has the other convention.
    if (1..cells.len()).contains(&inverted) {
        (contents.notices).push(format!("inverted elements are turned round ({inverted})"));
    }
    Ok(())
}

fn set_fibres(whole: &mut Whole, vectors: &Vectors, listed: &[Listed]) {
    let frames = &vectors.frames;
    whole.set_frames(|cell, corners, _| match vectors.each {
        Each::Element => frames[cell],
        Each::Row => frames[listed[cell].row as usize],
        Each::Node => {
            let around = (corners.iter()).map(|&node| frames[node as usize]);
            Frame {
                fibre: mean_axis(around.clone().map(|frame| frame.fibre)),
                sheet: mean_axis(around.map(|frame| frame.sheet)),
            }
        }
    });
}

fn describe(vectors: &Vectors) -> String {
    let has_sheets = vectors.frames.iter().any(|frame| frame.sheet != [0.0; 3]);
    format!(
        "{} by {}, from {}",
        if has_sheets {
            "fibre and sheet"
        } else {
            "fibre"
        },
        if vectors.each == Each::Node {
            "node"
        } else {
            "element"
        },
        vectors.source
    )
}

/// Takes every node of the file and every element of this dimension, with its row.
fn as_listed(contents: &mut Contents, dimension: usize) -> (Whole, Vec<Listed>) {
    let mut cells = std::mem::take(&mut contents.cells[dimension]);
    let listed = std::mem::take(&mut cells.values);
    let traits = (listed.iter().zip(0..)).map(|(cell, natural)| Traits::new(natural, cell.tag));
    let in_file = (0..).zip(&contents.numbers);
    let mut whole = Whole {
        points: std::mem::take(&mut contents.points),
        cells: cells.with_values(traits.collect()),
        groups: std::mem::take(&mut contents.groups),
        in_file: in_file.map(|(place, &n)| [place, n as u64]).collect(),
        ..Whole::default()
    };
    let is_used = whole.used_nodes();
    for (kind, corners, Listed { tag, .. }) in contents.cells.iter().flat_map(Cells::iter) {
        if tag != 0 && corners.iter().all(|&node| is_used[node as usize]) {
            whole.facets.push(kind, corners, tag);
        }
    }
    whole.groups.retain(|group| group.dimension <= dimension);
    whole.complete_groups();
    (whole, listed)
}

pub fn clean(mut contents: Contents, fibres: &Fibres, options: &Options) -> Result<File> {
    let dimension = contents.dimension();
    if dimension < 2 {
        return Err(Error::in_file(
            &contents.path,
            "has no triangles, quadrilaterals, tetrahedra or hexahedra: mesh its surfaces or volumes (Gmsh saves only those in a physical group, if there is any)",
        ));
    }
    let (mut whole, listed) = as_listed(&mut contents, dimension);
    let unused = whole.used_nodes().iter().filter(|&&used| !used).count();
    contents.notices.extend(whole.exclude(&options.exclude)?);
    settle_all(&mut whole, &mut contents, &listed)?;

    let mut notices = contents.notices;
    let curved = contents.curved[dimension];
    if curved > 0 {
        notices.push(format!(
            "elements of second order or higher are taken by their corners ({curved})"
        ));
    } else if unused > 0 {
        notices.push(format!(
            "nodes that no element uses are left out ({unused})"
        ));
    }
    if let Some(vectors) = &contents.vectors {
        set_fibres(&mut whole, vectors, &listed);
    }
    whole.compact();
    if contents.vectors.is_none() {
        whole.set_stated_frames(fibres);
    }
    Ok(File {
        format: contents.format,
        whole,
        numbers: Numbers::new(&contents.numbers),
        fibres: contents.vectors.as_ref().map(describe),
        notices,
    })
}
