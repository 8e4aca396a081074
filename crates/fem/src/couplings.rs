//! Stiffness and mass as couplings between nodes, assembled in one pass with little memory.
//!
//! A row is summed in double precision, and rounded to single as soon as its last element has been
//! added. Elements come in a front, so few rows are open at once.

use std::ops::Range;

use bidomain_mesh::{Element, Shape, Subdomain};

use crate::element;
use crate::sparse::{elements, owned_corners};
use crate::{Conductor, Mass, Material, NodalVolumes, Tissue, corner_volumes};

/// The entries off the diagonal, in the rows of the owned nodes. Those that are zero in every matrix
/// are left out.
pub struct Couplings<const N: usize> {
    /// The entries of each row.
    pub rows: Vec<Range<u32>>,
    /// The local node of each entry.
    pub columns: Vec<u32>,
    /// Its value for each conductor, in mS.
    pub stiffness: [Vec<f32>; N],
    /// Its value in the heart's mass matrix, in cm³; empty if that is lumped.
    pub mass: Vec<f32>,
    /// The row sums of the mass matrix.
    pub volumes: NodalVolumes,
    /// The largest condition number of D⁻¹ M on undistorted elements of these shapes (Wathen 1987).
    pub mass_condition: f64,
}

/// A hash of a column has so many bits.
const HASH_BITS: u32 = 6;

/// A row that still waits for elements.
struct OpenRow<const N: usize> {
    columns: Vec<u32>,
    /// Stiffness and mass.
    sums: Vec<([f64; N], f64)>,
    /// By the hash of a column: one more than the last entry with that hash, or zero if none has it.
    hints: [u8; 1 << HASH_BITS],
}

impl<const N: usize> OpenRow<N> {
    fn new() -> Self {
        Self {
            columns: Vec::new(),
            sums: Vec::new(),
            hints: [0; _],
        }
    }

    #[inline]
    fn sums_of(&mut self, column: u32) -> &mut ([f64; N], f64) {
        let hash = column.wrapping_mul(0x9e37_79b1) >> (u32::BITS - HASH_BITS);
        let hint = &mut self.hints[hash as usize];
        let found = match usize::from(*hint).checked_sub(1) {
            Some(entry) if self.columns[entry] == column => return &mut self.sums[entry],
            Some(_) => self.columns.iter().position(|&other| other == column),
            None => None,
        };
        let entry = found.unwrap_or_else(|| {
            self.columns.push(column);
            self.sums.push(([0.0; N], 0.0));
            self.sums.len() - 1
        });
        *hint = u8::try_from(entry + 1).unwrap_or(u8::MAX);
        &mut self.sums[entry]
    }
}

/// The rows that wait for elements, in room that is used again.
struct OpenRows<const N: usize> {
    /// The elements that each node still waits for.
    waiting: Vec<u32>,
    room_of: Vec<Option<u32>>,
    rooms: Vec<OpenRow<N>>,
    vacant: Vec<u32>,
}

impl<const N: usize> OpenRows<N> {
    fn row(&mut self, node: usize) -> &mut OpenRow<N> {
        let room = self.room_of[node].get_or_insert_with(|| {
            self.vacant.pop().unwrap_or_else(|| {
                self.rooms.push(OpenRow::new());
                self.rooms.len() as u32 - 1
            })
        });
        &mut self.rooms[*room as usize]
    }

    /// Adds an element's stiffness and mass between its corners i and j.
    #[inline]
    fn add(
        &mut self,
        element: &Element,
        owned: usize,
        entry: impl Fn(usize, usize) -> ([f64; N], f64),
    ) {
        for (i, node) in owned_corners(element, owned) {
            let row = self.row(node);
            for (j, &column) in element.corners().iter().enumerate() {
                if column as usize != node {
                    let sums = row.sums_of(column);
                    let (stiffness, mass) = entry(i, j);
                    (0..N).for_each(|matrix| sums.0[matrix] += stiffness[matrix]);
                    sums.1 += mass;
                }
            }
        }
    }

    /// Counts an element of `node`, and gives its row to be emptied if that was the last.
    fn count(&mut self, node: usize) -> Option<&mut OpenRow<N>> {
        self.waiting[node] -= 1;
        let room = self.room_of[node].filter(|_| self.waiting[node] == 0)?;
        self.vacant.push(room);
        Some(&mut self.rooms[room as usize])
    }
}

fn mass_condition(element: &Element) -> f64 {
    let dimension = element.shape.dimension();
    match element.shape {
        Shape::Quadrilateral | Shape::Hexahedron => 3f64.powi(dimension as i32),
        _ => dimension as f64 + 2.0,
    }
}

impl<const N: usize> Couplings<N> {
    /// Assembles a matrix for each conductor.
    pub fn new(mesh: &dyn Subdomain, tissue: &Tissue, conductors: [Conductor; N]) -> Self {
        let owned = mesh.owned_nodes();
        let mut open = OpenRows {
            waiting: mesh.valences(),
            room_of: vec![None; owned],
            rooms: Vec::new(),
            vacant: Vec::new(),
        };
        let mut couplings = Self {
            rows: vec![0..0; owned],
            columns: Vec::new(),
            stiffness: [(); N].map(|()| Vec::new()),
            mass: Vec::new(),
            volumes: NodalVolumes {
                heart: vec![0.0; owned],
                all: vec![0.0; owned],
            },
            mass_condition: 1.0,
        };
        for element in elements(mesh) {
            couplings.add(mesh, tissue, conductors, &element, &mut open);
            for (_, node) in owned_corners(&element, owned) {
                if let Some(row) = open.count(node) {
                    couplings.close(node, row, tissue.mass);
                }
            }
        }
        couplings
    }

    fn add(
        &mut self,
        mesh: &dyn Subdomain,
        tissue: &Tissue,
        conductors: [Conductor; N],
        element: &Element,
        open: &mut OpenRows<N>,
    ) {
        let material = (tissue.material)(element);
        let frames = mesh.corner_frames(element);
        let conducts = !material.passive || conductors.contains(&Conductor::Extracellular);
        let has_mass = tissue.mass == Mass::Consistent && !material.passive;
        if has_mass {
            self.mass_condition = self.mass_condition.max(mass_condition(element));
        }
        let owned = self.rows.len();
        if element.shape == Shape::Tetrahedron && frames.is_none() {
            let (volume, stiffness) = element::tetrahedron(element, &material, conductors);
            self.add_volumes(element, &material, [volume / 4.0; 8]);
            let mass = if has_mass { volume / 20.0 } else { 0.0 };
            if conducts {
                open.add(element, owned, |i, j| (stiffness[i][j], mass));
            }
            return;
        }
        self.add_volumes(element, &material, corner_volumes(element, tissue));
        if conducts {
            let stiffness =
                element::stiffness(element, frames, &material, conductors, tissue.quadrature);
            let mass = has_mass.then(|| element::mass(element));
            open.add(element, owned, |i, j| {
                let entries = stiffness.each_ref().map(|matrix| matrix[i][j]);
                (entries, mass.as_ref().map_or(0.0, |mass| mass[i][j]))
            });
        }
    }

    fn add_volumes(&mut self, element: &Element, material: &Material, shares: [f64; 8]) {
        for (corner, node) in owned_corners(element, self.rows.len()) {
            self.volumes.all[node] += shares[corner];
            self.volumes.heart[node] += if material.passive {
                0.0
            } else {
                shares[corner]
            };
        }
    }

    fn close(&mut self, node: usize, row: &mut OpenRow<N>, kind: Mass) {
        let start = self.columns.len();
        row.hints.fill(0);
        for (column, (stiffness, mass)) in row.columns.drain(..).zip(row.sums.drain(..)) {
            if stiffness != [0.0; N] || mass != 0.0 {
                self.columns.push(column);
                (0..N).for_each(|matrix| self.stiffness[matrix].push(stiffness[matrix] as f32));
                self.mass
                    .extend((kind == Mass::Consistent).then_some(mass as f32));
            }
        }
        let end = u32::try_from(self.columns.len()).expect("a rank has fewer than 2³² entries");
        self.rows[node] = start as u32..end;
    }
}
