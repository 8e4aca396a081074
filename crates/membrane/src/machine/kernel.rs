//! Runs a program with the widest vector instructions that the processor has.

use pulp::{Arch, Simd, WithSimd};

use super::functions::{acos, cos, exp, fma, ln};
use super::program::{Instruction, Operation, Program};
use crate::expression::Unary;

/// One value for each cell of a block. `W` is 1 or a multiple of [`CHUNK`].
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct Lanes<const W: usize>(pub [f64; W]);

/// The lanes read before any is written, which lets the compiler vectorise although a target may
/// also be an operand.
const CHUNK: usize = 8;

/// A program with its registers.
#[derive(Clone, Debug)]
pub struct Machine<const W: usize> {
    program: Program,
    /// The inputs come first.
    pub registers: Vec<Lanes<W>>,
    arch: Arch,
}

impl<const W: usize> Machine<W> {
    pub fn new(program: Program) -> Self {
        let registers = program
            .registers
            .iter()
            .map(|&value| Lanes([value; W]))
            .collect();
        Self {
            program,
            registers,
            arch: Arch::new(),
        }
    }

    pub fn run(&mut self) {
        self.arch
            .dispatch(Run(&self.program.instructions, &mut self.registers));
    }

    pub fn output(&self, index: usize) -> &[f64; W] {
        &self.registers[self.program.outputs[index]].0
    }
}

impl Machine<1> {
    /// The outputs for one cell.
    pub fn evaluate(&mut self, inputs: impl IntoIterator<Item = f64>) -> Vec<f64> {
        for (register, value) in self.registers.iter_mut().zip(inputs) {
            register.0 = [value];
        }
        self.run();
        (0..self.program.outputs.len())
            .map(|index| self.output(index)[0])
            .collect()
    }
}

struct Run<'a, const W: usize>(&'a [Instruction], &'a mut [Lanes<W>]);

impl<const W: usize> WithSimd for Run<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(instructions, registers) = self;
        for instruction in instructions {
            let (target, [i, j, k]) = (instruction.target, instruction.operands);
            let [p, q, r, s] = instruction.constants;
            macro_rules! each {
                ($($name:ident = $register:ident),+ => $value:expr) => {
                    if W == 1 {
                        $(let $name = registers[$register].0[0];)+
                        registers[target].0[0] = $value;
                    } else {
                        for chunk in 0..W / CHUNK {
                            $(let $name = registers[$register].0.as_chunks::<CHUNK>().0[chunk];)+
                            let mut result = [0.0; CHUNK];
                            for (lane, result) in result.iter_mut().enumerate() {
                                $(let $name = $name[lane];)+
                                *result = $value;
                            }
                            registers[target].0.as_chunks_mut::<CHUNK>().0[chunk] = result;
                        }
                    }
                };
            }
            macro_rules! function {
                ($x:ident => $value:expr) => {
                    each!(a = i => {
                        let $x = fma::<S>(q, a, s);
                        fma::<S>(p, $value, r)
                    })
                };
            }
            match instruction.operation {
                Operation::Affine => each!(a = i => fma::<S>(p, a, r)),
                Operation::Sum => each!(a = i, b = j => fma::<S>(p, a, fma::<S>(q, b, r))),
                Operation::Product => each!(a = i, b = j => fma::<S>(p, a * b, r)),
                Operation::ProductSum => {
                    each!(a = i, b = j, c = k => fma::<S>(fma::<S>(p, a, r), b, q * c));
                }
                Operation::AffineProduct => {
                    each!(a = i, b = j => fma::<S>(p, a, q) * fma::<S>(r, b, s));
                }
                Operation::Quotient => each!(a = i, b = j => fma::<S>(p, a, q) / fma::<S>(r, b, s)),
                Operation::Max => each!(a = i, b = j => if a < b { b } else { a }),
                Operation::Less => each!(a = i, b = j => if a < b { 1.0 } else { 0.0 }),
                Operation::Select => each!(a = i, b = j, c = k => if a != 0.0 { b } else { c }),
                Operation::Function(Unary::Reciprocal) => function!(x => 1.0 / x),
                Operation::Function(Unary::Exp) => function!(x => exp::<S>(x)),
                Operation::Function(Unary::Ln) => function!(x => ln::<S>(x)),
                Operation::Function(Unary::Cos) => function!(x => cos::<S>(x)),
                Operation::Function(Unary::Acos) => function!(x => acos::<S>(x)),
                Operation::Function(Unary::Sqrt) => function!(x => x.sqrt()),
                Operation::Function(Unary::Floor) => function!(x => x.floor()),
                Operation::Function(Unary::Finite) => {
                    function!(x => if x.abs() < f64::INFINITY { x } else { 0.0 });
                }
                Operation::Function(other) => function!(x => other.of(x)),
            }
        }
    }
}
