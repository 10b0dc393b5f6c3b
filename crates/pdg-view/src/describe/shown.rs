//! Which terms and guards get a vertex.

use cranelift_entity::SecondaryMap;
use pdg::{Cargo, Flow, Graph, GuardId, GuardKind, MarkKind, Node, Pdg, Port, Slot, Term, Use, UseKind};
use rustc_hash::FxHashMap;

use crate::Marked;

/// Which ghost fields a diagram has.
#[derive(Clone, Copy)]
pub enum Ghosts<'a> {
    All,
    FollowedBy(&'a [Marked<'a>]),
}

impl Ghosts<'_> {
    pub fn shows_port(self, port: Port) -> bool {
        let cargo = match port {
            Port::Memory(Slot::State(_)) => Cargo::State,
            Port::Memory(Slot::Taint(_)) => Cargo::Taint,
            _ => return true,
        };
        self.shows(|ends| ends.cargo == cargo)
    }

    pub fn shows_use(self, used: &Use) -> bool {
        matches!(used.kind, UseKind::Dereference | UseKind::Size) || self.shows(|ends| ends.is_sink(used))
    }

    fn shows(self, is_followed: impl Fn(&Flow) -> bool) -> bool {
        match self {
            Ghosts::All => true,
            Ghosts::FollowedBy(markings) => markings.iter().any(|marking| is_followed(&marking.ends)),
        }
    }
}

/// The term without its negation, which is written on the edge, and whether it had one.
pub fn positive(graph: &Graph, term: Term) -> (Term, bool) {
    if let Node::Not(inner) = graph.terms.node(term) { (inner, true) } else { (term, false) }
}

/// A constant or an address is written in the label of its user, and has no vertex.
pub fn is_literal(node: Node) -> bool {
    matches!(node, Node::Constant(_) | Node::Global(_) | Node::Function(_))
}

/// All that the visible uses, calls and outputs depend on.
pub struct Shown<'a> {
    graph: &'a Graph,
    pub terms: SecondaryMap<Term, bool>,
    pub guards: SecondaryMap<GuardId, bool>,
    /// By a term and the value asked of it, the first guard that asks; one in the source is preferred.
    tests: FxHashMap<(Term, bool), GuardId>,
    pending: Vec<Term>,
}

impl<'a> Shown<'a> {
    pub fn new(pdg: &Pdg, graph: &'a Graph, ghosts: Ghosts) -> Self {
        let mut tests = FxHashMap::default();
        let guards = || graph.guards.iter().skip(1);
        let written = guards().filter(|(_, guard)| guard.kind != GuardKind::Implicit);
        for (id, guard) in written.chain(guards()) {
            let (term, is_negated) = positive(graph, guard.literal);
            tests.entry((term, !is_negated)).or_insert(id);
        }
        let mut shown = Shown {
            graph,
            terms: SecondaryMap::new(),
            guards: SecondaryMap::new(),
            tests,
            pending: Vec::new(),
        };
        let parameters = graph.inputs.values().filter(|input| matches!(input.port, Port::Parameter(_)));
        shown.pending.extend(parameters.map(|input| input.term));
        shown
            .pending
            .extend(graph.outputs.values().filter(|it| ghosts.shows_port(it.port)).map(|it| it.value));
        for (id, site) in &graph.sites {
            let inputs = pdg.graph(site.callee).inputs.values().zip(graph.actuals_of(id));
            shown
                .pending
                .extend(inputs.filter(|(input, _)| ghosts.shows_port(input.port)).map(|(_, it)| it.value));
            shown.keep_guard(site.guard);
        }
        let uses = graph.uses.values().filter(|used| ghosts.shows_use(used)).map(|it| (it.value, it.guard));
        let tests =
            graph.marks.values().filter(|it| it.kind == MarkKind::Tested).map(|it| (it.term, it.guard));
        for (term, guard) in uses.chain(tests) {
            shown.pending.push(term);
            shown.keep_guard(guard);
        }
        shown.keep_guard(graph.exit);
        shown.close();
        shown
    }

    /// The guard that holds when `condition` is `holds`.
    pub fn guard_of(&self, condition: Term, holds: bool) -> Option<GuardId> {
        let (term, is_negated) = positive(self.graph, condition);
        self.tests.get(&(term, holds != is_negated)).copied()
    }

    /// The guard that is drawn for this one: an implicit guard may repeat a branch.
    pub fn representative(&self, id: GuardId) -> GuardId {
        let guard = &self.graph.guards[id];
        let may_repeat = id != GuardId::ENTRY && guard.kind == GuardKind::Implicit;
        let twin = self.guard_of(guard.literal, true);
        twin.filter(|twin| may_repeat && self.graph.guards[*twin].parent == guard.parent).unwrap_or(id)
    }

    fn keep_guard(&mut self, guard: GuardId) {
        for guard in self.graph.chain(guard) {
            let guard = self.representative(guard);
            if std::mem::replace(&mut self.guards[guard], true) {
                break;
            }
            self.pending.push(self.graph.guards[guard].literal);
        }
    }

    fn close(&mut self) {
        while let Some(term) = self.pending.pop() {
            let (term, _) = positive(self.graph, term);
            let node = self.graph.terms.node(term);
            if is_literal(node) || std::mem::replace(&mut self.terms[term], true) {
                continue;
            }
            node.for_each_operand(|operand| self.pending.push(operand));
            match node {
                Node::Mark(_, mark) => self.keep_guard(self.graph.marks[mark].guard),
                Node::Select(condition, ..) => {
                    for guard in
                        [true, false].map(|holds| self.guard_of(condition, holds)).into_iter().flatten()
                    {
                        self.keep_guard(guard);
                    }
                }
                Node::Input(input) => {
                    if let Port::Memory(slot) = self.graph.inputs[input].port {
                        self.pending.push(slot.base());
                    }
                }
                _ => {}
            }
        }
    }
}
