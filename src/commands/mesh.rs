//! `bidomain mesh info` and `bidomain mesh write`.

use std::path::{Path, PathBuf};

use bidomain::Error;
use bidomain::internal::whole_mesh;
use bidomain_case::Case;
use bidomain_mesh::{ArrayNames, Group, Info, write_carp};

use super::print;

#[derive(clap::Subcommand)]
pub enum Mesh {
    /// Check a mesh file, and print its size, tags, groups and fibres
    Info {
        /// A file of Gmsh, CARP, VTK, XDMF or TetGen
        file: PathBuf,
        /// The array that holds the tags, as mesh.tag_array names it
        #[arg(long, value_name = "NAME")]
        tag_array: Option<String>,
        /// The array that holds the fibres, as fibres.array names it
        #[arg(long, value_name = "NAME")]
        fibre_array: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a case's mesh and fibres as CARP's .pts, .elem and .lon files, in µm
    Write {
        /// The case file
        #[arg(value_name = "CASE.toml")]
        case: PathBuf,
        /// Override a key of the case, such as mesh.refine=1
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// The name of the files, without an extension
        #[arg(long, value_name = "NAME")]
        out: PathBuf,
    },
}

pub fn mesh(command: Mesh) -> Result<(), Error> {
    match command {
        Mesh::Info {
            file,
            tag_array,
            fibre_array,
            json,
        } => {
            let arrays = ArrayNames {
                tags: tag_array.as_deref(),
                fibres: fibre_array.as_deref(),
                sheets: None,
            };
            info(&file, arrays, json)
        }
        Mesh::Write { case, set, out } => {
            write(&Case::load(&case, &set).map_err(Error::input)?, &out)
        }
    }
}

fn write(case: &Case, stem: &Path) -> Result<(), Error> {
    let mesh = whole_mesh(case)?;
    mesh.notices
        .iter()
        .for_each(|notice| log::info!("note: {notice}"));
    for warning in mesh.warnings(None, &|element| element.frame.fibre != [0.0; 3]) {
        log::warn!("{warning}");
    }
    write_carp(&*mesh.part, stem).map_err(Error::input)
}

fn info(file: &Path, arrays: ArrayNames, json: bool) -> Result<(), Error> {
    let info = Info::read(file, arrays).map_err(Error::input)?;
    for notice in &info.notices {
        log::info!("{}: {notice}", file.display());
    }
    for warning in &info.warnings {
        log::warn!("{}: {warning}", file.display());
    }
    print(match json {
        true => serde_json::to_string_pretty(&info).map_err(Error::failure)? + "\n",
        false => table(&info),
    })
}

fn table(info: &Info) -> String {
    // Single precision is enough to read, and hides rounding.
    let point = |at: [f64; 3]| format!("{:?}", at.map(|x| x as f32));
    let [shortest, mean, longest] = info.edges.map(|length| length as f32);
    let shapes = (info.shapes.iter()).map(|(shape, count)| format!("{shape}: {count}"));
    let mut rows = vec![
        ("format", info.format.clone()),
        ("nodes", info.nodes.to_string()),
        (
            "elements",
            format!("{} ({})", info.elements, Vec::from_iter(shapes).join(", ")),
        ),
        (
            ["area", "volume"][info.dimension - 2],
            (info.volume as f32).to_string(),
        ),
        ("bounds", info.bounds.map(point).join(" to ")),
        ("edges", format!("{shortest} to {longest}, mean {mean}")),
        ("likely unit", info.likely_unit.unwrap_or("unknown").into()),
        ("pieces", info.pieces.to_string()),
        ("fibres", info.fibre_source.clone().unwrap_or("none".into())),
    ];
    rows.extend(info.groups.iter().map(|group| describe(group, info)));
    let line = |(name, value): &(&str, String)| format!("{name:<12} {value}\n");
    rows.iter().map(line).collect()
}

fn describe(group: &Group, info: &Info) -> (&'static str, String) {
    let name = (group.name.as_ref()).map_or(String::new(), |name| format!(" \"{name}\""));
    if group.dimension < info.dimension {
        let members = ["points", "lines", "faces"][group.dimension];
        return ("boundary", format!("{}{name}: {members}", group.number));
    }
    let count: usize = group.tags.iter().filter_map(|tag| info.tags.get(tag)).sum();
    ("tag", format!("{}{name}: {count} elements", group.number))
}
