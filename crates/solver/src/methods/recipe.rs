//! How a preconditioner is handed to the Krylov method, and made anew when dt changes.

use std::cell::RefCell;
use std::rc::Rc;

use bidomain_petsc::{Ksp, Matrix, Options, Result, ShellPc, Vector};

use crate::noise::noisy_image;

/// An approximate inverse.
pub type Approximation = Rc<RefCell<dyn ShellPc>>;

pub fn shared(approximation: impl ShellPc + 'static) -> Approximation {
    Rc::new(RefCell::new(approximation))
}

/// Makes an approximation for the mass weight c = χ Cm / dt, from matrices that already hold it.
pub type Maker = Box<dyn Fn(f64) -> Result<Approximation>>;

pub enum Recipe {
    /// One of PETSc's own, from this matrix and these options.
    Petsc(Matrix, Options),
    /// One composed here.
    Shell(Maker),
}

/// The shell that PETSc holds, whose content can be replaced.
#[derive(Default)]
struct Slot(Option<Approximation>);

impl ShellPc for Slot {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        match &self.0 {
            Some(content) => content.borrow_mut().apply(r, z),
            None => z.assign(r),
        }
    }

    fn inner_solvers(&self) -> Vec<Ksp> {
        self.0
            .iter()
            .flat_map(|content| content.borrow().inner_solvers())
            .collect()
    }
}

/// A preconditioner in use. PETSc refreshes its own when their matrix changes.
pub struct Installed(Option<(Maker, Rc<RefCell<Slot>>)>);

impl Installed {
    pub fn refresh(&self, c: f64) -> Result<()> {
        if let Some((make, slot)) = &self.0 {
            // The old factors go first, so that the two are never held together.
            slot.borrow_mut().0 = None;
            slot.borrow_mut().0 = Some(make(c)?);
        }
        Ok(())
    }
}

impl Recipe {
    /// Sets up `ksp`, which solves with `matrix`.
    pub fn install(
        self,
        ksp: &Ksp,
        matrix: &Matrix,
        mut options: Options,
        c: f64,
    ) -> Result<Installed> {
        let installed = match self {
            Self::Petsc(approximation, own) => {
                ksp.set_operators(matrix, &approximation)?;
                options.append(own);
                Installed(None)
            }
            Self::Shell(make) => {
                let slot = Rc::new(RefCell::new(Slot(Some(make(c)?))));
                ksp.pc()?.set_shell("bidomain", slot.clone())?;
                Installed(Some((make, slot)))
            }
        };
        configure(ksp, matrix, &options)?;
        Ok(installed)
    }
}

/// Sets up `ksp` with `defaults` beneath the user's options.
pub fn configure(ksp: &Ksp, matrix: &Matrix, defaults: &Options) -> Result<()> {
    matrix.petsc().with_defaults(defaults, || {
        ksp.read_options()?;
        ksp.set_up()?;
        // Nested solvers read their options at their first use.
        ksp.pc()?
            .apply(&noisy_image(matrix)?, &mut matrix.vector()?)
    })
}

/// A solver that applies a PETSc preconditioner once, unless its options say otherwise.
pub fn petsc_solver(prefix: &str, matrix: &Matrix, own: Options) -> Result<Ksp> {
    let mut options = Options::default();
    options.set(prefix, "ksp_type", "preonly");
    options.append(own);
    let ksp = Ksp::new(prefix, matrix)?;
    configure(&ksp, matrix, &options)?;
    Ok(ksp)
}

/// Options that wrap a preconditioner in CG.
pub fn iterate(options: &mut Options, prefix: &str, rtol: f64) {
    options.extend(
        prefix,
        &[("ksp_type", "cg"), ("ksp_norm_type", "unpreconditioned")],
    );
    options.set(prefix, "ksp_rtol", format!("{rtol:e}"));
}
