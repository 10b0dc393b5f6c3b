//! Widens the point that debug info gives to the source's text of an expression or of a test.

use std::ops::Range;

use crate::describe::File;

/// How many lines an expression may go on for.
const LINES: u32 = 6;
const HEADS: [&str; 4] = ["if", "while", "for", "switch"];

/// A line and those after it, with a point on the first.
pub struct Code {
    text: Vec<char>,
    /// `text` with its comments blanked, and letters in place of its literals.
    masked: Vec<char>,
    first_line: usize,
    at: usize,
}

pub struct Excerpt {
    pub text: String,
    /// What lies on the first line, in characters.
    pub span: [usize; 2],
}

impl Code {
    pub fn new(file: &File, line: u32, column: u32) -> Option<Code> {
        Code::of_lines(&lines_from(file, line)).pointed_at(file.character_at(line, column)?)
    }

    fn of_lines(lines: &[&str]) -> Code {
        let text: Vec<char> = lines.join("\n").chars().collect();
        Code {
            masked: mask(&text),
            text,
            first_line: lines.first().map_or(0, |it| it.chars().count()),
            at: 0,
        }
    }

    fn pointed_at(self, at: usize) -> Option<Code> {
        (at < self.first_line && !self.masked[at].is_whitespace()).then_some(Code { at, ..self })
    }

    /// The call, member or assignment at the point, with what it is assigned to.
    pub fn value(&self) -> Excerpt {
        let follows_operand = self.before(self.at).is_some_and(|it| self.ends_operand(it));
        let range = match self.get(self.at) {
            _ if matches!(&*self.word(self.at), "return" | "throw" | "delete" | "new") => {
                self.at..self.clause_end(self.at, false)
            }
            c if is_word(c) => self.operand_start(self.at)..self.operand_end(self.at),
            '*' if !follows_operand && self.get(self.at + 1) != '=' => self.at..self.chain_end(self.at + 1),
            _ => return self.excerpt(self.clause_start(self.at, false)..self.clause_end(self.at, false)),
        };
        let next = self.after(range.end);
        let end = if self.is_assignment(next) { self.clause_end(next, false) } else { range.end };
        let is_whole = matches!(self.get(next), ';' | ')' | ',');
        let is_update = |sign: usize| "+-*/%&|^".contains(self.get(sign.saturating_sub(1)));
        let assignment =
            self.before(range.start).filter(|&it| is_whole && self.is_assignment(it) && !is_update(it));
        self.excerpt(assignment.map_or(range.start, |it| self.target_start(it))..end)
    }

    /// The operand of `&&` or `||` around the point, and whether it negates what the point computes.
    pub fn test(&self) -> (Excerpt, bool) {
        if HEADS.contains(&&*self.word(self.at)) {
            return (self.excerpt(self.at..self.operand_end(self.at)), false);
        }
        let start = self.after(self.clause_start(self.at, true));
        let negations = (start..self.at).take_while(|&it| self.get(it) == '!').count();
        (self.excerpt(start..self.clause_end(self.at, true)), negations % 2 == 1)
    }

    /// What `test` comes to when its branch is taken, or is not. `None`: it is a macro's, which may negate
    /// it. That shows in a name that the compiled test, `spelled`, lacks.
    pub fn comes_to(&self, taken: bool, spelled: &str) -> Option<bool> {
        let word = self.word(self.at);
        let is_called = self.get(self.after(self.word_end(self.at))) == '(';
        let may_be_macro = !HEADS.contains(&&*word) && (is_called || word == word.to_uppercase());
        (!may_be_macro || spelled.contains(&word)).then(|| taken != self.test().1)
    }

    /// All within the brackets of the `if` or the `while` that a point lies in, and the line where it starts.
    pub fn condition_around(file: &File, line: u32, column: u32) -> Option<(u32, Excerpt)> {
        let mut point = file.character_at(line, column)?;
        for first in (line.saturating_sub(LINES - 1).max(1)..=line).rev() {
            point += if first < line { file.line(first)?.chars().count() + 1 } else { 0 };
            let mut code = Code::of_lines(&lines_from(file, first));
            let is_around = |&open: &usize| {
                let head = || code.before(open).map(|it| code.word(it)).unwrap_or_default();
                code.get(open) == '(' && matches!(&*head(), "if" | "while") && code.closer(open) > point
            };
            if let Some(open) = (0..point.min(code.first_line)).rev().find(is_around) {
                code.at = open + 1;
                let close = code.closer(open);
                return (code.at < close).then(|| (first, code.excerpt(code.at..close)));
            }
        }
        None
    }

    fn excerpt(&self, range: Range<usize>) -> Excerpt {
        let start = self.after(range.start).min(self.at);
        let end = self.before(range.end.min(self.text.len())).map_or(0, |last| last + 1).max(self.at + 1);
        let code = (start..end).map(|it| if self.masked[it].is_whitespace() { ' ' } else { self.text[it] });
        let text = code.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ");
        Excerpt { text, span: [start, end.min(self.first_line)] }
    }

    /// Past the end, the statement is over.
    fn get(&self, at: usize) -> char {
        self.masked.get(at).copied().unwrap_or(';')
    }

    /// The last character before `at` that is not blank.
    fn before(&self, at: usize) -> Option<usize> {
        (0..at).rev().find(|&it| !self.get(it).is_whitespace())
    }

    /// The first character from `at` on that is not blank.
    fn after(&self, at: usize) -> usize {
        (at..).find(|&it| !self.get(it).is_whitespace()).unwrap_or(at)
    }

    fn word_start(&self, at: usize) -> usize {
        at - (0..at).rev().take_while(|&it| is_word(self.get(it))).count()
    }

    fn word_end(&self, at: usize) -> usize {
        at + (at..).take_while(|&it| is_word(self.get(it))).count()
    }

    fn word(&self, at: usize) -> String {
        if !is_word(self.get(at)) {
            return String::new();
        }
        self.masked[self.word_start(at)..self.word_end(at)].iter().collect()
    }

    fn is_assignment(&self, at: usize) -> bool {
        let previous = at.checked_sub(1).map(|it| self.get(it));
        self.get(at) == '=' && self.get(at + 1) != '=' && !matches!(previous, Some('=' | '!' | '<' | '>'))
    }

    fn ends_operand(&self, at: usize) -> bool {
        match self.get(at) {
            ']' => true,
            ')' => self.before(self.opener(at)).is_none_or(|it| !HEADS.contains(&&*self.word(it))),
            c => is_word(c) && !matches!(&*self.word(at), "return" | "else" | "do" | "case"),
        }
    }

    /// Where the chain of members, calls and indexes that includes `at` starts.
    fn operand_start(&self, at: usize) -> usize {
        let mut start = at;
        while let Some(last) = start.checked_sub(1) {
            start = match (last.checked_sub(1).map(|it| self.get(it)), self.get(last)) {
                (_, c) if is_word(c) || c == '.' => last,
                (Some('-'), '>') | (Some(':'), ':') => last - 1,
                (_, ')' | ']') if !is_word(self.get(start)) => self.opener(last),
                _ => break,
            };
        }
        start
    }

    /// The end of the name at `at`, with its arguments and indexes.
    fn operand_end(&self, at: usize) -> usize {
        let mut end = self.word_end(at);
        loop {
            let next = self.after(end);
            end = match (self.get(next), self.get(next + 1)) {
                ('(' | '[', _) => self.closer(next) + 1,
                (':', ':') => self.word_end(next + 2),
                _ => return end,
            };
        }
    }

    /// As `operand_end`, and on through members.
    fn chain_end(&self, at: usize) -> usize {
        let mut end = self.operand_end(at + (at..).take_while(|&it| "*+-".contains(self.get(it))).count());
        loop {
            end = match (self.get(end), self.get(end + 1)) {
                ('-', '>') | ('+', '+') | ('-', '-') => self.operand_end(end + 2),
                ('.', _) => self.operand_end(end + 1),
                _ => return end,
            };
        }
    }

    /// Whether a clause cannot go on over `at`. A test also ends at a logical operator.
    fn is_boundary(&self, at: usize, is_test: bool) -> bool {
        let c = self.get(at);
        let is_doubled = self.get(at + 1) == c || at.checked_sub(1).is_some_and(|it| self.get(it) == c);
        match c {
            ';' | ',' | '{' | '}' | '?' => true,
            ':' => !is_doubled,
            '&' | '|' => is_test && is_doubled,
            _ => false,
        }
    }

    fn clause_start(&self, mut start: usize, is_test: bool) -> usize {
        while let Some(last) = self.before(start) {
            start = match self.get(last) {
                '(' | '[' => break,
                _ if self.is_boundary(last, is_test) || (is_test && self.is_assignment(last)) => break,
                c if (c == ')' || is_word(c)) && !self.ends_operand(last) => break,
                ')' | ']' => self.opener(last),
                c if is_word(c) => self.word_start(last),
                _ => last,
            };
        }
        start
    }

    /// Where the left side of an assignment starts, without the type of a declaration.
    fn target_start(&self, assignment: usize) -> usize {
        let (start, last) = (self.after(self.clause_start(assignment, true)), self.before(assignment));
        let name = last.filter(|&it| is_word(self.get(it))).map(|it| self.operand_start(it));
        name.filter(|_| is_word(self.get(start))).unwrap_or(start)
    }

    fn clause_end(&self, mut end: usize, is_test: bool) -> usize {
        while !self.is_boundary(end, is_test) && !matches!(self.get(end), ')' | ']') {
            end = 1 + if matches!(self.get(end), '(' | '[') { self.closer(end) } else { end };
        }
        end
    }

    fn closer(&self, open: usize) -> usize {
        self.balanced(open..self.masked.len()).unwrap_or(self.masked.len())
    }

    fn opener(&self, close: usize) -> usize {
        self.balanced((0..=close).rev()).unwrap_or(0)
    }

    fn balanced(&self, mut positions: impl Iterator<Item = usize>) -> Option<usize> {
        let mut depth = 0;
        positions.find(|&at| {
            depth +=
                i32::from(matches!(self.get(at), '(' | '[')) - i32::from(matches!(self.get(at), ')' | ']'));
            depth == 0
        })
    }
}

fn lines_from(file: &File, first: u32) -> Vec<&str> {
    (first..first.saturating_add(LINES)).map_while(|line| file.line(line)).collect()
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn mask(text: &[char]) -> Vec<char> {
    let mut masked = Vec::with_capacity(text.len());
    while let rest @ [first, ..] = &text[masked.len()..] {
        let (filler, length) = match rest {
            ['/', '/', ..] => (' ', rest.iter().position(|c| *c == '\n')),
            ['/', '*', body @ ..] => (' ', body.windows(2).position(|it| it == ['*', '/']).map(|it| it + 4)),
            ['"' | '\'', body @ ..] => {
                let mut is_escaped = false;
                let ends = |c: &char| {
                    let was_escaped = is_escaped;
                    is_escaped = !was_escaped && *c == '\\';
                    !was_escaped && c == first
                };
                ('x', body.iter().position(ends).map(|it| it + 2))
            }
            _ => (*first, Some(1)),
        };
        masked.extend(std::iter::repeat_n(filler, length.unwrap_or(rest.len())));
    }
    masked
}

#[cfg(test)]
mod tests {
    use super::Code;

    /// `@` stands before the point.
    fn code(marked: &str) -> Code {
        let at = marked.chars().position(|c| c == '@').unwrap();
        Code::of_lines(&marked.replace('@', "").lines().collect::<Vec<_>>()).pointed_at(at).unwrap()
    }

    #[test]
    fn a_value_is_its_call_member_or_assignment() {
        for (marked, text) in [
            ("if (x) p->q = @make(a, \")\\\"\", /* b, */\n   c); // d", r#"p->q = make(a, ")\"", c)"#),
            ("struct w *w = s->@window;", "w = s->window"),
            ("sum += @*c;", "*c"),
            ("*out = @get();", "*out = get()"),
            ("n = @strlen(s) + 1;", "strlen(s)"),
            ("return a->b[i].@c->d + 1;", "a->b[i].c"),
            ("else *p @= f(a, b) + 1;", "*p = f(a, b) + 1"),
            ("sum += 2 * @*p->q++ - 1;", "*p->q++"),
            ("int a = 1, *@p = NULL, b;", "p = NULL"),
            ("if (a) @return NULL;", "return NULL"),
            ("if ((é = @std::move(q)) == 0)", "é = std::move(q)"),
            ("@call(first,", "call(first,"),
            ("@}", "}"),
        ] {
            assert_eq!(code(marked).value().text, text);
        }
    }

    #[test]
    fn a_test_is_one_operand_of_its_condition() {
        for (marked, text, is_negated) in [
            ("if (a && n @< size + 1 || b)", "n < size + 1", false),
            ("if ((p = get(a, b)) @== NULL)", "(p = get(a, b)) == NULL", false),
            ("if (!s->@next)", "!s->next", true),
            ("while (@!done)", "!done", false),
            ("x = c @!= ';' ? 1 : 2;", "c != ';'", false),
            ("return ~f @& MASK && g;", "~f & MASK", false),
            ("@switch (kind) {", "switch (kind)", false),
        ] {
            let (excerpt, negates) = code(marked).test();
            assert_eq!((&*excerpt.text, negates), (text, is_negated));
        }
    }

    #[test]
    fn any_point_of_any_text_has_an_excerpt() {
        let line = "))]\"a\\\" '*/ = ->.::(*[&&!/* x */ if ) ? \" @ /*";
        for start in 0..line.len() {
            for code in (0..line.len()).filter_map(|at| Code::of_lines(&[&line[start..]]).pointed_at(at)) {
                for [first, end] in [code.value().span, code.test().0.span] {
                    assert!(first <= code.at && code.at < end);
                }
            }
        }
    }
}
