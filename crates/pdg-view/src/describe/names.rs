//! What the source calls a term, and where. Terms record neither: the uses, calls and branches tell.

use cranelift_entity::SecondaryMap;
use ir::{Op, Terminator, ValueId};
use pdg::{At, FunctionId, Graph, GuardKind, MarkKind, Node, Pdg, Point, Port, Term, UseKind};

use super::members::Members;
use super::shown::positive;

pub struct Names<'a> {
    pub pdg: &'a Pdg<'a>,
    pub function: FunctionId,
    pub graph: &'a Graph,
    pub names: SecondaryMap<Term, Option<String>>,
    pub points: SecondaryMap<Term, Option<Point>>,
}

impl<'a> Names<'a> {
    pub fn new(pdg: &'a Pdg<'a>, function: FunctionId, members: &mut Members) -> Self {
        let graph = pdg.graph(function);
        let mut names =
            Names { pdg, function, graph, names: SecondaryMap::new(), points: SecondaryMap::new() };
        names.learn_from_definitions();
        names.learn_from_uses();
        names.learn_from_arguments();
        names.learn_from_branches();
        for input in graph.inputs.values() {
            let name = members.port_name(function, input.port, &|base| names.reference(base));
            (names.names[input.term], names.points[input.term]) = (Some(name), Some(input.point));
        }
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
                _ => continue,
            };
            self.points[term] = Some(point);
            if is_assigned {
                self.names[term] = pdg.body_at(self.function, point).assigned_name(point.at);
            }
        }
        for mark in graph.marks.values().filter(|mark| mark.kind == MarkKind::Allocated) {
            if let (Some(object), At::Value(call)) = (mark.object, mark.point.at) {
                self.learn(object, mark.point, call);
            }
        }
    }

    fn learn_from_uses(&mut self) {
        for used in self.graph.uses.values().filter(|used| used.kind == UseKind::Dereference) {
            let Some(operand) = used.operand else { continue };
            let root = self.pdg.body_at(self.function, used.point).root_pointer(operand);
            self.learn(used.value, used.point, operand);
            if root != operand {
                self.learn(used.pointer, used.point, root);
            }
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

    /// A term that is compared with a constant is the value that the branch compares with the same one.
    fn learn_from_branches(&mut self) {
        let terms = &self.graph.terms;
        for guard in self.graph.guards.values() {
            let (GuardKind::Branch { point, .. } | GuardKind::Case { point, .. }) = guard.kind else {
                continue;
            };
            let (test, _) = positive(self.graph, guard.literal);
            self.points[test].get_or_insert(point);
            let code = self.pdg.body_at(self.function, point).code;
            let (At::End(block), Node::Compare(_, first, second)) = (point.at, terms.node(test)) else {
                continue;
            };
            let Terminator::Branch { condition, .. } = code.blocks[block].terminator else { continue };
            let Op::Compare(_, left, right) = code.values[condition].op else { continue };
            for (term, bound) in [(first, second), (second, first)] {
                for (value, other) in [(left, right), (right, left)] {
                    if matches!(code.values[other].op, Op::Constant(it) if terms.node(bound) == Node::Constant(it))
                    {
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
    }
}
