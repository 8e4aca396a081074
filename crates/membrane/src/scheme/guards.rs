//! Bounds on the change of a state in one substep, which every cell is held to as it runs.

use super::Role;
use super::survey::Survey;
use crate::equations::Equations;
use crate::expression::{Leaf, Node};

/// A guard that is there for stability, not accuracy.
pub const LOOSE: f64 = 0.5;
/// A guard that resolves brief events.
pub const TIGHT: f64 = 0.02;
/// To a guard, a state is never smaller than this part of its size in the trial beat.
const FLOOR: f64 = 0.1;
/// An explicit state that changes this many times faster than in the trial beat is doing something
/// that the trial says nothing about.
const UNFORESEEN: f64 = 8.0;

/// A bound on the change of a state in one substep. A cell that exceeds it takes shorter ones.
#[derive(Clone, Debug)]
pub struct Guard {
    pub state: usize,
    /// The change allowed, as a part of the value.
    pub part: f64,
    /// A smaller value counts as this.
    pub floor: f64,
    /// Whether the fast update takes the state by forward Euler.
    pub is_explicit: bool,
    /// Whether every cell is checked, and not only those in the careful update.
    pub in_fast_update: bool,
}

impl Guard {
    #[inline(always)]
    fn size(&self, value: f64) -> f64 {
        let size = value.abs();
        if size > self.floor { size } else { self.floor }
    }

    /// The change from `old` to `new`, as a multiple of what is allowed.
    pub fn excess(&self, old: f64, new: f64) -> f64 {
        (new - old).abs() / (self.part * self.size(old))
    }
}

/// A bit for each lane in which a state changes by more than is allowed.
#[inline(always)]
pub fn exceeded<'a, const W: usize>(
    guards: &[Guard],
    old: impl Fn(usize) -> &'a [f64; W],
    new: impl Fn(usize) -> &'a [f64; W],
) -> u64 {
    let mut guards = guards
        .iter()
        .filter(|guard| guard.in_fast_update)
        .peekable();
    if guards.peek().is_none() {
        return 0;
    }
    // The bits of what each lane has to spare, joined: the sign is set if any guard has nothing.
    let mut margins = [0; W];
    for guard in guards {
        let (old, new) = (old(guard.state), new(guard.state));
        for lane in 0..W {
            let margin = guard.part * guard.size(old[lane]) - (new[lane] - old[lane]).abs();
            margins[lane] |= margin.to_bits();
        }
    }
    if margins.iter().fold(0, |any, margin| any | margin) >> 63 == 0 {
        return 0;
    }
    (0..W).fold(0, |lanes, lane| lanes | (margins[lane] >> 63) << lane)
}

/// What the guards of a model are made from.
pub struct Guarded<'a> {
    roles: &'a [Role],
    stiff: &'a [bool],
    survey: &'a Survey,
    /// The fast states that an equation compares with something. They can pass through a window
    /// between two thresholds within any substep, unnoticed by a trial, so their guards are tight.
    triggers: Vec<bool>,
    /// Whether explicit states are held to what the trial has seen of them.
    unfamiliar: bool,
}

impl<'a> Guarded<'a> {
    pub fn new(
        equations: &Equations,
        roles: &'a [Role],
        stiff: &'a [bool],
        survey: &'a Survey,
        unfamiliar: bool,
    ) -> Self {
        let graph = &equations.graph;
        let mut triggers = vec![false; equations.len()];
        let nodes = graph
            .needed(&equations.rates)
            .into_iter()
            .map(|id| graph.node(id));
        for compared in nodes
            .filter(|node| matches!(node, Node::Less(..)))
            .flat_map(Node::operands)
        {
            if let Node::Leaf(Leaf::State(state)) = graph.node(graph.affine_parts(compared).0) {
                // A potential passes its thresholds no faster than v does.
                triggers[state] = survey.is_stiff(state) && !roles[state].is_potential();
            }
        }
        Self {
            roles,
            stiff,
            survey,
            triggers,
            unfamiliar,
        }
    }

    /// The guards for a `substep`, none of which allows more than `loosest`.
    pub fn guards(&self, substep: f64, loosest: f64) -> Vec<Guard> {
        let guard = |state: usize| {
            let floor = FLOOR * self.survey.size(state);
            let is_explicit = !self.roles[state].is_gate() && !self.stiff[state];
            let own = if self.triggers[state] {
                TIGHT
            } else if is_explicit && self.unfamiliar {
                (UNFORESEEN * substep * self.survey.fastest_change(state, floor)).max(TIGHT)
            } else {
                LOOSE
            };
            let part = own.min(loosest);
            Guard {
                state,
                part,
                in_fast_update: self.unfamiliar || !is_explicit || part < LOOSE,
                floor,
                is_explicit,
            }
        };
        (0..self.roles.len())
            .filter(|&state| self.triggers[state] || !self.roles[state].is_gate())
            .map(guard)
            .collect()
    }
}
