//! The line elements of a mesh, and their cross-section.

use serde::{Deserialize, Serialize};

use super::Whole;
use crate::Options;
use crate::cells::{Kind, positions};
use crate::plausible::mean_edge;

/// In cm²: about that of a free-running Purkinje strand.
const STRAND: f64 = 1e-3;
/// On a surface a line is a strip of it, as wide as this share of the mean edge. A link is then
/// strong enough to excite the node at its end, and adds little membrane.
const STRIP: f64 = 0.25;

/// The elements with the highest natural numbers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lines {
    pub count: u64,
    /// In cm²; on a surface, for each cm of its thickness.
    pub cross_section: f64,
}

impl Whole {
    pub fn lines(&self) -> Lines {
        let from_last = (0..self.cells.len())
            .rev()
            .map(|cell| self.cells.kind(cell));
        Lines {
            count: from_last.take_while(|&kind| kind == Kind::Line).count() as u64,
            cross_section: self.cross_section,
        }
    }

    /// Gives any lines their cross-section, and says what it is. Points are in cm.
    pub fn size_lines(&mut self, options: &Options) -> Option<String> {
        let count = Some(self.lines().count).filter(|&count| count > 0)?;
        let (others, thickness) = (
            self.cells.len() - count as usize,
            options.thickness.unwrap_or(1.0),
        );
        let edges = self.cells.iter().take(others);
        let edges =
            edges.map(|(kind, corners, _)| mean_edge(kind, &positions(&self.points, corners)));
        let area = options
            .cross_section
            .unwrap_or_else(|| match self.dimension() {
                2 => STRIP * thickness * edges.sum::<f64>() / others as f64,
                _ => STRAND,
            });
        self.cross_section = area / thickness;
        Some(format!(
            "line elements conduct ({count}), with lines.cross_section = \"{:.2e} mm2\"",
            100.0 * area
        ))
    }
}
