//! A rank's box on one level of a grid, and the stencils on it.

use std::rc::Rc;

use bidomain_comm::{Communicator, Equivalence};
use bidomain_mesh::grid::GridPart;
use bidomain_petsc::Petsc;
use bidomain_stencil::grid::{
    Block, BoxLayout, CENTRE, Precision, Stencils, StencilsBuilder, step_of,
};
use bidomain_stencil::{Field, Real};

use super::exchange::Exchange;
use super::tiling::Tiling;

/// Layers of ghosts for `auto`. One exchange then serves three sweeps, the first two of which
/// repeat the neighbours' work on the layers that the next one reads.
pub const DEEP: usize = 3;

pub struct Level {
    pub petsc: Petsc,
    pub part: GridPart,
    pub tiling: Tiling,
    pub layout: BoxLayout,
    /// For 1, 2, … layers.
    halos: Vec<Exchange>,
}

impl Level {
    pub fn new(petsc: &Petsc, part: GridPart, tiling: Tiling, depth: usize) -> Rc<Self> {
        let halo = |layers| Exchange::halo(&tiling, petsc.rank(), layers);
        Rc::new(Self {
            petsc: petsc.clone(),
            layout: BoxLayout::new(tiling.block(), part.nodes(), depth),
            halos: (1..=depth).map(halo).collect(),
            part,
            tiling,
        })
    }

    /// With each rank on its own box.
    pub fn unshared(petsc: &Petsc, part: &GridPart, depth: usize) -> Rc<Self> {
        Self::new(petsc, part.clone(), Tiling::new(part, petsc.rank()), depth)
    }

    pub fn communicator(&self) -> Communicator<'_> {
        self.petsc.communicator()
    }

    /// Fills this many layers of the fields' ghosts.
    pub fn fill_ghosts<T: Real + Equivalence>(&self, layers: usize, fields: &mut [&mut [T]]) {
        self.halos[layers - 1].exact(self.communicator(), &self.layout, fields);
    }

    /// The same, to this precision.
    pub fn approximate_ghosts(
        &self,
        layers: usize,
        fields: &mut [&mut [f32]],
        precision: Precision,
    ) {
        self.halos[layers - 1].narrowed(self.communicator(), &self.layout, fields, precision);
    }

    /// The sums over the level, of sums over each box.
    pub fn sum<const N: usize>(&self, own: [f64; N]) -> [f64; N] {
        let counted = if self.tiling.is_first_copy() {
            own
        } else {
            [0.0; N]
        };
        self.communicator().sum(counted)
    }
}

/// A stiffness matrix on a level, with what multigrid needs to know of it.
pub struct Stiffness {
    pub stencils: Rc<Stencils>,
    /// Σⱼ |aᵢⱼ|, whose diagonal matrix bounds L from above. It is known on the box alone.
    pub absolute_sums: Field<f32>,
    /// For each axis, the box's sum over the nodes of that axis's share of the diagonal.
    pub axis_strength: [f64; 3],
}

pub struct StiffnessBuilder<'a> {
    level: &'a Level,
    builder: StencilsBuilder,
    absolute_sums: Field<f32>,
    axis_strength: [f64; 3],
}

impl<'a> StiffnessBuilder<'a> {
    /// Where the geometry repeats along x, stencils that agree to `tolerance` are stored once.
    pub fn new(level: &'a Level, tolerance: f64) -> Self {
        let shared_within = level.part.is_uniform_along_x().then_some(tolerance);
        Self {
            level,
            builder: StencilsBuilder::new(level.layout.clone(), shared_within),
            absolute_sums: level.layout.field(),
            axis_strength: [0.0; 3],
        }
    }

    /// Sets the owned row that begins at `first`.
    pub fn set_row(&mut self, first: [usize; 3], stencils: &[[f64; 27]]) {
        let mut shares = [0.0; 27];
        for (stencil, place) in stencils.iter().zip(self.level.layout.place(first)..) {
            if stencil[CENTRE] > 0.0 {
                self.absolute_sums[place] =
                    stencil.iter().map(|entry| entry.abs()).sum::<f64>() as f32;
                let inverse = 1.0 / stencil[CENTRE];
                (shares.iter_mut().zip(stencil)).for_each(|(sum, entry)| *sum -= inverse * entry);
            }
        }
        for (axis, strength) in self.axis_strength.iter_mut().enumerate() {
            let across = (0..27).filter(|&slot| step_of(slot)[axis] != 0);
            *strength += across.map(|slot| shares[slot]).sum::<f64>();
        }
        self.builder.set(first, stencils);
    }

    /// The matrix, with the neighbours' stencils on the ghosts that sweeps cover. Collective.
    pub fn finish(mut self) -> Stiffness {
        if let Some(halo) = self.level.halos.iter().nth_back(1) {
            let pack = |builder: &StencilsBuilder, block: &Block| {
                Vec::from_iter(block.indices().map(|node| builder.get(node))).into_flattened()
            };
            let unpack = |builder: &mut StencilsBuilder, block: &Block, entries: &[f64]| {
                let rows = entries.as_chunks().0.chunks(block.0[0].len());
                (block.rows().zip(rows)).for_each(|(first, row)| builder.set(first, row));
            };
            let communicator = self.level.communicator();
            halo.run(
                communicator,
                &mut self.builder,
                |nodes| 27 * nodes,
                pack,
                unpack,
            );
        }
        self.finish_on_box()
    }

    /// The matrix, which is never applied on ghosts.
    pub fn finish_on_box(self) -> Stiffness {
        Stiffness {
            stencils: Rc::new(self.builder.finish()),
            absolute_sums: self.absolute_sums,
            axis_strength: self.axis_strength,
        }
    }
}
