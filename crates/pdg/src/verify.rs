//! The invariants of a graph.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::{FunctionId, GuardId, Node, Pdg, Port};

impl Pdg<'_> {
    /// Names the first invariant that does not hold.
    pub fn verify(&self) -> Result<(), String> {
        let mut done: SecondaryMap<FunctionId, bool> = SecondaryMap::new();
        for &function in &self.order {
            self.verify_function(function, &done)
                .map_err(|broken| format!("in {}, {broken}", self.functions[function].name))?;
            done[function] = true;
        }
        Ok(())
    }

    fn verify_function(
        &self,
        function: FunctionId,
        done: &SecondaryMap<FunctionId, bool>,
    ) -> Result<(), String> {
        let require =
            |holds: bool, invariant: &str| if holds { Ok(()) } else { Err(format!("not so: {invariant}")) };
        let graph = self.graph(function);
        let terms = &graph.terms;
        for (id, site) in &graph.sites {
            require(done[site.callee], "a callee comes before its caller")?;
            let formal = self
                .graph(site.callee)
                .inputs
                .values()
                .map(|input| self.graph(site.callee).terms.bits(input.term));
            let actual = graph.actuals_of(id).iter().map(|actual| terms.bits(actual.value));
            require(formal.eq(actual), "actual inputs match the callee's inputs")?;
        }
        for (term, node) in terms.iter() {
            let mut ordered = true;
            node.for_each_operand(|operand| ordered &= operand < term);
            require(ordered, "operands come first")?;
            let well_formed = match node {
                Node::Binary(_, left, right) | Node::Compare(_, left, right) | Node::Offset(left, right) => {
                    terms.bits(left) == terms.bits(right)
                }
                Node::Select(condition, then, otherwise) => {
                    terms.bits(condition) == 1 && terms.bits(then) == terms.bits(otherwise)
                }
                Node::Input(input) => graph.inputs[input].term == term,
                Node::Mark(_, mark) => graph.marks[mark].term == term,
                Node::Result(site, output) => graph.result(site, output) == Some(term),
                Node::Inner(site, inner) => {
                    inner.index() < self.graph(graph.sites[site].callee).terms.count()
                }
                _ => true,
            };
            require(well_formed, &format!("{term} = {node:?} agrees with what it refers to"))?;
        }
        for (id, guard) in &graph.guards {
            require(guard.parent < id || id == GuardId::ENTRY, "a guard's parent comes first")?;
            require(terms.bits(guard.literal) == 1, "a guard's literal is a truth value")?;
        }
        for input in graph.inputs.values() {
            if let Port::Memory(slot) = input.port {
                let rooted = matches!(terms.node(slot.base()), Node::Input(_) | Node::Global(_));
                require(
                    rooted && slot.base() < input.term,
                    "a connector's base is an earlier input or a global",
                )?;
            }
        }
        Ok(())
    }
}
