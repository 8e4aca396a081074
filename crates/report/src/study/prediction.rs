//! The report's prediction for 64 to 4,096 ranks.

use bidomain_campaign::Study;

use super::charts::curves;
use super::measure::Row;
use super::performance_model::{Prediction, Step, predict};
use crate::axis::Scale;
use crate::chart::{Series, Style, lines};
use crate::number::{grouped, plain};
use crate::page::Page;
use crate::table::{Cell, Table};

const RANKS: [usize; 7] = [64, 128, 256, 512, 1024, 2048, 4096];
/// A count that grows with a higher power of the ranks than this is called serial.
const SERIAL: f64 = 0.5;

/// Adds the prediction for each curve that has a timed point and one on several ranks.
pub fn add(page: &mut Page, study: &Study, rows: &[Row]) {
    let predictions = Vec::from_iter(curves(rows).filter_map(|curve| {
        let name = study.describe(&curve[0].point.labels, study.along);
        Some((curve[0].curve, name, predict(study, curve, &RANKS)?))
    }));
    if predictions.is_empty() {
        return;
    }
    page.heading("Prediction for 64 to 4,096 ranks");
    let target = &study.target;
    let grid = target
        .elements
        .map_or("the measured mesh".into(), |counts| {
            let counts = counts
                .iter()
                .filter(|&&count| count > 0)
                .map(|&count| grouped(count as u64));
            Vec::from_iter(counts).join(" × ") + " elements"
        });
    page.notice(&format!(
        "This is a prediction, not a measurement. It is for {grid}{}, on a network with a latency \
         of {} µs and {} GB/s for each rank. It takes the iterations and the time a node to stay \
         as measured. It leaves out messages within HYPRE and MUMPS, the growth of a coarse \
         solve's work, and noise in the system.",
        if study.weak {
            " with the same part on every rank"
        } else {
            ""
        },
        plain(target.latency_us),
        plain(target.bandwidth_gb_s),
    ));
    let efficiency = |prediction: &Prediction, step: &Step| {
        let first = &prediction.steps[0];
        let ideal = if study.weak {
            1.0
        } else {
            first.ranks as f64 / step.ranks as f64
        };
        100.0 * ideal * first.total() / step.total()
    };
    let chart = |names, scale, y: &dyn Fn(&Prediction, &Step) -> f64| {
        let series = predictions.iter().map(|(colour, name, prediction)| Series {
            name: name.clone(),
            colour: *colour,
            style: Style::Trace,
            points: Vec::from_iter(
                prediction
                    .steps
                    .iter()
                    .map(|step| (step.ranks as f64, y(prediction, step))),
            ),
        });
        lines(names, ("ranks", Scale::Swept), scale, series.collect())
    };
    page.figures([
        chart(
            ("predicted-time", "Predicted time a step (ms)"),
            Scale::Wide,
            &|_, step| 1e3 * step.total(),
        ),
        chart(
            (
                "predicted-efficiency",
                "Predicted efficiency against 64 ranks (%)",
            ),
            Scale::FromZero,
            &efficiency,
        ),
    ]);

    let steps = predictions.iter().flat_map(|(_, name, prediction)| {
        prediction
            .steps
            .iter()
            .map(move |step| (name, prediction, step))
    });
    let mut table = Table::default();
    let text = |name: &String| {
        if name.is_empty() {
            Cell::Empty
        } else {
            Cell::Text(name.clone())
        }
    };
    table.column("curve", "", steps.clone().map(|(name, ..)| text(name)));
    table.column(
        "ranks",
        "ranks",
        steps
            .clone()
            .map(|(.., step)| Cell::Count(step.ranks as u64)),
    );
    table.column(
        "nodes_a_rank",
        "nodes a rank",
        steps
            .clone()
            .map(|(.., step)| Cell::Count(step.nodes as u64)),
    );
    let mut milliseconds = |name: &str, seconds: fn(&Step) -> f64| {
        let cells = steps.clone().map(|(.., step)| Some(1e3 * seconds(step)));
        table.column(
            &format!("predicted_{name}_ms"),
            &format!("predicted {name} (ms)"),
            cells,
        );
    };
    milliseconds("step", Step::total);
    milliseconds("work", |step| step.work);
    milliseconds("latency", |step| step.latency);
    milliseconds("transfer", |step| step.transfer);
    milliseconds("reductions", |step| step.reductions);
    let cells = steps.map(|(_, prediction, step)| Some(efficiency(prediction, step)));
    table.column(
        "predicted_efficiency_percent",
        "predicted efficiency (%)",
        cells,
    );
    page.table("prediction", &table);
    for (_, name, prediction) in &predictions {
        page.paragraph(&basis(name, prediction));
    }
}

fn basis(name: &str, prediction: &Prediction) -> String {
    let [timed, counted] = prediction.basis;
    let growth = match prediction.growth {
        None => "Whether the counts grow with the ranks was not measured: that takes two points \
                 whose ranks have equally many neighbours. They may exceed the cores."
            .into(),
        Some(powers @ [messages, bytes, reductions]) => format!(
            "An iteration's messages a neighbour, bytes a halo node and reductions grow with the \
             ranks to the powers {messages:.2}, {bytes:.2} and {reductions:.2}{}.",
            if powers.iter().any(|&power| power > SERIAL) {
                ", which points to a serial part"
            } else {
                ""
            }
        ),
    };
    let name = if name.is_empty() { "Basis" } else { name };
    format!("{name}: timed at ranks = {timed}, counted at ranks = {counted}. {growth}")
}

#[cfg(test)]
mod tests {
    use super::super::measure::tests::{rows, study};
    use super::*;

    #[test]
    fn a_prediction_is_the_formula_and_shows_a_gather() {
        let mut study = study(&[1, 64, 256], 1, false);
        study
            .points
            .iter_mut()
            .for_each(|point| point.grid = Some([1, 640, 640]));
        let predicted = |gather: bool, method: &str| {
            let rows = rows(&study, |run, point, _| {
                run.solver.preconditioner = method.into();
                run.host.oversubscribed = point > 0;
                run.seconds.solve = 10.0 * 640.0 * 640.0 * 1e-6;
                run.solver.iterations_mean = 10.0;
                run.parallel.messages_per_step =
                    [0.0, 800.0, if gather { 3200.0 } else { 800.0 }][point];
                run.parallel.bytes_per_step = [0.0, 324_000.0, 164_000.0][point];
                run.parallel.reductions_per_step = 30.0;
            });
            predict(&study, &rows, &RANKS).unwrap()
        };
        // 1,024 ranks have 20 × 20 nodes each, eight neighbours and 84 halo nodes.
        let expected = 400e-6 + 800.0 * 2e-6 + 84_000.0 / 0.5e9 + 30.0 * 10.0 * 2e-6;
        let scalable = predicted(false, "bpx-diag");
        assert!((scalable.steps[4].total() / expected - 1.0).abs() < 1e-9);
        assert!(!basis("", &scalable).contains("serial"));
        assert!((predicted(false, "auto").steps[4].work / 484e-6 - 1.0).abs() < 1e-9);
        let serial = predicted(true, "bpx-diag");
        assert!((serial.steps[4].latency / (4.0 * 3200.0 * 2e-6) - 1.0).abs() < 1e-9);
        assert!(basis("", &serial).contains("serial"));
    }
}
