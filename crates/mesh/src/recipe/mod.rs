//! From the description of a mesh to each rank's part of it.

mod build;
mod size;
mod unrefined;

use bidomain_comm::{Communicator, Shelf};
use mpi::topology::SimpleCommunicator;

pub use self::size::Size;
use self::unrefined::Unrefined;
use crate::Generator::{Thorax, Ventricles};
use crate::error::Result;
use crate::generate;
use crate::paged::Lender;
use crate::partition::Partitioner;
use crate::{Fibres, Options, Source, Spacing};

/// A rank numbers its elements and nodes in 32 bits, ghosts included.
const MOST_ELEMENTS_A_RANK: f64 = 1e9;
/// On fewer ranks, one holds half of a mesh anyway.
const LEAST_RANKS_FOR_PARTS: usize = 3;

/// All that decides a mesh.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// The mesh before refinement.
    pub source: Source,
    /// Its fibres.
    pub fibres: Fibres,
    /// Uniform refinements of an unstructured mesh.
    pub refine: usize,
}

/// A recipe whose size is known, with nothing yet partitioned or refined.
pub struct Prepared {
    /// What building it will give.
    pub size: Size,
    /// The edges of the heart, if they decided how often it is refined.
    pub spacing: Option<Spacing>,
    recipe: Recipe,
    /// On rank 0, if it had to be made to tell the size.
    unrefined: Option<Unrefined>,
    /// If its elements are spread over the ranks.
    in_parts: Option<(Lender, Partitioner)>,
    heart_work: Option<u32>,
}

impl Recipe {
    /// Collective: reads any file and tells the size, so that too large a mesh can be refused in
    /// time. Without a communicator, one process does everything.
    pub fn prepare(&self, world: Option<&SimpleCommunicator>) -> Result<Prepared> {
        self.prepare_with(world, &Options::default())
    }

    /// The same, for the mesh that the options make of it.
    pub fn prepare_with(
        &self,
        world: Option<&SimpleCommunicator>,
        options: &Options,
    ) -> Result<Prepared> {
        let comm = Communicator(world);
        let mut unrefined = None;
        let may_split =
            matches!(self.source, Source::File { .. }) && comm.size() >= LEAST_RANKS_FOR_PARTS;
        let mut in_parts = (options.in_parts.clone().filter(|_| may_split)).and_then(|parts| {
            let lender = Lender {
                shelf: Shelf::new(comm)?,
                page: parts.batch,
            };
            Some((lender, parts.partitioner))
        });
        let (size, spacing) = match self.estimated(options)? {
            Some(known) => known,
            None => {
                let outcome = on_root(comm, &in_parts, || {
                    let made = unrefined.insert(self.unrefined(options)?);

                    let is_whole = made.serial.cells.is_whole();
                    if is_whole {
                        made.serial.gather();
                    }
                    Ok((self.measured(&made.serial, options)?, is_whole))
                });
                let (measured, is_whole) = comm.broadcast::<Result<_>>(outcome)?;
                in_parts.take_if(|_| is_whole);
                measured
            }
        };
        let mut recipe = self.clone();
        recipe.refine = spacing.map_or(self.refine, |spacing| spacing.times);
        Ok(Prepared {
            size,
            spacing,
            recipe,
            unrefined,
            in_parts,
            heart_work: options.heart_work,
        })
    }

    /// The tags that are passive unless a case says otherwise, with their conductivities.
    fn organs(&self) -> &'static [(i32, f64)] {
        match self.source {
            Source::Generated(Thorax { .. } | Ventricles { .. }) => &generate::organs::PASSIVE,
            _ => &[],
        }
    }
}

/// Has rank 0 do `work`, with the memory of any lender. Collective.
fn on_root<T>(
    comm: Communicator,
    in_parts: &Option<(Lender, Partitioner)>,
    work: impl FnOnce() -> T,
) -> Option<T> {
    match in_parts {
        Some((lender, _)) => lender.on_root(work),
        None => comm.is_root().then(work),
    }
}
