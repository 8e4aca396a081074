//! Electrodes that hold ue at a voltage: Dirichlet values, by lifting.
//!
//! With g = 1 mV at an electrode's nodes and 0 elsewhere, ue = u₀ + V g, where u₀ is grounded there.
//! So u₀ solves the grounded system, whose right side loses V Ai g and V (Ai + Ae) g.

use bidomain_case::solver::Formulation;

use crate::{Plan, Result};

/// The currents that an electrode at 1 mV drives out of a node, in µA.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Load {
    pub node: usize,
    /// Ai g
    pub intracellular: f64,
    /// (Ai + Ae) g
    pub total: f64,
}

/// An electrode's term in the right side.
#[derive(Clone, Debug)]
pub struct Lifting(pub(crate) Vec<Load>);

/// An electrode during a step. Its nodes must be among the problem's grounded ones, where the step
/// leaves ue at zero for the caller to add the voltage.
#[derive(Clone, Copy, Debug)]
pub struct Held<'a> {
    /// Its term at 1 mV.
    pub lifting: &'a Lifting,
    /// In mV.
    pub voltage: f64,
}

impl Lifting {
    /// That of the `nodes` among this rank's `owned`. `multiply` is the product with the system's
    /// matrix, in which they are not grounded.
    pub fn new(
        multiply: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
        plan: &Plan,
        nodes: &[usize],
        owned: usize,
    ) -> Result<Self> {
        let formulation = plan.formulation();
        let (mut unknowns, mut image) = (vec![[0.0; 2]; owned], vec![[0.0; 2]; owned]);
        // v = 0, so ui = ue.
        let first = f64::from(formulation == Formulation::UiUe);
        nodes.iter().for_each(|&node| unknowns[node] = [first, 1.0]);
        multiply(unknowns.as_flattened(), image.as_flattened_mut())?;
        let load = |(node, [first, second]): (usize, [f64; 2])| {
            let (intracellular, total) = match formulation {
                Formulation::VUe => (first, second),
                Formulation::UiUe => (first, first + second),
                Formulation::Nonsymmetric => {
                    (first + second / (1.0 + plan.settings().lambda), second)
                }
            };
            Load {
                node,
                intracellular,
                total,
            }
        };
        let loaded = image
            .into_iter()
            .enumerate()
            .filter(|row| row.1 != [0.0; 2]);
        Ok(Self(loaded.map(load).collect()))
    }
}
