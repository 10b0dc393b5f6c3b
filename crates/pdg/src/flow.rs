//! The data edges along which a check's values flow.

use cranelift_entity::EntityRef;
use ir::BinaryOp;

use crate::{
    Actual, Graph, Input, InputId, Mark, MarkKind, Node, OutputId, Port, PropertyId, SiteId, Slot, Term, Use,
    UseId, UseKind,
};

/// What a check follows from its sources to its sinks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cargo {
    /// A null pointer, also with an offset added.
    Null,
    /// The mark in an object's state field.
    State,
    /// Taint, which also passes through arithmetic.
    Taint,
}

/// The sources and sinks of a check.
#[derive(Clone, Copy, Debug)]
pub struct Ends {
    pub sources: &'static [MarkKind],
    pub sinks: &'static [UseKind],
    pub cargo: Cargo,
}

impl Ends {
    pub fn is_source(&self, mark: &Mark) -> bool {
        self.sources.contains(&mark.kind)
    }

    pub fn is_sink(&self, used: &Use) -> bool {
        self.sinks.contains(&used.kind) && !(self.cargo == Cargo::Null && used.non_null)
    }

    /// Whether the cargo can enter a callee through this actual input.
    pub fn enters(&self, actual: Actual) -> bool {
        !(self.cargo == Cargo::Null && actual.non_null)
    }

    /// Whether the input has the type of the cargo.
    pub fn fits(&self, graph: &Graph, input: &Input, pointer_bits: u8) -> bool {
        match input.port {
            Port::Memory(Slot::State(_)) => self.cargo == Cargo::State,
            Port::Memory(Slot::Taint(_)) => self.cargo == Cargo::Taint,
            _ if self.cargo == Cargo::Null => graph.terms.bits(input.term) == pointer_bits,
            _ => self.cargo == Cargo::Taint,
        }
    }

    /// Visits the operands from which the cargo flows into `node`.
    pub fn for_each_carrier(&self, node: Node, mut visit: impl FnMut(Term)) {
        match (node, self.cargo) {
            (Node::Select(_, then, otherwise), _) => [then, otherwise].into_iter().for_each(visit),
            (Node::Offset(..) | Node::Compare(..) | Node::Not(_), Cargo::Taint) => {}
            // A remainder is bounded by its divisor, whatever is divided.
            (Node::Binary(BinaryOp::URem, _, divisor), Cargo::Taint) => visit(divisor),
            (_, Cargo::Taint) => node.for_each_operand(visit),
            (Node::Offset(value, _) | Node::Carry(value, _), Cargo::Null) => visit(value),
            _ => {}
        }
    }

    /// The edges along which the cargo leaves `term`.
    pub fn edges<'a>(&'a self, graph: &'a Graph, term: Term) -> impl Iterator<Item = Edge> + 'a {
        let flow = Flow::new(*self, None, None);
        graph.successors.of(term).filter(move |edge| flow.takes(graph, term, *edge))
    }
}

/// A check's [`Ends`], narrowed to the marks and uses of one property.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Flow {
    pub ends: Ends,
    /// `None` stands for any.
    pub sources_of: Option<PropertyId>,
    pub sinks_of: Option<PropertyId>,
    /// In place of those of the cargo.
    pub carriers: Option<Carriers>,
}

/// Visits the operands from which a value flows into a node.
pub type Carriers = fn(Node, &mut dyn FnMut(Term));

impl Flow {
    pub const fn new(ends: Ends, sources_of: Option<PropertyId>, sinks_of: Option<PropertyId>) -> Flow {
        Flow { ends, sources_of, sinks_of, carriers: None }
    }

    pub fn is_source(&self, mark: &Mark) -> bool {
        self.ends.is_source(mark) && self.sources_of.is_none_or(|own| own == mark.property)
    }

    pub fn is_sink(&self, used: &Use) -> bool {
        self.ends.is_sink(used) && self.sinks_of.is_none_or(|own| own == used.property)
    }

    pub fn edges<'a>(&'a self, graph: &'a Graph, term: Term) -> impl Iterator<Item = Edge> + 'a {
        graph.successors.of(term).filter(move |edge| self.takes(graph, term, *edge))
    }

    fn takes(&self, graph: &Graph, from: Term, edge: Edge) -> bool {
        match edge {
            Edge::Operand(user) => {
                let mut carries = false;
                self.for_each_carrier(graph.terms.node(user), |operand| carries |= operand == from);
                carries
            }
            Edge::Actual(site, input) => self.enters(graph.actual(site, input)),
            Edge::Output(_) => true,
            Edge::Use(used) => self.is_sink(&graph.uses[used]),
        }
    }

    pub fn for_each_carrier(&self, node: Node, mut visit: impl FnMut(Term)) {
        match self.carriers {
            Some(carriers) => carriers(node, &mut visit),
            None => self.ends.for_each_carrier(node, visit),
        }
    }

    /// Whether the value that flows is a null, which a query may put in its place.
    pub fn carries_null(&self) -> bool {
        self.ends.cargo == Cargo::Null
    }

    /// Whether it is an object's state, which two pointers share if they are equal.
    pub fn carries_state(&self) -> bool {
        self.ends.cargo == Cargo::State
    }
}

impl std::ops::Deref for Flow {
    type Target = Ends;

    fn deref(&self) -> &Ends {
        &self.ends
    }
}

impl Graph {
    /// The uses that show `pointer` not to be null, on the paths that get past them.
    pub fn dereferences(&self, pointer: Term) -> impl Iterator<Item = UseId> + '_ {
        self.successors.of(pointer).filter_map(|edge| match edge {
            Edge::Use(used) if self.uses[used].kind == UseKind::Dereference => Some(used),
            _ => None,
        })
    }
}

/// Where a term's value goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Operand(Term),
    Actual(SiteId, InputId),
    Output(OutputId),
    Use(UseId),
}

/// The edges that leave each term, in flat arrays. Truth values carry no cargo and have none.
#[derive(Debug, Default)]
pub struct Successors {
    starts: Vec<u32>,
    /// A target, and either an input or one of the tags below.
    edges: Vec<(u32, u32)>,
}

const OPERAND: u32 = u32::MAX;
const OUTPUT: u32 = u32::MAX - 1;
const USE: u32 = u32::MAX - 2;

impl Successors {
    pub fn new(graph: &Graph) -> Successors {
        Successors::only(graph, |_, _| true)
    }

    /// Only the edges that a pointer or a ghost field can take.
    pub fn of_pointers(graph: &Graph, pointer_bits: u8) -> Successors {
        Successors::only(graph, |from, (target, tag)| {
            let is_passed_on = |user| match graph.terms.node(user) {
                Node::Offset(base, _) => base == from,
                node => matches!(node, Node::Select(..) | Node::Carry(..)),
            };
            [8, pointer_bits].contains(&graph.terms.bits(from))
                && (tag != OPERAND || is_passed_on(Term::from_u32(target)))
        })
    }

    fn only(graph: &Graph, is_kept: impl Fn(Term, (u32, u32)) -> bool) -> Successors {
        let mut starts = vec![0u32; graph.terms.count() + 1];
        for_each_edge(graph, |from, edge| starts[from.index()] += u32::from(is_kept(from, edge)));
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut edges = vec![(0, 0); total as usize];
        for_each_edge(graph, |from, edge| {
            if is_kept(from, edge) {
                starts[from.index()] -= 1;
                edges[starts[from.index()] as usize] = edge;
            }
        });
        Successors { starts, edges }
    }

    fn of(&self, term: Term) -> impl Iterator<Item = Edge> + '_ {
        let range = self.starts[term.index()] as usize..self.starts[term.index() + 1] as usize;
        self.edges[range].iter().map(|&(target, tag)| match tag {
            OPERAND => Edge::Operand(Term::from_u32(target)),
            OUTPUT => Edge::Output(OutputId::from_u32(target)),
            USE => Edge::Use(UseId::from_u32(target)),
            input => Edge::Actual(SiteId::from_u32(target), InputId::from_u32(input)),
        })
    }
}

fn for_each_edge(graph: &Graph, mut visit: impl FnMut(Term, (u32, u32))) {
    let terms = &graph.terms;
    let mut edge = |from: Term, to: (u32, u32)| {
        if terms.bits(from) > 1 && !matches!(terms.node(from), Node::Constant(_)) {
            visit(from, to);
        }
    };
    for (user, node) in terms.iter().filter(|(user, _)| terms.bits(*user) > 1) {
        node.for_each_operand(|operand| edge(operand, (user.as_u32(), OPERAND)));
    }
    for site in graph.sites.keys() {
        for (actual, input) in graph.actuals_of(site).iter().zip(0..) {
            edge(actual.value, (site.as_u32(), input));
        }
    }
    graph.outputs.iter().for_each(|(id, output)| edge(output.value, (id.as_u32(), OUTPUT)));
    graph.uses.iter().for_each(|(id, used)| edge(used.value, (id.as_u32(), USE)));
}
