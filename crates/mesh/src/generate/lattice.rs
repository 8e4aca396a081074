//! Graded tetrahedra: Kuhn's splitting of a grid of cubes, bisected as by Maubach (1995).
//!
//! Every new node is the centre of a cube, of a face or of an edge. The mesh conforms if with each
//! node it has those of the bisection before: a cube's corners, the centres of the two cubes at a
//! face, or those of the four faces at an edge.

use std::collections::HashMap;

use super::simplices::PATHS;
use crate::vector::Point;

/// A position in steps of the finest spacing.
type Site = [i32; 3];

/// The nodes that a mesh is to have.
pub struct Lattice {
    /// In cm.
    spacing: f64,
    /// The side of the largest cubes in steps: a power of two.
    root: i32,
    numbers: HashMap<Site, u32>,
    points: Vec<Point>,
    /// The least corner of each of those cubes.
    cubes: Vec<Site>,
}

fn moved(mut site: Site, axis: usize, steps: i32) -> Site {
    site[axis] += steps;
    site
}

/// The multiples of `stride` steps that span a box, and one more each way.
fn sites(spacing: f64, stride: i32, [low, high]: [Point; 2]) -> impl Iterator<Item = Site> {
    let count = move |x: f64| (x / spacing / f64::from(stride)).floor() as i32;
    let along = move |d: usize| (count(low[d])..=count(high[d]) + 1).map(move |at| at * stride);
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])))
}

impl Lattice {
    /// Covers a box with cubes of at most `largest` cm, which can be halved down to `spacing`.
    pub fn new(bounds: [Point; 2], spacing: f64, largest: f64) -> Self {
        let root = 1 << (largest / spacing).log2() as u32;
        Self {
            spacing,
            root,
            numbers: HashMap::new(),
            points: Vec::new(),
            cubes: sites(spacing, root, bounds).collect(),
        }
    }

    fn point(&self, site: Site) -> Point {
        site.map(|steps| f64::from(steps) * self.spacing)
    }

    fn insert(&mut self, site: Site) -> u32 {
        if let Some(&number) = self.numbers.get(&site) {
            return number;
        }
        let step = 1 << (site[0] | site[1] | site[2] | self.root).trailing_zeros();
        let even = Vec::from_iter((0..3).filter(|&axis| site[axis] & step == 0));
        if step < self.root && even.is_empty() {
            for corner in 0..8 {
                self.insert([0, 1, 2].map(|d| site[d] + step * (2 * (corner >> d & 1) - 1)));
            }
        } else if step < self.root {
            for axis in even {
                self.insert(moved(site, axis, step));
                self.insert(moved(site, axis, -step));
            }
        }
        let number = self.points.len() as u32;
        self.numbers.insert(site, number);
        self.points.push(self.point(site));
        number
    }

    /// Gives a body within `bounds` the finest spacing, and its surroundings one that grows with
    /// their `distance` from it.
    pub fn refine(&mut self, [low, high]: [Point; 2], distance: impl Fn(Point) -> f64) {
        for stride in (0..self.root.ilog2()).map(|level| 1 << level) {
            let reach = self.spacing * if stride == 1 { 0.5 } else { f64::from(stride) };
            let bounds = [low.map(|x| x - reach), high.map(|x| x + reach)];
            for site in sites(self.spacing, stride, bounds) {
                if distance(self.point(site)) < reach {
                    self.insert(site);
                }
            }
        }
    }

    /// Splits a tetrahedron's edge from corner 0 to corner `last`, if its middle is a node.
    fn bisect(&self, corners: [(Site, u32); 4], last: usize, leaves: &mut Vec<[u32; 4]>) {
        let sum = [0, 1, 2].map(|d| corners[0].0[d] + corners[last].0[d]);
        let middle = sum.map(|steps| steps / 2);
        let is_site = sum.iter().all(|steps| steps % 2 == 0);
        let Some(&number) = is_site.then(|| self.numbers.get(&middle)).flatten() else {
            return leaves.push(corners.map(|corner| corner.1));
        };
        let mut other = corners;
        other[..=last].rotate_left(1);
        for mut child in [corners, other] {
            child[last] = (middle, number);
            self.bisect(child, if last == 1 { 3 } else { last - 1 }, leaves);
        }
    }

    /// The points, and tetrahedra of either orientation.
    pub fn tetrahedra(mut self) -> (Vec<Point>, Vec<[u32; 4]>) {
        let mut leaves = Vec::new();
        for cube in std::mem::take(&mut self.cubes) {
            for (axes, _) in PATHS {
                let mut path = [cube; 4];
                (0..3).for_each(|step| path[step + 1] = moved(path[step], axes[step], self.root));
                let corners = path.map(|site| (site, self.insert(site)));
                self.bisect(corners, 3, &mut leaves);
            }
        }
        (self.points, leaves)
    }
}
