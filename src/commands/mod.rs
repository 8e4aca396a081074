//! The command line: a file for each command.

mod campaign;
mod manual;
mod report;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use bidomain::Error;
use clap::{Parser, Subcommand};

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
    /// Write an HTML page about a run or a campaign
    Report(report::Arguments),
    /// Plan, run or submit a study of many runs
    Campaign(campaign::Arguments),
    /// Print the completions for a shell
    Completions(manual::Completions),
    /// Print the manual page
    Man(manual::Man),
}

impl Cli {
    /// Does what was asked, and reports any error.
    pub fn execute(self) -> ExitCode {
        let outcome = match self.command {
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
