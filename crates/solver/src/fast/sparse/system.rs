//! The system's matrix and the consistent mass matrix in double precision, known by their action.
//!
//! A consistent mass is M = D + N, with D the lumped one. N has M's entries off the diagonal and
//! rows that sum to zero, so it is stored as a Laplacian is.

use std::rc::Rc;

use bidomain_petsc::{Result, ShellMatrix};
use bidomain_stencil::{BATCH, BidomainImages, Field, Product, Singles, Workspace, vectorised};

use super::halo::Buffers;
use super::level::{Distributed, Zone};

/// The matrices of the finest level.
pub struct Matrices {
    pub shape: Rc<Distributed>,
    /// Ai, or Am in the monodomain model.
    pub first: Singles,
    pub extracellular: Option<Singles>,
    /// N, if the mass is consistent.
    pub mass_coupling: Option<Singles>,
}

impl Matrices {
    /// Adds `weight` times a matrix's diagonal to every `stride`-th entry.
    fn add_diagonal(&self, matrix: &Singles, weight: f64, diagonal: &mut [f64], stride: usize) {
        let pattern = &self.shape.pattern;
        let mut work = Workspace::default();
        let ones = vec![1.0; self.shape.halo.places()];
        for (batch, entries) in
            (0..Product::<f64>::batches(matrix)).zip(diagonal.chunks_mut(stride * BATCH))
        {
            let sums: &[f64] = matrix.sums(pattern, batch, &ones, &mut work);
            let entries = entries.iter_mut().step_by(stride);
            entries
                .zip(sums)
                .for_each(|(entry, sum)| *entry -= weight * sum);
        }
    }
}

/// The product on a batch; zeros where the matrix is absent, or ends before it.
#[inline(always)]
fn image<'a>(
    shape: &Distributed,
    matrix: Option<&Singles>,
    batch: usize,
    x: &[f64],
    work: &'a mut Workspace<f64>,
) -> &'a [f64] {
    match matrix.filter(|&matrix| batch < Product::<f64>::batches(matrix)) {
        Some(matrix) => matrix.differences(&shape.pattern, batch, x, work),
        None => &[0.0; BATCH],
    }
}

/// c M + A on one field, with A the first matrix or nothing.
pub struct ScalarShell {
    /// c
    pub mass_weight: f64,
    has_stiffness: bool,
    matrices: Rc<Matrices>,
    lumped: Rc<Vec<f64>>,
    /// The field that is multiplied, with its ghosts.
    field: Field<f64>,
    buffers: Buffers<f64>,
    work: [Workspace<f64>; 2],
}

impl ScalarShell {
    /// M
    pub fn mass(matrices: Rc<Matrices>, lumped: Rc<Vec<f64>>) -> Self {
        Self {
            mass_weight: 1.0,
            has_stiffness: false,
            field: Field::new(matrices.shape.halo.places()),
            buffers: Buffers::default(),
            work: Default::default(),
            matrices,
            lumped,
        }
    }

    /// c M + Am
    pub fn monodomain(matrices: Rc<Matrices>, lumped: Rc<Vec<f64>>, c: f64) -> Self {
        Self {
            mass_weight: c,
            has_stiffness: true,
            ..Self::mass(matrices, lumped)
        }
    }
}

impl ShellMatrix for ScalarShell {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let matrices = &*self.matrices;
        let c = self.mass_weight;
        let lumped = &self.lumped[..];
        let v = &mut self.field;
        let [first_work, mass_work] = &mut self.work;
        let shape = &*matrices.shape;
        let first = Some(&matrices.first).filter(|_| self.has_stiffness);
        v[..x.len()].copy_from_slice(x);
        let mut pass = |zone, v: &[f64]| {
            vectorised(
                #[inline(always)]
                || {
                    for batch in shape.batches(x.len().div_ceil(BATCH), zone) {
                        let current = image(shape, first, batch, v, first_work);
                        let coupled =
                            image(shape, matrices.mass_coupling.as_ref(), batch, v, mass_work);
                        let rows = batch * BATCH..x.len().min((batch + 1) * BATCH);
                        let own = v[rows.clone()].iter().zip(&lumped[rows.clone()]);
                        let terms = own.zip(current.iter().zip(coupled));
                        for (y, ((v, mass), (current, coupled))) in y[rows].iter_mut().zip(terms) {
                            *y = c * (mass * v + coupled) + current;
                        }
                    }
                },
            );
        };
        (shape.halo).update_with(&mut self.buffers, 1, v, |v| pass(Zone::Interior, v));
        pass(Zone::Boundary, v);
        Ok(())
    }

    fn diagonal(&self, diagonal: &mut [f64]) {
        let matrices = &self.matrices;
        let c = self.mass_weight;
        (diagonal.iter_mut().zip(self.lumped.iter())).for_each(|(entry, mass)| *entry = c * mass);
        matrices.add_diagonal(&matrices.first, self.has_stiffness.into(), diagonal, 1);
        if let Some(coupling) = &matrices.mass_coupling {
            matrices.add_diagonal(coupling, c, diagonal, 1);
        }
    }
}

/// (v, ue) ↦ (c M v + Ai ui, Ai ui + Ae ue), with ui = v + ue: two matrices for four blocks.
pub struct BidomainShell {
    /// c
    pub mass_weight: f64,
    matrices: Rc<Matrices>,
    lumped: Rc<Vec<f64>>,
    /// Each grounded row, with the diagonal of Ai + Ae there.
    grounded: Vec<(usize, f64)>,
    /// (v, ue), with their ghosts.
    field: Field<f64>,
    buffers: Buffers<f64>,
    images: BidomainImages,
}

impl BidomainShell {
    pub fn new(matrices: Rc<Matrices>, lumped: Rc<Vec<f64>>, c: f64, grounded: &[usize]) -> Self {
        let mut shell = Self {
            mass_weight: c,
            field: Field::new(2 * matrices.shape.halo.places()),
            buffers: Buffers::default(),
            images: BidomainImages::default(),
            matrices,
            lumped,
            grounded: Vec::new(),
        };
        if !grounded.is_empty() {
            let mut diagonal = vec![0.0; 2 * shell.lumped.len()];
            shell.diagonal(&mut diagonal);
            let entries = grounded.iter().map(|&row| (row, diagonal[2 * row + 1]));
            shell.grounded = entries.collect();
        }
        shell
    }
}

impl ShellMatrix for BidomainShell {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let matrices = &*self.matrices;
        let c = self.mass_weight;
        let lumped = &self.lumped[..];
        let shape = &*matrices.shape;
        let field = &mut self.field;
        field[..x.len()].copy_from_slice(x);
        (self.grounded.iter()).for_each(|&(row, _)| field[2 * row + 1] = 0.0);
        let x = x.as_chunks::<2>().0;
        let y = y.as_chunks_mut::<2>().0;
        let all = [
            Some(&matrices.first),
            matrices.extracellular.as_ref(),
            matrices.mass_coupling.as_ref(),
        ];
        let mut pass = |zone, field: &[f64]| {
            vectorised(
                #[inline(always)]
                || {
                    let field = field.as_chunks().0;
                    for batch in shape.batches(x.len().div_ceil(BATCH), zone) {
                        let [inner, outer, coupled] =
                            self.images.of(&shape.pattern, batch, all, field);
                        let rows = batch * BATCH..x.len().min((batch + 1) * BATCH);
                        let own = field[rows.clone()].iter().zip(&lumped[rows.clone()]);
                        let terms = own.zip(inner.iter().zip(outer).zip(coupled));
                        for (y, ((x, mass), ((inner, outer), coupled))) in
                            y[rows].iter_mut().zip(terms)
                        {
                            *y = [c * (mass * x[0] + coupled) + inner, inner + outer];
                        }
                    }
                },
            );
        };
        (shape.halo).update_with(&mut self.buffers, 2, field, |field| {
            pass(Zone::Interior, field)
        });
        pass(Zone::Boundary, field);
        for &(row, entry) in &self.grounded {
            y[row][1] = entry * x[row][1];
        }
        Ok(())
    }

    fn diagonal(&self, diagonal: &mut [f64]) {
        let matrices = &self.matrices;
        let c = self.mass_weight;
        for (entries, mass) in diagonal
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.lumped.iter())
        {
            *entries = [c * mass, 0.0];
        }
        matrices.add_diagonal(&matrices.first, 1.0, diagonal, 2);
        if let Some(coupling) = &matrices.mass_coupling {
            matrices.add_diagonal(coupling, c, diagonal, 2);
        }
        let second = diagonal.get_mut(1..).unwrap_or_default();
        for matrix in [&matrices.first].into_iter().chain(&matrices.extracellular) {
            matrices.add_diagonal(matrix, 1.0, second, 2);
        }
    }
}
