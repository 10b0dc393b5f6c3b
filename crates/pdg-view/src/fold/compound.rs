//! Finds the condition in the source that a join stands for. Code under `if (a || b)` is guarded by the join
//! of two branches, which has no place, and the graph may have dropped the branches themselves.

use ir::{BlockId, Terminator};
use pdg::{At, Body};

use super::expression::{Code, Excerpt};
use crate::describe::Places;

/// How many jumps and calls may lie between a condition and the first vertex under it.
const JUMPS: usize = 8;

/// A condition with `&&` or `||`.
pub struct Compound {
    /// Its last branch.
    pub at: At,
    pub line: u32,
    pub excerpt: Excerpt,
    /// What it comes to on the way to the vertex, unless a macro or a `!(` obscures that.
    pub holds: Option<bool>,
}

/// The compound condition that leads straight to `at`.
pub fn before<'a>(places: &mut Places<'a>, body: Body<'a>, at: At) -> Option<Compound> {
    let blocks = &body.code.blocks;
    let mut target = match at {
        At::Entry => return None,
        At::End(block) => block,
        At::Value(value) => blocks.iter().find(|(_, block)| block.values.contains(&value.as_u32()))?.0,
    };
    let mut branches = predecessors(body, target);
    for _ in 0..JUMPS {
        let [only] = branches[..] else { break };
        if !matches!(blocks[only].terminator, Terminator::Jump(_) | Terminator::Invoke { .. }) {
            break;
        }
        (target, branches) = (only, predecessors(body, only));
    }

    let mut found: Option<Compound> = None;
    let location = |block: BlockId| body.location(tested(body, At::End(block)));
    branches.sort_by_key(|&block| (location(block).line, location(block).column));
    for block in branches {
        let Terminator::Branch { then, .. } = blocks[block].terminator else { return None };
        let (at, location) = (tested(body, At::End(block)), location(block));
        let file = places.file(body, at);
        let (line, excerpt) = Code::condition_around(&file, location.line, location.column)?;
        let is_another = found.is_some_and(|it| (it.line, it.excerpt.span) != (line, excerpt.span));
        if is_another || !["&&", "||"].iter().any(|sign| excerpt.text.contains(sign)) {
            return None;
        }
        let fact = body.branch_fact(At::End(block), true).unwrap_or_default();
        let code = Code::new(&file, location.line, location.column).filter(|_| !excerpt.text.contains("!("));
        let holds = code.and_then(|code| code.comes_to(then == target, &fact));
        found = Some(Compound { at, line, excerpt, holds });
    }
    found
}

/// A branch lies at its `if` or its `&&`, and its condition at the test itself.
pub fn tested(body: Body, at: At) -> At {
    let At::End(block) = at else { return at };
    match body.code.blocks[block].terminator {
        Terminator::Branch { condition, .. } if body.code.values[condition].location.line != 0 => {
            At::Value(condition)
        }
        _ => at,
    }
}

fn predecessors(body: Body, target: BlockId) -> Vec<BlockId> {
    let mut found = Vec::new();
    for (id, block) in &body.code.blocks {
        block.terminator.for_each_successor(|next| found.extend((next == target).then_some(id)));
    }
    found
}
