//! CellML 1.0, 1.1 and 2.0: a file becomes a [`Definition`], without its own stimulus.

mod imports;
mod mathml;
mod roles;
mod units;
mod variables;
mod xml;

use std::path::Path;

use crate::{Definition, Result};

impl Definition {
    /// Reads a CellML file and its imports.
    ///
    /// `voltage` and `stimulus` name those variables where the file leaves doubt; the stimulus
    /// `none` switches nothing off.
    pub fn cellml(path: &Path, voltage: Option<&str>, stimulus: Option<&str>) -> Result<Self> {
        let library = imports::Library::load(path)?;
        let layout = library.flatten()?;
        let variables = variables::Variables::new(&library, &layout)?;
        let name = path.display().to_string();
        let mut definition =
            roles::assign(variables, voltage, stimulus).map_err(|why| why.at(&name))?;
        let short = path.file_name().unwrap_or_default().display();
        definition
            .notices
            .iter_mut()
            .for_each(|notice| *notice = format!("{short}: {notice}"));
        Ok(Self { name, ..definition })
    }
}
