//! Generating or reading a mesh on rank 0.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Recipe;
use crate::Generator::{Square, Thorax, Ventricles};
use crate::error::Result;
use crate::generate::{self, thorax};
use crate::read::{self, File, Numbers};
use crate::serial::SerialMesh;
use crate::vector::scale;
use crate::ventricles::{self, LongAxis};
use crate::{Fibres, Options, Source, plausible, stray};

/// The mesh before refinement, in cm.
pub struct Unrefined {
    pub serial: SerialMesh,
    pub numbers: Numbers,
    pub remarks: Remarks,
}

/// What was repaired in a mesh, or looks wrong with it.
#[derive(Default, Serialize, Deserialize)]
pub struct Remarks {
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
    pub stray_regions: Vec<usize>,
    pub torso_unit: Option<String>,
    /// Of ventricles whose fibres follow a rule.
    pub axis: Option<LongAxis>,
}

impl Recipe {
    /// With the work of its nodes.
    pub(super) fn unrefined(&self, options: &Options) -> Result<Unrefined> {
        let mut made = self.make(options)?;
        made.serial.work = options.work(&made.serial, self.organs());
        Ok(made)
    }

    fn make(&self, options: &Options) -> Result<Unrefined> {
        let mut serial = match self.source {
            Source::Grid(grid) | Source::Simplices(grid) => generate::simplices(&grid),
            Source::Ring { grid, simplices } => generate::ring(&grid, simplices),
            Source::Generated(Square { size, spacing }) => {
                let mut serial = generate::rectangle(size, spacing)?;
                serial.set_stated_frames(&self.fibres);
                serial
            }
            Source::Generated(Thorax { spacing }) => thorax::slice(spacing)?,
            Source::Generated(Ventricles { spacing }) => return self.ventricles(spacing, options),
            Source::File { ref path, unit } => return self.read(path, unit, options),
        };
        let numbers = Numbers::from_zero(serial.points.len() as u64);
        let notices = Vec::from_iter(serial.exclude(&options.exclude)?);
        serial.compact();
        Ok(Unrefined {
            serial,
            numbers,
            remarks: Remarks {
                notices,
                ..Remarks::default()
            },
        })
    }

    fn ventricles(&self, spacing: f64, options: &Options) -> Result<Unrefined> {
        let mut file = File::generated(generate::ventricles::in_torso(spacing));
        let notices = Vec::from_iter(file.serial.exclude(&options.exclude)?);
        file.serial.compact();
        let own = generate::ventricles::anatomy();
        let is_heart = options.heart(&file.serial, self.organs());
        let anatomy = options.anatomy.as_ref().unwrap_or(&own);
        let axis = Some(ventricles::mark_surfaces(
            &mut file,
            Some(anatomy),
            &is_heart,
        )?);
        Ok(Unrefined {
            serial: file.serial,
            numbers: file.numbers,
            remarks: Remarks {
                notices,
                axis,
                ..Remarks::default()
            },
        })
    }

    fn read(&self, path: &Path, unit: f64, options: &Options) -> Result<Unrefined> {
        let mut file = read::read(path, &self.fibres, options)?;
        let torso_unit = plausible::torso_unit(&file.serial).map(String::from);
        (file.serial.points.iter_mut()).for_each(|point| *point = scale(unit, *point));
        file.mend(options.merge, " cm");
        let stray_regions = stray::leave_out(&mut file, options);
        file.notices.extend(file.serial.size_lines(options.lines));
        let mut axis = None;
        if let Fibres::Rule(_) = self.fibres {
            if !file.serial.cells.is_whole() {
                file.notices.push("fibres.rule has one rank hold all its elements; fibres from a file would spare that".into());
                file.serial.gather();
            }
            let is_heart = options.heart(&file.serial, &[]);
            axis = Some(ventricles::mark_surfaces(
                &mut file,
                options.anatomy.as_ref(),
                &is_heart,
            )?);
        }
        if file.fibres.is_none() && self.fibres == Fibres::Own {
            file.notices.push(
                "has no fibres, so they run along x; fibres.rule, fibres.angle, fibres.direction or fibres.path sets others".into(),
            );
        }
        if let Fibres::Rotating([first, last]) = self.fibres
            && first != last
        {
            file.notices.push(
                "fibres.angle turns from its least z to its greatest, as in a slab; a curved wall needs fibres.rule or fibres.path".into(),
            );
        }
        let named = |notice| format!("{}: {notice}", path.display());
        Ok(Unrefined {
            serial: file.serial,
            numbers: file.numbers,
            remarks: Remarks {
                notices: file.notices.iter().map(named).collect(),
                warnings: file.warnings,
                stray_regions,
                torso_unit,
                axis,
            },
        })
    }
}
