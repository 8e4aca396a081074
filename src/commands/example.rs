//! `bidomain example`.

use bidomain::Error;

use super::print;

/// The name and text of every case in `configs/`.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

#[derive(clap::Args)]
pub struct Arguments {
    /// The case to print; without one they are listed
    name: Option<String>,
}

/// The first sentence of a case's opening comment.
fn title(case: &str) -> String {
    let comment = case.lines().map_while(|line| line.strip_prefix('#'));
    let comment = comment.map(str::trim).collect::<Vec<_>>().join(" ");
    let starts_sentence = |at: &usize| comment[at + 2..].starts_with(char::is_uppercase);
    let end = comment
        .match_indices(". ")
        .map(|stop| stop.0)
        .find(starts_sentence);
    comment[..end.unwrap_or(comment.len())]
        .trim_end_matches('.')
        .to_owned()
}

pub fn execute(arguments: Arguments) -> Result<(), Error> {
    let names = || EXAMPLES.iter().map(|example| example.0);
    let Some(name) = arguments.name else {
        let width = names().map(str::len).max().unwrap_or_default();
        let line = |(name, case): &(&str, &str)| format!("{name:width$}  {}\n", title(case));
        return print(EXAMPLES.iter().map(line).collect::<String>());
    };
    let wanted = name.trim_end_matches(".toml");
    let example = EXAMPLES.iter().find(|e| e.0.eq_ignore_ascii_case(wanted));
    let known = names().collect::<Vec<_>>().join(", ");
    let unknown = || Error::input(format!("there is no example `{name}`; there are {known}"));
    print(example.ok_or_else(unknown)?.1)
}
