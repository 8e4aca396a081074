//! Methods on one level: preconditioners by themselves, and the smoothers of a hierarchy.

use bidomain_petsc::{Options, Result};

use super::{Recipe, Setup};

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
    /// The same, but each rank keeps only the correction at its own nodes. Not symmetric.
    RestrictedSchwarz { overlap: usize },
}

impl Smoother {
    pub fn options(self, prefix: &str) -> Options {
        let mut options = Options::default();
        let kind = match self {
            Self::Diagonal => "jacobi",
            Self::Ilu | Self::Icc => "bjacobi",
            Self::Schwarz { overlap } | Self::RestrictedSchwarz { overlap } => {
                let restricted = matches!(self, Self::RestrictedSchwarz { .. });
                options.set(prefix, "pc_asm_overlap", overlap);
                options.set(
                    prefix,
                    "pc_asm_type",
                    if restricted { "restrict" } else { "basic" },
                );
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
