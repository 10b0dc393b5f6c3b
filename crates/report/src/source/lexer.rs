//! Splits C and C++ into tokens. It accepts any bytes and expands no macro.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Comment,
    /// A whole preprocessor line, up to any comment on it.
    Directive,
    Name,
    Keyword,
    Number,
    /// A string or character literal.
    Quoted,
    Punctuation,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

impl Token {
    pub fn is_code(&self) -> bool {
        !matches!(self.kind, Kind::Comment | Kind::Directive)
    }
}

/// Sorted, for binary search.
#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    "NULL", "auto", "bool", "break", "case", "catch", "char", "class", "const", "const_cast", "constexpr",
    "continue", "default", "delete", "do", "double", "dynamic_cast", "else", "enum", "explicit", "extern",
    "false", "float", "for", "friend", "goto", "if", "inline", "int", "long", "namespace", "new", "noexcept",
    "nullptr", "operator", "override", "private", "protected", "public", "register", "reinterpret_cast",
    "return", "short", "signed", "sizeof", "static", "static_cast", "struct", "switch", "template", "this",
    "throw", "true", "try", "typedef", "typename", "union", "unsigned", "using", "virtual", "void", "volatile",
    "while",
];

/// Longest first.
const OPERATORS: &[&str] = &[
    "<<=", ">>=", "->", "::", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=", "*=",
    "/=", "%=", "&=", "|=", "^=",
];

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub(crate) fn tokenize(bytes: &[u8]) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut start = if bytes.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    while let Some(&first) = bytes.get(start) {
        if first.is_ascii_whitespace() || first == b'\\' {
            start += 1;
            continue;
        }
        let (kind, length) = first_token(&bytes[start..]);
        tokens.push(Token { kind, range: start..start + length });
        start += length;
    }
    tokens
}

fn first_token(rest: &[u8]) -> (Kind, usize) {
    match rest {
        [b'/', b'/', ..] => (Kind::Comment, logical_line(rest, |_| false)),
        [b'/', b'*', body @ ..] => (Kind::Comment, 2 + through(body, b"*/")),
        [b'#', ..] => (Kind::Directive, directive(rest)),
        [b'"' | b'\'', ..] => (Kind::Quoted, quoted(rest)),
        [b'0'..=b'9', ..] => (Kind::Number, run(rest, |b| is_name(b) || b == b'.' || b == b'\'')),
        [first, ..] if is_name(*first) => word(rest),
        _ => {
            let operator = OPERATORS.iter().find(|operator| rest.starts_with(operator.as_bytes()));
            (Kind::Punctuation, operator.map_or(1, |operator| operator.len()))
        }
    }
}

fn word(rest: &[u8]) -> (Kind, usize) {
    let (word, after) = rest.split_at(run(rest, is_name));
    if let (b"R" | b"LR" | b"uR" | b"UR" | b"u8R", [b'"', raw @ ..]) = (word, after) {
        let delimiter = &raw[..run(raw, |b| b != b'(' && !b.is_ascii_whitespace())];
        return (Kind::Quoted, word.len() + 1 + through(raw, &[b")", delimiter, b"\""].concat()));
    }
    let is_keyword = KEYWORDS.binary_search_by(|keyword| keyword.as_bytes().cmp(word)).is_ok();
    (if is_keyword { Kind::Keyword } else { Kind::Name }, word.len())
}

fn directive(rest: &[u8]) -> usize {
    let mut end = 0;
    loop {
        end += logical_line(&rest[end..], |at| matches!(at, [b'/', b'/' | b'*', ..] | [b'"', ..]));
        if rest.get(end) != Some(&b'"') {
            return end;
        }
        end += quoted(&rest[end..]);
    }
}

/// A literal that is not closed ends with its line.
fn quoted(rest: &[u8]) -> usize {
    let mut end = 1;
    loop {
        match &rest[end..] {
            [b'\\', b'\r', b'\n', ..] => end += 3,
            [b'\\', _, ..] => end += 2,
            [] | [b'\r' | b'\n', ..] => return end,
            [quote, ..] if *quote == rest[0] => return end + 1,
            _ => end += 1,
        }
    }
}

/// The length up to the first line end that no backslash continues, or to where `stops` holds.
fn logical_line(rest: &[u8], stops: impl Fn(&[u8]) -> bool) -> usize {
    let mut end = 0;
    loop {
        match &rest[end..] {
            [b'\\', b'\r', b'\n', ..] => end += 3,
            [b'\\', b'\r' | b'\n', ..] => end += 2,
            [] | [b'\r' | b'\n', ..] => return end,
            at if stops(at) => return end,
            _ => end += 1,
        }
    }
}

fn through(bytes: &[u8], closer: &[u8]) -> usize {
    bytes
        .windows(closer.len())
        .position(|window| window == closer)
        .map_or(bytes.len(), |at| at + closer.len())
}

fn run(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| belongs(byte)).count()
}

fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(source: &str) -> Vec<&str> {
        tokenize(source.as_bytes()).into_iter().map(|token| &source[token.range]).collect()
    }

    #[test]
    fn keywords_are_sorted() {
        assert!(KEYWORDS.is_sorted());
    }

    #[test]
    fn literals_and_comments_hide_each_other() {
        assert_eq!(split(r#"p->s="/*\""/*"*/1'0"#), ["p", "->", "s", "=", r#""/*\"""#, r#"/*"*/"#, "1'0"]);
        assert_eq!(split("R\"x(a)\"\n)x\";"), ["R\"x(a)\"\n)x\"", ";"]);
        assert_eq!(split("#define A \"//\" \\\r\n b // c\nd"), ["#define A \"//\" \\\r\n b ", "// c", "d"]);
    }

    #[test]
    fn every_truncation_is_covered_in_order() {
        let source = b"#if \"\\\n/* */ R\"a(b)a\" 'c\\'' \"\\\r\n\" // \\\n\xff\0";
        for length in 0..=source.len() {
            let tokens = tokenize(&source[..length]);
            assert!(tokens.iter().all(|token| !token.range.is_empty() && token.range.end <= length));
            assert!(tokens.is_sorted_by(|a, b| a.range.end <= b.range.start));
        }
    }
}
