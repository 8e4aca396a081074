//! VTK's unstructured grids and polygonal data, in the legacy format or in XML.

pub mod binary;
pub mod legacy;
pub mod xml;

/// The types that polygonal data implies, in the order that its cells are numbered.
const VERTICES: u8 = 2;
const LINES: u8 = 4;
const POLYGONS: u8 = 7;
const STRIPS: u8 = 6;
