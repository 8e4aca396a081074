//! The files that grow during a run.

use std::path::Path;

use bidomain_case::Geometry;
use bidomain_results::fields::{Contents, FieldWriter, MAPS};
use bidomain_results::folder::{self, ECG, Folder, PROBES, STEPS, SUMMARY};
use bidomain_results::{Order, Result, TableWriter};

use super::checkpoint::{self, Header};
use super::identity::Identity;
use super::state::State;
use super::step::Effort;
use crate::setup::Setup;
use crate::words::bytes_in_words;

const STEP_COLUMNS: &str = "step,t_ms,dt_ms,iterations,solve_s,membrane_s,output_s,residual,\
                            dv_max_mV,lambda_min,lambda_max,condition,messages,bytes,reductions";

/// The name of a field in `fields.h5`, where a slash and a few names mean something else.
fn stored_name(field: &str) -> String {
    let is_taken = ["time", "mesh", "tag", "fibre"].contains(&field) || MAPS.contains(&field);
    let prefix = if is_taken { "state." } else { "" };
    format!("{prefix}{}", field.replace(['/', ':'], "."))
}

/// Every method is collective, but for [`log_step`](Self::log_step).
pub struct Recorder<'a> {
    out: &'a Path,
    order: &'a Order<'a>,
    setup: &'a Setup<'a>,
    fields: FieldWriter<'a>,
    /// The steps, the probes and any ECG, on rank 0.
    tables: Vec<TableWriter>,
    /// Whether there are frames that `fields.xdmf` does not list.
    has_unlisted: bool,
    identity: Identity,
}

fn open_tables(out: &Path, setup: &Setup, resumed: Option<&Header>) -> Result<Vec<TableWriter>> {
    let timed = |names: Vec<String>| [vec!["t_ms".to_owned()], names].concat();
    let potentials = &["v", "ue"][..if setup.context.is_monodomain() { 1 } else { 2 }];
    let probes = setup.context.case.probes.iter();
    let probes = probes.flat_map(|p| potentials.iter().map(|of| format!("{}_{of}_mV", p.name)));
    let ecg = &setup.sensors.ecg_names;
    let tables = [
        (STEPS, STEP_COLUMNS.split(',').map(String::from).collect()),
        (PROBES, timed(probes.collect())),
        (
            ECG,
            timed(ecg.iter().map(|name| format!("{name}_mV")).collect()),
        ),
    ];
    let open = |(index, (name, columns)): (usize, &(&str, Vec<String>))| match resumed {
        Some(header) => TableWriter::resume(&out.join(name), header.lengths[index]),
        None => TableWriter::create(&out.join(name), columns),
    };
    let count = if ecg.is_empty() { 2 } else { 3 };
    tables[..count].iter().enumerate().map(open).collect()
}

impl<'a> Recorder<'a> {
    /// Starts the files, in place of any earlier ones, or cuts them back to a checkpoint.
    pub fn open(
        (out, folder): (&'a Path, Option<&Folder>),
        case: &str,
        order: &'a Order<'a>,
        setup: &'a Setup,
        resumed: Option<&Header>,
    ) -> Result<Self> {
        let (context, team) = (setup.context, setup.context.team);
        let resumed_at = resumed.map(|header| header.clock.t);
        let tables = team.agree(folder.map_or(Ok(Vec::new()), |folder| {
            if resumed.is_none() {
                folder.clear()?;
                folder.write_case(case)?;
            }
            let (needed, free) = (setup.disk_bytes(resumed_at), folder::free_bytes(out));
            if let Some(free) = free.map(|free| free as f64).filter(|&free| free < needed) {
                let [needed, free] = [needed, free].map(bytes_in_words);
                log::warn!("the results may need {needed}, and their disk has {free} free");
            }
            open_tables(out, setup, resumed)
        }))?;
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
        let renew = |folder: &Folder| {
            folder
                .remove(SUMMARY)
                .and_then(|()| folder.write_case(case))
        };
        team.agree(folder.filter(|_| resumed.is_some()).map_or(Ok(()), renew))?;
        Ok(Self {
            out,
            order,
            setup,
            fields,
            tables,
            has_unlisted: false,
            identity: Identity::of(setup),
        })
    }

    /// Adds the present readings to the traces.
    pub fn log_readings(&mut self, state: &State) {
        let width = if self.setup.context.is_monodomain() {
            1
        } else {
            2
        };
        let t = [state.clock.t].into_iter();
        if let [_, probes, ecg @ ..] = &mut self.tables[..] {
            let values = state.readings.probes.iter().flat_map(|pair| &pair[..width]);
            probes.push(t.clone().chain(values.copied()));
            if let [ecg] = ecg {
                ecg.push(t.chain(state.readings.ecg.iter().copied()));
            }
        }
    }

    /// Adds the rows of a step, whose frame took `output` seconds.
    pub fn log_step(&mut self, state: &State, effort: &Effort, output: f64) {
        if let Some(steps) = self.tables.first_mut() {
            let clock = state.clock;
            let start = [
                clock.steps as f64,
                clock.t,
                effort.dt,
                effort.iterations as f64,
            ];
            let seconds = [effort.solve, effort.membrane, output].map(|s| (s * 1e7).round() / 1e7);
            let row = start.into_iter().chain(seconds);
            let row = row.chain([effort.residual, effort.change]);
            let row = row.chain(effort.spectrum.unwrap_or([f64::NAN; 3]));
            steps.push(row.chain(effort.traffic));
        }
        self.log_readings(state);
    }

    /// `spare` is room for a field.
    pub fn write_frame(&mut self, state: &State, spare: &mut [f64]) -> Result<()> {
        let (setup, file) = (self.setup, &self.fields);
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

    /// Lets readers see the rows and frames so far. Returns the tables' lengths on rank 0.
    pub fn publish(&mut self, to_disk: bool) -> Result<[u64; 3]> {
        let mut lengths = [0; 3];
        let mut tables = self.tables.iter_mut().zip(&mut lengths);
        let flushed = tables.try_for_each(|(table, at)| table.flush(to_disk).map(|to| *at = to));
        self.setup.context.team.agree(flushed)?;
        if std::mem::take(&mut self.has_unlisted) || to_disk {
            self.fields.write_index(to_disk)?;
        }
        Ok(lengths)
    }

    /// Brings the maps up to date, and waits until everything is on the disk.
    pub fn settle(&mut self, state: &State) -> Result<[u64; 3]> {
        for (index, name) in MAPS.into_iter().enumerate() {
            (self.fields).write_map(name, |node| state.maps.times(node)[index])?;
        }
        self.fields.sync()?;
        self.publish(true)
    }

    /// The results go first, so that a checkpoint never speaks of rows or frames that are lost.
    pub fn write_checkpoint(&mut self, state: &State, spare: &mut [f64]) -> Result<()> {
        let lengths = self.settle(state)?;
        let identity = self.identity.clone();
        checkpoint::write(
            self.out,
            self.order,
            self.setup,
            (state, spare),
            identity,
            lengths,
        )
    }
}
