//! Every limit of the analysis, in one value that counts how often each is reached. All count steps, never
//! seconds, so results do not depend on the machine.

use std::ops::Index;
use std::sync::atomic::{AtomicU64, Ordering};

/// How much work a run may spend.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    #[default]
    Normal,
    High,
}

macro_rules! limits {
    ($($(#[$doc:meta])* $limit:ident $name:literal $normal:literal $high:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Limit {
            $($(#[$doc])* $limit,)*
        }

        /// The name of each limit's counter, and its value for each [`Effort`].
        const TABLE: &[(&str, [usize; 2])] = &[$((concat!("limit_", $name), [$normal, $high]),)*];
    };
}

limits! {
    /// A function runs about this many times its instructions before loops and callees stop being expanded.
    Growth "growth" 3 12,
    /// Instructions that any function may run on top of its growth, which keeps small functions exact.
    GrowthAllowance "growth_allowance" 1200 4800,
    /// Terms per instruction past which a function is given up.
    TermsPerInstruction "terms_per_instruction" 100 400,
    /// Terms on top of those.
    TermsAllowance "terms_allowance" 200_000 800_000,
    /// The most rounds of a loop that run exactly.
    ExactRounds "exact_rounds" 9 17,
    /// Instructions spent on unrolling a loop that does only arithmetic.
    ArithmeticUnrolling "arithmetic_unrolling" 160 640,
    /// A loop up to this size gets two exact rounds; a larger one gets one.
    SmallLoop "small_loop" 60 240,
    /// Loops nested deeper forget all memory, without a trial round to see what they write.
    TrialDepth "trial_depth" 5 8,
    /// The largest callee that is expanded in its caller, in instructions.
    ExpandedSize "expanded_size" 200 600,
    /// How deeply callees are expanded.
    ExpandedDepth "expanded_depth" 10 20,
    /// The most that building an expanded callee may have cost, in instructions.
    ExpandedCost "expanded_cost" 500 1500,
    /// The most functions in a recursive cycle whose calls are expanded.
    SmallCycle "small_cycle" 3 6,
    /// The heaviest callee term that is copied into the caller, and not referred to.
    CopiedWeight "copied_weight" 16 32,
    /// The heaviest condition under which a function returns, or lets an object escape.
    ReturnsWeight "returns_weight" 300 1200,
    /// The most targets of a call through a pointer that are followed one by one.
    CallTargets "call_targets" 6 16,
    /// The most variables and fields searched for those targets.
    CallTargetSearch "call_target_search" 200 800,
    /// The most places that one pointer is known to point to.
    PointerTargets "pointer_targets" 8 16,
    /// The same, if the function made none of the objects.
    ForeignPointerTargets "foreign_pointer_targets" 3 6,
    /// How many pointers a connector may be away from a parameter or a global.
    ConnectorDepth "connector_depth" 4 6,
    /// The input connectors of a function; it has half as many for ghost fields.
    Inputs "inputs" 40 80,
    /// The same for outputs.
    Outputs "outputs" 32 64,
    /// How many calls a connector is handed up from the function that reads it.
    Relays "relays" 16 32,
    /// The input connectors of a function that writes memory which lf cannot follow, and so is known less well.
    BlurredInputs "blurred_inputs" 14 40,
    /// The same for outputs.
    BlurredOutputs "blurred_outputs" 12 32,
    /// Its inputs, and its outputs, for ghost fields.
    BlurredGhosts "blurred_ghosts" 8 16,
    /// How many calls its connectors are handed up.
    BlurredRelays "blurred_relays" 3 8,
    /// The heaviest output that depends on unknown values and may be a source.
    MarkedOutputWeight "marked_output_weight" 3000 12_000,
    /// The heaviest other output that depends on unknown values.
    UnknownOutputWeight "unknown_output_weight" 60 240,
    /// How many escapes of one object are told apart by their conditions.
    EscapesPerObject "escapes_per_object" 16 30,
    /// The ways out of a function at which losses are told apart.
    Exits "exits" 96 384,
    /// Connectors made before the unused ones are dropped.
    DraftInputs "draft_inputs" 600 2400,
    /// Ranges of forgotten memory, and escapes, passed to callers one by one.
    ExportedRanges "exported_ranges" 32 96,
    /// Memory versions that one load visits.
    LoadSteps "load_steps" 4000 16_000,
    /// Memory versions that a function's loads visit per instruction.
    LoadStepsPerInstruction "load_steps_per_instruction" 1500 6000,
    /// The versions that a load visits for a callee's connector, of which there are many at each call.
    RelayedLoadSteps "relayed_load_steps" 120 480,
    /// Stores at other indexes that one load of an array element tells apart.
    IndexedStores "indexed_stores" 12 48,
    /// The most rows of a constant table that a variable index chooses between.
    TableRows "table_rows" 32 128,
    /// The largest struct that is copied word by word.
    CopiedBytes "copied_bytes" 256 1024,
    /// How many earlier uses of a value are searched for one that always comes first.
    EarlierUses "earlier_uses" 6 24,
    /// How many terms are searched for the inputs that would settle a loop, an index or a target.
    SensitiveSearch "sensitive_search" 40 160,
    /// How many tests of one pointer are sources.
    TestsPerPointer "tests_per_pointer" 2 8,
    /// The views that the end of one container makes dangle.
    ViewsPerOwner "views_per_owner" 8 32,
    /// How many edges a value is followed within one function.
    FlowDistance "flow_distance" 50_000 100_000,
    /// The tails that one summary checks.
    TailsChecked "tails_checked" 200 800,
    /// The tails that one summary keeps.
    TailsKept "tails_kept" 32 128,
    /// The origins of one output that a query chooses between.
    OriginsPerOutput "origins_per_output" 24 96,
    /// The innermost literals of a guard that a query takes in.
    GuardDepth "guard_depth" 200 800,
    /// A callee's term up to this weight is expanded without being asked for.
    LightTerm "light_term" 48 96,
    /// A callee's term up to this weight is expanded where it only lies on the way.
    PassedTerm "passed_term" 400 1600,
    /// The size of the query for a summary's condition.
    GlanceTerms "glance_terms" 250 500,
    /// The size of the query that tells whether a path is worth a closer look.
    SketchTerms "sketch_terms" 1000 2000,
    /// The size of that closer look.
    ThoroughTerms "thorough_terms" 6000 24_000,
    /// Terms on top of those, for each call and choice of a path that has hundreds.
    TermsPerStep "terms_per_step" 24 48,
    /// The largest query for a fault on a number that gets more than a short search.
    ArithmeticTerms "arithmetic_terms" 120 480,
    /// The terms after which a function's sizes are followed into no callee; after a quarter, only one call deep.
    SizeInCalleeTerms "size_in_callee_terms" 20_000 480_000,
    /// How often it is solved again, with the callees that its witness rests on.
    Refinements "refinements" 8 16,
    /// The terms that all the queries for one function's paths may take in.
    SearchTerms "search_terms" 120_000 480_000,
    /// Terms on top of those, for each instruction of the function.
    SearchTermsPerInstruction "search_terms_per_instruction" 300 900,
    /// How often a query is solved again, for a witness in which no two unknown pointers are equal.
    AliasRetries "alias_retries" 3 6,
    /// How often it is solved again, for a witness in the exact rounds of loops.
    RoundRetries "round_retries" 2 6,
    /// How often it is solved again, for a witness without undefined arithmetic.
    ArithmeticRetries "arithmetic_retries" 4 12,
    /// The feasible paths of one finding that are tried, while none is of high confidence.
    PathsPerSink "paths_per_sink" 3 8,
    /// The paths that are tried from one origin.
    PathsPerOrigin "paths_per_origin" 96 384,
    /// How many calls deep they fork. Below that, a path takes the first way that each callee offers.
    PathDepth "path_depth" 32 128,
    /// The callers that one latent path is tried in.
    CallersPerPath "callers_per_path" 20 80,
    /// The same, once they can only rule it out.
    CallersPerDecidedPath "callers_per_decided_path" 12 48,
    /// The same, for a path of low confidence whose source is no test.
    CallersPerDoubtfulPath "callers_per_doubtful_path" 3 12,
}

#[derive(Debug)]
pub struct Limits {
    values: [usize; TABLE.len()],
    reached: Box<[AtomicU64]>,
}

impl Limits {
    pub fn new(effort: Effort) -> Limits {
        Limits {
            values: std::array::from_fn(|limit| TABLE[limit].1[effort as usize]),
            reached: TABLE.iter().map(|_| AtomicU64::new(0)).collect(),
        }
    }

    /// Whether the amount is within the limit; if not, that is counted.
    #[inline]
    pub fn allows(&self, limit: Limit, amount: usize) -> bool {
        self.counts(limit, amount <= self[limit])
    }

    /// Gives `is_within`, which the caller has worked out from the limit, and counts if it is false.
    #[inline]
    pub fn counts(&self, limit: Limit, is_within: bool) -> bool {
        if !is_within {
            self.reached[limit as usize].fetch_add(1, Ordering::Relaxed);
        }
        is_within
    }

    /// As many of the items as the limit allows.
    pub fn take<I: Iterator>(&self, limit: Limit, items: I) -> impl Iterator<Item = I::Item> {
        items.zip(1..).take_while(move |(_, count)| self.allows(limit, *count)).map(|(item, _)| item)
    }

    /// How often each limit was reached, by the name of its counter.
    pub fn reached(&self) -> impl Iterator<Item = (&'static str, u64)> {
        TABLE.iter().zip(&self.reached).map(|((name, _), count)| (*name, count.load(Ordering::Relaxed)))
    }
}

impl Index<Limit> for Limits {
    type Output = usize;

    #[inline]
    fn index(&self, limit: Limit) -> &usize {
        &self.values[limit as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn high_effort_raises_every_limit() {
        assert!(TABLE.iter().all(|(_, [normal, high])| normal < high));
    }

    #[test]
    fn only_what_is_cut_off_is_counted() {
        let limits = Limits::new(Effort::Normal);
        let most = limits[Limit::TableRows];
        assert_eq!(limits.take(Limit::TableRows, 0..most).count(), most);
        assert_eq!(limits.take(Limit::TableRows, 0..most + 5).count(), most);
        let counted: Vec<_> = limits.reached().filter(|(_, count)| *count > 0).collect();
        assert_eq!(counted, [("limit_table_rows", 1)]);
    }
}
