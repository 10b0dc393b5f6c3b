//! What an analysis found, as plain data. It knows neither the graph nor any output format.

/// What a check is, for help pages and report headers.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The name on the command line: `null-deref`.
    pub name: &'static str,
    /// One sentence.
    pub summary: &'static str,
    /// The check's page of the manual, in Markdown.
    pub help: &'static str,
    pub cwe: u32,
    pub on_by_default: bool,
    /// A finding is identified by, and shown at, its source and not its sink.
    pub placed_at_source: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Confidence {
    Low,
    Medium,
    High,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// The path as it was compiled, absolute where that is known; the unit if there is no debug info.
    pub file: String,
    /// From 1; 0 if not known.
    pub line: u32,
    /// In bytes, from 1; 0 if not known.
    pub column: u32,
    /// Demangled.
    pub function: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    pub place: Place,
    pub message: String,
    /// How many calls deep the step is, counted from the outermost function of the trace.
    pub depth: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub sink: Place,
    /// A [`Rule::name`].
    pub check: &'static str,
    pub source: Place,
    pub confidence: Confidence,
    /// Names from the source stand in backticks. It holds no line number.
    pub message: String,
    /// Why the finding has its confidence, as one sentence.
    pub evidence: String,
    /// Values that lead to the fault, each a clause such as "`len` is 0".
    pub witness: Vec<String>,
    /// In the order of execution; the last step is at the sink.
    pub trace: Vec<Step>,
}

/// A function whose analysis failed or was cut short.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Incomplete {
    pub function: String,
    pub reason: String,
}

#[derive(Clone, Debug, Default)]
pub struct Stats {
    pub functions: u64,
    pub vertices: u64,
    pub edges: u64,
    pub sources: u64,
    pub sinks: u64,
    pub necessary_vertices: u64,
    pub summaries: u64,
    pub z3_queries: u64,
    /// Further counts, by `snake_case` name.
    pub counts: Vec<(&'static str, u64)>,
    pub seconds: Seconds,
}

/// Elapsed time of each phase.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seconds {
    pub read: f64,
    pub pdg: f64,
    pub contrib: f64,
    pub summaries: f64,
}

/// The result of one run, at every confidence.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// Sorted.
    pub findings: Vec<Finding>,
    /// Sorted.
    pub incomplete: Vec<Incomplete>,
    pub stats: Stats,
}

/// Something that a finding needs and that lf does not know.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Assumption {
    pub place: Place,
    /// A clause such as "`lookup`, which has no body, returns 0".
    pub message: String,
}

impl Assumption {
    pub fn new(place: Place, message: String) -> Assumption {
        Assumption { place, message }
    }
}

/// A finding, with where to change the code and what its confidence rests on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Ranked {
    pub finding: Finding,
    /// The call that ignores or passes the bad value, else the sink; for a leak, the source.
    pub place: Place,
    /// The name of the ranking rule that gave its confidence; empty if its check names none.
    pub rule: &'static str,
    pub assumes: Vec<Assumption>,
}

impl Ranked {
    /// Placed where the check says, with no ranking rule and no assumptions.
    pub fn new(finding: Finding, check: &Rule) -> Ranked {
        let place = if check.placed_at_source { &finding.source } else { &finding.sink }.clone();
        Ranked { finding, place, rule: "", assumes: Vec::new() }
    }
}
