//! The written form of a model, which the built-in table and `lf.toml` share.

use crate::document::{Entry, quoted};
use crate::{Actions, Arguments, Bound, ConfigError, Model, Primitive, Range, Returns, name};

/// A model and the names or patterns that it stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) names: Vec<String>,
    pub(crate) line: usize,
    pub(crate) model: Model,
    pub(crate) actions: Actions,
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
    Resource,
    Opens,
    OpensInto,
    OpensCount,
    FailsWith,
    Handles(fn(&mut Actions) -> &mut Arguments),
    Result,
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
    ("resource", Key::Resource),
    ("opens", Key::Opens),
    ("opens-into", Key::OpensInto),
    ("opens-count", Key::OpensCount),
    ("fails-with", Key::FailsWith),
    ("closes", Key::Handles(|a| &mut a.closes)),
    ("uses", Key::Handles(|a| &mut a.uses)),
    ("adopts", Key::Handles(|a| &mut a.adopts)),
    ("replaces", Key::Handles(|a| &mut a.replaces)),
    ("result", Key::Result),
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
const MOST_OPENED: usize = 8;

pub(crate) fn read(table: Entry) -> Result<Row, ConfigError> {
    let (mut names, mut model, mut actions) = (Vec::new(), Model::default(), Actions::default());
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
            Key::Resource => actions.resource = Some(entry.string()?.into()).filter(|name| name != "malloc"),
            Key::Opens => actions.opens = entry.flag()?,
            Key::OpensInto => actions.opens_into = Some(position(entry)?),
            Key::OpensCount => {
                let count = entry.as_number().filter(|count| (1..=MOST_OPENED).contains(count));
                let expected = || entry.expected(&format!("a number from 1 to {MOST_OPENED}"));
                actions.opens_count = Some(count.ok_or_else(expected)?).filter(|count| *count > 1);
            }
            Key::FailsWith => {
                actions.fails_with = Some(entry.as_integer().ok_or_else(|| entry.expected("a number"))?);
            }
            Key::Handles(field) => *field(&mut actions) = positions(entry.items())?,
            Key::Result => actions.result = Some(range(entry)?),
        }
    }
    if names.is_empty() {
        return Err(table.error("the model names no function; add `names = [\"...\"]`".into()));
    }
    model.allocates |= model.allocates_into.or(model.allocates_unless).or(model.reallocates).is_some();
    match contradiction(&model).or_else(|| handle_contradiction(&model, &actions)) {
        Some(problem) => Err(table.error(format!("the model of {} {problem}", quoted(&names[0])))),
        None => Ok(Row { names, line: table.line(), model, actions }),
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

fn handle_contradiction(model: &Model, actions: &Actions) -> Option<&'static str> {
    let opens = actions.opens || actions.opens_into.is_some();
    if actions.opens && (actions.opens_into.is_some() || model.allocates) {
        Some("has `opens`, so it cannot have `opens-into` or `allocates`")
    } else if actions.opens_count.is_some() && actions.opens_into.is_none() {
        Some("has `opens-count`, which needs `opens-into`")
    } else if actions.fails_with.is_some() && !actions.opens {
        Some("has `fails-with`, which needs `opens = true`")
    } else if !actions.adopts.is_empty() && !opens {
        Some("has `adopts`, which needs `opens` or `opens-into`")
    } else if model.pure && (opens || !actions.closes.is_empty()) {
        Some("is `pure`, so it cannot open or close")
    } else {
        None
    }
}

fn range(entry: Entry) -> Result<Range, ConfigError> {
    let upper = |end: Entry| match end.as_str() {
        None => end.as_integer().map(Bound::Number),
        Some("max") => Some(Bound::Largest),
        Some(text) => from_zero(text.strip_prefix("arg")?.parse().ok()).map(Bound::Argument),
    };
    let ends = match entry.items().collect::<Vec<_>>()[..] {
        [only] => only.as_integer().zip(upper(only)),
        [least, most] => least.as_integer().zip(upper(most)),
        _ => None,
    };
    ends.filter(|(least, most)| !matches!(most, Bound::Number(most) if most < least))
        .map(|(least, most)| Range { least, most })
        .ok_or_else(|| entry.expected("a number, or a range such as [-1, 0], [0, \"max\"] or [-1, \"arg3\"]"))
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
