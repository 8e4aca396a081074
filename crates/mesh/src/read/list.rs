//! Lists of nodes: CARP's `.vtx` and `.surf`, or plain numbers.

use std::collections::HashSet;
use std::path::Path;

use super::input::{Bytes, Input, integer};
use super::{Numbers, extension};
use crate::error::Result;

pub struct NodeList {
    nodes: Vec<u64>,
    /// Whether they are places in the mesh file, from 0, rather than the numbers that it gives.
    by_place: bool,
}

/// Moves past CARP's word for the domain, if it comes next.
fn skip_domain(input: &mut Input) -> bool {
    let mut ahead = input.clone();
    let word = ahead.word().unwrap_or_default().to_ascii_lowercase();
    let is_domain = word == b"intra" || word == b"extra";
    if is_domain {
        *input = ahead;
    }
    is_domain
}

/// The parts of a word between commas or semicolons.
fn entries(word: &[u8]) -> impl Iterator<Item = &[u8]> {
    let parts = word.split(|byte| b",;".contains(byte));
    parts.filter(|part| !part.is_empty())
}

impl NodeList {
    /// Tells whether a node, by its place and number in the mesh file, is listed or has taken the
    /// place of one that is.
    pub fn test(self, merged: &[[[u64; 2]; 2]]) -> impl Fn([u64; 2]) -> bool + use<> {
        let key = usize::from(!self.by_place);
        let mut listed: HashSet<u64> = self.nodes.into_iter().collect();
        for [node, kept] in merged {
            if listed.contains(&node[key]) {
                listed.insert(kept[key]);
            }
        }
        move |node| listed.contains(&node[key])
    }

    pub fn read(path: &Path, numbers: &Numbers) -> Result<Self> {
        let bytes = Bytes::load(path)?;
        let (mut input, mut ahead) = (bytes.input(), bytes.input());
        ahead.word();
        let is_surface = extension(path) == "surf";
        let by_place = is_surface || extension(path) == "vtx" || skip_domain(&mut ahead);
        let places = Numbers::from_zero(numbers.count);
        let known = if by_place { &places } else { numbers };
        let mut nodes = Vec::new();
        let mut add = |input: &Input, number: i64| match u64::try_from(number) {
            Ok(node) if known.contains(node) => {
                nodes.push(node);
                Ok(())
            }
            _ => Err(input.error(known.out_of_range(number))),
        };
        if is_surface {
            input.seek();
            let count = input.count("faces", 6)?;
            input.end_line();
            input.rows(count, "face", |input| {
                let word = input.field();
                let corners = match word.map(<[u8]>::to_ascii_lowercase).as_deref() {
                    Some(b"tr") => 3,
                    Some(b"qd") => 4,
                    _ => return Err(input.expected("`Tr` or `Qd`", word)),
                };
                (0..corners).try_for_each(|_| {
                    let number = input.integer("a node's number")?;
                    add(input, number)
                })
            })?;
        } else if by_place {
            input.seek();
            let count = input.count("nodes", 2)?;
            skip_domain(&mut input);
            let mut words = input.clone();
            let words = std::iter::from_fn(|| words.word());
            // Unless the count says that every word is a node, a line has one and then other columns.
            if words.flat_map(entries).count() != count {
                input.end_line();
                input.rows(count, "node", |input| {
                    let number = input.integer("a node's number")?;
                    add(input, number)
                })?;
            }
        }
        while let Some(word) = input.word() {
            for word in entries(word) {
                let unreadable = || input.expected("a node's number", Some(word));
                add(&input, integer(word).ok_or_else(unreadable)?)?;
            }
        }
        Ok(Self { nodes, by_place })
    }
}
