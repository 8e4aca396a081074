//! Runs a program with the widest vector instructions that the processor has.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::{Arch, Simd, WithSimd};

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

/// a·b + c. Every vector instruction set of `pulp` has a fused form; without one it would be a call.
#[inline(always)]
fn fma<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::F64_LANES > 1 && cfg!(not(target_family = "wasm")) {
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f64, highest_first: [f64; N]) -> f64 {
    let mut sum = highest_first[0];
    for &coefficient in &highest_first[1..] {
        sum = fma::<S>(sum, x, coefficient);
    }
    sum
}

/// 1.5·2⁵²: adding it rounds to a whole number, which lands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// eˣ = 2ⁿ eʳ with |r| ≤ ½ ln 2, to 10⁻¹³. It saturates near 10^±150, so that the product or ratio
/// of two steep exponentials is still a number at shock voltages.
#[inline(always)]
fn exp<S: Simd>(x: f64) -> f64 {
    const LIMIT: f64 = 345.0;
    const TAYLOR: [f64; 12] = {
        let (mut terms, mut n) = ([1.0; 12], 1);
        while n < 12 {
            terms[11 - n] = terms[12 - n] / n as f64;
            n += 1;
        }
        terms
    };
    let x = if x > LIMIT { LIMIT } else { x };
    let x = if x < -LIMIT { -LIMIT } else { x };
    let shifted = fma::<S>(x, LOG2_E, ROUNDER + 1023.0);
    let r = fma::<S>(shifted - (ROUNDER + 1023.0), -LN_2, x);
    polynomial::<S, 12>(r, TAYLOR) * f64::from_bits(shifted.to_bits() << 52)
}

/// ln x = n ln 2 + 2 artanh((m − 1)/(m + 1)) with x = 2ⁿ m and √½ ≤ m < √2, to 10⁻¹³.
#[inline(always)]
fn ln<S: Simd>(x: f64) -> f64 {
    const SERIES: [f64; 8] = [
        2.0 / 15.0,
        2.0 / 13.0,
        2.0 / 11.0,
        2.0 / 9.0,
        2.0 / 7.0,
        2.0 / 5.0,
        2.0 / 3.0,
        2.0,
    ];
    let lowest = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - lowest);
    let n = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - (ROUNDER + 1023.0);
    let m = f64::from_bits((bits & ((1 << 52) - 1)) + lowest);
    let z = (m - 1.0) / (m + 1.0);
    let logarithm = fma::<S>(n, LN_2, z * polynomial::<S, 8>(z * z, SERIES));
    let undefined = if x == 0.0 {
        f64::NEG_INFINITY
    } else {
        f64::NAN
    };
    if x > 0.0 { logarithm } else { undefined }
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    use super::{exp, ln};

    #[test]
    fn exp_and_ln_agree_with_the_standard_library() {
        for i in -34_000..34_000 {
            let x = f64::from(i) * 0.010_07;
            assert!((exp::<Scalar>(x) / x.exp() - 1.0).abs() < 1e-13, "exp {x}");
            assert!(
                (ln::<Scalar>(x.exp()) - x).abs() < 1e-13 * x.abs().max(1.0),
                "ln {x}"
            );
        }
    }

    #[test]
    fn exp_saturates_and_neither_hides_a_bad_argument() {
        assert!(exp::<Scalar>(f64::INFINITY).powi(2).is_finite());
        assert!((0.0..1e-149).contains(&exp::<Scalar>(-1e9)));
        assert_eq!(ln::<Scalar>(0.0), f64::NEG_INFINITY);
        for bad in [
            exp::<Scalar>(f64::NAN),
            ln::<Scalar>(f64::NAN),
            ln::<Scalar>(-1e-9),
        ] {
            assert!(bad.is_nan());
        }
    }
}
