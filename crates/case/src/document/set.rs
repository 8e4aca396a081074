//! Finding and replacing values by dotted keys such as `stimulus.0.strength`.

use super::{Node, Place, Value, parse};
use crate::Result;
use crate::error::quote;
use crate::words::fold;

/// The value that removes a key, so that its default applies.
const UNSET: &str = "default";
const DEEPEST_KEY: usize = 16;

impl Node {
    /// Applies an override of the form `KEY=VALUE`.
    pub fn apply(&mut self, assignment: &str) -> Result<()> {
        let shown = quote(assignment).replace('`', "");
        let place = Place {
            source: format!("--set {shown}").into(),
            line: None,
        };
        match assignment.split_once('=') {
            Some((key, value)) if !value.trim().is_empty() => {
                self.set(key, parse::value(value, &place)?)
            }
            _ => Err(place.error("write KEY=VALUE, as in --set time.end=10")),
        }
    }

    /// Puts `value`, which may come from another file, at a dotted key. An entry of a list is
    /// chosen by its index or its `name`, and the index after the last adds one.
    pub fn set(&mut self, key: &str, value: Node) -> Result<()> {
        let path = segments(key);
        if path.len() > DEEPEST_KEY || path.iter().any(|segment| segment.is_empty()) {
            let message = format!(
                "{} is not a key such as time.end or stimulus.0.start",
                quote(key)
            );
            return Err(value.place.error(message));
        }
        self.set_below(&path, 0, value)
    }

    /// The node at a dotted key.
    pub fn find(&self, key: &str) -> Option<&Node> {
        segments(key).into_iter().try_fold(self, Node::child)
    }

    /// The node at a dotted key, or else the last one on the way there.
    pub(crate) fn towards(&self, key: &str) -> &Node {
        let step = |node, segment| Node::child(node, segment).unwrap_or(node);
        segments(key).into_iter().fold(self, step)
    }

    fn child(&self, segment: &str) -> Option<&Node> {
        let index = self.position(segment)?;
        match &self.value {
            Value::Table(entries) => Some(&entries[index].1),
            Value::List(items) => items.get(index),
            _ => None,
        }
    }

    fn position(&self, segment: &str) -> Option<usize> {
        let is_named = |item: &Node| {
            matches!(&item.value, Value::Table(_))
                && matches!(item.child("name"), Some(Node { value: Value::Text(name), .. }) if name == segment)
        };
        match &self.value {
            Value::Table(entries) => {
                (entries.iter().position(|(key, _)| key == segment)).or_else(|| {
                    entries
                        .iter()
                        .position(|(key, _)| fold(key) == fold(segment))
                })
            }
            Value::List(items) => segment
                .parse()
                .ok()
                .or_else(|| items.iter().position(is_named)),
            _ => None,
        }
    }

    fn set_below(&mut self, path: &[&str], depth: usize, value: Node) -> Result<()> {
        let Some(&segment) = path.get(depth) else {
            *self = value;
            return Ok(());
        };
        let unsets = matches!(&value.value, Value::Text(text) if text == UNSET);
        let removes = unsets && depth + 1 == path.len();
        let is_index = |segment: &str| segment.parse::<usize>().is_ok();
        if is_index(segment) && matches!(self.value, Value::Table(_)) && depth > 0 {
            // [stimulus] stands for one [[stimulus]].
            self.value = Value::List(vec![self.clone()]);
        }
        let blank = value.place.holding(match path.get(depth + 1) {
            Some(next) if is_index(next) => Value::List(Vec::new()),
            _ => Value::Table(Vec::new()),
        });
        let parent = path[..depth].join(".");
        match (self.position(segment), &mut self.value) {
            (Some(at), Value::Table(entries)) if removes => drop(entries.remove(at)),
            (Some(at), Value::Table(entries)) => entries[at].1.set_below(path, depth + 1, value)?,
            (None, Value::Table(_)) if unsets => {}
            (None, Value::Table(entries)) => {
                let mut child = blank;
                child.set_below(path, depth + 1, value)?;
                entries.push((segment.to_owned(), child));
            }
            (Some(at), Value::List(items)) if removes && at < items.len() => drop(items.remove(at)),
            (Some(at), Value::List(items)) if !unsets && at == items.len() => {
                items.push(blank);
                items[at].set_below(path, depth + 1, value)?;
            }
            (Some(at), Value::List(items)) if at < items.len() => {
                items[at].set_below(path, depth + 1, value)?;
            }
            (_, Value::List(items)) => {
                return Err(value.place.error(format_args!(
                    "{parent} has no entry {}: it is a list of {}, numbered from 0 as in {parent}.0",
                    quote(segment),
                    items.len()
                )));
            }
            _ => {
                let message = format!(
                    "{parent} is a single value, with no {} in it",
                    quote(segment)
                );
                return Err(value.place.error(message));
            }
        }
        Ok(())
    }
}

/// The parts of `a.0.b` or `a[0].b`.
fn segments(key: &str) -> Vec<&str> {
    key.split(['.', '['])
        .map(|part| part.trim_matches([']', ' ', '"']))
        .collect()
}
