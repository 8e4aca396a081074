//! What the correction adds to a run's time.

use crate::common::scene::{Meshing, Scene};
use crate::common::waves::niederer;
use crate::{heading, row};

const RANKS: usize = 2;
const REPEATS: usize = 3;

/// The median seconds of the set-up and of all steps, plain and then corrected, timed in turns.
fn seconds(scene: &Scene) -> [[f64; 2]; 2] {
    let time = |is_corrected| {
        let scene = Scene {
            is_corrected,
            ..scene.clone()
        };
        let seconds = scene.run_on(RANKS).summary.seconds;
        [
            seconds.setup,
            seconds.total - seconds.setup - seconds.output,
        ]
    };
    let runs = [(); REPEATS].map(|()| [false, true].map(time));
    [0, 1].map(|scheme| {
        [0, 1].map(|phase| {
            let mut times = runs.map(|run| run[scheme][phase]);
            times.sort_by(f64::total_cmp);
            times[REPEATS / 2]
        })
    })
}

pub fn print() {
    heading(
        "A corrected step's time over a plain one's while the front crosses Niederer's slab, on two ranks",
        &[
            "mesh",
            "monodomain, 0.25 mm",
            "0.5 mm",
            "bidomain, 0.25 mm",
            "0.5 mm",
            "set-up added on 1.04 million nodes, s",
        ],
    );
    for (name, meshing) in [("grid", Meshing::Grid), ("split grid", Meshing::Split)] {
        let ratios = [(false, 0.025), (false, 0.05), (true, 0.025), (true, 0.05)].map(
            |(is_bidomain, spacing)| {
                // The slab is as much wider and deeper as it is coarser, so that the ranks have work.
                let scene = Scene {
                    size: vec![2.0, 28.0 * spacing, 12.0 * spacing],
                    is_bidomain,
                    ..niederer().0.on(meshing, spacing)
                };
                let [plain, corrected] = seconds(&scene);
                format!("{:.2}", corrected[1] / plain[1])
            },
        );
        let [plain, corrected] = seconds(&Scene {
            size: vec![6.4, 6.4, 3.1],
            end: 0.05,
            ..niederer().0.on(meshing, 0.05)
        });
        let added = format!("{:.1}", corrected[0] - plain[0]);
        row([name.into()].into_iter().chain(ratios).chain([added]));
    }
}
