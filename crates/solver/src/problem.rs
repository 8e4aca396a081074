//! What a solver is given, and what it reports.

use std::rc::Rc;

use bidomain_fem::Tissue;
use bidomain_mesh::Subdomain;
use bidomain_petsc::Traffic;

use crate::Held;

/// A discretised tissue.
#[derive(Clone)]
pub struct Problem<'a> {
    /// This rank's part of the mesh.
    pub mesh: Rc<dyn Subdomain>,
    /// Its materials.
    pub tissue: &'a Tissue<'a>,
    /// Whether v is the only unknown.
    pub monodomain: bool,
    /// χ Cm, in µF/cm³.
    pub capacitance: f64,
    /// Owned nodes where ue is zero (Dirichlet). All other boundaries are insulated (Neumann).
    pub grounded: &'a [usize],
    /// The first step, in ms.
    pub dt: f64,
    /// The longest step that is expected. A longer one is only slower.
    pub longest_dt: f64,
}

impl Problem<'_> {
    /// c = χ Cm / dt, in mS/cm³.
    pub fn mass_weight(&self, dt: f64) -> f64 {
        self.capacitance / dt
    }
}

/// The sources of one time step, at the owned nodes.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// Its length in ms.
    pub dt: f64,
    /// dv/dt from the membrane and transmembrane stimuli, in mV/ms.
    pub rate: &'a [f64],
    /// The extracellular current into each node, in µA. Without a ground it must sum to zero.
    pub injected: Option<&'a [f64]>,
    /// The voltage electrodes that are on.
    pub held: &'a [Held<'a>],
}

/// How a step's solve went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    /// Krylov iterations.
    pub iterations: usize,
    /// The last residual over that of the previous step's solution.
    pub residual: f64,
    /// The smallest and largest eigenvalue of the preconditioned matrix that CG saw; singular
    /// values under FGMRES.
    pub eigenvalues: Option<[f64; 2]>,
    /// What this rank sent.
    pub traffic: Traffic,
}
