//! Marks the steps that lie in a later round of a loop than the step before them.

use ir::{BlockId, Op, ValueId};
use pdg::Point;

use super::super::{Moment, Story};
use super::Timeline;
use super::control_flow::{block_of, loops, sequence};

pub const LATER_ROUND: &str = "in a later round of the loop, ";

pub fn mark(story: &Story, timeline: &mut Timeline) {
    let mut previous: Option<Moment> = None;
    for event in timeline.values_mut() {
        let meeting = previous.replace(event.moment).and_then(|previous| meet(story, previous, event.moment));
        if meeting.is_some_and(|(earlier, later)| goes_round(story, earlier, later.1)) {
            event.message.insert_str(0, LATER_ROUND);
        }
    }
}

/// The two moments, or the calls that they lie in, in the innermost body that has both.
pub fn meet(story: &Story, one: Moment, other: Moment) -> Option<(Moment, Moment)> {
    let others = story.stack(other);
    story.stack(one).into_iter().find_map(|own| {
        others.iter().find(|it| (it.0, it.1.frame) == (own.0, own.1.frame)).map(|other| (own, *other))
    })
}

/// Points do not say their round. The builder numbers them as it goes, so a round ends between two of them if
/// that order runs against the order of the loop's instructions.
fn goes_round(story: &Story, (context, earlier): Moment, later: Point) -> bool {
    // A call has a point before it and one after it.
    if later.order <= earlier.order + u32::from(earlier.at == later.at) {
        return false;
    }
    let (code, graph) = (story.body((context, earlier)).code, story.query.graph(context));
    let loops = loops(code);
    let ends = [earlier, later].map(|point| block_of(code, point.at));
    let Some(common) = loops.iter().position(|blocks| ends.iter().all(|end| blocks.contains(*end))) else {
        return false;
    };
    let [first, last] = [earlier, later].map(|point| sequence(code, point.at));
    let points = (graph.guards.values().filter_map(|guard| guard.kind.point()))
        .chain(graph.sites.values().map(|site| site.point))
        .chain(graph.uses.values().map(|used| used.point))
        .chain(graph.marks.values().map(|mark| mark.point));
    let is_between =
        |point: &Point| point.frame == earlier.frame && (earlier.order..later.order).contains(&point.order);
    let mut between = points.filter(is_between);
    // Where no point shows it, more instructions may have run than lie between the two.
    let span = || (ends[0].as_u32()..=ends[1].as_u32()).map(BlockId::from_u32);
    let is_straight = span().all(|block| loops[..common].iter().all(|inner| !inner.contains(block)))
        && !graph.frames.values().filter_map(|frame| frame.call).any(|call| is_between(&call));
    let is_call = |value: &u32| matches!(code.values[ValueId::from_u32(*value)].op, Op::Call(_));
    let length = || {
        let values = first.0.saturating_sub(1)..last.0;
        span().count() + values.len() + values.filter(is_call).count()
    };
    last <= first
        || is_straight && (later.order - earlier.order) as usize > length()
        || between.any(|point| {
            let (block, own) = (block_of(code, point.at), sequence(code, point.at));
            let shares_inner_loop =
                |end| loops[..common].iter().any(|it| it.contains(block) && it.contains(end));
            loops[common].contains(block)
                && (own < first && !shares_inner_loop(ends[0]) || own > last && !shares_inner_loop(ends[1]))
        })
}
