//! Coarse matrices Pᵀ A P without their weakest entries, which are most of them.

use bidomain_petsc::{Ghosts, Matrix, Result};

/// Moves each entry with |aᵢⱼ| < `weakest` · min(aᵢᵢ, aⱼⱼ) to the diagonal. That keeps the symmetry
/// and the row sums.
pub fn thinned(matrix: &Matrix, weakest: f64) -> Result<Matrix> {
    let (petsc, shape) = (matrix.petsc(), matrix.shape()?);
    let (first, foreign) = (petsc.offset(shape.rows) as u64, matrix.foreign_columns()?);
    let (own, mut ghosts) = (
        matrix.diagonal()?.read()?.to_vec(),
        vec![0.0; foreign.len()],
    );
    Ghosts::by_global_number(petsc, shape.rows, &foreign)?.fetch(&own, &mut ghosts, || ())?;
    let diagonal = |column: u64| match own.get(column.wrapping_sub(first) as usize) {
        Some(&entry) => entry,
        None => ghosts[foreign.partition_point(|&other| other < column)],
    };
    let (mut kept, mut starts, mut entries) = (Vec::new(), vec![0], Vec::new());
    for (row, &centre) in own.iter().enumerate() {
        let (itself, mut lumped) = (first + row as u64, 0.0);
        entries.clear();
        matrix.row(row, &mut entries)?;
        for &(column, value) in &entries {
            if column == itself || value.abs() < weakest * centre.min(diagonal(column)) {
                lumped += value;
            } else {
                kept.push((column, value));
            }
        }
        kept.push((itself, lumped));
        starts.push(kept.len());
    }
    Matrix::from_rows(petsc, shape, |row, entries| {
        entries.extend(&kept[starts[row]..starts[row + 1]]);
    })
}
