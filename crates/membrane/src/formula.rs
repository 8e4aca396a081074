//! A user's arithmetic on named values, in the notation of the built-in models.

use crate::error::error;
use crate::expression::Leaf;
use crate::machine::{Machine, Program, WIDE};
use crate::{Result, notation};

/// The parser recurses once for each bracket.
const LONGEST: usize = 1000;

/// A compiled expression.
#[derive(Clone, Debug)]
pub struct Formula {
    names: Vec<String>,
    program: Program,
}

impl Formula {
    /// Reads an expression such as `1 + tanh(x / 2)`.
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > LONGEST {
            return Err(error!(
                "is longer than {LONGEST} characters: give the values in a file"
            ));
        }
        let (definition, root) = notation::expression(text).map_err(|why| {
            error!(
                "{why}; an expression has numbers with a decimal point, names, brackets, \
                 + - * / ^ < >, and {}",
                notation::FUNCTIONS
            )
        })?;
        let names = Vec::from_iter(definition.variables.into_iter().map(|known| known.name));
        let mut graph = definition.graph;
        let inputs = Vec::from_iter((0..names.len()).map(|index| graph.leaf(Leaf::State(index))));
        let outputs = graph.substitute(&[root], |leaf| match leaf {
            Leaf::Variable(index) => Some(inputs[index]),
            _ => None,
        });
        Ok(Self {
            program: Program::new(&graph, &inputs, &outputs),
            names,
        })
    }

    /// The names that it uses.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Its value at `count` places, given the value of each of its names at each.
    pub fn values(&self, count: usize, input: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let mut machine = Machine::<WIDE>::new(self.program.clone());
        let mut values = Vec::with_capacity(count);
        for start in (0..count).step_by(WIDE) {
            let places = start..count.min(start + WIDE);
            for (name, register) in machine.registers[..self.names.len()].iter_mut().enumerate() {
                for (lane, place) in register.0.iter_mut().zip(places.clone()) {
                    *lane = input(name, place);
                }
            }
            machine.run();
            values.extend_from_slice(&machine.output(0)[..places.len()]);
        }
        values
    }

    /// Its value, if it has no names.
    pub fn constant(&self) -> Option<f64> {
        self.names.is_empty().then(|| self.values(1, |_, _| 0.0)[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expressions_mean_what_they_do_elsewhere() {
        let x = 0.3_f64;
        for (text, expected) in [
            ("x", x),
            ("-x^2 + 2**-1 - +1E+1/5/2", -x * x - 0.5),
            (
                " tanh( 2*x ) * sin(pi*x) ",
                (2.0 * x).tanh() * (std::f64::consts::PI * x).sin(),
            ),
            ("min(x, .2) + max(1, abs(-7*x)) + floor(10.5*x)", 5.3),
            ("if(x <= 0.3, 1, 2) + (x >= 0.4) + (x - 0.3)^0.3", 1.0),
            ("x^x + log(x) + tanh(1e4*x)", x.powf(x) + x.ln() + 1.0),
        ] {
            let found = Formula::parse(text).unwrap().values(70, |_, _| x)[69];
            assert!((found - expected).abs() < 1e-12, "{text} is {found}");
        }
        for bad in [
            "",
            "1 +",
            "(x",
            "2x",
            "0,5",
            "sinus(x)",
            "x y",
            "0 < x < 1",
            &"(".repeat(1000),
        ] {
            assert!(Formula::parse(bad).is_err(), "{bad}");
        }
    }
}
