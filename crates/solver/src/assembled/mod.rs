//! Assembly into PETSc matrices.

mod form;
mod terms;

use std::rc::Rc;

use bidomain_fem::NodalVolumes;
use bidomain_mesh::{Coarser, Subdomain};
use bidomain_petsc::{Matrix, Petsc, Result, Rows};

pub use form::Form;
pub use terms::{Terms, Zeros};

use crate::{Plan, Problem};

/// Is told the old and the new c = χ Cm / dt.
type Listener = Box<dyn Fn(f64, f64) -> Result<()>>;

/// The matrices that hold a multiple of the mass matrix, and follow a change of dt.
pub struct MassTerms {
    weight: f64,
    listeners: Vec<Listener>,
}

impl MassTerms {
    /// Sets c in all of them.
    pub fn set_weight(&mut self, c: f64) -> Result<()> {
        let old = std::mem::replace(&mut self.weight, c);
        self.listeners
            .iter()
            .try_for_each(|listener| listener(old, c))
    }
}

/// Makes a problem's matrices. It holds the element sums, so it lives only through the set-up.
pub struct Assembler<'a> {
    pub petsc: &'a Petsc,
    pub problem: &'a Problem<'a>,
    pub plan: &'a Plan,
    finest: Option<Rc<Terms>>,
    mass_terms: MassTerms,
}

impl<'a> Assembler<'a> {
    pub fn new(petsc: &'a Petsc, problem: &'a Problem<'a>, plan: &'a Plan) -> Self {
        let mass_terms = MassTerms {
            weight: problem.mass_weight(problem.dt),
            listeners: Vec::new(),
        };
        Self {
            petsc,
            problem,
            plan,
            finest: None,
            mass_terms,
        }
    }

    /// c at the first step.
    pub fn mass_weight(&self) -> f64 {
        self.mass_terms.weight
    }

    /// The element sums on the problem's own mesh.
    pub fn finest(&mut self) -> Result<Rc<Terms>> {
        let terms = match self.finest.take() {
            Some(terms) => terms,
            None => Rc::new(self.terms(&*self.problem.mesh, self.problem.grounded)?),
        };
        Ok(self.finest.insert(terms).clone())
    }

    /// Frees the element sums.
    pub fn release(&mut self) {
        self.finest = None;
    }

    pub fn volumes(&mut self) -> Result<NodalVolumes> {
        Ok(self.finest()?.volumes.clone())
    }

    fn terms(&self, mesh: &dyn Subdomain, grounded: &[usize]) -> Result<Terms> {
        Terms::new(self.petsc, mesh, self.problem.tissue, self.plan, grounded)
    }

    /// The matrix of a form. It follows dt.
    pub fn matrix(&mut self, form: &Form, zeros: Zeros) -> Result<Matrix> {
        let terms = self.finest()?;
        self.following_dt(&terms, form, zeros)
    }

    /// The same on a coarser mesh, which has no grounds.
    pub fn coarse_matrix(
        &mut self,
        mesh: &dyn Subdomain,
        form: &Form,
        zeros: Zeros,
    ) -> Result<Matrix> {
        let terms = self.terms(mesh, &[])?;
        self.following_dt(&terms, form, zeros)
    }

    fn following_dt(&mut self, terms: &Terms, form: &Form, zeros: Zeros) -> Result<Matrix> {
        let matrix = terms.matrix(form, self.mass_weight(), zeros)?;
        if form.has_mass() {
            let whole = matrix.clone();
            let mass = terms.matrix(&form.mass_part(), 1.0, Zeros::Dropped)?;
            self.on_new_dt(move |old, new| whole.add_within_pattern(new - old, &mass));
        }
        Ok(matrix)
    }

    /// Calls `listener(old c, new c)` whenever dt changes.
    pub fn on_new_dt(&mut self, listener: impl Fn(f64, f64) -> Result<()> + 'static) {
        self.mass_terms.listeners.push(Box::new(listener));
    }

    /// Has a shell `matrix` follow dt, by giving c to `set_weight`.
    pub fn follow_dt(&mut self, matrix: &Matrix, set_weight: impl Fn(f64) + 'static) {
        let matrix = matrix.clone();
        self.on_new_dt(move |_, c| {
            set_weight(c);
            matrix.touch()
        });
    }

    /// Up to `count` coarser meshes, finest first, each with the scalar prolongation from it.
    pub fn coarser_meshes(&self, count: usize) -> Result<Vec<(Rc<dyn Subdomain>, Matrix)>> {
        let mut levels = Vec::new();
        let mut fine = self.problem.mesh.clone();
        while let Some(Coarser {
            mesh,
            prolongation: p,
        }) = (levels.len() < count).then(|| fine.coarser()).flatten()
        {
            let shape = Rows {
                rows: fine.owned_nodes(),
                columns: mesh.owned_nodes(),
                block: 1,
            };
            let matrix = Matrix::from_rows(self.petsc, shape, |row, entries| {
                entries.extend(
                    (p.starts[row]..p.starts[row + 1])
                        .map(|entry| (p.columns[entry], p.weights[entry])),
                );
            })?;
            levels.push((mesh.clone(), matrix));
            fine = mesh;
        }
        Ok(levels)
    }

    pub fn finish(self) -> MassTerms {
        self.mass_terms
    }
}
