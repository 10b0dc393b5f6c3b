//! Inequalities between integers, `lesser + gap <= greater`, and the circles that contradict them.

/// The facts that something follows from, by position. Positions share bits, which only adds facts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Blame(u128);

impl Blame {
    pub fn on(position: usize) -> Blame {
        Blame(1 << (position % 128))
    }

    pub fn includes(self, position: usize) -> bool {
        self.0 & Blame::on(position).0 != 0
    }
}

impl std::ops::BitOr for Blame {
    type Output = Blame;

    fn bitor(self, other: Blame) -> Blame {
        Blame(self.0 | other.0)
    }
}

/// Rounds of relaxation. A circle that needs more goes unnoticed.
const ROUNDS: usize = 16;

#[derive(Clone, Copy)]
struct Edge {
    lesser: usize,
    greater: usize,
    gap: i128,
    blame: Blame,
}

#[derive(Default)]
pub(crate) struct Order {
    edges: Vec<Edge>,
    /// By vertex: the least value that the edges allow so far, and the edge that raised it last.
    heights: Vec<(i128, Option<usize>)>,
}

impl Order {
    pub fn reset(&mut self, vertices: usize) {
        self.edges.clear();
        self.heights.resize(vertices, (0, None));
    }

    pub fn add(&mut self, lesser: usize, greater: usize, gap: i128, blame: Blame) {
        self.edges.push(Edge { lesser, greater, gap, blame });
    }

    /// Fails on a circle whose gaps add up to more than zero (Bellman and Ford).
    pub fn check(&mut self) -> Result<(), Blame> {
        self.heights.fill((0, None));
        for _ in 0..ROUNDS {
            let mut raised = None;
            for (position, edge) in self.edges.iter().enumerate() {
                let height = self.heights[edge.lesser].0 + edge.gap;
                if height > self.heights[edge.greater].0 {
                    self.heights[edge.greater] = (height, Some(position));
                    raised = Some(edge.greater);
                }
            }
            let Some(raised) = raised else { break };
            if let Some(blame) = self.circle_below(raised) {
                return Err(blame);
            }
        }
        Ok(())
    }

    /// Why neither vertex can be greater than the other, if that is so.
    pub fn forces_equal(&mut self, one: usize, other: usize) -> Option<Blame> {
        let mut rules_out = |lesser, greater| {
            self.add(lesser, greater, 1, Blame::default());
            let blame = self.check().err();
            self.edges.pop();
            blame
        };
        Some(rules_out(one, other)? | rules_out(other, one)?)
    }

    /// Follows the edges that raised `vertex` back; a circle among such edges is always a contradiction.
    fn circle_below(&self, mut vertex: usize) -> Option<Blame> {
        let raiser = |vertex: usize| self.heights[vertex].1.map(|edge| &self.edges[edge]);
        for _ in 0..self.heights.len() {
            vertex = raiser(vertex)?.lesser;
        }
        let (start, mut blame) = (vertex, Blame::default());
        loop {
            let edge = raiser(vertex)?;
            (vertex, blame) = (edge.lesser, blame | edge.blame);
            if vertex == start {
                return Some(blame);
            }
        }
    }
}
