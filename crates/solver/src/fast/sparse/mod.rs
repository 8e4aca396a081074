//! `auto` on any mesh: sliced rows, and an algebraic hierarchy.

mod accumulator;
mod arrangement;
mod block_lu;
mod coarsen;
mod conductor;
mod cycle;
mod galerkin;
mod given;
mod halo;
mod level;
mod order;
mod router;
mod rows;
mod system;
mod transfer;
mod tuning;

use std::cell::RefCell;
use std::rc::Rc;

use bidomain_case::solver::Inner;
use bidomain_fem::{Conductor, Couplings};
use bidomain_petsc::{self as petsc, Matrix, Petsc, Result, ShellMatrix};
use bidomain_stencil::{Halves, Singles};

use crate::assembled::Assembler;
use crate::built::Built;
use crate::methods::{Recipe, amg};
use crate::system::System;
use arrangement::{Arrangement, Extent, Sliced};
use block_lu::{Parabolic, SparseBlockLu};
pub use conductor::VolumeConductor;
use cycle::AlgebraicCycle;
use given::Given;
use halo::Graph;
use level::Level;
use rows::Rows;
use system::{BidomainShell, Matrices, ScalarShell};
use tuning::Tuning;

/// A problem's system, its matrix, and `auto`. The last two follow dt.
pub fn build(assembler: &mut Assembler) -> Result<Built> {
    use Conductor::{Extracellular, Harmonic, Intracellular};
    let mesh = &*assembler.problem.mesh;
    let tissue = assembler.problem.tissue;
    match assembler.plan.problem_data.monodomain {
        true => from(assembler, Couplings::new(mesh, tissue, [Harmonic])),
        false => {
            let conductors = [Intracellular, Extracellular, Harmonic];
            from(assembler, Couplings::new(mesh, tissue, conductors))
        }
    }
}

fn given(assembler: &Assembler, order: &Rc<[u32]>) -> Given {
    match assembler.plan.settings().inner {
        Some(Inner::Multigrid) => {
            Given::Nested(assembler.problem.mesh.clone(), Some(order.clone()))
        }
        Some(Inner::Boomeramg) => {
            let mut options = amg::options(given::PREFIX, assembler.plan);
            options.set(given::PREFIX, "ksp_type", "preonly");
            Given::Boomeramg(assembler.petsc.clone(), Rc::new(options))
        }
        _ => Given::Nothing,
    }
}

fn shell(
    petsc: &Petsc,
    nodes: usize,
    block: usize,
    action: Rc<RefCell<dyn ShellMatrix>>,
) -> Result<Matrix> {
    let rows = block * nodes;
    let shape = petsc::Rows {
        rows,
        columns: rows,
        block,
    };
    Matrix::shell(petsc, shape, action)
}

/// The last matrix is Am. Each array is freed as soon as it has its next form, since this is the
/// peak of a run's memory.
fn from<const N: usize>(assembler: &mut Assembler, couplings: Couplings<N>) -> Result<Built> {
    let petsc = assembler.petsc;
    let problem = assembler.problem;
    let plan = assembler.plan;
    let tuning = Tuning::read(petsc, Some(plan))?;
    let extent = match plan.problem_data.monodomain {
        true => Extent::Heart,
        false => Extent::Everywhere,
    };
    let mesh = &*problem.mesh;
    let arrangement = Arrangement::new(mesh, &{ couplings.rows }, &couplings.volumes, extent);
    let nodes = arrangement.order.len();
    let heart_rows = arrangement.heart_rows;
    let order = Some(arrangement.order.clone());
    let mut system = System::new(petsc, problem, plan, couplings.volumes, order);
    let Sliced {
        shape,
        columns,
        positions,
    } = arrangement.sliced(petsc, mesh, couplings.columns);
    let singles = |rows, values: &[f32]| Singles::new(&shape.pattern, rows, &positions, values);
    let halves = |terms: &[(f32, &Singles)]| Halves::new(&shape.pattern, terms);

    let is_consistent = plan.problem_data.consistent_mass;
    let mass_coupling =
        is_consistent.then(|| singles(heart_rows, &arrangement.entries(couplings.mass)));
    let mut stiffness = (couplings.stiffness.into_iter()).map(|values| arrangement.entries(values));
    let mut next = || stiffness.next().expect("the model has this matrix");
    let mut rows = Rows {
        starts: arrangement.starts.clone(),
        columns,
        values: next(),
    };
    let first = singles(heart_rows, &rows.values);
    let mut extracellular = None;
    let mut harmonic = None;
    let mut sum = Vec::new();
    if !plan.problem_data.monodomain {
        sum = next();
        extracellular = Some(singles(nodes, &sum));
        (sum.iter_mut().zip(&rows.values)).for_each(|(sum, inner)| *sum += inner);
        rows.values = next();
        harmonic = Some(singles(heart_rows, &rows.values));
    }
    drop(positions);
    let order = { arrangement }.order;

    let values = halves(&[(1.0, harmonic.as_ref().unwrap_or(&first))]);
    let mut cycle = AlgebraicCycle::new(Level::new(shape.clone(), values, &rows), tuning);
    [cycle.mass_condition] = petsc.communicator().max([couplings.mass_condition]);
    let matrices = Rc::new(Matrices {
        shape: shape.clone(),
        first,
        extracellular,
        mass_coupling,
    });
    let mut parabolic = Parabolic {
        cycle,
        harmonic: harmonic.filter(|_| is_consistent),
        mass: system.mass.clone(),
        mass_weight: 0.0,
        is_polynomial: false,
    };
    parabolic.set_mass_weight(&matrices, problem.mass_weight(problem.longest_dt));
    if !parabolic.is_polynomial {
        let rows = rows.filtered(|_, _, value| value != 0.0);
        let halo = shape.halo.clone();
        let level = &mut parabolic.cycle.level;
        if !is_consistent {
            level.tighten_bound();
        }
        (parabolic.cycle).build_coarser(Graph { rows, halo }, given(assembler, &order))?;
        parabolic.mass_weight = 0.0;
    }
    let mut elliptic = None;
    if let Some(extracellular) = &matrices.extracellular {
        rows.values = sum;
        let values = halves(&[(1.0, extracellular), (1.0, &matrices.first)]);
        let given = given(assembler, &order);
        elliptic = Some(AlgebraicCycle::elliptic(
            &shape, values, rows, tuning, given,
        )?);
    }

    let lumped = system.mass.clone();
    let c = assembler.mass_weight();
    if is_consistent {
        let mass = ScalarShell::mass(matrices.clone(), lumped.clone());
        system.set_consistent_mass(shell(petsc, nodes, 1, Rc::new(RefCell::new(mass)))?)?;
    }
    let matrix = if plan.problem_data.monodomain {
        let action = Rc::new(RefCell::new(ScalarShell::monodomain(
            matrices.clone(),
            lumped,
            c,
        )));
        let matrix = shell(petsc, nodes, 1, action.clone())?;
        assembler.follow_dt(&matrix, move |c| action.borrow_mut().mass_weight = c);
        matrix
    } else {
        let action = BidomainShell::new(matrices.clone(), lumped, c, system.grounded());
        let action = Rc::new(RefCell::new(action));
        let matrix = shell(petsc, nodes, 2, action.clone())?;
        assembler.follow_dt(&matrix, move |c| action.borrow_mut().mass_weight = c);
        matrix
    };
    let grounded = plan.problem_data.grounded.then(|| system.grounded());
    let block_lu = Rc::new(RefCell::new(SparseBlockLu::new(
        matrices, parabolic, elliptic, grounded, tuning,
    )));
    let recipe = Recipe::Shell(Box::new(move |c| {
        block_lu.borrow_mut().set_mass_weight(c);
        Ok(block_lu.clone())
    }));
    Ok(Built {
        system,
        matrix,
        recipe,
    })
}
