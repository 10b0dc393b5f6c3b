//! Reads clang's error messages.

use crate::command::Flag;

/// What clang wrote when it failed.
pub struct Diagnostics(pub String);

impl Diagnostics {
    /// Whether clang refuses `flag` itself. It quotes the flag, its name or its value.
    pub fn rejects(&self, flag: &Flag) -> bool {
        // Without these the source would mean something else, so the unit had better fail.
        if ["-D", "-U", "-i", "-target", "--target"].iter().any(|prefix| flag.name.starts_with(prefix)) {
            return false;
        }
        let is_quoted = |quote: &str| {
            flag.words().any(|word| word == quote)
                || flag.name.split_once('=').is_some_and(|(name, value)| {
                    quote == value || quote.strip_suffix('=').unwrap_or(quote) == name
                })
        };
        self.about_command().any(|message| message.split('\'').skip(1).step_by(2).any(is_quoted))
    }

    pub fn missing_header(&self) -> Option<&str> {
        self.0
            .lines()
            .find_map(|line| line.split_once("error: '")?.1.split_once("' file not found"))
            .map(|(name, _)| name)
    }

    pub fn first_error(&self) -> &str {
        let mut lines = self.0.lines();
        lines.clone().find(|line| line.contains("error: ")).or(lines.next()).unwrap_or("clang failed")
    }

    /// The errors that have no place in a source: they start with `error:` or `PROGRAM: error:`.
    fn about_command(&self) -> impl Iterator<Item = &str> {
        self.0.lines().filter_map(|line| {
            let (origin, message) = line.split_once("error: ")?;
            (origin.matches(':').count() <= 1).then_some(message)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_errors_about_the_command_reject_flags() {
        let diagnostics = Diagnostics(
            "clang: error: unknown argument: '-fconserve-stack'\n\
             error: unknown target CPU 'future'\n\
             a.c:1:5: error: unknown type name 'hidden'\n"
                .into(),
        );
        let rejects = |name| diagnostics.rejects(&Flag::new(name));
        assert!(rejects("-fconserve-stack") && rejects("-march=future"));
        assert!(!rejects("-fvisibility=hidden") && !rejects("-DCPU=future"));
    }
}
