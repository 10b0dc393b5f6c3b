//! The loops of a function, the order in which its blocks run, and what each loop carries.

use cranelift_entity::EntityRef;
use ir::{BinaryOp, BlockId, Function, Op, Terminator, Type, ValueId};
use petgraph::unionfind::UnionFind;

/// Loop 0 stands for the whole function. An inner loop has a smaller index than the loops around it, but
/// for that one.
pub struct Nest {
    pub loops: Vec<Loop>,
    /// The innermost loop of each block.
    loop_of: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum Item {
    Block(BlockId),
    Loop(usize),
}

pub struct Loop {
    pub header: BlockId,
    parent: usize,
    /// Each comes after those that lead to it, back edges aside.
    pub items: Vec<Item>,
    /// Instructions, with those of inner loops.
    pub size: u32,
    /// It can be entered past its header.
    pub irreducible: bool,
    /// No edge leaves it.
    pub is_endless: bool,
    /// It carries a pointer or a flag from round to round, or calls something.
    pub carries_state: bool,
    /// The values that it defines and that code after it uses.
    pub live_out: Vec<ValueId>,
    pub counters: Vec<Counter>,
    /// The header's pointer phis that a round may set to something other than a member or an element.
    pub replaced: Vec<ValueId>,
    /// Its integer phis that are no counters, and that a round can only make larger.
    pub growing: Vec<ValueId>,
}

/// A header phi that every round moves by a constant.
pub struct Counter {
    pub phi: ValueId,
    pub step: i64,
    /// The values from outside the loop that its exit tests compare it with.
    pub bounds: Vec<ValueId>,
    pub exit_tests: Vec<ValueId>,
}

const UNREACHED: usize = usize::MAX;

impl Nest {
    pub fn new(code: &Function) -> Nest {
        let search = Search::new(code);
        let mut nest = Nest { loops: vec![Loop::new(BlockId::new(0))], loop_of: vec![0; code.blocks.len()] };
        nest.find_loops(&search);
        for &block in search.postorder.iter().rev() {
            let inner = nest.loop_of[block.index()];
            if inner != 0 && nest.loops[inner].header == block {
                let parent = nest.loops[inner].parent;
                nest.loops[parent].items.push(Item::Loop(inner));
            }
            nest.loops[inner].items.push(Item::Block(block));
            nest.loops[inner].size += code.blocks[block].values.len() as u32 + 1;
        }
        if nest.loops.len() > 1 {
            nest.describe_loops(code, &search.postorder);
        }
        nest
    }

    /// Collapses loops from the inside out, as in Havlak's algorithm.
    fn find_loops(&mut self, search: &Search) {
        let count = self.loop_of.len();
        let mut predecessors = search.predecessors.clone();
        let mut sets: UnionFind<usize> = UnionFind::new(count);
        let mut outermost: Vec<usize> = (0..count).collect();
        for header in search.preorder.iter().rev().map(|block| block.index()) {
            let mut pending: Vec<usize> =
                predecessors[header].iter().copied().filter(|from| search.descends(*from, header)).collect();
            if pending.is_empty() {
                continue;
            }
            let index = self.loops.len();
            self.loops.push(Loop::new(BlockId::new(header)));
            self.loop_of[header] = index;
            while let Some(from) = pending.pop() {
                let member = outermost[sets.find_mut(from)];
                if member == header {
                    continue;
                }
                if !search.descends(member, header) {
                    self.loops[index].irreducible = true;
                    predecessors[header].push(member);
                    continue;
                }
                match self.loop_of[member] {
                    0 => self.loop_of[member] = index,
                    inner => self.loops[inner].parent = index,
                }
                sets.union(member, header);
                outermost[sets.find_mut(header)] = header;
                pending.append(&mut predecessors[member]);
            }
        }
    }

    fn describe_loops(&mut self, code: &Function, blocks: &[BlockId]) {
        let mut defined_in = vec![0; code.values.len()];
        for &block in blocks {
            code.blocks[block]
                .instructions()
                .for_each(|value| defined_in[value.index()] = self.loop_of[block.index()]);
        }
        for &block in blocks {
            let mut uses: Vec<(ValueId, BlockId)> = Vec::new();
            for value in code.blocks[block].instructions() {
                match &code.values[value].op {
                    Op::Phi(entries) => uses.extend(entries.iter().map(|&(from, value)| (value, from))),
                    op => op.for_each_operand(|operand| uses.push((operand, block))),
                }
                self.loops[self.loop_of[block.index()]].carries_state |= match code.values[value].op {
                    Op::Call(_) => true,
                    Op::Store { value, .. } => code.values[value].ty == Type::Pointer,
                    _ => false,
                };
            }
            code.blocks[block].terminator.for_each_successor(|next| {
                let mut inner = self.loop_of[block.index()];
                while !self.contains(inner, next) {
                    self.loops[inner].is_endless = false;
                    inner = self.loops[inner].parent;
                }
            });
            uses.extend(code.blocks[block].terminator.operands().iter().map(|&operand| (operand, block)));
            for (value, user) in uses {
                let mut inner = defined_in[value.index()];
                while !self.contains(inner, user) && self.loops[inner].live_out.last() != Some(&value) {
                    self.loops[inner].live_out.push(value);
                    inner = self.loops[inner].parent;
                }
            }
        }
        for index in 1..self.loops.len() {
            self.describe_header(code, index, &defined_in);
            let own = &mut self.loops[index];
            own.live_out.sort_unstable();
            own.live_out.dedup();
            let (parent, size, carries_state) = (own.parent, own.size, own.carries_state);
            self.loops[parent].size += size;
            self.loops[parent].carries_state |= carries_state;
        }
    }

    fn describe_header(&mut self, code: &Function, index: usize, defined_in: &[usize]) {
        let (mut counters, mut replaced, mut growing) = (Vec::new(), Vec::new(), Vec::new());
        let mut carries_state = false;
        for phi in code.blocks[self.loops[index].header].instructions() {
            let Op::Phi(entries) = &code.values[phi].op else { break };
            let mut next =
                entries.iter().filter(|(from, _)| self.contains(index, *from)).map(|(_, value)| *value);
            if code.values[phi].ty == Type::Pointer
                && !next.clone().all(|value| is_walked(code, phi, value, 4))
            {
                replaced.push(phi);
            }
            let step = next.clone().next().and_then(|value| step_from(code, phi, value));
            match step.filter(|step| next.clone().all(|value| step_from(code, phi, value) == Some(*step))) {
                Some(step) => {
                    counters.push(Counter { phi, step, bounds: Vec::new(), exit_tests: Vec::new() })
                }
                None => {
                    let is_wide = matches!(code.values[phi].ty, Type::Int(32..));
                    growing.extend(
                        (is_wide && next.clone().all(|it| is_grown(code, phi, it, 4))).then_some(phi),
                    );
                    carries_state |=
                        code.values[phi].ty == Type::Pointer || next.any(|value| is_flag(code, value, 4))
                }
            }
        }
        for item in &self.loops[index].items {
            let Item::Block(block) = *item else { continue };
            let Terminator::Branch { condition, then, otherwise } = code.blocks[block].terminator else {
                continue;
            };
            if self.contains(index, then) && self.contains(index, otherwise) {
                continue;
            }
            for test in conjuncts(code, condition) {
                let Op::Compare(_, left, right) = code.values[test].op else { continue };
                for (moving, bound) in [(left, right), (right, left)] {
                    let (moving, bound) = (unextended(code, moving), unextended(code, bound));
                    let moves = |counter: &&mut Counter| {
                        counter.phi == moving || step_from(code, counter.phi, moving).is_some()
                    };
                    if let Some(counter) = counters.iter_mut().find(moves) {
                        counter.exit_tests.push(test);
                        match code.values[bound].op {
                            _ if !self.encloses(index, defined_in[bound.index()]) => {
                                counter.bounds.push(bound)
                            }
                            // Whatever each round makes of `n & 3`, it is at most 3.
                            Op::Binary(BinaryOp::And, _, mask)
                                if counter.step > 0 && matches!(code.values[mask].op, Op::Constant(_)) =>
                            {
                                counter.bounds.push(mask)
                            }
                            _ => {}
                        }
                    }
                }
            }
        }
        self.loops[index].counters = counters;
        self.loops[index].replaced = replaced;
        self.loops[index].growing = growing;
        self.loops[index].carries_state |= carries_state;
    }

    pub fn contains(&self, index: usize, block: BlockId) -> bool {
        self.encloses(index, self.loop_of[block.index()])
    }

    fn encloses(&self, outer: usize, mut inner: usize) -> bool {
        while inner != 0 && inner < outer {
            inner = self.loops[inner].parent;
        }
        outer == 0 || inner == outer
    }
}

impl Loop {
    fn new(header: BlockId) -> Loop {
        Loop {
            header,
            parent: 0,
            items: Vec::new(),
            size: 0,
            irreducible: false,
            is_endless: true,
            carries_state: false,
            live_out: Vec::new(),
            counters: Vec::new(),
            replaced: Vec::new(),
            growing: Vec::new(),
        }
    }
}

/// Whether the value is the phi, or that raised or multiplied by small constants.
fn is_grown(code: &Function, phi: ValueId, value: ValueId, depth: u32) -> bool {
    let is_grown = |inner: ValueId| depth > 0 && is_grown(code, phi, inner, depth - 1);
    let is_small = |step: ValueId| matches!(code.values[step].op, Op::Constant(1..=0xffff));
    match code.values[value].op {
        _ if value == phi => true,
        Op::Phi(ref entries) => entries.len() <= 8 && entries.iter().all(|(_, entry)| is_grown(*entry)),
        Op::Binary(BinaryOp::Add | BinaryOp::Mul, left, right) if is_small(left) => is_grown(right),
        Op::Binary(BinaryOp::Add | BinaryOp::Mul | BinaryOp::Shl, left, right) => {
            is_small(right) && is_grown(left)
        }
        _ => false,
    }
}

/// The comparisons of `a && b`, which clang turns into a phi of `false` and `b`.
fn conjuncts(code: &Function, condition: ValueId) -> Vec<ValueId> {
    match &code.values[condition].op {
        Op::Phi(entries) => entries
            .iter()
            .map(|&(from, value)| match (&code.values[value].op, &code.blocks[from].terminator) {
                (Op::Constant(0), Terminator::Branch { condition, .. }) => *condition,
                _ => value,
            })
            .collect(),
        _ => vec![condition],
    }
}

pub fn unextended(code: &Function, value: ValueId) -> ValueId {
    match code.values[value].op {
        Op::Resize(inner) | Op::SignExtend(inner) => inner,
        _ => value,
    }
}

fn step_from(code: &Function, phi: ValueId, next: ValueId) -> Option<i64> {
    let constant = |value: ValueId| match (&code.values[value].op, code.values[value].ty) {
        (Op::Constant(bits), Type::Int(width)) => Some(pdg::signed(*bits, width)),
        _ => None,
    };
    let step = match code.values[next].op {
        Op::Binary(BinaryOp::Add, base, step) if base == phi => constant(step),
        Op::Binary(BinaryOp::Sub, base, step) if base == phi => constant(step)?.checked_neg(),
        Op::Offset { base, bytes, .. } if base == phi => Some(bytes),
        _ => None,
    };
    step.filter(|step| *step != 0)
}

/// Whether the next value of a pointer only moves on, as along a string or a list.
fn is_walked(code: &Function, phi: ValueId, next: ValueId, depth: u32) -> bool {
    match &code.values[next].op {
        Op::Offset { .. } | Op::Index { .. } | Op::Load { .. } => true,
        Op::Phi(entries) => {
            next == phi || depth > 0 && entries.iter().all(|(_, it)| is_walked(code, phi, *it, depth - 1))
        }
        _ => false,
    }
}

/// Whether some path through the round sets the value to a constant, or leaves it alone.
fn is_flag(code: &Function, value: ValueId, depth: u32) -> bool {
    match &code.values[value].op {
        Op::Constant(_) => true,
        Op::Phi(entries) if depth > 0 => {
            entries.iter().take(8).any(|(_, choice)| is_flag(code, *choice, depth - 1))
        }
        _ => false,
    }
}

/// A depth-first search of the reachable blocks.
struct Search {
    preorder: Vec<BlockId>,
    postorder: Vec<BlockId>,
    /// For each block, the preorder numbers of itself and of its last descendant.
    spans: Vec<(usize, usize)>,
    predecessors: Vec<Vec<usize>>,
}

impl Search {
    fn new(code: &Function) -> Search {
        let count = code.blocks.len();
        let mut search = Search {
            preorder: Vec::with_capacity(count),
            postorder: Vec::with_capacity(count),
            spans: vec![(UNREACHED, 0); count],
            predecessors: vec![Vec::new(); count],
        };
        let mut stack = vec![(BlockId::new(0), false)];
        while let Some((block, finished)) = stack.pop() {
            if finished {
                search.spans[block.index()].1 = search.preorder.len() - 1;
                search.postorder.push(block);
            } else if search.spans[block.index()].0 == UNREACHED {
                search.spans[block.index()].0 = search.preorder.len();
                search.preorder.push(block);
                stack.push((block, true));
                // The last successor is searched first, so that reverse postorder follows the source.
                code.blocks[block].terminator.for_each_successor(|next| {
                    search.predecessors[next.index()].push(block.index());
                    stack.push((next, false));
                });
            }
        }
        search
    }

    fn descends(&self, block: usize, ancestor: usize) -> bool {
        (self.spans[ancestor].0..=self.spans[ancestor].1).contains(&self.spans[block].0)
    }
}
