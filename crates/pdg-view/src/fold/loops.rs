//! Which instructions lie in a loop. One outside also has several vertices, where routes to it are kept apart or its
//! function is expanded twice, but those are no rounds.

use cranelift_entity::EntitySet;
use ir::BlockId;
use pdg::{At, Body, FunctionId};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Loops(FxHashMap<(FunctionId, BlockId), bool>);

impl Loops {
    pub fn contains(&mut self, owner: FunctionId, body: Body, at: At) -> bool {
        let block = match at {
            At::Entry => None,
            At::End(block) => Some(block),
            At::Value(value) => body
                .code
                .blocks
                .iter()
                .find(|(_, block)| block.values.contains(&value.as_u32()))
                .map(|it| it.0),
        };
        block.is_some_and(|block| {
            *self.0.entry((owner, block)).or_insert_with(|| leads_to_itself(body, block))
        })
    }
}

fn leads_to_itself(body: Body, start: BlockId) -> bool {
    let (mut reached, mut pending) = (EntitySet::new(), vec![start]);
    while let Some(block) = pending.pop() {
        body.code.blocks[block].terminator.for_each_successor(|next| {
            pending.extend(reached.insert(next).then_some(next));
        });
    }
    reached.contains(start)
}
