//! What the shape of a body says of its instructions: their blocks, loops and order in the source.

use cranelift_entity::{EntitySet, SecondaryMap};
use ir::{BlockId, Function, Op, Terminator};
use pdg::At;

/// A line and a column.
pub type Position = (u32, u32);

pub fn block_of(code: &Function, at: At) -> BlockId {
    let own = match at {
        At::Entry => None,
        At::End(block) => Some(block),
        At::Value(value) => {
            code.blocks.iter().find(|(_, block)| block.values.contains(&value.as_u32())).map(|(id, _)| id)
        }
    };
    own.unwrap_or(BlockId::from_u32(0))
}

/// Sorts instructions as they run within one round of a loop.
pub fn sequence(code: &Function, at: At) -> (u32, bool) {
    match at {
        At::Entry => (0, false),
        At::Value(value) => (value.as_u32() + 1, false),
        At::End(block) => (code.blocks[block].values.end, true),
    }
}

/// Where the branch at `at` goes if its condition has this truth, and where otherwise.
pub fn ways(code: &Function, at: At, taken: bool) -> Option<[BlockId; 2]> {
    let At::End(block) = at else { return None };
    let Terminator::Branch { then, otherwise, .. } = code.blocks[block].terminator else { return None };
    Some(if taken { [then, otherwise] } else { [otherwise, then] })
}

/// Where the block starts in the source.
pub fn start_of(code: &Function, block: BlockId) -> Position {
    let block = &code.blocks[block];
    let mut locations = block
        .instructions()
        .map(|value| &code.values[value])
        .filter(|it| !matches!(it.op, Op::Phi(_)))
        .map(|it| it.location);
    let first = locations.find(|location| location.line > 0).unwrap_or(block.location);
    (first.line, first.column)
}

/// The blocks that can be reached from `start`, with itself.
pub fn reachable(code: &Function, start: BlockId) -> EntitySet<BlockId> {
    let (mut reached, mut pending) = (EntitySet::new(), vec![start]);
    while let Some(block) = pending.pop() {
        if reached.insert(block) {
            code.blocks[block].terminator.for_each_successor(|next| pending.push(next));
        }
    }
    reached
}

/// The blocks of each loop. A loop comes before those that it lies in.
pub fn loops(code: &Function) -> Vec<EntitySet<BlockId>> {
    let mut predecessors: SecondaryMap<BlockId, Vec<BlockId>> = SecondaryMap::new();
    for (id, block) in &code.blocks {
        block.terminator.for_each_successor(|next| predecessors[next].push(id));
    }
    let body = |header: BlockId| {
        // Blocks are numbered in reverse postorder, so only an edge that closes a loop leads back.
        let mut pending: Vec<BlockId> =
            predecessors[header].iter().copied().filter(|it| *it >= header).collect();
        let mut blocks = EntitySet::new();
        pending.first()?;
        blocks.insert(header);
        while let Some(block) = pending.pop() {
            if block > header && blocks.insert(block) {
                pending.extend(&predecessors[block]);
            }
        }
        Some(blocks)
    };
    code.blocks.keys().rev().filter_map(body).collect()
}
