//! A field in a view, as bands of colour between isolines.

use base64::Engine;

use super::raster::View;
use crate::number::{extent, round_step};

type Colour = [u8; 3];

/// The colours of a map.
#[derive(Clone, Copy)]
pub struct Ramp {
    /// From the lowest value to the highest.
    colours: &'static [Colour],
    /// Whether the middle one stands for zero.
    is_centred: bool,
}

/// For times: early is red, as electrophysiologists draw it.
pub const TIMES: Ramp = Ramp {
    colours: &[
        [190, 30, 45],
        [244, 130, 70],
        [253, 225, 130],
        [150, 210, 165],
        [60, 145, 195],
        [80, 70, 160],
    ],
    is_centred: false,
};
/// For potentials: blue, through white, to red.
pub const POTENTIALS: Ramp = Ramp {
    colours: &[
        [35, 80, 160],
        [125, 180, 220],
        [245, 243, 235],
        [245, 160, 115],
        [185, 30, 45],
    ],
    is_centred: false,
};
/// The same with white at zero, for what has a sign.
pub const SIGNED: Ramp = Ramp {
    is_centred: true,
    ..POTENTIALS
};

/// Degrees of shading. With at most 18 bands they fit a palette of 256.
const SHADES: usize = 12;
/// The first entries of the palette: outside the mesh, without a value, and an isoline.
const SPECIAL: [Colour; 3] = [[255; 3], [205, 209, 214], [35, 40, 48]];

/// Intervals of equal, round width that cover a field.
pub struct Bands {
    first: f64,
    pub step: f64,
    colours: Vec<Colour>,
}

impl Bands {
    /// The bands for these values, unless none is finite.
    pub fn new(values: impl Iterator<Item = f32>, ramp: Ramp) -> Option<Self> {
        let [low, high] = extent(values.map(f64::from))?;
        let step = round_step((high - low).max(1e-4 * high.abs()).max(1e-3), 16);
        let first = (low / step).floor();
        let count = ((high / step).ceil() - first).max(1.0);
        let reach = first.abs().max((first + count).abs());
        let colour = |band: usize| {
            let middle = band as f64 + 0.5;
            let fraction = if ramp.is_centred {
                0.5 + 0.5 * (first + middle) / reach
            } else {
                middle / count
            };
            let place = fraction * (ramp.colours.len() - 1) as f64;
            let a = ramp.colours[place as usize];
            let b = ramp.colours[place.ceil() as usize];
            [0, 1, 2].map(|c| {
                (f64::from(a[c]) + place.fract() * (f64::from(b[c]) - f64::from(a[c]))) as u8
            })
        };
        Some(Self {
            first,
            step,
            colours: (0..count as usize).map(colour).collect(),
        })
    }

    pub fn band(&self, value: f32) -> Option<usize> {
        let band = (f64::from(value) / self.step - self.first) as usize;
        value.is_finite().then(|| band.min(self.colours.len() - 1))
    }

    /// Each band's colour, lowest first.
    pub fn colours(&self) -> &[Colour] {
        &self.colours
    }

    /// The values between bands that get a label, each with the number of bands below it.
    pub fn ticks(&self) -> impl Iterator<Item = (usize, f64)> {
        let every = self.colours.len().div_ceil(9) as f64;
        let levels = (0..=self.colours.len()).map(|edge| (edge, self.first + edge as f64));
        levels
            .filter(move |(_, level)| level % every == 0.0)
            .map(|(edge, level)| (edge, level * self.step))
    }

    /// The index in the palette of each pixel. An isoline runs wherever the band changes.
    fn pixels(&self, view: &View, field: &[f32]) -> Vec<u8> {
        let band =
            |sample: &Option<super::raster::Sample>| self.band(sample.as_ref()?.value(field));
        let bands: Vec<_> = view.samples.iter().map(band).collect();
        let pixel = |at: usize| {
            let Some(sample) = &view.samples[at] else {
                return 0;
            };
            let Some(band) = bands[at] else { return 1 };
            let right = (!(at + 1).is_multiple_of(view.width)).then_some(at + 1);
            let mut neighbours = right.into_iter().chain([at + view.width]);
            if neighbours.any(|n| {
                bands
                    .get(n)
                    .copied()
                    .flatten()
                    .is_some_and(|other| other != band)
            }) {
                return 2;
            }
            let shade = (((1.0 - sample.facing) * SHADES as f32) as usize).min(SHADES - 1);
            (SPECIAL.len() + band * SHADES + shade) as u8
        };
        (0..bands.len()).map(pixel).collect()
    }

    /// The picture, as the URL of a PNG file that holds its data.
    pub fn picture(&self, view: &View, field: &[f32]) -> String {
        let shades = |colour: &Colour| {
            let colour = *colour;
            (0..SHADES).map(move |shade| {
                colour.map(|c| (f32::from(c) * (1.0 - 0.04 * shade as f32)) as u8)
            })
        };
        let palette = SPECIAL
            .into_iter()
            .chain(self.colours.iter().flat_map(shades));
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, view.width as u32, view.height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette.flatten().collect::<Vec<_>>());
        encoder.set_filter(png::Filter::NoFilter);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&self.pixels(view, field)))
            .expect("a view has pixels, and writing to memory cannot fail");
        let data = base64::engine::general_purpose::STANDARD.encode(png);
        format!("data:image/png;base64,{data}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn isolines_lie_at_the_round_values() {
        let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        let mut view = View::new("", corners.into_iter()).unwrap();
        view.triangle([0, 1, 2].map(|n| (n, corners[n])));
        let field = [0.0, 140.0, 0.0];
        let bands = Bands::new(field.into_iter(), TIMES).unwrap();
        assert_eq!(bands.step, 10.0);
        let pixels = bands.pixels(&view, &field);
        let row = &pixels[(view.height - 1) * view.width..];
        let lines: Vec<_> = (0..view.width).filter(|&x| row[x] == 2).collect();
        assert_eq!(lines, Vec::from_iter((1..14).map(|n| 40 * n - 1)));
    }
}
