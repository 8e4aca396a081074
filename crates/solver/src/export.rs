//! A step's matrix and right side as files, in the mesh's own node order.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use bidomain_case::ExportFormat;
use bidomain_fem::Mass;
use bidomain_petsc::{Matrix, Petsc, Rows};

use crate::assembled::{Assembler, Form, Zeros};
use crate::system::System;
use crate::{Error, Plan, Problem, Result, Step};

/// Where to write a system.
#[derive(Clone, Copy, Debug)]
pub struct Export<'a> {
    /// The matrix's file.
    pub matrix: &'a Path,
    /// The right side's file.
    pub rhs: &'a Path,
    /// The format of both.
    pub format: ExportFormat,
}

/// Writes A and b of the step that starts from `v`, in the plan's formulation. Neither depends on ue.
pub fn export(
    petsc: &Petsc,
    problem: &Problem,
    plan: &Plan,
    step: &Step,
    v: &[f64],
    to: &Export,
) -> Result<()> {
    let mut assembler = Assembler::new(petsc, problem, plan);
    let mut system = System::new(petsc, problem, plan, assembler.volumes()?, None);
    let terms = assembler.finest()?;
    if problem.tissue.mass == Mass::Consistent {
        system.set_consistent_mass(terms.matrix(&Form::MASS, 1.0, Zeros::Dropped)?)?;
    }
    let matrix = terms.matrix(&Form::of(plan), system.mass_weight(step.dt), Zeros::Dropped)?;
    let mut rhs = matrix.vector()?;
    system.right_side(step, v, &mut rhs.write()?)?;

    let (shape, fields): (Rows, _) = (matrix.shape()?, plan.fields());
    let order = Matrix::from_rows(petsc, shape, |row, entries| {
        entries.push((
            fields as u64 * problem.mesh.natural_id(row / fields) + (row % fields) as u64,
            1.0,
        ));
    })?;
    let (matrix, mut ordered) = (matrix.galerkin_product(&order)?, matrix.vector()?);
    order.apply_transposed(&rhs, &mut ordered)?;
    if to.format == ExportFormat::Petsc {
        matrix.save(to.matrix)?;
        return Ok(ordered.save(to.rhs)?);
    }

    let size = matrix.total_rows()?;
    let first = petsc.offset(shape.rows);
    let mut entries = Vec::new();
    let mut count = [0.0];
    for row in 0..shape.rows {
        entries.clear();
        matrix.row(row, &mut entries)?;
        count[0] += entries.len() as f64;
    }
    petsc.sum(&mut count);
    let header = format!(
        "%%MatrixMarket matrix coordinate real general\n{size} {size} {}",
        count[0]
    );
    write_in_turn(petsc, to.matrix, &header, |file| {
        (0..shape.rows).try_for_each(|row| {
            entries.clear();
            matrix.row(row, &mut entries).map_err(io::Error::other)?;
            entries.iter().try_for_each(|(column, value)| {
                writeln!(file, "{} {} {value:e}", first + row + 1, column + 1)
            })
        })
    })?;
    let values = ordered.read()?;
    write_in_turn(
        petsc,
        to.rhs,
        &format!("%%MatrixMarket matrix array real general\n{size} 1"),
        |file| {
            values
                .iter()
                .try_for_each(|value| writeln!(file, "{value:e}"))
        },
    )
}

/// Each rank appends its lines, so that none holds the whole.
fn write_in_turn(
    petsc: &Petsc,
    path: &Path,
    header: &str,
    mut lines: impl FnMut(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let mut append = |first: bool| {
        if first {
            writeln!(File::create(path)?, "{header}")?;
        }
        let mut file = BufWriter::new(OpenOptions::new().append(true).open(path)?);
        lines(&mut file)?;
        file.flush()
    };
    for turn in 0..petsc.ranks() {
        let error = (turn == petsc.rank())
            .then(|| append(turn == 0).err())
            .flatten();
        let mut code = [error.map_or(0.0, |error| error.raw_os_error().map_or(-1.0, f64::from))];
        petsc.sum(&mut code);
        if code[0] != 0.0 {
            let cause = io::Error::from_raw_os_error(code[0] as i32);
            return Err(Error::Export(format!(
                "cannot write {}: {cause}",
                path.display()
            )));
        }
    }
    Ok(())
}
