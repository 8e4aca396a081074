//! `bidomain cell`: one isolated cell.

mod protocol;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use bidomain::Error;
use bidomain_case::units::convert;
use bidomain_membrane::{Cell, Definition, Gates, Model, State};
use bidomain_results::{TableWriter, folder};

use protocol::{Beat, Protocol};

#[derive(clap::Args)]
pub struct Arguments {
    /// A built-in model, or a CellML file
    #[arg(value_name = "MODEL_OR_FILE")]
    model: String,
    /// List the model's parameters and states, and stop
    #[arg(long)]
    list: bool,
    #[command(flatten)]
    protocol: Protocol,
    /// Write the trace: t_ms and v_mV, at the start and after every step
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
    /// Leave the steps before this time out of the trace
    #[arg(long, value_name = "MS", default_value = "0", value_parser = protocol::time, requires = "out")]
    from: f64,
    /// Add these states to the trace
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', requires = "out")]
    states: Vec<String>,
    /// Write the final state, for --initial or a case's membrane.initial
    #[arg(long, value_name = "FILE.json")]
    save_state: Option<PathBuf>,
    /// The state at t = 0: published, rest, or a saved one
    #[arg(long, value_name = "STATE", default_value = "published")]
    initial: PathBuf,
    /// Change a parameter, as in Ko=20 or 'Ko=20 mM'
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// The cell type of a ten Tusscher model: epi, mid or endo
    #[arg(long, value_name = "TYPE")]
    cell: Option<String>,
    /// The update of the gates
    #[arg(long, default_value = "rush-larsen", value_parser = ["rush-larsen", "implicit-euler"])]
    gates: String,
    /// The variable of a CellML file that is the voltage
    #[arg(long, value_name = "NAME")]
    voltage: Option<String>,
    /// The variable of a CellML file that is its own stimulus, or none
    #[arg(long, value_name = "NAME")]
    stimulus: Option<String>,
}

/// The rows of a trace that are held before they are written.
const BATCH: u64 = 4096;
const MAX_ROWS: f64 = 1e8;
/// A voltage beyond this, in mV, ends the simulation.
const ABSURD: f64 = 1e6;

pub fn execute(arguments: Arguments) -> Result<(), Error> {
    if super::yield_to_first_rank() {
        return Ok(());
    }
    let definition = arguments.definition()?;
    definition
        .notices()
        .iter()
        .for_each(|notice| log::info!("{notice}"));
    let gates = match arguments.gates.as_str() {
        "implicit-euler" => Gates::ImplicitEuler,
        _ => Gates::RushLarsen,
    };
    let model = Model::new(&definition, gates).map_err(Error::input)?;
    let initial = arguments.initial_state(&model)?;
    if arguments.list {
        return super::print(listing(&definition, &model, &initial));
    }
    arguments.check()?;
    let (last, summary) = arguments.simulate(&model, &initial)?;
    if let Some(path) = &arguments.save_state {
        folder::replace(path, &model.state_text(&last))?;
    }
    super::print(format!("{}\n{summary}", model.describe()))
}

impl Arguments {
    fn definition(&self) -> Result<Definition, Error> {
        let (path, voltage, stimulus) = (
            Path::new(&self.model),
            self.voltage.as_deref(),
            self.stimulus.as_deref(),
        );
        let loaded = if self.model.contains(['.', '/']) {
            if self.cell.is_some() {
                return Err(Error::input(
                    "--cell does not apply to a CellML file: use --set",
                ));
            }
            Definition::cellml(path, voltage, stimulus)
        } else {
            if voltage.or(stimulus).is_some() {
                return Err(Error::input(
                    "--voltage and --stimulus apply to CellML files only",
                ));
            }
            Definition::built_in(&self.model.to_lowercase(), self.cell.as_deref())
        };
        let mut definition = loaded.map_err(Error::input)?;
        for setting in &self.set {
            let mut set = || -> Result<(), Box<dyn std::error::Error>> {
                let (name, text) = setting.split_once('=').ok_or("write NAME=VALUE")?;
                let parameter = definition.parameter(name.trim())?;
                Ok(definition.set(&parameter.name, convert(text, &parameter.unit)?)?)
            };
            set().map_err(|why| Error::input(format!("--set {setting}: {why}")))?;
        }
        Ok(definition)
    }

    fn initial_state(&self, model: &Model) -> Result<State, Error> {
        let state = match self.initial.to_str() {
            Some("published") => Ok(model.published()),
            Some("rest") => model.rest_with_notice().map(|(state, notice)| {
                notice.inspect(|notice| log::warn!("{notice}"));
                state
            }),
            _ => model.read_state(&self.initial),
        };
        state.map_err(|why| Error::input(format!("--initial: {why}")))
    }

    /// Refuses, before a long pacing, what would lose its result or an input.
    fn check(&self) -> Result<(), Error> {
        self.protocol.check().map_err(Error::input)?;
        let (end, dt) = (self.protocol.end(), self.protocol.dt);
        if self.from > end {
            return Err(Error::input(format!("--from is after the end, {end} ms")));
        }
        if self.out.is_some() && (end - self.from) / dt > MAX_ROWS {
            return Err(Error::input(format!(
                "the trace would have more than {MAX_ROWS:e} rows: write its end only, with --from"
            )));
        }
        let real = |path: &Path| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .ok()
        };
        let model = Path::new(&self.model);
        for (option, path, others) in [
            ("--out", &self.out, [Some(model), Some(&self.initial)]),
            (
                "--save-state",
                &self.save_state,
                [Some(model), self.out.as_deref()],
            ),
        ] {
            let Some(path) = path else { continue };
            let fault = if others
                .into_iter()
                .flatten()
                .any(|other| real(other) == real(path))
            {
                "is in use for something else: choose another name"
            } else if path.is_dir() || !path.with_file_name(".").is_dir() {
                "must be a file in a folder that exists"
            } else {
                continue;
            };
            return Err(Error::input(format!("{option} {} {fault}", path.display())));
        }
        Ok(())
    }

    /// The final state, and what the last beat was like.
    fn simulate(&self, model: &Model, initial: &State) -> Result<(State, String), Error> {
        let states = self.states.iter().map(|name| model.state_index(name));
        let states: Vec<usize> = states
            .collect::<Result<_, _>>()
            .map_err(|why| Error::input(format!("--states: {why}")))?;
        let columns = [&["t_ms".into(), "v_mV".into()], &self.states[..]].concat();
        let mut trace = self
            .out
            .as_ref()
            .map(|path| TableWriter::create(path, &columns))
            .transpose()?;

        let (protocol, mut cell) = (&self.protocol, Cell::new(model, initial));
        let (mut beat, last_onset, steps) = (
            Beat::new(0.0, cell.v()),
            protocol.last_onset(),
            protocol.steps(),
        );
        for step in 0..=steps {
            let (t, next) = (protocol.time(step), protocol.time(step + 1));
            let is_plausible = cell.v().abs() < ABSURD;
            let is_last = step == steps || !is_plausible;
            if let Some(trace) = &mut trace {
                if t >= self.from - 1e-6 * protocol.dt {
                    trace.push(
                        [t, cell.v()]
                            .into_iter()
                            .chain(states.iter().map(|&i| cell.value(i))),
                    );
                }
                if is_last || step % BATCH == 0 {
                    trace.flush(false)?;
                }
            }
            if t <= last_onset {
                beat = Beat::new(t, cell.v());
            } else {
                beat.observe(t, cell.v());
            }
            if !is_last {
                let dt = if step + 1 < steps {
                    protocol.dt
                } else {
                    next - t
                };
                cell.step(t, dt, protocol.mean_stimulus(t, next));
            } else if !(is_plausible && cell.state().is_finite()) {
                return Err(Error::failure(format!(
                    "the cell breaks down at {t:.3} ms: a pulse or a parameter has taken the \
                     model beyond what its equations describe"
                )));
            } else {
                break;
            }
        }
        Ok((
            cell.state(),
            format!("{beat}\nv = {:.3} mV at {} ms\n", cell.v(), protocol.end()),
        ))
    }
}

fn listing(definition: &Definition, model: &Model, initial: &State) -> String {
    let parameters = definition
        .parameters()
        .into_iter()
        .map(|p| (p.name, p.value, p.unit));
    let others = model
        .states()
        .iter()
        .zip(&initial.values)
        .zip(model.state_units());
    let others = others.map(|((name, &value), unit)| (name.clone(), value, unit.clone()));
    let states = [("v".into(), initial.v, "mV".into())]
        .into_iter()
        .chain(others);
    let mut text = model.describe() + "\n";
    for (title, rows) in [
        ("Parameters", parameters.collect::<Vec<_>>()),
        ("States", states.collect()),
    ] {
        let width = rows
            .iter()
            .map(|row| row.0.chars().count())
            .max()
            .unwrap_or_default();
        let _ = writeln!(text, "\n{title}");
        for (name, value, unit) in rows {
            let _ = writeln!(
                text,
                "{}",
                format!("  {name:width$}  {value:?} {unit}").trim_end()
            );
        }
    }
    text
}
