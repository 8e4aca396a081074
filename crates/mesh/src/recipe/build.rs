//! Scattering a prepared mesh to the ranks, and refining it there.

use std::rc::Rc;

use bidomain_comm::Communicator;
use mpi::topology::SimpleCommunicator;
use serde::{Deserialize, Serialize};

use super::unrefined::{Remarks, Unrefined};
use super::{MOST_ELEMENTS_A_RANK, Prepared, on_root};
use crate::Generator::{Thorax, Ventricles};
use crate::cells::CellData;
use crate::error::{Error, Result};
use crate::generate::{self, thorax};
use crate::grid::GridPart;
use crate::groups::Group;
use crate::lists::pick;
use crate::mesh::{FileNodes, Mesh, Unstructured};
use crate::part::Part;
use crate::partition::{self, ScatteredMesh};
use crate::read::Numbers;
use crate::serial::Piece;
use crate::ventricles::Ldrb;
use crate::{Fibres, Options, Source, Subdomain};

/// What every rank knows of the unrefined mesh.
#[derive(Serialize, Deserialize)]
struct MeshSummary {
    groups: Vec<Group>,
    excluded: Vec<i32>,
    pieces: Vec<Piece>,
    numbers: Numbers,
    merged: Vec<[[u64; 2]; 2]>,
    remarks: Remarks,
}

impl Prepared {
    /// Whether no rank holds all the elements of its file.
    pub fn is_in_parts(&self) -> bool {
        self.in_parts.is_some()
    }

    /// Collective, on the ranks that prepared it.
    pub fn build(self, world: Option<&SimpleCommunicator>) -> Result<Mesh> {
        let comm = Communicator(world);
        let recipe = self.recipe.clone();
        if let Source::Grid(grid) = recipe.source {
            let part = GridPart::new(grid, comm.rank(), comm.size());
            let numbers = Numbers::from_zero(part.total_nodes());
            return Ok(Mesh::new(Rc::new(part), recipe.source, numbers));
        }
        let elements = self.size.elements as f64;
        let unrefined = elements / 2f64.powf((self.size.dimension * recipe.refine) as f64);
        if unrefined.max(elements / comm.size() as f64) > MOST_ELEMENTS_A_RANK {
            return Err(Error::new(format_args!(
                "the mesh would have {elements:.1e} elements, and a rank holds at most {MOST_ELEMENTS_A_RANK:e}: make it coarser, or refine a coarser one on more ranks"
            )));
        }

        if self.size.elements > CellData::MOST_ELEMENTS {
            return Err(Error::new(format_args!(
                "the mesh would have {elements:.1e} elements, and only a grid may have over {:.1e}: make it coarser",
                CellData::MOST_ELEMENTS
            )));
        }

        let mut serial = None;
        let summary = on_root(comm, &self.in_parts, || {
            let made = || {
                let options = Options {
                    heart_work: self.heart_work,
                    ..Options::default()
                };
                recipe.unrefined(&options)
            };
            let Unrefined {
                serial: mut made,
                numbers,
                remarks,
            } = self.unrefined.map_or_else(made, Ok)?;
            let (pieces, piece_of) = made.pieces();
            let groups = made.groups.clone();
            let excluded = made.excluded.clone();
            let merged = std::mem::take(&mut made.merged);
            serial = Some((made, piece_of));
            Ok(MeshSummary {
                groups,
                excluded,
                pieces,
                numbers,
                merged,
                remarks,
            })
        });
        let summary = comm.broadcast::<Result<MeshSummary>>(summary)?;
        let scattered: ScatteredMesh = match self.in_parts {
            Some((lender, partitioner)) => partition::scatter_in_parts(
                comm,
                (&lender, &partitioner),
                serial,
                recipe.refine > 0,
            )?,
            None => partition::scatter(comm, serial, recipe.refine > 0)?,
        };
        let (coarsest, order) = Part::new(comm, scattered.local, scattered.frames.into());
        let in_file = FileNodes::new(pick(&scattered.in_file, &order), &coarsest);
        let mut ldrb = match (summary.remarks.axis, &recipe.fibres) {
            (Some(axis), &Fibres::Rule(rule)) => {
                Some(Ldrb::new(comm, rule, axis, &scattered.facets))
            }
            _ => None,
        };
        let part = coarsest.refined(comm, recipe.refine, |level| {
            if let Source::Simplices(grid) = &recipe.source {
                level.place(grid);
            }
            ldrb.as_mut().map_or(Ok(()), |ldrb| ldrb.apply(level))
        })?;

        let passive = recipe.organs().into();
        let electrodes = match recipe.source {
            Source::Generated(Thorax { .. }) => thorax::electrodes(),
            Source::Generated(Ventricles { .. }) => generate::ventricles::electrodes(),
            _ => Vec::new(),
        };
        let mut mesh = Mesh::new(part.clone(), recipe.source, summary.numbers);
        (mesh.electrodes, mesh.passive) = (electrodes, passive);
        mesh.notices = summary.remarks.notices;
        mesh.stray_regions = summary.remarks.stray_regions;
        mesh.unstructured = Some(Unstructured {
            part,
            groups: summary.groups,
            excluded: summary.excluded,
            facets: scattered.facets,
            pieces: summary.pieces,
            piece_of: pick(&scattered.pieces, &order),
            in_file,
            merged: summary.merged,
            warnings: summary.remarks.warnings,
            torso_unit: summary.remarks.torso_unit,
        });
        Ok(mesh)
    }
}
