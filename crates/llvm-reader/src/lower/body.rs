//! The control flow of one function: its parameters, blocks, phis and terminators.

use ir::{BlockId, Op, Terminator, ValueId};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::builder::{Builder, Built};
use super::debug_types::DebugTypes;
use super::{Tables, scopes, temporaries};
use crate::llvm::{Block, Opcode, Type, Value};

/// The scalars that stand for one LLVM value.
pub type Scalars = SmallVec<[ValueId; 2]>;

/// A function while it is lowered.
pub struct Body<'a> {
    pub tables: &'a mut Tables,
    pub builder: Builder,
    pub lowered: FxHashMap<Value, Scalars>,
    blocks: FxHashMap<Block, BlockId>,
    /// Their entries are filled in last, since they may name later values.
    phis: Vec<Value>,
    scope_changes: scopes::Changes,
}

pub fn lower(function: Value, tables: &mut Tables) -> ir::Function {
    let symbol = tables.symbols.id(function);
    let location = match function.subprogram() {
        Some(subprogram) => tables.files.line_in(subprogram.scope_file(), subprogram.subprogram_line()),
        None => tables.files.nowhere(),
    };
    let (order, blocks) = reverse_postorder(function);
    let mut scope_changes = scopes::Changes::default();
    if function.subprogram().is_some_and(|it| !tables.files.is_system(it.scope_file())) {
        scope_changes = scopes::changes(&order, tables.metadata);
        temporaries::add_ends(&order, &mut scope_changes);
    }
    let mut body = Body {
        scope_changes,
        tables,
        builder: Builder::new(location, order.len()),
        lowered: FxHashMap::with_capacity_and_hasher(8 + 5 * order.len(), FxBuildHasher),
        blocks,
        phis: Vec::new(),
    };
    let parameters = body.parameters(function);
    order.into_iter().for_each(|block| body.block(block));
    body.fill_phis();
    let Built { values, blocks, names } = body.builder.finish();
    ir::Function {
        symbol,
        location,
        parameters,
        variadic: function.value_type().is_variadic(),
        values,
        blocks,
        names,
    }
}

/// The reachable blocks, each after those that dominate it, and their numbers.
fn reverse_postorder(function: Value) -> (Vec<Block>, FxHashMap<Block, BlockId>) {
    let count = function.block_count() as usize;
    let mut numbers = FxHashMap::with_capacity_and_hasher(count, FxBuildHasher);
    let mut order = Vec::with_capacity(count);
    let mut stack: Vec<(Block, u32)> = Vec::new();
    let mut next = function.first_block();
    loop {
        if let Some(block) = next.filter(|&block| numbers.insert(block, BlockId::from_u32(0)).is_none()) {
            stack.push((block, block.terminator().successor_count()));
        }
        let Some((block, unvisited)) = stack.last_mut() else { break };
        // The last successor is visited first, which keeps blocks close to their order in the source.
        next = unvisited.checked_sub(1).map(|index| block.terminator().successor(index));
        match next {
            Some(_) => *unvisited -= 1,
            None => order.extend(stack.pop().map(|(block, _)| block)),
        }
    }
    order.reverse();
    numbers.extend(order.iter().copied().zip((0..).map(BlockId::from_u32)));
    (order, numbers)
}

impl Body<'_> {
    pub fn scalars(&mut self, value: Value) -> Scalars {
        match self.lowered.get(&value) {
            Some(known) => known.clone(),
            None => self.first_use(value),
        }
    }

    /// For a value whose type is not split.
    #[inline]
    pub fn scalar(&mut self, value: Value) -> ValueId {
        let first = match self.lowered.get(&value) {
            Some(known) => known.first().copied(),
            None => self.first_use(value).first().copied(),
        };
        first.unwrap_or_else(|| self.builder.missing())
    }

    fn first_use(&mut self, value: Value) -> Scalars {
        if !value.is_constant() {
            return self.each_leaf(value.ty(), |builder, _| builder.missing());
        }
        let scalars = self.hoisted(|body| body.constant(value));
        self.lowered.insert(value, scalars.clone());
        scalars
    }

    /// Runs `lower` so that its operations, which must depend on constants alone, open the entry block.
    pub fn hoisted<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.builder.hoisting, true);
        let result = lower(self);
        self.builder.hoisting = outer;
        result
    }

    pub fn each_leaf(
        &mut self,
        ty: Type,
        mut make: impl FnMut(&mut Builder, ir::Type) -> ValueId,
    ) -> Scalars {
        let shape = self.tables.shapes.of(ty);
        let leaves = shape.leaves().iter().filter(|leaf| leaf.ty != ir::Type::Void);
        leaves.map(|leaf| make(&mut self.builder, leaf.ty)).collect()
    }

    pub fn unknown(&mut self, ty: Type) -> Scalars {
        self.each_leaf(ty, |builder, ty| builder.emit(Op::Unknown, ty))
    }

    fn parameters(&mut self, function: Value) -> Vec<ir::Parameter> {
        let count = function.parameter_count() as usize;
        let types = DebugTypes::new(self.tables.metadata);
        let consts = function.subprogram().map(|it| types.const_parameters(it, count)).unwrap_or_default();
        let mut parameters = Vec::with_capacity(count);
        for index in 0..function.parameter_count() {
            let parameter = function.parameter(index);
            let scalars = self.each_leaf(parameter.ty(), Builder::parameter);
            let copied_bytes =
                function.copied_type(index).and_then(|ty| self.tables.layout.stride(ty).try_into().ok());
            let points_to_const = consts.get(index as usize) == Some(&true);
            parameters.extend(scalars.iter().map(|_| ir::Parameter { copied_bytes, points_to_const }));
            self.lowered.insert(parameter, scalars);
        }
        parameters
    }

    fn block(&mut self, block: Block) {
        let last = block.terminator();
        for instruction in block.instructions() {
            self.name_variables(instruction);
            self.builder.location = match instruction.debug_location() {
                Some(location) => self.tables.files.location(location),
                None => self.builder.nowhere,
            };
            for (local, tag) in self.scope_changes.remove(&instruction).unwrap_or_default() {
                let local = self.scalar(local);
                self.builder.emit(Op::Opaque { tag, left: local, right: local }, ir::Type::Int(8));
            }
            let opcode = instruction.opcode();
            let scalars = match opcode {
                Opcode::LLVMPHI => {
                    self.phis.push(instruction);
                    self.each_leaf(instruction.ty(), |builder, ty| builder.emit(Op::Phi(Box::default()), ty))
                }
                Opcode::LLVMInvoke | Opcode::LLVMCallBr => self.call(instruction),
                _ if instruction == last => self.unknown(instruction.ty()),
                _ => self.instruction(instruction, opcode),
            };
            if !scalars.is_empty() {
                self.lowered.insert(instruction, scalars);
            }
        }
        let terminator = self.terminator(last);
        self.builder.end_block(terminator);
    }

    /// A value keeps the name of the first variable that it is assigned to.
    fn name_variables(&mut self, instruction: Value) {
        for record in instruction.variable_records() {
            let Some(&[id]) = self.lowered.get(&record.value).map(Scalars::as_slice) else { continue };
            if !self.builder.wants_name(id) {
                continue;
            }
            let value = self.builder.value(id);
            if let (Op::Local { .. }, Some(declaration)) = (&value.op, record.location) {
                value.location = self.tables.files.location(declaration);
            }
            if let Some(name) = self.tables.names.of(&record, value.ty == ir::Type::Pointer) {
                self.builder.set_name(id, name);
            }
        }
    }

    fn terminator(&mut self, last: Value) -> Terminator {
        let target = |body: &Self, index| body.blocks[&last.successor(index)];
        match (last.opcode(), last.successor_count()) {
            (Opcode::LLVMRet, _) => {
                Terminator::Return(last.operands().flat_map(|result| self.scalars(result)).collect())
            }
            (Opcode::LLVMResume | Opcode::LLVMCleanupRet, 0) => Terminator::Resume,
            (_, 0) => Terminator::Unreachable,
            (_, 1) => Terminator::Jump(target(self, 0)),
            (Opcode::LLVMInvoke, _) => {
                Terminator::Invoke { normal: target(self, 0), landing: target(self, 1) }
            }
            (Opcode::LLVMBr, _) => Terminator::Branch {
                condition: self.scalar(last.condition()),
                then: target(self, 0),
                otherwise: target(self, 1),
            },
            (Opcode::LLVMSwitch, _) if last.operand(0).ty().integer_bits().is_some_and(|bits| bits <= 64) => {
                Terminator::Switch {
                    value: self.scalar(last.operand(0)),
                    cases: last
                        .cases()
                        .map(|(case, block)| (case.zero_extended(), self.blocks[&block]))
                        .collect(),
                    default: target(self, 0),
                }
            }
            (Opcode::LLVMIndirectBr, _) => {
                let case = |block: Block| (super::constants::label_address(block), self.blocks[&block]);
                let mut cases: Vec<(u64, BlockId)> = last.successors().map(case).collect();
                cases.sort_unstable();
                cases.dedup();
                let default = cases.pop().map_or_else(|| target(self, 0), |(_, block)| block);
                Terminator::Switch { value: self.scalar(last.operand(0)), cases: cases.into(), default }
            }
            _ => {
                let mut targets: Vec<BlockId> = last.successors().map(|block| self.blocks[&block]).collect();
                targets.sort_unstable();
                targets.dedup();
                Terminator::AnyOf(targets.into())
            }
        }
    }

    fn fill_phis(&mut self) {
        let mut incoming: Vec<(BlockId, Scalars)> = Vec::new();
        self.builder.location = self.builder.nowhere;
        for phi in std::mem::take(&mut self.phis) {
            incoming.clear();
            for index in 0..phi.incoming_count() {
                if let Some(&block) = self.blocks.get(&phi.incoming_block(index)) {
                    incoming.push((block, self.scalars(phi.incoming_value(index))));
                }
            }
            // LLVM has an entry for each edge.
            incoming.sort_by_key(|(block, _)| *block);
            incoming.dedup_by_key(|(block, _)| *block);
            for (leaf, id) in self.scalars(phi).into_iter().enumerate() {
                let entries =
                    incoming.iter().filter_map(|(block, scalars)| Some((*block, *scalars.get(leaf)?)));
                self.builder.value(id).op = Op::Phi(entries.collect());
            }
        }
    }
}
