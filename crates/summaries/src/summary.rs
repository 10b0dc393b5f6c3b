//! Summaries. They share and never flatten: there is one for each head, and a tail that leads into a callee
//! refers to that callee's summary. A summary holds no condition, only the vertices that give it.

use std::ops::AddAssign;

use pdg::{FunctionId, Graph, GuardId, InputId, MarkId, OutputId, Point, SiteId, Term, UseId};

use crate::Engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Input(InputId),
    Source(MarkId),
    /// An actual output for which the callee has an output summary.
    Call(SiteId, OutputId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tail {
    Sink(UseId),
    /// An actual input for which the callee has an input summary.
    Call(SiteId, InputId),
}

#[derive(Debug)]
pub struct Summary {
    pub head: Head,
    pub term: Term,
    /// The terms that the head flows to, sorted.
    pub reach: Box<[Term]>,
    /// In the order of execution.
    pub tails: Vec<Tail>,
    pub outputs: Vec<OutputId>,
}

/// The summaries of one function.
pub struct Summaries {
    /// Those of inputs, in order: with tails they are input summaries, with outputs transfer summaries.
    pub inputs: Vec<Summary>,
    /// Those of sources and calls: with tails they are latent summaries, with outputs output summaries.
    pub origins: Vec<Summary>,
    /// The origins that reach each output, sorted.
    pub emitters: Vec<(OutputId, usize)>,
}

impl Summaries {
    pub const NONE: Summaries = Summaries { inputs: Vec::new(), origins: Vec::new(), emitters: Vec::new() };

    pub fn of_input(&self, input: InputId) -> Option<&Summary> {
        let key = |summary: &Summary| if let Head::Input(own) = summary.head { Some(own) } else { None };
        self.inputs.binary_search_by_key(&Some(input), key).ok().map(|index| &self.inputs[index])
    }

    pub fn transfers_to(&self, output: OutputId) -> impl Iterator<Item = (InputId, &Summary)> {
        self.inputs.iter().filter_map(move |summary| match summary.head {
            Head::Input(input) if summary.outputs.contains(&output) => Some((input, summary)),
            _ => None,
        })
    }

    pub fn origins_of(&self, output: OutputId) -> impl Iterator<Item = &Summary> {
        let first = self.emitters.partition_point(|(own, _)| *own < output);
        self.emitters[first..]
            .iter()
            .take_while(move |(own, _)| *own == output)
            .map(|(_, origin)| &self.origins[*origin])
    }
}

impl Summary {
    pub fn reaches(&self, term: Term) -> bool {
        self.reach.binary_search(&term).is_ok()
    }
}

impl Head {
    /// Where the value arises, and under which guard.
    pub fn place(self, graph: &Graph) -> Option<(Point, GuardId)> {
        match self {
            Head::Input(_) => None,
            Head::Source(mark) => Some((graph.marks[mark].point, graph.marks[mark].guard)),
            Head::Call(site, _) => Some((graph.sites[site].point, graph.sites[site].guard)),
        }
    }
}

impl Tail {
    pub fn point(self, graph: &Graph) -> Point {
        match self {
            Tail::Sink(used) => graph.uses[used].point,
            Tail::Call(site, _) => graph.sites[site].point,
        }
    }

    pub fn guard(self, graph: &Graph) -> GuardId {
        match self {
            Tail::Sink(used) => graph.uses[used].guard,
            Tail::Call(site, _) => graph.sites[site].guard,
        }
    }

    pub fn value(self, graph: &Graph) -> Term {
        match self {
            Tail::Sink(used) => graph.uses[used].value,
            Tail::Call(site, input) => graph.actual(site, input).value,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// From an input to an output.
    Transfer,
    /// From an input to a sink.
    Input,
    /// From a source to an output.
    Output,
    /// From a source to a sink, under a condition that callers may yet rule out.
    Latent,
}

/// A stored summary, as the paper counts them: one for each pair of a head and a tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Listed {
    pub function: FunctionId,
    pub kind: Kind,
    pub head: Term,
    pub tail: Term,
}

impl Engine<'_> {
    /// The summaries that are stored for a function.
    pub fn list(&self, function: FunctionId) -> Vec<Listed> {
        let (graph, summaries) = (self.pdg.graph(function), self.summaries_of(function));
        let kinds = [
            (&summaries.inputs, Kind::Input, Kind::Transfer),
            (&summaries.origins, Kind::Latent, Kind::Output),
        ];
        let mut listed = Vec::new();
        for (summaries, to_sink, to_output) in kinds {
            for summary in summaries {
                let tails = summary.tails.iter().map(|tail| (to_sink, tail.value(graph)));
                let outputs = summary.outputs.iter().map(|output| (to_output, graph.outputs[*output].value));
                listed.extend(tails.chain(outputs).map(|(kind, tail)| Listed {
                    function,
                    kind,
                    head: summary.term,
                    tail,
                }));
            }
        }
        listed
    }
}

#[derive(Default)]
pub struct Counts {
    /// Stored, by [`Kind`].
    pub transfer: u64,
    pub input: u64,
    pub output: u64,
    pub latent: u64,
    /// Dropped for their condition.
    pub unsatisfiable: u64,
    /// Summaries that lack some of their tails, for a cap.
    pub capped: u64,
    pub paths_tried: u64,
    pub solver: solver::Counts,
}

impl Counts {
    pub fn stored(&self) -> u64 {
        self.transfer + self.input + self.output + self.latent
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        self.transfer += other.transfer;
        self.input += other.input;
        self.output += other.output;
        self.latent += other.latent;
        self.unsatisfiable += other.unsatisfiable;
        self.capped += other.capped;
        self.paths_tried += other.paths_tried;
        self.solver += other.solver;
    }
}
