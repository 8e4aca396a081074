//! The maps of a run: activation, repolarisation, APD, v and ue.

mod picture;
mod plate;
mod raster;
mod ventricles;
mod views;

use bidomain_mesh::vector::{add_scaled, norm, sub};
use bidomain_results::{Error, Fields, Result};

use self::picture::POTENTIALS;
pub use self::picture::{Bands, Ramp, SIGNED, TIMES};
pub use self::plate::Panel;
use self::plate::plate;
pub use self::raster::View;
use self::ventricles::Axes;
use self::views::{Mesh, Topology};
use crate::chart::Figure;
use crate::number::{extent, plain};
use crate::page::Page;

/// How many instants of v and of ue are shown.
const INSTANTS: usize = 4;

/// What a row of pictures shows.
pub struct Legend<'a> {
    /// That of the figure's file.
    pub name: &'a str,
    pub title: &'a str,
    pub unit: &'a str,
    pub ramp: Ramp,
}

impl<'a> Legend<'a> {
    pub fn of_times(name: &'a str, title: &'a str) -> Self {
        Self {
            name,
            title,
            unit: "ms",
            ramp: TIMES,
        }
    }
}

/// Adds every map that the run has.
pub fn add(page: &mut Page, fields: &Fields) -> Result<()> {
    let mesh = mesh(fields)?;
    let checked = |field: Vec<f32>| {
        let fits = field.len() == mesh.points.len();
        fits.then_some(field).ok_or_else(damaged)
    };
    let activation = checked(fields.map("activation")?)?;
    let is_stored = |name: &str| fields.names().iter().any(|stored| stored == name);
    let heart = (is_stored("v") && !fields.times().is_empty())
        .then(|| checked(fields.frame("v", 0)?))
        .or_else(|| fields.coordinate("transmural").map(checked))
        .transpose()?;
    let in_heart = |node: usize| heart.as_ref().is_none_or(|v| v[node].is_finite());
    let nodes = 0..mesh.points.len();
    let activated = nodes.clone().filter(|&node| activation[node].is_finite());
    let earliest = activated.min_by(|&a, &b| activation[a].total_cmp(&activation[b]));
    let focus = earliest.unwrap_or(nodes.len() / 2);
    let views = match Axes::of(fields, &mesh.points) {
        Some(axes) => axes.views(&mesh, &in_heart),
        None => mesh.views(&in_heart, focus),
    };

    // The potentials are shown in the first view, while the wave crosses it.
    let seen = views
        .iter()
        .take(1)
        .flat_map(|view| view.samples.iter().flatten());
    let seen = Vec::from_iter(seen.map(|sample| sample.value(&activation)));
    let frames = |name: &str| -> Result<Vec<(f64, Vec<f32>)>> {
        let chosen = instants(fields.times(), &seen).into_iter();
        chosen
            .filter(|_| is_stored(name))
            .map(|k| Ok((fields.times()[k], checked(fields.frame(name, k)?)?)))
            .collect()
    };
    let v = frames("v")?;
    let ue = frames("ue")?;

    page.heading("Maps");
    if earliest.is_none() {
        page.paragraph("No node was activated.");
    }
    for (title, name) in [
        ("Activation time", "activation"),
        ("Repolarisation time", "repolarisation"),
        ("Action potential duration", "apd"),
    ] {
        let field = checked(fields.map(name)?)?;
        row(
            page,
            Legend::of_times(name, title),
            Panel::each(&views, &field),
        );
    }
    let has_torso = !ue.is_empty() && !nodes.into_iter().all(in_heart);
    let whole = has_torso.then(|| mesh.views(&|_| true, focus));
    let potential = |name, title, ramp| Legend {
        name,
        title,
        unit: "mV",
        ramp,
    };
    let of_v = potential("v", "Transmembrane potential v", POTENTIALS);
    let of_ue = potential("ue", "Extracellular potential ue", SIGNED);
    for (legend, frames, views) in [
        (of_v, &v, &views),
        (of_ue, &ue, whole.as_ref().unwrap_or(&views)),
    ] {
        let Some(view) = views.first() else { continue };
        let caption = |time| format!("{} ms: {}", plain(time), view.caption);
        let pictures = frames.iter().map(|(time, field)| Panel {
            view,
            field,
            caption: caption(*time),
        });
        row(page, legend, pictures.collect());
    }
    Ok(())
}

/// The views of the heart, whose cuts pass through the middle of what has been `activated`.
pub fn views_of(fields: &Fields, activated: &[f32]) -> Result<Vec<View>> {
    let has_v = fields.names().iter().any(|name| name == "v") && !fields.times().is_empty();
    let v = has_v.then(|| fields.frame("v", 0)).transpose()?;
    let v = v.or_else(|| fields.coordinate("transmural"));
    let in_heart = |node: usize| {
        v.as_ref()
            .is_none_or(|v| v.get(node).is_some_and(|v| v.is_finite()))
    };
    let mesh = mesh(fields)?;
    if let Some(axes) = Axes::of(fields, &mesh.points) {
        return Ok(axes.views(&mesh, &in_heart));
    }
    let nodes = || (0..activated.len()).filter(|&node| activated[node].is_finite());
    let share = 1.0 / nodes().count() as f64;
    let middle = nodes().fold([0.0; 3], |sum, node| {
        add_scaled(sum, share, mesh.points[node])
    });
    let distance = |node: &usize| norm(sub(mesh.points[*node], middle));
    let focus = nodes().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    Ok(mesh.views(&in_heart, focus.unwrap_or(0)))
}

/// Pictures that share a colour bar; nothing if they show no value.
pub fn row(page: &mut Page, legend: Legend, pictures: Vec<Panel>) {
    let Legend {
        name,
        title,
        unit,
        ramp,
    } = legend;
    let values = pictures.iter().flat_map(|Panel { view, field, .. }| {
        view.samples
            .iter()
            .flatten()
            .map(|sample| sample.value(field))
    });
    let Some(bands) = Bands::new(values.clone(), ramp) else {
        return;
    };
    let grey = if values.into_iter().any(f32::is_nan) {
        "; grey: not reached"
    } else {
        ""
    };
    let step = plain(bands.step);
    let title = format!("{title} ({unit}; isolines {step} {unit} apart{grey})");
    page.figure(Figure {
        name: format!("map-{name}"),
        svg: plate(&title, &bands, &pictures),
    });
}

/// The frames to show: those nearest to even instants of the wave's passage, then later ones.
fn instants(times: &[f64], activation: &[f32]) -> Vec<usize> {
    let Some(&end) = times.last() else {
        return Vec::new();
    };
    let [first, last] = extent(activation.iter().map(|&t| f64::from(t))).unwrap_or([0.0, end]);
    let during = (1..INSTANTS).map(|n| first + (last - first) * n as f64 / INSTANTS as f64);
    let mut unused = Vec::from_iter(usize::from(times.len() > 1)..times.len());
    let mut chosen = Vec::new();
    for wanted in during.chain([end]) {
        let distance = |at: &usize| (times[unused[*at]] - wanted).abs();
        let nearest = (0..unused.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        chosen.extend(nearest.map(|at| unused.remove(at)));
    }
    chosen.sort_unstable();
    chosen
}

fn damaged() -> Error {
    Error::input("fields.h5 is damaged: its arrays do not fit its mesh")
}

fn mesh(fields: &Fields) -> Result<Mesh> {
    let points = fields.points()?;
    let count = points.len();
    let (fits, topology) = match fields.grid() {
        Some(grid) => {
            let nodes = grid.into_iter().try_fold(1, usize::checked_mul);
            (nodes == Some(count), Topology::Grid(grid))
        }
        None => {
            let cells = fields.cells()?;
            let corners = cells.corners;
            let solid = cells.dimension == 3;
            let nodes = cells.nodes;
            let known = matches!((solid, corners), (false, 3 | 4) | (true, 4 | 8));
            let fits = known && nodes.iter().all(|&node| node < count as u64);
            (
                fits,
                Topology::Cells {
                    corners,
                    solid,
                    nodes,
                },
            )
        }
    };
    (fits && count > 0)
        .then_some(Mesh { points, topology })
        .ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_frames_shown_follow_the_wave() {
        let times = Vec::from_iter((0..=80).map(|k| 5.0 * f64::from(k)));
        assert_eq!(instants(&times, &[0.5, f32::NAN, 40.0]), [2, 4, 6, 80]);
        assert_eq!(instants(&[0.0, 9.0], &[f32::NAN]), [1]);
    }
}
