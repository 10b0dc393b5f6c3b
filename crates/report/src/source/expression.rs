//! Widens the point that debug info gives to the expression that a reader would underline.

use super::lexer::Kind;

/// The code tokens of one line.
pub(super) struct Line<'a>(pub Vec<(Kind, &'a [u8])>);

impl Line<'_> {
    /// The first and last token of the expression that token `at` stands for.
    pub fn expression(&self, at: usize) -> (usize, usize) {
        match self.0[at] {
            (_, b"return" | b"throw" | b"delete" | b"new" | b"goto") => (at, self.clause_end(at)),
            (Kind::Punctuation, b"(") => (at, self.operand_end(at)),
            (Kind::Punctuation, b")" | b"]" | b"{" | b"}" | b";" | b",") => (at, at),
            (Kind::Punctuation, operator) => {
                let is_binary = at > 0 && self.ends_operand(at - 1);
                let first = if is_binary { self.with_prefixes(self.operand_start(at - 1)) } else { at };
                let last = match operator {
                    b"=" => self.clause_end(at),
                    b"++" | b"--" if is_binary => at,
                    _ => self.operand_end(at + 1),
                };
                (first, last)
            }
            _ => (self.operand_start(at), self.suffixes_end(at)),
        }
    }

    fn text(&self, at: usize) -> &[u8] {
        self.0.get(at).map_or(b"", |token| token.1)
    }

    fn is_selector(&self, at: usize) -> bool {
        matches!(self.text(at), b"->" | b"." | b"::")
    }

    fn is_prefix(&self, at: usize) -> bool {
        matches!(self.text(at), b"*" | b"&" | b"!" | b"-" | b"~" | b"++" | b"--")
    }

    fn ends_operand(&self, at: usize) -> bool {
        match self.0[at] {
            (Kind::Name | Kind::Number | Kind::Quoted, _) | (_, b"]" | b"this" | b"NULL" | b"nullptr") => {
                true
            }
            (_, b")") => self.opener(at).is_some_and(|open| {
                open == 0 || !matches!(self.text(open - 1), b"if" | b"while" | b"for" | b"switch")
            }),
            _ => false,
        }
    }

    /// Takes in the unary operators before an operand, but not the `*` of a declaration or a product.
    fn with_prefixes(&self, operand: usize) -> usize {
        let first = operand - (0..operand).rev().take_while(|&at| self.is_prefix(at)).count();
        let follows_word =
            first > 0 && (self.ends_operand(first - 1) || self.0[first - 1].0 == Kind::Keyword);
        if follows_word { operand } else { first }
    }

    /// Where the chain of members, calls and indexes that includes token `at` starts.
    fn operand_start(&self, mut at: usize) -> usize {
        loop {
            let open = if matches!(self.text(at), b")" | b"]") { self.opener(at) } else { None };
            at = match open {
                Some(open) if open > 0 && self.ends_operand(open - 1) => open - 1,
                Some(open) => return open,
                None if at > 1 && self.is_selector(at - 1) && self.ends_operand(at - 2) => at - 2,
                None => return at,
            };
        }
    }

    fn operand_end(&self, mut at: usize) -> usize {
        while self.is_prefix(at) {
            at += 1;
        }
        if at >= self.0.len() {
            return self.0.len() - 1;
        }
        let mut last = self.suffixes_end(if self.text(at) == b"(" { self.closer(at) } else { at });
        while self.is_selector(last + 1) && last + 2 < self.0.len() {
            last = self.suffixes_end(last + 2);
        }
        last
    }

    /// The end of the argument lists, indexes and qualified names that directly follow token `at`.
    fn suffixes_end(&self, mut at: usize) -> usize {
        loop {
            at = match self.text(at + 1) {
                b"(" | b"[" => self.closer(at + 1),
                b"::" if at + 2 < self.0.len() => at + 2,
                _ => return at,
            };
        }
    }

    /// The last token before a `;`, a `,` or a bracket that closes around token `at`.
    fn clause_end(&self, mut at: usize) -> usize {
        loop {
            at = match self.text(at + 1) {
                b"" | b";" | b"," | b")" | b"]" | b"}" => return at,
                b"(" | b"[" | b"{" => self.closer(at + 1),
                _ => at + 1,
            };
        }
    }

    /// The matching bracket, or the end of the line.
    fn closer(&self, open: usize) -> usize {
        self.balanced_at(open..self.0.len()).unwrap_or(self.0.len() - 1)
    }

    fn opener(&self, close: usize) -> Option<usize> {
        self.balanced_at((0..=close).rev())
    }

    fn balanced_at(&self, mut tokens: impl Iterator<Item = usize>) -> Option<usize> {
        let mut depth = 0;
        tokens.find(|&at| {
            match self.text(at) {
                b"(" | b"[" | b"{" => depth += 1,
                b")" | b"]" | b"}" => depth -= 1,
                _ => {}
            }
            depth == 0
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::source::Text;

    /// `@` stands before the point, and `«»` around what is underlined.
    fn check(marked: &str) {
        let unmarked = marked.replace(['«', '»'], "");
        let column = unmarked.find('@').unwrap() as u32 + 1;
        let text = Text::new(unmarked.replace('@', "").into_bytes());
        let excerpt = text.excerpt(1, column).unwrap();
        let mut found = excerpt.line.clone();
        found.insert(excerpt.span.end, '»');
        found.insert(excerpt.span.start, '«');
        assert_eq!(found, marked.replace('@', ""));
    }

    #[test]
    fn underlines_the_expression_at_a_point() {
        check("return «a->b[i].@c»->d + 1;");
        check("if (x) «*p @= f(a, b) + 1»; // set");
        check("if (x) «@*p->q» = 1;");
        check("char *«p @= NULL»;");
        check("n = «@strlen(s)» + 1;");
        check("«@std::move(p)».reset();");
        check("if («p->n @== NULL» || q)");
        check("if («@!p»)");
        check("«p->n@++»;");
        check("«@return NULL»;");
        check("x = «(*p).@y»;");
        check("«@call(first,»");
        check("«p @=»");
        check("  «@}»");
    }
}
