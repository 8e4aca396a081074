//! Cholesky factorisations, exact and of low rank. MUMPS's block low-rank form (Amestoy et al. 2015)
//! stands for the hierarchical one of Pierre's block LU.

use bidomain_petsc::{Ksp, Matrix, Options, Petsc, Result, Rows, ShellPc, Vector};

use super::recipe::petsc_solver;

/// Below this, PETSc's own factorisation solves faster than MUMPS.
pub const SMALL_ROWS: usize = 5000;

/// PORD, the ordering that MUMPS falls back on, passes over the whole matrix for each row that is
/// coupled to no other, as v is in a torso. Beyond so many of those, minimum fill takes its place.
const MOST_UNCOUPLED_ROWS: f64 = 1000.0;
const APPROXIMATE_MINIMUM_FILL: usize = 2;

/// Collective.
fn uncoupled_rows(matrix: &Matrix) -> Result<f64> {
    let mut entries = Vec::new();
    let mut count = [0.0];
    for row in 0..matrix.shape()?.rows {
        entries.clear();
        matrix.row(row, &mut entries)?;
        count[0] += f64::from(entries.len() < 2);
    }
    matrix.petsc().sum(&mut count);
    Ok(count[0])
}

/// A regular matrix that has the same solutions, for right sides in the range: the last diagonal
/// entry is doubled, which grounds ue at that node. A slight shift does the same for any other
/// piece of the mesh.
pub fn pinned(matrix: &Matrix) -> Result<Matrix> {
    let copy = matrix.copy()?;
    let mut extra = matrix.diagonal()?;
    let rows = matrix.shape()?.rows;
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
    let mut options = Options::default();
    let mut inner = prefix.to_owned();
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
        if uncoupled_rows(matrix)? > MOST_UNCOUPLED_ROWS {
            options.set(&inner, "mat_mumps_icntl_7", APPROXIMATE_MINIMUM_FILL);
        }
    } else {
        options.set(&inner, "pc_factor_mat_ordering_type", "nd");
    }
    if let Some(accuracy) = accuracy {
        options.set(&inner, "mat_mumps_icntl_35", 2);
        options.set(&inner, "mat_mumps_cntl_7", format!("{accuracy:e}"));
    }
    matrix.declare_symmetric()?;
    let factorise = || petsc_solver(prefix, matrix, options);
    match is_small {
        true => factorise(),
        // MUMPS's ordering takes arrays of the matrix's size for each separator.
        false => petsc.reusing_memory(factorise),
    }
}

/// A small solve that every rank repeats. It takes one collective call, where a solve on one rank
/// takes a message from each rank and another back.
pub struct Repeated {
    petsc: Petsc,
    /// The rows of each rank.
    counts: Vec<usize>,
    solver: Ksp,
    whole: [Vector; 2],
}

impl Repeated {
    pub fn new(prefix: &str, matrix: &Matrix) -> Result<Self> {
        let petsc = matrix.petsc();
        let shape = matrix.shape()?;
        let communicator = petsc.communicator();
        let mut entries = Vec::new();
        let mut ends = Vec::new();
        for row in 0..shape.rows {
            matrix.row(row, &mut entries)?;
            ends.push(entries.len());
        }
        let before = petsc.offset(entries.len());
        let ends = Vec::from_iter(ends.into_iter().map(|end| before + end));
        let (columns, values): (Vec<u64>, Vec<f64>) = entries.into_iter().unzip();
        let ends = communicator.concatenate(&ends);
        let columns = communicator.concatenate(&columns);
        let values = communicator.concatenate(&values);
        let all = Rows {
            rows: ends.len(),
            columns: ends.len(),
            ..shape
        };
        let whole = Matrix::from_rows(&petsc.alone(), all, |row, entries| {
            let start = row.checked_sub(1).map_or(0, |previous| ends[previous]);
            entries.extend((start..ends[row]).map(|entry| (columns[entry], values[entry])));
        })?;
        Ok(Self {
            petsc: petsc.clone(),
            counts: communicator.all_gather(shape.rows),
            solver: cholesky(prefix, &whole, 1, None)?,
            whole: [whole.vector()?, whole.vector()?],
        })
    }
}

impl ShellPc for Repeated {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let communicator = self.petsc.communicator();
        let [right_side, solution] = &mut self.whole;
        communicator.all_gather_into(&r.read()?, &self.counts, &mut right_side.write()?);
        self.solver.solve(right_side, solution)?;
        let (before, own) = self.counts.split_at(communicator.rank());
        z.write()?
            .copy_from_slice(&solution.read()?[before.iter().sum()..][..own[0]]);
        Ok(())
    }
}
