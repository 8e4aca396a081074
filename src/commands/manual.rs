//! `bidomain completions` and `bidomain man`.

use std::path::PathBuf;

use bidomain::Error;
use clap::CommandFactory;

use super::{Cli, print};

#[derive(clap::Args)]
pub struct Completions {
    /// The shell that will read them
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct Man {
    /// Write a page for every command into this folder instead
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn completions(arguments: Completions) -> Result<(), Error> {
    let mut script = Vec::new();
    clap_complete::generate(
        arguments.shell,
        &mut Cli::command(),
        "bidomain",
        &mut script,
    );
    print(script)
}

pub fn man(arguments: Man) -> Result<(), Error> {
    let Some(folder) = arguments.out else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command())
            .render(&mut page)
            .map_err(Error::failure)?;
        return print(page);
    };
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
        .map_err(|error| Error::failure(format!("cannot write {}: {error}", folder.display())))
}
