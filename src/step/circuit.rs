//! The solver, with the voltage electrodes that are connected at the time.
//!
//! An electrode is a Dirichlet boundary during its pulses and tissue like any other between them,
//! so the solver is set up again whenever one is switched.

use bidomain_petsc::Petsc;
use bidomain_solver::{Held, Lifting, Problem, Result, Solver};

use crate::setup::{Setup, Voltage};

pub struct Circuit<'a> {
    petsc: &'a Petsc,
    setup: &'a Setup<'a>,
    open: &'a Problem<'a>,
    /// `None` only while it is replaced, so that two never take memory at once.
    solver: Option<Solver>,
    /// The stimuli that are connected.
    connected: Vec<usize>,
    /// The owned nodes where ue is given: theirs and the grounds'.
    fixed: Vec<usize>,
}

/// The lifting of each stimulus that is a voltage electrode.
pub struct Liftings(Vec<Option<Lifting>>);

impl Liftings {
    /// The electrodes at these voltages, as the solver takes them.
    pub fn held(&self, voltages: &[Voltage]) -> Vec<Held<'_>> {
        let held = |applied: &Voltage| {
            Some(Held {
                lifting: self.0[applied.stimulus].as_ref()?,
                voltage: applied.voltage,
            })
        };
        voltages.iter().filter_map(held).collect()
    }
}

impl<'a> Circuit<'a> {
    /// The circuit with no electrode connected. Collective.
    pub fn new(petsc: &'a Petsc, setup: &'a Setup, open: &'a Problem) -> Result<(Self, Liftings)> {
        let mut solver = Solver::new(petsc, open, &setup.plan)?;
        let owned = setup.mesh.part.owned_nodes();
        let liftings = setup.stimuli.list.iter().map(|stimulus| {
            let lifting =
                |nodes| Lifting::new(|x, y| solver.multiply(x, y), &setup.plan, nodes, owned);
            stimulus.held_nodes().map(lifting).transpose()
        });
        let liftings = Liftings(liftings.collect::<Result<_>>()?);
        let circuit = Self {
            petsc,
            setup,
            open,
            solver: Some(solver),
            connected: Vec::new(),
            fixed: open.grounded.to_vec(),
        };
        Ok((circuit, liftings))
    }

    /// Connects these electrodes, and no others. Collective.
    pub fn switch(&mut self, voltages: &[Voltage]) -> Result<()> {
        let wanted = || voltages.iter().map(|applied| applied.stimulus);
        if wanted().eq(self.connected.iter().copied()) {
            return Ok(());
        }
        let electrodes = voltages.iter().flat_map(|applied| applied.nodes);
        let mut fixed = Vec::from_iter(self.open.grounded.iter().chain(electrodes).copied());
        fixed.sort_unstable();
        fixed.dedup();
        self.connected = wanted().collect();
        if self.setup.context.comm.any(fixed != self.fixed) {
            (self.solver, self.fixed) = (None, fixed);
            self.solver = Some(Solver::new(self.petsc, &self.problem(), &self.setup.plan)?);
        }
        Ok(())
    }

    /// The problem as it is now.
    pub fn problem(&self) -> Problem<'_> {
        Problem {
            grounded: &self.fixed,
            ..self.open.clone()
        }
    }

    pub fn solver(&mut self) -> &mut Solver {
        self.solver.as_mut().expect("a failed switch ends the run")
    }
}
