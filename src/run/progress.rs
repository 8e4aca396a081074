//! How far a run has come: a bar on a terminal, and lines in a log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::clock::Clock;

const BAR_LENGTH: f64 = 1e6;
/// Lines come at first this often, and at last that often.
const BETWEEN_LINES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(60)];

pub struct Progress {
    bar: Option<ProgressBar>,
    end: f64,
    started: Instant,
    /// The wall time and the simulated time of the last line.
    last_line: (Instant, f64),
}

impl Progress {
    pub fn new(t: f64, end: f64) -> Self {
        let watched = std::io::stderr().is_terminal() && log::log_enabled!(log::Level::Info);
        let style = ProgressStyle::with_template("{wide_bar} {msg}, {eta} left").ok();
        let bar = style.filter(|_| watched).map(|style| {
            let bar = ProgressBar::new(BAR_LENGTH as u64).with_style(style);
            bar.set_position((t / end * BAR_LENGTH) as u64);
            bar.with_finish(indicatif::ProgressFinish::AndClear)
        });
        bar.iter().for_each(ProgressBar::reset_eta);
        Self {
            bar,
            end,
            started: Instant::now(),
            last_line: (Instant::now(), t),
        }
    }

    pub fn show(&mut self, clock: &Clock, dt: f64, iterations: usize) {
        let (t, end, step) = (clock.t, self.end, clock.steps);
        let text =
            || format!("t = {t:.2} of {end} ms, step {step}, dt {dt:.3}, {iterations} iterations");
        if let Some(bar) = &self.bar {
            bar.set_message(text());
            return bar.set_position((t / end * BAR_LENGTH) as u64);
        }
        let (since, t_then) = (self.last_line.0.elapsed(), self.last_line.1);
        if since > (self.started.elapsed() / 4).clamp(BETWEEN_LINES[0], BETWEEN_LINES[1]) {
            let left = since.as_secs_f64() * (end - t) / (t - t_then);
            let left = HumanDuration(Duration::try_from_secs_f64(left).unwrap_or_default());
            log::info!("{}, {left} left", text());
            self.last_line = (Instant::now(), t);
        }
    }
}
