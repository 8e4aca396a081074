//! The fibre file that a case names: columns of text, CARP's `.blon`, or another mesh file.

use std::path::Path;

use super::arrays::Wanted;
use super::contents::{Contents, Each, name_of};
use super::input::Bytes;
use super::{carp, extension, single_file};
use crate::error::{Error, Result};
use crate::measure::bounds;
use crate::vector::{Point, norm, scale, sub};

/// A point of a fibre file is elsewhere than its node if they are further apart than this share of
/// the mesh's diagonal.
const ELSEWHERE: f64 = 0.05;

/// Gives a mesh the fibres of a file of any kind.
pub fn read(path: &Path, wanted: Wanted, mesh: &mut Contents) -> Result<()> {
    if !["vtk", "vtu", "vtp", "msh", "xdmf", "xmf"].contains(&&*extension(path)) {
        wanted.require_names(path, &Contents::new("", path))?;
        return carp::read_fibres(path, mesh);
    }
    let mut file = single_file(&Bytes::load(path)?, wanted)?;
    wanted.require_names(path, &file)?;
    let notice = file
        .notices
        .iter()
        .find(|notice| notice.contains("for fibres"));
    let Some(vectors) = file.vectors.take() else {
        let cause = "has no array of vectors with a name such as `fibre`: name it in fibres.array";
        return Err(Error::in_file(path, notice.map_or(cause, String::as_str)));
    };
    mesh.notices
        .extend(notice.map(|notice| format!("in {}, {notice}", name_of(path))));
    // A cloud of points may stand for the nodes, or for the elements.
    let by_node = match file.dimension() {
        0 => vectors.frames.len() == mesh.points.len(),
        _ => vectors.each == Each::Node,
    };
    mesh.attach_fibres(path, vectors.frames, Some(by_node))?;
    if by_node && let Some(node) = first_misplaced(&file.points, &mesh.points) {
        mesh.warnings.push(format!(
            "point {node} (from 0) of {} lies elsewhere than that node of the mesh: fibres go by their order, so see that it is the same",
            name_of(path)
        ));
    }
    Ok(())
}

/// The first place at which two lists of points differ, whatever their units and origins.
fn first_misplaced(ones: &[Point], others: &[Point]) -> Option<usize> {
    let [ones, others] = [ones, others].map(|points| {
        let [low, high] = bounds(points.iter().copied());
        (points.iter()).map(move |&point| scale(1.0 / norm(sub(high, low)), sub(point, low)))
    });
    ones.zip(others)
        .position(|(one, other)| norm(sub(one, other)) > ELSEWHERE)
}
