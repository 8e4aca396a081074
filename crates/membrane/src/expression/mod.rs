//! Expressions as a graph in which equal subexpressions are one node.
//!
//! The constructors fold constants and move constant factors outwards. Operands always precede
//! their node, so every pass is a loop over indices and none recurses.

mod passes;

use std::collections::HashMap;
use std::hash::{Hash, Hasher};

/// The index of a node in its [`Graph`].
pub type Id = usize;

/// A number that is compared by its bits.
#[derive(Clone, Copy, Debug)]
pub struct Bits(pub f64);

impl PartialEq for Bits {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Bits {}

impl Hash for Bits {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

/// What an expression is a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A named variable of a definition.
    Variable(usize),
    Voltage,
    Time,
    /// The length of the step.
    Step,
    State(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Reciprocal,
    Exp,
    Ln,
    Sqrt,
    Floor,
    Sin,
    Cos,
    Acos,
    Atan,
    /// x if it is finite, else 0.
    Finite,
}

impl Unary {
    pub fn of(self, x: f64) -> f64 {
        match self {
            Self::Reciprocal => x.recip(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Finite if x.is_finite() => x,
            Self::Finite => 0.0,
        }
    }
}

/// An operation. Truth is 1 and falsehood 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Number(Bits),
    Leaf(Leaf),
    /// x · scale + offset.
    Affine(Id, Bits, Bits),
    Add(Id, Id),
    Mul(Id, Id),
    /// A power whose exponent is a named variable, and so may yet turn out whole.
    Pow(Id, Id),
    /// The larger operand; not a number if the first is not.
    Max(Id, Id),
    Less(Id, Id),
    /// The second operand where the first is true, else the third.
    Select(Id, Id, Id),
    Unary(Unary, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Number(_) | Self::Leaf(_) => ([0; 3], 0),
            Self::Affine(a, ..) | Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Add(a, b)
            | Self::Mul(a, b)
            | Self::Pow(a, b)
            | Self::Max(a, b)
            | Self::Less(a, b) => ([a, b, 0], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        ids.into_iter().take(count)
    }
}

/// What a node varies with; each level may also vary with those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Constant,
    Voltage,
    /// States or time.
    Cell,
    /// Variables not yet replaced by their equations.
    Unknown,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<(Node, Level)>,
    known: HashMap<Node, Id>,
}

/// x · scale + offset
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    pub x: Id,
    pub scale: f64,
    pub offset: f64,
}

impl Affine {
    /// x itself.
    pub fn plain(x: Id) -> Self {
        Self {
            x,
            scale: 1.0,
            offset: 0.0,
        }
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The memory that it holds. A hash table has 8 buckets, each with a control byte, for 7 entries.
    pub fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<(Node, Level)>()
            + self.known.capacity() * 8 / 7 * (size_of::<(Node, Id)>() + 1)
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id].0
    }

    pub fn level(&self, id: Id) -> Level {
        self.nodes[id].1
    }

    /// The node's value, if it is a number.
    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Number(Bits(value)) => Some(value),
            _ => None,
        }
    }

    /// The node without its constant factor and term.
    pub fn affine_parts(&self, id: Id) -> Affine {
        match self.node(id) {
            Node::Affine(x, Bits(scale), Bits(offset)) => Affine { x, scale, offset },
            _ => Affine::plain(id),
        }
    }

    /// (x, scale) such that the node is x · scale.
    pub fn scaled_parts(&self, id: Id) -> (Id, f64) {
        match self.affine_parts(id) {
            Affine {
                x,
                scale,
                offset: 0.0,
            } => (x, scale),
            _ => (id, 1.0),
        }
    }

    fn intern(&mut self, node: Node) -> Id {
        let level = match node {
            Node::Leaf(Leaf::Variable(_)) => Level::Unknown,
            Node::Leaf(Leaf::State(_) | Leaf::Time) => Level::Cell,
            Node::Leaf(Leaf::Voltage) => Level::Voltage,
            _ => node
                .operands()
                .map(|id| self.level(id))
                .max()
                .unwrap_or(Level::Constant),
        };
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push((node, level));
            self.nodes.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0.
        self.intern(Node::Number(Bits(value + 0.0)))
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Id {
        self.intern(Node::Leaf(leaf))
    }

    pub fn affine(&mut self, x: Id, scale: f64, offset: f64) -> Id {
        if scale == 0.0 {
            return self.number(offset);
        }
        if let Some(value) = self.value(x) {
            return self.number(value * scale + offset);
        }
        let inner = self.affine_parts(x);
        let shift = if inner.offset == 0.0 {
            0.0
        } else {
            inner.offset * scale
        };
        match (inner.scale * scale, shift + offset) {
            (1.0, 0.0) => inner.x,
            (scale, offset) => self.intern(Node::Affine(inner.x, Bits(scale), Bits(offset))),
        }
    }

    pub fn scale(&mut self, x: Id, factor: f64) -> Id {
        self.affine(x, factor, 0.0)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        let first = self.affine_parts(a);
        let second = self.affine_parts(b);
        match (self.value(a), self.value(b)) {
            (Some(a), _) => self.affine(b, 1.0, a),
            (_, Some(b)) => self.affine(a, 1.0, b),
            _ if first.x == second.x => self.affine(
                first.x,
                first.scale + second.scale,
                first.offset + second.offset,
            ),
            _ => self.intern(Node::Add(a.min(b), a.max(b))),
        }
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        let negated = self.scale(b, -1.0);
        self.add(a, negated)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (_, Some(0.0)) => b,
            (Some(a), _) => self.scale(b, a),
            (_, Some(b)) => self.scale(a, b),
            _ => {
                let (a, p) = self.scaled_parts(a);
                let (b, q) = self.scaled_parts(b);
                let product = self.intern(Node::Mul(a.min(b), a.max(b)));
                self.scale(product, p * q)
            }
        }
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.number(a / b);
        }
        let reciprocal = self.unary(Unary::Reciprocal, b);
        self.mul(a, reciprocal)
    }

    pub fn unary(&mut self, function: Unary, x: Id) -> Id {
        if let Some(value) = self.value(x) {
            return self.number(function.of(value));
        }
        let (core, scale) = self.scaled_parts(x);
        match (function, self.node(core)) {
            (Unary::Reciprocal, Node::Unary(Unary::Reciprocal, y)) => self.scale(y, scale.recip()),
            (Unary::Reciprocal, _) => {
                let reciprocal = self.intern(Node::Unary(function, core));
                self.scale(reciprocal, scale.recip())
            }
            (Unary::Ln, Node::Unary(Unary::Reciprocal, y)) if scale > 0.0 => {
                let logarithm = self.intern(Node::Unary(function, y));
                self.affine(logarithm, -1.0, scale.ln())
            }
            _ => self.intern(Node::Unary(function, x)),
        }
    }

    /// 1 / (1 + eˣ).
    pub fn fermi(&mut self, x: Id) -> Id {
        let exponential = self.unary(Unary::Exp, x);
        let denominator = self.affine(exponential, 1.0, 1.0);
        self.unary(Unary::Reciprocal, denominator)
    }

    pub fn pow(&mut self, base: Id, exponent: Id) -> Id {
        match (self.value(base), self.value(exponent)) {
            (Some(base), Some(exponent)) => self.number(base.powf(exponent)),
            (_, Some(n)) if (2.0 * n).fract() == 0.0 && n.abs() < 1e6 => self.half_power(base, n),
            _ if self.level(exponent) == Level::Unknown || self.level(base) == Level::Unknown => {
                self.intern(Node::Pow(base, exponent))
            }
            _ => {
                let logarithm = self.unary(Unary::Ln, base);
                let product = self.mul(exponent, logarithm);
                self.unary(Unary::Exp, product)
            }
        }
    }

    /// baseⁿ for a multiple n of ½, by squaring.
    fn half_power(&mut self, base: Id, n: f64) -> Id {
        let mut power = match n.fract() {
            0.0 => self.number(1.0),
            _ => self.unary(Unary::Sqrt, base),
        };
        let mut square = base;
        let mut bits = n.abs() as u32;
        while bits > 0 {
            if bits % 2 == 1 {
                power = self.mul(power, square);
            }
            (square, bits) = (self.mul(square, square), bits / 2);
        }
        if n < 0.0 {
            self.unary(Unary::Reciprocal, power)
        } else {
            power
        }
    }

    pub fn max(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(x), Some(y)) if x < y => b,
            (Some(_), Some(_)) => a,
            _ => self.intern(Node::Max(a, b)),
        }
    }

    pub fn at_least(&mut self, x: Id, floor: f64) -> Id {
        let floor = self.number(floor);
        self.max(x, floor)
    }

    pub fn abs(&mut self, x: Id) -> Id {
        let negated = self.scale(x, -1.0);
        self.max(x, negated)
    }

    pub fn less(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.number(f64::from(a < b)),
            _ => self.intern(Node::Less(a, b)),
        }
    }

    pub fn not(&mut self, truth: Id) -> Id {
        self.affine(truth, -1.0, 1.0)
    }

    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.intern(Node::Select(condition, yes, no)),
        }
    }
}
