//! What was measured at each point, and what follows from points along a sweep.

use std::path::Path;

use bidomain_campaign::State;
use bidomain_campaign::study::{Point, Study};
use bidomain_results::Summary;

/// A point with its results.
pub struct Row<'a> {
    pub point: &'a Point,
    /// The repeats that have finished.
    pub runs: Vec<Summary>,
    /// The state of the first that has not.
    pub unfinished: Option<State>,
    /// The index of its curve: the points that differ only along the study's main sweep.
    pub curve: usize,
    pub speedup: Option<f64>,
    pub ideal: Option<f64>,
    pub efficiency: Option<f64>,
    /// log(tₙ/tₙ₋₁) / log(Nₙ/Nₙ₋₁), for the solve time t and N unknowns: 1 is linear cost.
    pub growth: Option<f64>,
}

impl Row<'_> {
    /// A figure that is the same in every repeat.
    pub fn value(&self, of: impl Fn(&Summary) -> Option<f64>) -> Option<f64> {
        self.runs.first().and_then(of)
    }

    /// Seconds a step in each repeat that had a core for every rank, sorted.
    fn times(&self, of: impl Fn(&Summary) -> f64) -> Vec<f64> {
        let timed = self
            .runs
            .iter()
            .filter(|run| !run.host.oversubscribed && run.steps > 0);
        let mut times = Vec::from_iter(timed.map(|run| of(run) / run.steps as f64));
        times.sort_by(f64::total_cmp);
        times
    }

    /// Their median.
    fn time(&self, of: impl Fn(&Summary) -> f64) -> Option<f64> {
        let times = self.times(of);
        Some((times.get(times.len() / 2)? + times[(times.len() - 1) / 2]) / 2.0)
    }

    pub fn solve_s(&self) -> Option<f64> {
        self.time(|run| run.seconds.solve)
    }

    pub fn membrane_s(&self) -> Option<f64> {
        self.time(|run| run.seconds.membrane)
    }

    pub fn setup_s(&self) -> Option<f64> {
        self.time(|run| run.seconds.setup * run.steps as f64)
    }

    pub fn step_s(&self) -> Option<f64> {
        self.time(|run| run.seconds.solve + run.seconds.membrane)
    }

    /// The range of the repeats' solve times, in per cent of their median.
    pub fn spread(&self) -> Option<f64> {
        match self.times(|run| run.seconds.solve)[..] {
            [least, .., most] => Some(100.0 * (most - least) / self.solve_s()?),
            _ => None,
        }
    }

    pub fn dof(&self) -> Option<f64> {
        self.value(|run| Some(run.dof as f64))
    }

    pub fn iterations(&self) -> Option<f64> {
        self.value(|run| Some(run.solver.iterations_mean))
    }
}

/// Reads every point's results.
pub fn rows<'a>(study: &'a Study, folder: &Path) -> Vec<Row<'a>> {
    measured(study, |point, name| point.state(folder, name))
}

pub fn measured(study: &Study, state: impl Fn(&Point, &str) -> State) -> Vec<Row<'_>> {
    let mut curves = Vec::new();
    let mut rows = Vec::new();
    for point in &study.points {
        let mut key = point.labels.clone();
        study.along.map(|along| key.remove(along));
        let curve = curves
            .iter()
            .position(|known| *known == key)
            .unwrap_or_else(|| {
                curves.push(key);
                curves.len() - 1
            });
        let mut runs = Vec::new();
        let mut unfinished = None;
        for name in &point.folders {
            match state(point, name) {
                State::Finished(summary) => runs.push(*summary),
                other => unfinished = unfinished.or(Some(other)),
            }
        }
        rows.push(Row {
            point,
            runs,
            unfinished,
            curve,
            speedup: None,
            ideal: None,
            efficiency: None,
            growth: None,
        });
    }
    rows.sort_by_key(|row| row.curve);
    for curve in rows.chunk_by_mut(|a, b| a.curve == b.curve) {
        scaling(curve, study.weak);
        for n in 1..curve.len() {
            curve[n].growth = growth(&curve[n - 1], &curve[n]);
        }
    }
    rows
}

/// Compares the time of a step with that on the fewest ranks. A weak speed-up is the scaled one.
fn scaling(curve: &mut [Row], weak: bool) {
    let timed = curve
        .iter()
        .filter_map(|row| Some((row.point.ranks, row.step_s()?, row.dof())));
    let Some((ranks, time, dof)) = timed.min_by_key(|first| first.0) else {
        return;
    };
    if curve.iter().all(|row| row.point.ranks == ranks) {
        return;
    }
    for row in curve.iter_mut().filter(|row| weak || row.dof() == dof) {
        let Some(own) = row.step_s() else { continue };
        let ideal = row.point.ranks as f64 / ranks as f64;
        let speedup = time / own * if weak { ideal } else { 1.0 };
        (row.speedup, row.ideal) = (Some(speedup), Some(ideal));
        row.efficiency = Some(100.0 * speedup / ideal);
    }
}

fn growth(before: &Row, row: &Row) -> Option<f64> {
    let sizes = row.dof()? / before.dof()?;
    let rate = (row.solve_s()? / before.solve_s()?).ln() / sizes.ln();
    (sizes != 1.0 && row.point.ranks == before.point.ranks).then_some(rate)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// A study along one sweep, whose folders are named "point repeat".
    pub fn study(ranks: &[usize], repeats: usize, weak: bool) -> Study {
        let point = |(index, &ranks): (usize, &usize)| Point {
            trials: Vec::new(),
            samples: None,
            labels: vec![index.to_string()],
            ranks,
            grid: None,
            folders: (0..repeats)
                .map(|repeat| format!("{index} {repeat}"))
                .collect(),
        };
        Study {
            weak,
            axes: vec!["n".into()],
            along: Some(0),
            points: ranks.iter().enumerate().map(point).collect(),
            ..Study::default()
        }
    }

    /// Rows of ten steps, whose summaries `fill` completes from the point and the repeat.
    pub fn rows(study: &Study, fill: impl Fn(&mut Summary, usize, usize)) -> Vec<Row<'_>> {
        measured(study, |_, name| {
            let (point, repeat) = name.split_once(' ').unwrap();
            let mut summary = Summary {
                steps: 10,
                ..Summary::default()
            };
            fill(
                &mut summary,
                point.parse().unwrap(),
                repeat.parse().unwrap(),
            );
            State::Finished(summary.into())
        })
    }

    #[test]
    fn speedup_comes_from_medians_and_never_from_crowded_cores() {
        for (weak, expected) in [(false, (1.6, 80.0)), (true, (3.2, 160.0))] {
            let study = study(&[2, 4, 8], 3, weak);
            let rows = rows(&study, |run, point, repeat| {
                run.seconds.solve = [80.0, 50.0, 1.0][point] * [9.0, 1.0, 0.5][repeat];
                run.host.oversubscribed = point == 2;
            });
            assert_eq!(rows[1].speedup.zip(rows[1].efficiency), Some(expected));
            assert_eq!((rows[2].speedup, rows[2].solve_s()), (None, None));
            assert!(rows[2].iterations().is_some());
        }
    }

    #[test]
    fn the_growth_rate_is_the_exponent() {
        let study = study(&[1, 1], 1, false);
        let rows = rows(&study, |run, point, _| {
            (run.dof, run.seconds.solve) = [(100, 1.0), (400, 8.0)][point];
        });
        assert!((rows[1].growth.unwrap() - 1.5).abs() < 1e-12);
        assert_eq!(rows[1].speedup, None);
    }
}
