//! Cholesky factorisations, exact and of low rank.

use bidomain_petsc::{Ksp, Matrix, Options, Result};

use super::recipe::petsc_solver;

/// Below this, PETSc's own factorisation solves faster than MUMPS.
const SMALL_ROWS: usize = 5000;

/// A regular matrix that has the same solutions, for right sides in the range: the last diagonal
/// entry is doubled, which grounds ue at that node. A slight shift does the same for any other
/// piece of the mesh.
pub fn pinned(matrix: &Matrix) -> Result<Matrix> {
    let (copy, mut extra, rows) = (matrix.copy()?, matrix.diagonal()?, matrix.shape()?.rows);
    let is_last = matrix.petsc().offset(rows) + rows == matrix.total_rows()?;
    for (row, entry) in extra.write()?.iter_mut().enumerate() {
        *entry *= if is_last && row + 1 == rows {
            1.0
        } else {
            1e-13
        };
    }
    copy.add_diagonal(&extra)?;
    Ok(copy)
}

/// Factorises a regular matrix on about `ranks` ranks; with an `accuracy`, in block low-rank form.
pub fn cholesky(prefix: &str, matrix: &Matrix, ranks: usize, accuracy: Option<f64>) -> Result<Ksp> {
    let petsc = matrix.petsc();
    let is_small = accuracy.is_none() && matrix.total_rows()? <= SMALL_ROWS;
    let uses_mumps = petsc.has_package("mumps")? && !(is_small && ranks == 1);
    let ranks = if uses_mumps {
        ranks.min(petsc.ranks())
    } else {
        1
    };
    let (mut options, mut inner) = (Options::default(), prefix.to_owned());
    if ranks < petsc.ranks() {
        options.set(prefix, "pc_type", "telescope");
        options.set(
            prefix,
            "pc_telescope_reduction_factor",
            petsc.ranks().div_ceil(ranks),
        );
        inner += "telescope_";
    }
    options.extend(&inner, &[("ksp_type", "preonly"), ("pc_type", "cholesky")]);
    if uses_mumps {
        options.extend(
            &inner,
            &[
                ("pc_factor_mat_solver_type", "mumps"),
                ("mat_mumps_icntl_14", "50"),
            ],
        );
    } else {
        options.set(&inner, "pc_factor_mat_ordering_type", "nd");
    }
    if let Some(accuracy) = accuracy {
        options.set(&inner, "mat_mumps_icntl_35", 2);
        options.set(&inner, "mat_mumps_cntl_7", format!("{accuracy:e}"));
    }
    matrix.declare_symmetric()?;
    petsc_solver(prefix, matrix, options)
}
