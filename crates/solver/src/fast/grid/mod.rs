//! Kernels on a structured grid: stencils, assembled a row of nodes at a time.

mod coarsen;
mod level;

use bidomain_case::solver::Preconditioner;
use bidomain_fem::{Conductor, NodalVolumes, assemble_grid_mass, assemble_grid_rows};
use bidomain_mesh::Subdomain;
use bidomain_mesh::grid::GridPart;
use bidomain_petsc::Result;

use super::Kernels;
use super::cycle::polynomial_suffices;
use super::mass::MassCoupling;
use super::tuning::Tuning;
use crate::assembled::Assembler;
use crate::system::lumped_mass;
use level::{BoxLevel, Stencils, StencilsBuilder};

/// Stencils that agree to this share of their diagonal differ by rounding in the geometry.
const SAME_STENCIL: f64 = 1e-10;

/// One matrix for each of `sums`, which list the conductors to add.
fn assemble<const N: usize, const M: usize>(
    assembler: &Assembler,
    level: &BoxLevel,
    conductors: [Conductor; N],
    sums: [&[usize]; M],
) -> ([Stencils; M], NodalVolumes) {
    let mut builders = sums.map(|_| StencilsBuilder::new(level, SAME_STENCIL));
    let nodes = level.part.owned_nodes();
    let mut volumes = NodalVolumes {
        heart: vec![0.0; nodes],
        all: vec![0.0; nodes],
    };
    assemble_grid_rows(
        &level.part,
        assembler.problem.tissue,
        conductors,
        |row, stencils| {
            for (node, stencil) in (row * stencils.len()..).zip(stencils) {
                (volumes.heart[node], volumes.all[node]) = (stencil.heart_volume, stencil.volume);
            }
            for (builder, sum) in builders.iter_mut().zip(sums) {
                builder.set_row(row, |x| match *sum {
                    [a, b] => std::array::from_fn(|slot| {
                        stencils[x].entries[a][slot] + stencils[x].entries[b][slot]
                    }),
                    _ => stencils[x].entries[sum[0]],
                });
            }
        },
    );
    (builders.map(StencilsBuilder::finish), volumes)
}

pub fn kernels(assembler: &Assembler, part: &GridPart) -> Result<(Kernels, NodalVolumes)> {
    use Conductor::{Extracellular, Harmonic, Intracellular};
    let (petsc, plan) = (assembler.petsc, assembler.plan);
    let level = BoxLevel::new(petsc, part.clone(), part.nodes()[2], false)?;
    let is_auto = plan.method() == Preconditioner::Auto;
    let tuning = Tuning::read(petsc, plan)?;
    let hierarchy = |stencils, descends: bool| {
        coarsen::hierarchy(
            petsc,
            &level,
            stencils,
            descends.then_some(tuning.axis_threshold),
        )
    };
    let parabolic = |am: Stencils, volumes: &NodalVolumes| {
        let sums = level
            .layout
            .owned_places()
            .map(|place| am.absolute_sums[place].into());
        let rows = lumped_mass(volumes).into_iter().zip(sums);
        let descends = !polynomial_suffices(petsc, assembler.problem, tuning, rows);
        hierarchy(am, descends)
    };
    let mass = plan.traits.consistent_mass.then(|| {
        let mut builder = StencilsBuilder::new(&level, SAME_STENCIL);
        assemble_grid_mass(part, assembler.problem.tissue, |row, stencils| {
            builder.set_row(row, |x| stencils[x].entries[0])
        });
        MassCoupling::new(petsc, part, builder.finish().operator)
    });
    let kernels = |first, extracellular| Kernels {
        mass,
        first,
        extracellular,
        parabolic: None,
        elliptic: None,
    };
    Ok(if plan.traits.monodomain {
        let ([am], volumes) = assemble(assembler, &level, [Harmonic], [&[0]]);
        let mut kernels = kernels(am.operator.clone(), None);
        kernels.parabolic = is_auto.then(|| parabolic(am, &volumes)).transpose()?;
        (kernels, volumes)
    } else if is_auto {
        let conductors = [Intracellular, Extracellular, Harmonic];
        let ([ai, ae, sum, am], volumes) =
            assemble(assembler, &level, conductors, [&[0], &[1], &[0, 1], &[2]]);
        drop((ai.absolute_sums, ae.absolute_sums));
        let mut kernels = kernels(ai.operator, Some(ae.operator));
        (kernels.parabolic, kernels.elliptic) =
            (Some(parabolic(am, &volumes)?), Some(hierarchy(sum, true)?));
        (kernels, volumes)
    } else {
        let conductors = [Intracellular, Extracellular];
        let ([ai, ae], volumes) = assemble(assembler, &level, conductors, [&[0], &[1]]);
        (kernels(ai.operator, Some(ae.operator)), volumes)
    })
}
