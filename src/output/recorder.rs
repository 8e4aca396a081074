//! The files that grow during a run.

use std::path::Path;

use bidomain_case::Geometry;
use bidomain_results::Durability;
use bidomain_results::fields::{Contents, FieldWriter, MAPS, stored_frames};
use bidomain_results::folder::{self, FIELDS, Replace};
use bidomain_results::{Error, NaturalOrder, Result};

use super::checkpoint::{self, Header};
use super::identity::Identity;
use super::restart::Claim;
use super::traces::{Traces, Written};
use crate::Options;
use crate::setup::Setup;
use crate::step::state::State;
use crate::words::{bytes_in_words, counted};

/// The name of a field in `fields.h5`, where a slash and a few names mean something else.
fn stored_name(field: &str) -> String {
    let is_taken = ["time", "mesh", "tag", "fibre"].contains(&field) || MAPS.contains(&field);
    let prefix = if is_taken { "state." } else { "" };
    format!("{prefix}{}", field.replace(['/', ':'], "."))
}

/// Every method is collective.
pub struct Recorder<'a> {
    out: &'a Path,
    order: &'a NaturalOrder<'a>,
    setup: &'a Setup<'a>,
    fields: FieldWriter<'a>,
    /// Empty but on rank 0.
    pub traces: Traces,
    /// Whether there are frames that `fields.xdmf` does not list.
    has_unlisted: bool,
    identity: Identity,
}

/// Refuses to go on without the frames that were stored up to the checkpoint, unless forced to.
fn require_frames(options: &Options, setup: &Setup, header: &Header) -> Result<()> {
    let path = options.out.join(FIELDS);
    let nodes = setup.mesh.part.total_nodes();
    let found = stored_frames(&options.out, nodes, header.clock.t)?;
    let asked = header.identity.case()["output"]["fields"].as_array();
    let at_least = usize::from(asked.is_some_and(|fields| !fields.is_empty()));
    let stored = header.written.frames.unwrap_or(at_least);
    let name = path.display();
    let fault = match found {
        Some(found) if found >= stored => return Ok(()),
        Some(found) => {
            let found = counted(found as u64, "frame");
            format!("{name} has {found}, fewer than at the checkpoint")
        }
        None if path.exists() => {
            return Err(Error::input(format!(
                "{name} is of another mesh than the checkpoint: put back the run's own"
            )));
        }
        None => format!("{name} is missing"),
    };
    if stored == 0 {
        log::warn!("{fault}, and is made again from the checkpoint");
    } else if options.force {
        log::warn!("{fault}, so the results will lack earlier frames");
    } else {
        return Err(Error::input(format!(
            "{fault}: put it back, or add --force to go on without the frames that are lost"
        )));
    }
    Ok(())
}

impl<'a> Recorder<'a> {
    /// Starts the files, in place of any earlier ones, or cuts them back to a checkpoint.
    pub fn open(
        options: &'a Options,
        claim: Option<&Claim>,
        case: &str,
        order: &'a NaturalOrder<'a>,
        setup: &'a Setup,
        resumed: Option<&Header>,
    ) -> Result<Self> {
        let context = setup.context;
        let comm = setup.context.comm;
        let out = &*options.out;
        let resumed_at = resumed.map(|header| header.clock.t);
        let open_traces = |Claim { folder, inputs }: &Claim| {
            let traces = if let Some(header) = resumed {
                require_frames(options, setup, header)?;
                folder.require_room_to_go_on(case)?;
                Traces::resume(out, setup, header.clock, &header.written)?
            } else {
                let replaced = match options.force {
                    true => Replace::EditedToo,
                    false => Replace::Intact,
                };
                folder.start(case, inputs, replaced)?;
                Traces::create(out, setup)?
            };
            let needed = setup.disk_bytes(resumed_at);
            let free = folder::free_bytes(out);
            if let Some(free) = free.map(|free| free as f64).filter(|&free| free < needed) {
                let [needed, free] = [needed, free].map(bytes_in_words);
                log::warn!("the results may need {needed}, and their disk has {free} free");
            }
            Ok(traces)
        };
        let traces = comm.agree(claim.map_or(Ok(Traces::default()), open_traces))?;
        let is_file = matches!(context.case.mesh.geometry, Geometry::File { .. });
        let file_number = |node| setup.mesh.file_number(node);
        let contents = Contents {
            file_number: is_file.then_some(&file_number),
            mesh: &*setup.mesh.part,
            fields: &Vec::from_iter(setup.fields.iter().map(|field| stored_name(field))),
            resumed_at,
            frames: setup.frames(resumed_at),
        };
        let fields = FieldWriter::open(out, order, &contents)?;
        let renew = |claim: &Claim| claim.folder.go_on(case, &claim.inputs);
        comm.agree(claim.filter(|_| resumed.is_some()).map_or(Ok(()), renew))?;
        Ok(Self {
            out,
            order,
            setup,
            fields,
            traces,
            has_unlisted: false,
            identity: Identity::of(setup),
        })
    }

    /// `spare` is room for a field.
    pub fn write_frame(&mut self, state: &State, spare: &mut [f64]) -> Result<()> {
        let setup = self.setup;
        let file = &self.fields;
        for name in file.fields() {
            let asked = setup
                .fields
                .iter()
                .find(|field| stored_name(field) == *name);
            match asked.map(String::as_str) {
                None => file.write_field(name, |_| f32::NAN),
                Some("ue") => file.write_field(name, |node| state.ue[node] as f32),
                Some("v") => file.write_field(name, |node| match setup.regions.in_heart(node) {
                    true => state.v[node] as f32,
                    false => f32::NAN,
                }),
                Some(variable) => {
                    (state.cells).output(setup, variable, state.clock.t, &state.v, spare);
                    file.write_field(name, |node| spare[node] as f32)
                }
            }?;
        }
        self.has_unlisted = true;
        self.fields.finish_frame(state.clock.t)
    }

    /// Lets readers see the rows and frames so far. Rank 0 learns how far they have come.
    pub fn publish(&mut self, durability: Durability) -> Result<Written> {
        let mut written = self
            .setup
            .context
            .comm
            .agree(self.traces.flush(durability))?;
        written.frames = Some(self.fields.frames());
        if std::mem::take(&mut self.has_unlisted) || durability == Durability::OnDisk {
            self.fields.write_index(durability)?;
        }
        Ok(written)
    }

    /// Brings the maps up to date, and waits until everything is on the disk.
    pub fn settle(&mut self, state: &State) -> Result<Written> {
        for (index, name) in MAPS.into_iter().enumerate() {
            (self.fields).write_map(name, |node| state.maps.times(node)[index])?;
        }
        let [beats] = self.setup.context.comm.max([state.beats.most() as u64]);
        if beats > 1 {
            let times = |beat, node| state.beats.times(&state.maps, beat, node);
            bidomain_results::beats::write(self.out, self.order, beats as usize, times)?;
            self.fields.beats = beats as usize;
        }
        self.fields.sync()?;
        self.publish(Durability::OnDisk)
    }

    /// The results go first, so that a checkpoint never speaks of rows or frames that are lost.
    pub fn write_checkpoint(&mut self, state: &State, spare: &mut [f64]) -> Result<()> {
        let mut written = self.settle(state)?;
        written.beats = Some(state.probe_maps.beats.clone());
        let identity = self.identity.clone();
        checkpoint::write(
            self.out, self.order, self.setup, state, spare, identity, written,
        )
    }
}
