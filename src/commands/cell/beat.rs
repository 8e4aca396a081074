//! The peak and duration of an action potential, measured as it goes.

use std::fmt;

/// Once a response is over, a later one replaces it only if it is this many times as high: a beat
/// after a pulse that failed, but not the next beat of a pacemaker.
const HIGHER: f64 = 1.5;
/// A rise of fewer mV than this is rounding, and has no duration.
const NOISE: f64 = 1e-5;

#[derive(Clone, Copy)]
pub struct Beat {
    pub start: f64,
    pub rest: f64,
    pub peak: f64,
    previous: (f64, f64),
    /// The steepest rise so far, and its time.
    steepest: (f64, f64),
    /// When it began and when it was 90% over.
    pub span: Option<(f64, f64)>,
}

impl Beat {
    pub fn new(t: f64, v: f64) -> Self {
        Self {
            start: t,
            rest: v,
            peak: v,
            previous: (t, v),
            steepest: (0.0, t),
            span: None,
        }
    }

    pub fn observe(&mut self, t: f64, v: f64) {
        if t <= self.previous.0 {
            return;
        }
        let (then, before) = std::mem::replace(&mut self.previous, (t, v));
        let slope = (v - before) / (t - then);
        if slope > self.steepest.0 {
            self.steepest = (slope, then.midpoint(t));
        }
        let factor = if self.span.is_some() { HIGHER } else { 1.0 };
        if v - self.rest > factor * self.amplitude() {
            (self.peak, self.span) = (v, None);
        }
        let level = self.rest + 0.1 * self.amplitude();
        if self.span.is_none() && self.amplitude() > NOISE && before > level && v <= level {
            self.span = Some((self.steepest.1, then + (level - before) / slope));
        }
    }

    pub fn amplitude(&self) -> f64 {
        self.peak - self.rest
    }

    pub fn apd90(&self) -> Option<f64> {
        self.span.map(|(upstroke, end)| end - upstroke)
    }
}

impl fmt::Display for Beat {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "peak {:.2} mV", self.peak)?;
        self.apd90()
            .map_or(Ok(()), |apd| write!(out, ", APD90 {apd:.2} ms"))
    }
}
