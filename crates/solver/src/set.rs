//! Sets of values of one width: what a test against a constant says about its subject.

use pdg::{Relation, mask, signed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Set {
    shape: Shape,
    bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Shape {
    Empty,
    /// From `start` to `start + span`, wrapping round.
    Interval {
        start: u64,
        span: u64,
    },
    /// The values whose `fixed` bits, some but not all, are or are not `value`.
    Pattern {
        fixed: u64,
        value: u64,
        matches: bool,
    },
}

/// Why no common member was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    Disjoint,
    GaveUp,
}

impl Set {
    pub fn empty(bits: u8) -> Set {
        Set { shape: Shape::Empty, bits }
    }

    pub fn full(bits: u8) -> Set {
        Set { shape: Shape::Interval { start: 0, span: mask(bits) }, bits }
    }

    pub fn interval(start: u64, span: u64, bits: u8) -> Set {
        if span >= mask(bits) {
            return Set::full(bits);
        }
        Set { shape: Shape::Interval { start: start & mask(bits), span }, bits }
    }

    pub fn point(value: u64, bits: u8) -> Set {
        Set::interval(value, 0, bits)
    }

    /// The values `x` with `x & fixed == value`.
    pub fn pattern(fixed: u64, value: u64, bits: u8) -> Set {
        match fixed & mask(bits) {
            fixed if value & !fixed != 0 => Set::empty(bits),
            0 => Set::full(bits),
            fixed if fixed == mask(bits) => Set::point(value, bits),
            fixed => Set { shape: Shape::Pattern { fixed, value, matches: true }, bits },
        }
    }

    /// The values `x` for which `x relation bound` holds.
    pub fn left_of(relation: Relation, bound: u64, bits: u8) -> Set {
        let least = match relation {
            Relation::Equal => return Set::point(bound, bits),
            Relation::UnsignedLess => 0,
            Relation::SignedLess => 1 << (bits - 1),
        };
        (bound ^ least).checked_sub(1).map_or(Set::empty(bits), |span| Set::interval(least, span, bits))
    }

    /// The values `x` for which `bound relation x` holds.
    pub fn right_of(relation: Relation, bound: u64, bits: u8) -> Set {
        Set::left_of(relation, !bound & mask(bits), bits).inverted()
    }

    pub fn is_empty(self) -> bool {
        self.shape == Shape::Empty
    }

    pub fn is_full(self) -> bool {
        self == Set::full(self.bits)
    }

    /// Whether all values but one are members, in a width that leaves several.
    pub fn is_punctured(self) -> bool {
        matches!(self.shape, Shape::Interval { span, .. } if span == mask(self.bits) - 1 && span > 0)
    }

    /// The first and the last member, if all between them are members; the first may be the greater.
    pub fn as_interval(self) -> Option<(u64, u64)> {
        let Shape::Interval { start, span } = self.shape else { return None };
        Some((start, start.wrapping_add(span) & mask(self.bits)))
    }

    /// `(fixed, value, matches)`, if the members are the `x` with `(x & fixed == value) == matches`.
    pub fn as_pattern(self) -> Option<(u64, u64, bool)> {
        let all = mask(self.bits);
        match self.shape {
            Shape::Pattern { fixed, value, matches } => Some((fixed, value, matches)),
            Shape::Interval { start, span: 0 } => Some((all, start, true)),
            Shape::Interval { start, span } if span == all - 1 => {
                Some((all, start.wrapping_sub(1) & all, false))
            }
            _ => None,
        }
    }

    #[inline]
    pub fn contains(self, candidate: u64) -> bool {
        match self.shape {
            Shape::Empty => false,
            Shape::Interval { start, span } => candidate.wrapping_sub(start) & mask(self.bits) <= span,
            Shape::Pattern { fixed, value, matches } => (candidate & fixed == value) == matches,
        }
    }

    /// The set if `inside` is true, else its complement.
    #[inline]
    pub fn is(self, inside: bool) -> Set {
        let (all, bits) = (mask(self.bits), self.bits);
        match self.shape {
            _ if inside => self,
            Shape::Empty => Set::full(bits),
            Shape::Interval { span, .. } if span == all => Set::empty(bits),
            Shape::Interval { start, span } => {
                Set::interval(start.wrapping_add(span + 1), all - span - 1, bits)
            }
            Shape::Pattern { fixed, value, .. } if fixed.is_power_of_two() => {
                Set::pattern(fixed, value ^ fixed, bits)
            }
            Shape::Pattern { fixed, value, matches } => {
                Set { shape: Shape::Pattern { fixed, value, matches: !matches }, bits }
            }
        }
    }

    /// Each member with all its bits flipped, which reverses their order.
    pub fn inverted(self) -> Set {
        match self.shape {
            Shape::Empty => self,
            Shape::Interval { start, span } => Set::interval(!start.wrapping_add(span), span, self.bits),
            Shape::Pattern { fixed, value, matches } => {
                Set { shape: Shape::Pattern { fixed, value: value ^ fixed, matches }, bits: self.bits }
            }
        }
    }

    /// The values that become members when `addend` is added, if they form a set.
    pub fn before_adding(self, addend: u64) -> Option<Set> {
        match self.shape {
            Shape::Empty => Some(self),
            Shape::Interval { start, span } => {
                Some(Set::interval(start.wrapping_sub(addend), span, self.bits))
            }
            Shape::Pattern { .. } => None,
        }
    }

    /// The values of `bits` bits that become members when they are extended, if they form a set.
    pub fn before_extending(self, bits: u8, by_sign: bool) -> Option<Set> {
        if let Shape::Pattern { fixed, value, matches } = self.shape {
            return (!by_sign || fixed <= mask(bits)).then(|| Set::pattern(fixed, value, bits).is(matches));
        }
        // Moved up by `bias`, the extended values are those from zero to `top`.
        let (bias, top) = (if by_sign { 1u64 << (bits - 1) } else { 0 }, mask(bits));
        let Some((first, last)) = self.before_adding(bias.wrapping_neg())?.as_interval() else {
            return Some(Set::empty(bits));
        };
        let narrow = match (first <= top, last < top) {
            _ if first <= last && first > top => Set::empty(bits),
            _ if first <= last => Set::interval(first, last.min(top) - first, bits),
            (true, _) => Set::interval(first, top - first + last + 1, bits),
            (false, true) => Set::interval(0, last, bits),
            (false, false) => Set::full(bits),
        };
        narrow.before_adding(bias)
    }

    /// The values `x` of `bits` bits for which `x >> low & kept` is a member, if they form a set. The
    /// kept bits must lie within `x`.
    pub fn before_masking(self, low: u8, kept: u64, bits: u8) -> Option<Set> {
        let (fixed, value, matches) = self.as_pattern()?;
        let possible = value & !kept == 0;
        let set =
            if possible { Set::pattern((fixed & kept) << low, value << low, bits) } else { Set::empty(bits) };
        Some(set.is(matches))
    }

    /// The values `x` for which `x << shift` is a member, if they form a set.
    pub fn before_shifting_up(self, shift: u32) -> Option<Set> {
        let (fixed, value, matches) = self.as_pattern()?;
        let possible = value.trailing_zeros() >= shift;
        let set = if possible {
            Set::pattern(fixed >> shift, value >> shift, self.bits)
        } else {
            Set::empty(self.bits)
        };
        Some(set.is(matches))
    }

    /// How far above `from`, wrapping round, the next member is.
    #[inline]
    pub fn distance_up(self, from: u64) -> Option<u64> {
        let member = match self.shape {
            Shape::Empty => return None,
            _ if self.contains(from) => from,
            Shape::Interval { start, .. } => start,
            Shape::Pattern { fixed, matches: false, .. } => {
                (from | ((1 << fixed.trailing_zeros()) - 1)).wrapping_add(1)
            }
            Shape::Pattern { fixed, value, matches: true } => {
                let from_highest_wrong = u64::MAX >> ((from ^ value) & fixed).leading_zeros();
                let must_carry = value & from_highest_wrong <= from_highest_wrong >> 1;
                let free = match must_carry {
                    true => (from | fixed | from_highest_wrong).wrapping_add(1),
                    false => from & !from_highest_wrong,
                };
                free & !fixed | value
            }
        };
        Some(member.wrapping_sub(from) & mask(self.bits))
    }

    pub fn distance_down(self, from: u64) -> Option<u64> {
        self.inverted().distance_up(!from & mask(self.bits))
    }

    /// True only if the sets share no member. It can miss that of two excluded patterns.
    #[inline]
    pub fn excludes(self, other: Set) -> bool {
        use Shape::{Empty, Interval, Pattern};
        match (self.shape, other.shape) {
            (Empty, _) | (_, Empty) => true,
            (Interval { start, span }, _) => other.distance_up(start).is_none_or(|distance| distance > span),
            (Pattern { fixed, value, matches: true }, Pattern { fixed: also, value: theirs, matches }) => {
                let differ = (value ^ theirs) & fixed & also != 0;
                if matches { differ } else { !differ && also & !fixed == 0 }
            }
            (_, Interval { .. } | Pattern { matches: true, .. }) => other.excludes(self),
            _ => false,
        }
    }
}

/// The first member of all the sets from `from` upward or downward, wrapping round. `on_step` gets the
/// tag of each set that rules out values on the way: after `Disjoint`, those sets alone are disjoint.
pub(crate) fn next_member<Tag>(
    sets: impl Iterator<Item = (Tag, Set)> + Clone,
    (from, bits): (u64, u8),
    upward: bool,
    mut on_step: impl FnMut(Tag),
) -> Result<u64, Miss> {
    let (mut value, mut room) = (from, mask(bits));
    for round in 0.. {
        let (before, mut count) = (room, 0);
        for (tag, set) in sets.clone() {
            count += 1;
            if set.contains(value) {
                continue;
            }
            on_step(tag);
            let distance = if upward { set.distance_up(value) } else { set.distance_down(value) };
            let distance = distance.filter(|distance| *distance <= room).ok_or(Miss::Disjoint)?;
            room -= distance;
            value =
                if upward { value.wrapping_add(distance) } else { value.wrapping_sub(distance) } & mask(bits);
        }
        if room == before {
            return Ok(value);
        }
        // Intervals need a round each at most; patterns can chase each other through the whole width.
        if round > count + 8 {
            break;
        }
    }
    Err(Miss::GaveUp)
}

/// The member of all the sets that a reader expects: the least that is not negative, else the greatest.
pub(crate) fn natural_member<Tag>(
    sets: impl Iterator<Item = (Tag, Set)> + Clone,
    bits: u8,
    on_step: impl FnMut(Tag),
) -> Result<u64, Miss> {
    let least = next_member(sets.clone(), (0, bits), true, on_step)?;
    if signed(least, bits) >= 0 {
        return Ok(least);
    }
    Ok(next_member(sets, (mask(bits), bits), false, |_| {}).unwrap_or(least))
}

#[cfg(test)]
mod tests {
    use super::*;

    const BITS: u8 = 4;

    fn every_set() -> impl Iterator<Item = Set> + Clone {
        let pairs = (0..16).flat_map(|first| (0..16).map(move |second| (first, second)));
        pairs
            .flat_map(|(first, second)| {
                [Set::interval(first, second, BITS), Set::pattern(first, second, BITS)]
            })
            .flat_map(|set| [set, set.is(false)])
    }

    #[test]
    fn each_operation_agrees_with_enumeration() {
        for set in every_set() {
            for value in 0..16u64 {
                assert_ne!(set.contains(value), set.is(false).contains(value));
                assert_eq!(set.contains(value), set.inverted().contains(15 - value));
                assert_eq!(set.distance_up(value), (0..16).find(|step| set.contains((value + step) % 16)));
                let agrees = |before: Option<Set>, operand: u64, result: u64| {
                    assert!(
                        before.is_none_or(|before| before.contains(operand) == set.contains(result % 16))
                    );
                };
                agrees(set.before_adding(5), value, value + 5);
                agrees(set.before_shifting_up(2), value, value << 2);
                agrees(set.before_extending(2, false), value % 4, value % 4);
                agrees(set.before_extending(2, true), value % 4, signed(value % 4, 2) as u64);
                agrees(set.before_masking(1, 5, BITS), value, value >> 1 & 5);
            }
        }
    }

    #[test]
    fn sets_that_exclude_each_other_share_no_member() {
        for (one, other) in every_set().flat_map(|one| every_set().step_by(7).map(move |other| (one, other)))
        {
            let shared = (0..16).find(|value| one.contains(*value) && other.contains(*value));
            assert!(!one.excludes(other) || shared.is_none(), "{one:?} {other:?}");
            let found = next_member([((), one), ((), other)].into_iter(), (0, BITS), true, |()| {});
            assert_eq!(found.ok(), shared, "{one:?} {other:?}");
        }
    }
}
