//! The written form of a model, which the built-in table and `lf.toml` share.

use crate::document::{Entry, quoted};
use crate::{Arguments, ConfigError, Model, Primitive, Returns, name};

/// A model and the names or patterns that it stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) names: Vec<String>,
    pub(crate) line: usize,
    pub(crate) model: Model,
}

#[derive(Clone, Copy)]
enum Key {
    Names,
    Flag(fn(&mut Model) -> &mut bool),
    Position(fn(&mut Model) -> &mut Option<usize>),
    Positions(fn(&mut Model) -> &mut Arguments),
    Returns,
    Primitive,
    TaintSource,
    Sanitizes,
}

const KEYS: &[(&str, Key)] = &[
    ("names", Key::Names),
    ("allocates", Key::Flag(|m| &mut m.allocates)),
    ("zeroed", Key::Flag(|m| &mut m.zeroed)),
    ("allocates-into", Key::Position(|m| &mut m.allocates_into)),
    ("allocates-unless", Key::Position(|m| &mut m.allocates_unless)),
    ("reallocates", Key::Position(|m| &mut m.reallocates)),
    ("frees", Key::Positions(|m| &mut m.frees)),
    ("takes-ownership", Key::Positions(|m| &mut m.takes_ownership)),
    ("may-return-null", Key::Flag(|m| &mut m.may_return_null)),
    ("never-returns-null", Key::Flag(|m| &mut m.never_returns_null)),
    ("never-returns", Key::Flag(|m| &mut m.never_returns)),
    ("throws", Key::Flag(|m| &mut m.throws)),
    ("reads", Key::Positions(|m| &mut m.reads)),
    ("writes", Key::Positions(|m| &mut m.writes)),
    ("accepts-null", Key::Positions(|m| &mut m.accepts_null)),
    ("length", Key::Position(|m| &mut m.length)),
    ("printf", Key::Position(|m| &mut m.format)),
    ("returns", Key::Returns),
    ("pure", Key::Flag(|m| &mut m.pure)),
    ("opaque", Key::Flag(|m| &mut m.opaque)),
    ("primitive", Key::Primitive),
    ("taint-source", Key::TaintSource),
    ("taint-passes", Key::Positions(|m| &mut m.taint.passes)),
    ("command-sink", Key::Positions(|m| &mut m.taint.command_sinks)),
    ("format-sink", Key::Positions(|m| &mut m.taint.format_sinks)),
    ("size-sink", Key::Positions(|m| &mut m.taint.size_sinks)),
    ("sanitizes", Key::Sanitizes),
];

const PRIMITIVES: &[(&str, Primitive)] = &[
    ("copy", Primitive::Copy),
    ("fill", Primitive::Fill),
    ("zero", Primitive::Zero),
    ("throw", Primitive::Throw),
    ("dynamic-cast", Primitive::DynamicCast),
    ("set-jump", Primitive::SetJump),
    ("string-length", Primitive::StringLength),
    ("string-compare", Primitive::StringCompare),
    ("string-characters", Primitive::StringCharacters),
    ("string-end", Primitive::StringEnd),
];

/// The last position that [`Arguments`] can tell from the later ones, counted from 1.
const LAST_POSITION: usize = 31;

pub(crate) fn read(table: Entry) -> Result<Row, ConfigError> {
    let (mut names, mut model) = (Vec::new(), Model::default());
    for entry in table.entries()? {
        match entry.meaning(KEYS)? {
            Key::Names => names = entry.items().map(function_name).collect::<Result<_, _>>()?,
            Key::Flag(field) => *field(&mut model) = entry.flag()?,
            Key::Position(field) => *field(&mut model) = Some(position(entry)?),
            Key::Positions(field) => *field(&mut model) = positions(entry.items())?,
            Key::Returns => model.returns = returns(entry)?,
            Key::Primitive => model.primitive = Some(primitive(entry)?),
            Key::TaintSource => {
                (model.taint.source_result, model.taint.source_arguments) = result_and_positions(entry)?;
            }
            Key::Sanitizes => {
                let (result, arguments) = result_and_positions(entry)?;
                model.taint.sanitizes = (result || !arguments.is_empty()).then_some(arguments);
            }
        }
    }
    if names.is_empty() {
        return Err(table.error("the model names no function; add `names = [\"...\"]`".into()));
    }
    model.allocates |= model.allocates_into.or(model.allocates_unless).or(model.reallocates).is_some();
    match contradiction(&model) {
        Some(problem) => Err(table.error(format!("the model of {} {problem}", quoted(&names[0])))),
        None => Ok(Row { names, line: table.line(), model }),
    }
}

fn contradiction(model: &Model) -> Option<&'static str> {
    if model.may_return_null && model.never_returns_null {
        Some("has both `may-return-null` and `never-returns-null`; keep one")
    } else if model.zeroed && !model.allocates {
        Some("has `zeroed`, which needs `allocates = true`")
    } else if model.pure && (model.allocates || model.opaque || !model.writes.is_empty()) {
        Some("is `pure`, so it cannot have `allocates`, `opaque` or `writes`")
    } else if model.accepts_null.0 & !(model.reads.0 | model.writes.0) != 0 {
        Some("has a position in `accepts-null` that is in neither `reads` nor `writes`")
    } else {
        None
    }
}

fn function_name(entry: Entry) -> Result<String, ConfigError> {
    Ok(name::without_templates(entry.string()?.trim()).into_owned())
}

/// Positions are written from 1, as in the attributes of GCC and Clang, and kept from 0.
fn position(entry: Entry) -> Result<usize, ConfigError> {
    from_zero(entry.as_number())
        .ok_or_else(|| entry.expected(&format!("an argument's position, from 1 to {LAST_POSITION}")))
}

fn from_zero(written: Option<usize>) -> Option<usize> {
    written.filter(|number| (1..=LAST_POSITION).contains(number)).map(|number| number - 1)
}

fn positions<'a>(items: impl Iterator<Item = Entry<'a>>) -> Result<Arguments, ConfigError> {
    let mut set = 0;
    for item in items {
        set |= match item.as_str() {
            None => 1 << position(item)?,
            Some(range) => {
                let first = from_zero(range.strip_suffix("..").and_then(|first| first.parse().ok()));
                u32::MAX << first.ok_or_else(|| item.expected("a position such as 2, or \"2..\""))?
            }
        };
    }
    Ok(Arguments(set))
}

fn result_and_positions(entry: Entry) -> Result<(bool, Arguments), ConfigError> {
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

fn returns(entry: Entry) -> Result<Returns, ConfigError> {
    type Form = fn(usize) -> Returns;
    const FORMS: &[(&str, Form)] = &[("argument", Returns::Argument), ("inside", Returns::Inside)];
    match entry.entries().as_deref() {
        Ok(&[form]) => Ok(form.meaning(FORMS)?(position(form)?)),
        _ if entry.as_str() == Some("static") => Ok(Returns::Static),
        _ => Err(entry.expected("{ argument = N }, { inside = N } or \"static\"")),
    }
}

fn primitive(entry: Entry) -> Result<Primitive, ConfigError> {
    let names: Vec<_> = PRIMITIVES.iter().map(|&(name, _)| name).collect();
    let mut chosen = entry;
    chosen.key = entry.choice(&names)?;
    chosen.meaning(PRIMITIVES)
}
