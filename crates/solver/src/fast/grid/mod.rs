//! Kernels on a structured grid: stencils, assembled a row of nodes at a time.

mod coarsen;
mod level;

use std::rc::Rc;

use bidomain_case::solver::Preconditioner;
use bidomain_fem::{Conductor, NodalVolumes, assemble_grid_rows};
use bidomain_mesh::Subdomain;
use bidomain_mesh::grid::GridPart;
use bidomain_petsc::Result;

use super::tuning::Tuning;
use super::{Kernels, Stiffness};
use crate::assembled::Assembler;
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
    let stiffness = |stencils: &mut Stencils| Stiffness {
        operator: stencils.operator.clone(),
        diagonal: Rc::new(std::mem::take(&mut stencils.diagonal)),
    };
    let (first, extracellular, parabolic, elliptic, volumes);
    if plan.traits.monodomain {
        let ([mut am], found) = assemble(assembler, &level, [Harmonic], [&[0]]);
        (first, extracellular, parabolic, elliptic, volumes) =
            (stiffness(&mut am), None, Some(am), None, found);
    } else if plan.method() == Preconditioner::Auto {
        let ([mut ai, mut ae, sum, am], found) = assemble(
            assembler,
            &level,
            [Intracellular, Extracellular, Harmonic],
            [&[0], &[1], &[0, 1], &[2]],
        );
        (first, extracellular, parabolic, elliptic, volumes) = (
            stiffness(&mut ai),
            Some(stiffness(&mut ae)),
            Some(am),
            Some(sum),
            found,
        );
    } else {
        let ([mut ai, mut ae], found) = assemble(
            assembler,
            &level,
            [Intracellular, Extracellular],
            [&[0], &[1]],
        );
        (first, extracellular, parabolic, elliptic, volumes) = (
            stiffness(&mut ai),
            Some(stiffness(&mut ae)),
            None,
            None,
            found,
        );
    }
    let hierarchy = |stencils: Option<Stencils>| {
        let wanted = stencils.filter(|_| plan.method() == Preconditioner::Auto);
        wanted
            .map(|stencils| {
                coarsen::hierarchy(
                    petsc,
                    &level,
                    stencils,
                    Tuning::read(petsc, plan)?.axis_threshold,
                )
            })
            .transpose()
    };
    Ok((
        Kernels {
            first,
            extracellular,
            parabolic: hierarchy(parabolic)?,
            elliptic: hierarchy(elliptic)?,
        },
        volumes,
    ))
}
