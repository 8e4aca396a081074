//! The crate's one error, and looking up names that users type.

use std::fmt;

/// What is wrong with a model or its settings, and the cure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(crate) String);

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl Error {
    /// This error, said of a model or a place in a file.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self(format!("{place}: {}", self.0))
    }
}

macro_rules! error {
    ($($text:tt)*) => { $crate::Error(format!($($text)*)) };
}
pub(crate) use error;

/// The position of `wanted` in `names`. `component.variable` also answers to `variable`, if no
/// other name does.
pub(crate) fn find(kind: &str, wanted: &str, names: &[impl AsRef<str>]) -> Result<usize> {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    if let Some(exact) = names.iter().position(|&name| name == wanted) {
        return Ok(exact);
    }
    let matching: Vec<usize> = (0..names.len())
        .filter(|&i| last_part(names[i]) == wanted)
        .collect();
    let likeness = |name: &str| {
        let name = if wanted.contains('.') {
            name
        } else {
            last_part(name)
        };
        strsim::jaro_winkler(&name.to_lowercase(), &wanted.to_lowercase())
    };
    match matching[..] {
        [only] => Ok(only),
        [] => Err(
            match names
                .iter()
                .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
            {
                Some(nearest) => {
                    error!("there is no {kind} `{wanted}`; the nearest is `{nearest}`")
                }
                None => error!("there is no {kind} `{wanted}`, nor any other"),
            },
        ),
        _ => Err(error!(
            "more than one {kind} is called `{wanted}`: write one of {}",
            listed(matching.iter().map(|&i| names[i]))
        )),
    }
}

/// A name without its component.
pub(crate) fn last_part(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

/// Names in backquotes, between commas.
pub(crate) fn listed(names: impl IntoIterator<Item = impl fmt::Display>) -> String {
    let quoted: Vec<String> = names.into_iter().map(|name| format!("`{name}`")).collect();
    quoted.join(", ")
}
