//! The command line: a file for each command.

mod campaign;
mod cell;
mod example;
mod export;
mod manual;
mod mesh;
mod report;
mod run;
mod show;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use bidomain::Error;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Simulates the electrical activity of the heart, alone or under mpirun or srun.
#[derive(Parser)]
#[command(name = "bidomain", version, after_help = EXIT_STATUS)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 done, 1 failure while running, 2 bad input, \
                           75 stopped early (go on with --restart).";

#[derive(Subcommand)]
enum Command {
    /// Simulate a case
    Run(run::Run),
    /// Validate a case, and print its sizes and the memory that it needs
    Check(run::Check),
    /// List the built-in cases, or print one
    Example(example::Arguments),
    /// Look at a mesh file, or write a case's mesh
    #[command(subcommand)]
    Mesh(mesh::Mesh),
    /// Simulate or pace one cell, or list a cell model's parameters
    Cell(Box<cell::Arguments>),
    /// Draw a run's frames in the terminal
    Show(show::Arguments),
    /// Write an HTML page about a run or a campaign
    Report(report::Arguments),
    /// Write a run's mesh, maps and frames as VTU, or for CARP
    Export(export::Arguments),
    /// Plan, run or submit a study of many runs
    Campaign(campaign::Arguments),
    /// Print the completions for a shell
    Completions(manual::Completions),
    /// Print the manual page
    Man(manual::Man),
}

/// Reads the command line, and does what it asks.
pub fn main() -> ExitCode {
    let versions = bidomain::versions();
    let version = format!(
        "{}\nPETSc: {}\nMPI: {}\nHDF5: {}\nvector instructions: {}",
        versions.bidomain,
        versions.petsc,
        versions.mpi,
        versions.hdf5,
        versions.vector_instructions
    );
    let matches = Cli::command().version(&*version.leak()).try_get_matches();
    match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli.execute(),
        Err(error) if yield_to_first_rank() => ExitCode::from(error.exit_code() as u8),
        Err(error) => error.exit(),
    }
}

/// Without MPI, tells from the launcher's variables whether another rank will speak, and gives it
/// time to: the launcher ends all ranks when the first exits with an error.
fn yield_to_first_rank() -> bool {
    let names = [
        "OMPI_COMM_WORLD_RANK",
        "PMI_RANK",
        "PMIX_RANK",
        "SLURM_PROCID",
    ];
    let rank = names.into_iter().find_map(|name| std::env::var(name).ok());
    let yields = rank.is_some_and(|rank| rank != "0");
    if yields {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    yields
}

impl Cli {
    /// Does what was asked, and reports any error.
    fn execute(self) -> ExitCode {
        let outcome = match self.command {
            Command::Run(arguments) => return run::run(arguments),
            Command::Check(arguments) => return run::check(arguments),
            Command::Example(arguments) => example::execute(arguments),
            Command::Mesh(command) => mesh::mesh(command),
            Command::Cell(arguments) => cell::execute(*arguments),
            Command::Show(arguments) => show::execute(arguments),
            Command::Export(arguments) => export::execute(arguments),
            Command::Report(arguments) => report::execute(arguments),
            Command::Campaign(arguments) => {
                return campaign::execute(arguments).unwrap_or_else(|error| report(&error));
            }
            Command::Completions(arguments) => manual::completions(arguments),
            Command::Man(arguments) => manual::man(arguments),
        };
        outcome.map_or_else(|error| report(&error), |()| ExitCode::SUCCESS)
    }
}

fn report(error: &Error) -> ExitCode {
    log::error!("{error}");
    status(error)
}

fn status(error: &Error) -> ExitCode {
    ExitCode::from(if error.is_input() { 2 } else { 1 })
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no error.
fn print(text: impl AsRef<[u8]>) -> Result<(), Error> {
    match std::io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
