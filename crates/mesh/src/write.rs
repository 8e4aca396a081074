//! A mesh with its fibres, in CARP's text files.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::cells::Kind;
use crate::error::{Error, Result};
use crate::{Element, Shape, Subdomain};

/// CARP's name for an element's kind, and its corners in CARP's order.
fn listed(element: &Element) -> (&'static str, &'static [usize]) {
    let nodes = element.nodes;
    match element.shape {
        Shape::Line => ("Ln", &[0, 1]),
        Shape::Triangle => ("Tr", &[0, 1, 2]),
        Shape::Quadrilateral => ("Qd", &[0, 1, 2, 3]),
        Shape::Tetrahedron => ("Tt", &[0, 1, 2, 3]),
        _ if Kind::Pyramid.spread(nodes) == nodes => ("Py", &[0, 1, 2, 3, 4]),
        _ if nodes[2] == nodes[3] && nodes[6] == nodes[7] => ("Pr", &[0, 1, 2, 4, 6, 5]),
        _ => ("Hx", &[0, 1, 2, 3, 4, 7, 6, 5]),
    }
}

fn write(mesh: &dyn Subdomain, [points, cells, axes]: &mut [BufWriter<File>; 3]) -> io::Result<()> {
    let mut nodes = Vec::from_iter(0..mesh.local_nodes());
    nodes.sort_by_key(|&node| mesh.natural_id(node));
    writeln!(points, "{}", nodes.len())?;
    for node in nodes {
        // In µm, to the picometre.
        let [x, y, z] = mesh.point(node).map(|cm| (cm * 1e10).round() / 1e6);
        writeln!(points, "{x} {y} {z}")?;
    }
    let mut elements = Vec::from_iter(0..mesh.local_elements());
    elements.sort_by_cached_key(|&index| mesh.element(index).natural_id);
    let has_sheets = (elements.iter()).any(|&index| mesh.element(index).frame.sheet != [0.0; 3]);
    let vectors = 1 + usize::from(has_sheets);
    writeln!(cells, "{}", elements.len())?;
    writeln!(axes, "{vectors}")?;
    for element in elements.into_iter().map(|index| mesh.element(index)) {
        let (name, corners) = listed(&element);
        write!(cells, "{name}")?;
        for &corner in corners {
            write!(
                cells,
                " {}",
                mesh.natural_id(element.nodes[corner] as usize)
            )?;
        }
        writeln!(cells, " {}", element.tag)?;
        let both = [element.frame.fibre, element.frame.sheet];
        let numbers = both[..vectors].iter().flatten().map(|x| format!("{x:.9}"));
        writeln!(axes, "{}", Vec::from_iter(numbers).join(" "))?;
    }
    [points, cells, axes].into_iter().try_for_each(Write::flush)
}

/// Writes a mesh that one process holds as `STEM.pts`, `.elem` and `.lon`, none of which may exist.
pub fn write_carp(mesh: &dyn Subdomain, stem: &Path) -> Result<()> {
    let paths = ["pts", "elem", "lon"].map(|ending| stem.with_added_extension(ending));
    if let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Error::in_file(
            path,
            "exists: remove it, or choose another name",
        ));
    }
    let mut made = Vec::new();
    let mut create = |index: usize| {
        let file = File::create_new(&paths[index])?;
        made.push(&paths[index]);
        io::Result::Ok(BufWriter::new(file))
    };
    let mut all = || write(mesh, &mut [create(0)?, create(1)?, create(2)?]);
    all().map_err(|error| {
        made.iter().for_each(|path| _ = std::fs::remove_file(path));
        Error::in_file(stem, format_args!("cannot be written: {error}"))
    })
}
