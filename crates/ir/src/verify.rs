//! The invariants that the analysis relies on, checked in about linear time.
//!
//! - Every id is in range, and no alias names another alias.
//! - Parameters come first, then constants; the blocks' instructions follow without a gap, block by block.
//! - Every block but the entry has a predecessor with a lower number, and none leads to the entry.
//! - A definition dominates its uses. So, but for a phi, an operand has a lower id than its user.
//! - Phis open their block and have one entry for each predecessor, by ascending block.
//! - Operands have the types that their operation takes.

use std::fmt;

use cranelift_entity::EntityRef;

use crate::{BlockId, Callee, Function, Location, Op, SymbolId, Terminator, Type, Unit, Value, ValueId};

/// An invariant that does not hold, and where.
#[derive(Debug, PartialEq, Eq)]
pub struct Violation(String);

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Violation {}

fn require(holds: bool, subject: impl fmt::Display, fault: &str) -> Result<(), Violation> {
    if holds { Ok(()) } else { Err(Violation(format!("{subject} {fault}"))) }
}

impl Unit {
    /// Checks all but the functions, each of which has [`Function::verify`].
    pub fn verify(&self) -> Result<(), Violation> {
        require((1..=8).contains(&self.pointer_bytes), "a pointer", "has more than 64 bits, or none")?;
        require(!self.files.is_empty(), "the unit", "has no file")?;
        require(self.constructors.iter().all(|&id| self.has_symbol(id)), "a constructor", "is no symbol")?;
        for symbol in self.symbols.values() {
            let is_final = |target| self.symbols.get(target).is_some_and(|target| target.alias_of.is_none());
            require(
                symbol.alias_of.is_none_or(is_final),
                &symbol.name,
                "is an alias of no function or variable",
            )?;
        }
        for variable in &self.variables {
            require(
                self.has_symbol(variable.symbol) && self.has_place(variable.location),
                variable.symbol,
                BAD_ID,
            )?;
            let name = &self.symbols[variable.symbol].name;
            let addresses = &variable.addresses;
            let fits = variable.bytes.len() as u64 <= variable.size
                && addresses.last().is_none_or(|last| last.offset < variable.size)
                && addresses.is_sorted_by(|earlier, later| earlier.offset < later.offset);
            require(fits, name, "has an initial value that does not fit it")?;
            let known = addresses.iter().all(|address| {
                self.has_symbol(address.target) && address.field.is_none_or(|id| self.fields.is_valid(id))
            });
            require(known, name, BAD_ID)?;
        }
        Ok(())
    }

    fn has_symbol(&self, id: SymbolId) -> bool {
        self.symbols.is_valid(id)
    }

    fn has_place(&self, location: Location) -> bool {
        self.files.is_valid(location.file)
    }
}

const BAD_ID: &str = "names something that does not exist";
const BAD_TYPE: &str = "has an operand of the wrong type";
const EARLY_USE: &str = "uses a value that is not defined on every path to it";

impl Function {
    pub fn verify(&self, unit: &Unit) -> Result<(), Violation> {
        require(unit.has_symbol(self.symbol) && unit.has_place(self.location), "the function", BAD_ID)?;
        let sorted = self.names.is_sorted_by(|earlier, later| earlier < later);
        let known = self.names.last().is_none_or(|(last, _)| self.values.is_valid(*last));
        require(sorted && known, "the list of names", "is out of order or range")?;
        let homes = self.homes()?;
        let flow = Flow::new(self)?;
        let checker = Checker { function: self, unit, homes, flow };
        self.values.iter().try_for_each(|(id, value)| checker.value(id, value))?;
        self.blocks.keys().try_for_each(|block| checker.terminator(block))
    }

    /// The block of each value; the entry stands in for parameters and constants.
    fn homes(&self) -> Result<Vec<BlockId>, Violation> {
        let first = self.blocks.values().next().map_or(0, |entry| entry.values.start as usize);
        let fits = !self.blocks.is_empty() && (self.parameters.len()..=self.values.len()).contains(&first);
        require(fits, "the entry block", "is missing or misplaced")?;
        let mut homes = vec![BlockId::new(0); first];
        for (id, block) in self.blocks.iter() {
            let (start, end) = (block.values.start as usize, block.values.end as usize);
            require(start == homes.len() && (start..=self.values.len()).contains(&end), id, "is misplaced")?;
            homes.resize(end, id);
        }
        require(homes.len() == self.values.len(), "the last value", "is in no block")?;
        Ok(homes)
    }
}

/// Edges and dominators.
struct Flow {
    /// Each edge once, as (target, source), sorted.
    edges: Vec<(BlockId, BlockId)>,
    /// For each block, the numbers of the blocks that it dominates, in a preorder of the dominator tree.
    subtrees: Vec<std::ops::Range<usize>>,
}

impl Flow {
    fn new(function: &Function) -> Result<Self, Violation> {
        let count = function.blocks.len();
        let mut edges = Vec::with_capacity(2 * count);
        for (source, block) in function.blocks.iter() {
            block.terminator.for_each_successor(|target| edges.push((target, source)));
        }
        edges.sort_unstable();
        edges.dedup();
        let in_range = edges.iter().all(|(target, _)| (1..count).contains(&target.index()));
        require(in_range, "an edge", "leads to the entry or to no block")?;

        // Cooper, Harvey and Kennedy's iteration, from the tree of each block's lowest predecessor.
        let mut parents: Vec<usize> = (0..count).collect();
        edges.iter().rev().for_each(|(target, source)| parents[target.index()] = source.index());
        (1..count).try_for_each(|block| {
            require(parents[block] < block, BlockId::new(block), "follows no earlier block")
        })?;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            // A block's parent only moves up, so its latest predecessors cost least when they come first.
            for &(target, source) in edges.chunk_by(|a, b| a.0 == b.0).flat_map(|group| group.iter().rev()) {
                let (mut left, mut right) = (parents[target.index()], source.index());
                while left != right {
                    if left > right { left = parents[left] } else { right = parents[right] }
                }
                changed |= std::mem::replace(&mut parents[target.index()], left) != left;
            }
        }

        let mut sizes = vec![1; count];
        (1..count).rev().for_each(|block| sizes[parents[block]] += sizes[block]);
        let mut subtrees = vec![0..1; count];
        for block in 1..count {
            let start = subtrees[parents[block]].end;
            subtrees[parents[block]].end += sizes[block];
            subtrees[block] = start..start + 1;
        }
        Ok(Self { edges, subtrees })
    }

    fn predecessors(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        let first = self.edges.partition_point(|(target, _)| *target < block);
        self.edges[first..].iter().take_while(move |(target, _)| *target == block).map(|(_, source)| *source)
    }

    fn dominates(&self, upper: BlockId, lower: BlockId) -> bool {
        self.subtrees[upper.index()].contains(&self.subtrees[lower.index()].start)
    }
}

struct Checker<'a> {
    function: &'a Function,
    unit: &'a Unit,
    homes: Vec<BlockId>,
    flow: Flow,
}

impl Checker<'_> {
    fn ty(&self, value: ValueId) -> Type {
        self.function.values[value].ty
    }

    /// Whether `value` has a result at the end of `block`.
    fn reaches(&self, value: ValueId, block: BlockId) -> bool {
        self.homes
            .get(value.index())
            .is_some_and(|&home| self.flow.dominates(home, block) && self.ty(value) != Type::Void)
    }

    fn value(&self, id: ValueId, value: &Value) -> Result<(), Violation> {
        let block = self.homes[id.index()];
        let mut defined = true;
        match &value.op {
            Op::Phi(entries) => {
                let complete = entries.iter().map(|(source, _)| *source).eq(self.flow.predecessors(block));
                require(complete && !entries.is_empty(), id, "lacks an entry for each predecessor")?;
                defined = entries.iter().all(|&(source, operand)| self.reaches(operand, source));
            }
            op => op.for_each_operand(|operand| defined &= operand < id && self.reaches(operand, block)),
        }
        require(defined, id, EARLY_USE)?;
        require(self.is_in_place(id, &value.op, block), id, "is out of place")?;
        require(self.unit.has_place(value.location) && self.has_valid_ids(&value.op), id, BAD_ID)?;
        require(self.is_well_typed(value), id, BAD_TYPE)
    }

    fn is_in_place(&self, id: ValueId, op: &Op, block: BlockId) -> bool {
        let start = self.function.blocks[block].values.start;
        let previous = (id.as_u32() > start).then(|| &self.function.values[ValueId::new(id.index() - 1)].op);
        match op {
            _ if id.index() < self.function.parameters.len() => matches!(op, Op::Parameter),
            Op::Parameter => false,
            Op::Constant(_) | Op::Address { .. } | Op::Undefined => id.as_u32() < start,
            _ if id.as_u32() < start => false,
            Op::Phi(_) => matches!(previous, None | Some(Op::Phi(_))),
            Op::ExtraResult(1) => matches!(previous, Some(Op::Call(_))),
            Op::ExtraResult(index) => {
                matches!(previous, Some(Op::ExtraResult(before)) if index.checked_sub(1) == Some(*before))
            }
            _ => true,
        }
    }

    fn has_valid_ids(&self, op: &Op) -> bool {
        match op {
            Op::Address { symbol, .. } | Op::TypeId(symbol) => self.unit.has_symbol(*symbol),
            Op::Offset { field: Some(field), .. } => self.unit.fields.is_valid(*field),
            Op::CaughtType(types) => types.iter().flatten().all(|&symbol| self.unit.has_symbol(symbol)),
            Op::Call(call) => !matches!(call.callee, Callee::Direct(symbol) if !self.unit.has_symbol(symbol)),
            _ => true,
        }
    }

    fn is_well_typed(&self, value: &Value) -> bool {
        let ty = value.ty;
        let is_integer = |ty| matches!(ty, Type::Int(_));
        let is_pointer = |value| self.ty(value) == Type::Pointer;
        if matches!(ty, Type::Int(0 | 65..) | Type::Other(0)) {
            return false;
        }
        match &value.op {
            Op::Store { address, .. } => ty == Type::Void && is_pointer(*address),
            Op::Call(call) => !matches!(call.callee, Callee::Indirect(pointer) if !is_pointer(pointer)),
            // A use of an undefined value without a type is reported at its user.
            Op::Undefined => true,
            _ if ty == Type::Void => false,
            Op::Parameter | Op::Unknown | Op::Opaque { .. } | Op::ExtraResult(_) | Op::Resize(_) => true,
            Op::Constant(bits) => fits(*bits, ty),
            Op::Address { .. } | Op::Local { .. } => ty == Type::Pointer,
            Op::Copy(operand) => self.ty(*operand) == ty,
            Op::Binary(_, left, right) => is_integer(ty) && self.ty(*left) == ty && self.ty(*right) == ty,
            Op::Compare(_, left, right) => {
                ty == Type::Int(1)
                    && self.ty(*left) == self.ty(*right)
                    && !matches!(self.ty(*left), Type::Other(_))
            }
            Op::SignExtend(operand) => {
                matches!((self.ty(*operand), ty), (Type::Int(from), Type::Int(to)) if from < to)
            }
            Op::Select { condition, then, otherwise } => {
                self.ty(*condition) == Type::Int(1) && self.ty(*then) == ty && self.ty(*otherwise) == ty
            }
            Op::Offset { base, .. } => ty == Type::Pointer && is_pointer(*base),
            Op::Index { base, index, .. } => {
                ty == Type::Pointer && is_pointer(*base) && is_integer(self.ty(*index))
            }
            Op::Load { address, .. } => is_pointer(*address),
            Op::Phi(entries) => entries.iter().all(|(_, operand)| self.ty(*operand) == ty),
            Op::CaughtType(_) | Op::TypeId(_) => is_integer(ty),
        }
    }

    fn terminator(&self, id: BlockId) -> Result<(), Violation> {
        let block = &self.function.blocks[id];
        require(self.unit.has_place(block.location), id, BAD_ID)?;
        require(block.terminator.operands().iter().all(|&operand| self.reaches(operand, id)), id, EARLY_USE)?;
        match &block.terminator {
            Terminator::Branch { condition, .. } => {
                require(self.ty(*condition) == Type::Int(1), id, BAD_TYPE)
            }
            Terminator::Switch { value, cases, .. } => {
                let ty = self.ty(*value);
                require(
                    matches!(ty, Type::Int(_) | Type::Pointer)
                        && cases.iter().all(|(case, _)| fits(*case, ty)),
                    id,
                    BAD_TYPE,
                )
            }
            Terminator::Invoke { .. } => {
                let mut ops = block.instructions().rev().map(|value| &self.function.values[value].op);
                let last = ops.find(|op| !matches!(op, Op::ExtraResult(_)));
                require(matches!(last, Some(Op::Call(_))), id, "invokes no call")
            }
            _ => Ok(()),
        }
    }
}

fn fits(bits: u64, ty: Type) -> bool {
    !matches!(ty, Type::Int(width @ ..64) if bits >> width != 0)
}
