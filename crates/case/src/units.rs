//! Numbers with units, such as `"0.17 S/m"`.
//!
//! The base units cm, ms, mV and µA are coherent with mS and µF. Prefixes move the decimal
//! exponent before the number is rounded, so `"50 us"` is exactly `0.05`.

use crate::error::quote;

/// Powers of length, time, voltage, current, angle, amount and temperature.
type Powers = [i32; 7];

/// The unit of bare numbers for each kind of quantity.
pub mod bare {
    /// A pure number.
    pub const NUMBER: &str = "";
    /// A length.
    pub const LENGTH: &str = "cm";
    /// A time.
    pub const TIME: &str = "ms";
    /// A velocity.
    pub const VELOCITY: &str = "cm/ms";
    /// A potential.
    pub const VOLTAGE: &str = "mV";
    /// An angle.
    pub const ANGLE: &str = "deg";
    /// A conductivity.
    pub const CONDUCTIVITY: &str = "mS/cm";
    /// Membrane area per volume.
    pub const PER_LENGTH: &str = "1/cm";
    /// Capacitance per area.
    pub const CAPACITANCE: &str = "uF/cm2";
    /// Current per volume.
    pub const CURRENT_DENSITY: &str = "uA/cm3";
    /// A current.
    pub const CURRENT: &str = "uA";
}

/// `factor` × 10^`exponent` base units.
#[derive(Clone, Copy, PartialEq)]
struct Unit {
    factor: f64,
    exponent: i32,
    powers: Powers,
}

const fn unit(factor: f64, exponent: i32, powers: Powers) -> Unit {
    Unit {
        factor,
        exponent,
        powers,
    }
}

const ONE: Unit = unit(1.0, 0, [0; 7]);
const TIME: Powers = [0, 1, 0, 0, 0, 0, 0];
const ANGLE: Powers = [0, 0, 0, 0, 1, 0, 0];

/// Spellings of each unit. Where letter case is ignored, the first that fits wins.
const SYMBOLS: &[(&[&str], Unit)] = &[
    (
        &["m", "metre", "meter", "metres", "meters"],
        unit(1.0, 2, [1, 0, 0, 0, 0, 0, 0]),
    ),
    (&["micron", "microns"], unit(1.0, -4, [1, 0, 0, 0, 0, 0, 0])),
    (&["s", "sec", "second", "seconds"], unit(1.0, 3, TIME)),
    (&["min", "minute", "minutes"], unit(6.0, 4, TIME)),
    (&["h", "hour", "hours"], unit(36.0, 5, TIME)),
    (&["V", "volt", "volts"], unit(1.0, 3, [0, 0, 1, 0, 0, 0, 0])),
    (&["A", "ampere"], unit(1.0, 6, [0, 0, 0, 1, 0, 0, 0])),
    (
        &["S", "siemens", "mho"],
        unit(1.0, 3, [0, 0, -1, 1, 0, 0, 0]),
    ),
    (&["Ω", "ohm"], unit(1.0, -3, [0, 0, 1, -1, 0, 0, 0])),
    (&["F", "farad"], unit(1.0, 6, [0, 1, -1, 1, 0, 0, 0])),
    (&["deg", "°", "degree", "degrees"], unit(1.0, 0, ANGLE)),
    (
        &["rad", "radian", "radians"],
        unit(180.0 / std::f64::consts::PI, 0, ANGLE),
    ),
    (&["mol", "mole"], unit(1.0, 0, [0, 0, 0, 0, 0, 1, 0])),
    (&["M", "molar"], unit(1.0, -3, [-3, 0, 0, 0, 0, 1, 0])),
    (
        &["L", "l", "litre", "liter"],
        unit(1.0, 3, [3, 0, 0, 0, 0, 0, 0]),
    ),
    (&["K", "kelvin"], unit(1.0, 0, [0, 0, 0, 0, 0, 0, 1])),
    (&["%"], unit(1.0, -2, [0; 7])),
    (&["dimensionless"], ONE),
];

const PREFIXES: &[(&[&str], i32)] = &[
    (&[""], 0),
    (&["k", "kilo"], 3),
    (&["d", "deci"], -1),
    (&["c", "centi"], -2),
    (&["m", "milli"], -3),
    (&["u", "micro"], -6),
    (&["n", "nano"], -9),
    (&["p", "pico"], -12),
];

/// Reads a number, with or without a unit, and gives it in the unit `target`.
pub fn convert(text: &str, target: &str) -> Result<f64, String> {
    let (number, written) = split(text)?;
    let (digits, exponent) = match number.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i16>().ok()),
        None => (number.as_str(), Some(0)),
    };
    let ratio = if written.is_empty() {
        ONE
    } else {
        ratio(&written, target)?
    };
    exponent
        .and_then(|power| {
            format!("{digits}e{}", i32::from(power) + ratio.exponent)
                .parse()
                .ok()
        })
        .map(|value: f64| value * ratio.factor)
        .filter(|value| value.is_finite())
        .ok_or_else(|| format!("{} is out of range", quote(text)))
}

/// Splits a quantity into its number and its unit, in plain spelling.
pub fn split(text: &str) -> Result<(String, String), String> {
    let plain = plain(text);
    if has_decimal_comma(&plain) {
        return Err(format!(
            "{} has a comma: write a decimal comma as a point, leave out thousands separators, \
             and put a list in [ ]",
            quote(text)
        ));
    }
    let numeric = plain
        .bytes()
        .take(400)
        .take_while(|b| b"0123456789+-.eE".contains(b))
        .count();
    let end = (1..=numeric)
        .rfind(|&end| plain[..end].parse::<f64>().is_ok())
        .ok_or_else(|| format!("{} is not a number", quote(text)))?;
    Ok((plain[..end].to_owned(), plain[end..].trim().to_owned()))
}

/// Whether a comma stands between two digits.
pub(crate) fn has_decimal_comma(text: &str) -> bool {
    let between = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    text.as_bytes().windows(3).any(between)
}

fn plain(text: &str) -> String {
    let plain = |c: char| match c {
        '\u{b5}' | '\u{3bc}' | '\u{39c}' => 'u',
        '\u{2126}' => 'Ω',
        '−' | '–' | '⁻' => '-',
        '¹' => '1',
        '²' => '2',
        '³' => '3',
        'º' => '°',
        '·' | '⋅' | '*' => ' ',
        c if c.is_whitespace() => ' ',
        c => c,
    };
    text.trim().chars().map(plain).collect()
}

/// How a symbol must be spelt.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LetterCase {
    Exact,
    Any,
}

/// How many of `target` make one of `written`.
fn ratio(written: &str, target: &str) -> Result<Unit, String> {
    let exact = readings(written, LetterCase::Exact);
    let Some(&to) = readings(&plain(target), LetterCase::Exact).first() else {
        return if written == plain(target) {
            Ok(ONE)
        } else {
            Err(format!(
                "cannot convert {} to {target}: give a bare number",
                quote(written)
            ))
        };
    };
    let loose = readings(written, LetterCase::Any)
        .into_iter()
        .find(|from| from.powers == to.powers);
    // A unit that means something as it is written (mS) is never taken for another (ms).
    let from = match exact.first() {
        Some(from) => Some(*from).filter(|from| from.powers == to.powers),
        None => loose,
    };
    let written = quote(written);
    match from {
        Some(from) => Ok(unit(
            from.factor / to.factor,
            from.exponent - to.exponent,
            [0; 7],
        )),
        None if target.is_empty() => {
            Err(format!("takes a pure number, but has the unit {written}"))
        }
        None if exact.is_empty() => Err(format!(
            "unknown unit {written}: use {target} or a multiple of it"
        )),
        None => Err(format!(
            "the unit {written} has the wrong dimension: use {target} or a multiple of it{}",
            if loose.is_some() {
                " (mind the letter case)"
            } else {
                ""
            }
        )),
    }
}

/// What a product of units such as `uA/cm^3`, `mS cm-1` or `1/(ohm cm)` can mean.
fn readings(text: &str, case: LetterCase) -> Vec<Unit> {
    let text = text
        .replace("_per_", "/")
        .replace("per_", "/")
        .replace("per ", "/");
    let text = text.replace(['(', ')', '^'], "");
    let factors: Vec<_> = (text.split('/').enumerate())
        .flat_map(|(part, text)| text.split([' ', '.']).map(move |factor| (part > 0, factor)))
        .filter(|(_, factor)| !matches!(*factor, "" | "1"))
        .collect();
    if factors.len() > 6 || text.ends_with('/') {
        return Vec::new();
    }
    factors
        .into_iter()
        .fold(vec![ONE], |products, (divides, factor)| {
            let symbol = factor.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
            let power = match &factor[symbol.len()..] {
                "" => 1,
                power => match power.parse::<i8>() {
                    Ok(power) => i32::from(power),
                    Err(_) => return Vec::new(),
                },
            };
            let power = if divides { -power } else { power };
            let meanings = meanings(symbol, case);
            let times = |a: Unit, b: &Unit| Unit {
                factor: a.factor * b.factor.powi(power),
                exponent: a.exponent + b.exponent * power,
                powers: std::array::from_fn(|d| a.powers[d] + b.powers[d] * power),
            };
            products
                .into_iter()
                .flat_map(|a| meanings.iter().map(move |b| times(a, b)))
                .collect()
        })
}

/// What one symbol with its prefix can mean.
fn meanings(symbol: &str, case: LetterCase) -> Vec<Unit> {
    let any_case = case == LetterCase::Any;
    let mut found = Vec::new();
    for (prefixes, shift) in PREFIXES {
        for (names, unit) in SYMBOLS {
            let mut spellings = prefixes
                .iter()
                .flat_map(|prefix| names.iter().map(move |name| [*prefix, name].concat()));
            if spellings.any(|s| s == symbol || any_case && s.eq_ignore_ascii_case(symbol)) {
                found.push(Unit {
                    exponent: unit.exponent + shift,
                    ..*unit
                });
            }
        }
    }
    found
}
