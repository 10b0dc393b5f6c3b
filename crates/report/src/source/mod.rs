//! The text of the files that findings lie in.

mod expression;
mod lexer;

use std::cell::OnceCell;
use std::ops::Range;

pub(crate) use lexer::{Kind, Token};

use crate::escape::printable;

/// A file that a place names, as it is found when the report is made.
pub struct SourceFile {
    /// The path to show: relative to the working folder where the file lies under it.
    pub path: String,
    pub contents: Contents,
}

/// What is known of the text that was compiled.
pub enum Contents<T = Vec<u8>> {
    Text(T),
    /// The file was edited after it was compiled, so its lines would mislead.
    Changed,
    Missing,
}

/// A file's bytes, since columns count bytes in whatever encoding it has.
pub(crate) struct Text {
    bytes: Vec<u8>,
    /// Without their line ends.
    lines: Vec<Range<usize>>,
    tokens: OnceCell<Vec<Token>>,
}

/// A line to show, with the part to underline.
pub(crate) struct Excerpt {
    pub line: String,
    pub span: Range<usize>,
    /// The token within `span` that the column points at.
    pub token: Range<usize>,
}

impl Excerpt {
    /// The span in the units that SARIF and JavaScript count.
    pub fn utf16_span(&self) -> Range<usize> {
        let units = |offset| self.line[..offset].encode_utf16().count();
        units(self.span.start)..units(self.span.end)
    }
}

impl Text {
    pub fn new(bytes: Vec<u8>) -> Self {
        let mut lines = Vec::new();
        let mut start = 0;
        while start < bytes.len() {
            let end = start + bytes[start..].iter().take_while(|byte| !matches!(byte, b'\r' | b'\n')).count();
            lines.push(start..end);
            start = end + if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 };
        }
        Self { bytes, lines, tokens: OnceCell::new() }
    }

    pub fn tokens(&self) -> &[Token] {
        self.tokens.get_or_init(|| lexer::tokenize(&self.bytes))
    }

    pub fn spelling(&self, token: &Token) -> &[u8] {
        &self.bytes[token.range.clone()]
    }

    /// The text of each comment, and where it lies.
    pub fn comments(&self) -> impl Iterator<Item = (&[u8], Range<usize>)> {
        let comments = self.tokens().iter().filter(|token| token.kind == Kind::Comment);
        comments.map(|token| (self.spelling(token), token.range.clone()))
    }

    pub fn line_of(&self, offset: usize) -> u32 {
        self.lines.partition_point(|line| line.start <= offset) as u32
    }

    pub fn line_range(&self, line: u32) -> Option<Range<usize>> {
        self.lines.get((line as usize).checked_sub(1)?).cloned()
    }

    /// The indexes of the tokens that lie on the line, wholly or in part.
    fn indexes_on(&self, line: u32) -> Range<usize> {
        let Some(range) = self.line_range(line) else { return 0..0 };
        let first = self.tokens().partition_point(|token| token.range.end <= range.start);
        first..first + self.tokens()[first..].partition_point(|token| token.range.start < range.end)
    }

    pub fn tokens_on(&self, line: u32) -> &[Token] {
        &self.tokens()[self.indexes_on(line)]
    }

    /// The index of the code token at a point, or of the next on its line.
    pub fn token_at(&self, line: u32, column: u32) -> Option<usize> {
        let offset = self.line_range(line)?.start + column.saturating_sub(1) as usize;
        let tokens = self.tokens();
        self.indexes_on(line).find(|&index| tokens[index].is_code() && tokens[index].range.end > offset)
    }

    /// Part of one line, safe to show. Bytes that are not UTF-8 are read as Latin-1.
    pub fn decode(&self, range: Range<usize>) -> String {
        let mut text = String::with_capacity(range.len());
        for chunk in self.bytes[range].utf8_chunks() {
            text.extend(chunk.valid().chars().filter(|&c| c != '\u{feff}'));
            text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
        }
        printable(&text)
    }

    /// The line with the expression at `column` marked, or all its code if there is none.
    pub fn excerpt(&self, line: u32, column: u32) -> Option<Excerpt> {
        let range = self.line_range(line)?;
        let code: Vec<&Token> = self.tokens_on(line).iter().filter(|token| token.is_code()).collect();
        let offset = range.start + column.saturating_sub(1) as usize;
        let at = code.iter().position(|token| column > 0 && token.range.end > offset);
        let tokens = expression::Line(code.iter().map(|token| (token.kind, self.spelling(token))).collect());
        let (first, last) = at.map_or((0, code.len().saturating_sub(1)), |at| tokens.expression(at));
        let decoded = |offset: usize| self.decode(range.start..offset.clamp(range.start, range.end)).len();
        let covering = |first: usize, last: usize| {
            let start = code.get(first).map_or(range.start, |token| token.range.start);
            decoded(start)..decoded(code.get(last).map_or(range.end, |token| token.range.end))
        };
        let point = at.unwrap_or(first);
        Some(Excerpt {
            line: self.decode(range.clone()),
            span: covering(first, last),
            token: covering(point, point),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_bytes_in_any_encoding() {
        let text = Text::new(b"a;\r\nb;\r\t/* caf\xe9 */ *p;\n/* \xf0\x9f\x98\x80 */ *q;".to_vec());
        let latin1 = text.excerpt(3, 13).unwrap();
        assert_eq!((latin1.line.as_str(), &latin1.line[latin1.span]), ("\t/* café */ *p;", "*p"));
        assert_eq!(text.excerpt(4, 12).unwrap().utf16_span(), 9..11);
    }

    #[test]
    fn a_point_outside_the_text_marks_its_line_or_nothing() {
        let text = Text::new(b"  a = b; // c\n\n".to_vec());
        assert_eq!(text.excerpt(1, 99).unwrap().span, 2..8);
        assert_eq!(text.excerpt(1, 0).unwrap().span, 2..8);
        assert_eq!(text.excerpt(2, 5).unwrap().span, 0..0);
        assert!(text.excerpt(0, 0).is_none() && text.excerpt(3, 1).is_none());
    }
}
