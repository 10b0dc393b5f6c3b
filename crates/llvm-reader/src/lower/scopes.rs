//! Where the variables of inner blocks that stay in memory go out of scope. Debug info tells, since plain `-O0`
//! code has no lifetime markers.

use std::collections::hash_map::Entry;
use std::iter::successors;

use ir::Op;
use rustc_hash::FxHashMap;

use crate::llvm::{Block, Metadata, MetadataKind, MetadataReader, Opcode, Value};

/// The variables whose scope starts again or ends just before an instruction, each with the tag that says which.
pub type Changes = FxHashMap<Value, Vec<(Value, u32)>>;

/// One bit for each variable that is followed.
type Set = u64;

struct Scopes {
    locals: Vec<Value>,
    /// The variables that are in scope in each lexical block that declares one.
    declared: FxHashMap<Metadata, Set>,
    /// The scope of each declared variable.
    homes: FxHashMap<Value, Metadata>,
    metadata: MetadataReader,
}

/// `blocks` are in reverse postorder.
pub fn changes(blocks: &[Block], metadata: MetadataReader) -> Changes {
    let scopes = Scopes::new(blocks, metadata);
    let mut changes = Changes::default();
    if scopes.locals.is_empty() {
        return changes;
    }
    // At the start of each block, the variables that may be in use, and those that may have ended.
    let mut states: FxHashMap<Block, (Set, Set)> = FxHashMap::default();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for &block in blocks {
            let (mut used, mut ended) = states.get(&block).copied().unwrap_or_default();
            for instruction in block.instructions() {
                let (named, outside) = scopes.effect_of(instruction);
                let (starts, ends) = (ended & named, used & outside);
                (used, ended) = ((used | named) & !ends, (ended | ends) & !starts);
                if starts | ends != 0 {
                    let tagged =
                        scopes.tagged(starts, Op::SCOPE_START).chain(scopes.tagged(ends, Op::SCOPE_END));
                    changes.insert(instruction, tagged.collect());
                }
            }
            for next in block.terminator().successors() {
                let state = states.entry(next).or_default();
                let grown = (state.0 | used, state.1 | ended);
                has_grown |= std::mem::replace(state, grown) != grown;
            }
        }
    }
    changes
}

impl Scopes {
    fn new(blocks: &[Block], metadata: MetadataReader) -> Scopes {
        let mut scopes = Scopes {
            locals: Vec::new(),
            declared: FxHashMap::default(),
            homes: FxHashMap::default(),
            metadata,
        };
        let first = blocks.first().into_iter().flat_map(|block| block.instructions());
        if !first.take_while(|it| it.is(Opcode::LLVMAlloca)).any(|local| !local.is_unused()) {
            return scopes;
        }
        let records = blocks.iter().flat_map(|block| block.instructions()).flat_map(Value::variable_records);
        for record in
            records.filter(|record| record.value.is(Opcode::LLVMAlloca) && !record.value.is_unused())
        {
            let Some(scope) =
                record.location.filter(|it| it.inlined_at().is_none()).and_then(Metadata::scope)
            else {
                continue;
            };
            scopes.declare(record.value, scope);
        }
        // A compound literal whose address is kept lives in the block around it.
        for local in blocks[0].instructions().take_while(|it| it.is(Opcode::LLVMAlloca)) {
            let mut homes = local
                .users()
                .map(|user| user.debug_location().filter(|it| it.inlined_at().is_none())?.scope());
            if let Some(Some(home)) = homes.next()
                && homes.all(|other| other == Some(home))
                && local.users().any(|user| user.is(Opcode::LLVMFreeze))
            {
                scopes.declare(local, home);
            }
        }
        scopes
    }

    fn declare(&mut self, local: Value, scope: Metadata) {
        let Entry::Vacant(home) = self.homes.entry(local) else { return };
        home.insert(scope);
        if matches!(scope.kind(), MetadataKind::LLVMDILexicalBlockMetadataKind)
            && self.locals.len() < Set::BITS as usize
        {
            *self.declared.entry(scope).or_default() |= 1 << self.locals.len();
            self.locals.push(local);
        }
    }

    fn visible_in(&self, scope: Metadata) -> Set {
        let is_block = |scope: &Metadata| !matches!(scope.kind(), MetadataKind::LLVMDISubprogramMetadataKind);
        let around =
            successors(Some(scope), |scope| self.metadata.parent(*scope)).take(256).take_while(is_block);
        around.fold(0, |visible, scope| visible | self.declared.get(&scope).copied().unwrap_or(0))
    }

    /// The variables that the instruction names, and those outside whose scope it touches memory.
    fn effect_of(&self, instruction: Value) -> (Set, Set) {
        if instruction.is(Opcode::LLVMPHI) {
            return (0, 0);
        }
        let (mut named, mut inside) = (0, 0);
        for operand in instruction.operands().filter(|operand| operand.is(Opcode::LLVMAlloca)) {
            named |= self.locals.iter().position(|local| *local == operand).map_or(0, |index| 1 << index);
            // Clang places the call of a destructor outside the block that ends.
            inside |= self.homes.get(&operand).map_or(Set::MAX, |home| self.visible_in(*home));
        }
        let touches_memory = matches!(
            instruction.opcode(),
            Opcode::LLVMLoad | Opcode::LLVMStore | Opcode::LLVMCall | Opcode::LLVMInvoke
        );
        let location = instruction.debug_location().filter(|_| touches_memory);
        let outermost = successors(location, |location| location.inlined_at()).take(256).last();
        let scope = outermost.filter(|location| location.line() > 0).and_then(Metadata::scope);
        (named, scope.map_or(0, |scope| !(inside | named | self.visible_in(scope))))
    }

    fn tagged(&self, set: Set, tag: u32) -> impl Iterator<Item = (Value, u32)> {
        self.locals
            .iter()
            .enumerate()
            .filter(move |(index, _)| set >> index & 1 == 1)
            .map(move |(_, it)| (*it, tag))
    }
}
