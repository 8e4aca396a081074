//! One step of RODAS3, the L-stable Rosenbrock method of order 3(2) of Sandu et al. 1997, for all
//! states and v together:
//!
//! ```text
//! (I/(γh) − J) kᵢ = f(t + αᵢh, y + Σ aᵢⱼ kⱼ) + Σ cᵢⱼ kⱼ/h + γᵢ h ∂f/∂t
//! y ← y + 2 k₁ + k₃ + k₄, with k₄ as the error
//! ```

use crate::dense::Matrix;
use crate::equations::Equations;
use crate::expression::{Leaf, Node, Unary};
use crate::machine::{Machine, Program};
use crate::scheme::{inputs, off_singularities};

const GAMMA: f64 = 0.5;

/// What moves the voltage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    /// The cell's currents, and this depolarising one in µA/µF.
    Current(f64),
    /// A clamp at this many mV.
    Voltage(f64),
}

/// The unknowns y are the states and then v.
#[derive(Clone, Debug)]
pub struct Rosenbrock {
    /// f, then the truth of each comparison in it.
    rates: Machine<1>,
    /// The entries of J and of ∂f/∂t that are not always zero.
    slopes: Machine<1>,
    /// Their rows and columns; ∂f/∂t follows the last column.
    places: Vec<(usize, usize)>,
    matrix: Matrix,
    pub depends_on_time: bool,
}

/// What a step gave.
pub struct Attempt {
    pub y: Vec<f64>,
    pub error: Vec<f64>,
    /// dv/dt at its start.
    pub slope: f64,
    /// The number of comparisons whose truth it changed.
    pub switches: usize,
    /// An unknown whose rate had no value, or that grows too fast for the step. The method would
    /// damp such growth, and show no error.
    pub failed: Option<usize>,
}

impl Rosenbrock {
    pub fn new(equations: &Equations) -> Self {
        let mut graph = equations.graph.clone();
        let mut rates = equations.rates.clone();
        let needed = graph.needed(&rates);
        let is = |wanted: fn(Node) -> bool| {
            needed
                .iter()
                .filter(move |&&id| wanted(equations.graph.node(id)))
        };
        let depends_on_time = is(|node| node == Node::Leaf(Leaf::Time)).count() > 0;

        let zero = graph.number(0.0);
        let (mut places, mut slopes) = (Vec::new(), Vec::new());
        for (column, leaf) in equations
            .unknowns()
            .into_iter()
            .chain([Leaf::Time])
            .enumerate()
        {
            for (row, slope) in graph.derivatives(&rates, leaf).into_iter().enumerate() {
                if slope != zero {
                    places.push((row, column));
                    slopes.push(graph.unary(Unary::Finite, slope));
                }
            }
        }
        rates.extend(is(|node| matches!(node, Node::Less(..))));
        let inputs = inputs(&mut graph, equations.len());
        let mut machine = |outputs| {
            let outputs = off_singularities(&mut graph, outputs);
            Machine::new(Program::new(&graph, &inputs, &outputs))
        };
        Self {
            rates: machine(&rates),
            slopes: machine(&slopes),
            places,
            matrix: Matrix::zero(equations.len() + 1),
            depends_on_time,
        }
    }

    /// f, then the comparisons.
    pub fn rates(&mut self, t: f64, y: &[f64], drive: Drive) -> Vec<f64> {
        let mut rates = self.rates.evaluate(y.iter().copied().chain([t]));
        let of_voltage = &mut rates[y.len() - 1];
        *of_voltage = match drive {
            Drive::Current(stimulus) => *of_voltage + stimulus,
            Drive::Voltage(_) => 0.0,
        };
        rates
    }

    /// Factors I/(γh) − J. Returns ∂f/∂t, and an unknown with h ∂fᵢ/∂yᵢ > 1.
    fn linearise(&mut self, t: f64, h: f64, y: &[f64], drive: Drive) -> (Vec<f64>, Option<usize>) {
        let n = y.len();
        let slopes = self.slopes.evaluate(y.iter().copied().chain([t]));
        let mut by_time = vec![0.0; n];
        let entries = &mut self.matrix.entries;
        entries.fill(0.0);
        for (&(row, column), slope) in self.places.iter().zip(slopes) {
            match drive {
                Drive::Voltage(_) if row == n - 1 || column == n - 1 => {}
                _ if column == n => by_time[row] = slope,
                _ => entries[row * n + column] = -slope,
            }
        }
        let growing = entries
            .iter()
            .step_by(n + 1)
            .position(|&decay| decay * h < -1.0);
        for diagonal in entries.iter_mut().step_by(n + 1) {
            *diagonal += (GAMMA * h).recip();
        }
        self.matrix.factor();
        (by_time, growing)
    }

    pub fn attempt(&mut self, t: f64, h: f64, y: &[f64], drive: Drive) -> Attempt {
        let n = y.len();
        let each = |value: &dyn Fn(usize) -> f64| (0..n).map(value).collect::<Vec<_>>();
        let solved = |matrix: &Matrix, mut right: Vec<f64>| {
            matrix.solve(&mut right);
            right
        };
        let (by_time, growing) = self.linearise(t, h, y, drive);
        let f1 = self.rates(t, y, drive);
        let k1 = solved(&self.matrix, each(&|i| f1[i] + 0.5 * h * by_time[i]));
        let k2 = each(&|i| f1[i] + 4.0 * k1[i] / h + 1.5 * h * by_time[i]);
        let k2 = solved(&self.matrix, k2);
        let y3 = each(&|i| y[i] + 2.0 * k1[i]);
        let f3 = self.rates(t + h, &y3, drive);
        let k3 = solved(&self.matrix, each(&|i| f3[i] + (k1[i] - k2[i]) / h));
        let y4 = each(&|i| y3[i] + k3[i]);
        let f4 = self.rates(t + h, &y4, drive);
        let k4 = each(&|i| f4[i] + (k1[i] - k2[i] - 8.0 / 3.0 * k3[i]) / h);
        let k4 = solved(&self.matrix, k4);
        Attempt {
            y: each(&|i| y4[i] + k4[i]),
            error: k4,
            failed: [&f1, &f3, &f4]
                .iter()
                .find_map(|f| f[..n].iter().position(|rate| !rate.is_finite()))
                .or(growing),
            slope: f1[n - 1],
            switches: (n..f1.len()).filter(|&i| f1[i] != f4[i]).count(),
        }
    }
}
