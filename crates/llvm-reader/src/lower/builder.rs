//! Collects the values of one function and gives them their final numbers.
//!
//! Constants turn up while blocks are being filled, yet each block's instructions must have consecutive ids.
//! So values gather in three lists, which are joined at the end: constants, the operations of constant
//! expressions (which open the entry block), and instructions.

use cranelift_entity::PrimaryMap;
use ir::{Block, BlockId, Callee, Location, Op, SymbolId, Terminator, Type, Value, ValueId};
use rustc_hash::FxHashMap;

/// The top bits of a provisional id say which list holds the value.
const LIST_SHIFT: u32 = 30;

#[derive(Clone, Copy)]
enum List {
    /// Starts with the parameters.
    Constants,
    Hoisted,
    Instructions,
}

#[derive(PartialEq, Eq, Hash)]
enum ConstantKey {
    Bits(u64, Type),
    Address(SymbolId, i64),
    Undefined(Type),
}

pub struct Builder {
    lists: [Vec<Value>; 3],
    constants: FxHashMap<ConstantKey, ValueId>,
    blocks: PrimaryMap<BlockId, Block>,
    names: FxHashMap<ValueId, Box<str>>,
    /// Whether operations go to the start of the entry block.
    pub hoisting: bool,
    /// The place of the next instruction.
    pub location: Location,
    /// The place of constants, and of instructions that have none: the function's file, and no line.
    pub nowhere: Location,
}

pub struct Built {
    pub values: PrimaryMap<ValueId, Value>,
    pub blocks: PrimaryMap<BlockId, Block>,
    pub names: Vec<(ValueId, Box<str>)>,
}

fn split(id: ValueId) -> (usize, usize) {
    ((id.as_u32() >> LIST_SHIFT) as usize, (id.as_u32() & ((1 << LIST_SHIFT) - 1)) as usize)
}

impl Builder {
    pub fn new(location: Location, block_count: usize) -> Self {
        Self {
            lists: [Vec::with_capacity(16), Vec::new(), Vec::with_capacity(4 * block_count)],
            constants: FxHashMap::default(),
            blocks: PrimaryMap::with_capacity(block_count),
            names: FxHashMap::default(),
            hoisting: false,
            location,
            nowhere: Location { line: 0, column: 0, ..location },
        }
    }

    fn push(&mut self, list: List, value: Value) -> ValueId {
        let values = &mut self.lists[list as usize];
        values.push(value);
        ValueId::from_u32((list as u32) << LIST_SHIFT | (values.len() - 1) as u32)
    }

    pub fn value(&mut self, id: ValueId) -> &mut Value {
        let (list, index) = split(id);
        &mut self.lists[list][index]
    }

    pub fn type_of(&self, id: ValueId) -> Type {
        let (list, index) = split(id);
        self.lists[list][index].ty
    }

    /// Parameters come before any other value.
    pub fn parameter(&mut self, ty: Type) -> ValueId {
        self.push(List::Constants, Value { op: Op::Parameter, ty, location: self.location })
    }

    pub fn emit(&mut self, op: Op, ty: Type) -> ValueId {
        let list = if self.hoisting { List::Hoisted } else { List::Instructions };
        self.push(list, Value { op, ty, location: self.location })
    }

    fn intern(&mut self, key: ConstantKey, op: Op, ty: Type) -> ValueId {
        if let Some(&known) = self.constants.get(&key) {
            return known;
        }
        let id = self.push(List::Constants, Value { op, ty, location: self.nowhere });
        self.constants.insert(key, id);
        id
    }

    /// `bits` are cut to the width of an integer type.
    pub fn constant(&mut self, bits: u64, ty: Type) -> ValueId {
        let bits = match ty {
            Type::Int(width @ ..64) => bits & ((1 << width) - 1),
            _ => bits,
        };
        self.intern(ConstantKey::Bits(bits, ty), Op::Constant(bits), ty)
    }

    pub fn address(&mut self, symbol: SymbolId, offset: i64) -> ValueId {
        self.intern(ConstantKey::Address(symbol, offset), Op::Address { symbol, offset }, Type::Pointer)
    }

    pub fn undefined(&mut self, ty: Type) -> ValueId {
        self.intern(ConstantKey::Undefined(ty), Op::Undefined, ty)
    }

    /// Stands for a use that comes before its definition: a value without a type, which the verifier refuses.
    pub fn missing(&mut self) -> ValueId {
        self.undefined(Type::Void)
    }

    /// Whether `id` is a parameter or an instruction that has no name yet.
    pub fn wants_name(&self, id: ValueId) -> bool {
        let (list, index) = split(id);
        (list == List::Instructions as usize || matches!(self.lists[list][index].op, Op::Parameter))
            && !self.names.contains_key(&id)
    }

    pub fn set_name(&mut self, id: ValueId, name: Box<str>) {
        self.names.insert(id, name);
    }

    /// The block holds the instructions since the last one ended.
    pub fn end_block(&mut self, terminator: Terminator) {
        let start = self.blocks.last().map_or(0, |(_, block)| block.values.end);
        let values = start..self.lists[List::Instructions as usize].len() as u32;
        self.blocks.push(Block { values, terminator, location: self.location });
    }

    pub fn finish(self) -> Built {
        let Self { lists, mut blocks, names, .. } = self;
        let starts = [0, lists[0].len(), lists[0].len() + lists[1].len()];
        let renumber = |id: &mut ValueId| {
            let (list, index) = split(*id);
            *id = ValueId::from_u32((starts[list] + index) as u32);
        };
        let mut values = PrimaryMap::with_capacity(lists.iter().map(Vec::len).sum());
        for mut value in lists.into_iter().flatten() {
            renumber_operands(&mut value.op, renumber);
            values.push(value);
        }
        for (id, block) in blocks.iter_mut() {
            let first =
                if id.as_u32() == 0 { starts[1] as u32 } else { block.values.start + starts[2] as u32 };
            block.values = first..block.values.end + starts[2] as u32;
            match &mut block.terminator {
                Terminator::Branch { condition: value, .. } | Terminator::Switch { value, .. } => {
                    renumber(value)
                }
                Terminator::Return(results) => results.iter_mut().for_each(renumber),
                _ => {}
            }
        }
        let mut names: Vec<_> = names.into_iter().collect();
        names.iter_mut().for_each(|(id, _)| renumber(id));
        names.sort_unstable_by_key(|(id, _)| *id);
        Built { values, blocks, names }
    }
}

fn renumber_operands(op: &mut Op, renumber: impl Fn(&mut ValueId)) {
    match op {
        Op::Copy(a) | Op::Resize(a) | Op::SignExtend(a) => renumber(a),
        Op::Offset { base, .. } => renumber(base),
        Op::Load { address, .. } => renumber(address),
        Op::Binary(_, a, b) | Op::Compare(_, a, b) => [a, b].into_iter().for_each(renumber),
        Op::Opaque { left, right, .. } => [left, right].into_iter().for_each(renumber),
        Op::Index { base, index, .. } => [base, index].into_iter().for_each(renumber),
        Op::Store { address, value } => [address, value].into_iter().for_each(renumber),
        Op::Select { condition, then, otherwise } => {
            [condition, then, otherwise].into_iter().for_each(renumber)
        }
        Op::Phi(entries) => entries.iter_mut().for_each(|(_, value)| renumber(value)),
        Op::Call(call) => {
            call.arguments.iter_mut().for_each(&renumber);
            if let Callee::Indirect(pointer) = &mut call.callee {
                renumber(pointer);
            }
        }
        Op::Parameter | Op::Constant(_) | Op::Address { .. } | Op::Undefined | Op::Unknown => {}
        Op::Local { .. } | Op::ExtraResult(_) | Op::CaughtType(_) | Op::TypeId(_) => {}
    }
}
