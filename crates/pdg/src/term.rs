//! Hash-consed bit-vector terms: the value and operator vertices of the graph.

use cranelift_entity::{EntityRef, PrimaryMap};
use hashbrown::HashTable;
use ir::{BinaryOp, id};
use rustc_hash::FxHashMap;

use crate::{FunctionId, GlobalId, InputId, MarkId, OutputId, SiteId};

id!(
    /// A term of one arena. Its operands have smaller ids.
    Term,
    "t"
);

/// A term has 1 to 64 bits; one bit is a truth value. Operators mean what they do in SMT-LIB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(u64),
    /// A formal input: a parameter, or memory as it is on entry.
    Input(InputId),
    /// A free variable, with a serial number.
    Unknown(Cause, u32),
    /// The address of a stack or heap object that the function makes, with a serial number.
    Object(u32),
    Global(GlobalId),
    Function(FunctionId),
    /// An actual output: what a call returns or leaves in memory.
    Result(SiteId, OutputId),
    /// A term of the callee's arena, as it is at this call. No value flows through it.
    Inner(SiteId, Term),
    /// The operand, labelled as a possible source.
    Mark(Term, MarkId),
    /// The first operand, which also carries the taint of the second.
    Carry(Term, Term),
    /// A pointer plus bytes. It is an addition through which the pointer flows.
    Offset(Term, Term),
    /// An uninterpreted function, named by its tag.
    Opaque(u32, Term, Term),
    /// Of one bit only.
    Not(Term),
    Binary(BinaryOp, Term, Term),
    Compare(Relation, Term, Term),
    /// If, then, else: two data edges, labelled with a guard and with its negation.
    Select(Term, Term, Term),
    ZeroExtend(Term),
    SignExtend(Term),
    /// The bits from this position upward.
    Extract(Term, u8),
    /// High bits, low bits.
    Concat(Term, Term),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    UnsignedLess,
    SignedLess,
}

/// Why a value is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Cause {
    /// Any value can really occur: a root's integer argument, or input from outside.
    Choice,
    /// Whether a library call such as `malloc` succeeds.
    Failure,
    /// Memory that was never initialised.
    Undefined,
    /// The result of a function without a body, or of an operation that lf does not model.
    External,
    /// Memory that lf does not follow.
    Memory,
    /// How far a loop has counted.
    Counter,
    /// Any other value that a loop has changed.
    Loop,
    /// A budget ran out.
    Budget,
}

/// What a term is computed from, in callees too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traits(u8);

impl Traits {
    pub const NONE: Traits = Traits(0);
    pub const INPUT: Traits = Traits(1);
    /// An unknown other than a free choice.
    pub const UNKNOWN: Traits = Traits(2);
    pub const CHOICE: Traits = Traits(4);
    pub const MARK: Traits = Traits(8);
    /// An `Object`, `Result` or `Inner`, which mean nothing outside their function.
    pub const LOCAL: Traits = Traits(16);
    /// A value of a later round of a loop.
    pub const LOOP: Traits = Traits(64);
    /// A `Select` with a constant or an address among its arms; not inherited by other operators.
    pub(crate) const DECIDABLE_ARM: Traits = Traits(32);

    pub fn any(self, of: Traits) -> bool {
        self.0 & of.0 != 0
    }

    #[must_use]
    pub fn without(self, other: Traits) -> Traits {
        Traits(self.0 & !other.0)
    }
}

impl std::ops::BitOr for Traits {
    type Output = Traits;

    fn bitor(self, other: Traits) -> Traits {
        Traits(self.0 | other.0)
    }
}

#[derive(Clone, Copy, Debug)]
struct Shape {
    bits: u8,
    traits: Traits,
    weight: u16,
}

/// An arena of terms. Its constructors simplify, and equal terms get equal ids.
#[derive(Clone, Debug)]
pub struct Terms {
    nodes: PrimaryMap<Term, Node>,
    shapes: Vec<Shape>,
    interned: HashTable<Term>,
    pub(crate) lifted: FxHashMap<(Relation, Term, Term), Term>,
    unknowns: u32,
}

impl Term {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);
}

impl Default for Terms {
    fn default() -> Terms {
        let mut terms = Terms {
            nodes: PrimaryMap::new(),
            shapes: Vec::new(),
            interned: HashTable::new(),
            lifted: FxHashMap::default(),
            unknowns: 0,
        };
        terms.clear();
        terms
    }
}

impl Terms {
    /// Makes room for this many more terms.
    pub fn reserve(&mut self, more: usize) {
        self.nodes.reserve(more);
        self.shapes.reserve(more);
        let Terms { nodes, shapes, interned, .. } = self;
        interned.reserve(more, |term| nodes[*term].hash(shapes[term.index()].bits));
    }

    /// Forgets every term but the two truth values, and keeps the memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.shapes.clear();
        self.interned.clear();
        self.lifted.clear();
        self.unknowns = 0;
        self.constant(0, 1);
        self.constant(1, 1);
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Term, Node)> + '_ {
        self.nodes.iter().map(|(term, node)| (term, *node))
    }

    #[inline]
    pub fn node(&self, term: Term) -> Node {
        self.nodes[term]
    }

    #[inline]
    pub fn bits(&self, term: Term) -> u8 {
        self.shapes[term.index()].bits
    }

    #[inline]
    pub fn traits(&self, term: Term) -> Traits {
        self.shapes[term.index()].traits
    }

    /// The size of the term as a tree, with its callees' terms; it saturates.
    #[inline]
    pub fn weight(&self, term: Term) -> u16 {
        self.shapes[term.index()].weight
    }

    pub fn constant(&mut self, value: u64, bits: u8) -> Term {
        self.intern(Node::Constant(value & crate::mask(bits)), bits)
    }

    /// A new free variable.
    pub fn unknown(&mut self, cause: Cause, bits: u8) -> Term {
        self.unknowns += 1;
        // No later term is equal to it, so it need not be in the table.
        let node = Node::Unknown(cause, self.unknowns);
        self.shapes.push(self.shape_of(node, bits));
        self.nodes.push(node)
    }

    /// The serial number of the last unknown.
    pub fn unknown_count(&self) -> u32 {
        self.unknowns
    }

    /// A `Result` or `Inner`, which takes its traits and weight from the callee's term.
    pub fn of_callee(&mut self, node: Node, bits: u8, traits: Traits, weight: u16) -> Term {
        let traits = traits.without(Traits::DECIDABLE_ARM) | Traits::LOCAL;
        self.insert(node, bits, |_| Shape { bits, traits, weight })
    }

    /// The term for `node` as it stands, without simplification.
    pub fn intern(&mut self, node: Node, bits: u8) -> Term {
        self.insert(node, bits, |terms| terms.shape_of(node, bits))
    }

    #[inline]
    fn insert(&mut self, node: Node, bits: u8, shape: impl FnOnce(&Terms) -> Shape) -> Term {
        let key = node.key(bits);
        let hash = hash_of(key);
        let same = |term: &Term| self.nodes[*term].key(self.bits(*term)) == key;
        if let Some(term) = self.interned.find(hash, same) {
            return *term;
        }
        let shape = shape(self);
        let term = self.nodes.push(node);
        self.shapes.push(shape);
        let Terms { nodes, shapes, interned, .. } = self;
        interned.insert_unique(hash, term, |term| nodes[*term].hash(shapes[term.index()].bits));
        term
    }

    fn shape_of(&self, node: Node, bits: u8) -> Shape {
        let mut traits = match node {
            Node::Input(_) => Traits::INPUT,
            Node::Unknown(Cause::Choice | Cause::Failure, _) => Traits::CHOICE,
            Node::Unknown(Cause::Loop | Cause::Counter, _) => Traits::UNKNOWN | Traits::LOOP,
            Node::Unknown(..) | Node::Opaque(..) => Traits::UNKNOWN,
            Node::Object(_) => Traits::LOCAL,
            Node::Mark(..) => Traits::MARK,
            _ => Traits::NONE,
        };
        let mut weight = 1u16;
        node.for_each_operand(|operand| {
            traits = traits | self.traits(operand).without(Traits::DECIDABLE_ARM);
            weight = weight.saturating_add(self.weight(operand));
        });
        if let Node::Select(_, then, otherwise) = node
            && [then, otherwise].into_iter().any(|arm| self.is_decidable(arm))
        {
            traits = traits | Traits::DECIDABLE_ARM;
        }
        Shape { bits, traits, weight }
    }

    fn is_decidable(&self, term: Term) -> bool {
        self.traits(term).any(Traits::DECIDABLE_ARM)
            || self.value_of(term).is_some()
            || self.address_of(term).is_some()
    }

    /// A copy that holds only the terms for which `live` is true, for reading only, and each term's new
    /// id. The operands of a live term must be live; `replace` may change a leaf.
    pub fn compact(&self, live: &[bool], mut replace: impl FnMut(Node) -> Node) -> (Terms, Vec<Term>) {
        let count = live.iter().filter(|live| **live).count() + 2;
        let mut kept = Terms {
            nodes: PrimaryMap::with_capacity(count),
            shapes: Vec::with_capacity(count),
            interned: HashTable::new(),
            lifted: FxHashMap::default(),
            unknowns: self.unknowns,
        };
        let mut renamed = vec![Term::FALSE; self.count()];
        for (term, node) in self.iter().filter(|(term, _)| live[term.index()] || *term <= Term::TRUE) {
            let node = replace(node.map_operands(|operand| renamed[operand.index()]));
            let shape = match node {
                Node::Result(..) | Node::Inner(..) => self.shapes[term.index()],
                _ => kept.shape_of(node, self.bits(term)),
            };
            renamed[term.index()] = kept.nodes.push(node);
            kept.shapes.push(shape);
        }
        (kept, renamed)
    }
}

/// Interning is the hottest path of a run, so this takes two multiplications where a derived hash takes six.
#[inline]
fn hash_of((operands, rest): (u64, u64)) -> u64 {
    let product = u128::from(operands ^ rest.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * 0xf135_7aea_2e62_a9c5;
    (product >> 64) as u64 ^ product as u64
}

impl Node {
    #[inline]
    fn hash(self, bits: u8) -> u64 {
        hash_of(self.key(bits))
    }

    /// Two words that tell a term from every other.
    #[inline(always)]
    fn key(self, bits: u8) -> (u64, u64) {
        let pair = |first: u32, second: u32| u64::from(first) << 32 | u64::from(second);
        let (tag, operands, extra) = match self {
            Node::Constant(value) => (0, value, 0),
            Node::Input(input) => (1, pair(0, input.as_u32()), 0),
            Node::Unknown(cause, serial) => (2, pair(0, serial), cause as u32),
            Node::Object(serial) => (3, pair(0, serial), 0),
            Node::Global(global) => (4, pair(0, global.as_u32()), 0),
            Node::Function(function) => (5, pair(0, function.as_u32()), 0),
            Node::Result(site, output) => (6, pair(site.as_u32(), output.as_u32()), 0),
            Node::Inner(site, term) => (7, pair(site.as_u32(), term.0), 0),
            Node::Mark(value, mark) => (8, pair(value.0, mark.as_u32()), 0),
            Node::Carry(left, right) => (9, pair(left.0, right.0), 0),
            Node::Offset(left, right) => (16, pair(left.0, right.0), 0),
            Node::Concat(left, right) => (17, pair(left.0, right.0), 0),
            Node::Opaque(tag, left, right) => (10, pair(left.0, right.0), tag),
            Node::Not(operand) => (11, pair(0, operand.0), 0),
            Node::ZeroExtend(operand) => (18, pair(0, operand.0), 0),
            Node::SignExtend(operand) => (19, pair(0, operand.0), 0),
            Node::Binary(op, left, right) => (12, pair(left.0, right.0), op as u32),
            Node::Compare(relation, left, right) => (13, pair(left.0, right.0), relation as u32),
            Node::Select(condition, then, otherwise) => (14, pair(then.0, otherwise.0), condition.0),
            Node::Extract(operand, low) => (15, pair(0, operand.0), u32::from(low)),
        };
        (operands, pair(extra, tag << 8 | u32::from(bits)))
    }

    /// The operands in the same arena.
    #[inline]
    pub fn for_each_operand(self, mut visit: impl FnMut(Term)) {
        self.map_operands(|operand| {
            visit(operand);
            operand
        });
    }

    #[inline]
    pub fn map_operands(self, mut map: impl FnMut(Term) -> Term) -> Node {
        match self {
            Node::Constant(_)
            | Node::Input(_)
            | Node::Unknown(..)
            | Node::Object(_)
            | Node::Global(_)
            | Node::Function(_)
            | Node::Result(..)
            | Node::Inner(..) => self,
            Node::Mark(value, mark) => Node::Mark(map(value), mark),
            Node::Carry(value, taint) => Node::Carry(map(value), map(taint)),
            Node::Offset(base, bytes) => Node::Offset(map(base), map(bytes)),
            Node::Opaque(tag, left, right) => Node::Opaque(tag, map(left), map(right)),
            Node::Not(operand) => Node::Not(map(operand)),
            Node::Binary(op, left, right) => Node::Binary(op, map(left), map(right)),
            Node::Compare(relation, left, right) => Node::Compare(relation, map(left), map(right)),
            Node::Select(condition, then, otherwise) => {
                Node::Select(map(condition), map(then), map(otherwise))
            }
            Node::ZeroExtend(operand) => Node::ZeroExtend(map(operand)),
            Node::SignExtend(operand) => Node::SignExtend(map(operand)),
            Node::Extract(operand, low) => Node::Extract(map(operand), low),
            Node::Concat(high, low) => Node::Concat(map(high), map(low)),
        }
    }
}
