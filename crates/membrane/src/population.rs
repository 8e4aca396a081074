//! The step of many cells: blocks of `W` take the fast update, and the few cells that it does not
//! suit are gathered for the careful one.
//!
//! The careful update has exact functions and is implicit in all states, at a voltage within
//! 10⁻⁶ mV of the cell's that is never a singular point. A cell's result does not depend on its
//! neighbours in the block, and so not on the number of ranks.

use std::iter::repeat;
use std::ops::Range;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use crate::State;
use crate::expression::Leaf;
use crate::machine::{Lanes, Machine, Program, Table, columns};
use crate::scheme::{Guard, LOOSE, Scheme, Update, exceeded, inputs, substeps};
use crate::trouble::{StateRange, Symptom, Trouble};

/// The careful update takes a piece of this length, in ms, whatever the guard says.
const SHORTEST_PIECE: f64 = 2e-5;
/// A stiff state may leap to its equilibrium in the shortest pieces. One that leaps more often than
/// this in a substep is not being followed.
const MOST_LEAPS: usize = 16;
/// Beyond this rate times the step, rounding spoils the sum of a Markov chain.
const STIFFEST: f64 = 1e8;
/// The factor by which a voltage that the equations cannot bear is drawn towards the usual range.
const RETREAT: f64 = 0.8;
/// So many bytes of cells take all their substeps at once, while they are in the cache.
const TILE_BYTES: usize = 1 << 18;
/// With so many substeps, the cells err by a twelfth of what one Euler step would.
const CALM_PARTS: f64 = 12.0;

#[derive(Clone, Debug)]
pub struct Population<const W: usize> {
    scheme: Arc<Scheme>,
    pub count: usize,
    pub states: usize,
    /// Block by block, then state by state.
    pub values: Vec<Lanes<W>>,
    fast: Option<Fast<W>>,
    /// Its inputs are the states, v, t and each cell's own step.
    careful: Machine<W>,
    /// The cells that the fast update left out of this substep.
    left_out: Vec<LeftOut>,
    /// The first that the steps have met.
    pub trouble: Option<Trouble>,
    /// A longer substep than the scheme's, if long steps are known to hold no upstroke.
    pub calm_substep: Option<f64>,
    arch: Arch,
}

/// The fast update with the length of the substep folded in. Its inputs are the states, v, t and
/// the columns.
#[derive(Clone, Debug)]
struct Fast<const W: usize> {
    step: f64,
    table: Table,
    machine: Machine<W>,
}

impl<const W: usize> Fast<W> {
    fn new(scheme: &Scheme, states: usize, step: f64) -> Self {
        let Update { mut graph, outputs } = scheme.fast.clone();
        let length = graph.number(step);
        let outputs = graph.replace(&outputs, Leaf::Step, length);
        let (mut graph, outputs) = graph.extract(&outputs);
        let columns = columns(&graph, &outputs);
        let mut inputs = inputs(&mut graph, states);
        inputs.extend(&columns);
        Self {
            step,
            table: Table::new(&mut graph, &columns, &scheme.range),
            machine: Machine::new(Program::new(&graph, &inputs, &outputs)),
        }
    }
}

/// One of the equal parts, from `t` to `t + length`, of a step `dt`.
struct Substep<'a> {
    /// Those that take it, from the start of a block.
    cells: Range<usize>,
    t: f64,
    length: f64,
    dt: f64,
    /// The share of the step that it is.
    weight: f64,
    is_first: bool,
    /// The voltages at the start of the step.
    v: &'a [f64],
    /// The change in v so far, divided by `dt`.
    rate: &'a mut [f64],
}

struct FastPass<'a, 'b, const W: usize>(&'a mut Population<W>, &'a mut Substep<'b>);

impl<const W: usize> WithSimd for FastPass<'_, '_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.advance_fast::<S>(self.1);
    }
}

#[derive(Clone, Copy, Debug)]
struct LeftOut {
    cell: usize,
    /// The change by forward Euler that a guard refused, if that is the reason.
    refused: Option<Change>,
}

#[derive(Clone, Copy, Debug)]
struct Change {
    state: usize,
    amount: f64,
}

/// A cell on its way through a substep.
struct Underway {
    cell: usize,
    remaining: f64,
    piece: f64,
    /// As in [`LeftOut`], until the first piece has been tried.
    refused: Option<Change>,
    /// The pieces so far that changed a state beyond any guard.
    leaps: usize,
    /// Set where the equations break down at the cell's own voltage: the voltage that its states
    /// see instead, and dv/dt at its own.
    retreat: Option<(f64, f64)>,
}

impl<const W: usize> Population<W> {
    pub fn new(scheme: Arc<Scheme>, count: usize, initial: &State) -> Self {
        let states = scheme.careful.outputs.len() - 2;
        assert_eq!(
            initial.values.len(),
            states,
            "the state belongs to another model"
        );
        let careful = Machine::new(scheme.careful.program(states));
        let block: Vec<_> = initial
            .values
            .iter()
            .map(|&value| Lanes([value; W]))
            .collect();
        Self {
            scheme,
            count,
            states,
            values: block.repeat(count.div_ceil(W)),
            fast: None,
            careful,
            left_out: Vec::new(),
            trouble: None,
            calm_substep: None,
            arch: Arch::new(),
        }
    }

    /// The memory of its programs and its table, once it has taken a step.
    pub fn fixed_bytes(&self) -> usize {
        let fast = Fast::<W>::new(&self.scheme, self.states, self.scheme.substep);
        fast.table.bytes() + fast.machine.bytes() + self.careful.bytes()
    }

    /// The first trouble that the steps have met, or else a state that is now out of its range.
    pub fn trouble(&self, state_ranges: &[StateRange]) -> Option<Trouble> {
        let in_block = |(block, values): (usize, &[Lanes<W>])| {
            let present = W.min(self.count - block * W);
            (0..self.states).find_map(|state| {
                let values = &values[state].0[..present];
                let (least, most) = state_ranges[state].plausible.clone().into_inner();
                let is_plausible = |value: &f64| (least <= *value) & (*value <= most);
                // Unlike a search, this is vectorised.
                if values.iter().fold(true, |all, v| all & is_plausible(v)) {
                    return None;
                }
                let lane = values.iter().position(|value| !is_plausible(value))?;
                Some(Trouble {
                    cell: block * W + lane,
                    state,
                    symptom: Symptom::Implausible {
                        value: values[lane],
                    },
                })
            })
        };
        let blocks = self.values.chunks(self.states.max(1));
        self.trouble
            .or_else(|| blocks.enumerate().find_map(in_block))
    }

    /// The number of substeps in a step.
    fn parts(&self, dt: f64) -> f64 {
        let usual = substeps(dt, self.scheme.substep);
        (self.calm_substep).map_or(usual, |calm| usual.min(substeps(dt, calm).max(CALM_PARTS)))
    }

    pub fn step(&mut self, t: f64, dt: f64, v: &[f64], rate: &mut [f64]) {
        assert!(v.len() == self.count && rate.len() == self.count);
        if self.count == 0 {
            return;
        }
        let parts = self.parts(dt);
        // Rounded to 32 bits, lest noise in the difference of two times cause a compilation.
        let length = f64::from_bits(((dt / parts).to_bits() + (1 << 19)) >> 20 << 20);
        self.fast.take_if(|fast| fast.step != length);
        let tile = match parts > 1.0 {
            true => (TILE_BYTES / size_of::<f64>() / (self.states + 2)).next_multiple_of(W),
            false => self.count,
        };
        let tiles = (0..v.len())
            .step_by(tile)
            .map(|first| first..v.len().min(first + tile));
        for (cells, part) in tiles.flat_map(|cells| repeat(cells).zip(0..parts as usize)) {
            let t = t + part as f64 * length;
            let mut substep = Substep {
                cells,
                t,
                length,
                dt,
                weight: parts.recip(),
                is_first: part == 0,
                v,
                rate,
            };
            self.arch.dispatch(FastPass(self, &mut substep));
            self.advance_carefully(&mut substep);
        }
    }

    #[inline(always)]
    fn advance_fast<S: Simd>(&mut self, substep: &mut Substep) {
        let states = self.states;
        let scheme = &*self.scheme;
        let Fast { table, machine, .. } = self
            .fast
            .get_or_insert_with(|| Fast::new(scheme, states, substep.length));
        let dt = substep.dt;
        let weight = substep.weight;
        let cells = &substep.cells;
        let v = &substep.v[cells.clone()];
        let rate = &mut substep.rate[cells.clone()];
        for (block, (v, rate)) in (cells.start / W..).zip(v.chunks(W).zip(rate.chunks_mut(W))) {
            let (values, later) = self.values[block * states..].split_at_mut(states);
            let (inputs, columns) = machine.registers.split_at_mut(states + 2);
            if substep.is_first {
                rate.fill(0.0);
            }
            let voltages = &mut inputs[states].0;
            for ((voltage, v), rate) in voltages.iter_mut().zip(v).zip(&*rate) {
                *voltage = v + dt * rate;
            }
            let first = voltages[0];
            voltages[v.len()..].fill(first);
            let present = u64::MAX >> (64 - v.len());
            let missed = table.look_up::<S, W>(voltages, columns) & present;
            let mut unfit = missed;
            if unfit != present {
                for (input, values) in inputs.iter_mut().zip(&*values) {
                    input.assign(&values.0);
                }
                inputs[states + 1].0 = [substep.t; W];
                machine.run_and_fetch(later.get(..states).unwrap_or_default());
                let old = |state: usize| &values[state].0;
                unfit |= exceeded(&scheme.guards, old, |state| machine.output(state)) & present;
            }
            if unfit == 0 {
                for (state, values) in values.iter_mut().enumerate() {
                    values.assign(machine.output(state));
                }
                for (rate, part) in rate.iter_mut().zip(machine.output(states)) {
                    *rate += weight * part;
                }
                continue;
            }
            for (lane, rate) in rate.iter_mut().enumerate() {
                if unfit >> lane & 1 == 1 {
                    let ends = |state: usize| (values[state].0[lane], machine.output(state)[lane]);
                    let was_tried = missed >> lane & 1 == 0;
                    self.left_out.push(LeftOut {
                        cell: block * W + lane,
                        refused: was_tried.then(|| refused(&scheme.guards, ends)).flatten(),
                    });
                    continue;
                }
                for (state, values) in values.iter_mut().enumerate() {
                    values.0[lane] = machine.output(state)[lane];
                }
                *rate += weight * machine.output(states)[lane];
            }
        }
    }

    /// Each cell crosses the substep in pieces that satisfy the guards, then yields its lane.
    fn advance_carefully(&mut self, substep: &mut Substep) {
        let states = self.states;
        let length = substep.length;
        let mut lanes: Vec<Underway> = Vec::new();
        while !(lanes.is_empty() && self.left_out.is_empty()) {
            while lanes.len() < W
                && let Some(LeftOut { cell, refused }) = self.left_out.pop()
            {
                lanes.push(Underway {
                    cell,
                    remaining: length,
                    piece: length,
                    refused,
                    leaps: 0,
                    retreat: None,
                });
            }
            for (lane, underway) in lanes.iter().enumerate() {
                let values = self.values[underway.cell / W * states..][..states].iter();
                let t = substep.t + (length - underway.remaining);
                let inputs = values.map(|values| values.0[underway.cell % W]);
                let inputs = inputs.chain([underway.voltage(substep), t, underway.piece]);
                for (register, input) in self.careful.registers.iter_mut().zip(inputs) {
                    register.0[lane] = input;
                }
            }
            self.careful.run();
            for (lane, underway) in lanes.iter_mut().enumerate() {
                self.judge_piece(lane, underway, substep);
            }
            lanes.retain(|underway| underway.remaining > 0.0);
        }
    }

    /// Accepts what the careful update has in `lane`, or prepares another try.
    fn judge_piece(&mut self, lane: usize, underway: &mut Underway, substep: &mut Substep) {
        let states = self.states;
        let cell = underway.cell;
        let range = &self.scheme.range;
        let values = &mut self.values[cell / W * states..][..states];
        let new = |output: usize| self.careful.output(output)[lane];
        let own_rate = underway
            .retreat
            .map(|(_, rate)| rate)
            .filter(|rate| rate.is_finite());
        let v = underway.voltage(substep);
        let rate = own_rate.unwrap_or(new(states));

        let is_shock = v.is_finite() && !range.is_empty() && !range.contains(&v);
        if is_shock && (new(states + 1) > STIFFEST || !(0..=states).all(|i| new(i).is_finite())) {
            let middle = range.start.midpoint(range.end);
            underway.retreat = Some((middle + RETREAT * (v - middle), rate));
            return;
        }
        let old = |state: usize| values[state].0[cell % W];
        let worst = worst(self.scheme.guards.iter(), |state| (old(state), new(state)));
        let excess = worst.map_or(0.0, |(_, excess)| excess);
        let refused = underway.refused.take();
        if excess <= 1.0 || underway.piece <= SHORTEST_PIECE {
            let piece = underway.piece;
            let mut note = |state, symptom| {
                self.trouble.get_or_insert(Trouble {
                    cell,
                    state,
                    symptom,
                });
            };
            if let Some(Change { state, amount }) = refused {
                // Forward Euler changes a state 1 + λ dt times as much as backward Euler.
                let stiffness = amount / (new(state) - old(state)) - 1.0;
                if stiffness > 2.0 && stiffness.is_finite() {
                    let decay = stiffness / piece;
                    note(
                        state,
                        Symptom::Unstable {
                            decay,
                            substep: piece,
                        },
                    );
                }
            }
            if let Some((guard, _)) = worst.filter(|_| !is_shock) {
                underway.leaps += usize::from(excess * guard.part > LOOSE);
                if underway.leaps > MOST_LEAPS {
                    note(guard.state, Symptom::Unresolved { piece });
                }
            }
            for (state, values) in values.iter_mut().enumerate() {
                values.0[cell % W] = new(state);
            }
            substep.rate[cell] += substep.weight * (underway.piece / substep.length) * rate;
            underway.remaining -= underway.piece;
        }
        let next = underway.piece * (0.8 / excess).min(4.0);
        underway.piece = next.max(SHORTEST_PIECE).min(underway.remaining);
        underway.retreat = None;
    }
}

/// The guard that is exceeded most, and by what factor, given the old and new value of each state.
fn worst<'a>(
    guards: impl Iterator<Item = &'a Guard>,
    ends: impl Fn(usize) -> (f64, f64),
) -> Option<(&'a Guard, f64)> {
    let excesses = guards.map(|guard| {
        let (old, new) = ends(guard.state);
        (guard, guard.excess(old, new))
    });
    let excesses = excesses.filter(|(_, excess)| !excess.is_nan());
    excesses.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// The change of the explicit state that exceeds its guard most, if any does.
#[cold]
fn refused(guards: &[Guard], ends: impl Fn(usize) -> (f64, f64)) -> Option<Change> {
    let explicit = guards
        .iter()
        .filter(|guard| guard.is_explicit && guard.in_fast_update);
    let (guard, _) = worst(explicit, &ends).filter(|&(_, excess)| excess > 1.0)?;
    let (old, new) = ends(guard.state);
    Some(Change {
        state: guard.state,
        amount: new - old,
    })
}

impl Underway {
    fn voltage(&self, substep: &Substep) -> f64 {
        let own = substep.v[self.cell] + substep.dt * substep.rate[self.cell];
        self.retreat.map_or(own, |(v, _)| v)
    }
}

impl Population<1> {
    /// Steps a cell that has no neighbours, under a `stimulus` in µA/µF, and gives its new v.
    pub fn step_alone(&mut self, t: f64, dt: f64, v: f64, stimulus: f64) -> f64 {
        let mut rate = [0.0];
        self.step(t, dt, &[v], &mut rate);
        v + dt * (rate[0] + stimulus)
    }

    /// The first cell's state, at the voltage `v`.
    pub fn state(&self, v: f64) -> State {
        let values = self.values[..self.states].iter().map(|lanes| lanes.0[0]);
        State {
            v,
            values: values.collect(),
        }
    }
}
