//! One time step, with the checks and the bookkeeping that follow it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use bidomain_case::Time;
use bidomain_results::folder::export_names;
use bidomain_results::{Error, Result};
use bidomain_solver::{self as solver, Export, Problem, Step};

use super::cells::Search;
use super::circuit::{Circuit, Liftings};
use super::clock::Tick;
use super::diagnosis;
use super::halo::Halo;
use super::scheme::ImexEuler;
use super::state::{State, Totals};
use crate::platform::Runtime;
use crate::setup::Setup;

/// Beyond this many mV no cell model means anything.
const IMPLAUSIBLE: f64 = 1e3;
/// Beyond this many v has run away, even if a model's tables keep it finite.
const RUNAWAY: f64 = 1e4;

/// No step is taken again, so one that errs by this many tolerances is reported.
const OVERTAKEN: f64 = 100.0;

/// The cells' states are looked over once in this many steps, and at the end.
const BETWEEN_LOOKS: u64 = 256;

/// What a step took; the same on every rank.
pub struct StepStatistics {
    pub dt: f64,
    pub iterations: usize,
    pub residual: f64,
    /// The largest change of v, in mV.
    pub change: f64,
    /// The smallest and largest eigenvalue, and their ratio.
    pub spectrum: Option<[f64; 3]>,
    /// The busiest rank's messages, bytes and reductions.
    pub traffic: [f64; 3],
    /// The slowest rank's seconds in the cells.
    pub membrane: f64,
    /// The seconds from then to the end of the solve.
    pub solve: f64,
    /// The seconds since the run began, by the clock that is furthest on.
    pub wall_time: f64,
    /// Whether any rank has been asked to stop.
    pub is_last: bool,
    /// What the user should know of the step.
    pub warning: Option<String>,
}

impl Totals {
    fn add(&mut self, statistics: &StepStatistics) {
        let add = |sums: &mut [f64; 3], terms: [f64; 3]| {
            *sums = [0, 1, 2].map(|index| sums[index] + terms[index]);
        };
        self.iterations += statistics.iterations as u64;
        self.iterations_max = self.iterations_max.max(statistics.iterations as u64);
        self.estimates += u64::from(statistics.spectrum.is_some());
        add(&mut self.spectrum, statistics.spectrum.unwrap_or_default());
        add(&mut self.traffic, statistics.traffic);
        self.seconds.membrane += statistics.membrane;
        self.seconds.solve += statistics.solve;
    }
}

fn set_up_error(runtime: &Runtime, setup: &Setup, error: solver::Error) -> Error {
    match error {
        solver::Error::Unsuitable(why) => setup.context.refuse("solver", why),
        error => runtime.confirm(diagnosis::in_petsc(&error)),
    }
}

pub struct Stepper<'a> {
    runtime: &'a Runtime,
    setup: &'a Setup<'a>,
    circuit: Circuit<'a>,
    liftings: Liftings,
    /// For a tracker of fronts, from its first step on.
    halo: Option<Halo<'a>>,
    pub scheme: ImexEuler,
    has_warned_of_voltage: bool,
    has_warned_of_cells: bool,
    has_warned_of_step: bool,
    /// When the run began, and whether it should stop: both travel with the step's reduction.
    pub began: Instant,
    pub stop: Arc<AtomicBool>,
}

impl<'a> Stepper<'a> {
    /// Collective.
    pub fn new(runtime: &'a Runtime, setup: &'a Setup, problem: &'a Problem) -> Result<Self> {
        let circuit = Circuit::new(&runtime.petsc, setup, problem);
        let (circuit, liftings) = circuit.map_err(|error| set_up_error(runtime, setup, error))?;
        Ok(Self {
            runtime,
            setup,
            circuit,
            liftings,
            halo: None,
            scheme: ImexEuler::new(setup.mesh.part.owned_nodes()),
            has_warned_of_voltage: false,
            has_warned_of_cells: false,
            has_warned_of_step: false,
            began: Instant::now(),
            stop: Arc::default(),
        })
    }

    /// Takes the next step, with any export of its system into `out`. Collective.
    pub fn advance(&mut self, state: &mut State, out: &Path) -> Result<StepStatistics> {
        let setup = self.setup;
        let schedule = &self.setup.schedule;
        let t = state.clock.t;
        let tick = schedule.next(&state.clock);
        let Tick { dt, .. } = tick;

        self.connect(state)?;
        let voltages = setup.stimuli.voltages(schedule, t, dt);
        let began = Instant::now();
        let switched = self.circuit.switch(&voltages);
        switched.map_err(|error| set_up_error(self.runtime, setup, error))?;
        let switching = began.elapsed().as_secs_f64();
        let began = Instant::now();
        (self.scheme).explicit_part(setup, state, dt, !voltages.is_empty());
        let membrane = began.elapsed().as_secs_f64();

        let step = Step {
            dt,
            rate: &self.scheme.rate,
            injected: self.scheme.injected(),
            held: &self.liftings.held(&voltages),
        };
        self.export(&step, state, out)?;
        let began = Instant::now();
        let report = match self
            .circuit
            .solver()
            .step(&step, &mut state.v, &mut state.ue)
        {
            Ok(report) => report,
            Err(error @ solver::Error::Petsc(_)) => {
                return Err(self.runtime.confirm(diagnosis::in_petsc(&error)));
            }
            Err(solver::Error::Unsuitable(why)) => return Err(setup.context.refuse("solver", why)),
            Err(error) => return Err(diagnosis::failed_step(setup, state, &step, &error)),
        };
        for applied in &voltages {
            (applied.nodes.iter()).for_each(|&node| state.ue[node] += applied.voltage);
        }
        if let Some(poration) = &mut state.poration {
            poration.correct(dt, &mut state.v);
        }
        let both = switching + membrane + began.elapsed().as_secs_f64();

        let [is_busy, wants_sweep] = state.tracker.as_mut().map_or([false; 2], |tracker| {
            let is_busy = tracker.follow(t, dt, &state.maps.settled, &mut state.v);
            [is_busy, tracker.wants_sweep(tick.t)]
        });
        state.beats.follow(&state.maps, t, dt, &state.v);
        let slopes = state.slopes.as_mut();
        let error = slopes.map_or(0.0, |slopes| {
            slopes.follow(dt, &state.maps.settled, &state.v)
        });
        let [change, size] = state.maps.follow(t, dt, &state.v);
        let sent = report.traffic;
        let [messages, bytes, reductions] =
            [sent.messages, sent.bytes, sent.reductions].map(|count| count as f64);
        let now = self.began.elapsed().as_secs_f64();
        let asked = self.stop.load(Ordering::Relaxed);
        let looks = state.clock.steps.is_multiple_of(BETWEEN_LOOKS) || schedule.is_over(tick.t);
        let search = if looks {
            Search::States
        } else {
            Search::FailedSteps
        };
        let is_troubled = !self.has_warned_of_cells && state.cells.trouble(setup, search).is_some();
        let mine = [
            is_troubled.into(),
            error,
            change,
            size,
            membrane,
            both,
            now,
            asked.into(),
            is_busy.into(),
            wants_sweep.into(),
            messages,
            bytes,
            reductions,
        ];
        let [
            troubled,
            error,
            change,
            size,
            membrane,
            both,
            wall_time,
            asked,
            is_busy,
            wants_sweep,
            traffic @ ..,
        ] = setup.context.comm.max(mine);
        if size > RUNAWAY {
            return Err(diagnosis::runaway(setup, state));
        }
        self.circuit.solver().note_time_error(error);
        state.follow_sensors(setup, tick);
        if let (Some(tracker), Some(halo), true) =
            (&mut state.tracker, &self.halo, wants_sweep > 0.0)
        {
            let swept = tracker.sweep(tick.t, schedule.dt, &state.v, halo);
            swept.map_err(|error| self.in_petsc(error))?;
        }
        // A front that is being led changes v only when it arrives, too late to shorten the step.
        let felt = |size: f64| if is_busy > 0.0 { f64::INFINITY } else { size };
        let tolerance = setup.context.case.time.tolerance;
        let tolerance =
            tolerance.unwrap_or(Time::TOLERANCE * f64::from(state.maps.levels.millivolt));
        match state.slopes {
            Some(_) => schedule.advance_by_error(
                &mut state.clock,
                tick,
                felt(error) / tolerance,
                ImexEuler::ORDER,
            ),
            None => schedule.advance(&mut state.clock, tick, felt(change)),
        }
        let warns = size > IMPLAUSIBLE && !std::mem::replace(&mut self.has_warned_of_voltage, true);
        let warning = warns.then(|| {
            format!(
                "at t = {} ms {}",
                tick.t,
                diagnosis::implausible(setup, state)
            )
        });
        let warning = warning.or_else(|| {
            self.has_warned_of_cells |= troubled > 0.0;
            (troubled > 0.0).then(|| {
                format!(
                    "by t = {} ms, {}",
                    tick.t,
                    diagnosis::troubled_cell(setup, state)
                )
            })
        });
        let is_overtaken = dt > 1.5 * schedule.dt && error > OVERTAKEN * tolerance;
        let warning = warning.or_else(|| {
            (is_overtaken && !std::mem::replace(&mut self.has_warned_of_step, true)).then(|| {
                format!(
                    "v changed abruptly in the step of {dt:.3} ms to t = {} ms, whose error is about \
                     {error:.2} mV; lower time.dt_max to resolve it",
                    tick.t
                )
            })
        });
        let estimate = report.eigenvalues;
        let estimate = estimate.filter(|&[low, high]| low > 0.0 && high.is_finite());
        let statistics = StepStatistics {
            dt,
            iterations: report.iterations,
            residual: report.residual,
            change,
            spectrum: estimate.map(|[low, high]| [low, high, high / low]),
            traffic,
            membrane,
            solve: both - membrane,
            wall_time,
            is_last: asked > 0.0,
            warning,
        };
        state.totals.add(&statistics);
        Ok(statistics)
    }

    fn in_petsc(&self, error: bidomain_petsc::Error) -> Error {
        self.runtime.confirm(diagnosis::in_petsc(&error.into()))
    }

    /// Before the first step of a tracker, new or restored, gives it its ghosts. Collective.
    fn connect(&mut self, state: &mut State) -> Result<()> {
        if let (Some(tracker), None) = (&mut state.tracker, &self.halo) {
            let comm = self.setup.context.comm;
            let part = &*self.setup.mesh.part;
            let halo = Halo::new(&self.runtime.petsc, comm, part);
            let halo = halo.and_then(|halo| tracker.synchronise(&halo).map(|()| halo));
            self.halo = Some(halo.map_err(|error| self.in_petsc(error))?);
        }
        Ok(())
    }

    fn export(&self, step: &Step, state: &mut State, out: &Path) -> Result<()> {
        let exports = self.setup.context.case.exports.iter();
        for wanted in exports.filter(|export| export.step as u64 == state.clock.steps + 1) {
            let began = Instant::now();
            let [matrix, rhs] = export_names(wanted.step, wanted.format).map(|name| out.join(name));
            let export = Export {
                matrix: &matrix,
                rhs: &rhs,
                format: wanted.format,
            };
            let petsc = &self.runtime.petsc;
            let plan = &self.setup.plan;
            solver::export(
                petsc,
                &self.circuit.problem(),
                plan,
                step,
                &state.v,
                &export,
            )
            .map_err(|error| self.runtime.confirm(Error::failure(error)))?;
            state.totals.seconds.output += began.elapsed().as_secs_f64();
        }
        Ok(())
    }
}
