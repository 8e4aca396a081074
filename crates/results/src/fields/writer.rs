//! Writing the frames and maps of a run.

use std::path::{Path, PathBuf};

use super::mesh::MeshShape;
use super::{Contents, Fields, MAPS, TIME, frame_name, xdmf};
use crate::disk::{Durability, replace, replace_soon};
use crate::folder::{FIELDS, XDMF};
use crate::store::{Access, Store, lay_out, open_alone};
use crate::{NaturalOrder, Result};

/// The open `fields.h5` of a run. Every method is collective, and so is dropping it.
pub struct FieldWriter<'a> {
    folder: PathBuf,
    order: &'a NaturalOrder<'a>,
    store: Store<'a>,
    extent: MeshShape,
    fields: Vec<String>,
    times: Vec<f64>,
    /// The beats in `beats.h5`, which the index lists too.
    pub beats: usize,
}

/// What a run takes over from the file of an earlier one.
#[derive(Default)]
struct Earlier {
    /// The times of the frames that stay.
    kept: Vec<f64>,
    /// This run's, and then any others that are stored.
    fields: Vec<String>,
    /// Whether the file has all those fields, and just the room that is needed.
    fits: bool,
}

/// How many frames up to a time a folder holds of a mesh of so many nodes; `None` if it has no
/// `fields.h5`, or that of another mesh.
pub fn stored_frames(folder: &Path, nodes: u64, until: f64) -> Result<Option<usize>> {
    let path = folder.join(FIELDS);
    let is_of_mesh = |file: hdf5_metno::File| {
        let map = file.dataset(MAPS[0]);
        map.is_ok_and(|map| map.size() as u64 == nodes)
    };
    if !path.exists() || !is_of_mesh(open_alone(&path)?) {
        return Ok(None);
    }
    let stored = Fields::open(folder)?;
    Ok(Some(stored.times().partition_point(|&time| time <= until)))
}

/// Writes the file anew, with room for more frames, and copies the first frames of the old one.
fn build(
    path: &Path,
    order: &NaturalOrder,
    contents: &Contents,
    extent: MeshShape,
    kept: &[f64],
) -> Result<()> {
    let comm = order.comm();
    let frames = kept.len() + contents.frames;
    let names = |frames: usize| {
        let fields = contents.fields.iter();
        fields.flat_map(move |field| (0..frames).map(move |frame| frame_name(field, frame)))
    };
    let maps = || MAPS.into_iter().map(String::from);
    let layout = |file: &hdf5_metno::File| {
        extent.lay_out(file, contents)?;
        let mut times = kept.to_vec();
        times.resize(frames, f64::NAN);
        lay_out::<f64>(file, TIME, &[frames])?.write_raw(&times)?;
        let lay_out = |name: String| lay_out::<f32>(file, &name, &[extent.nodes]).map(drop);
        maps().chain(names(frames)).try_for_each(lay_out)
    };
    let fill = |store: &Store| {
        extent.write(store, contents, order)?;
        let old = (!kept.is_empty()).then(|| Store::open(comm, path, Access::Read));
        let old = old.transpose()?;
        for name in maps().chain(names(kept.len())) {
            let Some(old) = old.as_ref().filter(|old| old.has(&name)) else {
                store.write(&name, order, |_| [f32::NAN])?;
                continue;
            };
            let mut values = vec![f32::NAN; contents.mesh.owned_nodes()];
            order.scatter(
                |rows| old.get(&name, rows),
                |node, value| values[node] = value,
            )?;
            store.write(&name, order, |node| [values[node]])?;
        }
        Ok(())
    };
    Store::create(comm, path, frames * contents.fields.len(), layout, fill)
}

impl<'a> FieldWriter<'a> {
    /// Starts the file, or takes up that of an earlier run. A file with too little room, or other
    /// fields, is copied, since changing its structure in place could not survive a kill.
    pub fn open(folder: &Path, order: &'a NaturalOrder<'a>, contents: &Contents) -> Result<Self> {
        let comm = order.comm();
        let path = folder.join(FIELDS);
        let earlier = comm.on_root(|| {
            let Some(until) = contents.resumed_at.filter(|_| path.exists()) else {
                return Ok(Earlier {
                    fields: contents.fields.to_vec(),
                    ..Earlier::default()
                });
            };
            let stored = Fields::open(folder)?;
            let mut kept = stored.times().to_vec();
            kept.retain(|&time| time <= until);
            let fits = stored.capacity == kept.len() + contents.frames
                && (contents.fields.iter()).all(|field| stored.names().contains(field));
            // A field that is no longer asked for keeps its stored frames.
            let mut fields = stored.names().to_vec();
            fields.retain(|field| !contents.fields.contains(field));
            Ok(Earlier {
                kept,
                fields: [contents.fields, &fields].concat(),
                fits,
            })
        })?;
        let Earlier { kept, fields, fits } = earlier.unwrap_or_default();
        let times = comm
            .first(comm.is_root().then_some(kept))
            .unwrap_or_default();
        let fields = comm.first_text(comm.is_root().then(|| fields.join("/")));
        let fields = fields.iter().flat_map(|text| text.split_terminator('/'));
        let fields: Vec<String> = fields.map(String::from).collect();
        let extent = MeshShape::of(contents.mesh, order);
        if comm.max([u8::from(fits)]) == [0] {
            let contents = Contents {
                fields: &fields,
                ..*contents
            };
            build(&path, order, &contents, extent, &times)?;
        }
        let writer = Self {
            folder: folder.to_owned(),
            order,
            store: Store::open(comm, &path, Access::Write)?,
            extent,
            fields,
            times,
            beats: 0,
        };
        writer.write_index(Durability::Visible)?;
        writer.mark(writer.times.len(), &vec![f64::NAN; contents.frames])?;
        Ok(writer)
    }

    /// The fields of a frame.
    pub fn fields(&self) -> &[String] {
        &self.fields
    }

    /// The frames so far.
    pub fn frames(&self) -> usize {
        self.times.len()
    }

    /// Writes one field of the next frame from its values at the owned nodes.
    pub fn write_field(&self, field: &str, value: impl Fn(usize) -> f32) -> Result<()> {
        let name = frame_name(field, self.times.len());
        self.store.write(&name, self.order, |node| [value(node)])
    }

    /// Gives the frame its time, which tells readers that it is whole.
    pub fn finish_frame(&mut self, time: f64) -> Result<()> {
        self.mark(self.times.len(), &[time])?;
        self.times.push(time);
        Ok(())
    }

    /// Overwrites one of the [`MAPS`].
    pub fn write_map(&self, name: &str, value: impl Fn(usize) -> f32) -> Result<()> {
        self.store.write(name, self.order, |node| [value(node)])
    }

    /// Lists the frames so far in `fields.xdmf`, and waits for the disk if asked to.
    pub fn write_index(&self, durability: Durability) -> Result<()> {
        let replace = if durability == Durability::OnDisk {
            replace
        } else {
            replace_soon
        };
        let text = || xdmf::index(self.extent, &self.fields, &self.times, self.beats);
        let write = || replace(&self.folder.join(XDMF), &text());
        self.order.comm().on_root(write).map(drop)
    }

    /// Waits until all that was written is on the disk.
    pub fn sync(&self) -> Result<()> {
        self.store.sync()
    }

    fn mark(&self, first: usize, times: &[f64]) -> Result<()> {
        let dataset = self.store.claim(TIME)?;
        let write = || self.store.put(&dataset, first..first + times.len(), times);
        self.order.comm().on_root(write).map(drop)
    }
}
