//! `lf.toml`: default options and the user's models.

use rustc_hash::FxHashSet;

use crate::document::{self, Entry, quoted};
use crate::{ConfigError, Row, encoding, row};

const VERSION: usize = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Config {
    pub options: Options,
    /// For [`Models::with_user_rows`](crate::Models::with_user_rows).
    pub models: Vec<Row>,
}

/// All that an `lf.toml` holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConfigFile {
    pub config: Config,
    pub allocations: Option<Allocations>,
    /// Files of more models, as written. The caller reads each and gives it to [`Self::include`].
    pub includes: Vec<String>,
}

/// Whether an allocation can fail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Allocations {
    #[default]
    MayFail,
    Succeed,
}

/// Defaults for the flags of the same names. Each name is one of its [`Choices`]; paths are as written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub checks: Option<Vec<String>>,
    pub min_confidence: Option<String>,
    pub format: Option<String>,
    pub exclude: Vec<String>,
    pub baseline: Option<String>,
    pub prune: Option<String>,
    pub jobs: Option<usize>,
}

/// The names that each option may take, which the command line owns.
#[derive(Clone, Copy, Debug, Default)]
pub struct Choices<'a> {
    pub checks: &'a [&'a str],
    pub min_confidence: &'a [&'a str],
    pub format: &'a [&'a str],
    pub prune: &'a [&'a str],
}

#[derive(Clone, Copy)]
enum Key {
    Version,
    Checks,
    MinConfidence,
    Format,
    Exclude,
    Baseline,
    Prune,
    Jobs,
    Allocations,
    Include,
    Model,
}

const KEYS: &[(&str, Key)] = &[
    ("version", Key::Version),
    ("checks", Key::Checks),
    ("min-confidence", Key::MinConfidence),
    ("format", Key::Format),
    ("exclude", Key::Exclude),
    ("baseline", Key::Baseline),
    ("prune", Key::Prune),
    ("jobs", Key::Jobs),
    ("allocations", Key::Allocations),
    ("include", Key::Include),
    ("model", Key::Model),
];

impl Config {
    /// The part of [`ConfigFile::parse`] that this type holds.
    pub fn parse(bytes: &[u8], choices: &Choices) -> Result<Self, ConfigError> {
        Ok(ConfigFile::parse(bytes, choices)?.config)
    }
}

impl ConfigFile {
    /// Reads the bytes of an `lf.toml`, in UTF-8 or UTF-16.
    pub fn parse(bytes: &[u8], choices: &Choices) -> Result<Self, ConfigError> {
        let text = encoding::decode(bytes)?;
        let root = document::parse(&text)?;
        let entries = Entry::root(&text, &root).entries()?;
        // First, because a later format may have keys that this one does not know.
        entries.iter().filter(|entry| entry.key == "version").try_for_each(|&entry| check_version(entry))?;

        let Self { config: Config { mut options, mut models }, mut allocations, mut includes } =
            Self::default();
        for entry in entries {
            match entry.meaning(KEYS)? {
                Key::Version => {}
                Key::Checks => options.checks = Some(checks(entry, choices.checks)?),
                Key::MinConfidence => {
                    options.min_confidence = Some(entry.choice(choices.min_confidence)?.into());
                }
                Key::Format => options.format = Some(entry.choice(choices.format)?.into()),
                Key::Exclude => {
                    for item in entry.items() {
                        options.exclude.push(item.string()?.into());
                    }
                }
                Key::Baseline => options.baseline = Some(entry.string()?.into()),
                Key::Prune => options.prune = Some(entry.choice(choices.prune)?.into()),
                Key::Jobs => {
                    let jobs = entry.as_number().filter(|&jobs| jobs > 0);
                    options.jobs = Some(jobs.ok_or_else(|| entry.expected("a number from 1"))?);
                }
                Key::Allocations => {
                    let succeed = entry.choice(&["may-fail", "succeed"])? == "succeed";
                    allocations = Some(if succeed { Allocations::Succeed } else { Allocations::MayFail });
                }
                Key::Include => {
                    includes =
                        entry.items().map(|item| item.string().map(Into::into)).collect::<Result<_, _>>()?;
                }
                Key::Model => models = entry.items().map(model).collect::<Result<_, _>>()?,
            }
        }
        check_names_differ(&models)?;
        Ok(Self { config: Config { options, models }, allocations, includes })
    }

    /// Adds the models of `other`, which give way to those that are here already. Its options do not count.
    pub fn include(&mut self, other: ConfigFile) {
        self.config.models.extend(other.config.models.into_iter().map(Row::included));
    }
}

fn check_version(entry: Entry) -> Result<(), ConfigError> {
    match entry.as_number() {
        Some(VERSION) => Ok(()),
        Some(later) if later > VERSION => Err(entry.error(format!(
            "the file has format version {later}, and this lf reads version {VERSION}; update lf"
        ))),
        _ => Err(entry.expected(&format!("the number {VERSION}"))),
    }
}

fn checks(entry: Entry, valid: &[&str]) -> Result<Vec<String>, ConfigError> {
    if entry.items().next().is_none() {
        return Err(entry.expected("at least one check"));
    }
    entry.items().map(|item| Ok(item.choice(valid)?.to_owned())).collect()
}

fn model(table: Entry) -> Result<Row, ConfigError> {
    // TOML gives every key after a `[[model]]` header to that model, which is easily overlooked.
    let is_option = |entry: &Entry| entry.key != "model" && KEYS.iter().any(|&(key, _)| key == entry.key);
    match table.entries()?.into_iter().find(is_option) {
        Some(option) => {
            Err(option.error(format!("`{}` is an option; move it above the first [[model]]", option.key)))
        }
        None => row::read(table),
    }
}

fn check_names_differ(rows: &[Row]) -> Result<(), ConfigError> {
    let mut seen = FxHashSet::default();
    for row in rows {
        if let Some(name) = row.names.iter().find(|&name| !seen.insert(name)) {
            let message = format!("{} is named twice; give a function one model", quoted(name));
            return Err(ConfigError { line: row.line, message });
        }
    }
    Ok(())
}
