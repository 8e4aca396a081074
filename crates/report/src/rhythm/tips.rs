//! The tip of a re-entrant wave: where its front ends within the tissue.
//!
//! At a time t the front crosses an edge if one wave activates its two nodes, one before t and one
//! after. A front that enters a triangle and does not leave it ends there. That is the point where v
//! is at the threshold and neither rises nor falls, and it needs no frames.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::chart::Figure;
use crate::escape::escape;
use crate::maps::{Bands, Ramp, TIMES, View};
use crate::number::{extent, plain, rounded};

/// The width of a figure, in pixels.
const WIDTH: f64 = 540.0;
/// The most tips that are drawn.
const MOST_DOTS: usize = 3000;

#[derive(Clone, Copy)]
pub struct Tip {
    pub time: f32,
    /// In the view's pixels, from the top left.
    at: [f64; 2],
}

/// The polygons that views show, and the activations of their nodes.
pub struct Search {
    /// For each view, the nodes that give a pixel its value, with the sums of x, y and 1 over those pixels.
    patches: Vec<BTreeMap<Vec<usize>, [f64; 3]>>,
    activations: HashMap<usize, Vec<f32>>,
}

impl Search {
    pub fn new(views: &[View]) -> Self {
        let patches = Vec::from_iter(views.iter().map(|view| {
            let mut patches = BTreeMap::new();
            for (pixel, sample) in view.samples.iter().enumerate() {
                let Some(sample) = sample else { continue };
                let mut nodes = sample.nodes.to_vec();
                nodes.sort_unstable();
                nodes.dedup();
                let [x, y, count] = patches.entry(nodes).or_insert([0.0; 3]);
                *x += (pixel % view.width) as f64 + 0.5;
                *y += (pixel / view.width) as f64 + 0.5;
                *count += 1.0;
            }
            patches
        }));
        let nodes = patches.iter().flat_map(BTreeMap::keys).flatten();
        Self {
            activations: nodes.map(|&node| (node, Vec::new())).collect(),
            patches,
        }
    }

    /// Takes the next beat's map.
    pub fn add(&mut self, activation: &[f32]) {
        for (&node, times) in &mut self.activations {
            times.extend(Some(activation[node]).filter(|time| time.is_finite()));
        }
    }

    /// The tips in each view `during` a time, in order. One wave activates neighbours within `window` ms.
    pub fn tips(&self, window: f32, during: Range<f32>) -> Vec<Vec<Tip>> {
        let of_view = |patches: &BTreeMap<Vec<usize>, [f64; 3]>| {
            let mut tips = Vec::new();
            for (nodes, [x, y, count]) in patches.iter().filter(|patch| patch.0.len() >= 3) {
                let times = Vec::from_iter(nodes.iter().map(|node| &self.activations[node][..]));
                // A cut shows tetrahedra, and a tip in one passes through a face.
                let faces = &[[0, 1, 2], [0, 1, 3], [0, 2, 3]][..2 * nodes.len() - 5];
                let ends = faces
                    .iter()
                    .flat_map(|face| ends(face.map(|corner| times[corner]), window));
                let at = [x / count, y / count];
                tips.extend(
                    ends.filter(|time| during.contains(time))
                        .map(|time| Tip { time, at }),
                );
            }
            tips.sort_by(|a, b| a.time.total_cmp(&b.time));
            tips
        };
        self.patches.iter().map(of_view).collect()
    }
}

/// The times at which a front ends in a triangle whose corners have these activations. One that was
/// never activated is a scar or a bath, where a front may end with no tip.
fn ends(corners: [&[f32]; 3], window: f32) -> Vec<f32> {
    let mut crossings = Vec::new();
    for edge in (0..3).filter(|_| corners.iter().all(|times| !times.is_empty())) {
        let others = corners[(edge + 1) % 3];
        for &time in corners[edge] {
            let next = others.get(others.partition_point(|&other| other < time - window));
            let same_wave = next.filter(|&&other| other <= time + window);
            crossings.extend(same_wave.map(|&other| time.min(other)..time.max(other)));
        }
    }
    crossings.sort_by(|a, b| a.start.total_cmp(&b.start));
    let waves = crossings.chunk_by(|a, b| b.start <= a.end);
    let open = waves.filter_map(|edges| {
        let mut middles = edges.iter().map(|edge| edge.start.midpoint(edge.end));
        middles.find(|time| edges.iter().filter(|edge| edge.contains(time)).count() == 1)
    });
    open.collect()
}

/// A figure of `body`, whose height is given, with a title above and a colour bar in ms below.
fn framed(
    (name, title): (&str, &str),
    body: &str,
    height: f64,
    bands: &Bands,
    caption: &str,
) -> Figure {
    let top = height + 54.0;
    let band = (WIDTH - 60.0) / bands.colours().len() as f64;
    let mut bar = String::new();
    for (index, [r, g, b]) in bands.colours().iter().enumerate() {
        let x = 30.0 + band * index as f64;
        bar += &format!(
            "<rect x=\"{x:.1}\" y=\"{top:.0}\" width=\"{:.1}\" height=\"12\" fill=\"#{r:02x}{g:02x}{b:02x}\"/>\n",
            band + 0.5
        );
    }
    for (below, value) in bands.ticks() {
        let x = 30.0 + band * below as f64;
        let y = top + 27.0;
        bar += &format!(
            "<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"middle\">{}</text>\n",
            plain(value)
        );
    }
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         viewBox=\"0 0 {WIDTH} {:.0}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#1f2933\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <text x=\"4\" y=\"18\" font-size=\"14\" font-weight=\"bold\">{}</text>\n\
         <g transform=\"translate(0 28)\">\n{body}</g>\n\
         <text x=\"{}\" y=\"{:.0}\" text-anchor=\"middle\">{}</text>\n{bar}</svg>\n",
        top + 36.0,
        escape(title),
        WIDTH / 2.0,
        top - 9.0,
        escape(caption)
    );
    Figure {
        name: name.into(),
        svg,
    }
}

/// Pixels of the figure for each of the view's, and the margin at the left.
fn fit(view: &View) -> (f64, f64) {
    let scale = (WIDTH / view.width as f64).min(420.0 / view.height as f64);
    (scale, (WIDTH - scale * view.width as f64) / 2.0)
}

fn thinned(tips: &[Tip]) -> impl Iterator<Item = &Tip> {
    tips.iter().step_by(tips.len().div_ceil(MOST_DOTS).max(1))
}

/// A map of times, with the path of the tip on it in white.
pub fn wave(
    (name, title): (&str, &str),
    view: &View,
    field: &[f32],
    ramp: Ramp,
    tips: &[Tip],
) -> Option<Figure> {
    let values = view
        .samples
        .iter()
        .flatten()
        .map(|sample| sample.value(field));
    let bands = Bands::new(values, ramp)?;
    let (scale, left) = fit(view);
    let height = scale * view.height as f64;
    let mut body = format!(
        "<image x=\"{left:.1}\" width=\"{:.1}\" height=\"{height:.1}\" xlink:href=\"{}\"/>\n",
        scale * view.width as f64,
        bands.picture(view, field)
    );
    for Tip { at: [x, y], .. } in thinned(tips) {
        body += &format!(
            "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"1.8\" fill=\"#fff\"/>",
            left + scale * x,
            scale * y
        );
    }
    let title = format!(
        "{title}{}",
        if tips.is_empty() {
            ""
        } else {
            "; white: the tip"
        }
    );
    Some(framed((name, &title), &body, height, &bands, &view.caption))
}

/// The path of the tip, enlarged and coloured by time.
pub fn path(name: &str, view: &View, tips: &[Tip]) -> Option<Figure> {
    let bands = Bands::new(tips.iter().map(|tip| tip.time), TIMES)?;
    let [across, down] = [0, 1].map(|axis| extent(tips.iter().map(|tip| tip.at[axis])));
    let across = across?;
    let down = down?;
    let sides = [across, down].map(|[low, high]| high - low);
    let height = (fit(view).0 * view.height as f64).max(200.0);
    let scale = ((WIDTH - 30.0) / sides[0].max(10.0)).min((height - 30.0) / sides[1].max(10.0));
    let mut body = format!("<rect width=\"{WIDTH}\" height=\"{height:.1}\" fill=\"#e4e8ec\"/>\n");
    for tip in thinned(tips) {
        let x = WIDTH / 2.0 + scale * (tip.at[0] - across[0].midpoint(across[1]));
        let y = height / 2.0 + scale * (tip.at[1] - down[0].midpoint(down[1]));
        let [r, g, b] = bands.colours()[bands.band(tip.time)?];
        body += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.6\" fill=\"#{r:02x}{g:02x}{b:02x}\"/>"
        );
    }
    let [wide, high] = sides.map(|side| rounded(side * view.sides()[0] / view.width as f64));
    let caption = format!("it stays within {wide} × {high} cm");
    Some(framed(
        (name, "Path of the tip, by time (ms)"),
        &body,
        height,
        &bands,
        &caption,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_front_ends_where_it_misses_a_corner_and_not_where_it_passes_or_meets_a_scar() {
        assert_eq!(
            ends([&[1.0, 51.0], &[2.0, 51.0], &[3.0, 53.0]], 10.0),
            [0.0; 0]
        );
        assert_eq!(
            ends([&[1.0, 51.0], &[2.0, 53.0], &[3.0, 80.0]], 10.0),
            [52.0]
        );
        assert_eq!(ends([&[1.0], &[2.0], &[]], 10.0), [0.0; 0]);
    }
}
