//! Reading `fields.h5` in one process.

use std::path::{Path, PathBuf};

use hdf5_metno::{File, H5Type};

use super::{CELLS, FILE_NODE, POINTS, TIME, coordinate_name, frame_name};
use crate::Result;
use crate::error::cannot_read;
use crate::folder::FIELDS;
use crate::store::open_alone;

/// The mesh, frames and maps of a run. Values are in the mesh's own node order.
#[derive(Debug)]
pub struct Fields {
    path: PathBuf,
    file: File,
    times: Vec<f64>,
    names: Vec<String>,
    /// The frames for which the file has room.
    pub(super) capacity: usize,
}

/// The elements of a mesh.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cells {
    /// Corners of each. Where kinds are mixed, a simplex repeats some.
    pub corners: usize,
    /// 2 or 3.
    pub dimension: usize,
    /// The nodes of each element in turn, in VTK's order.
    pub nodes: Vec<u64>,
}

impl Fields {
    /// Opens the fields in a run's folder, whether it has ended or not.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(FIELDS);
        let file = open_alone(&path)?;
        let mut names = file.member_names().map_err(|e| cannot_read(&path, e))?;
        names.retain(|name| name != "mesh" && file.group(name).is_ok());
        let mut fields = Self {
            path,
            file,
            times: Vec::new(),
            names,
            capacity: 0,
        };
        let times: Vec<f64> = fields.read(TIME)?;
        fields.capacity = times.len();
        fields.times = times.into_iter().take_while(|t| t.is_finite()).collect();
        Ok(fields)
    }

    /// The time of each stored frame, in ms.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The fields that the frames hold.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The positions of the nodes, in cm.
    pub fn points(&self) -> Result<Vec<[f64; 3]>> {
        Ok(self.read(POINTS)?.as_chunks().0.to_vec())
    }

    /// If the mesh is from a file, each node's number there; −1 for one that refinement made.
    pub fn file_nodes(&self) -> Option<Vec<i64>> {
        self.read(FILE_NODE).ok()
    }

    /// The `transmural`, `apicobasal`, `rotation` or `side` coordinate of each node, if the fibres
    /// follow a rule; NaN outside the ventricles.
    pub fn coordinate(&self, name: &str) -> Option<Vec<f32>> {
        self.read(&coordinate_name(name)).ok()
    }

    /// The elements.
    pub fn cells(&self) -> Result<Cells> {
        let read = || -> hdf5_metno::Result<Cells> {
            let cells = self.file.dataset(CELLS)?;
            Ok(Cells {
                corners: cells.shape().last().copied().unwrap_or_default(),
                dimension: self.file.attr("dimension")?.read_scalar()?,
                nodes: cells.read_raw()?,
            })
        };
        read().map_err(|error| cannot_read(&self.path, error))
    }

    /// Nodes along each axis, the first running fastest, if the mesh is a structured grid.
    pub fn grid(&self) -> Option<[usize; 3]> {
        self.file
            .attr("grid")
            .ok()?
            .read_raw()
            .ok()?
            .try_into()
            .ok()
    }

    /// A field (`v`, `ue` or a state) in a frame; NaN where a node has no such value.
    pub fn frame(&self, field: &str, frame: usize) -> Result<Vec<f32>> {
        if frame >= self.times.len() {
            let reason = format!("it has {} frames, so no frame {frame}", self.times.len());
            return Err(cannot_read(&self.path, reason));
        }
        self.read(&frame_name(field, frame))
    }

    /// `activation`, `repolarisation` or `apd`, in ms; NaN where it never happened.
    pub fn map(&self, name: &str) -> Result<Vec<f32>> {
        self.read(name)
    }

    fn read<T: H5Type>(&self, name: &str) -> Result<Vec<T>> {
        let values = self.file.dataset(name).and_then(|data| data.read_raw());
        values.map_err(|error| cannot_read(&self.path, format!("/{name}: {error}")))
    }
}
