//! Which of a file's named arrays hold its tags, fibres and sheets.

use std::path::Path;

pub use super::contents::Axis;
use super::contents::Contents;
use crate::error::{Error, Result};
use crate::paged::Paged;
use crate::{ArrayNames, Frame};

/// The names of cell arrays that hold tags, as [`plain`] writes them, the likeliest first.
#[rustfmt::skip]
const TAG_NAMES: [&str; 33] = [
    "elemtag", "elemtags", "tag", "tags", "celltag", "celltags", "gmshphysical", "region",
    "regions", "regionid", "regionids", "material", "materials", "materialid", "materialids",
    "matid", "label", "labels", "cellentityids", "subdomain", "subdomains", "marker", "markers",
    "cellmarkers", "attribute", "attributes", "tetgenref", "meditref", "cellscalars", "id",
    "partid", "partids", "meshtags",
];
/// The most names that a message lists.
const LISTED: usize = 20;

/// What a file is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Mesh,
    MeshAndFibres,
    Fibres,
    /// One array of numbers, whose name stands in the place of the tags'.
    Scalars,
}

/// What is looked for in a file.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub purpose: Purpose,
    names: ArrayNames<'a>,
}

/// A name in lower case, without spaces or punctuation.
pub fn plain(name: &str) -> String {
    let name = name.replace("%20", "").to_lowercase();
    name.replace(|letter: char| !letter.is_alphanumeric(), "")
}

impl Axis {
    fn named(name: &str) -> Option<Self> {
        let name = plain(name);
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        if has(&["normal", "cross", "trans", "angle"]) {
            None
        } else if has(&["sheet"]) || ["s", "s0"].contains(&&*name) {
            Some(Self::Sheet)
        } else if has(&["fiber", "fibre", "fibdir", "fibvec"])
            || ["f", "f0", "fib", "lon"].contains(&&*name)
        {
            Some(Self::Fibre)
        } else {
            None
        }
    }

    /// Sets this axis from 2 or 3 numbers; 6 or 9 are a fibre and then a sheet.
    pub fn set(self, frame: &mut Frame, numbers: &[f64]) {
        let vector = |from: usize| [0, 1, 2].map(|d| *numbers.get(from + d).unwrap_or(&0.0));
        match self {
            Self::Sheet => frame.sheet = vector(0),
            Self::Fibre if numbers.len() < 6 => frame.fibre = vector(0),
            Self::Fibre => (frame.fibre, frame.sheet) = (vector(0), vector(3)),
        }
    }
}

/// Names for a message.
pub fn in_words<'a>(names: impl IntoIterator<Item = &'a String>, separator: &str) -> String {
    let names = names.into_iter().take(LISTED);
    Vec::from_iter(names.map(|name| format!("`{}`", name.escape_debug()))).join(separator)
}

impl<'a> Wanted<'a> {
    pub fn new(purpose: Purpose, mut names: ArrayNames<'a>) -> Self {
        match purpose {
            Purpose::Mesh | Purpose::Scalars => (names.fibres, names.sheets) = (None, None),
            Purpose::Fibres => names.tags = None,
            Purpose::MeshAndFibres => {}
        }
        Self { purpose, names }
    }

    pub fn fibres(self) -> bool {
        matches!(self.purpose, Purpose::MeshAndFibres | Purpose::Fibres)
    }

    /// Whether the case names this array for the tags.
    pub fn is_tags(self, name: &str) -> bool {
        self.names.tags == Some(name)
    }

    /// What an array of vectors is taken for: by the case's names, or else by the usual ones.
    pub fn axis(self, name: &str) -> Option<Axis> {
        let given = [
            (Axis::Fibre, self.names.fibres),
            (Axis::Sheet, self.names.sheets),
        ];
        let named = given.iter().find(|(_, given)| *given == Some(name));
        let usual = Axis::named(name).filter(|&axis| given.contains(&(axis, None)));
        named
            .map(|named| named.0)
            .or(usual)
            .filter(|_| self.fibres())
    }

    /// Refuses a name of the case that the file has given no use to.
    pub fn require_names(self, path: &Path, contents: &Contents) -> Result<()> {
        let ArrayNames {
            tags,
            fibres,
            sheets,
        } = self.names;
        for (key, name, axis) in [
            ("mesh.tag_array", tags, None),
            ("fibres.array", fibres, Some(Axis::Fibre)),
            ("fibres.sheet_array", sheets, Some(Axis::Sheet)),
        ] {
            if let Some(name) = name.filter(|&name| !contents.taken.contains(&(axis, name.into())))
            {
                let kind = match axis {
                    None => "with a number for each cell",
                    Some(Axis::Fibre) => "of vectors",
                    Some(Axis::Sheet) => "of vectors, by cell or by point as the fibres are,",
                };
                let cure = match contents.arrays.is_empty() {
                    true => "it has no named arrays, so remove the key".into(),
                    false => format!("its arrays are {}", in_words(&contents.arrays, ", ")),
                };
                let name = name.escape_debug();
                let message = format!("has no array {kind} that is called `{name}`: {cure}");
                return Err(Error::in_file(path, message).of_key(key));
            }
        }
        Ok(())
    }
}

/// What is known of an array before it is decoded.
pub struct Heading {
    pub name: String,
    pub components: usize,
    pub by_cell: bool,
    pub is_integer: bool,
}

/// Whether an array is worth decoding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    No,
    /// Only its values can tell, and it does no harm if they cannot be read.
    Perhaps,
    Yes,
}

pub struct Array {
    pub heading: Heading,
    pub values: Paged<f64>,
}

/// The point and cell data of a data set.
pub struct Arrays<'a> {
    wanted: Wanted<'a>,
    /// Those that may be of use.
    kept: Vec<Array>,
    /// The names of all.
    pub names: Vec<String>,
    /// The names of those of three components that are not known to be fibres or sheets.
    other_vectors: Vec<String>,
}

impl<'a> Arrays<'a> {
    pub fn new(wanted: Wanted<'a>) -> Self {
        Self {
            wanted,
            kept: Vec::new(),
            names: Vec::new(),
            other_vectors: Vec::new(),
        }
    }

    /// Notes an array's name, and tells whether to decode and [`keep`](Self::keep) it.
    pub fn need(&mut self, heading: &Heading) -> Need {
        let wanted = self.wanted;
        let name = &heading.name;
        self.names.push(name.clone());
        match heading.components {
            1 if wanted.purpose == Purpose::Scalars && wanted.is_tags(name) => Need::Yes,
            _ if wanted.purpose == Purpose::Scalars => Need::No,
            2 | 3 | 6 | 9 if wanted.axis(name).is_some() => Need::Yes,
            3 if wanted.fibres() && !plain(name).contains("normal") => {
                self.other_vectors.push(name.clone());
                match wanted.purpose {
                    Purpose::Fibres => Need::Perhaps,
                    _ => Need::No,
                }
            }
            1 if heading.by_cell && wanted.purpose != Purpose::Fibres => match wanted.names.tags {
                Some(tags) if tags == name => Need::Yes,
                None if TAG_NAMES.contains(&&*plain(name)) => Need::Yes,
                // VTK's filters add arrays of their own, such as vtkOriginalCellIds.
                None if !name.starts_with("vtk") => Need::Perhaps,
                _ => Need::No,
            },
            _ => Need::No,
        }
    }

    pub fn keep(&mut self, heading: Heading, need: Need, values: Result<Paged<f64>>) -> Result<()> {
        let is_of_use = |values: &Paged<f64>| {
            let is_tag = |value: f64| f64::from(value as i32) == value;
            heading.components > 1 || heading.is_integer || values.iter().all(is_tag)
        };
        let values = match need {
            Need::No => None,
            Need::Perhaps if !heading.is_integer => values.ok().filter(is_of_use),
            _ => Some(values?),
        };
        (self.kept).extend(values.map(|values| Array { heading, values }));
        Ok(())
    }

    /// The array of a file that is read for [`Purpose::Scalars`].
    pub fn take_scalars(&mut self) -> Option<Array> {
        let kept =
            (self.wanted.purpose == Purpose::Scalars).then(|| std::mem::take(&mut self.kept));
        kept?.into_iter().next()
    }

    /// The array that the case names, the one with the likeliest name, the only one of integers, or
    /// the only one of whole numbers. Says so if in doubt.
    pub fn tags(&self) -> (Option<&Array>, Option<String>) {
        let mut scalars = Vec::from_iter(self.kept.iter().filter(|a| a.heading.components == 1));
        let called = |name: &&str| scalars.iter().find(|a| plain(&a.heading.name) == *name);
        let named = scalars.first().filter(|_| self.wanted.names.tags.is_some());
        if let Some(array) = named.or(TAG_NAMES.iter().find_map(called)) {
            return (Some(array), None);
        }
        if scalars.iter().any(|array| array.heading.is_integer) {
            scalars.retain(|array| array.heading.is_integer);
        }
        let names = in_words(scalars.iter().map(|array| &array.heading.name), " or ");
        match scalars[..] {
            [] => (None, None),
            [array] => (
                Some(array),
                Some(format!("the array {names} is taken for tags")),
            ),
            _ => {
                let doubt = format!(
                    "no array is taken for tags: if {names} holds them, name it in mesh.tag_array"
                );
                (None, Some(doubt))
            }
        }
    }

    /// The fibres and any sheets that go with them, by cell rather than by point. A file of fibres
    /// may call its only vectors anything. Says so if in doubt.
    pub fn axes(&self) -> (Option<(&Array, Option<&Array>)>, Option<String>) {
        let vectors = || self.kept.iter().filter(|a| a.heading.components > 1);
        let of = |axis, by_cell| {
            let is_it =
                |h: &Heading| h.by_cell == by_cell && self.wanted.axis(&h.name) == Some(axis);
            vectors().find(|array| is_it(&array.heading))
        };
        let named = [true, false]
            .into_iter()
            .find_map(|by_cell| of(Axis::Fibre, by_cell));
        let only = vectors().find(|a| self.other_vectors == std::slice::from_ref(&a.heading.name));
        let names = in_words(&self.other_vectors, " or ");
        let doubt = match (named, only) {
            (None, Some(_)) => Some(format!("the array {names} is taken for fibres")),
            (None, None) if !names.is_empty() => Some(format!(
                "no array is taken for fibres: if {names} holds them, name it in fibres.array"
            )),
            _ => None,
        };
        let with_sheets = |fibres: &Array| of(Axis::Sheet, fibres.heading.by_cell);
        (
            named.or(only).map(|fibres| (fibres, with_sheets(fibres))),
            doubt,
        )
    }
}

impl Array {
    /// Refuses it unless it has finite values for each of so many points or cells.
    pub fn check(&self, path: &Path, count: usize) -> Result<()> {
        let Heading {
            name,
            components,
            by_cell,
            ..
        } = &self.heading;
        let found = self.values.len() / components;
        let message = match self.values.iter().position(|value| !value.is_finite()) {
            _ if found != count => {
                let things = if *by_cell { "cells" } else { "points" };
                format!("has {found} entries, but the mesh has {count} {things}")
            }
            Some(at) => format!(
                "entry {} (from 0) is not finite: write zeros where there is no value",
                at / components
            ),
            None => return Ok(()),
        };
        Err(Error::at(
            path,
            format_args!("array `{}`", name.escape_debug()),
            message,
        ))
    }
}
