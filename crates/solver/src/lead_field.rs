//! Lead fields, by reciprocity.
//!
//! The potential obeys (Ai + Ae) ue = −Ai v and has zero mean. An electrode reads c · ue. If
//! (Ai + Ae) z = c − m, where m holds the nodes' shares of the volume, that reading is −(Ai z) · v.

use bidomain_fem::{Conductor, Pattern, Tissue, nodal_volumes};
use bidomain_mesh::Subdomain;
use bidomain_petsc::{Ksp, Matrix, Options, Petsc, Rows, Vector};

use crate::methods::amg;
use crate::{Error, Result};

const RTOL: f64 = 1e-6;
const MOST_ITERATIONS: usize = 2000;

/// Ai, and Ai + Ae.
fn matrices(petsc: &Petsc, mesh: &dyn Subdomain, tissue: &Tissue) -> Result<[Matrix; 2]> {
    let pattern = Pattern::new(mesh);
    let conductors = [Conductor::Intracellular, Conductor::Extracellular];
    let [inside, mut both] = pattern.stiffness(mesh, tissue, conductors);
    both.iter_mut()
        .zip(&inside)
        .for_each(|(both, inside)| *both += inside);
    let shape = Rows {
        rows: mesh.owned_nodes(),
        columns: mesh.owned_nodes(),
        block: 1,
    };
    let matrix = |values: Vec<f64>| {
        Matrix::from_rows(petsc, shape, |row, entries| {
            let nonzero = pattern.row(row).filter(|&entry| values[entry] != 0.0);
            entries.extend(nonzero.map(|at| (mesh.global_id(pattern.column(at)), values[at])));
        })
    };
    Ok([matrix(inside)?, matrix(both)?])
}

/// For each electrode, given by its weights c at owned nodes, calls `take` with the weights of v at
/// the owned nodes. The mesh must be in one piece.
pub fn lead_fields<'a>(
    petsc: &Petsc,
    mesh: &dyn Subdomain,
    tissue: &Tissue,
    electrodes: impl Iterator<Item = &'a [(usize, f64)]>,
    mut take: impl FnMut(&[f64]),
) -> Result<()> {
    const PREFIX: &str = "lead_field_";
    let [intracellular, bulk] = matrices(petsc, mesh, tissue)?;
    let volumes = nodal_volumes(mesh, tissue).all;
    let mut total = [volumes.iter().sum()];
    petsc.sum(&mut total);

    let (ksp, regular) = (Ksp::new(PREFIX, &bulk)?, bulk.copy()?);
    amg::shift(&regular)?;
    ksp.set_operators(&bulk, &regular)?;
    bulk.set_null_space(Vector::from_slice(petsc, &vec![1.0; volumes.len()])?)?;
    let mut options = Options::default();
    options.extend(
        PREFIX,
        &[("ksp_type", "cg"), ("ksp_norm_type", "unpreconditioned")],
    );
    options.set(PREFIX, "ksp_rtol", RTOL);
    options.set(PREFIX, "ksp_max_it", MOST_ITERATIONS);
    options.append(amg::tuned(PREFIX, mesh.dimension()));
    // One sweep each way keeps the cycle symmetric, at half the cost of two.
    options.extend(
        &format!("{PREFIX}pc_hypre_boomeramg_"),
        &[
            ("relax_type_down", "l1-Gauss-Seidel"),
            ("relax_type_up", "backward-l1-Gauss-Seidel"),
            ("strong_threshold", "0.25"),
        ],
    );
    petsc.with_defaults(&options, || ksp.read_options().and_then(|()| ksp.set_up()))?;

    let (mut field, mut weights) = (bulk.vector()?, bulk.vector()?);
    for contact in electrodes {
        let mut currents = Vec::from_iter(volumes.iter().map(|volume| volume / total[0]));
        contact
            .iter()
            .for_each(|&(node, weight)| currents[node] -= weight);
        let outcome = ksp.solve(&Vector::from_slice(petsc, &currents)?, &mut field)?;
        if let Some(reason) = outcome.failure {
            return Err(Error::Unsuitable(format!(
                "the solve for a lead field failed ({reason}): look for nearly flat elements or an insulated electrode, or set -{PREFIX}pc_type"
            )));
        }
        intracellular.apply(&field, &mut weights)?;
        take(&weights.read()?);
    }
    Ok(())
}
