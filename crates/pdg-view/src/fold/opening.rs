//! Which groups a page opens on.

use rustc_hash::FxHashSet;

use super::{Folded, Link, Role};
use crate::diagram::{End, Kind, Part};

/// A graph without a path opens whole if it has no more groups than this.
const SMALL: usize = 30;
/// Each test that helps to decide a path takes a lane, and more than these crowd the paths out.
const CHOICES: usize = 4;

/// The paths and all their guards. Without a path, the sources and sinks, or else the calls, stand in.
pub fn of_function(folded: &mut Folded) {
    let has_path = folded.part() == Some(Part::Path);
    let has_ends = folded.groups.iter().flat_map(|group| &group.members).any(|member| member.end.is_some());
    let is_small = folded.groups.len() <= SMALL;
    for group in &mut folded.groups {
        group.is_open = match (has_path, has_ends) {
            (true, _) => group.part == Some(Part::Path),
            _ if is_small => true,
            (_, true) => group.members.iter().any(|member| member.end.is_some()),
            (_, false) => matches!(group.kind, Kind::Call | Kind::Mark | Kind::Guard | Kind::Output),
        };
    }
    open_alternatives(folded);
    while open_guards(folded) {}
    open_choices(folded);
}

/// The path, its nearest guards, and the tests that the trace names.
pub fn of_finding(folded: &mut Folded) {
    folded.groups.iter_mut().for_each(|group| group.is_open = group.part == Some(Part::Path));
    let has_path = folded.part() == Some(Part::Path);
    open_guards(folded);
    open_alternatives(folded);
    open_choices(folded);
    for group in folded.groups.iter_mut().filter(|group| group.kind == Kind::Guard || !has_path) {
        group.is_open |= folded.sections[group.section].steps.iter().any(|step| step.line == group.line);
    }
}

/// Opens one more level of guards, and tells whether there was any.
fn open_guards(folded: &mut Folded) -> bool {
    let is_open = |group: usize| folded.groups[group].is_open;
    let is_next = |link: &&Link| link.role == Role::Control && is_open(link.to) && !is_open(link.from);
    let guards: Vec<usize> = folded.links.iter().filter(is_next).map(|link| link.from).collect();
    guards.iter().for_each(|&guard| folded.groups[guard].is_open = true);
    !guards.is_empty()
}

/// Opens the tests that help to decide what is open if they are few, or else those that choose a value alone.
fn open_choices(folded: &mut Folded) {
    let has_path = folded.part() == Some(Part::Path);
    let Folded { groups, links, .. } = folded;
    let controls: FxHashSet<(usize, usize)> =
        links.iter().filter(|link| link.role == Role::Control).map(|link| (link.from, link.to)).collect();
    let is_test = |group: usize| groups[group].kind == Kind::Guard;
    let mut choices: Vec<&mut Link> = Vec::new();
    for links in links.chunk_by_mut(|one, next| one.to == next.to) {
        // In `if (c) p = NULL;` the test is seen at the assignment already.
        let values: Vec<usize> =
            links.iter().filter(|it| it.role == Role::Data && it.is_on_path()).map(|it| it.from).collect();
        let is_new = |link: &&mut Link| {
            let is_seen = || values.iter().any(|&value| controls.contains(&(link.from, value)));
            let is_wanted = link.is_on_path() || (!has_path && groups[link.to].is_open);
            link.role == Role::Choice && is_wanted && is_test(link.from) && !is_test(link.to) && !is_seen()
        };
        choices.extend(links.iter_mut().filter(is_new));
    }
    let tests = |links: &[&mut Link]| links.iter().map(|link| link.from).collect::<FxHashSet<_>>().len();
    if tests(&choices) > CHOICES {
        choices.retain(|link| link.way.is_some());
    }
    let is_drawn = tests(&choices) <= CHOICES;
    for link in choices {
        let test = &mut groups[link.from];
        (link.is_open, test.is_open) = (is_drawn, true);
        test.part = test.part.max(link.part.min(Some(Part::Condition)));
    }
}

/// The other marks that a sink may get: a leak is told by the `free` that it misses.
fn open_alternatives(folded: &mut Folded) {
    let Folded { groups, links, .. } = folded;
    for link in links.iter().filter(|link| link.role == Role::Data) {
        let is_sink = groups[link.to].ends.iter().any(|(end, _)| *end == End::Sink);
        groups[link.from].is_open |= is_sink && groups[link.from].kind == Kind::Mark;
    }
}
