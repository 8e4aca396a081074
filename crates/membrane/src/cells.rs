//! Cells that share a model, and their step.

use std::sync::Arc;

use crate::expression::{Graph, Id, Leaf};
use crate::machine::{Lanes, Machine, Program, Table, WIDE, columns};
use crate::scheme::{Scheme, Update, inputs};
use crate::{Model, State};

/// The cells of a tissue. Each one's result depends on its own states and voltage alone, bit for bit.
#[derive(Clone, Debug)]
pub struct Cells(Population<WIDE>);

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
        Self::with_scheme(model.scheme(), initial)
    }

    pub(crate) fn with_scheme(scheme: Arc<Scheme>, initial: &State) -> Self {
        Self {
            population: Population::new(scheme, 1, initial),
            v: initial.v,
        }
    }

    /// Advances from `t` by `dt` with a depolarising `stimulus` in µA/µF.
    pub fn step(&mut self, t: f64, dt: f64, stimulus: f64) {
        let mut rate = [0.0];
        self.population.step(t, dt, &[self.v], &mut rate);
        self.v += dt * (rate[0] + stimulus);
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
        State {
            v: self.v,
            values: (0..self.population.states).map(|i| self.value(i)).collect(),
        }
    }
}

#[derive(Clone, Debug)]
struct Population<const W: usize> {
    scheme: Arc<Scheme>,
    count: usize,
    states: usize,
    /// Block by block, then state by state.
    values: Vec<Lanes<W>>,
    compiled: Option<Compiled<W>>,
    /// The cells that the table missed in this substep.
    missed: Vec<usize>,
}

/// A scheme with the length of the substep folded in.
#[derive(Clone, Debug)]
struct Compiled<const W: usize> {
    step: f64,
    table: Table,
    fast: Machine<W>,
    /// Compiled when a cell first needs it.
    careful: Option<Machine<W>>,
}

impl<const W: usize> Compiled<W> {
    fn new(scheme: &Scheme, step: f64) -> Self {
        let (mut graph, mut inputs, outputs) = with_step(&scheme.fast, step);
        let columns = if scheme.range.is_empty() {
            Vec::new()
        } else {
            columns(&graph, &outputs)
        };
        inputs.extend(&columns);
        Self {
            step,
            table: Table::new(&mut graph, &columns, &scheme.range),
            fast: Machine::new(Program::new(&graph, &inputs, &outputs)),
            careful: None,
        }
    }
}

/// The graph, inputs and outputs of `update` for one length of step.
fn with_step(update: &Update, step: f64) -> (Graph, Vec<Id>, Vec<Id>) {
    let mut graph = update.graph.clone();
    let step = graph.number(step);
    let outputs = graph.replace(&update.outputs, Leaf::Step, step);
    let (mut graph, outputs) = graph.extract(&outputs);
    let inputs = inputs(&mut graph, outputs.len() - 1);
    (graph, inputs, outputs)
}

/// One of the equal parts of a step. `rate` sums their dv/dt, each times `weight`.
struct Substep<'a> {
    t: f64,
    dt: f64,
    weight: f64,
    v: &'a [f64],
    rate: &'a mut [f64],
}

impl<const W: usize> Population<W> {
    fn new(scheme: Arc<Scheme>, count: usize, initial: &State) -> Self {
        let states = scheme.fast.outputs.len() - 1;
        assert_eq!(
            initial.values.len(),
            states,
            "the state belongs to another model"
        );
        let block: Vec<_> = initial
            .values
            .iter()
            .map(|&value| Lanes([value; W]))
            .collect();
        let values = block.repeat(count.div_ceil(W));
        Self {
            scheme,
            count,
            states,
            values,
            compiled: None,
            missed: Vec::new(),
        }
    }

    fn step(&mut self, t: f64, dt: f64, v: &[f64], rate: &mut [f64]) {
        assert!(v.len() == self.count && rate.len() == self.count);
        if self.count == 0 {
            return;
        }
        let parts = (dt / self.scheme.substep - 1e-6).ceil().max(1.0);
        // Rounded to 32 bits of mantissa, lest noise in the difference of two times cause a compilation.
        let step = f64::from_bits(((dt / parts).to_bits() + (1 << 19)) >> 20 << 20);
        let kept = self
            .compiled
            .take()
            .filter(|compiled| compiled.step == step);
        let mut compiled = kept.unwrap_or_else(|| Compiled::new(&self.scheme, step));
        rate.fill(0.0);
        for part in 0..parts as usize {
            let t = t + part as f64 * step;
            let mut substep = Substep {
                t,
                dt,
                weight: parts.recip(),
                v,
                rate,
            };
            self.advance_with_table(&mut compiled, &mut substep);
            if !self.missed.is_empty() {
                let careful = compiled.careful.get_or_insert_with(|| {
                    let (graph, inputs, outputs) = with_step(&self.scheme.careful, step);
                    Machine::new(Program::new(&graph, &inputs, &outputs))
                });
                self.advance_missed(careful, &mut substep);
            }
        }
        self.compiled = Some(compiled);
    }

    fn advance_with_table(&mut self, compiled: &mut Compiled<W>, substep: &mut Substep) {
        let (states, Compiled { table, fast, .. }) = (self.states, compiled);
        self.missed.clear();
        for (block, (v, rate)) in substep
            .v
            .chunks(W)
            .zip(substep.rate.chunks_mut(W))
            .enumerate()
        {
            let values = &mut self.values[block * states..][..states];
            let (inputs, columns) = fast.registers.split_at_mut(states + 2);
            let voltages = &mut inputs[states].0;
            for ((voltage, v), rate) in voltages.iter_mut().zip(v).zip(&*rate) {
                *voltage = v + substep.dt * rate;
            }
            let first = voltages[0];
            voltages[v.len()..].fill(first);
            let present = u64::MAX >> (64 - v.len());
            let missed = table.look_up(voltages, columns) & present;
            let lanes = |bits: u64| (0..v.len()).filter(move |lane| bits >> lane & 1 == 1);
            if missed != 0 {
                self.missed
                    .extend(lanes(missed).map(|lane| block * W + lane));
            }
            if missed == present {
                continue;
            }
            inputs[..states].copy_from_slice(values);
            inputs[states + 1].0 = [substep.t; W];
            fast.run();
            if missed == 0 {
                for (state, values) in values.iter_mut().enumerate() {
                    values.0 = *fast.output(state);
                }
                for (rate, part) in rate.iter_mut().zip(fast.output(states)) {
                    *rate += substep.weight * part;
                }
                continue;
            }
            for lane in lanes(!missed) {
                for (state, values) in values.iter_mut().enumerate() {
                    values.0[lane] = fast.output(state)[lane];
                }
                rate[lane] += substep.weight * fast.output(states)[lane];
            }
        }
    }

    fn advance_missed(&mut self, careful: &mut Machine<W>, substep: &mut Substep) {
        let states = self.states;
        for cells in self.missed.chunks(W) {
            for (lane, &cell) in cells.iter().cycle().take(W).enumerate() {
                let values = &self.values[cell / W * states..][..states];
                for (register, values) in careful.registers.iter_mut().zip(values) {
                    register.0[lane] = values.0[cell % W];
                }
                careful.registers[states].0[lane] =
                    substep.v[cell] + substep.dt * substep.rate[cell];
            }
            careful.registers[states + 1].0 = [substep.t; W];
            careful.run();
            for (lane, &cell) in cells.iter().enumerate() {
                for (state, values) in self.values[cell / W * states..][..states]
                    .iter_mut()
                    .enumerate()
                {
                    values.0[cell % W] = careful.output(state)[lane];
                }
                substep.rate[cell] += substep.weight * careful.output(states)[lane];
            }
        }
    }
}
