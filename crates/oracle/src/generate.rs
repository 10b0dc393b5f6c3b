//! Makes a program from a seed.

use fastrand::Rng;

use crate::execute::Check;
use crate::program::{
    Expression, Field, Function, FunctionId, Place, Program, Statement, Type, Variable, VariableId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    /// Pointers are null or point to variables.
    Null,
    /// Pointers are null or point to the heap, and are tested before each use.
    Heap,
    /// Pointers are as in `null`, and only the faults of the opt-in checks happen.
    Traps,
}

pub(crate) fn generate(mode: Mode, seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let has_loops = rng.u32(..100) < 30;
    let mut generator = Generator {
        rng,
        mode,
        has_loops,
        program: Program::default(),
        scope: Scope::default(),
        null_is_spent: false,
    };
    generator.globals();
    for _ in 0..generator.rng.u32(1..=4) {
        generator.function(false);
    }
    generator.function(true);
    generator.program
}

struct Generator {
    rng: Rng,
    mode: Mode,
    has_loops: bool,
    program: Program,
    scope: Scope,
    /// A statement makes at most one null, so that it is plain which nulls are the same value.
    null_is_spent: bool,
}

#[derive(Default)]
struct Scope {
    variables: Vec<VariableId>,
    /// The nodes that last for the whole run, which alone a pointer may point to.
    lasting_nodes: Vec<VariableId>,
    /// Tests made so far. Making them again gives the correlated branches that path conditions are for.
    conditions: Vec<Expression>,
    counter: Option<VariableId>,
    result: Option<Type>,
}

fn when(condition: Expression, then: Vec<Statement>) -> Statement {
    Statement::If { condition, then, otherwise: Vec::new() }
}

fn binary(operator: &'static str, left: Expression, right: Expression) -> Expression {
    Expression::Binary(operator, Box::new([left, right]))
}

fn not(condition: Expression) -> Expression {
    Expression::Unary("!", Box::new(condition))
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    fn declare(&mut self, ty: Type, initial: Option<Expression>) -> VariableId {
        let id = VariableId(self.program.variables.len());
        self.program.variables.push(Variable { ty, initial });
        self.scope.variables.push(id);
        id
    }

    fn globals(&mut self) {
        // The first node is the first variable, so that it can point to itself.
        let first = VariableId(0);
        for ty in [Type::Node, Type::Node, Type::Pointer, Type::Pointer, Type::Integer] {
            let set = match self.mode {
                Mode::Null | Mode::Traps => Expression::Address(Place::Variable(first)),
                Mode::Heap => Expression::Null,
            };
            let any = if self.chance(40) { Expression::Null } else { set.clone() };
            let number = Expression::Number(self.rng.u32(..4));
            let initial = match ty {
                Type::Node => Expression::Record(Box::new([number, any, set])),
                Type::Pointer => any,
                _ => number,
            };
            let global = self.declare(ty, Some(initial));
            self.program.globals.push(global);
        }
    }

    fn function(&mut self, is_entry: bool) {
        use Type::{Integer, Node, Pointer, Reference, Slot};
        self.scope = Scope { variables: self.program.globals.clone(), ..Scope::default() };
        self.scope.lasting_nodes = self.variables(Node);
        let mut types = vec![Integer];
        if is_entry {
            types.push(Integer);
        } else {
            let more = [Integer, Pointer, Pointer, Reference, Reference, Slot, Slot];
            types.extend((0..self.rng.u32(1..=3)).map(|_| self.pick(&more)));
            self.scope.result = self.pick(&[None, Some(Integer), Some(Pointer), Some(Pointer)]);
        }
        let parameters = types.into_iter().map(|ty| self.declare(ty, None)).collect();

        let mut locals = Vec::new();
        for (ty, percent) in
            [(Node, 50), (Integer, 60), (Pointer, 100), (Pointer, 50), (Reference, 30), (Slot, 30)]
        {
            if self.chance(percent) {
                self.null_is_spent = false;
                let initial = if ty == Node { self.record() } else { self.value(ty) };
                let local = self.declare(ty, Some(initial));
                locals.push(local);
                if is_entry && ty == Node {
                    self.scope.lasting_nodes.push(local);
                }
            }
        }
        let length = if is_entry { self.rng.usize(4..=8) } else { self.rng.usize(1..=4) };
        let mut body = self.block(length, 2);
        if is_entry {
            let position = self.rng.usize(..=body.len());
            body.insert(position, self.call(FunctionId(self.program.functions.len() - 1)));
        }
        self.null_is_spent = false;
        let result = self.scope.result.map(|ty| (ty, self.value(ty)));
        self.program.functions.push(Function { parameters, locals, body, result });
    }

    fn block(&mut self, length: usize, depth: u32) -> Vec<Statement> {
        let (mut block, mut cleanup) = (Vec::new(), Vec::new());
        for _ in 0..length {
            self.null_is_spent = false;
            if self.mode == Mode::Heap && self.chance(if depth == 2 { 35 } else { 20 }) {
                self.heap_step(&mut block, &mut cleanup);
            } else {
                block.push(self.statement(depth));
            }
        }
        block.extend(cleanup.into_iter().rev());
        block
    }

    fn short_block(&mut self, depth: u32) -> Vec<Statement> {
        let length = self.rng.usize(1..=2);
        self.block(length, depth - 1)
    }

    /// Allocates or frees. Most allocations get a free at the end of their block, as in real code.
    fn heap_step(&mut self, block: &mut Vec<Statement>, cleanup: &mut Vec<Statement>) {
        let pointer = self.variable(Type::Pointer);
        match self.rng.u32(..100) {
            0..62 => {
                block.push(Statement::Allocate { to: pointer, zeroed: self.rng.bool() });
                let own = Place::Variable(pointer);
                if self.chance(35) {
                    block.push(Statement::Assign(self.place(Type::Pointer), Expression::Read(own)));
                }
                match self.rng.u32(..100) {
                    0..45 => cleanup.push(Statement::Free(own)),
                    45..70 => cleanup.push(when(self.condition(1), vec![Statement::Free(own)])),
                    _ => {}
                }
            }
            62..66 => {
                let step = Statement::Reallocate { to: self.variable(Type::Pointer), from: pointer };
                block.push(when(Expression::NotNull(Place::Variable(pointer)), vec![step]));
            }
            _ => {
                let place =
                    if self.chance(60) { Place::Variable(pointer) } else { self.place(Type::Pointer) };
                block.push(Statement::Free(place));
                if self.chance(35) {
                    block.push(Statement::Assign(place, Expression::Null));
                }
            }
        }
    }

    fn statement(&mut self, depth: u32) -> Statement {
        let callees = self.program.functions.len();
        match self.rng.u32(..100) {
            0..24 if depth > 0 => {
                let (condition, then) = (self.condition(2), self.short_block(depth));
                let otherwise = if self.chance(30) { self.short_block(depth) } else { Vec::new() };
                Statement::If { condition, then, otherwise }
            }
            24..34 if depth > 0 && self.has_loops && self.scope.counter.is_none() => self.short_loop(depth),
            34..40 => {
                let condition = self.condition(1);
                when(condition, vec![self.jump()])
            }
            40..56 if callees > 0 => {
                let callee = FunctionId(self.rng.usize(..callees));
                self.call(callee)
            }
            _ if self.mode == Mode::Traps && self.chance(50) => {
                Statement::Trap(self.pick(Check::opt_in()), [self.condition(1), self.condition(1)])
            }
            _ if self.mode != Mode::Traps && self.chance(50) => self.access(),
            _ => {
                use Type::{Integer, Node, Pointer, Reference, Slot};
                let ty =
                    self.pick(&[Pointer, Pointer, Pointer, Pointer, Integer, Integer, Node, Reference, Slot]);
                let ty = if self.places(ty).is_empty() { Pointer } else { ty };
                Statement::Assign(self.place(ty), self.value(ty))
            }
        }
    }

    fn short_loop(&mut self, depth: u32) -> Statement {
        let rounds = if self.chance(70) {
            Expression::Number(self.rng.u32(1..=3))
        } else {
            binary("&", self.integer(0), Expression::Number(self.pick(&[1, 3])))
        };
        let counter = self.declare(Type::Integer, None);
        // The counter is in scope for reading alone, so that every loop ends.
        self.scope.variables.pop();
        self.scope.counter = Some(counter);
        let conditions = self.scope.conditions.len();
        let length = self.rng.usize(1..=3);
        let body = self.block(length, depth - 1);
        self.scope.conditions.truncate(conditions);
        self.scope.counter = None;
        Statement::Loop { counter, rounds, body }
    }

    fn jump(&mut self) -> Statement {
        if self.scope.counter.is_some() && self.chance(70) {
            self.pick(&[Statement::Break, Statement::Continue])
        } else if self.chance(15) {
            Statement::Abort
        } else {
            Statement::Return(self.scope.result.map(|ty| self.value(ty)))
        }
    }

    fn call(&mut self, callee: FunctionId) -> Statement {
        let function = &self.program.functions[callee.0];
        let result = function.result.as_ref().map(|&(ty, _)| ty);
        let types: Vec<_> = function.parameters.iter().map(|id| self.program.variables[id.0].ty).collect();
        self.null_is_spent = false;
        let mut arguments: Vec<Expression> = Vec::new();
        for (position, &ty) in types.iter().enumerate() {
            let twin = types[..position].iter().position(|&earlier| earlier == ty);
            let aliased = twin.filter(|_| matches!(ty, Type::Reference | Type::Slot) && self.chance(40));
            arguments.push(aliased.map_or_else(|| self.value(ty), |twin| arguments[twin].clone()));
        }
        let result = result.filter(|_| self.chance(90)).map(|ty| self.place(ty));
        Statement::Call { result, callee, arguments }
    }

    /// A use of a pointer, which is the only kind of statement apart from `free` that can fault.
    fn access(&mut self) -> Statement {
        let (pointer, field) = (self.variable(Type::Pointer), self.pick(&Field::ALL));
        let (access, tested_percent) = match self.rng.u32(..100) {
            0..60 => (Statement::Observe(pointer), 10),
            60..82 => (Statement::Store { pointer, field, value: self.value(field.ty()) }, 25),
            // A faulting load leaves the rest of its run undefined, so most loads are safe.
            _ => (Statement::Load { to: self.place(field.ty()), pointer, field }, 90),
        };
        if self.mode == Mode::Heap || self.chance(tested_percent) {
            when(Expression::NotNull(Place::Variable(pointer)), vec![access])
        } else if self.chance(35) {
            when(self.condition(1), vec![access])
        } else {
            access
        }
    }

    fn variables(&self, ty: Type) -> Vec<VariableId> {
        self.scope.variables.iter().copied().filter(|id| self.program.variables[id.0].ty == ty).collect()
    }

    /// Prefers the function's own variables, which were declared last, to globals.
    fn variable(&mut self, ty: Type) -> VariableId {
        let all = self.variables(ty);
        self.pick(&all).max(self.pick(&all))
    }

    fn places(&self, ty: Type) -> Vec<Place> {
        let mut places = Vec::new();
        for &id in &self.scope.variables {
            places.push(Place::Variable(id));
            let declared = self.program.variables[id.0].ty;
            if matches!(declared, Type::Node | Type::Reference) {
                places.extend(Field::ALL.map(|field| Place::Member(id, field)));
            }
            if matches!(declared, Type::Reference | Type::Slot) {
                places.push(Place::Target(id));
            }
        }
        places.retain(|&place| self.program.type_of(place) == ty);
        places
    }

    fn place(&mut self, ty: Type) -> Place {
        if self.chance(45) && !self.variables(ty).is_empty() {
            return Place::Variable(self.variable(ty));
        }
        let places = self.places(ty);
        places[self.rng.usize(..places.len()).max(self.rng.usize(..places.len()))]
    }

    fn value(&mut self, ty: Type) -> Expression {
        match ty {
            Type::Integer => self.integer(2),
            Type::Node => Expression::Read(self.place(ty)),
            _ if self.chance(25) => {
                Expression::Select(Box::new([self.condition(1), self.address(ty), self.address(ty)]))
            }
            _ => self.address(ty),
        }
    }

    fn record(&mut self) -> Expression {
        Expression::Record(Box::new([
            self.integer(1),
            self.address(Type::Pointer),
            self.address(Type::Pointer),
        ]))
    }

    /// A pointer, a reference or a slot.
    fn address(&mut self, ty: Type) -> Expression {
        match ty {
            Type::Pointer if !self.null_is_spent && self.chance(28) => {
                self.null_is_spent = true;
                Expression::Null
            }
            Type::Pointer if self.mode != Mode::Heap && self.chance(35) => {
                let nodes = self.scope.lasting_nodes.clone();
                Expression::Address(Place::Variable(self.pick(&nodes)))
            }
            Type::Pointer => Expression::Read(self.place(ty)),
            _ if !self.variables(ty).is_empty() && self.chance(50) => Expression::Read(self.place(ty)),
            Type::Slot => Expression::Address(self.place(Type::Pointer)),
            _ => Expression::Address(Place::Variable(self.variable(Type::Node))),
        }
    }

    fn integer(&mut self, depth: u32) -> Expression {
        if depth == 0 || self.chance(40) {
            let counter = self.scope.counter;
            return Expression::Read(match counter {
                Some(counter) if self.chance(40) => Place::Variable(counter),
                _ if self.chance(60) => Place::Variable(self.variable(Type::Integer)),
                _ => self.place(Type::Integer),
            });
        }
        let operand = self.integer(depth - 1);
        let small = Expression::Number(self.rng.u32(1..8));
        match self.rng.u32(..100) {
            0..10 => small,
            10..20 => Expression::Unary(self.pick(&["~", "-", "(unsigned)(signed char)"]), Box::new(operand)),
            20..40 => binary(self.pick(&["<<", ">>", "*", "/", "%"]), operand, small),
            40..75 => binary(self.pick(&["&", "&", "|", "^", "+", "-"]), operand, small),
            _ => binary(self.pick(&["&", "|", "^", "+", "-"]), operand, self.integer(depth - 1)),
        }
    }

    fn condition(&mut self, depth: u32) -> Expression {
        if !self.scope.conditions.is_empty() && self.chance(35) {
            let earlier = self.scope.conditions[self.rng.usize(..self.scope.conditions.len())].clone();
            return if self.rng.bool() { not(earlier) } else { earlier };
        }
        let comparison = self.pick(&["==", "!=", "<", "<=", ">", ">="]);
        let signed = |operand| Expression::Unary("(int)", Box::new(operand));
        let condition = match self.rng.u32(..100) {
            0..15 if depth > 0 => {
                binary(self.pick(&["&&", "||"]), self.condition(depth - 1), self.condition(depth - 1))
            }
            15..22 => Expression::NotNull(self.place(Type::Pointer)),
            22..28 => not(Expression::NotNull(self.place(Type::Pointer))),
            28..32 => Expression::SamePointer(self.place(Type::Pointer), self.place(Type::Pointer)),
            32..55 => binary("&", self.integer(1), Expression::Number(1 << self.rng.u32(..3))),
            55..65 => binary(comparison, signed(self.integer(2)), signed(self.integer(1))),
            _ => binary(comparison, self.integer(2), Expression::Number(self.rng.u32(..8))),
        };
        self.scope.conditions.push(condition.clone());
        condition
    }
}
