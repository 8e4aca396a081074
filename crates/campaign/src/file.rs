//! The campaign file. Its top level holds for every size, and a size's table adds to it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bidomain_case::document::{Field, Node, Table, Value};
use bidomain_case::limits::ELEMENTS_PER_AXIS;
use bidomain_case::{Result, nearest};
use serde::{Deserialize, Serialize};

use crate::FORMAT;
use crate::protocol::Protocol;
use crate::samples::Design;
use crate::study::{FIGURES, Published, RANKS, Study, Target};
use crate::sweep::{Settings, Sweep, label};

const KEYS: &[&str] = &[
    "format",
    "title",
    "description",
    "case",
    "scaling",
    "grow",
    "along",
    "published",
    "prediction",
    "protocol",
    "branch",
    "samples",
    "workstation",
    "full",
    "set",
    "sweep",
    "ranks",
    "repeats",
    "petsc",
    "only",
    "skip",
    "note",
];
/// The keys that a size may have too.
const SIZE_KEYS: &[&str] = KEYS.split_at(14).1;

/// Which of a campaign's sizes is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Size {
    /// For one machine.
    #[default]
    Workstation,
    /// For a cluster.
    Full,
    /// The full size, for the steps that the table `samples` names.
    Sampled,
}

impl Size {
    /// Every size.
    pub const ALL: [Self; 3] = [Self::Workstation, Self::Full, Self::Sampled];

    /// Its word on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Workstation => "workstation",
            Self::Full => "full",
            Self::Sampled => "sampled",
        }
    }
}

/// Variants by sweep: a point is in the selection if it has one of them from each sweep named.
pub type Selection = Vec<(usize, Vec<usize>)>;

/// A campaign at one size, before its sweeps are crossed.
pub struct Campaign<'a> {
    /// Everything but the points.
    pub study: Study,
    pub case: PathBuf,
    pub settings: Settings<'a>,
    pub sweeps: Vec<Sweep<'a>>,
    pub repeats: usize,
    pub only: Selection,
    pub skip: Vec<Selection>,
    /// For weak scaling, the axes along which the mesh grows; `None` stands for all.
    pub grow: Option<Vec<usize>>,
    pub scaling: Field<'a>,
    pub protocol: Table<'a>,
    /// The time up to which the points share a run.
    pub branch: Option<Field<'a>>,
    /// Where the points are sampled, at that size.
    pub samples: Option<Design<'a>>,
}

impl<'a> Campaign<'a> {
    pub fn read(root: &'a Node, path: &Path, size: Size) -> Result<Self> {
        if root.find("case").is_none() && root.find("mesh").is_some() {
            return Err(root.field().error(
                "this is a case, not a campaign: use `bidomain run`, or name it in a campaign with case = \"…\"",
            ));
        }
        root.check_format(FORMAT)?;
        let top = root.field().table(KEYS)?;
        for other in [Size::Workstation, Size::Full] {
            top.table(other.name(), SIZE_KEYS)?;
        }
        let is_sampled = size == Size::Sampled;
        let own = if is_sampled { Size::Full } else { size };
        let layers = [&top, &top.table(own.name(), SIZE_KEYS)?];
        let last = |key: &str| layers.iter().rev().find_map(|layer| layer.get(key));

        let mut settings = Vec::new();
        let mut sweeps = Vec::<Sweep>::new();
        for layer in layers {
            settings.extend(layer.or("set", Vec::new(), |set| set.leaves())?);
            let mut own = layer.each("sweep", Sweep::read)?;
            own.extend(layer.optional(RANKS, Sweep::over_ranks)?);
            merge(&mut sweeps, own)?;
        }
        settings.extend(last("petsc").map(|options| ("petsc".into(), options)));
        let mut skip = Vec::new();
        for layer in layers {
            skip.extend(layer.each("skip", |field| selection(&field, &sweeps))?);
        }
        let only = last("only").map(|field| selection(&field, &sweeps));
        let text = |field: Option<Field>| field.map_or(Ok(String::new()), |field| field.text());
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let sized = top.get("workstation").or(top.get("full")).is_some();
        let published = top.table("published", &["source", "columns", "rows"])?;
        let weak = top.or("scaling", 0, |field| field.choice(&["strong", "weak"]))? == 1;
        if !weak {
            top.refuse(
                |key| key == "grow",
                "strong scaling; add scaling = \"weak\"",
            )?;
        }
        let protocol = top.table("protocol", Protocol::KEYS)?;
        if top.get("protocol").is_some() {
            let what = "a protocol, which runs each trial once and branches by itself";
            top.refuse(|key| key == "branch", what)?;
            (layers.iter()).try_for_each(|layer| layer.refuse(|key| key == "repeats", what))?;
        }
        let samples = top.optional("samples", Design::read)?;
        if samples.is_some() {
            let what = "samples, which branch from a run of their own";
            top.refuse(|key| ["branch", "protocol"].contains(&key), what)?;
        } else if is_sampled {
            return Err(root.field().error(
                "--size sampled needs the times of the samples, as in samples.at = [10, 100]",
            ));
        }
        let study = Study {
            protocol: top.optional("protocol", |_| Protocol::read(&protocol))?,
            format: FORMAT,
            title: top.or("title", stem.into(), |field| field.name())?,
            description: text(top.get("description"))?,
            size: (sized || is_sampled).then(|| size.name().into()),
            note: text(last("note"))?,
            weak,
            axes: sweeps.iter().map(|sweep| sweep.name.clone()).collect(),
            along: along(top.get("along"), &sweeps)?,
            points: Vec::new(),
            source: text(published.get("source"))?,
            published: rows(&published, &sweeps)?,
            target: target(&top)?,
        };
        Ok(Self {
            study,
            case: top.need("case")?.path(path.parent().unwrap_or(path))?,
            settings,
            repeats: last("repeats").map_or(Ok(1), |field| field.count(1..=1000))?,
            only: only.transpose()?.unwrap_or_default(),
            skip,
            sweeps,
            grow: top.optional("grow", |list| {
                list.each(|axis| axis.choice(&["x", "y", "z"]))
            })?,
            scaling: top.at("scaling"),
            branch: top.get("branch"),
            samples: samples.filter(|_| is_sampled),
            protocol,
        })
    }
}

/// Adds a layer's sweeps; each takes the place of an earlier layer's of the same name.
fn merge<'a>(sweeps: &mut Vec<Sweep<'a>>, own: Vec<Sweep<'a>>) -> Result<()> {
    for (index, sweep) in own.iter().enumerate() {
        let same_name = |other: &Sweep| other.name.eq_ignore_ascii_case(&sweep.name);
        if own[..index].iter().any(same_name) {
            let name = &sweep.name;
            return Err(sweep.field.error(format_args!(
                "is a second sweep called `{name}`: give it another `name`"
            )));
        }
        match sweeps.iter().position(same_name) {
            Some(at) => sweeps[at] = sweep.clone(),
            None => sweeps.push(sweep.clone()),
        }
    }
    Ok(())
}

/// The index of the sweep called `name`; `others` are further names that would have done.
fn axis(name: &str, at: &Field, sweeps: &[Sweep], others: &[&str]) -> Result<usize> {
    let found = sweeps
        .iter()
        .position(|sweep| sweep.name.eq_ignore_ascii_case(name));
    found.ok_or_else(|| {
        let names = sweeps.iter().map(|sweep| sweep.name.as_str());
        let known = Vec::from_iter(names.chain(others.iter().copied()));
        let guess = nearest(name, known.iter().copied());
        let guess = guess.map_or(String::new(), |near| format!(" did you mean `{near}`?"));
        at.error(format_args!(
            "no sweep is called `{name}`;{guess} (known: {})",
            known.join(", ")
        ))
    })
}

/// Reads `{ sweep = label or [labels], … }`.
fn selection(field: &Field, sweeps: &[Sweep]) -> Result<Selection> {
    let read = |(name, labels): (String, Field)| {
        let axis = axis(&name, &labels, sweeps, &[])?;
        Ok((axis, labels.each(|label| sweeps[axis].find(&label))?))
    };
    field.leaves()?.into_iter().map(read).collect()
}

/// The sweep that is named, or else that over the ranks, or else the first with numbers as labels.
fn along(named: Option<Field>, sweeps: &[Sweep]) -> Result<Option<usize>> {
    if let Some(field) = named {
        return axis(&field.name()?, &field, sweeps, &[]).map(Some);
    }
    let sets_ranks = |sweep: &Sweep| {
        let mut keys = sweep.variants[0].settings.iter();
        keys.any(|(key, _)| key.eq_ignore_ascii_case(RANKS))
    };
    let numeric = |sweep: &Sweep| {
        sweep
            .variants
            .iter()
            .all(|v| v.label.parse::<f64>().is_ok())
    };
    let first = |suits: &dyn Fn(&Sweep) -> bool| {
        sweeps
            .iter()
            .position(|sweep| sweep.variants.len() > 1 && suits(sweep))
    };
    Ok(first(&sets_ranks).or(first(&numeric)))
}

fn rows(published: &Table, sweeps: &[Sweep]) -> Result<Vec<Published>> {
    let columns = published.each("columns", |column| {
        let name = column.name()?.to_lowercase();
        if FIGURES.contains(&name.as_str()) {
            return Ok((None, name));
        }
        Ok((Some(axis(&name, &column, sweeps, &FIGURES)?), name))
    })?;
    published.each("rows", |row| {
        let cells = row.each(Ok)?;
        if cells.len() != columns.len() {
            return Err(row.must_be(format_args!(
                "a list of {} values, one for each of `columns`",
                columns.len()
            )));
        }
        let mut labels = vec![None; sweeps.len()];
        let mut figures = BTreeMap::new();
        for ((axis, name), cell) in columns.iter().zip(cells) {
            match (axis, &cell.node.value) {
                (_, Value::Text(text)) if text == "-" => {}
                (Some(axis), _) => labels[*axis] = Some(label(cell.node)),
                (None, _) => drop(figures.insert(name.clone(), cell.positive("")?)),
            }
        }
        Ok(Published { labels, figures })
    })
}

fn target(top: &Table) -> Result<Target> {
    let table = top.table("prediction", &["latency_us", "bandwidth_gb_s", "elements"])?;
    let usual = Target::default();
    let elements = table.optional("elements", |list| {
        let counts = list.numbers(
            2..=3,
            |entry| Ok(entry.count(1..=ELEMENTS_PER_AXIS)? as f64),
        )?;
        Ok([0, 1, 2].map(|axis| counts.get(axis).map_or(0, |&count| count as usize)))
    })?;
    Ok(Target {
        latency_us: table.or("latency_us", usual.latency_us, |field| field.positive(""))?,
        bandwidth_gb_s: table.or("bandwidth_gb_s", usual.bandwidth_gb_s, |field| {
            field.positive("")
        })?,
        elements,
    })
}
