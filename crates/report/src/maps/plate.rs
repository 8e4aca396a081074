//! Pictures side by side with their captions and one colour bar, as SVG.

use super::picture::Bands;
use super::raster::View;
use crate::escape::escape;
use crate::number::plain;

/// Lengths in pixels.
const WIDTH: f64 = 1120.0;
const GAP: f64 = 16.0;
const TALLEST: f64 = 380.0;
const LINE: f64 = 30.0;
const BAR: f64 = 480.0;

/// A field in a view, and its caption.
pub struct Panel<'a> {
    pub view: &'a View,
    pub field: &'a [f32],
    pub caption: String,
}

impl<'a> Panel<'a> {
    /// One field in each view, under the view's own caption.
    pub fn each(views: &'a [View], field: &'a [f32]) -> Vec<Self> {
        let panel = |view: &'a View| Self {
            view,
            field,
            caption: view.caption.clone(),
        };
        views.iter().map(panel).collect()
    }
}

fn text([x, y]: [f64; 2], attributes: &str, text: &str) -> String {
    let text = escape(text);
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" {attributes}>{text}</text>\n")
}

/// Draws the panels to one scale, in a row; several wide ones go two to a row.
pub fn plate(title: &str, bands: &Bands, panels: &[Panel]) -> String {
    let [across, up] = [0, 1].map(|side| {
        let lengths = panels.iter().map(|panel| panel.view.sides()[side]);
        lengths.fold(0.0, f64::max)
    });
    let columns = if across > 2.5 * up { 2 } else { panels.len() };
    let room = (WIDTH + GAP) / columns as f64 - GAP;
    let scale = (room / across).min(TALLEST / up);
    // A narrow picture still needs room for its caption.
    let cell = (scale * across).max(room.min(260.0));

    let centred = "text-anchor=\"middle\"";
    let mut body = text([4.0, 18.0], "font-size=\"15\" font-weight=\"bold\"", title);
    let mut bottom = 0.0;
    for row in panels.chunks(columns) {
        let heights = row.iter().map(|panel| panel.view.sides()[1]);
        bottom += LINE + scale * heights.fold(0.0, f64::max);
        for (
            column,
            Panel {
                view,
                field,
                caption,
            },
        ) in row.iter().enumerate()
        {
            let middle = column as f64 * (cell + GAP) + cell / 2.0;
            let [width, height] = view.sides().map(|side| scale * side);
            let x = middle - width / 2.0;
            let y = bottom - height;
            body += &format!(
                "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
                 xlink:href=\"{}\"/>\n",
                bands.picture(view, field)
            );
            body += &text([middle, bottom + 17.0], centred, caption);
        }
    }
    let top = bottom + LINE;
    let band = BAR / bands.colours().len() as f64;
    let edge = |bands: usize| (LINE + band * bands as f64).round();
    for (index, [r, g, b]) in bands.colours().iter().enumerate() {
        let x = edge(index);
        let width = edge(index + 1) - edge(index);
        body += &format!(
            "<rect x=\"{x}\" y=\"{top:.0}\" width=\"{width}\" height=\"12\" \
             fill=\"#{r:02x}{g:02x}{b:02x}\" shape-rendering=\"crispEdges\"/>\n"
        );
    }
    for (below, value) in bands.ticks() {
        body += &text([edge(below), top + 27.0], centred, &plain(value));
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         viewBox=\"0 0 {WIDTH} {:.0}\" font-family=\"Helvetica, Arial, sans-serif\" \
         font-size=\"12\" fill=\"#1f2933\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n",
        top + 36.0
    )
}
