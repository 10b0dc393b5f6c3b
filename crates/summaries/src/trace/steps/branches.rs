//! Chooses the branches that a trace tells, among those that the run takes.

use std::cmp::Reverse;

use ir::BinaryOp;
use pdg::{At, GuardId, GuardKind, MarkKind, Node, Point, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::Moment;
use super::Phase;
use super::control_flow::{Position, start_of, ways};
use super::route::{Choice, Route, Stretch};
use super::run::{Run, positive};
use crate::context::ContextId;

/// The most branches that are told.
const SHOWN_BRANCHES: usize = 5;
/// A test that the path only gets past is told while there are fewer branches than this.
const SPARSE_BRANCHES: usize = 2;

/// Why a branch is worth telling, the best reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    /// The last before the source or the sink.
    Deciding,
    /// Its other way would replace, release or keep the value.
    Choosing,
    /// The source or the sink lies in its arm.
    Enclosing,
    /// The last before the sink, whose other way leaves early.
    Passed,
}

pub struct Branch {
    /// For a branch of a callee that is not shown, the call.
    pub moment: Moment,
    pub phase: Phase,
    pub message: String,
    pub context: ContextId,
    pub guard: GuardId,
}

/// A guard that the source spells out.
#[derive(Clone, Copy)]
struct Test {
    moment: Moment,
    guard: GuardId,
}

struct Chooser<'r, 's, 'q, 'e> {
    run: &'r Run<'s, 'q, 'e>,
    /// For each call, the guards that test each term.
    testers: FxHashMap<ContextId, FxHashMap<Term, Vec<GuardId>>>,
    seen: FxHashSet<(ContextId, GuardId)>,
    candidates: Vec<(Role, Test)>,
}

pub fn choose(run: &Run, route: &Route) -> Vec<Branch> {
    let story = run.story;
    let mut chooser =
        Chooser { run, testers: FxHashMap::default(), seen: FxHashSet::default(), candidates: Vec::new() };
    route.to_sink.iter().for_each(|stretch| _ = chooser.add_stretch(stretch, false, true));
    let sink_side = chooser.candidates.len();
    let mut is_decided = false;
    for stretch in route.to_source.iter().rev() {
        is_decided |= chooser.add_stretch(stretch, true, !is_decided);
    }
    // That an allocation or a test runs needs no reason.
    if matches!(story.source.1.kind, MarkKind::Allocated | MarkKind::Tested) {
        chooser.candidates.truncate(sink_side);
    }
    route.choices.iter().for_each(|choice| chooser.add_choice(*choice, route.start));

    let time = |test: &Test| story.time(test.moment, Phase::Before);
    let (start, end) = (story.time(route.start, Phase::Before), story.time(route.end, Phase::Call));
    let mut candidates = chooser.candidates;
    candidates.retain(|(role, test)| {
        time(test) < end && (*role != Role::Passed || time(test) > start) && !repeats_source(run, *test)
    });
    candidates.sort_by_cached_key(|(role, test)| (!run.is_shown(test.moment), *role, Reverse(time(test))));
    let mut chosen: Vec<(Test, Branch)> = Vec::new();
    for (role, test) in candidates {
        let room = if role == Role::Passed { SPARSE_BRANCHES } else { SHOWN_BRANCHES };
        let Some(branch) = word(run, test).filter(|_| chosen.len() < room) else { continue };
        let is_repeated = chosen.iter().any(|(_, other)| {
            other.message == branch.message && story.place(other.moment) == story.place(branch.moment)
        });
        // What a callee decides is told only where no later branch tells what came of it.
        let is_told_later = branch.moment != test.moment
            && chosen.iter().any(|(other, told)| told.moment == branch.moment || time(other) > time(&test));
        if !is_repeated && !is_told_later {
            chosen.push((test, branch));
        }
    }
    chosen.into_iter().map(|(_, branch)| branch).collect()
}

/// The first step already says that the pointer is tested and is null.
fn repeats_source(run: &Run, test: Test) -> bool {
    let (context, mark) = run.story.source;
    let guards = &run.story.query.graph(context).guards;
    mark.kind == MarkKind::Tested
        && test.moment.0 == context
        && guards[test.guard].literal == guards[mark.guard].literal
}

impl Chooser<'_, '_, '_, '_> {
    /// Tells whether it has a deciding branch, which it gets only if it `may_decide`.
    fn add_stretch(&mut self, stretch: &Stretch, is_to_source: bool, may_decide: bool) -> bool {
        let (story, context) = (self.run.story, stretch.to.0);
        let graph = story.query.graph(context);
        let mut tests: Vec<Test> = Vec::new();
        for id in graph.chain(stretch.guard).take_while(|id| *id != stretch.given) {
            let guard = graph.guards[id];
            let GuardKind::Join { is_routine } = guard.kind else {
                tests.extend(self.test(context, id).filter(|_| self.run.may_run(context, id)));
                continue;
            };
            for guards in self.explain(Choice { context, condition: guard.literal, truth: true }) {
                let last = guards.into_iter().rfind(|test| guard.parent < test.guard && test.guard < id);
                self.seen.extend(last.map(|test| (context, test.guard)));
                tests.extend(last.filter(|test| !is_routine || is_to_source || !self.skips_arm(*test)));
            }
        }
        self.seen.extend(tests.iter().map(|test| (context, test.guard)));
        tests.retain(|test| self.run.is_shown(test.moment) && (is_to_source || !self.ends_rounds(*test)));
        tests.sort_by_key(|test| Reverse((test.moment.1.order, test.guard)));
        tests.dedup_by_key(|test| test.moment);

        // In each body, where the path is heading.
        let position = |point: Point| {
            let location = story.body((context, point)).location(point.at);
            (location.line, location.column)
        };
        let mut goals: FxHashMap<_, _> =
            graph.stack(stretch.to.1).map(|it| (it.frame, position(it))).collect();
        for (index, test) in tests.iter().enumerate() {
            let point = test.moment.1;
            let encloses = goals.get(&point.frame).is_some_and(|goal| self.encloses(*test, *goal));
            let role = match index {
                0 if may_decide && (encloses || is_to_source || !self.skips_arm(*test)) => Role::Deciding,
                _ if encloses => Role::Enclosing,
                0 if may_decide => Role::Passed,
                _ => continue,
            };
            goals.insert(point.frame, position(point));
            self.candidates.push((role, *test));
        }
        !tests.is_empty()
    }

    /// A term may be tested in many places. The first after the source is the one that the value passes.
    fn add_choice(&mut self, choice: Choice, start: Moment) {
        let story = self.run.story;
        let start = story.time(start, Phase::Before);
        // A global's first value is marked where it is read, after the branches that leave it alone.
        let is_initial = story.source.1.kind == MarkKind::Initial;
        for tests in self.explain(choice) {
            let is_after = |test: &&Test| story.time(test.moment, Phase::Before) > start;
            if !tests.iter().any(|test| self.seen.contains(&(choice.context, test.guard)))
                && let Some(test) = tests.iter().find(is_after).or(tests.last().filter(|_| is_initial))
            {
                self.seen.insert((choice.context, test.guard));
                self.candidates.push((Role::Choosing, *test));
            }
        }
    }

    /// For each part that gives the condition its truth, the tests of it that run: those in shown bodies, if any.
    fn explain(&mut self, Choice { context, condition, truth }: Choice) -> Vec<Vec<Test>> {
        let terms = &self.run.story.query.graph(context).terms;
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![(condition, truth)]);
        while let Some((literal, truth)) = pending.pop() {
            let (term, sign) = positive(terms, literal);
            if !seen.insert(term) {
                continue;
            }
            let (shown, hidden): (Vec<Test>, _) =
                self.tests_of(context, term).into_iter().partition(|test| self.run.is_shown(test.moment));
            match terms.node(term) {
                _ if !shown.is_empty() => found.push(shown),
                Node::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                    let truth = truth == sign;
                    let parts =
                        [left, right].into_iter().filter(|it| self.run.truth(context, *it) == Some(truth));
                    let needed = if truth == (op == BinaryOp::Or) { 1 } else { 2 };
                    pending.extend(parts.take(needed).map(|part| (part, truth)));
                }
                Node::Select(choice, then, otherwise) => {
                    if let Some(taken) = self.run.truth(context, choice) {
                        pending
                            .extend([(choice, taken), (if taken { then } else { otherwise }, truth == sign)]);
                    }
                }
                _ => found.push(hidden),
            }
        }
        found
    }

    fn tests_of(&mut self, context: ContextId, term: Term) -> Vec<Test> {
        let graph = self.run.story.query.graph(context);
        self.testers.entry(context).or_insert_with(|| {
            let mut testers: FxHashMap<Term, Vec<GuardId>> = FxHashMap::default();
            for (id, guard) in &graph.guards {
                testers.entry(positive(&graph.terms, guard.literal).0).or_default().push(id);
            }
            testers
        });
        let guards = self.testers[&context].get(&term).into_iter().flatten();
        guards.filter(|id| self.run.runs(context, **id)).filter_map(|id| self.test(context, *id)).collect()
    }

    /// A case of a switch that does not match has no point of its own. It stands for the case that does, or for
    /// the default.
    fn test(&self, context: ContextId, guard: GuardId) -> Option<Test> {
        let graph = self.run.story.query.graph(context);
        let own = graph.guards[guard];
        if let Some(point) = own.kind.point() {
            return Some(Test { moment: (context, point), guard });
        }
        let before = graph.guards[GuardId::from_u32(guard.as_u32().checked_sub(1)?)];
        let GuardKind::Case { point, .. } = before.kind else { return None };
        if own.kind != GuardKind::Implicit || before.parent != own.parent {
            return None;
        }
        let cases = graph.guards.iter().filter(|(_, case)| case.kind.point() == Some(point));
        match cases.map(|(id, _)| id).find(|id| self.run.may_run(context, *id)) {
            Some(case) => {
                self.run.runs(context, case).then_some(Test { moment: (context, point), guard: case })
            }
            None => Some(Test { moment: (context, point), guard }),
        }
    }

    /// Where the way that is taken starts in the source, and where the other does.
    fn starts(&self, test: Test) -> Option<[Position; 2]> {
        let story = self.run.story;
        let GuardKind::Branch { taken, .. } = story.query.graph(test.moment.0).guards[test.guard].kind else {
            return None;
        };
        let code = story.body(test.moment).code;
        Some(ways(code, test.moment.1.at, taken)?.map(|block| start_of(code, block)))
    }

    fn skips_arm(&self, test: Test) -> bool {
        self.starts(test).is_some_and(|[taken, other]| other < taken)
    }

    fn encloses(&self, test: Test, goal: Position) -> bool {
        self.starts(test).is_none_or(|[taken, other]| taken < other && goal <= other)
    }

    /// Whether it is a loop's own test, which fails sooner or later in any run.
    fn ends_rounds(&self, test: Test) -> bool {
        let kind = self.run.story.query.graph(test.moment.0).guards[test.guard].kind;
        matches!(kind, GuardKind::Branch { ends_loop: true, .. }) && self.skips_arm(test)
    }
}

fn word(run: &Run, Test { moment: own, guard }: Test) -> Option<Branch> {
    let (story, context, at) = (run.story, own.0, own.1.at);
    let body = story.body(own);
    // The compiler's own branches, such as that after a destructor, have no line.
    if matches!(at, At::End(block) if body.code.blocks[block].location.line == 0)
        && body.code.location.line > 0
    {
        return None;
    }
    let tested = || body.tested_expression(at).map_or_else(|| "the value".to_owned(), |it| format!("`{it}`"));
    let message = match story.query.graph(context).guards[guard].kind {
        GuardKind::Branch { taken, .. } => body.branch_fact(at, taken).map_or_else(
            || format!("the condition is {taken}"),
            |fact| format!("taking the branch where {fact}"),
        ),
        GuardKind::Case { value, .. } => {
            format!("taking the case where {} is `{}`", tested(), body.case_label(at, value))
        }
        GuardKind::Target { callee, .. } => {
            format!("the call goes to `{}`", story.query.engine.pdg.functions[callee].name)
        }
        GuardKind::Throws { .. } => "the call throws".to_owned(),
        _ => format!("{} matches no case", tested()),
    };
    let moment = run.shown_at(own);
    if moment == own {
        return Some(Branch { moment, phase: Phase::Before, message, context, guard });
    }
    // Deeper down, or in a library, the words would mean nothing to the reader of the call.
    let is_near = story.stack(own).get(1) == Some(&moment) && story.is_in_user_code(own);
    let message = format!("in `{}`, {message}", story.place(own).function);
    is_near.then_some(Branch { moment, phase: Phase::Inside, message, context, guard })
}
