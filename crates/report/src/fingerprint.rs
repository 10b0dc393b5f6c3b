//! Names a finding by what it is and not by where its file or its line happens to be.

use std::collections::{HashMap, HashSet};
use std::fmt;

use findings::Place;

use crate::report::Entry;
use crate::source::Text;

/// Printed as 32 hexadecimal digits: 16, 12 and 4 for the three parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fingerprint {
    /// A hash of the check, the file's name and the function.
    pub scope: u64,
    /// A hash of the statement and of the place within it; `None` without source text.
    pub statement: Option<u64>,
    /// Tells apart, in order, the findings whose other parts are equal.
    occurrence: u16,
}

impl Fingerprint {
    /// That of the first occurrence.
    pub fn of(check: &str, place: &Place, text: Option<&Text>) -> Self {
        let function = without_template_arguments(&place.function);
        let scope = hash([check, file_name(&place.file), &function].join("\0").as_bytes());
        let statement = text.and_then(|text| statement(text, place)).map(|bytes| (hash(&bytes) >> 16).max(1));
        Self { scope, statement, occurrence: 0 }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let is_well_formed = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        let bits = u128::from_str_radix(text, 16).ok().filter(|_| is_well_formed)?;
        let statement = bits as u64 >> 16;
        Some(Self {
            scope: (bits >> 64) as u64,
            statement: (statement != 0).then_some(statement),
            occurrence: bits as u16,
        })
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:012x}{:04x}", self.scope, self.statement.unwrap_or(0), self.occurrence)
    }
}

/// Makes the entries' fingerprints unique within their report, and gathers their families.
///
/// The most confident finding of an anchor is numbered as if it were alone. Each other gets a number from
/// its secondary fingerprint, which stays the same when the family grows or shrinks.
pub(crate) fn number(entries: &mut [Entry]) {
    const DERIVED: u16 = 0x8000;
    let mut heads: HashMap<_, usize> = HashMap::new();
    for (index, entry) in entries.iter().enumerate() {
        let head = heads.entry((entry.check.name, entry.anchor())).or_insert(index);
        if entry.finding.confidence > entries[*head].finding.confidence {
            *head = index;
        }
    }
    let family = |(index, entry): (usize, &Entry)| {
        let head = heads[&(entry.check.name, entry.anchor())];
        // Without debug info, unrelated findings of one function have equal places.
        if entries[head].other_end() == entry.other_end() { index } else { head }
    };
    let families: Vec<usize> = entries.iter().enumerate().map(family).collect();

    let mut last: HashMap<(Fingerprint, u16), u16> = HashMap::new();
    let mut taken = HashSet::new();
    for (index, entry) in entries.iter_mut().enumerate() {
        entry.family = families[index];
        let first = if entry.family == index {
            0
        } else {
            DERIVED | hash(entry.secondary.to_string().as_bytes()) as u16
        };
        let start = *last.get(&(entry.fingerprint, first)).unwrap_or(&first);
        let numbered = |step| Fingerprint { occurrence: start.wrapping_add(step), ..entry.fingerprint };
        let free = (0..=u16::MAX).map(numbered).find(|&it| taken.insert(it)).unwrap_or(entry.fingerprint);
        last.insert((entry.fingerprint, first), free.occurrence);
        entry.fingerprint = free;
    }
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

fn hash(bytes: &[u8]) -> u64 {
    u128::from_be_bytes(md5::compute(bytes).0) as u64
}

/// A template argument may be a lambda, whose name holds a path and a line.
fn without_template_arguments(function: &str) -> String {
    let mut depth = 0_u32;
    let is_outside = |&c: &char| {
        depth += u32::from(c == '<');
        let outside = depth == 0;
        depth = depth.saturating_sub(u32::from(c == '>'));
        outside
    };
    function.chars().filter(is_outside).collect()
}

/// The statement around a place, with the place marked, less all that a formatter may change: blanks,
/// comments, braces around a body and the splitting of strings.
fn statement(text: &Text, place: &Place) -> Option<Vec<u8>> {
    let tokens = text.tokens();
    let at = text.token_at(place.line, place.column)?;
    let spelling = |index: usize| text.spelling(&tokens[index]);
    let is_boundary = |index: usize| matches!(spelling(index), b";" | b"{" | b"}" | b"else" | b"do" | b":");

    let first = (0..at).rev().find(|&index| is_boundary(index)).map_or(0, |index| index + 1);
    let mut statement = Vec::new();
    let mut depth = 0;
    let mut head_depth = None;
    for index in (first..tokens.len()).filter(|&index| tokens[index].is_code()) {
        if index == at {
            statement.push(0);
        }
        if is_boundary(index) {
            break;
        }
        statement.extend(spelling(index).iter().filter(|&&byte| !byte.is_ascii_whitespace() && byte != b'"'));
        match spelling(index) {
            b"if" | b"while" | b"for" | b"switch" => head_depth = Some(depth),
            b"(" => depth += 1,
            b")" => depth -= 1,
            _ => {}
        }
        // The head of an `if` or a loop is a statement apart from its body. A bracket that closes what
        // this statement never opened ends the head of a `for`.
        if spelling(index) == b")" && (head_depth == Some(depth) || depth < 0) {
            if index >= at {
                break;
            }
            (statement, depth, head_depth) = (Vec::new(), 0, None);
        }
    }
    Some(statement)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fingerprint of the place that `@` marks.
    fn fingerprint(file: &str, function: &str, marked: &str) -> Fingerprint {
        let before = &marked[..marked.find('@').unwrap()];
        let line = before.matches('\n').count() as u32 + 1;
        let column = before.rsplit('\n').next().unwrap().len() as u32 + 1;
        let place = Place { file: file.into(), line, column, function: function.into() };
        Fingerprint::of("null-deref", &place, Some(&Text::new(marked.replace('@', "").into())))
    }

    fn of(marked: &str) -> Fingerprint {
        fingerprint("a.c", "f", marked)
    }

    #[test]
    fn survives_formatting() {
        let original = of(r#"{ if (n) log("a b", p->@x); }"#);
        assert_eq!(
            original,
            of("{\r\n\tnew();\n\tif (n) {\n log( \"a \"\n \"b\", /* c */\n p -> @x );\n}\n}")
        );
        assert_eq!(of("if (p->@x) g();"), of("if (p->@x)\n{\n  g();\n}"));
        assert_eq!(of("for (;; i++) p->@x = 1;"), of("for (;; i++) { p->@x = 1; }"));
    }

    #[test]
    fn survives_a_move() {
        let moved = fingerprint("/new/src/a.c", "each<(lambda at /new/a.c:9:1)>::run", "@*p;");
        assert_eq!(fingerprint("src/a.c", "each<(lambda at /old/a.c:3:1)>::run", "@*p;"), moved);
    }

    #[test]
    fn tells_places_apart() {
        assert_ne!(of("p->@x = q->x;"), of("p->x = q->@x;"));
        assert_ne!(of("p->@x = 1;"), of("p->@y = 1;"));
        assert_ne!(of("@*p;"), fingerprint("a.c", "g", "@*p;"));
    }

    #[test]
    fn is_stable_between_releases() {
        let printed = of("@*p = 1;").to_string();
        assert_eq!(printed, "2171dfe304ac3623da60de1a736d0000");
        assert_eq!(Fingerprint::parse(&printed), Some(of("@*p = 1;")));
    }
}
