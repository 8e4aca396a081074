//! From a campaign's settings and a point's variants to the point's case, ranks and PETSc options.

use std::path::Path;

use bidomain_case::document::{Field, Node, Value};
use bidomain_case::{Case, Geometry};

use crate::file::Campaign;
use crate::job::MOST_RANKS;
use crate::study::RANKS;
use crate::weak;

/// A point's case, and how it is run.
pub struct Setup {
    pub case: Case,
    pub ranks: usize,
    pub petsc: Vec<String>,
}

/// The point with this `choice` of variants, from the base case's `document`.
pub fn setup(
    campaign: &Campaign,
    path: &Path,
    mut document: Node,
    choice: &[usize],
    overrides: &[String],
) -> bidomain_case::Result<Setup> {
    let swept = campaign.sweeps.iter().zip(choice);
    let swept = swept.flat_map(|(sweep, &variant)| &sweep.variants[variant].settings);
    let mut ranks = 1;
    let mut petsc = Vec::new();
    for (key, field) in campaign.settings.iter().chain(swept) {
        match key.to_lowercase().as_str() {
            RANKS => ranks = field.count(1..=MOST_RANKS)?,
            "petsc" => petsc.extend(petsc_options(field)?),
            _ => document.set(key, anchored(field.node.clone(), path))?,
        }
    }
    overrides
        .iter()
        .try_for_each(|assignment| document.apply(assignment))?;
    let folder = campaign.case.parent().unwrap_or(path);
    let mut case = Case::from_document(&document, folder)?;
    if campaign.study.weak {
        weak::grow(&mut document, &case, campaign.grow.as_deref(), ranks)
            .map_err(|why| campaign.scaling.error(why))?;
        case = Case::from_document(&document, folder)?;
    }
    Ok(Setup { case, ranks, petsc })
}

/// A list of words, or one string of them.
fn petsc_options(field: &Field) -> bidomain_case::Result<Vec<String>> {
    match &field.node.value {
        Value::Text(line) => Ok(line.split_whitespace().map(String::from).collect()),
        _ => field.each(|word| {
            word.text()
                .or(word.quantity("").map(|number| number.to_string()))
        }),
    }
}

/// Makes absolute every text that names a file beside the campaign. The case would look for it
/// beside itself.
fn anchored(mut node: Node, campaign: &Path) -> Node {
    let beside = node.field().path(campaign.parent().unwrap_or(campaign));
    match &mut node.value {
        Value::Text(text) if text.contains(['.', '/']) => {
            if let Some(path) = beside.ok().filter(|path| !path.is_dir()) {
                *text = path.display().to_string();
            }
        }
        Value::List(items) => items
            .iter_mut()
            .for_each(|item| *item = anchored(item.clone(), campaign)),
        Value::Table(entries) => entries
            .iter_mut()
            .for_each(|(_, item)| *item = anchored(item.clone(), campaign)),
        _ => {}
    }
    node
}

/// Nodes along each axis of a slab or an ellipsoid.
pub fn grid(case: &Case) -> Option<[usize; 3]> {
    let elements = match &case.mesh.geometry {
        Geometry::Slab { elements, .. } => &elements[..],
        Geometry::Ellipsoid { elements, .. } => elements,
        _ => return None,
    };
    Some([0, 1, 2].map(|axis| (elements.get(axis).unwrap_or(&0) << case.mesh.refine) + 1))
}
