//! Tags and named groups.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// How a case refers to a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label<'a> {
    /// By its number.
    Number(i64),
    /// By its name.
    Name(&'a str),
}

/// Elements, or boundary faces, lines or points, that a case can refer to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    /// The dimension of its members.
    pub dimension: usize,
    /// Its number, which a group of another dimension may also have.
    pub number: i32,
    /// Its name.
    pub name: Option<String>,
    /// The tags of its members: its number alone, unless groups overlap.
    pub tags: Vec<i32>,
}

impl Group {
    pub(crate) fn of_tag(dimension: usize, tag: i32, name: Option<&str>) -> Self {
        Self {
            dimension,
            number: tag,
            name: name.map(str::to_owned),
            tags: vec![tag],
        }
    }
}

impl fmt::Display for Label<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => write!(out, "tag {number}"),
            Self::Name(name) => write!(out, "group `{name}`"),
        }
    }
}

/// The groups that a label means. A number means the group of highest dimension that has it; a
/// name that no group has exactly may differ in case.
pub fn find<'a>(groups: &'a [Group], label: Label) -> Result<Vec<&'a Group>> {
    const LISTED: usize = 30;
    let named = |same: &dyn Fn(&str) -> bool| -> Vec<&Group> {
        let is_meant = |group: &&Group| group.name.as_deref().is_some_and(same);
        groups.iter().filter(is_meant).collect()
    };
    let found = match label {
        Label::Number(number) => {
            let numbered = groups.iter().filter(|g| i64::from(g.number) == number);
            Vec::from_iter(numbered.max_by_key(|group| group.dimension))
        }
        Label::Name(name) => Some(named(&|other| other == name))
            .filter(|exact| !exact.is_empty())
            .unwrap_or_else(|| named(&|other| other.to_lowercase() == name.to_lowercase())),
    };
    if !found.is_empty() {
        return Ok(found);
    }
    let describe = |group: &Group| match &group.name {
        Some(name) => format!("{} `{name}`", group.number),
        None => group.number.to_string(),
    };
    let mut known: Vec<String> = groups.iter().take(LISTED).map(describe).collect();
    if groups.len() > LISTED {
        known.push("and more, which `bidomain mesh info` lists".into());
    }
    Err(Error::new(match known.is_empty() {
        true => format!("the mesh has no {label}, nor any other: use a box or a sphere"),
        false => format!("the mesh has no {label}: it has {}", known.join(", ")),
    }))
}

/// The tags of the elements that a label means, in a mesh of this dimension.
pub fn element_tags(groups: &[Group], dimension: usize, label: Label) -> Result<Vec<i32>> {
    let mut groups = find(groups, label)?;
    groups.retain(|group| group.dimension == dimension);
    if groups.is_empty() {
        return Err(Error::new(format_args!(
            "{label} marks a boundary, and has no elements: it can take a stimulus or a ground, but cannot be a region"
        )));
    }
    Ok(groups.iter().flat_map(|g| &g.tags).copied().collect())
}
