//! Steps of a simulation, recorded so that a benchmark can give the same ones to several solvers.

use bidomain_petsc::Petsc;
use bidomain_results::Result;
use bidomain_solver::{Plan, Problem};

use super::state::State;
use super::step::Stepper;
use crate::setup::{Context, Outline, Setup};
use crate::{Case, Session};

/// Consecutive steps.
pub struct Phase {
    /// The time before the first, in ms.
    pub t: f64,
    /// v and ue at that time.
    pub start: [Vec<f64>; 2],
    /// The length of each step, and dv/dt from the cells and the transmembrane stimuli.
    pub steps: Vec<(f64, Vec<f64>)>,
}

/// A problem, and phases of its simulation.
pub struct Recording<'a> {
    /// The library.
    pub petsc: &'a Petsc,
    /// The problem.
    pub problem: &'a Problem<'a>,
    /// The case's own solver.
    pub plan: &'a Plan,
    /// In order of time.
    pub phases: Vec<Phase>,
}

/// Simulates without output, and records `steps` steps from each of `times`. Collective.
pub fn record(
    session: &Session,
    case: &Case,
    times: &[f64],
    steps: usize,
    then: impl FnOnce(&Recording),
) -> Result<()> {
    let mut case = case.0.clone();
    (case.time.end, case.output.fields, case.exports) = (
        case.time.end + times.iter().sum::<f64>() + 1e3,
        Vec::new(),
        Vec::new(),
    );
    let context = Context {
        team: session.team(),
        case: &case,
    };
    let setup = Setup::new(context, Outline::new(context, &session.petsc, None)?)?;
    let (mut state, tissue, nowhere) = (
        State::new(&setup),
        setup.regions.tissue(),
        std::path::Path::new(""),
    );
    let problem = setup.problem(&tissue);
    let (mut stepper, mut phases) = (Stepper::new(session, &setup, &problem)?, Vec::new());
    for &time in times {
        while state.clock.t < time {
            stepper.advance(&mut state, nowhere)?;
        }
        let mut phase = Phase {
            t: state.clock.t,
            start: [state.v.clone(), state.ue.clone()],
            steps: Vec::new(),
        };
        for _ in 0..steps {
            phase.steps.push((
                stepper.advance(&mut state, nowhere)?.dt,
                stepper.scheme.rate.clone(),
            ));
        }
        phases.push(phase);
    }
    drop(stepper);
    then(&Recording {
        petsc: &session.petsc,
        problem: &problem,
        plan: &setup.plan,
        phases,
    });
    Ok(())
}
