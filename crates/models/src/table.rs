//! Finds the model of a function by its names.

use std::cmp::Reverse;
use std::fmt;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::document::quoted;
use crate::name::{self, Pattern};
use crate::{Behavior, Choices, Config, Model, Row};

const LIBRARIES: &[(&str, &str)] = &[
    ("compiler", include_str!("../builtin/compiler.toml")),
    ("memory", include_str!("../builtin/memory.toml")),
    ("threads", include_str!("../builtin/threads.toml")),
    ("stdlib", include_str!("../builtin/stdlib.toml")),
    ("string", include_str!("../builtin/string.toml")),
    ("stdio", include_str!("../builtin/stdio.toml")),
    ("math", include_str!("../builtin/math.toml")),
    ("files", include_str!("../builtin/files.toml")),
    ("sockets", include_str!("../builtin/sockets.toml")),
    ("locks", include_str!("../builtin/locks.toml")),
    ("posix", include_str!("../builtin/posix.toml")),
    ("glib", include_str!("../builtin/glib.toml")),
    ("linux", include_str!("../builtin/linux.toml")),
    ("openssl", include_str!("../builtin/openssl.toml")),
    ("zlib", include_str!("../builtin/zlib.toml")),
    ("sqlite", include_str!("../builtin/sqlite.toml")),
    ("libxml2", include_str!("../builtin/libxml2.toml")),
    ("curl", include_str!("../builtin/curl.toml")),
    ("pcre2", include_str!("../builtin/pcre2.toml")),
    ("libevent", include_str!("../builtin/libevent.toml")),
    ("cxx-runtime", include_str!("../builtin/cxx-runtime.toml")),
    ("cxx-library", include_str!("../builtin/cxx-library.toml")),
];

static BUILTIN: LazyLock<Index> = LazyLock::new(|| Index::new(LIBRARIES.iter().flat_map(rows_of).collect()));

fn rows_of((library, text): &(&str, &str)) -> Vec<Row> {
    let config = Config::parse(text.as_bytes(), &Choices::default());
    config.unwrap_or_else(|error| panic!("built-in models of {library}: {error}")).models
}

/// The built-in models, and the user's, which win over them.
#[derive(Clone, Debug)]
pub struct Models {
    user: Index,
}

/// A name in the user's models that fits no function. It prints as a warning, without the file's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unmatched {
    pub name: String,
    /// Where its model starts.
    pub line: usize,
}

impl fmt::Display for Unmatched {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}: the model of {} matches no function", self.line, quoted(&self.name))
    }
}

/// A user's model that names an argument which its function does not have. It prints as a warning.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Misfit {
    line: Option<usize>,
    name: String,
    position: usize,
    count: usize,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let place = self.line.map_or("an included file".into(), |line| format!("line {line}"));
        let (name, position, count) = (quoted(&self.name), self.position + 1, self.count);
        write!(
            f,
            "{place}: the model of {name} names argument {position}, but no call has more than {count}"
        )?;
        f.write_str("; arguments count from 1")
    }
}

impl Models {
    pub fn builtin() -> Self {
        Self::with_user_rows(Vec::new())
    }

    pub fn with_user_rows(rows: Vec<Row>) -> Self {
        Self { user: Index::new(rows) }
    }

    /// `demangled` is the qualified name, with template arguments and without parameters.
    pub fn lookup(&self, linker_name: &str, demangled: Option<&str>) -> Option<&Model> {
        Some(self.behavior(linker_name, demangled)?.model)
    }

    /// As [`Self::lookup`], with all else that the row says.
    pub fn behavior(&self, linker_name: &str, demangled: Option<&str>) -> Option<Behavior<'_>> {
        let symbol = name::undecorated(linker_name);
        let qualified = demangled.map(name::without_templates);
        let qualified = qualified.as_deref();
        // A C++ function of the program's own that is called `read` or `free` is not the C library's.
        let own = self.user.find(symbol, qualified);
        let row = own.or_else(|| BUILTIN.find(symbol, qualified.filter(|n| n.contains("::"))))?;
        Some(row.behavior(own.is_none()))
    }

    /// Whether the user's model of a function that takes `count` arguments names one that it does not have.
    pub fn misfit(&self, linker_name: &str, count: usize) -> Option<Misfit> {
        let symbol = name::undecorated(linker_name);
        let row = self.user.find(symbol, None)?;
        // A pattern or a C++ name may stand for functions of many lengths.
        let name = row.names.iter().find(|name| *name == symbol)?.clone();
        let position = row.behavior(false).positions().into_iter().max().filter(|last| *last >= count)?;
        Some(Misfit { name, line: Some(row.line).filter(|_| !row.is_included), position, count })
    }

    /// The name of each built-in library, with the names and patterns of its rows.
    pub fn libraries() -> impl Iterator<Item = (&'static str, Vec<String>)> {
        let names = |rows: Vec<Row>| rows.into_iter().flat_map(|row| row.names).collect();
        LIBRARIES.iter().map(move |library| (library.0, names(rows_of(library))))
    }

    /// The names in the user's models that fit none of `functions`, each given as to [`Self::lookup`].
    pub fn unmatched<'a>(
        &self,
        functions: impl IntoIterator<Item = (&'a str, Option<&'a str>)>,
    ) -> Vec<Unmatched> {
        let mut exact: FxHashSet<&str> = self.user.exact.keys().map(String::as_str).collect();
        let mut patterns: Vec<&PatternRow> = self.user.patterns.iter().collect();
        for (linker_name, demangled) in functions {
            if exact.is_empty() && patterns.is_empty() {
                break;
            }
            let qualified = demangled.map(name::without_templates);
            for name in [Some(name::undecorated(linker_name)), qualified.as_deref()].into_iter().flatten() {
                exact.remove(name);
                patterns.retain(|entry| !entry.pattern.matches(name));
            }
        }
        let is_left =
            |name: &&String| exact.contains(name.as_str()) || patterns.iter().any(|p| p.name == **name);
        let left_in = |row: &Row| -> Vec<_> {
            row.names
                .iter()
                .filter(is_left)
                .map(|name| Unmatched { name: name.clone(), line: row.line })
                .collect()
        };
        // An included file describes a whole library, of which a program uses a part.
        self.user.rows.iter().filter(|row| !row.is_included).flat_map(left_in).collect()
    }
}

#[derive(Clone, Debug)]
struct Index {
    rows: Vec<Row>,
    exact: FxHashMap<String, usize>,
    /// The most specific first.
    patterns: Vec<PatternRow>,
}

#[derive(Clone, Debug)]
struct PatternRow {
    name: String,
    pattern: Pattern,
    row: usize,
}

impl Index {
    fn new(rows: Vec<Row>) -> Self {
        let (mut exact, mut patterns) = (FxHashMap::default(), Vec::new());
        for (row, Row { names, .. }) in rows.iter().enumerate() {
            for name in names.iter().cloned() {
                if let Some(pattern) = Pattern::new(&name) {
                    patterns.push(PatternRow { name, pattern, row });
                } else {
                    exact.entry(name).or_insert(row);
                }
            }
        }
        patterns.sort_by_key(|entry| Reverse(entry.pattern.specificity()));
        Self { rows, exact, patterns }
    }

    /// An exact name wins over a pattern; after that the linker name, which tells overloads apart, wins.
    fn find(&self, symbol: &str, qualified: Option<&str>) -> Option<&Row> {
        let exact = |name| self.exact.get(name).copied();
        let pattern =
            |name| self.patterns.iter().find(|entry| entry.pattern.matches(name)).map(|entry| entry.row);
        let row = exact(symbol)
            .or_else(|| exact(qualified?))
            .or_else(|| pattern(symbol))
            .or_else(|| pattern(qualified?))?;
        Some(&self.rows[row])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_is_in_two_libraries() {
        let mut seen = FxHashSet::default();
        let twice: Vec<_> =
            BUILTIN.rows.iter().flat_map(|row| &row.names).filter(|&n| !seen.insert(n)).collect();
        assert_eq!(twice, Vec::<&String>::new());
    }
}
