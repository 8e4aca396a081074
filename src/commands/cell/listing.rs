//! `bidomain cell --list`.

use std::fmt::Write;

use bidomain_membrane::{Definition, Model, State};

pub fn listing(definition: &Definition, model: &Model, initial: &State) -> String {
    let with_value =
        |name: &str, value: f64, unit: &str| (name.to_owned(), format!("{value:?} {unit}"));
    let parameters = definition.parameters();
    let parameters = parameters
        .iter()
        .map(|p| with_value(&p.name, p.value, &p.unit));
    let others = model
        .states()
        .iter()
        .zip(&initial.values)
        .zip(model.state_units());
    let others = others.map(|((name, &value), unit)| with_value(name, value, unit));
    let states = [with_value("v", initial.v, "mV")].into_iter().chain(others);
    let computed = definition.computed().into_iter();
    let computed = computed.map(|(name, unit)| (name.to_owned(), unit.to_owned()));
    let mut text = model.describe() + "\n";
    for (title, rows) in [
        ("Parameters", parameters.collect::<Vec<_>>()),
        ("States", states.collect()),
        ("Computed variables", computed.collect()),
    ] {
        let width = rows
            .iter()
            .map(|row| row.0.chars().count())
            .max()
            .unwrap_or_default();
        let _ = writeln!(text, "\n{title}");
        for (name, rest) in rows {
            let _ = writeln!(text, "{}", format!("  {name:width$}  {rest}").trim_end());
        }
    }
    text
}
