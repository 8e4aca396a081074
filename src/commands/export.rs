//! `bidomain export`: a run's results in other programs' formats.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use bidomain::Error;
use bidomain_results::export::{Format, export};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of a run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// VTK's XML files, or CARP's mesh with IGB frames
    #[arg(long, default_value = "vtu", value_parser = ["vtu", "carp"], ignore_case = true)]
    format: String,
    /// A new folder for the files [default: DIR/FORMAT]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Take every N-th frame
    #[arg(long, value_name = "N", default_value = "1")]
    stride: NonZeroUsize,
}

pub fn execute(arguments: Arguments) -> Result<(), Error> {
    if super::yield_to_first_rank() {
        return Ok(());
    }
    let name = arguments.format.to_lowercase();
    let format = if name == "carp" {
        Format::Carp
    } else {
        Format::Vtu
    };
    let out = arguments.out.unwrap_or_else(|| arguments.folder.join(name));
    export(&arguments.folder, &out, format, arguments.stride.get())?;
    super::print(format!("Exported: {}\n", out.display()))
}
