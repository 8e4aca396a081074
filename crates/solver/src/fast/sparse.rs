//! Kernels on any mesh: sparse rows, with the mesh's own hierarchy continued by BoomerAMG's.

use std::rc::Rc;

use bidomain_case::solver::Inner;
use bidomain_fem::NodalVolumes;
use bidomain_petsc::{Ghosts, Ksp, Matrix, Result, Vector};
use bidomain_stencil::{Layout, SparseBuilder};

use super::Kernels;
use super::cycle::polynomial_suffices;
use super::halo::Halo;
use super::mass::MassCoupling;
use super::operator::{COARSEST_NODES, Hierarchy, LARGEST_DIRECT, Operator, Transfer};
use super::thin::thinned;
use super::tuning::Tuning;
use crate::assembled::{Assembler, Form, Zeros};
use crate::methods::amg;
use crate::system::lumped_mass;

/// A matrix's rows with places in a field for columns, and the halo that fills those places.
fn localise(matrix: &Matrix, with_diagonal: bool) -> Result<(SparseBuilder, Halo)> {
    let (petsc, shape) = (matrix.petsc(), matrix.shape()?);
    let first = petsc.offset(shape.columns) as u64;
    let (own, first_ghost) = (
        first..first + shape.columns as u64,
        Layout::consecutive(shape.columns).places(),
    );
    let (mut entries, wanted) = (Vec::new(), matrix.foreign_columns()?);
    let place = |column: u64| match own.contains(&column) {
        true => (column - first) as usize,
        false => first_ghost + wanted.partition_point(|&other| other < column),
    };
    let mut builder = SparseBuilder::default();
    for row in 0..shape.rows {
        entries.clear();
        matrix.row(row, &mut entries)?;
        let placed = entries
            .iter()
            .map(|&(column, value)| (place(column), value));
        builder.push_row(placed.filter(|&(place, _)| with_diagonal || place != row));
    }
    let ghosts = Ghosts::by_global_number(petsc, shape.columns, &wanted)?;
    Ok((
        builder,
        Halo::new(
            ghosts,
            (first_ghost..first_ghost + wanted.len()).collect(),
            first_ghost,
        ),
    ))
}

fn operator(matrix: &Matrix) -> Result<Rc<Operator>> {
    let (builder, halo) = localise(matrix, false)?;
    Ok(Rc::new(Operator {
        laplacian: builder.finish_laplacian(),
        halo: Rc::new(halo),
    }))
}

/// Each row's sum, and the sum of its absolute values.
fn sums(matrix: &Matrix) -> Result<Vec<[f64; 2]>> {
    let mut entries = Vec::new();
    let of_row = |row| {
        entries.clear();
        matrix.row(row, &mut entries)?;
        Ok(entries
            .iter()
            .fold([0.0; 2], |[sum, absolute], (_, value)| {
                [sum + value, absolute + value.abs()]
            }))
    };
    (0..matrix.shape()?.rows).map(of_row).collect()
}

/// BoomerAMG's interpolations for `matrix`, finest first, scaled to reproduce constants.
fn algebraic_interpolations(assembler: &Assembler, matrix: &Matrix) -> Result<Vec<Matrix>> {
    const PREFIX: &str = "auto_";
    let (regular, mut extra) = (matrix.copy()?, matrix.diagonal()?);
    // A node outside the heart has an empty row in Am.
    extra
        .write()?
        .iter_mut()
        .for_each(|entry| *entry = if *entry == 0.0 { 1.0 } else { 1e-10 * *entry });
    regular.add_diagonal(&extra)?;
    let (ksp, mut options) = (
        Ksp::new(PREFIX, &regular)?,
        amg::options(PREFIX, assembler.plan),
    );
    options.set(PREFIX, "ksp_type", "preonly");
    assembler
        .petsc
        .with_defaults(&options, || ksp.read_options().and_then(|()| ksp.set_up()))?;
    let mut interpolations = ksp.pc()?.into_interpolations()?;
    interpolations.reverse();
    for interpolation in &interpolations {
        let inverses: Vec<f64> = sums(interpolation)?
            .iter()
            .map(|&[sum, _]| if sum > 0.1 { 1.0 / sum } else { 1.0 })
            .collect();
        interpolation.scale_rows(&Vector::from_slice(assembler.petsc, &inverses)?)?;
    }
    Ok(interpolations)
}

/// The interpolations of a problem, finest first, found as the first hierarchy descends.
struct Interpolations<'a, 'p> {
    assembler: &'a Assembler<'p>,
    matrices: Vec<Matrix>,
    transfers: Vec<Rc<Transfer>>,
    has_algebraic: bool,
    weakest: f64,
}

impl Interpolations<'_, '_> {
    fn below(&mut self, level: usize, matrix: &Matrix) -> Result<Option<(Matrix, Rc<Transfer>)>> {
        if level == self.matrices.len() && !std::mem::replace(&mut self.has_algebraic, true) {
            self.matrices
                .extend(algebraic_interpolations(self.assembler, matrix)?);
        }
        let Some(interpolation) = self.matrices.get(level) else {
            return Ok(None);
        };
        if level == self.transfers.len() {
            let finish =
                |(builder, halo): (SparseBuilder, Halo)| Box::new((builder.finish(), halo));
            self.transfers.push(Rc::new(Transfer::Sparse {
                restriction: finish(localise(&interpolation.transpose()?, true)?),
                interpolation: finish(localise(interpolation, true)?),
            }));
        }
        Ok(Some((interpolation.clone(), self.transfers[level].clone())))
    }

    fn hierarchy(&mut self, level: usize, matrix: Matrix, descends: bool) -> Result<Hierarchy> {
        let total_nodes = matrix.total_rows()?;
        // The next level comes from the whole matrix, since what is weak here may be strong there.
        let own = match level > 0 && total_nodes > LARGEST_DIRECT {
            true => thinned(&matrix, self.weakest)?,
            false => matrix.clone(),
        };
        let operator = operator(&own)?;
        let (mut absolute_sums, mut row_sums, mut leaks) =
            (operator.layout().field(), operator.layout().field(), [0.0]);
        for (node, [sum, absolute]) in sums(&own)?.into_iter().enumerate() {
            absolute_sums[node] = (absolute + sum.abs()) as f32;
            if sum.abs() > 1e-9 * absolute {
                (row_sums[node], leaks[0]) = (sum as f32, 1.0);
            }
        }
        drop(own);
        self.assembler.petsc.max(&mut leaks);
        let mut coarser = None;
        if descends
            && total_nodes > COARSEST_NODES
            && let Some((interpolation, transfer)) = self.below(level, &matrix)?
        {
            let coarse = matrix.project(&interpolation)?;
            drop(matrix);
            if coarse.total_rows()? > 0 {
                coarser = Some((transfer, Box::new(self.hierarchy(level + 1, coarse, true)?)));
            }
        }
        Ok(Hierarchy {
            operator,
            absolute_sums,
            row_sums: (leaks[0] > 0.0).then_some(row_sums),
            total_nodes,
            coarser,
        })
    }
}

pub fn kernels(assembler: &mut Assembler) -> Result<(Kernels, NodalVolumes)> {
    let (terms, volumes) = (assembler.finest()?, assembler.volumes()?);
    assembler.release();
    let matrix = |chosen| terms.matrix(&Form::stiffness(chosen), 0.0, Zeros::Dropped);
    let alone = |chosen| matrix(chosen).and_then(|matrix| operator(&matrix));
    let am = matrix([false, false, true])?;
    let bidomain = match assembler.plan.traits.monodomain {
        true => None,
        false => Some((
            alone([true, false, false])?,
            alone([false, true, false])?,
            matrix([true, true, false])?,
        )),
    };
    let (petsc, mesh) = (assembler.petsc, &*assembler.problem.mesh);
    let coupling = || {
        let operator = operator(&terms.matrix(&Form::MASS, 1.0, Zeros::Dropped)?)?;
        Result::Ok(MassCoupling::new(petsc, mesh, operator))
    };
    let mass = assembler
        .plan
        .traits
        .consistent_mass
        .then(coupling)
        .transpose()?;
    drop(terms);

    let tuning = Tuning::read(assembler.petsc, assembler.plan)?;
    let rows = lumped_mass(&volumes)
        .into_iter()
        .zip(sums(&am)?.into_iter().map(|[_, absolute]| absolute));
    let descends = !polynomial_suffices(assembler.petsc, assembler.problem, tuning, rows);
    let nested = if assembler.plan.inner() == Inner::Multigrid {
        usize::MAX
    } else {
        0
    };
    let matrices = assembler
        .coarser_meshes(nested)?
        .into_iter()
        .map(|(_, matrix)| matrix)
        .collect();
    let mut interpolations = Interpolations {
        assembler,
        matrices,
        transfers: Vec::new(),
        has_algebraic: false,
        weakest: tuning.weakest_coupling,
    };
    let kernels = match bidomain {
        Some((first, extracellular, sum)) => Kernels {
            first,
            mass,
            extracellular: Some(extracellular),
            elliptic: Some(interpolations.hierarchy(0, sum, true)?),
            parabolic: Some(interpolations.hierarchy(0, am, descends)?),
        },
        None => {
            let parabolic = interpolations.hierarchy(0, am, descends)?;
            Kernels {
                first: parabolic.operator.clone(),
                mass,
                extracellular: None,
                elliptic: None,
                parabolic: Some(parabolic),
            }
        }
    };
    Ok((kernels, volumes))
}
