//! Internal to `bidomain`, with no stable interface: HTML reports of runs and campaigns.

mod axis;
mod chart;
mod escape;
mod maps;
pub mod number;
mod page;
mod rhythm;
mod run;
mod study;
mod table;
mod twelve_leads;

use std::fs::File;
use std::path::{Path, PathBuf};

use bidomain_results::{Error, Result, folder};

pub use study::performance_model::predicted_seconds;

/// Writes `report.html` in the folder of a run or a campaign, with its tables and charts as files
/// in `report/`. Returns the page's path.
pub fn write(folder: &Path) -> Result<PathBuf> {
    let has = |name| folder.join(name).is_file();
    let build = if has(bidomain_campaign::study::FILE) {
        study::page
    } else if has(folder::SUMMARY) || has(folder::STEPS) {
        run::page
    } else {
        return Err(Error::input(format!(
            "{} holds no results: give the folder that `run` or `campaign` wrote to",
            folder.display()
        )));
    };
    // A campaign's jobs each write the report as they end. Taking turns, the last sees every result.
    let lock = folder::open_lock(&folder.join(".report.lock"));
    let _ = lock.as_ref().map(File::lock);
    build(folder)?.save(folder)
}
