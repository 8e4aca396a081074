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

    fn score(&self, settings: &Settings, guesses: bool) -> Result<Vec<Score>, String> {
        let (petsc, mut solver) = (self.recording.petsc, solver(self.recording, settings)?);
        let of_phase = |(phase, exact): (&Phase, &Vec<[Vec<f64>; 2]>)| {
            // An untimed step takes any set-up for a new dt.
            let (steps, mut score) = (
                phase.steps.len(),
                Score {
                    seconds: 0.0,
                    iterations: 0.0,
                    errors: [0.0; 2],
                },
            );
            let first = if guesses { 0 } else { steps - TIMED - 1 };
            let mut state = exact[first].clone();
            for index in first..steps {
                slowest(petsc, Instant::now());
                let began = Instant::now();
                let iterations = take(&mut solver, phase, index, &mut state)?;
                if index >= steps - TIMED {
                    score.seconds += slowest(petsc, began) / TIMED as f64;
                    score.iterations += iterations as f64 / TIMED as f64;
                }
            }
            for ((error, found), expected) in score.errors.iter_mut().zip(&state).zip(&exact[steps])
            {
                *error = found
                    .iter()
                    .zip(expected)
                    .map(|(a, b)| (a - b).abs())
                    .fold(0.0, f64::max);
            }
            petsc.max(&mut score.errors);
            Ok(score)
        };
        self.recording
            .phases
            .iter()
            .zip(&self.exact)
            .map(of_phase)
            .collect()
    }

    /// Prints a row for each phase, with the time over that of `baseline`.
    fn enter(
        &self,
        name: &str,
        settings: Settings,
        options: &str,
        baseline: &[Score],
    ) -> Vec<Score> {
        let (petsc, mut given) = (self.recording.petsc, Options::default());
        for pair in options
            .split_whitespace()
            .collect::<Vec<_>>()
            .chunks_exact(2)
        {
            given.set("", pair[0].trim_start_matches('-'), pair[1]);
        }
        let guesses = settings.guess == Guess::Auto || options.contains("ksp_guess_type");
        let settings = Settings {
            rtol: RTOL,
            ..settings
        };
        let scores = petsc
            .with_defaults(&given, || Ok(self.score(&settings, guesses)))
            .unwrap();
        let say = |line: String| (petsc.rank() == 0).then(|| println!("| {name} | {line} |"));
        let scores = scores
            .inspect_err(|error| _ = say(error.clone()))
            .unwrap_or_default();
        for (index, (phase, score)) in self.recording.phases.iter().zip(&scores).enumerate() {
            let Score {
                seconds,
                iterations,
                errors: [v, ue],
            } = score;
            let ratio = seconds / baseline.get(index).unwrap_or(score).seconds;
            let dt = phase.steps[phase.steps.len() - 1].0;
            say(format!(
                "{:.0} | {dt:.2} | {iterations:.1} | {seconds:.4} | {ratio:.2} | {v:.0e} | {ue:.0e}",
                phase.t
            ));
        }
        scores
    }
}

/// Times the default, the methods of `also`, and the stock set-ups whose name contains one of `chosen`.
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
    contest.enter(
        "auto, from the previous solution",
        from_previous(Preconditioner::Auto),
        "",
        &baseline,
    );
    for entry in also {
        let (method, options) = entry.split_once(' ').unwrap_or((entry, ""));
        let found = Preconditioner::ALL
            .iter()
            .find(|known| known.to_string() == method);
        let preconditioner = *found.expect("--also starts with the name of a preconditioner");
        contest.enter(
            entry,
            Settings {
                preconditioner,
                ..Settings::default()
            },
            options,
            &baseline,
        );
    }
    for (name, options) in stock_set_ups()
        .into_iter()
        .filter(|(name, _)| chosen.iter().any(|part| name.contains(part)))
    {
        let stock = from_previous(Preconditioner::Petsc);
        contest.enter(name, stock.clone(), &options, &baseline);
        contest.enter(
            &format!("{name}, PETSc's guess"),
            stock,
            &format!("{options} {PROJECTION}"),
            &baseline,
        );
    }
}
