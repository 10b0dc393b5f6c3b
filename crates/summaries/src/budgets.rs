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
/// The size of a query up to which light terms and flows are expanded unasked: for a summary, for a path.
pub const EAGER_SUMMARY_TERMS: usize = 120;
pub const EAGER_PATH_TERMS: usize = 1500;
/// The size past which nothing more is expanded, and past which what is left of the graph is unknown.
pub const EXPANDED_TERMS: usize = 5000;
pub const QUERY_TERMS: usize = 12_000;
/// How often a query is solved again with more expanded.
pub const REFINEMENTS: u32 = 10;

/// The paths that are tried from one origin, and how many calls deep they go.
pub const PATHS_PER_ORIGIN: u32 = 96;
pub const PATH_DEPTH: usize = 256;
/// The callers that one latent path is tried in; fewer if it can only be of low confidence.
pub const CALLERS_PER_PATH: u32 = 24;
pub const CALLERS_PER_DOUBTFUL_PATH: u32 = 2;

/// The branches, and the values of the witness, that a finding shows.
pub const SHOWN_BRANCHES: usize = 10;
pub const SHOWN_VALUES: usize = 4;
