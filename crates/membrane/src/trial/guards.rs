//! The guards that a trial beat calls for.

use super::survey::Survey;
use crate::equations::Equations;
use crate::expression::{Leaf, Node};
use crate::scheme::{Guard, LOOSE, Role};

/// A guard that resolves brief events.
pub const TIGHT: f64 = 0.02;
/// To a guard, a state is never smaller than this part of its size in the trial beat.
const FLOOR: f64 = 0.1;
/// An explicit state that changes this many times faster than in the trial beat is doing something
/// that the trial says nothing about.
const UNFORESEEN: f64 = 8.0;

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
            if let Node::Leaf(Leaf::State(state)) = graph.node(graph.affine_parts(compared).x) {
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
