//! `[[clang::suppress]]` and `__attribute__((suppress))`, which cover the statement that they stand on.

use std::ops::Range;

use crate::source::Text;

/// The spellings of a file's code tokens.
struct Code<'a>(Vec<&'a [u8]>);

/// The token indexes of each statement or declaration that has the attribute.
pub(super) fn statements(text: &Text) -> Vec<Range<usize>> {
    let tokens = text.tokens().iter().enumerate().filter(|(_, token)| token.is_code());
    let (indexes, spellings): (Vec<_>, Vec<_>) = tokens.map(|(index, it)| (index, text.spelling(it))).unzip();
    let code = Code(spellings);
    let covered = |at: usize| {
        let end = code.attribute_end(at).filter(|&end| code.suppresses(at..end))?;
        Some(indexes[at]..indexes.get(code.statement_end(end)).copied().unwrap_or(usize::MAX))
    };
    (0..indexes.len()).filter_map(covered).collect()
}

/// An end is the index after the last token.
impl Code<'_> {
    fn get(&self, at: usize) -> &[u8] {
        self.0.get(at).copied().unwrap_or_default()
    }

    fn attribute_end(&self, at: usize) -> Option<usize> {
        match (self.get(at), self.get(at + 1)) {
            (b"[", b"[") => Some(self.brackets_end(at)),
            (b"__attribute__" | b"__attribute", b"(") => Some(self.brackets_end(at + 1)),
            _ => None,
        }
    }

    fn suppresses(&self, attribute: Range<usize>) -> bool {
        let is_standard = self.get(attribute.start) == b"[";
        attribute.skip(2).any(|at| {
            matches!(self.get(at), b"suppress" | b"__suppress__")
                && match (self.get(at - 2), self.get(at - 1)) {
                    (b"clang" | b"_Clang", b"::" | b":") => true,
                    (b"(", b"(") | (_, b",") => !is_standard,
                    _ => false,
                }
        })
    }

    fn brackets_end(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |&at: &usize| {
            match self.get(at) {
                b"(" | b"[" | b"{" => depth += 1,
                b")" | b"]" | b"}" => depth -= 1,
                _ => {}
            }
            depth <= 0
        };
        (open..self.0.len()).find(closes).map_or(self.0.len(), |close| close + 1)
    }

    fn statement_end(&self, mut at: usize) -> usize {
        // The `if` and `do` statements whose bodies are being read.
        let mut open = Vec::new();
        loop {
            let word = self.get(at);
            if let Some(end) = self.attribute_end(at) {
                at = end;
            } else if matches!(word, b"if" | b"for" | b"while" | b"switch") {
                open.extend((word == b"if").then_some(word));
                at = self.brackets_end(at + 1 + usize::from(self.get(at + 1) == b"constexpr"));
            } else if word == b"do" {
                open.push(word);
                at += 1;
            } else {
                at = self.simple_end(at);
                loop {
                    match open.pop() {
                        None => return at,
                        Some(b"do") => at = self.simple_end(at),
                        Some(_) if self.get(at) == b"else" => break at += 1,
                        Some(_) => {}
                    }
                }
            }
        }
    }

    /// Through a `;`, or through braces that are a body and no part of an expression.
    fn simple_end(&self, mut at: usize) -> usize {
        let mut is_expression = false;
        loop {
            match self.get(at) {
                b"" | b")" | b"]" | b"}" => return at,
                b";" => return at + 1,
                b"{" if !is_expression => {
                    at = self.brackets_end(at);
                    if !matches!(self.get(at), b"catch" | b"," | b".") {
                        return at;
                    }
                }
                b"(" | b"[" | b"{" => at = self.brackets_end(at),
                word => {
                    is_expression |= word == b"return" || word == b"=" && self.get(at - 1) != b"operator";
                    at += 1;
                }
            }
        }
    }
}
