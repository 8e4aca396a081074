//! From what a file lists to a mesh that can be computed on.

use super::contents::{Contents, Each, Listed, Vectors};
use super::settle::{settle_all, true_kind};
use super::{File, Numbers, lines};
use crate::Fibres;
use crate::cells::CellData;
use crate::error::{Error, Result};
use crate::lists::pick;
use crate::paged::{Batches, Paged};
use crate::serial::SerialMesh;
use crate::serial::frames::mean_axis;
use crate::{Frame, Options};

fn set_fibres(serial: &mut SerialMesh, vectors: &Vectors, rows: &Paged<u32>) {
    let frames = &vectors.frames;
    serial.set_frames(|cell, corners, _| match vectors.each {
        // Lines come last, and have no row of their own.
        Each::Element if cell >= frames.len() => Frame::default(),
        Each::Element => frames.at(cell),
        Each::Row => frames.at(rows.at(cell) as usize),
        Each::Node => {
            let around = (corners.iter()).map(|&node| frames.at(node as usize));
            Frame {
                fibre: mean_axis(around.clone().map(|frame| frame.fibre)),
                sheet: mean_axis(around.map(|frame| frame.sheet)),
            }
        }
    });
}

fn describe(vectors: &Vectors) -> String {
    let frames = &vectors.frames;
    let has_sheets = (0..frames.len()).any(|row| frames.at(row).sheet != [0.0; 3]);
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

/// Every node of a file, and every element of its highest dimension.
struct AsListed {
    serial: SerialMesh,
    /// Each element's row in the file.
    rows: Paged<u32>,
    /// Whether each node is a corner of one.
    is_used: Vec<bool>,
}

fn as_listed(contents: &mut Contents, dimension: usize) -> AsListed {
    let mut rows = Paged::default();
    let cells = std::mem::take(&mut contents.cells[dimension]).map(|mut cells| {
        let listed = std::mem::take(&mut cells.values);
        let naturals = listed.iter().zip(rows.len() as u64..);
        let data = Vec::from_iter(naturals.map(|(cell, natural)| CellData::new(natural, cell.tag)));
        rows.extend(listed.iter().map(|cell| cell.row));
        cells.with_values(data)
    });
    let in_file = (0..).zip(&contents.numbers);
    let mut serial = SerialMesh {
        points: std::mem::take(&mut contents.points),
        cells,
        groups: std::mem::take(&mut contents.groups),
        in_file: in_file.map(|(place, &n)| [place, n as u64]).collect(),
        ..SerialMesh::default()
    };
    let is_used = serial.used_nodes();
    for (kind, corners, Listed { tag, .. }) in contents.cells.iter().flat_map(Batches::each) {
        if tag != 0 && corners.iter().all(|&node| is_used[node as usize]) {
            match true_kind(kind, &corners) {
                Some((kind, corners)) => serial.facets.push(kind, &corners, tag),
                None => serial.facets.push(kind, &corners, tag),
            }
        }
    }
    serial.groups.retain(|group| group.dimension <= dimension);
    serial.complete_groups();
    AsListed {
        serial,
        rows,
        is_used,
    }
}

/// Warns of the lines and faces that may be meant to conduct, as they mark no part of an element.
/// `are_apart` tells that of each line.
fn warn_of_dropped(is_used: &[bool], contents: &mut Contents, are_apart: Vec<bool>) {
    let faces = contents.cells[2].each();
    let are_outside =
        faces.map(|(_, corners, _)| corners.iter().any(|&node| !is_used[node as usize]));
    for (dimension, are_dropped, things, cure) in [
        (
            1,
            are_apart,
            "line elements",
            "if they are a Purkinje tree or the links between layers, convert the mesh to VTK or CARP",
        ),
        (
            2,
            are_outside.collect(),
            "surface elements outside the solid",
            "mesh them as a solid, or run them alone",
        ),
    ] {
        let cells = contents.cells[dimension].each().zip(are_dropped);
        let mut dropped = cells.filter(|(_, is_dropped)| *is_dropped);
        if let Some(((_, corners, first), _)) = dropped.next() {
            contents.warnings.push(format!(
                "{things} do not conduct, and are left out ({}; the first has tag {} and nodes {:?}): {cure}",
                1 + dropped.count(),
                first.tag,
                pick(&contents.numbers, &corners)
            ));
        }
    }
}

pub fn clean(mut contents: Contents, fibres: &Fibres, options: &Options) -> Result<File> {
    let dimension = contents.dimension();
    if dimension < 2 {
        return Err(Error::in_file(
            &contents.path,
            "has no triangles, quadrilaterals or solid elements: mesh its surfaces or volumes (Gmsh saves only those in a physical group, if there is any)",
        ));
    }
    lines::adopt(&mut contents, dimension);
    let are_apart = lines::are_apart(&contents, dimension);
    let AsListed {
        mut serial,
        rows,
        is_used,
    } = as_listed(&mut contents, dimension);
    let unused = is_used.iter().filter(|&&used| !used).count();
    warn_of_dropped(&is_used, &mut contents, are_apart);
    contents.notices.extend(serial.exclude(&options.exclude)?);
    settle_all(&mut serial, &mut contents, &rows)?;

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
        set_fibres(&mut serial, vectors, &rows);
    }
    serial.compact();
    if contents.vectors.is_none() {
        serial.set_stated_frames(fibres);
    }
    Ok(File {
        format: contents.format,
        serial,
        numbers: Numbers::new(&contents.numbers),
        fibres: contents.vectors.as_ref().map(describe),
        notices,
        warnings: contents.warnings,
    })
}
