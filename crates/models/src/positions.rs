//! Positions of arguments. They are written from 1, as in the attributes of GCC and Clang, and kept from 0.

use crate::document::Entry;
use crate::{Arguments, ConfigError};

/// The last position that [`Arguments`] can tell from the later ones, counted from 1.
const LAST_POSITION: usize = 31;

impl Arguments {
    pub(crate) fn of(position: usize) -> Arguments {
        Arguments(1 << position)
    }

    /// The positions that are written one by one, and not as the tail of a range such as `"3.."`.
    pub(crate) fn named(self) -> impl Iterator<Item = usize> {
        let before_range = 32 - self.0.leading_ones() as usize;
        (0..before_range).filter(move |position| self.contains(*position))
    }
}

pub(crate) fn from_written(written: Option<usize>) -> Option<usize> {
    written.filter(|number| (1..=LAST_POSITION).contains(number)).map(|number| number - 1)
}

pub(crate) fn position(entry: Entry) -> Result<usize, ConfigError> {
    from_written(entry.as_number())
        .ok_or_else(|| entry.expected(&format!("an argument's position, from 1 to {LAST_POSITION}")))
}

pub(crate) fn positions<'a>(items: impl Iterator<Item = Entry<'a>>) -> Result<Arguments, ConfigError> {
    let mut set = 0;
    for item in items {
        set |= match item.as_str() {
            None => 1 << position(item)?,
            Some(range) => {
                let first = from_written(range.strip_suffix("..").and_then(|first| first.parse().ok()));
                u32::MAX << first.ok_or_else(|| item.expected("a position such as 2, or \"2..\""))?
            }
        };
    }
    Ok(Arguments(set))
}

pub(crate) fn result_and_positions(entry: Entry) -> Result<(bool, Arguments), ConfigError> {
    if let Some(result) = entry.as_bool() {
        return Ok((result, Arguments::default()));
    }
    let is_word = |item: &Entry| item.as_str().is_some_and(|text| text.starts_with(char::is_alphabetic));
    let (words, others): (Vec<_>, Vec<_>) = entry.items().partition(is_word);
    for word in &words {
        word.choice(&["result"])?;
    }
    Ok((!words.is_empty(), positions(others.into_iter())?))
}
