//! `bidomain run` and `bidomain check`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bidomain::{Error, Options, Session, Status};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;

use super::{print, report, status, yield_to_first_rank};

/// The exit status of a run that stopped early and can go on: `EX_TEMPFAIL`.
const STOPPED: u8 = 75;
/// How often the file that stops a run is looked for.
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
struct Input {
    /// The case file
    #[arg(value_name = "CASE.toml")]
    case: PathBuf,
    /// Override a key of the case, such as solver.levels=4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    input: Input,
    /// The folder of the results [default: results/CASE]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from the folder's checkpoint, or start if there is none
    #[arg(long)]
    restart: bool,
    /// Replace the folder's earlier results
    #[arg(long)]
    force: bool,
    /// Go on from the checkpoint of another run, with a copy of its results
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Stop with a checkpoint once this file exists, whatever the launcher does with signals
    #[arg(long, value_name = "FILE")]
    stop_file: Option<PathBuf>,
    /// Options for PETSc, such as -log_view
    #[arg(last = true, value_name = "PETSC_OPTION")]
    petsc: Vec<String>,
}

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    input: Input,
    /// Judge the case for this many ranks of a cluster, not for this machine
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    ranks: Option<u32>,
}

/// Does work on all ranks, and reports any error from one.
fn in_session(
    petsc: &[String],
    work: impl FnOnce(&Session) -> Result<ExitCode, Error>,
) -> ExitCode {
    match Session::start(petsc) {
        Ok(session) => match work(&session) {
            Ok(code) => code,
            Err(error) if session.leads() => report(&error),
            Err(error) => status(&error),
        },
        Err(error) if yield_to_first_rank() => status(&error),
        Err(error) => report(&error),
    }
}

fn stop_on_signals(stop: &Arc<AtomicBool>) -> std::io::Result<()> {
    // A second Ctrl-C does not wait for the checkpoint.
    flag::register_conditional_default(SIGINT, Arc::clone(stop))?;
    for signal in [SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGINT] {
        flag::register(signal, Arc::clone(stop))?;
    }
    // Passing the limit on a file's size is then an error to report, not a sudden death.
    flag::register(SIGXFSZ, Arc::default()).map(drop)
}

fn stop_on_file(file: PathBuf, stop: Arc<AtomicBool>) {
    let is_there = move || {
        // NFS remembers that a name was missing until its folder is opened.
        let _ = file.parent().map(std::fs::read_dir);
        file.exists()
    };
    stop.fetch_or(is_there(), Ordering::Relaxed);
    std::thread::spawn(move || {
        while !is_there() {
            std::thread::sleep(BETWEEN_LOOKS);
        }
        stop.store(true, Ordering::Relaxed);
    });
}

pub fn run(arguments: Run) -> ExitCode {
    let Input { case, set } = arguments.input;
    let named = || Path::new("results").join(case.file_stem().unwrap_or_default());
    let mut options = Options::new(arguments.out.unwrap_or_else(named));
    (options.restart, options.force) = (arguments.restart, arguments.force);
    options.from = arguments.from;
    if let Err(error) = stop_on_signals(&options.stop) {
        log::warn!("a signal will end this run without a checkpoint: {error}");
    }
    in_session(&arguments.petsc, |session| {
        if let Some(file) = arguments.stop_file.filter(|_| session.leads()) {
            let file = std::path::absolute(&file).unwrap_or(file);
            stop_on_file(file, Arc::clone(&options.stop));
        }
        let summary = session.run(&session.load(case, &set)?, &options)?;
        Ok(match summary.status {
            Status::Stopped => STOPPED.into(),
            _ => ExitCode::SUCCESS,
        })
    })
}

pub fn check(Check { input, ranks }: Check) -> ExitCode {
    in_session(&[], |session| {
        let case = session.load(input.case, &input.set)?;
        let description = session.check(&case, ranks.map(|ranks| ranks as usize))?;
        if session.leads() {
            print(description)?;
        }
        Ok(ExitCode::SUCCESS)
    })
}
