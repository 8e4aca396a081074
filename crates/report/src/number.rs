//! Numbers as a reader wants them.

/// `value` to three significant figures, or whole if it is larger.
pub fn rounded(value: f64) -> String {
    let size = value.abs();
    if size == 0.0 || !size.is_finite() {
        format!("{size}")
    } else if !(1e-4..1e7).contains(&size) {
        format!("{value:.2e}")
    } else {
        // The factor sends 9.996 to "10.0", not "10.00".
        let decimals = (2.0 - (size * 1.0005).log10().floor()).max(0.0) as usize;
        format!("{value:.decimals$}")
    }
}

/// The shortest form of a round number, such as a tick, without its rounding error.
pub fn plain(value: f64) -> String {
    let value = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if value != 0.0 && !(1e-4..1e7).contains(&value.abs()) {
        format!("{value:e}")
    } else {
        value.to_string()
    }
}

/// A count with its thousands set apart.
pub fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// The smallest of 1, 2 and 5 times a power of ten that divides `span` into at most `parts`.
pub fn round_step(span: f64, parts: usize) -> f64 {
    let least = span / parts as f64;
    let power = 10f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    steps.find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// The least and greatest of the finite values, if there are any.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| [value, value])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        let texts = [9.996, 0.012345, 1234.6, -2.5e-7, 0.0].map(rounded);
        assert_eq!(texts, ["10.0", "0.0123", "1235", "-2.50e-7", "0"]);
        assert_eq!([0.1 * 3.0, -0.0, 2e-6].map(plain), ["0.3", "0", "2e-6"]);
        assert_eq!(grouped(51_054_786), "51,054,786");
        assert_eq!([130.0, 9.0].map(|span| round_step(span, 10)), [20.0, 1.0]);
    }
}
