//! CellML's units, as multiples of SI units.

use std::collections::BTreeMap;

use super::imports::{Library, Source};
use super::xml::Element;
use crate::Result;

const BASES: [&str; 7] = [
    "metre", "kilogram", "second", "ampere", "kelvin", "mole", "candela",
];

/// Names, symbol, size, and powers of the [`BASES`].
const STANDARD: &[(&str, &str, f64, [i8; 7])] = &[
    ("dimensionless radian steradian", "", 1.0, [0; 7]),
    ("metre meter", "m", 1.0, [1, 0, 0, 0, 0, 0, 0]),
    ("litre liter", "L", 1e-3, [3, 0, 0, 0, 0, 0, 0]),
    ("kilogram", "kg", 1.0, [0, 1, 0, 0, 0, 0, 0]),
    ("gram", "g", 1e-3, [0, 1, 0, 0, 0, 0, 0]),
    ("second", "s", 1.0, [0, 0, 1, 0, 0, 0, 0]),
    ("hertz becquerel", "Hz", 1.0, [0, 0, -1, 0, 0, 0, 0]),
    ("ampere", "A", 1.0, [0, 0, 0, 1, 0, 0, 0]),
    ("kelvin", "K", 1.0, [0, 0, 0, 0, 1, 0, 0]),
    ("celsius", "°C", 1.0, [0, 0, 0, 0, 1, 0, 0]),
    ("mole", "mol", 1.0, [0, 0, 0, 0, 0, 1, 0]),
    ("katal", "kat", 1.0, [0, 0, -1, 0, 0, 1, 0]),
    ("candela lumen", "cd", 1.0, [0, 0, 0, 0, 0, 0, 1]),
    ("lux", "lx", 1.0, [-2, 0, 0, 0, 0, 0, 1]),
    ("newton", "N", 1.0, [1, 1, -2, 0, 0, 0, 0]),
    ("pascal", "Pa", 1.0, [-1, 1, -2, 0, 0, 0, 0]),
    ("joule", "J", 1.0, [2, 1, -2, 0, 0, 0, 0]),
    ("gray sievert", "Gy", 1.0, [2, 0, -2, 0, 0, 0, 0]),
    ("watt", "W", 1.0, [2, 1, -3, 0, 0, 0, 0]),
    ("coulomb", "C", 1.0, [0, 0, 1, 1, 0, 0, 0]),
    ("volt", "V", 1.0, VOLT),
    ("farad", "F", 1.0, [-2, -1, 4, 2, 0, 0, 0]),
    ("ohm", "ohm", 1.0, [2, 1, -3, -2, 0, 0, 0]),
    ("siemens", "S", 1.0, [-2, -1, 3, 2, 0, 0, 0]),
    ("weber", "Wb", 1.0, [2, 1, -2, -1, 0, 0, 0]),
    ("tesla", "T", 1.0, [0, 1, -2, -1, 0, 0, 0]),
    ("henry", "H", 1.0, [2, 1, -2, -2, 0, 0, 0]),
];
const VOLT: [i8; 7] = [2, 1, -3, -1, 0, 0, 0];

const PREFIXES: &[(&str, &str, i32)] = &[
    ("yotta", "Y", 24),
    ("zetta", "Z", 21),
    ("exa", "E", 18),
    ("peta", "P", 15),
    ("tera", "T", 12),
    ("giga", "G", 9),
    ("mega", "M", 6),
    ("kilo", "k", 3),
    ("hecto", "h", 2),
    ("deka", "da", 1),
    ("deca", "da", 1),
    ("", "", 0),
    ("deci", "d", -1),
    ("centi", "c", -2),
    ("milli", "m", -3),
    ("micro", "u", -6),
    ("nano", "n", -9),
    ("pico", "p", -12),
    ("femto", "f", -15),
    ("atto", "a", -18),
    ("zepto", "z", -21),
    ("yocto", "y", -24),
];

/// The definitions that one unit may rest on, which also ends a circular one.
const MAX_DEFINITIONS: usize = 200;

#[derive(Clone, Debug)]
pub struct Unit {
    size: f64,
    powers: BTreeMap<String, f64>,
    /// Where its zero lies, in SI units: 273.15 for degrees Celsius.
    zero: f64,
    /// Those that it is written with, unless a multiplier spoils them.
    factors: Option<Vec<Factor>>,
}

/// (10^decade · symbol)^exponent
#[derive(Clone, Copy, Debug)]
struct Factor {
    symbol: &'static str,
    decade: i32,
    exponent: f64,
}

impl Unit {
    fn si(size: f64, powers: [i8; 7]) -> Self {
        let powers = BASES
            .iter()
            .zip(powers)
            .map(|(&base, power)| (base.into(), power.into()));
        Self {
            size,
            powers: powers.collect(),
            zero: 0.0,
            factors: Some(Vec::new()),
        }
    }

    pub fn one() -> Self {
        Self::si(1.0, [0; 7])
    }

    pub fn millisecond() -> Self {
        Self::si(1e-3, [0, 0, 1, 0, 0, 0, 0])
    }

    pub fn millivolt() -> Self {
        Self::si(1e-3, VOLT)
    }

    pub fn microfarad_per_cm2() -> Self {
        Self::si(1e-2, [-4, -1, 4, 2, 0, 0, 0])
    }

    /// (scale, offset) that take a value in this unit to `target`, if they measure the same.
    pub fn to(&self, target: &Self) -> Option<(f64, f64)> {
        let power = |unit: &Self, base| unit.powers.get(base).copied().unwrap_or(0.0);
        let mut bases = self.powers.keys().chain(target.powers.keys());
        let is_alike = bases.all(|base| (power(self, base) - power(target, base)).abs() < 1e-9);
        // Rounded, so that two spellings of one unit convert by exactly 1.
        let scale = format!("{:.13e}", self.size / target.size).parse().ok()?;
        is_alike.then_some((scale, (self.zero - target.zero) / target.size))
    }

    /// The unit in symbols, such as `mS/cm2`, if it has any.
    pub fn symbols(&self) -> Option<String> {
        let mut above = Vec::new();
        let mut below = String::new();
        for &Factor {
            symbol,
            decade,
            exponent,
        } in self.factors.as_ref()?
        {
            let prefix = PREFIXES.iter().find(|prefix| prefix.2 == decade)?.1;
            let power = if exponent.abs() == 1.0 {
                String::new()
            } else {
                exponent.abs().to_string()
            };
            match exponent > 0.0 {
                true => above.push(format!("{prefix}{symbol}{power}")),
                false => below += &format!("/{prefix}{symbol}{power}"),
            }
        }
        let lead = if above.is_empty() && !below.is_empty() {
            "1"
        } else {
            ""
        };
        Some(format!("{lead}{}{below}", above.join("*")))
    }

    /// Multiplies by multiplier · (10^decade · other)^exponent.
    fn multiply(&mut self, other: Self, multiplier: f64, decade: i32, exponent: f64) {
        self.size *= multiplier * (10f64.powi(decade) * other.size).powf(exponent);
        for (base, power) in other.powers {
            *self.powers.entry(base).or_default() += power * exponent;
        }
        let mut added = other.factors.filter(|_| multiplier == 1.0);
        match added.as_deref_mut() {
            Some([first, ..]) if first.exponent == 1.0 => {
                first.decade = first.decade.saturating_add(decade)
            }
            _ if decade != 0 => added = None,
            _ => {}
        }
        self.factors = self.factors.take().zip(added).map(|(mut factors, added)| {
            factors.extend(added.into_iter().map(|factor| Factor {
                exponent: factor.exponent * exponent,
                ..factor
            }));
            factors
        });
    }
}

/// Looks units up by name, in a component, then its file, then the standard.
pub struct Units<'a> {
    library: &'a Library,
    definitions: usize,
}

impl<'a> Units<'a> {
    /// The units that the attribute of that name in `user` refers to.
    pub fn of(
        library: &'a Library,
        source: &Source,
        component: &Element,
        user: &Element,
    ) -> Result<Unit> {
        let name = source.file.require(user, "units")?;
        Self {
            library,
            definitions: 0,
        }
        .find(source, component, user, name)
    }

    fn find(
        &mut self,
        source: &Source,
        scope: &Element,
        user: &Element,
        name: &str,
    ) -> Result<Unit> {
        let file = &source.file;
        self.definitions += 1;
        if self.definitions > MAX_DEFINITIONS {
            return Err(file.error(user, format!("the units `{name}` are defined in a circle")));
        }
        for scope in [scope, &file.model] {
            if let Some(definition) = scope.named("units", name) {
                return self.define(source, scope, definition, name);
            }
        }
        if let Some((other, import)) = self.library.import(source, "units", name) {
            let model = &other.file.model;
            return self.find(other, model, model, file.require(import, "units_ref")?);
        }
        let standard = STANDARD
            .iter()
            .find(|unit| unit.0.split(' ').any(|known| known == name));
        let &(_, symbol, size, powers) = standard
            .ok_or_else(|| file.error(user, format!("the units `{name}` are not defined")))?;
        Ok(Unit {
            zero: if name == "celsius" { 273.15 } else { 0.0 },
            factors: Some(if symbol.is_empty() {
                vec![]
            } else {
                vec![Factor {
                    symbol,
                    decade: 0,
                    exponent: 1.0,
                }]
            }),
            ..Unit::si(size, powers)
        })
    }

    fn define(
        &mut self,
        source: &Source,
        scope: &Element,
        definition: &Element,
        name: &str,
    ) -> Result<Unit> {
        let file = &source.file;
        let mut unit = Unit::one();
        let parts: Vec<_> = definition.all("unit").collect();
        if parts.is_empty() {
            unit.powers.insert(name.to_owned(), 1.0);
            unit.factors = None;
        }
        for &part in &parts {
            let bad =
                |attribute| file.error(part, format!("the {attribute} of this unit is not valid"));
            let number = |attribute, default: f64| match part.get(attribute) {
                None => Ok(default),
                Some(text) => text
                    .parse()
                    .ok()
                    .filter(|x: &f64| x.is_finite())
                    .ok_or_else(|| bad(attribute)),
            };
            let prefix = part.get("prefix").unwrap_or_default();
            let named = PREFIXES
                .iter()
                .find(|known| known.0 == prefix)
                .map(|known| known.2);
            let decade = named
                .or_else(|| prefix.parse().ok())
                .ok_or_else(|| bad("prefix"))?;
            let other = self.find(source, scope, part, file.require(part, "units")?)?;
            let exponent = number("exponent", 1.0)?;
            if number("offset", 0.0)? != 0.0 {
                return Err(file.error(part, "units with an offset are not supported"));
            }
            if parts.len() == 1 && exponent == 1.0 {
                unit.zero = other.zero;
            }
            unit.multiply(other, number("multiplier", 1.0)?, decade, exponent);
        }
        Ok(unit)
    }
}
