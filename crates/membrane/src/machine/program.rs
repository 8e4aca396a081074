//! Turns expressions into instructions, fusing sums, products and constants.

use crate::expression::{Affine, Graph, Id, Node, Unary};

/// What an instruction computes from its registers a, b, c and its constants p, q, r, s.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// p·a + r
    Affine,
    /// p·a + q·b + r
    Sum,
    /// p·a·b + r
    Product,
    /// (p·a + r)·b + q·c
    ProductSum,
    /// (p·a + q)·(r·b + s)
    AffineProduct,
    /// (p·a + q)/(r·b + s)
    Quotient,
    /// p·f(q·a + s) + r
    Function(Unary),
    Max,
    Less,
    Select,
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub operation: Operation,
    pub target: usize,
    pub operands: [usize; 3],
    pub constants: [f64; 4],
}

/// Straight-line code. Input i goes into register i, and is overwritten by a run.
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    /// The value of each register at the start; those of constants keep it.
    pub(super) registers: Vec<f64>,
    pub(super) outputs: Vec<usize>,
}

impl Program {
    /// The code for `outputs`, given the values of `inputs`, which must cover their leaves.
    pub fn new(graph: &Graph, inputs: &[Id], outputs: &[Id]) -> Self {
        let mut given = vec![false; graph.len()];
        inputs.iter().for_each(|&id| given[id] = true);
        let needed = graph.needed_until(outputs, |id| given[id]);
        let mut uses = vec![0; graph.len()];
        let inner = needed.iter().filter(|&&id| !given[id]);
        for id in inner
            .flat_map(|&id| graph.node(id).operands())
            .chain(outputs.iter().copied())
        {
            uses[id] += 1;
        }

        // Backwards, so that a node fused into its users is never asked for.
        let fuser = Fuser {
            graph,
            given: &given,
            uses: &uses,
        };
        let mut wanted = vec![false; graph.len()];
        outputs.iter().for_each(|&id| wanted[id] = true);
        let mut code = Vec::new();
        for &id in needed.iter().rev() {
            if wanted[id] && !given[id] && graph.value(id).is_none() {
                let instruction = fuser.instruction(id);
                instruction
                    .operands
                    .iter()
                    .for_each(|&id| wanted[id] = true);
                code.push(instruction);
            }
        }
        code.reverse();
        Self::allocate(graph, code, inputs, outputs)
    }

    /// Replaces node indices by registers, reusing each as soon as its value is dead.
    fn allocate(graph: &Graph, mut code: Vec<Instruction>, inputs: &[Id], outputs: &[Id]) -> Self {
        let mut last_use = vec![None; graph.len()];
        for (position, instruction) in code.iter().enumerate() {
            instruction
                .operands
                .iter()
                .for_each(|&id| last_use[id] = Some(position));
        }
        outputs
            .iter()
            .for_each(|&id| last_use[id] = Some(usize::MAX));

        let mut place = vec![usize::MAX; graph.len()];
        let mut registers = vec![0.0; inputs.len()];
        inputs
            .iter()
            .enumerate()
            .for_each(|(register, &id)| place[id] = register);
        for id in 0..graph.len() {
            if let (Some(value), Some(_)) = (graph.value(id), last_use[id]) {
                (place[id], last_use[id]) = (registers.len(), None);
                registers.push(value);
            }
        }
        let mut free = Vec::new();
        for (position, instruction) in code.iter_mut().enumerate() {
            for operand in &mut instruction.operands {
                if last_use[*operand]
                    .take_if(|last| *last == position)
                    .is_some()
                {
                    free.push(place[*operand]);
                }
                *operand = place[*operand];
            }
            let register = free.pop().unwrap_or_else(|| {
                registers.push(0.0);
                registers.len() - 1
            });
            place[std::mem::replace(&mut instruction.target, register)] = register;
        }
        let outputs = outputs.iter().map(|&id| place[id]).collect();
        Self {
            instructions: code,
            registers,
            outputs,
        }
    }
}

/// Chooses the instruction that covers most of a node's operands.
struct Fuser<'a> {
    graph: &'a Graph,
    given: &'a [bool],
    uses: &'a [usize],
}

impl Fuser<'_> {
    /// The node apart from its scale and offset, which cost nothing to repeat in each user.
    fn peel(&self, id: Id) -> Affine {
        if self.given[id] {
            Affine::plain(id)
        } else {
            self.graph.affine_parts(id)
        }
    }

    /// The node, if its one user may compute it.
    fn private(&self, id: Id) -> Option<Node> {
        (self.uses[id] == 1 && !self.given[id]).then(|| self.graph.node(id))
    }

    fn denominator(&self, id: Id) -> Option<Id> {
        match self.private(id) {
            Some(Node::Unary(Unary::Reciprocal, x)) => Some(x),
            _ => None,
        }
    }

    /// The factors of a term scale·a·b that a sum may compute, unless one of them divides.
    fn factors(&self, term: Id) -> Option<(Id, Id)> {
        match self.private(term).and(self.private(self.peel(term).x)) {
            Some(Node::Mul(a, b)) if self.denominator(a).or(self.denominator(b)).is_none() => {
                Some(if self.peel(b).x == b { (a, b) } else { (b, a) })
            }
            _ => None,
        }
    }

    fn instruction(&self, target: Id) -> Instruction {
        let Affine {
            x: core,
            scale,
            offset,
        } = self.peel(target);
        let node = if core == target {
            Some(self.graph.node(core))
        } else {
            self.private(core)
        };
        let emit = |operation, operands, constants| Instruction {
            operation,
            target,
            operands,
            constants,
        };
        match node {
            Some(Node::Add(a, b)) => self.sum(a, b, scale, offset, emit),
            Some(Node::Mul(a, b)) => self.product(a, b, scale, offset, emit),
            Some(Node::Unary(function, x)) => {
                let inner = self.peel(x);
                emit(
                    Operation::Function(function),
                    [inner.x; 3],
                    [scale, inner.scale, offset, inner.offset],
                )
            }
            _ if core != target => emit(Operation::Affine, [core; 3], [scale, 0.0, offset, 0.0]),
            Some(Node::Max(a, b)) => emit(Operation::Max, [a, b, b], [0.0; 4]),
            Some(Node::Less(a, b)) => emit(Operation::Less, [a, b, b], [0.0; 4]),
            Some(Node::Select(a, b, c)) => emit(Operation::Select, [a, b, c], [0.0; 4]),
            _ => unreachable!("a program's inputs cover its leaves"),
        }
    }

    fn sum(
        &self,
        a: Id,
        b: Id,
        scale: f64,
        offset: f64,
        emit: impl Fn(Operation, [Id; 3], [f64; 4]) -> Instruction,
    ) -> Instruction {
        let (a, b) = if self.factors(a).is_some() {
            (a, b)
        } else {
            (b, a)
        };
        let left = self.peel(a);
        let right = self.peel(b);
        let p = left.scale * scale;
        let q = right.scale * scale;
        let r = (left.offset + right.offset) * scale + offset;
        match self.factors(a) {
            Some((first, second)) if r == 0.0 => {
                let first = self.peel(first);
                emit(
                    Operation::ProductSum,
                    [first.x, second, right.x],
                    [p * first.scale, q, p * first.offset, 0.0],
                )
            }
            _ => emit(Operation::Sum, [left.x, right.x, right.x], [p, q, r, 0.0]),
        }
    }

    fn product(
        &self,
        a: Id,
        b: Id,
        scale: f64,
        offset: f64,
        emit: impl Fn(Operation, [Id; 3], [f64; 4]) -> Instruction,
    ) -> Instruction {
        let (a, b) = if self.denominator(a).is_some() {
            (b, a)
        } else {
            (a, b)
        };
        let (operation, second) = match self.denominator(b) {
            Some(denominator) => (Operation::Quotient, denominator),
            None => (Operation::AffineProduct, b),
        };
        let left = self.peel(a);
        let right = self.peel(second);
        if offset != 0.0 || (left.x, right.x) == (a, b) {
            return emit(Operation::Product, [a, b, b], [scale, 0.0, offset, 0.0]);
        }
        let constants = [
            left.scale * scale,
            left.offset * scale,
            right.scale,
            right.offset,
        ];
        emit(operation, [left.x, right.x, right.x], constants)
    }
}
