//! `bidomain report`: a page about a run or a campaign.

use std::path::{Path, PathBuf};

use bidomain::Error;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of a run or of a campaign
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn execute(arguments: Arguments) -> Result<(), Error> {
    write(&arguments.folder)
}

pub fn write(folder: &Path) -> Result<(), Error> {
    let page = bidomain_report::write(folder)?;
    super::print(format!("Report: {}\n", page.display()))
}
