//! The potential that given currents raise in the insulated conductor: (Ai + Ae) u = b.
//! Lead fields are made from it, as in Potse (2018).

use std::cell::RefCell;
use std::rc::Rc;

use bidomain_fem::{Conductor, Couplings, Tissue};
use bidomain_mesh::Subdomain;
use bidomain_petsc::{Matrix, Outcome, Petsc, Result, ShellPc, Vector};
use bidomain_stencil::{Field, Halves, Singles};

use super::arrangement::{Arrangement, Extent, Sliced};
use super::cycle::{AlgebraicCycle, Spectrum};
use super::given::Given;
use super::rows::Rows;
use super::shell;
use super::system::{Matrices, ScalarShell};
use super::tuning::Tuning;
use crate::cg::{ConjugateGradients, Goal, Vectors};
use crate::ordering::Ordering;
use crate::vectors::inner_products;

const MOST_ITERATIONS: usize = 500;

/// One V-cycle on one field.
struct ScalarCycle {
    cycle: AlgebraicCycle,
    b: Field<f32>,
    x: Field<f32>,
}

impl ShellPc for ScalarCycle {
    fn apply(&mut self, r: &Vector, z: &mut Vector) -> Result<()> {
        self.cycle
            .precondition(&r.read()?, &mut z.write()?, &mut self.b, &mut self.x);
        Ok(())
    }
}

/// All its methods are collective, and take and give values at the owned nodes.
pub struct VolumeConductor {
    /// The volume that each node stands for, in cm³.
    pub volumes: Vec<f64>,
    ordering: Ordering,
    intracellular: Matrix,
    cg: ConjugateGradients,
    currents: Vector,
    potential: Vector,
    spare: Vector,
}

impl VolumeConductor {
    pub fn new(petsc: &Petsc, mesh: &dyn Subdomain, tissue: &Tissue) -> Result<Self> {
        let conductors = [Conductor::Intracellular, Conductor::Extracellular];
        let couplings = Couplings::new(mesh, tissue, conductors);
        let volumes = couplings.volumes;
        let arrangement = Arrangement::new(mesh, &couplings.rows, &volumes, Extent::Everywhere);
        let Sliced {
            shape,
            columns,
            positions,
        } = arrangement.sliced(petsc, mesh, couplings.columns);
        let [inner, mut values] = couplings
            .stiffness
            .map(|values| arrangement.entries(values));
        (values.iter_mut().zip(&inner)).for_each(|(sum, inner)| *sum += inner);

        let nodes = arrangement.order.len();
        let inner = Singles::new(&shape.pattern, arrangement.heart_rows, &positions, &inner);
        let bulk = Singles::new(&shape.pattern, nodes, &positions, &values);
        let halves = Halves::new(&shape.pattern, &[(1.0, &bulk)]);
        let matrix_of = |first| {
            let matrices = Matrices {
                shape: shape.clone(),
                first,
                extracellular: None,
                mass_coupling: None,
            };
            let action = ScalarShell::monodomain(matrices.into(), vec![0.0; nodes].into(), 0.0);
            shell(petsc, nodes, 1, Rc::new(RefCell::new(action)))
        };
        let intracellular = matrix_of(inner)?;
        let bulk = matrix_of(bulk)?;

        let rows = Rows {
            starts: arrangement.starts,
            columns,
            values,
        };
        let tuning = Tuning::read(petsc, None)?;
        let mut cycle = AlgebraicCycle::elliptic(&shape, halves, rows, tuning, Given::Nothing)?;
        cycle.set_shift(None, Spectrum::Bounded);
        cycle.keep_shift();
        let cycle = ScalarCycle {
            cycle,
            b: Field::new(shape.halo.places()),
            x: Field::new(shape.halo.places()),
        };
        Ok(Self {
            volumes: volumes.all,
            ordering: Ordering::new(Some(arrangement.order), nodes),
            intracellular,
            cg: ConjugateGradients::new(&bulk, Rc::new(RefCell::new(cycle)))?,
            currents: bulk.vector()?,
            potential: bulk.vector()?,
            spare: bulk.vector()?,
        })
    }

    /// Finds u for currents that sum to zero, until the residual has shrunk by `rtol`.
    pub fn solve(&mut self, currents: &[f64], rtol: f64) -> Result<Outcome> {
        self.ordering.gather(
            &mut self.currents.write()?,
            [currents; 2],
            |_, [current, _]| current,
        );
        let communicator = self.intracellular.petsc().communicator();
        let [squares] = communicator.sum(inner_products([[currents, currents]]));
        let vectors = Vectors {
            residual: &mut self.currents,
            norm: squares.sqrt(),
            solution: &mut self.potential,
            spare: &mut self.spare,
        };
        let goal = Goal {
            residual: rtol * squares.sqrt(),
            accuracy: None,
            max_iterations: MOST_ITERATIONS,
        };
        self.cg.solve(vectors, goal)
    }

    /// Ai u, of the last solve.
    pub fn intracellular_currents(&mut self) -> Result<Vec<f64>> {
        self.intracellular.apply(&self.potential, &mut self.spare)?;
        let mut currents = vec![0.0; self.volumes.len()];
        self.ordering
            .scatter(0, &self.spare.read()?, &mut currents, |current| current);
        Ok(currents)
    }
}
