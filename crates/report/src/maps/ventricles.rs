//! Views of the ventricles along their own axes: opened by two cuts, and from two sides.

use bidomain_mesh::vector::{Point, add_scaled, cross, dot, scale, sub, unit};
use bidomain_results::Fields;

use super::raster::View;
use super::views::{Camera, Mesh};

/// An origin halfway up the left ventricle, and directions from there.
pub struct Axes {
    middle: Point,
    to_right_ventricle: Point,
    to_base: Point,
}

impl Axes {
    /// From the ventricular coordinates, if the run has any.
    pub fn of(fields: &Fields, points: &[Point]) -> Option<Self> {
        let stored = |name| {
            fields
                .coordinate(name)
                .filter(|values| values.len() == points.len())
        };
        let [depth, height, rotation, side] =
            ["transmural", "apicobasal", "rotation", "side"].map(stored);
        let depth = depth?;
        let height = height?;
        let rotation = rotation?;
        let side = side?;
        let centre = |is_chosen: &dyn Fn(usize) -> bool| {
            let nodes = (0..points.len()).filter(|&node| is_chosen(node));
            let share = 1.0 / nodes.clone().count() as f64;
            nodes
                .map(|node| scale(share, points[node]))
                .reduce(|a, b| add_scaled(a, 1.0, b))
        };
        let apex = centre(&|node| height[node] < 1e-3)?;
        let base = centre(&|node| height[node] > 0.999 && depth[node] < 1e-3 && side[node] == 0.0)?;
        let septum = centre(&|node| rotation[node].abs() < 10.0)?;
        let to_base = unit(sub(base, apex));
        Some(Self {
            middle: add_scaled(apex, 0.6, sub(base, apex)),
            to_right_ventricle: unit(cross(cross(to_base, sub(septum, apex)), to_base)),
            to_base,
        })
    }

    /// The first two are as imaging shows them, with the right ventricle on the left.
    pub fn views(&self, mesh: &Mesh, shown: &dyn Fn(usize) -> bool) -> Vec<View> {
        let up = self.to_base;
        let to_left = scale(-1.0, self.to_right_ventricle);
        let front = cross(to_left, up);
        let cells = mesh.cells(shown);
        let view = |name: &str, [right, up]: [Point; 2], cut_at: Option<Point>| {
            let towards = cross(right, up);
            let camera = Camera {
                axes: [right, up, towards],
                cut: cut_at.map(|point| dot(towards, point)),
                shows_far_half: true,
            };
            mesh.view(name, &cells, &camera)
        };
        let views = [
            view("long-axis cut", [to_left, up], Some(self.middle)),
            view("short-axis cut", [to_left, front], Some(self.middle)),
            view("anterior", [to_left, up], None),
            view("inferior", [self.to_right_ventricle, up], None),
        ];
        views.into_iter().flatten().collect()
    }
}
