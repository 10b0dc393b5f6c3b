//! A set of vertices of the whole program, with one bit for each.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use pdg::{FunctionId, Graph, Pdg, Term};

/// `Id` is the kind of vertex: terms or guards.
pub struct VertexSet<Id = Term> {
    /// A function with no vertex in the set has no bits.
    bits: SecondaryMap<FunctionId, FixedBitSet>,
    size: fn(&Graph) -> usize,
    id: std::marker::PhantomData<Id>,
}

impl VertexSet {
    pub fn of_terms() -> VertexSet {
        VertexSet::new(|graph| graph.terms.count())
    }
}

impl<Id: EntityRef> VertexSet<Id> {
    /// `size` gives how many such vertices a graph has.
    pub fn new(size: fn(&Graph) -> usize) -> Self {
        VertexSet { bits: SecondaryMap::new(), size, id: std::marker::PhantomData }
    }

    /// Whether the vertex is new.
    pub fn insert(&mut self, pdg: &Pdg, function: FunctionId, vertex: Id) -> bool {
        let bits = &mut self.bits[function];
        if bits.is_empty() {
            bits.grow((self.size)(pdg.graph(function)));
        }
        !bits.put(vertex.index())
    }

    pub fn contains(&self, function: FunctionId, vertex: Id) -> bool {
        self.bits[function].contains(vertex.index())
    }

    pub fn of(&self, function: FunctionId) -> impl Iterator<Item = Id> + '_ {
        self.bits[function].ones().map(Id::new)
    }

    pub fn count(&self) -> usize {
        self.bits.values().map(|bits| bits.count_ones(..)).sum()
    }
}
