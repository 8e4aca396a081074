//! Seeded random cases.

use std::path::Path;

use bidomain_case::Case;
use bidomain_case::units::convert;
use fastrand::Rng;

use crate::{FULL, Folder};

const VALUES: &[&str] = &[
    "0",
    "1",
    "-1",
    "2.5",
    "1e-300",
    "1e300",
    "nan",
    "-inf",
    "9223372036854775807",
    "true",
    "''",
    "'rest'",
    "'3 mm'",
    "'1e99999 s'",
    "'1 cm-128'",
    "'é'",
    "[]",
    "[1]",
    "[1, 2]",
    "[[1]]",
    "['v', 3]",
    "{}",
    "{ a = 1 }",
    "1979-05-27",
    "'apex.vtx'",
    "'/'",
    "'..'",
];

/// Asserts that an accepted case is written back as itself, or that the refusal is one line.
fn is_accepted(text: &str, folder: &Path, overrides: &[String]) -> bool {
    match Case::parse(text, "case.toml", folder, overrides) {
        Ok(case) => {
            let again = Case::parse(&case.to_toml(), "resolved", Path::new("/"), &[]);
            assert_eq!(again, Ok(case), "{overrides:?} on\n{text}");
            true
        }
        Err(error) => {
            let message = error.to_string();
            assert!(
                message.starts_with("case.toml") || message.starts_with("--set"),
                "{message}"
            );
            assert!(!message.contains(char::is_control), "{message}");
            false
        }
    }
}

#[test]
fn a_corrupted_file_is_refused_or_repeats_itself() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(1));
    let alphabet: Vec<_> = "0123456789.,-e[]{}=\"'#\\\n µ\u{a0}\u{1b}x"
        .chars()
        .collect();
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut text: Vec<_> = FULL.chars().collect();
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..text.len() - 3);
            let new: Vec<_> = (0..random.usize(..3))
                .map(|_| *random.choice(&alphabet).unwrap())
                .collect();
            text.splice(at..at + random.usize(..3), new);
        }
        accepted += usize::from(is_accepted(&String::from_iter(text), &folder.path, &[]));
    }
    assert!((100..2900).contains(&accepted), "{accepted}");
}

#[test]
fn any_value_at_any_key_is_refused_or_repeats_itself() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(2));
    let keys = crate::reference::every_key(&folder);
    let mut accepted = 0;
    for _ in 0..3000 {
        let (key, value) = (
            random.choice(&keys).unwrap(),
            random.choice(VALUES).unwrap(),
        );
        let suffix = random.choice(["", "", "", ".0", ".x"]).unwrap();
        accepted += usize::from(is_accepted(
            FULL,
            &folder.path,
            &[format!("{key}{suffix}={value}")],
        ));
    }
    assert!((100..2900).contains(&accepted), "{accepted}");
}

#[test]
fn a_prefix_only_moves_the_decimal_point() {
    let mut random = Rng::with_seed(3);
    for _ in 0..300 {
        let micro = random.u32(..1_000_000);
        let bare: f64 = format!("{}.{:03}", micro / 1000, micro % 1000)
            .parse()
            .unwrap();
        assert_eq!(convert(&format!("{micro} us"), "ms"), Ok(bare));
    }
}
