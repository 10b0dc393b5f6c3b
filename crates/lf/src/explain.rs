//! `lf explain`: a check's page of the manual, or the list of checks.

use anstyle::Style;
use anyhow::Result;
use checks::Check;

use crate::Status;
use crate::output::Output;

const BOLD: Style = Style::new().bold();

pub fn run(check: Option<&Check>) -> Result<Status> {
    Output::Standard.write(&check.map_or_else(list, |check| page(check.rule.help)))?;
    Ok(Status::Clean)
}

fn list() -> String {
    let rules = || checks::ALL.iter().map(|check| &check.rule);
    let width = rules().map(|rule| rule.name.len()).max().unwrap_or(0);
    let row = |rule: &findings::Rule| {
        let state = if rule.on_by_default { "default" } else { "opt-in" };
        format!("{BOLD}{:width$}{BOLD:#}  {state:7}  {}\n", rule.name, rule.summary)
    };
    rules().map(row).collect()
}

/// The Markdown as it is, with its headings in bold.
fn page(markdown: &str) -> String {
    let mut in_code = false;
    let line = |line: &str| {
        in_code ^= line.starts_with("```");
        if line.starts_with('#') && !in_code {
            format!("{BOLD}{line}{BOLD:#}\n")
        } else {
            format!("{line}\n")
        }
    };
    markdown.lines().map(line).collect()
}
