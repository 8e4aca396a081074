//! The hierarchy of a stencil: which axes to halve, and the coarse stencils Pᵀ A P.

use std::rc::Rc;

use bidomain_mesh::Subdomain;
use bidomain_petsc::{Petsc, Result};
use bidomain_stencil::{BoxTransfer, CENTRE, Line, step_of};

use super::level::{BoxLevel, Stencils, StencilsBuilder};
use crate::fast::operator::{COARSEST_NODES, Hierarchy, LARGEST_DIRECT, Operator, Transfer};

/// Coarse stencils pass through single precision.
const SAME_STENCIL: f64 = 1e-6;

/// A point smoother leaves errors that are smooth only along strongly coupled axes, so only the
/// axes within `threshold` of the strongest are halved. Without a threshold there is one level.
pub fn hierarchy(
    petsc: &Petsc,
    fine: &BoxLevel,
    stencils: Stencils,
    threshold: Option<f64>,
) -> Result<Hierarchy> {
    let Stencils {
        mut operator,
        absolute_sums,
        mut axis_strength,
    } = stencils;
    let total_nodes = fine.part.total_nodes() as usize;
    let mut coarser = None;
    if let Some(share) = threshold.filter(|_| total_nodes > COARSEST_NODES) {
        petsc.sum(&mut axis_strength);
        let strength = [0, 1, 2].map(|d| {
            if fine.part.nodes()[d] > 1 {
                axis_strength[d].max(0.0)
            } else {
                -1.0
            }
        });
        let strongest = strength.into_iter().fold(0.0, f64::max);
        let part = fine
            .part
            .coarsen(strength.map(|strength| strength >= share * strongest));
        let coarse = BoxLevel::new(petsc, part, fine.planes, fine.layout.nodes() > 0)?;
        let boxes = Box::new(BoxTransfer::new(fine.shape, coarse.shape, |axis, index| {
            line(fine, &coarse, axis, index)
        }));
        let stencils = project(&operator, &boxes, fine, &coarse)?;
        let transfer = Transfer::Boxes {
            boxes,
            fine: fine.halo.clone(),
            coarse: coarse.halo.clone(),
        };
        coarser = Some((
            Rc::new(transfer),
            Box::new(hierarchy(petsc, &coarse, stencils, threshold)?),
        ));
    }
    if let Some(unshared) = Rc::get_mut(&mut operator).filter(|_| total_nodes > LARGEST_DIRECT) {
        unshared.laplacian.keep_only_single();
    }
    Ok(Hierarchy {
        operator,
        absolute_sums,
        row_sums: None,
        total_nodes,
        coarser,
    })
}

fn line(fine: &BoxLevel, coarse: &BoxLevel, axis: usize, index: isize) -> Line {
    let global = fine.part.owned()[axis].start.checked_add_signed(index);
    global
        .filter(|&line| line < fine.part.nodes()[axis])
        .map_or(
            Line {
                first: 0,
                weights: [0.0; 2],
            },
            |line| {
                let parents = fine.part.parents(&coarse.part, axis, line);
                Line {
                    first: parents.first as isize - coarse.part.owned()[axis].start as isize,
                    weights: [1.0 - parents.next_weight, parents.next_weight],
                }
            },
        )
}

/// Pᵀ A P by probing: nodes whose indices agree modulo 3 share no neighbour, so one product with
/// all of them gives every node one entry of its stencil.
fn project(
    operator: &Operator,
    boxes: &BoxTransfer,
    fine: &BoxLevel,
    coarse: &BoxLevel,
) -> Result<Stencils> {
    let (part, nodes) = (&coarse.part, coarse.part.nodes());
    let colour_of = |index: [usize; 3]| index[0] % 3 + 3 * (index[1] % 3) + 9 * (index[2] % 3);
    let colours: Vec<u8> = (0..part.owned_nodes())
        .map(|node| colour_of(part.index(node)) as u8)
        .collect();
    let (mut probe, mut spread, mut image) = (
        coarse.layout.field::<f64>(),
        fine.layout.field(),
        fine.layout.field(),
    );
    let mut products: [Vec<f32>; 27] = Default::default();
    for (colour, product) in products.iter_mut().enumerate() {
        if (0..3).any(|d| (step_of(colour)[d] + 1) as usize >= nodes[d]) {
            continue;
        }
        coarse
            .layout
            .owned_places()
            .zip(&colours)
            .for_each(|(place, &own)| probe[place] = f64::from(usize::from(own) == colour));
        coarse.halo.exchange(&mut probe)?;
        spread.fill(0.0);
        boxes.prolong_add(&probe, &mut spread);
        operator.apply(&mut spread, &mut image)?;
        fine.halo.exchange(&mut image)?;
        boxes.restrict(&image, &mut probe);
        *product = coarse
            .layout
            .owned_places()
            .map(|place| probe[place] as f32)
            .collect();
    }
    let mut builder = StencilsBuilder::new(coarse, SAME_STENCIL);
    for (row, segment) in coarse.layout.segments().iter().enumerate() {
        let start = part.index(segment.node);
        // For each slot, the colour of the neighbour's row, if the grid has that row.
        let row_colours: [Option<usize>; 27] = std::array::from_fn(|slot| {
            let [y, z] = [1, 2].map(|d| start[d].wrapping_add_signed(step_of(slot)[d]));
            (y < nodes[1] && z < nodes[2]).then(|| colour_of([0, y, z]))
        });
        builder.set_row(row, |x| {
            let mut stencil = [0.0; 27];
            for (slot, entry) in stencil.iter_mut().enumerate() {
                let column = (start[0] + x + slot % 3).wrapping_sub(1);
                if let Some(colour) = row_colours[slot].filter(|_| column < nodes[0]) {
                    *entry = f64::from(products[colour + column % 3][segment.node + x]);
                }
            }
            let rounding = 1e-12 * stencil[CENTRE];
            (stencil.iter_mut().filter(|entry| entry.abs() <= rounding))
                .for_each(|entry| *entry = 0.0);
            stencil
        });
    }
    Ok(builder.finish())
}
