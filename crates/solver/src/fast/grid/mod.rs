//! The fast path on a structured grid: stencils, assembled a row of nodes at a time.

mod block_lu;
mod coarsen;
mod cycle;
mod exchange;
mod level;
mod shell;
mod smoother;
mod tiling;
mod transfer;
mod tuning;

use std::cell::RefCell;
use std::rc::Rc;

use bidomain_case::solver::Preconditioner;
use bidomain_fem::{Conductor, NodalVolumes, assemble_grid_mass, assemble_grid_rows};
use bidomain_mesh::Subdomain;
use bidomain_petsc::{Matrix, Petsc, Result, Rows};
use bidomain_stencil::grid::Stencils;

use crate::assembled::Assembler;
use crate::methods::Recipe;
use crate::system::{System, lumped_mass};
use block_lu::GridBlockLu;
use coarsen::{StencilHierarchy, hierarchy};
use level::{DEEP, Level, Stiffness, StiffnessBuilder};
use shell::{MassCoupling, Shell};
use tuning::Tuning;

/// Stencils that agree to this share of their diagonal differ by rounding in the geometry.
const SAME_STENCIL: f64 = 1e-10;

/// A problem's stiffness matrices.
pub struct Kernels {
    level: Rc<Level>,
    tuning: Tuning,
    /// Ai, or Am in the monodomain model.
    first: Rc<Stencils>,
    extracellular: Option<Rc<Stencils>>,
    /// If the mass is consistent.
    mass: Option<MassCoupling>,
    /// For `auto`: of Am, and of Ai + Ae.
    parabolic: Option<StencilHierarchy>,
    elliptic: Option<StencilHierarchy>,
}

/// One matrix for each of `sums`, which list the conductors to add.
fn assemble<'a, const N: usize, const M: usize>(
    assembler: &Assembler,
    level: &'a Level,
    conductors: [Conductor; N],
    sums: [&[usize]; M],
) -> ([StiffnessBuilder<'a>; M], NodalVolumes) {
    let mut builders = sums.map(|_| StiffnessBuilder::new(level, SAME_STENCIL));
    let part = &level.part;
    let mut summed = Vec::new();
    let mut volumes = NodalVolumes {
        heart: vec![0.0; part.owned_nodes()],
        all: vec![0.0; part.owned_nodes()],
    };
    assemble_grid_rows(
        part,
        assembler.problem.tissue,
        conductors,
        |row, stencils| {
            for (node, stencil) in (row * stencils.len()..).zip(stencils) {
                (volumes.heart[node], volumes.all[node]) = (stencil.heart_volume, stencil.volume);
            }
            for (builder, sum) in builders.iter_mut().zip(sums) {
                summed.clear();
                summed.extend(stencils.iter().map(|node| match *sum {
                    [a, b] => {
                        std::array::from_fn(|slot| node.entries[a][slot] + node.entries[b][slot])
                    }
                    _ => node.entries[sum[0]],
                }));
                builder.set_row(part.index(row * stencils.len()), &summed);
            }
        },
    );
    (builders, volumes)
}

fn mass_coupling(assembler: &Assembler, level: &Level) -> MassCoupling {
    let part = &level.part;
    let mut builder = StiffnessBuilder::new(level, SAME_STENCIL);
    assemble_grid_mass(part, assembler.problem.tissue, |row, stencils| {
        let entries = Vec::from_iter(stencils.iter().map(|node| node.entries[0]));
        builder.set_row(part.index(row * stencils.len()), &entries);
    });
    MassCoupling {
        stencils: builder.finish().stencils,
        least: 3.0f64.powi(part.dimension() as i32).recip(),
    }
}

impl Kernels {
    pub fn new(assembler: &Assembler) -> Result<(Self, NodalVolumes)> {
        use Conductor::{Extracellular, Harmonic, Intracellular};
        let problem = assembler.problem;
        let plan = assembler.plan;
        let part = (problem.mesh.as_grid()).expect("the plan gives stencils to grids");
        let is_auto = plan.method() == Preconditioner::Auto;
        let level = Level::unshared(assembler.petsc, part, if is_auto { DEEP } else { 1 });
        let tuning = Tuning::read(assembler.petsc, plan)?;
        // No coarser levels are needed if a polynomial is enough in the longest step.
        let parabolic = |am: Stiffness, volumes: &NodalVolumes| {
            let c = problem.mass_weight(problem.longest_dt);
            let rows = level.layout.owned_places().zip(lumped_mass(volumes));
            let ratios = rows.map(|(place, mass)| f64::from(am.absolute_sums[place]) / (c * mass));
            let [stiffest] = level.communicator().max([ratios.fold(0.0, f64::max)]);
            let needs_cycle = tuning.polynomial(1.0 / (1.0 + stiffest), 1).is_none();
            let threshold = needs_cycle.then_some(tuning.axis_threshold);
            hierarchy(level.clone(), am, threshold)
        };
        let mass = (plan.problem_data.consistent_mass).then(|| mass_coupling(assembler, &level));
        let kernels = |first, extracellular| Self {
            level: level.clone(),
            tuning,
            mass,
            first,
            extracellular,
            parabolic: None,
            elliptic: None,
        };
        let on_box = |builder: StiffnessBuilder| builder.finish_on_box().stencils;
        Ok(if plan.problem_data.monodomain {
            let ([am], volumes) = assemble(assembler, &level, [Harmonic], [&[0]]);
            let am = am.finish();
            let mut kernels = kernels(am.stencils.clone(), None);
            kernels.parabolic = is_auto.then(|| parabolic(am, &volumes));
            (kernels, volumes)
        } else if is_auto {
            let conductors = [Intracellular, Extracellular, Harmonic];
            let ([ai, ae, sum, am], volumes) =
                assemble(assembler, &level, conductors, [&[0], &[1], &[0, 1], &[2]]);
            let mut kernels = kernels(on_box(ai), Some(on_box(ae)));
            let sum = sum.finish();
            let am = am.finish();
            kernels.parabolic = Some(parabolic(am, &volumes));
            kernels.elliptic = Some(hierarchy(level.clone(), sum, Some(tuning.axis_threshold)));
            (kernels, volumes)
        } else {
            let conductors = [Intracellular, Extracellular];
            let ([ai, ae], volumes) = assemble(assembler, &level, conductors, [&[0], &[1]]);
            (kernels(on_box(ai), Some(on_box(ae))), volumes)
        })
    }

    fn as_matrix(&self, petsc: &Petsc, shell: Rc<RefCell<Shell>>, fields: usize) -> Result<Matrix> {
        let rows = fields * self.level.part.owned_nodes();
        let shape = Rows {
            rows,
            columns: rows,
            block: fields,
        };
        Matrix::shell(petsc, shape, shell)
    }

    /// M, unless it is lumped.
    pub fn consistent_mass(&self, petsc: &Petsc, system: &System) -> Result<Option<Matrix>> {
        let shell = |_| Rc::new(RefCell::new(Shell::mass(self, system.mass.clone())));
        let matrix = |shell| self.as_matrix(petsc, shell, 1);
        self.mass.as_ref().map(shell).map(matrix).transpose()
    }

    /// The system's matrix. It follows dt.
    pub fn matrix(&self, assembler: &mut Assembler, system: &System) -> Result<Matrix> {
        let c = assembler.mass_weight();
        let grounded = assembler.problem.grounded;
        let shell = Rc::new(RefCell::new(Shell::system(
            self,
            system.mass.clone(),
            c,
            grounded,
        )));
        let matrix = self.as_matrix(assembler.petsc, shell.clone(), system.fields)?;
        assembler.follow_dt(&matrix, move |c| shell.borrow_mut().mass_weight = c);
        Ok(matrix)
    }
}

/// `auto`.
pub fn recipe(kernels: Kernels, assembler: &Assembler, system: &System) -> Result<Recipe> {
    let mass = system.mass.clone();
    let grounded = (assembler.plan.problem_data.grounded).then_some(assembler.problem.grounded);
    let block_lu = Rc::new(RefCell::new(GridBlockLu::new(kernels, mass, grounded)));
    Ok(Recipe::Shell(Box::new(move |c| {
        block_lu.borrow_mut().set_mass_weight(c);
        Ok(block_lu.clone())
    })))
}
