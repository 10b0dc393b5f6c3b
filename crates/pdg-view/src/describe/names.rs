//! What the source calls a term, and where. Terms record neither: the uses, calls and branches tell.

use cranelift_entity::SecondaryMap;
use ir::{Op, Terminator, ValueId};
use pdg::{
    At, Cause, FrameId, FunctionId, Graph, GuardKind, MarkKind, Node, Pdg, Point, Port, Term, UseKind,
};

use super::members::Members;
use super::operands::matching_operands;
use super::shown::positive;

pub struct Names<'a> {
    pub pdg: &'a Pdg<'a>,
    pub function: FunctionId,
    pub graph: &'a Graph,
    /// Labels spell their operands out, since a folded graph shows no ids.
    pub spells_out: bool,
    pub names: SecondaryMap<Term, Option<String>>,
    pub points: SecondaryMap<Term, Option<Point>>,
    is_taken_apart: SecondaryMap<Term, bool>,
}

impl<'a> Names<'a> {
    pub fn new(pdg: &'a Pdg<'a>, function: FunctionId, spells_out: bool, members: &mut Members) -> Self {
        let graph = pdg.graph(function);
        let (names, points, is_taken_apart) = (SecondaryMap::new(), SecondaryMap::new(), SecondaryMap::new());
        let mut names = Names { pdg, function, graph, spells_out, names, points, is_taken_apart };
        for input in graph.inputs.values() {
            let name = members.port_name(function, input.port, &|base| names.reference(base));
            (names.names[input.term], names.points[input.term]) = (Some(name), Some(input.point));
        }
        names.learn_from_definitions();
        names.learn_from_uses();
        names.learn_from_arguments();
        names.learn_from_branches();
        names.learn_from_return();
        names
    }

    fn learn_from_definitions(&mut self) {
        let (pdg, graph) = (self.pdg, self.graph);
        for (term, node) in graph.terms.iter() {
            let (point, is_assigned) = match node {
                Node::Mark(_, mark) => (graph.marks[mark].point, graph.marks[mark].kind == MarkKind::Null),
                Node::Result(site, output) => {
                    let site = &graph.sites[site];
                    (site.point, pdg.graph(site.callee).outputs[output].port == Port::Return(0))
                }
                Node::Inner(site, _) => (graph.sites[site].point, false),
                Node::Unknown(Cause::External | Cause::Memory, _) if self.spells_out => {
                    let Some(origin) = graph.origin(term) else { continue };
                    (origin.point, false)
                }
                _ => continue,
            };
            self.points[term] = Some(point);
            if is_assigned {
                self.names[term] = pdg.body_at(self.function, point).assigned_name(point.at);
            }
        }
        for mark in graph.marks.values().filter(|mark| mark.kind == MarkKind::Allocated) {
            // In a wrapper, `n = vasprintf(&text, ...)` does not name the object.
            let body = pdg.body_at(self.function, mark.point);
            let is_pointer = |call| body.code.values[call].ty == ir::Type::Pointer;
            if let (Some(object), At::Value(call)) = (mark.object, mark.point.at)
                && (mark.point.frame == FrameId::OWN || is_pointer(call))
            {
                self.learn(object, mark.point, call);
            }
        }
    }

    fn learn_from_uses(&mut self) {
        for used in self.graph.uses.values().filter(|used| used.kind == UseKind::Dereference) {
            let Some(operand) = used.operand else { continue };
            let root = self.pdg.body_at(self.function, used.point).root_pointer(operand);
            self.learn(if root == operand { used.value } else { used.pointer }, used.point, root);
        }
    }

    fn learn_from_arguments(&mut self) {
        for (id, site) in &self.graph.sites {
            let body = self.pdg.body_at(self.function, site.point);
            let Some(call) = body.call_at(site.point.at) else { continue };
            for (input, actual) in self.pdg.graph(site.callee).inputs.values().zip(self.graph.actuals_of(id))
            {
                if let Port::Parameter(index) = input.port
                    && let Some(&argument) = call.arguments.get(index as usize)
                {
                    self.learn(actual.value, site.point, argument);
                }
            }
        }
    }

    fn learn_from_return(&mut self) {
        let result = self.graph.outputs.values().find(|output| output.port == Port::Return(0));
        let (Some(result), Some((point, value))) = (result, self.only_return()) else { return };
        self.learn(result.value, point, value);
    }

    /// The function's return and its value, if it has just one. Unoptimised code seldom has more.
    pub fn only_return(&self) -> Option<(Point, ValueId)> {
        let blocks = &self.pdg.functions[self.function].body?.code.blocks;
        let mut returns =
            blocks.iter().filter(|(_, block)| matches!(block.terminator, Terminator::Return(_)));
        let (id, block) = returns.next().filter(|_| returns.next().is_none())?;
        let point = Point { frame: FrameId::OWN, at: At::End(id), order: u32::MAX };
        Some((point, *block.terminator.operands().first()?))
    }

    /// If one side of a test is known to be one side of its branch, the other sides match too.
    fn learn_from_branches(&mut self) {
        let terms = &self.graph.terms;
        for guard in self.graph.guards.values() {
            let (GuardKind::Branch { point, .. } | GuardKind::Case { point, .. }) = guard.kind else {
                continue;
            };
            let (test, _) = positive(self.graph, guard.literal);
            self.points[test].get_or_insert(point);
            let body = self.pdg.body_at(self.function, point);
            let code = body.code;
            let (At::End(block), Node::Compare(_, first, second)) = (point.at, terms.node(test)) else {
                continue;
            };
            let Terminator::Branch { condition, .. } = code.blocks[block].terminator else { continue };
            let Op::Compare(_, left, right) = code.values[condition].op else { continue };
            for (term, bound) in [(first, second), (second, first)] {
                for (value, other) in [(left, right), (right, left)] {
                    let is_same = match code.values[other].op {
                        Op::Constant(constant) => terms.node(bound) == Node::Constant(constant),
                        _ => self.names[bound].is_some() && self.names[bound] == body.expression(other),
                    };
                    if is_same {
                        self.learn(term, point, value);
                    }
                }
            }
        }
    }

    /// Notes that `value`, in the frame of `point`, has the value `term`.
    fn learn(&mut self, term: Term, point: Point, value: ValueId) {
        let body = self.pdg.body_at(self.function, point);
        let node = self.graph.terms.node(term);
        if matches!(node, Node::Unknown(..) | Node::Object(_) | Node::Select(..))
            && self.names[term].is_none()
        {
            self.names[term] = body.expression(value);
        }
        if body.code.values[value].location.line != 0 {
            self.points[term].get_or_insert(Point { at: At::Value(value), ..point });
        }
        if self.spells_out && !std::mem::replace(&mut self.is_taken_apart[term], true) {
            for (operand, value) in matching_operands(self.graph, term, body.code, value) {
                self.learn(operand, point, value);
            }
        }
    }
}
