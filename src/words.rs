//! Numbers as messages give them.

/// To five significant figures, without trailing zeros.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 | 1e-4..1e9 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// With commas between the thousands.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

pub fn bytes_in_words(bytes: f64) -> String {
    let units = ["kB", "MB", "GB", "TB", "PB"];
    let power = (bytes.log10() / 3.0).floor().clamp(1.0, units.len() as f64);
    let amount = bytes / 1000f64.powf(power);
    let decimals = usize::from(amount < 100.0);
    format!("{amount:.decimals$} {}", units[power as usize - 1])
}

/// A count with its noun, such as `1 rank` or `1,024 ranks`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}
