//! A `[[sweep]]`: a named list of variants, each of which sets some keys.

use bidomain_case::Result;
use bidomain_case::document::{Field, Node, Value};

use crate::study::{RANKS, same_label};

/// Dotted keys of the case, `ranks` or `petsc`, with their values.
pub type Settings<'a> = Vec<(String, Field<'a>)>;

#[derive(Clone)]
pub struct Variant<'a> {
    pub label: String,
    pub settings: Settings<'a>,
}

#[derive(Clone)]
pub struct Sweep<'a> {
    pub name: String,
    pub variants: Vec<Variant<'a>>,
    pub field: Field<'a>,
}

/// A value as a label: text without its quotes, and a list as 96×96×48.
pub fn label(node: &Node) -> String {
    match &node.value {
        Value::Text(text) => text.trim().replace(char::is_control, " "),
        Value::Float(number) if number.abs() < 1e-4 && *number != 0.0 => format!("{number:e}"),
        Value::Float(number) => number.to_string(),
        Value::List(items) if items.is_empty() => "none".into(),
        Value::List(items) => {
            let counts = items
                .iter()
                .all(|item| matches!(item.value, Value::Integer(_)));
            Vec::from_iter(items.iter().map(label)).join(if counts { "×" } else { " " })
        }
        _ => node.to_string(),
    }
}

fn take<'a>(settings: &mut Settings<'a>, key: &str) -> Option<Field<'a>> {
    let at = settings
        .iter()
        .position(|(name, _)| name.eq_ignore_ascii_case(key))?;
    Some(settings.remove(at).1)
}

impl<'a> Sweep<'a> {
    /// Reads a sweep: lists of values that go in step, or a list of `variants`.
    pub fn read(field: Field<'a>) -> Result<Self> {
        let mut lists = field.leaves()?;
        let name = take(&mut lists, "name")
            .map(|name| name.name())
            .transpose()?;
        let labels = take(&mut lists, "labels");
        let written = take(&mut lists, "variants");
        let mut variants = match &written {
            Some(list) => list.each(variant)?,
            None => Vec::new(),
        };
        // A sweep that sets the ranks is known by them.
        lists.sort_by_key(|(key, _)| !key.eq_ignore_ascii_case(RANKS));
        for (index, (key, list)) in lists.iter().enumerate() {
            if !matches!(list.node.value, Value::List(_)) {
                return Err(list.must_be(
                    "a list with a value for each point (a fixed value belongs in [set])",
                ));
            }
            let values = list.each(Ok)?;
            if index == 0 && written.is_none() {
                let blank = |value: &Field| Variant {
                    label: label(value.node),
                    settings: Vec::new(),
                };
                variants = values.iter().map(blank).collect();
            }
            for (variant, value) in in_step(&mut variants, list, values)? {
                variant.settings.push((key.clone(), value));
            }
        }
        if let Some(list) = labels.filter(|_| !variants.is_empty()) {
            for (variant, value) in in_step(&mut variants, &list, list.each(Ok)?)? {
                variant.label = label(value.node);
            }
        }
        let first_key = lists.first().and_then(|(key, _)| key.rsplit('.').next());
        let name = name.unwrap_or_else(|| first_key.unwrap_or("variant").to_lowercase());
        Self {
            name,
            variants,
            field,
        }
        .checked()
    }

    /// The sweep that `ranks = [...]` stands for.
    pub fn over_ranks(field: Field<'a>) -> Result<Self> {
        let variants = field.each(|value| {
            Ok(Variant {
                label: label(value.node),
                settings: vec![(RANKS.into(), value)],
            })
        })?;
        Self {
            name: RANKS.into(),
            variants,
            field,
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        if self.variants.is_empty() {
            return Err(self
                .field
                .error("has no values: write a key with a list, as in solver.levels = [2, 3]"));
        }
        for (index, Variant { label, .. }) in self.variants.iter().enumerate() {
            if self.variants[..index]
                .iter()
                .any(|other| same_label(&other.label, label))
            {
                return Err(self.field.error(format_args!(
                    "has two values labelled `{label}`: give it distinct `labels`, or use `repeats`"
                )));
            }
        }
        Ok(self)
    }

    /// The index of the variant that `field` names.
    pub fn find(&self, field: &Field) -> Result<usize> {
        let wanted = label(field.node);
        let labels = Vec::from_iter(self.variants.iter().map(|variant| variant.label.as_str()));
        let found = labels.iter().position(|label| same_label(label, &wanted));
        found.ok_or_else(|| field.must_be(format_args!("one of {}", labels.join(", "))))
    }
}

fn variant(field: Field) -> Result<Variant> {
    let mut settings = field.leaves()?;
    let named = take(&mut settings, "label");
    let named = named.ok_or_else(|| field.error("needs a label, as in { label = \"fast\", … }"))?;
    Ok(Variant {
        label: label(named.node),
        settings,
    })
}

fn in_step<'v, 'a>(
    variants: &'v mut [Variant<'a>],
    list: &Field,
    values: Vec<Field<'a>>,
) -> Result<impl Iterator<Item = (&'v mut Variant<'a>, Field<'a>)> + use<'v, 'a>> {
    if values.len() != variants.len() {
        return Err(list.error(format_args!(
            "has {} values where its sweep has {}: the lists of one [[sweep]] go in step, so put \
             those to be crossed in sweeps of their own",
            values.len(),
            variants.len()
        )));
    }
    Ok(variants.iter_mut().zip(values))
}
