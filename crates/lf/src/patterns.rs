//! The patterns of `--only`, of `--exclude` and of `exclude` in `lf.toml`.

use std::path::{Component, Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use globset::{Glob, GlobMatcher};

#[derive(Default)]
pub struct Patterns(Vec<Pattern>);

struct Pattern {
    /// The folder that the pattern is relative to.
    base: PathBuf,
    glob: GlobMatcher,
}

impl Patterns {
    /// As in `.gitignore`, a pattern with no slash but a last one matches a name at any depth.
    pub fn add(&mut self, base: &Path, patterns: &[String]) -> Result<()> {
        for written in patterns {
            ensure!(!written.trim().is_empty(), "a pattern is empty");
            let pattern = Path::new(written);
            let is_name = matches!(pattern.components().collect::<Vec<_>>()[..], [Component::Normal(_)]);
            let mut base = base.to_owned();
            let mut glob = PathBuf::from(if is_name { "**" } else { "" });
            for component in pattern.components() {
                match component {
                    Component::CurDir => {}
                    Component::ParentDir => _ = glob.pop() || base.pop(),
                    Component::RootDir | Component::Prefix(_) => base = PathBuf::from(&component),
                    Component::Normal(name) => glob.push(name),
                }
            }
            let glob = Glob::new(&glob.to_string_lossy())
                .map_err(|error| anyhow!("the pattern `{written}` is malformed: {}", error.kind()))?;
            self.0.push(Pattern { base, glob: glob.compile_matcher() });
        }
        Ok(())
    }

    /// Says what is wrong with the first pattern that is negated as in `.gitignore`.
    pub fn negation_among(patterns: &[String]) -> Option<String> {
        let negated = patterns.iter().find(|pattern| pattern.starts_with('!'))?;
        Some(format!(
            "`!` does not negate the pattern `{negated}`; --only keeps the files that match, and --exclude hides them"
        ))
    }

    /// Whether a pattern matches the absolute path of a file, or one of its folders.
    pub fn contains(&self, file: &Path) -> bool {
        self.0.iter().any(|Pattern { base, glob }| {
            file.strip_prefix(base).unwrap_or(file).ancestors().any(|path| glob.is_match(path))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excludes(pattern: &str, file: &str) -> bool {
        let mut patterns = Patterns::default();
        patterns.add(Path::new("/home/test/app"), &[pattern.into()]).unwrap();
        patterns.contains(&Path::new("/home/test/app").join(file))
    }

    #[test]
    fn a_folder_may_be_written_in_many_ways() {
        let patterns =
            ["vendor", "vendor/", "./vendor", "vendor/*", "vendor/**", "../app/vendor", "{a,vendor}"];
        for pattern in
            patterns.into_iter().chain(["/home/test/app/vendor/*", "**/zlib/**", "*/zlib/*", "inf*.c"])
        {
            assert!(excludes(pattern, "vendor/zlib/inflate.c"), "{pattern}");
            assert!(!excludes(pattern, "src/vendor.c"), "{pattern}");
        }
    }

    #[test]
    fn only_a_bare_name_matches_at_any_depth() {
        assert!(excludes("test", "src/test/a.c"));
        assert!(!excludes("./test", "src/test/a.c"));
        assert!(excludes("*.h", "/opt/lib/a.h"));
    }

    #[test]
    fn folders_above_the_base_do_not_match() {
        assert!(!excludes("test", "src/a.c"));
    }
}
