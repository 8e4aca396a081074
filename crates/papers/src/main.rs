//! Writes `docs/papers.md`. All else that it reads and writes is in `configs/campaigns/`:
//!
//! - `NAME.toml` is an experiment of a paper, and `checks/NAME.toml` one that looks for the cause of
//!   a difference.
//! - `measured/NAME.jsonl` keeps the figures of its finished points, so that runs add up over days
//!   and machines. A figure stands only while the campaign still gives the case that it came from.
//! - `page/*.md` is the prose, with the directives that [`source`] describes.

mod collect;
mod differences;
mod experiment;
mod overview;
mod page;
mod record;
mod source;
mod tables;
#[cfg(test)]
mod tests;
mod weave;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use bidomain_results::{Result, cannot_write, folder};
use clap::Parser;

use crate::page::Page;

const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// Adds finished runs to configs/campaigns/measured, and writes docs/papers.md
#[derive(Parser)]
struct Arguments {
    /// Campaigns' folders, or folders that hold them [default: results, if there is one]
    results: Vec<PathBuf>,
}

/// The text of each generated file, and what is wrong with the prose.
struct Generated {
    files: Vec<(PathBuf, String)>,
    faults: Vec<String>,
}

fn generate(project: &Path, results: &[PathBuf]) -> Result<Generated> {
    let mut page = Page::read(&project.join("configs/campaigns"))?;
    let folders = collect::campaign_folders(results)?;
    let mut files = Vec::new();
    for experiment in page.experiments.values_mut() {
        collect::update(experiment, &folders)?;
        files.push((experiment.data_file.clone(), experiment.records.text()?));
    }
    let (text, faults) = weave::weave(&page);
    files.push((project.join("docs/papers.md"), text));
    Ok(Generated { files, faults })
}

/// Returns the faults of the prose.
fn write(project: &Path, results: &[PathBuf]) -> Result<Vec<String>> {
    let Generated { files, faults } = generate(project, results)?;
    for (path, text) in files {
        let parent = path.parent().unwrap_or(project);
        fs::create_dir_all(parent).map_err(|error| cannot_write(parent, error))?;
        folder::replace(&path, &text)?;
    }
    Ok(faults)
}

fn main() -> ExitCode {
    let Arguments { mut results } = Arguments::parse();
    if results.is_empty() && Path::new("results").is_dir() {
        results.push("results".into());
    }
    let faults = write(PROJECT.as_ref(), &results).unwrap_or_else(|error| vec![error.to_string()]);
    faults.iter().for_each(|fault| eprintln!("error: {fault}"));
    ExitCode::from(u8::from(!faults.is_empty()))
}
