//! Several solvers take the same recorded steps of a simulation.

use std::time::Instant;

use bidomain::internal::{Phase, Recording};
use bidomain_case::solver::{Guess, Preconditioner, Settings};
use bidomain_petsc::{Options, Petsc};
use bidomain_solver::{Plan, Solver, Step};

/// Steps of a phase. A solver with a guess takes all, so that its history is full for the last.
pub const STEPS: usize = 10;
const TIMED: usize = 2;

/// The tolerance of every contestant.
const RTOL: f64 = 1e-6;

const SPLIT: &str = "-pc_type fieldsplit -pc_fieldsplit_type symmetric_multiplicative \
    -fieldsplit_0_ksp_type preonly -fieldsplit_1_ksp_type preonly -fieldsplit_0_pc_type bjacobi";

/// PETSc's own guess, by projection on the last eight solves.
const PROJECTION: &str = "-ksp_guess_type fischer -ksp_guess_fischer_model 1,8";

fn stock_set_ups() -> [(&'static str, String); 4] {
    let boomeramg = "-fieldsplit_1_pc_type hypre -fieldsplit_1_pc_hypre_boomeramg_coarsen_type HMIS \
        -fieldsplit_1_pc_hypre_boomeramg_interp_type ext+i -fieldsplit_1_pc_hypre_boomeramg_P_max 4 \
        -fieldsplit_1_pc_hypre_boomeramg_strong_threshold 0.5";
    [
        (
            "field split, GAMG",
            format!("{SPLIT} -fieldsplit_1_pc_type gamg"),
        ),
        ("field split, BoomerAMG", format!("{SPLIT} {boomeramg}")),
        ("block Jacobi", "-pc_type bjacobi".into()),
        ("whole-matrix BoomerAMG", "-pc_type hypre".into()),
    ]
}

/// A solver's means over the timed steps of a phase, and its error after the last.
#[derive(Default)]
struct Score {
    seconds: f64,
    iterations: f64,
    errors: [f64; 2],
}

struct Contest<'a> {
    recording: &'a Recording<'a>,
    /// For each phase, v and ue before each step and after the last, from a tight solve.
    exact: Vec<Vec<[Vec<f64>; 2]>>,
}

fn take(
    solver: &mut Solver,
    phase: &Phase,
    index: usize,
    [v, ue]: &mut [Vec<f64>; 2],
) -> Result<usize, String> {
    let (dt, rate) = &phase.steps[index];
    let report = solver.step(
        &Step {
            held: &[],
            dt: *dt,
            rate,
            injected: None,
        },
        v,
        ue,
    );
    report
        .map(|report| report.iterations)
        .map_err(|error| error.to_string())
}

fn slowest(petsc: &Petsc, since: Instant) -> f64 {
    let mut seconds = [since.elapsed().as_secs_f64()];
    petsc.max(&mut seconds);
    seconds[0]
}

fn solver(recording: &Recording, settings: &Settings) -> Result<Solver, String> {
    let plan =
        Plan::new(settings, &recording.plan.traits).map_err(|refusal| refusal.to_string())?;
    Solver::new(recording.petsc, recording.problem, &plan).map_err(|error| error.to_string())
}

impl<'a> Contest<'a> {
    fn new(recording: &'a Recording) -> Self {
        let mut tight = solver(
            recording,
            &Settings {
                rtol: 1e-11,
                ..Settings::default()
            },
        )
        .unwrap();
        let follow = |phase: &Phase| {
            let mut states = vec![phase.start.clone()];
            for index in 0..phase.steps.len() {
                states.push(states[index].clone());
                take(&mut tight, phase, index, &mut states[index + 1]).unwrap();
            }
            states
        };
        Self {
            recording,
            exact: recording.phases.iter().map(follow).collect(),
        }
    }

    fn score(&self, solver: &mut Solver, phase: usize, guesses: bool) -> Result<Score, String> {
        let (petsc, exact) = (self.recording.petsc, &self.exact[phase]);
        let (phase, mut score) = (&self.recording.phases[phase], Score::default());
        // An untimed step takes any set-up for a new dt.
        let first = if guesses { 0 } else { STEPS - TIMED - 1 };
        let mut state = exact[first].clone();
        for index in first..STEPS {
            slowest(petsc, Instant::now());
            let began = Instant::now();
            let iterations = take(solver, phase, index, &mut state)?;
            if index >= STEPS - TIMED {
                score.seconds += slowest(petsc, began) / TIMED as f64;
                score.iterations += iterations as f64 / TIMED as f64;
            }
        }
        for ((error, found), expected) in score.errors.iter_mut().zip(&state).zip(&exact[STEPS]) {
            let differences = found.iter().zip(expected).map(|(a, b)| (a - b).abs());
            *error = differences.fold(0.0, f64::max);
        }
        petsc.max(&mut score.errors);
        Ok(score)
    }

    /// Prints a row for each phase, with the time over that of `baseline`. Gives the times.
    fn enter(&self, name: &str, settings: Settings, options: &str, baseline: &[f64]) -> Vec<f64> {
        let (petsc, mut given) = (self.recording.petsc, Options::default());
        let words: Vec<_> = options.split_whitespace().collect();
        for [option, value] in words.as_chunks().0 {
            given.set("", option.trim_start_matches('-'), value);
        }
        let guesses = settings.guess == Guess::Auto || options.contains("ksp_guess_type");
        let settings = Settings {
            rtol: RTOL,
            ..settings
        };
        let run = || {
            let mut solver = solver(self.recording, &settings).unwrap();
            let row = |(index, phase): (usize, &Phase)| {
                let (seconds, figures) = match self.score(&mut solver, index, guesses) {
                    Ok(Score {
                        seconds,
                        iterations,
                        errors: [v, ue],
                    }) => {
                        let ratio = seconds / baseline.get(index).unwrap_or(&seconds);
                        (
                            seconds,
                            format!(
                                "{iterations:.1} | {seconds:.4} | {ratio:.2} | {v:.0e} | {ue:.0e}"
                            ),
                        )
                    }
                    Err(failure) => (f64::NAN, failure),
                };
                if petsc.rank() == 0 {
                    let (t, dt) = (phase.t, phase.steps[STEPS - 1].0);
                    println!("| {name} | {t:.0} | {dt:.2} | {figures} |");
                }
                seconds
            };
            Ok(self.recording.phases.iter().enumerate().map(row).collect())
        };
        petsc.with_defaults(&given, run).unwrap()
    }
}

/// Times the default, the default with each of `also`, and the rivals whose name contains one of
/// `chosen`. Rivals start from the previous solution, unless PETSc guesses for them.
pub fn hold(recording: &Recording, chosen: &[String], also: &[String]) {
    let contest = Contest::new(recording);
    if recording.petsc.rank() == 0 {
        println!(
            "| solver | t, ms | dt, ms | iterations | s a step | × auto | error in v, mV | in ue |\n{}|",
            "| --- ".repeat(8)
        );
    }
    let from_previous = |preconditioner| Settings {
        preconditioner,
        guess: Guess::Previous,
        ..Settings::default()
    };
    let baseline = contest.enter("auto", Settings::default(), "", &[]);
    let name = "auto, from the previous solution";
    contest.enter(name, from_previous(Preconditioner::Auto), "", &baseline);
    for options in also {
        contest.enter(
            &format!("auto {options}"),
            Settings::default(),
            options,
            &baseline,
        );
    }
    let enter = |name: String, settings: Settings, options: &str| {
        if chosen.iter().any(|part| name.contains(part)) {
            contest.enter(&name, settings, options, &baseline);
        }
    };
    for (name, options) in stock_set_ups() {
        let stock = || from_previous(Preconditioner::Petsc);
        enter(format!("{name}, no guess"), stock(), &options);
        enter(
            format!("{name}, PETSc's guess"),
            stock(),
            &format!("{options} {PROJECTION}"),
        );
    }
    for levels in [3, 4]
        .into_iter()
        .filter(|&levels| levels <= recording.plan.traits.levels)
    {
        for method in [Preconditioner::BpxDiag, Preconditioner::BpxIlu] {
            let settings = Settings {
                levels: Some(levels),
                ..from_previous(method)
            };
            enter(format!("{method}, {levels} levels"), settings, "");
        }
    }
}
