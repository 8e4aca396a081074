//! Whether stored results are on a case's mesh, told without MPI.

use std::path::Path;

use bidomain_case::Case;
use bidomain_results::fields::MeshSums;

use super::mesh;

/// A larger mesh is not made in one process only to be compared.
const MOST_ELEMENTS: u64 = 20_000_000;

/// Whether the results in `folder` have the case's nodes, elements, tags and fibres; `None` if that
/// cannot be told.
pub fn has_mesh(case: &Case, folder: &Path) -> Option<bool> {
    let stored = MeshSums::stored(folder)?;
    let prepared = mesh::prepare(case, None).ok()?;
    let mesh = (prepared.size.elements <= MOST_ELEMENTS).then(|| prepared.build(None))?;
    let now = MeshSums::of_part(&*mesh.ok()?.part);
    Some(stored.difference(&now).is_none())
}
