//! The manual and the examples agree with the code.

use std::path::{Path, PathBuf};

use bidomain_case::solver::*;
use bidomain_case::*;

use crate::{FULL, Folder};

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

/// The keys of a table, as the refusal of an unknown one lists them.
fn keys_of(table: &str, folder: &Folder) -> Vec<String> {
    let message = folder
        .load(FULL, &[&format!("{table}unheard_of=1")])
        .unwrap_err()
        .to_string();
    let list = message
        .split_once("(known: ")
        .unwrap()
        .1
        .trim_end_matches(')');
    list.split(", ")
        .map(|key| format!("{table}{key}"))
        .collect()
}

pub fn every_key(folder: &Folder) -> Vec<String> {
    let tables = keys_of("", folder)
        .into_iter()
        .filter(|table| table != "format")
        .map(|table| {
            let repeats = FULL.contains(&format!("[[{table}]]"));
            format!("{table}.{}", if repeats { "0." } else { "" })
        });
    let shapes = ["region.0.sphere.", "stimulus.1.box."].map(String::from);
    tables
        .chain(shapes)
        .flat_map(|table| keys_of(&table, folder))
        .collect()
}

#[test]
fn the_manual_names_every_key_and_word() {
    let manual = std::fs::read_to_string(project("docs/case-file.md")).unwrap();
    let section = |title: &str| {
        let mut sections = manual.split("\n## ");
        sections
            .find(|section| section.lines().next().unwrap().contains(title))
            .expect(title)
    };
    for key in every_key(&Folder::new()) {
        let (table, name) = (
            key.split('.').next().unwrap(),
            key.rsplit('.').next().unwrap(),
        );
        let named = format!("`{name}`");
        let is_there =
            section(&format!("[{table}]")).contains(&named) || section("Places").contains(&named);
        assert!(is_there, "{key} is not in docs/case-file.md");
    }
    fn words<W: Word>() -> Vec<String> {
        W::VALUES.iter().map(W::to_string).collect()
    }
    let words = [
        words::<Preconditioner>(),
        words::<Formulation>(),
        words::<Inner>(),
        words::<Schur>(),
        words::<Coarse>(),
        words::<Guess>(),
        words::<RelativeTo>(),
        words::<Storage>(),
        words::<Amg>(),
        words::<Equations>(),
        words::<Mass>(),
        words::<Quadrature>(),
        words::<Gates>(),
        words::<StimulusKind>(),
        words::<ExportFormat>(),
        words::<LengthUnit>(),
        BUILT_IN_MODELS
            .iter()
            .map(|name| name.to_string())
            .collect(),
    ];
    for word in words.concat() {
        assert!(
            manual.contains(&format!("`{word}`")),
            "{word} is not in docs/case-file.md"
        );
    }
}

#[test]
fn the_cases_in_the_manual_and_in_configs_load() {
    for page in ["docs/case-file.md", "docs/tutorial.md"] {
        let text = std::fs::read_to_string(project(page)).unwrap();
        let blocks = text
            .split("```toml\n")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap());
        // The first block of a page is a whole case, and each later one adds to it.
        Case::parse(&blocks.collect::<String>(), page, &project("docs"), &[]).unwrap();
    }
    let files = project("configs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let cases: Vec<_> = files
        .filter(|path| path.extension() == Some("toml".as_ref()))
        .collect();
    assert!(cases.len() >= 5);
    for path in cases {
        Case::load(&path, &[]).unwrap();
    }
}
