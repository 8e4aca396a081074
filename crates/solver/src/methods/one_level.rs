//! Methods on one level: preconditioners by themselves, and the smoothers of a hierarchy.

use bidomain_petsc::{Ksp, Matrix, Options, Result, ShellPc, Vector};

use super::recipe::petsc_solver;
use super::{Approximation, Recipe, Setup, shared};

/// With Rₘ the restriction to rank m's nodes and Aₘ = Rₘ A Rₘᵀ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Smoother {
    /// diag(A)⁻¹
    Diagonal,
    /// Σ Rₘᵀ ILU(Aₘ)⁻¹ Rₘ
    Ilu,
    /// The same with incomplete Cholesky.
    Icc,
    /// Σ Rₘᵀ ILU(Aₘ)⁻¹ Rₘ, with `overlap` more layers of nodes in each Rₘ.
    Schwarz { overlap: usize },
}

impl Smoother {
    pub fn options(self, prefix: &str) -> Options {
        let mut options = Options::default();
        let kind = match self {
            Self::Diagonal => "jacobi",
            Self::Ilu | Self::Icc => "bjacobi",
            Self::Schwarz { overlap } => {
                options.set(prefix, "pc_asm_overlap", overlap);
                options.set(prefix, "pc_asm_type", "basic");
                "asm"
            }
        };
        options.set(prefix, "pc_type", kind);
        options.set(
            prefix,
            "sub_pc_type",
            if self == Self::Icc { "icc" } else { "ilu" },
        );
        // The matrix is singular and no M-matrix, so a pivot may fail to be positive.
        options.set(prefix, "sub_pc_factor_shift_type", "positive_definite");
        options
    }
}

pub fn recipe(setup: &mut Setup, smoother: Smoother) -> Result<Recipe> {
    let matrix = if smoother == Smoother::Diagonal {
        setup.matrix.clone()
    } else {
        setup.assembled()?
    };
    Ok(Recipe::Petsc(matrix, smoother.options("")))
}

/// W S W, where W⁻² counts the subdomains that hold each node.
struct Averaged {
    schwarz: Ksp,
    weights: Vector,
    work: [Vector; 2],
}

impl ShellPc for Averaged {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        let [weighted, solved] = &mut self.work;
        weighted.set_product(&self.weights, r)?;
        self.schwarz.solve(weighted, solved)?;
        z.set_product(&self.weights, solved)
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        vec![self.schwarz.clone()]
    }
}

/// Additive Schwarz corrects a node once for each subdomain that holds it, which a smoother must
/// not. This averages the corrections and, unlike restricted Schwarz, stays positive definite.
pub fn averaged(schwarz: Ksp, matrix: &Matrix, overlap: usize) -> Result<Approximation> {
    const PREFIX: &str = "overlap_count_";
    let mut options = Smoother::Schwarz { overlap }.options(PREFIX);
    options.set(PREFIX, "sub_pc_type", "none");
    let (mut weights, mut ones) = (matrix.vector()?, matrix.vector()?);
    ones.write()?.fill(1.0);
    petsc_solver(PREFIX, matrix, options)?.solve(&ones, &mut weights)?;
    weights
        .write()?
        .iter_mut()
        .for_each(|count| *count = count.sqrt().recip());
    Ok(shared(Averaged {
        schwarz,
        weights,
        work: [ones, matrix.vector()?],
    }))
}
