//! `checkpoint.h5`: a header in JSON, and named values at the nodes in their natural order.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::cannot_read;
use crate::folder::CHECKPOINT;
use crate::store::{Store, lay_out, open_alone};
use crate::{Error, Order, Result, Team};

/// The place of one value for each node, in a checkpoint that is being written.
pub struct Column<'a> {
    store: &'a Store<'a>,
    name: &'a str,
    order: &'a Order<'a>,
}

impl Column<'_> {
    /// Fills it with the values at the owned nodes. Collective.
    pub fn write(self, value: impl Fn(usize) -> f64) -> Result<()> {
        self.store
            .write(self.name, self.order, |node| [value(node)])
    }
}

/// Replaces the folder's checkpoint once the new one is complete. `fill` is handed each column,
/// with its place in `columns`. Collective.
pub fn write(
    folder: &Path,
    order: &Order,
    header: &impl Serialize,
    columns: &[String],
    mut fill: impl FnMut(usize, Column) -> Result<()>,
) -> Result<()> {
    let layout = |file: &hdf5_metno::File| {
        let header = serde_json::to_vec(header).map_err(|error| error.to_string())?;
        lay_out::<u8>(file, "header", &[header.len()])?.write_raw(&header)?;
        let mut names = columns.iter();
        names.try_for_each(|name| lay_out::<f64>(file, name, &[order.total()]).map(drop))
    };
    let fill = |store: &Store| {
        let mut columns = columns
            .iter()
            .map(|name| Column { store, name, order })
            .enumerate();
        columns.try_for_each(|(index, column)| fill(index, column))
    };
    let path = folder.join(CHECKPOINT);
    Store::create(order.team(), &path, columns.len(), layout, fill)
}

/// A checkpoint that is being read. Dropping it is collective.
pub struct Checkpoint<'a>(Store<'a>);

impl<'a> Checkpoint<'a> {
    /// The folder's checkpoint and its header, if it has one. Collective.
    pub fn open<H: DeserializeOwned>(team: Team<'a>, folder: &Path) -> Result<Option<(Self, H)>> {
        let path = folder.join(CHECKPOINT);
        let damaged = |error: &dyn std::fmt::Display| -> Error {
            cannot_read(&path, format!("its header is damaged ({error})"))
        };
        let read = || {
            let header = open_alone(&path)?.dataset("header");
            header.and_then(|h| h.read_raw()).map_err(|e| damaged(&e))
        };
        let header = team.lead(|| path.exists().then(read).transpose())?;
        let Some(header) = team.first::<u8>(header.flatten()) else {
            return Ok(None);
        };
        let header = serde_json::from_slice(&header).map_err(|error| damaged(&error))?;
        Ok(Some((Self(Store::open(team, &path, false)?), header)))
    }

    /// Hands each owned node its stored value. Collective.
    pub fn read(&self, name: &str, order: &Order, set: impl FnMut(usize, f64)) -> Result<()> {
        order.scatter(|rows| self.0.get(name, rows), set)
    }
}
