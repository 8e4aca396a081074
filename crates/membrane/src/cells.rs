//! Cells that share a model: those of a tissue, or one alone.

use crate::machine::WIDE;
use crate::population::Population;

use crate::{AdaptiveCell, Model, State, Trouble};

/// The cells of a tissue. Each one's result depends on its own states and voltage alone, bit for bit.
#[derive(Clone, Debug)]
pub struct Cells(pub(crate) Population<WIDE>);

impl Cells {
    /// `count` cells in the state `initial`, whose voltage the caller keeps.
    pub fn new(model: &Model, count: usize, initial: &State) -> Self {
        Self(Population::new(model.scheme(), count, initial))
    }

    /// Advances the states from `t` by `dt` at the voltages `v`, and gives the mean dv/dt of the
    /// ionic currents over the step, in mV/ms. A step of any length is stable: in a long one each
    /// cell takes substeps, in which its voltage follows its own currents.
    pub fn step(&mut self, t: f64, dt: f64, v: &[f64], rate: &mut [f64]) {
        self.0.step(t, dt, v, rate);
    }

    /// Promises that a step is long only while one Euler step would follow v. It then takes as few
    /// as twelve substeps, if a trial beat of their `model` allows that.
    pub fn expect_calm_in_long_steps(&mut self, model: &Model) {
        self.0.calm_substep = model.calm_substep();
    }

    /// The first step that failed its tolerance.
    pub fn failed_step(&self) -> Option<Trouble> {
        self.0.trouble
    }

    /// What puts the results of these cells of `model` in doubt: a failed step, or a state that is
    /// now outside any plausible range. It reads every state.
    pub fn trouble(&self, model: &Model) -> Option<Trouble> {
        self.0.trouble(&model.state_ranges)
    }

    /// Copies one state of every cell into `out`.
    pub fn read(&self, state: usize, out: &mut [f64]) {
        assert!(state < self.0.states && out.len() == self.0.count);
        for (out, block) in out
            .chunks_mut(WIDE)
            .zip(self.0.values.chunks(self.0.states))
        {
            out.copy_from_slice(&block[state].0[..out.len()]);
        }
    }

    /// Sets one state of every cell.
    pub fn write(&mut self, state: usize, values: &[f64]) {
        assert!(state < self.0.states && values.len() == self.0.count);
        for (values, block) in values
            .chunks(WIDE)
            .zip(self.0.values.chunks_mut(self.0.states))
        {
            block[state].0[..values.len()].copy_from_slice(values);
        }
    }
}

/// An isolated cell, which takes the same steps as one of [`Cells`].
#[derive(Clone, Debug)]
pub struct Cell {
    population: Population<1>,
    v: f64,
}

impl Cell {
    /// A cell in the state `initial`.
    pub fn new(model: &Model, initial: &State) -> Self {
        Self {
            population: Population::new(model.scheme(), 1, initial),
            v: initial.v,
        }
    }

    /// Advances from `t` by `dt` with a depolarising `stimulus` in µA/µF.
    pub fn step(&mut self, t: f64, dt: f64, stimulus: f64) {
        self.v = self.population.step_alone(t, dt, self.v, stimulus);
    }

    /// As [`Cells::trouble`].
    pub fn trouble(&self, model: &Model) -> Option<Trouble> {
        self.population.trouble(&model.state_ranges)
    }

    /// The voltage.
    pub fn v(&self) -> f64 {
        self.v
    }

    /// The value of one state.
    pub fn value(&self, state: usize) -> f64 {
        self.population.values[state].0[0]
    }

    /// The voltage and all states.
    pub fn state(&self) -> State {
        self.population.state(self.v)
    }
}

impl AdaptiveCell {
    /// A cell in the state `initial`, each of whose steps has at most the relative error `tolerance`.
    pub fn new(model: &Model, initial: &State, tolerance: f64) -> Self {
        let sizes = model.state_ranges.iter().map(|range| range.size);
        Self::with_sizes(
            &model.equations,
            sizes,
            model.millivolt(),
            initial,
            tolerance,
        )
    }
}
