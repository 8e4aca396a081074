//! Sums that tell one mesh from another, whatever the rank count, the order of the elements and of
//! their corners, and the files that they came from.

use std::path::Path;

use bidomain_mesh::{Point, Subdomain, axis_rounding};
use serde::{Deserialize, Serialize};

use super::{CELLS, FIBRE, POINTS, TAG};
use crate::Communicator;
use crate::folder::FIELDS;
use crate::store::open_alone;

/// The rows of a stored mesh that are read at one time.
const PIECE: usize = 1 << 16;
/// Axes that differ by less are the same to the six figures of a text file.
const AXIS_ROUNDING: f64 = 2e-6;
/// The rounding of positions, as a share of their distance from the origin.
const POINT_ROUNDING: f64 = 1e-8;

/// What may differ between two meshes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    /// The nodes' positions or numbers.
    Nodes,
    /// The nodes that the elements join.
    Elements,
    /// The elements' tags.
    Tags,
    /// Their fibres or sheets.
    Fibres,
}

/// Each node and element counts with a pseudo-random weight w, so that changes do not cancel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MeshSums {
    /// Σ w p, and Σ |p|².
    points: [f64; 4],
    elements: u64,
    corners: u64,
    tags: u64,
    /// Σ w f fᵀ, in which a fibre's sign does not count.
    fibres: [f64; 6],
    /// The same of the sheet axes, which results do not store.
    sheets: Option<[f64; 6]>,
}

/// Scatters a number's bits: the finaliser of SplitMix64.
pub fn scramble(number: u64) -> u64 {
    let mut bits = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// Of size ½ to 1, and of either sign.
fn weight(key: u64) -> f64 {
    let share = key as i64 as f64 / u64::MAX as f64;
    share + 0.5f64.copysign(share)
}

fn add_axis(sums: &mut [f64; 6], key: u64, [x, y, z]: Point) {
    let terms = [x * x, y * y, z * z, x * y, y * z, z * x];
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += weight(key) * term;
    }
}

fn differ(a: &[f64], b: &[f64], tolerance: f64) -> bool {
    a.iter().zip(b).any(|(a, b)| (a - b).abs() > tolerance)
}

impl MeshSums {
    fn add_node(&mut self, number: u64, point: Point) {
        for (axis, x) in point.into_iter().enumerate() {
            self.points[axis] += weight(scramble(number)) * x;
            self.points[3] += x * x;
        }
    }

    /// Returns the element's key, in which a repeated corner counts once.
    fn add_element(&mut self, corners: &[u64], tag: i32, fibre: Point) -> u64 {
        let distinct = (0..corners.len()).filter(|&at| !corners[..at].contains(&corners[at]));
        let scrambled = distinct.map(|at| scramble(corners[at]));
        let key = scramble(scrambled.fold(0, u64::wrapping_add));
        self.elements += 1;
        self.corners = self.corners.wrapping_add(key);
        self.tags = self.tags.wrapping_add((key | 1).wrapping_mul(tag as u64));
        add_axis(&mut self.fibres, key, fibre);
        key
    }

    /// Of the nodes and elements that one rank owns.
    pub fn of_part(mesh: &dyn Subdomain) -> Self {
        let mut sums = Self::default();
        for node in 0..mesh.owned_nodes() {
            sums.add_node(mesh.natural_id(node), mesh.point(node));
        }
        let mut sheets = [0.0; 6];
        let mut corners = Vec::new();
        let elements = (0..mesh.local_elements()).map(|index| mesh.element(index));
        for element in elements.filter(|element| mesh.owns(element)) {
            corners.clear();
            corners.extend(
                element
                    .corners()
                    .iter()
                    .map(|&n| mesh.natural_id(n as usize)),
            );
            let key = sums.add_element(&corners, element.tag, element.frame.fibre);
            add_axis(&mut sheets, key, element.frame.sheet);
        }
        sums.sheets = Some(sheets);
        sums
    }

    /// Of the whole mesh. Collective.
    pub fn of(comm: Communicator, mesh: &dyn Subdomain) -> Self {
        let part = Self::of_part(mesh);
        let [elements] = comm.sum([part.elements]);
        Self {
            points: comm.sum(part.points),
            elements,
            corners: comm.wrapping_sum(part.corners),
            tags: comm.wrapping_sum(part.tags),
            fibres: comm.sum(part.fibres),
            sheets: part.sheets.map(|sheets| comm.sum(sheets)),
        }
    }

    /// Of the mesh in a run's `fields.h5`, if that can be read.
    pub fn stored(folder: &Path) -> Option<Self> {
        let file = open_alone(&folder.join(FIELDS)).ok()?;
        let [points, cells, tags, fibres] = [POINTS, CELLS, TAG, FIBRE].map(|n| file.dataset(n));
        let points = points.ok()?;
        let cells = cells.ok()?;
        let tags = tags.ok()?;
        let fibres = fibres.ok()?;
        let pieces = |rows: usize| {
            (0..rows)
                .step_by(PIECE)
                .map(move |at| at..rows.min(at + PIECE))
        };
        let vector = |row: ndarray::ArrayView1<f64>| row.as_slice()?.try_into().ok();
        let mut sums = Self::default();
        for rows in pieces(*points.shape().first()?) {
            let points = points.read_slice_2d((rows.clone(), ..)).ok()?;
            for (node, point) in rows.zip(points.rows()) {
                sums.add_node(node as u64, vector(point)?);
            }
        }
        for rows in pieces(tags.size()) {
            let cells = cells.read_slice_2d((rows.clone(), ..)).ok()?;
            let fibres = fibres.read_slice_2d((rows.clone(), ..)).ok()?;
            let tags = tags.read_slice_1d(rows).ok()?;
            for ((corners, fibre), tag) in cells.rows().into_iter().zip(fibres.rows()).zip(tags) {
                sums.add_element(corners.as_slice()?, tag, vector(fibre)?);
            }
        }
        Some(sums)
    }

    /// The first way in which `now` is another mesh than this one.
    pub fn difference(&self, now: &Self) -> Option<Aspect> {
        // Independent errors of rounding add up as the root of their number.
        let of_points = POINT_ROUNDING * self.points[3].sqrt();
        let rounding = AXIS_ROUNDING.max(axis_rounding(self.elements));
        let of_axes = rounding * (self.elements as f64).sqrt();
        let sheets = self.sheets.zip(now.sheets);
        // Version 0.1.0 stored zeros for some arrays of tags that are now read.
        let has_tags = self.tags != 0 || self.sheets.is_some();
        if differ(&self.points[..3], &now.points[..3], of_points) {
            Some(Aspect::Nodes)
        } else if self.corners != now.corners {
            Some(Aspect::Elements)
        } else if self.tags != now.tags && has_tags {
            Some(Aspect::Tags)
        } else if differ(&self.fibres, &now.fibres, of_axes)
            || sheets.is_some_and(|(then, now)| differ(&then, &now, of_axes))
        {
            Some(Aspect::Fibres)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use bidomain_mesh::vector::unit;

    use super::*;

    #[test]
    fn rounded_axes_of_a_large_mesh_are_the_same_but_one_turned_axis_is_not() {
        let sums = |steps: f64, turn: f64| {
            let mut sums = MeshSums::default();
            for element in 0..150_000 {
                let (sin, cos) = (element as f64 + if element == 7 { turn } else { 0.0 }).sin_cos();
                let rounded = [1.0, 0.9 * sin, 0.9 * cos].map(|x| (x * steps).round() / steps);
                sums.add_element(&[element, element + 1], 0, unit(rounded));
            }
            sums
        };
        let exact = sums(1e15, 0.0);
        assert_eq!(exact.difference(&sums(1e5, 0.0)), None);
        assert_eq!(exact.difference(&sums(1e15, 0.1)), Some(Aspect::Fibres));
    }
}
