//! Which files in a folder are known to be a run's. A name proves nothing, as a user may have an
//! `ecg.csv` too: a file is judged by what it holds, and by the case that the run stored.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use bidomain_text::decode;

use bidomain_choices::ExportFormat;

use super::{BEATS, CASE, CHECKPOINT, ECG, FIELDS, PROBES, STEPS, SUMMARY, XDMF};
use super::{export_names, unfinished};
use crate::inputs::Sums;
use crate::{store, table};

/// The first line of the stored case, which tells it from a user's own `case.toml`.
const CASE_MARK: &str = "# The case as bidomain ran it, with every default and override.";
/// How the line of the stored case begins that lists the exports of the runs that it continues.
pub const EARLIER_EXPORTS: &str = "# Exported before a restart:";

/// How the line begins that gives the checksums of the files that the case names.
const INPUTS: &str = "# Checksums of its files:";

/// What any run may write.
const USUAL: [&str; 7] = [SUMMARY, CHECKPOINT, XDMF, FIELDS, BEATS, STEPS, PROBES];
/// What is written under another name first.
const DRAFTED: [&str; 6] = [SUMMARY, CHECKPOINT, XDMF, FIELDS, BEATS, CASE];

/// The numbers that begin a matrix and a vector in PETSc's binary format.
const PETSC_CLASSES: [u32; 2] = [1_211_216, 1_211_214];

/// What a file's contents say of its writer.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Evidence {
    Foreign,
    /// It cannot be read, so it is a run's only among that run's other results.
    Damaged,
    /// A run could have written it, and so could anyone.
    Plausible,
    Certain,
}

impl Evidence {
    fn given(self, holds: bool) -> Self {
        if holds { self } else { Self::Foreign }
    }
}

/// The start of a regular file.
pub fn head(path: &Path, bytes: u64) -> Option<Vec<u8>> {
    let mut head = Vec::new();
    let file = path.is_file().then(|| File::open(path))?.ok()?;
    file.take(bytes).read_to_end(&mut head).ok()?;
    Some(head)
}

fn evidence(folder: &Path, name: &str) -> Evidence {
    use Evidence::{Certain, Damaged, Foreign, Plausible};
    let path = folder.join(name);
    let Some(head) = head(&path, 1 << 22) else {
        return Foreign;
    };
    let text = String::from_utf8_lossy(&head);
    match name {
        CASE => Certain.given(decode(&head).0.starts_with(CASE_MARK)),
        _ if head.iter().all(|&byte| byte == 0) => Plausible,
        SUMMARY => {
            let keys = ["\"format\"", "\"status\"", "\"t_ms\"", "\"dof\""];
            Certain.given(keys.iter().all(|key| text.contains(key)))
        }
        CHECKPOINT | FIELDS => {
            let dataset = if name == FIELDS {
                "activation"
            } else {
                "header"
            };
            store::holds(&path, dataset).map_or(Damaged, |holds| Certain.given(holds))
        }
        BEATS => Certain.given(store::holds(&path, "activation/0") == Some(true)),
        XDMF => Plausible.given(text.contains(&format!("{FIELDS}:/repolarisation<"))),
        STEPS => Certain.given(table::header(&head).starts_with(&table::step_columns())),
        PROBES | ECG => Plausible.given(match &table::header(&head)[..] {
            [time, traces @ ..] => time == "t_ms" && traces.iter().all(|t| t.ends_with("_mV")),
            [] => false,
        }),
        _ => {
            let is_petsc = |class: &u32| head.starts_with(&class.to_be_bytes());
            let is_petsc = PETSC_CLASSES.iter().any(is_petsc);
            Plausible.given(is_petsc || text.starts_with("%%MatrixMarket"))
        }
    }
}

/// The text of the case that a run stored in the folder.
pub fn stored_case(folder: &Path) -> Option<String> {
    let text = || fs::read(folder.join(CASE)).ok();
    let text = (evidence(folder, CASE) == Evidence::Certain).then(text)??;
    Some(decode(&text).0.into_owned())
}

/// A case as a run stores it.
pub fn case_text(case: &str, inputs: &Sums) -> String {
    let record = match serde_json::to_string(inputs) {
        Ok(sums) if !inputs.is_empty() => format!("{INPUTS} {sums}\n"),
        _ => String::new(),
    };
    format!("{CASE_MARK}\n{record}{case}")
}

/// The checksums of the files that the folder's run last read. Version 0.1.0 stored none.
pub fn stored_inputs(folder: &Path) -> Option<Sums> {
    let case = stored_case(folder)?;
    serde_json::from_str(case.lines().find_map(|line| line.strip_prefix(INPUTS))?).ok()
}

/// The files that a case's exports go to, with those of the runs that it continues.
pub fn exports(case: &str) -> BTreeSet<String> {
    let earlier = case.lines().filter_map(|l| l.strip_prefix(EARLIER_EXPORTS));
    let earlier = earlier.flat_map(str::split_whitespace);
    let mut names = BTreeSet::from_iter(earlier.filter(|name| is_export(name)).map(String::from));
    let case: toml::Table = case.parse().unwrap_or_default();
    let exports = case.get("export").and_then(toml::Value::as_array);
    let named = |export: &toml::Value| {
        let step = export.get("step")?.as_integer()?.try_into().ok()?;
        let format = match export.get("format")?.as_str()? {
            "matrix-market" => ExportFormat::MatrixMarket,
            _ => ExportFormat::Petsc,
        };
        Some(export_names(step, format))
    };
    names.extend(exports.into_iter().flatten().filter_map(named).flatten());
    names
}

fn is_export(name: &str) -> bool {
    let step = name.split(['-', '.']).nth(1).and_then(|s| s.parse().ok());
    let is_of = |step, format| export_names(step, format).iter().any(|own| own == name);
    step.is_some_and(|step| ExportFormat::ALL.iter().any(|&format| is_of(step, format)))
}

/// Whether a run of this case writes an ECG. The thorax comes with electrodes.
pub fn has_ecg(case: &str) -> bool {
    let case: toml::Table = case.parse().unwrap_or_default();
    let kind = || case.get("mesh")?.get("kind")?.as_str();
    case.contains_key("electrode") || matches!(kind(), Some("thorax" | "ventricles"))
}

fn draft_name(name: &str) -> String {
    unfinished(name.as_ref()).display().to_string()
}

/// The name of every file that a run of this case may write.
pub fn expected(case: &str) -> Vec<String> {
    let mut names = Vec::from_iter(USUAL.map(String::from));
    names.extend(has_ecg(case).then(|| ECG.into()));
    names.extend(exports(case));
    names.extend(DRAFTED.map(draft_name));
    names
}

/// The files that runs are known to have written, but for the stored case and the report.
pub fn found(folder: &Path) -> Vec<String> {
    let case = stored_case(folder);
    let mut names = Vec::from_iter(USUAL.map(String::from));
    names.extend(case.as_deref().is_none_or(has_ecg).then(|| ECG.into()));
    names.extend(case.iter().flat_map(|case| exports(case)));
    let judged = Vec::from_iter(names.into_iter().map(|n| (evidence(folder, &n), n)));
    let has_run = judged.iter().any(|file| file.0 == Evidence::Certain);
    let enough = match (has_run, &case) {
        (true, _) => Evidence::Damaged,
        (false, Some(_)) => Evidence::Plausible,
        (false, None) => Evidence::Certain,
    };
    let known = judged.into_iter().filter(|file| file.0 >= enough);
    // The case is a run's first file, so its draft may be all that a kill has left.
    let is_left = |name: &&str| {
        let draft = head(&unfinished(&folder.join(name)), CASE_MARK.len() as u64);
        draft.is_some_and(|head| match *name {
            CASE => CASE_MARK.as_bytes().starts_with(&head),
            _ => enough < Evidence::Certain,
        })
    };
    let drafts = DRAFTED.into_iter().filter(is_left).map(draft_name);
    known.map(|file| file.1).chain(drafts).collect()
}
