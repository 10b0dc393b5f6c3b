//! Typed access to a TOML document, with errors that give the line and the nearest valid name.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// A fault in a configuration. The caller adds the name of the file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ConfigError {
    /// From 1.
    pub line: usize,
    pub message: String,
}

impl ConfigError {
    pub(crate) fn at(text: &str, offset: usize, message: String) -> Self {
        Self { line: line_of(text, offset), message }
    }
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

pub(crate) fn parse(text: &str) -> Result<Spanned<DeValue<'_>>, ConfigError> {
    match DeTable::parse(text) {
        Ok(table) => Ok(Spanned::new(table.span(), DeValue::Table(table.into_inner()))),
        Err(error) => {
            let offset = error.span().map_or(0, |span| span.start);
            Err(ConfigError::at(text, offset, format!("not valid TOML: {}", error.message())))
        }
    }
}

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
    text: &'a str,
}

impl<'a> Entry<'a> {
    pub fn root(text: &'a str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { key: "", value, text }
    }

    pub fn line(self) -> usize {
        line_of(self.text, self.value.span().start)
    }

    pub fn error(self, message: String) -> ConfigError {
        ConfigError { line: self.line(), message }
    }

    pub fn expected(self, what: &str) -> ConfigError {
        let written = self.text.get(self.value.span()).and_then(|text| text.lines().next()).unwrap_or("");
        self.error(format!("`{}` takes {what}, not {}", self.key, quoted(written)))
    }

    pub fn as_str(self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    pub fn as_bool(self) -> Option<bool> {
        self.value.get_ref().as_bool()
    }

    pub fn as_number(self) -> Option<usize> {
        let integer = self.value.get_ref().as_integer()?;
        usize::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    pub fn as_integer(self) -> Option<i64> {
        let integer = self.value.get_ref().as_integer()?;
        i64::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    pub fn flag(self) -> Result<bool, ConfigError> {
        self.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn string(self) -> Result<&'a str, ConfigError> {
        self.as_str().filter(|text| !text.trim().is_empty()).ok_or_else(|| self.expected("text in quotes"))
    }

    /// The value, which must be one of `valid`.
    pub fn choice(self, valid: &[&str]) -> Result<&'a str, ConfigError> {
        let name = self.string()?;
        if valid.contains(&name) {
            return Ok(name);
        }
        let hint = nearest(name, valid).map_or(String::new(), |near| format!("did you mean `{near}`? "));
        let all = valid.join(", ");
        Err(self.error(format!("unknown value {} for `{}`; {hint}(valid: {all})", quoted(name), self.key)))
    }

    /// What `choices` holds under the value.
    pub fn chosen<T: Copy>(self, choices: &[(&str, T)]) -> Result<T, ConfigError> {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        Self { key: self.choice(&names)?, ..self }.meaning(choices)
    }

    /// The items of a list; any other value is a list of one.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let values = match self.value.get_ref() {
            DeValue::Array(values) => &values[..],
            _ => std::slice::from_ref(self.value),
        };
        values.iter().map(move |value| Self { value, ..self })
    }

    /// The entries of a table, in the order of the text.
    pub fn entries(self) -> Result<Vec<Self>, ConfigError> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        let mut entries: Vec<_> =
            table.iter().map(|(key, value)| Self { key: key.get_ref(), value, ..self }).collect();
        entries.sort_by_key(|entry| entry.value.span().start);
        Ok(entries)
    }

    /// What `keys` holds under this entry's key.
    pub fn meaning<T: Copy>(self, keys: &[(&str, T)]) -> Result<T, ConfigError> {
        if let Some(&(_, meaning)) = keys.iter().find(|(key, _)| *key == self.key) {
            return Ok(meaning);
        }
        let valid: Vec<_> = keys.iter().map(|&(key, _)| key).collect();
        let hint = match nearest(self.key, &valid) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the keys here are {}", valid.join(", ")),
        };
        Err(self.error(format!("unknown key {}; {hint}", quoted(self.key))))
    }
}

fn nearest<'a>(name: &str, valid: &[&'a str]) -> Option<&'a str> {
    const LEAST_SIMILARITY: f64 = 0.7;
    let name = name.to_lowercase().replace('_', "-");
    let scored = valid.iter().map(|&candidate| (strsim::jaro_winkler(&name, candidate), candidate));
    let (similarity, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (similarity >= LEAST_SIMILARITY).then_some(best)
}

/// The user's text in backticks, with nothing that a terminal would obey.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(80).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}`")
}
