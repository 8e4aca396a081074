//! Internal to `bidomain`, with no stable interface: settings that are one of a few choices.
//!
//! Those that a case makes and a numerical crate follows are defined here, so that neither needs
//! the other.

/// An enum whose values are written as words.
pub trait Word: Copy + std::fmt::Display + 'static {
    /// Every value.
    const VALUES: &[Self];
}

/// Defines an enum of words, with the list of them and `Display`.
#[macro_export]
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        pub enum $name { $($(#[$about])* #[serde(rename = $word)] $variant,)* }

        impl $name {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl $crate::Word for $name {
            const VALUES: &[Self] = Self::ALL;
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.pad(match self { $(Self::$variant => $word),* })
            }
        }
    };
}

/// An unstructured mesh that is built in. Lengths are in cm.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Generator {
    /// A Delaunay triangulation of a square or rectangle with a corner at the origin.
    Square {
        /// Its sides.
        size: [f64; 2],
        /// The length of an edge before refinement.
        spacing: f64,
    },
    /// An idealised slice of the thorax.
    Thorax {
        /// The length of an edge in the heart before refinement.
        spacing: f64,
    },
    /// Two idealised ventricles in a torso.
    Ventricles {
        /// The distance between nodes in the heart before refinement.
        spacing: f64,
    },
}

words! {
    /// The mass matrix.
    Mass {
        /// Diagonal.
        Lumped = "lumped",
        /// ∫ φᵢ φⱼ, always by Gauss quadrature, since the trapezoid rule would lump it.
        Consistent = "consistent",
    }
}

words! {
    /// The quadrature on quadrilaterals and hexahedra. Simplices are integrated exactly.
    Quadrature {
        /// At the corners: 19 points in a 3D stencil.
        Trapezoid = "trapezoid",
        /// Two Gauss points an axis: 27 points.
        Gauss = "gauss",
    }
}

words! {
    /// The update of a gate dy/dt = (y∞ − y)/τ, with v held.
    Gates {
        /// y∞ + (y − y∞) exp(−dt/τ), which is exact (Rush and Larsen 1978).
        RushLarsen = "rush-larsen",
        /// y∞ + (y − y∞) / (1 + dt/τ), as in the papers.
        ImplicitEuler = "implicit-euler",
    }
}

words! {
    /// The format of an exported system.
    ExportFormat {
        /// PETSc's binary format.
        Petsc = "petsc",
        /// Matrix Market text.
        MatrixMarket = "matrix-market",
    }
}
