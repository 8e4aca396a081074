//! A rank's box on one level of a grid, and the stencils on it.

use std::rc::Rc;

use bidomain_mesh::Subdomain;
use bidomain_mesh::grid::GridPart;
use bidomain_petsc::{Ghosts, Petsc, Result};
use bidomain_stencil::{BoxLayout, CENTRE, Field, Layout, StencilBuilder, step_of};

use crate::fast::halo::Halo;
use crate::fast::operator::Operator;

pub struct BoxLevel {
    pub part: GridPart,
    pub shape: BoxLayout,
    pub layout: Layout,
    pub halo: Rc<Halo>,
    /// Planes of the finest grid, which decide for all levels whether there are ghosts along z.
    pub planes: usize,
}

impl BoxLevel {
    /// An empty box needs ghosts only if it `feeds` nodes of a finer level.
    pub fn new(petsc: &Petsc, part: GridPart, planes: usize, feeds: bool) -> Result<Self> {
        let shape_of = |rank| {
            let owned = part.partition().owned(rank);
            (
                BoxLayout::new([0, 1, 2].map(|d| owned[d].len()), planes),
                [0, 1, 2].map(|d| owned[d].start),
            )
        };
        let place = |(shape, origin): (BoxLayout, [usize; 3]), node: [usize; 3]| {
            shape.place([0, 1, 2].map(|d| node[d] as isize - origin[d] as isize))
        };
        let own = shape_of(petsc.rank());
        let (mut sources, mut places) = (Vec::new(), Vec::new());
        if feeds || part.owned_nodes() > 0 {
            let [x, y, z] = [0, 1, 2].map(|d| {
                part.owned()[d].start.saturating_sub(1)
                    ..part.nodes()[d].min(part.owned()[d].end + 1)
            });
            let around = z
                .flat_map(|k| y.clone().map(move |j| (j, k)))
                .flat_map(|(j, k)| x.clone().map(move |i| [i, j, k]));
            for node in around.filter(|&node| part.owned_number(node).is_none()) {
                let owner = part.partition().owner(node);
                sources.push((owner, place(shape_of(owner), node)));
                places.push(place(own, node));
            }
        }
        let layout = own.0.layout();
        let halo = Halo::new(
            Ghosts::new(petsc, layout.places(), &sources)?,
            places,
            layout.places(),
        );
        Ok(Self {
            part,
            shape: own.0,
            layout,
            halo: Rc::new(halo),
            planes,
        })
    }
}

/// A stiffness matrix on a level, with what multigrid needs to know of it.
pub struct Stencils {
    pub operator: Rc<Operator>,
    pub absolute_sums: Field<f32>,
    /// For each axis, this rank's sum over the nodes of that axis's share of the diagonal.
    pub axis_strength: [f64; 3],
}

pub struct StencilsBuilder<'a> {
    level: &'a BoxLevel,
    builder: StencilBuilder,
    absolute_sums: Field<f32>,
    axis_strength: [f64; 3],
}

impl<'a> StencilsBuilder<'a> {
    /// Where the geometry repeats along x, stencils that agree to `tolerance` are stored once.
    pub fn new(level: &'a BoxLevel, tolerance: f64) -> Self {
        Self {
            level,
            builder: StencilBuilder::new(
                level.shape,
                level.part.is_uniform_along_x().then_some(tolerance),
            ),
            absolute_sums: level.layout.field(),
            axis_strength: [0.0; 3],
        }
    }

    pub fn set_row(&mut self, row: usize, stencil: impl Fn(usize) -> [f64; 27]) {
        let segment = self.level.layout.segments()[row];
        let stencils: Vec<[f64; 27]> = (0..segment.len).map(stencil).collect();
        let mut shares = [0.0; 27];
        for (x, stencil) in stencils.iter().enumerate() {
            if stencil[CENTRE] > 0.0 {
                self.absolute_sums[segment.place + x] =
                    stencil.iter().map(|entry| entry.abs()).sum::<f64>() as f32;
                let inverse = 1.0 / stencil[CENTRE];
                (shares.iter_mut().zip(stencil)).for_each(|(sum, entry)| *sum -= inverse * entry);
            }
        }
        for (axis, strength) in self.axis_strength.iter_mut().enumerate() {
            let across = (0..27).filter(|&slot| step_of(slot)[axis] != 0);
            *strength += across.map(|slot| shares[slot]).sum::<f64>();
        }
        self.builder.set_row(row, &stencils);
    }

    pub fn finish(self) -> Stencils {
        Stencils {
            operator: Rc::new(Operator {
                laplacian: self.builder.finish(),
                halo: self.level.halo.clone(),
            }),
            absolute_sums: self.absolute_sums,
            axis_strength: self.axis_strength,
        }
    }
}
