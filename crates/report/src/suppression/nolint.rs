//! clang-tidy's `NOLINT`, `NOLINTNEXTLINE`, and `NOLINTBEGIN` with `NOLINTEND`.

use std::ops::RangeInclusive;

use crate::source::Text;

const MARKER: &str = "NOLINT";
const ANALYZER_PREFIX: &str = "clang-analyzer-";

/// The Clang Static Analyzer's checkers that report what a check does. Silencing another, such as
/// `deadcode.DeadStores`, says nothing about a null pointer.
#[rustfmt::skip]
const COUNTERPARTS: &[(&str, &[&str])] = &[
    ("null-deref", &["core.NullDereference", "core.NonNullParamChecker", "core.CallAndMessage", "core.NullPointerArithm",
        "unix.cstring.NullArg", "cplusplus.StringChecker", "nullability.NullableDereferenced"]),
    ("unchecked-result", &["core.NullDereference", "core.NonNullParamChecker", "unix.Stream", "unix.StdCLibraryFunctions"]),
    ("use-after-free", &["unix.Malloc", "cplusplus.NewDelete", "cplusplus.InnerPointer"]),
    ("double-free", &["unix.Malloc", "cplusplus.NewDelete"]),
    ("memory-leak", &["unix.Malloc", "cplusplus.NewDeleteLeaks"]),
    ("mismatched-free", &["unix.MismatchedDeallocator", "unix.Malloc", "cplusplus.NewDelete"]),
    ("resource-leak", &["unix.Stream", "alpha.unix.Stream", "alpha.unix.SimpleStream"]),
    ("use-after-close", &["unix.Stream", "alpha.unix.Stream", "alpha.unix.SimpleStream"]),
    ("lock-misuse", &["alpha.unix.PthreadLock", "alpha.core.C11Lock"]),
    ("uninitialized", &["core.uninitialized.ArraySubscript", "core.uninitialized.Assign", "core.uninitialized.Branch",
        "core.uninitialized.UndefReturn", "core.UndefinedBinaryOperatorResult", "core.CallAndMessage"]),
    ("dangling-pointer", &["core.StackAddressEscape", "cplusplus.InnerPointer"]),
    ("out-of-bounds", &["security.ArrayBound", "alpha.security.ArrayBound", "alpha.security.ArrayBoundV2",
        "alpha.unix.cstring.OutOfBounds"]),
    ("divide-by-zero", &["core.DivideZero"]),
    ("taint", &["optin.taint.GenericTaint", "optin.taint.TaintedAlloc", "alpha.security.taint.TaintPropagation"]),
];

pub(super) struct Region {
    lines: RangeInclusive<u32>,
    /// Names of checks, in which `*` stands for any text.
    patterns: Vec<String>,
}

impl Region {
    pub fn hides(&self, check: &str, line: u32) -> bool {
        let counterparts = COUNTERPARTS.iter().filter(|row| row.0 == check).flat_map(|row| row.1);
        // The bare prefix lets `clang-analyzer-*` cover a check that has no counterpart.
        let in_clang = counterparts.chain([&""]).map(|checker| format!("{ANALYZER_PREFIX}{checker}"));
        let mut names = in_clang.chain([check.to_owned()]);
        self.lines.contains(&line) && names.any(|name| self.patterns.iter().any(|it| matches(it, &name)))
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = tail.rsplit_once('*').unwrap_or(("", tail));
    let rest = name.strip_prefix(head).and_then(|rest| rest.strip_suffix(end));
    middle.split('*').fold(rest, |rest, part| Some(rest?.split_once(part)?.1)).is_some()
}

/// A `NOLINTBEGIN` that is never ended hides nothing.
pub(super) fn regions(text: &Text) -> Vec<Region> {
    let mut regions = Vec::new();
    let mut begun: Vec<(u32, Vec<String>)> = Vec::new();
    for (spelling, range) in text.comments() {
        let offsets = (0..spelling.len()).filter(|&at| spelling[at..].starts_with(MARKER.as_bytes()));
        for at in offsets {
            let line = text.line_of(range.start + at);
            let after = String::from_utf8_lossy(&spelling[at + MARKER.len()..]);
            let (kind, rest) =
                after.split_at(after.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(after.len()));
            let list = rest.strip_prefix('(').map_or("*", |rest| rest.split_once(')').map_or("", |it| it.0));
            let patterns: Vec<_> = list.split(',').map(|name| name.trim().to_owned()).collect();
            match kind {
                "" => regions.push(Region { lines: line..=line, patterns }),
                "NEXTLINE" => regions.push(Region { lines: line + 1..=line + 1, patterns }),
                "BEGIN" => begun.push((line, patterns)),
                "END" => {
                    let opener = begun.iter().rposition(|begin| begin.1 == patterns);
                    regions
                        .extend(opener.map(|index| Region { lines: begun.remove(index).0..=line, patterns }));
                }
                _ => {}
            }
        }
    }
    regions
}
