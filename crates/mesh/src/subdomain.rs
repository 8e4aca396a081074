//! A rank's part of a mesh.

use std::any::Any;
use std::rc::Rc;

use crate::{Coordinates, Element, Frame, Point};

/// A rank's part of a mesh: its own nodes and every element that touches one, so that it can
/// assemble its rows without communication. It may be empty. No method is collective.
///
/// A node has three numbers. The *local* one counts owned nodes first, then ghosts. The *global*
/// one counts the owned nodes of rank 0, then of rank 1, and so on: it is the row in a matrix.
/// The *natural* one is the mesh's own, and does not depend on the rank count.
pub trait Subdomain: Any {
    /// The dimension of the elements, lines apart: 2 or 3.
    fn dimension(&self) -> usize;
    /// Nodes of the whole mesh.
    fn total_nodes(&self) -> u64;
    /// Elements of the whole mesh.
    fn total_elements(&self) -> u64;
    /// Nodes that this rank owns.
    fn owned_nodes(&self) -> usize;
    /// Owned nodes and ghosts.
    fn local_nodes(&self) -> usize;
    /// Elements that touch an owned node.
    fn local_elements(&self) -> usize;
    /// The position of a local node.
    fn point(&self, node: usize) -> Point;
    /// The global number of a local node.
    fn global_id(&self, node: usize) -> u64;
    /// The natural number of a local node: `0..total_nodes`.
    fn natural_id(&self, node: usize) -> u64;
    /// A local element.
    fn element(&self, index: usize) -> Element;
    /// How many times [`coarser`](Self::coarser) can be followed, plus one. The same on all ranks.
    fn levels(&self) -> usize;
    /// The next mesh of the nested hierarchy, if there is one.
    fn coarser(&self) -> Option<Coarser>;

    /// The material axes at an element's corners, where they vary smoothly within it.
    fn corner_frames(&self, _element: &Element) -> Option<[Frame; 8]> {
        None
    }

    /// The line elements among those of the whole mesh.
    fn total_lines(&self) -> u64 {
        0
    }

    /// The ventricular coordinates of the local nodes, if the mesh has any.
    fn coordinates(&self) -> Option<&[Coordinates]> {
        None
    }

    /// Whether this is the one rank that counts the element in sums and output.
    fn owns(&self, element: &Element) -> bool {
        (element.nodes[0] as usize) < self.owned_nodes()
    }

    /// How often each owned node is a corner of a local element.
    fn valences(&self) -> Vec<u32> {
        let mut counts = vec![0; self.local_nodes()];
        for element in (0..self.local_elements()).map(|index| self.element(index)) {
            (element.corners().iter()).for_each(|&node| counts[node as usize] += 1);
        }
        counts.truncate(self.owned_nodes());
        counts
    }

    /// The natural number of a local element, if this rank [`owns`](Self::owns) it.
    fn owned_element_id(&self, index: usize) -> Option<u64> {
        let element = self.element(index);
        self.owns(&element).then_some(element.natural_id)
    }
}

/// The next coarser level of a hierarchy.
pub struct Coarser {
    /// This rank's part of it. A rank owns the coarse nodes that lie on its fine ones.
    pub mesh: Rc<dyn Subdomain>,
    /// Interpolation from it to the finer mesh.
    pub prolongation: Prolongation,
}

/// Rows of an interpolation matrix, one for each owned fine node, in compressed form.
#[derive(Clone, Debug, Default)]
pub struct Prolongation {
    /// Row `i` is entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    /// Global numbers of coarse nodes.
    pub columns: Vec<u64>,
    /// Their weights, which sum to one in a row.
    pub weights: Vec<f64>,
}
