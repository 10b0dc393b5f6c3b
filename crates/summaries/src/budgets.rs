//! Every limit on summaries and queries. Each belongs to one summary or one query and counts steps, so that
//! neither pruning nor threads can change a result.

/// How many edges a value is followed within one function.
pub const FLOW_DISTANCE: u32 = 400;
/// The tails that one summary checks, and that it keeps.
pub const TAILS_CHECKED: usize = 200;
pub const TAILS_KEPT: usize = 32;
/// The origins of one output that a query chooses between.
pub const ORIGINS_PER_OUTPUT: usize = 24;

/// The innermost literals of a guard that a query takes in.
pub const GUARD_DEPTH: usize = 200;
/// A callee's term up to this weight is expanded without being asked for.
pub const LIGHT_TERM: u16 = 48;
/// A callee's term up to this weight is expanded where it only lies on the way.
pub const WAYSIDE_TERM: u16 = 400;
/// How much of the graph a query takes in. What it leaves out is a free variable, so "unsatisfiable" is
/// final at any effort.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Effort {
    /// The size up to which light terms and flows are expanded unasked.
    pub eager_terms: usize,
    /// The size up to which calls are expanded when the answer rests on them, and how many times.
    pub expanded_terms: usize,
    pub refinements: u32,
    /// The size past which the rest is left out.
    pub terms: usize,
}

/// For the condition of a summary.
pub const GLANCE: Effort = Effort { eager_terms: 80, expanded_terms: 0, refinements: 0, terms: 250 };
/// For a path, to see whether it can be of more than low confidence.
pub const SKETCH: Effort = Effort { eager_terms: 300, expanded_terms: 0, refinements: 0, terms: 500 };
pub const THOROUGH: Effort = Effort { eager_terms: 700, expanded_terms: 3000, refinements: 8, terms: 6000 };

/// The terms that all the queries for one function's paths may take in.
pub const SEARCH_TERMS: usize = 120_000;
/// A query that the solver gives up on counts as this many of the largest size.
pub const UNDECIDED_QUERIES: usize = 5;
/// How often a query is solved again, for a witness in which no two unknown pointers are equal.
pub const ALIAS_RETRIES: u32 = 3;
/// The feasible paths to one sink that are tried in one function, while none is of high confidence.
pub const PATHS_PER_SINK: u32 = 3;
/// The paths that are tried from one origin, and how many calls deep they go.
pub const PATHS_PER_ORIGIN: u32 = 96;
pub const PATH_DEPTH: usize = 256;
/// The callers that one latent path is tried in; fewer once they can only rule it out.
pub const CALLERS_PER_PATH: u32 = 20;
pub const CALLERS_PER_DECIDED_PATH: u32 = 12;

/// The branches, and the values of the witness, that a finding shows.
pub const SHOWN_BRANCHES: usize = 10;
pub const SHOWN_VALUES: usize = 4;
