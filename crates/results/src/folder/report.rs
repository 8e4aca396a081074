//! The files of a report: a page, and beside it the tables that it names and the figures that it
//! shows. The page is written first and removed last, so it always tells which files are its own.

use std::fs;
use std::path::{Path, PathBuf};

use super::written::head;
use super::{remove_file, replace, replace_soon, unfinished};
use crate::{Error, Result, cannot_write};

const PAGE: &str = "report.html";
const EXTRAS: &str = "report";

/// What tells a report from any other page.
pub const MARK: &str = "<meta name=\"generator\" content=\"bidomain\">";
/// Pages of version 0.1.0 have no mark, but this rule in their style.
const FIRST_STYLE: &str = "\n.notice { background: #fff7e0; border-left: 4px solid #e69f00;";

/// The words with which a page names the files of a table.
pub fn table_caption(name: &str) -> String {
    format!("Saved as {EXTRAS}/{name}.csv, .md and .tex")
}

fn is_report(path: &Path) -> bool {
    head(path, 1 << 16).is_some_and(|head| {
        let head = String::from_utf8_lossy(&head);
        head.contains(MARK) || head.contains(FIRST_STYLE)
    })
}

fn belongs(file: &Path, page: &str) -> bool {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    match file.extension().and_then(|extension| extension.to_str()) {
        _ if !file.is_file() => false,
        Some("csv" | "md" | "tex") => page.contains(&table_caption(&stem)),
        Some("svg") => {
            let is_shown = |svg| page.contains(&format!("<figure>{svg}</figure>"));
            fs::read_to_string(file).is_ok_and(is_shown)
        }
        _ => false,
    }
}

/// Removes the folder's report, if it has one, and nothing else.
pub(super) fn remove(folder: &Path) -> Result<()> {
    let path = folder.join(PAGE);
    if !is_report(&path) {
        return Ok(());
    }
    let page = fs::read(&path).unwrap_or_default();
    let page = String::from_utf8_lossy(&page);
    let extras = folder.join(EXTRAS);
    let entries = fs::read_dir(&extras).into_iter().flatten().flatten();
    for file in Vec::from_iter(entries.map(|entry| entry.path())) {
        if belongs(&file, &page) {
            remove_file(&unfinished(&file))?;
            remove_file(&file)?;
        }
    }
    // It stays if the user has put anything in it.
    let _ = fs::remove_dir(extras);
    remove_file(&path)
}

/// Renames a page that cannot be told for a report, so that it is neither lost nor taken for that
/// of new results.
pub(super) fn set_aside(folder: &Path) -> Result<()> {
    let path = folder.join(PAGE);
    let mut names = (1..).map(|count| folder.join(format!("report-earlier-{count}.html")));
    if let (true, Some(aside)) = (path.is_file(), names.find(|name| !name.exists())) {
        fs::rename(&path, &aside).map_err(|error| cannot_write(&aside, error))?;
        log::info!(
            "note: {PAGE} is not as bidomain wrote it, and is kept as {}",
            aside.display()
        );
    }
    Ok(())
}

/// Refuses a folder where a report would replace a page of the user's.
fn require_room(folder: &Path) -> Result<()> {
    let path = folder.join(PAGE);
    if path.symlink_metadata().is_ok() && !is_report(&path) {
        return Err(Error::input(format!(
            "{} is not a report of bidomain's, and would be replaced by one: move it",
            path.display()
        )));
    }
    Ok(())
}

/// Replaces the folder's report by a page and its `files`, each a name and a text. Returns the
/// page's path.
pub fn save(folder: &Path, page: &str, files: &[(String, String)]) -> Result<PathBuf> {
    require_room(folder)?;
    remove(folder)?;
    let path = folder.join(PAGE);
    replace(&path, page)?;
    let extras = folder.join(EXTRAS);
    fs::create_dir_all(&extras).map_err(|error| cannot_write(&extras, error))?;
    for (name, text) in files {
        replace_soon(&extras.join(name), text)?;
    }
    Ok(path)
}
