//! The forms in which names are compared, and patterns over them.

use std::borrow::Cow;

/// Namespaces and tags that version a standard library and are no part of the name that users know.
const VERSION_MARKS: [&str; 5] = ["__cxx11::", "__1::", "__ndk1::", "_V2::", "[abi:"];

/// Operators that are spelled with angle brackets, each before its own prefixes.
const ANGLED_OPERATORS: [&str; 11] = ["<=>", "<<=", ">>=", "->*", "<<", ">>", "<=", ">=", "->", "<", ">"];

/// A linker name without what the compiler and the C library's headers add to the name in the source.
pub(crate) fn undecorated(linker_name: &str) -> &str {
    let name = linker_name.strip_prefix('\u{1}').unwrap_or(linker_name);
    let name = name.strip_suffix(".inline").unwrap_or(name);
    name.strip_prefix("__isoc99_").or_else(|| name.strip_prefix("__isoc23_")).unwrap_or(name)
}

/// The name that a row would give to the function of this linker name or qualified name.
pub fn row_name(name: &str) -> String {
    without_templates(undecorated(name)).into_owned()
}

/// A qualified name without template arguments, ABI tags and the standard library's inline namespaces.
pub(crate) fn without_templates(name: &str) -> Cow<'_, str> {
    if !name.contains('<') && !VERSION_MARKS.iter().any(|mark| name.contains(mark)) {
        return Cow::Borrowed(name);
    }
    let mut plain = String::new();
    let mut rest = name;
    while let Some(next) = rest.chars().next() {
        if let Some(operator) = angled_operator(&plain, rest) {
            plain.push_str(operator);
            rest = &rest[operator.len()..];
        } else if next == '<' {
            plain.truncate(plain.trim_end().len());
            rest = after_template_arguments(rest);
        } else if let Some(after) = after_version_mark(&plain, rest) {
            rest = after;
        } else {
            plain.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    Cow::Owned(plain)
}

fn angled_operator(before: &str, rest: &str) -> Option<&'static str> {
    let scope = before.strip_suffix("operator")?;
    if scope.ends_with(|c: char| c.is_alphanumeric() || c == '_') {
        return None;
    }
    // What follows tells `operator<` with the arguments `<T>` from `operator<<`.
    let ends = |after: &str| after.is_empty() || after.starts_with(['<', ' ', '(', ':', '[', '*']);
    ANGLED_OPERATORS.into_iter().find(|operator| rest.strip_prefix(operator).is_some_and(ends))
}

fn after_template_arguments(text: &str) -> &str {
    let (mut angles, mut parentheses) = (0, 0);
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'(' => parentheses += 1,
            b')' => parentheses -= 1,
            b'<' if parentheses == 0 => angles += 1,
            b'>' if parentheses == 0 => angles -= 1,
            _ => {}
        }
        if angles == 0 {
            return &text[index + 1..];
        }
    }
    ""
}

fn after_version_mark<'a>(before: &str, rest: &'a str) -> Option<&'a str> {
    let mark = VERSION_MARKS.into_iter().find(|mark| rest.starts_with(mark))?;
    if mark.starts_with('[') {
        rest.split_once(']').map(|(_, after)| after)
    } else {
        before.ends_with("::").then(|| &rest[mark.len()..])
    }
}

/// A name in which each `*` stands for any text.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    prefix: Box<str>,
    middle: Vec<Box<str>>,
    suffix: Box<str>,
}

impl Pattern {
    /// `None` if the name has no `*`.
    pub fn new(name: &str) -> Option<Self> {
        let (prefix, rest) = name.split_once('*')?;
        let mut middle: Vec<Box<str>> = rest.split('*').map(Box::from).collect();
        let suffix = middle.pop()?;
        Some(Self { prefix: prefix.into(), middle, suffix })
    }

    /// How many characters the pattern spells out.
    pub fn specificity(&self) -> usize {
        self.prefix.len() + self.middle.iter().map(|part| part.len()).sum::<usize>() + self.suffix.len()
    }

    pub fn matches(&self, name: &str) -> bool {
        let between = name.strip_prefix(&*self.prefix).and_then(|rest| rest.strip_suffix(&*self.suffix));
        between.is_some_and(|between| {
            self.middle.iter().try_fold(between, |rest, part| Some(rest.split_once(&**part)?.1)).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn templates_and_version_marks_are_removed() {
        for (name, plain) in [
            ("std::__cxx11::basic_string<char, std::allocator<char> >::size", "std::basic_string::size"),
            ("std::__1::map<int, int>::operator[]", "std::map::operator[]"),
            ("std::to_string[abi:cxx11]", "std::to_string"),
            ("Box<int>::operator->", "Box::operator->"),
            ("std::operator<< <std::char_traits<char> >", "std::operator<<"),
            ("std::operator<<<char>", "std::operator<<"),
            ("std::operator<<char>", "std::operator<"),
            ("std::operator><char>", "std::operator>"),
            ("Fixed<(1>2)>::get<void (*)(Box<int>)>", "Fixed::get"),
            ("cooperator<int>::größe", "cooperator::größe"),
            ("My_V2::run", "My_V2::run"),
            ("broken<int", "broken"),
        ] {
            assert_eq!(without_templates(name), plain);
        }
    }

    #[test]
    fn a_star_stands_for_any_text() {
        let matches = |pattern, name| Pattern::new(pattern).unwrap().matches(name);
        assert!(matches("a*", "a") && matches("*_free", "pool_free") && matches("a*b*c", "axbxbc"));
        assert!(!matches("ab*ba", "aba") && !matches("a*b*c", "acb") && !matches("*_free", "pool_freed"));
    }
}
