//! What a case says of its mesh beyond the recipe: what to leave out, and how fine to make it.

use crate::cells::positions;
use crate::groups::{self, Label};
use crate::vector::{Point, add_scaled};
use crate::whole::Whole;

/// The default takes a mesh as it comes.
#[derive(Default)]
pub struct Options<'a> {
    /// The groups of elements to leave out of a file or the thorax.
    pub exclude: Vec<Label<'a>>,
    /// The longest mean edge in cm that the heart of a file, a square or the thorax may keep.
    pub resolution: Option<f64>,
    /// What tells the heart from the rest. An element belongs to the last region that holds it.
    pub regions: Vec<Region<'a>>,
}

/// A part of the mesh.
pub enum Place<'a> {
    /// The points that pass a test, or the elements whose centres do.
    Shape(Box<dyn Fn(Point) -> bool + 'a>),
    /// The members of these groups.
    Groups(Vec<Label<'a>>),
}

/// Some elements, and whether they are heart.
pub struct Region<'a> {
    /// Which elements.
    pub place: Place<'a>,
    /// Whether they are a passive conductor.
    pub is_passive: bool,
}

impl Place<'_> {
    /// The tags of its elements. Labels that mean nothing are refused when the case is set up.
    fn tags(&self, whole: &Whole) -> Vec<i32> {
        let Self::Groups(labels) = self else {
            return Vec::new();
        };
        let tags = |&label| groups::element_tags(&whole.groups, whole.dimension(), label);
        labels.iter().flat_map(tags).flatten().collect()
    }
}

impl Options<'_> {
    /// Whether each element is heart. The passive `organs` become heart only by their tags.
    pub(crate) fn heart(&self, whole: &Whole, organs: &[(i32, f64)]) -> Vec<bool> {
        let tags = Vec::from_iter(self.regions.iter().map(|region| region.place.tags(whole)));
        let is_heart = whole.cells.iter().map(|(_, corners, traits)| {
            let is_organ = organs.iter().any(|organ| organ.0 == traits.tag);
            let share = |sum, &point| add_scaled(sum, 1.0 / corners.len() as f64, point);
            let centre = (positions(&whole.points, corners).iter()).fold([0.0; 3], share);
            let holds = |(region, tags): &(&Region, &Vec<i32>)| match &region.place {
                Place::Shape(contains) => (region.is_passive || !is_organ) && contains(centre),
                _ => tags.contains(&traits.tag),
            };
            let last = self.regions.iter().zip(&tags).rfind(holds);
            last.map_or(!is_organ, |(region, _)| !region.is_passive)
        });
        is_heart.collect()
    }
}
