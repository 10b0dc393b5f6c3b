//! The keys of a row that say what the function does, and how each is read.

use crate::document::Entry;
use crate::positions::{from_written, position, positions, result_and_positions};
use crate::{
    Actions, Arguments, Bound, Callback, ConfigError, Model, Operation, Primitive, Range, Repetition,
    Returns, Value,
};

type Read = fn(Entry, &mut Model, &mut Actions) -> Result<(), ConfigError>;

#[derive(Clone, Copy)]
pub(crate) enum Key {
    /// About the row as a whole, and read with it.
    OfRow,
    Flag(fn(&mut Model) -> &mut bool),
    Position(fn(&mut Model) -> &mut Option<usize>),
    Positions(fn(&mut Model) -> &mut Arguments),
    /// Positions, and values such as `*arg1`.
    Pointers(fn(&mut Model) -> &mut Arguments, fn(&mut Actions) -> &mut Vec<Value>),
    ActionFlag(fn(&mut Actions) -> &mut bool),
    ActionPosition(fn(&mut Actions) -> &mut Option<usize>),
    ActionPositions(fn(&mut Actions) -> &mut Arguments),
    Other(Read),
}

const KEYS: &[(&str, Key)] = &[
    ("names", Key::OfRow),
    ("takes", Key::OfRow),
    ("replaces-body", Key::OfRow),
    ("case", Key::OfRow),
    ("if", Key::OfRow),
    ("if-known", Key::OfRow),
    ("allocates", Key::Flag(|m| &mut m.allocates)),
    ("zeroed", Key::Flag(|m| &mut m.zeroed)),
    ("allocates-into", Key::Position(|m| &mut m.allocates_into)),
    ("allocates-unless", Key::Position(|m| &mut m.allocates_unless)),
    ("reallocates", Key::Position(|m| &mut m.reallocates)),
    ("size", Key::ActionPositions(|a| &mut a.size)),
    ("frees", Key::Pointers(|m| &mut m.frees, |a| &mut a.frees)),
    ("takes-ownership", Key::Pointers(|m| &mut m.takes_ownership, |a| &mut a.takes_ownership)),
    ("keeps-contents", Key::ActionPositions(|a| &mut a.keeps_contents)),
    ("may-return-null", Key::Flag(|m| &mut m.may_return_null)),
    ("never-returns-null", Key::Flag(|m| &mut m.never_returns_null)),
    ("never-returns", Key::Flag(|m| &mut m.never_returns)),
    ("throws", Key::Flag(|m| &mut m.throws)),
    ("reads", Key::Pointers(|m| &mut m.reads, |a| &mut a.reads)),
    ("writes", Key::Pointers(|m| &mut m.writes, |a| &mut a.writes)),
    ("accepts-null", Key::Positions(|m| &mut m.accepts_null)),
    ("length", Key::Other(length)),
    ("printf", Key::Position(|m| &mut m.format)),
    ("vprintf", Key::ActionPosition(|a| &mut a.printed_list)),
    ("scanf", Key::ActionPosition(|a| &mut a.scan_format)),
    ("returns", Key::Other(returns)),
    ("result", Key::Other(result)),
    ("sets", Key::Other(sets)),
    ("calls", Key::Other(calls)),
    ("waits", Key::ActionFlag(|a| &mut a.waits)),
    ("pure", Key::Flag(|m| &mut m.pure)),
    ("opaque", Key::Flag(|m| &mut m.opaque)),
    ("primitive", Key::Other(primitive)),
    ("taint-source", Key::Other(taint_source)),
    ("taint-passes", Key::Positions(|m| &mut m.taint.passes)),
    ("command-sink", Key::Positions(|m| &mut m.taint.command_sinks)),
    ("format-sink", Key::Positions(|m| &mut m.taint.format_sinks)),
    ("size-sink", Key::Positions(|m| &mut m.taint.size_sinks)),
    ("sanitizes", Key::Other(sanitizes)),
    ("resource", Key::Other(resource)),
    ("opens", Key::ActionFlag(|a| &mut a.opens)),
    ("opens-into", Key::ActionPosition(|a| &mut a.opens_into)),
    ("opens-count", Key::Other(opens_count)),
    ("fails-with", Key::Other(fails_with)),
    ("unmeasured", Key::ActionPositions(|a| &mut a.unmeasured)),
    ("closes", Key::ActionPositions(|a| &mut a.closes)),
    ("uses", Key::ActionPositions(|a| &mut a.uses)),
    ("adopts", Key::ActionPositions(|a| &mut a.adopts)),
    ("locks", Key::ActionPosition(|a| &mut a.locking.locks)),
    ("tries-lock", Key::ActionPosition(|a| &mut a.locking.tries)),
    ("unlocks", Key::ActionPosition(|a| &mut a.locking.unlocks)),
    ("inits-lock", Key::ActionPosition(|a| &mut a.locking.inits)),
    ("lock-options", Key::ActionPosition(|a| &mut a.locking.options)),
    ("reentrant", Key::ActionFlag(|a| &mut a.locking.is_reentrant)),
    ("true-if-locked", Key::ActionFlag(|a| &mut a.locking.is_true_if_locked)),
    ("replaces", Key::ActionPositions(|a| &mut a.replaces)),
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

const OPERATIONS: &[(&str, Operation)] = &[
    ("copy-backward", Operation::CopyBackward),
    ("string-copy", Operation::StringCopy),
    ("string-print", Operation::StringPrint),
    ("string-duplicate", Operation::StringDuplicate),
    ("find-byte", Operation::FindByte),
    ("find-last-byte", Operation::FindLastByte),
    ("find-string", Operation::FindString),
    ("find-any", Operation::FindAny),
    ("find-token", Operation::FindToken),
    ("split-string", Operation::SplitString),
    ("long-jump", Operation::LongJump),
    ("absolute", Operation::Absolute),
    ("is-error-pointer", Operation::IsErrorPointer),
    ("start-arguments", Operation::StartArguments),
    ("copy-arguments", Operation::CopyArguments),
];

const MOST_OPENED: usize = 8;

/// Lays the keys of `table` over what `model` and `actions` say already.
pub(crate) fn read(table: Entry, model: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    for entry in table.entries()? {
        match entry.meaning(KEYS)? {
            Key::OfRow => {}
            Key::Flag(field) => *field(model) = entry.flag()?,
            Key::Position(field) => *field(model) = Some(position(entry)?),
            Key::Positions(field) => *field(model) = positions(entry.items())?,
            Key::Pointers(plain, computed) => {
                let is_value =
                    |item: &Entry| item.as_str().is_some_and(|text| !text.starts_with(char::is_numeric));
                *plain(model) = positions(entry.items().filter(|item| !is_value(item)))?;
                *computed(actions) = entry.items().filter(is_value).map(value).collect::<Result<_, _>>()?;
            }
            Key::ActionFlag(field) => *field(actions) = entry.flag()?,
            Key::ActionPosition(field) => *field(actions) = Some(position(entry)?),
            Key::ActionPositions(field) => *field(actions) = positions(entry.items())?,
            Key::Other(read) => read(entry, model, actions)?,
        }
    }
    model.allocates |= model.allocates_into.or(model.allocates_unless).or(model.reallocates).is_some();
    Ok(())
}

fn value(entry: Entry) -> Result<Value, ConfigError> {
    (entry.as_integer().map(Value::Number).or_else(|| Value::parse(entry.as_str()?)))
        .ok_or_else(|| entry.expected("a value such as \"arg1\", \"*arg2\", \"inside arg1\" or \"null\""))
}

fn length(entry: Entry, model: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    match entry.items().map(position).collect::<Result<Vec<_>, _>>()?[..] {
        [count] => (model.length, actions.item_size) = (Some(count), None),
        [size, count] => (model.length, actions.item_size) = (Some(count), Some(size)),
        _ => return Err(entry.expected("a position, or those of an item's size and of the count")),
    }
    Ok(())
}

fn returns(entry: Entry, model: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    type Form = fn(usize) -> Returns;
    const FORMS: &[(&str, Form)] = &[("argument", Returns::Argument), ("inside", Returns::Inside)];
    (model.returns, actions.returns) = match (entry.entries().as_deref(), entry.as_str()) {
        (Ok(&[form]), _) => (form.meaning(FORMS)?(position(form)?), None),
        (_, Some("static")) => (Returns::Static, None),
        (_, Some(text)) if let Some(value) = Value::parse(text) => (Returns::Unknown, Some(value)),
        _ => {
            return Err(
                entry.expected("{ argument = N }, { inside = N }, \"static\" or a value such as \"*arg1\"")
            );
        }
    };
    Ok(())
}

fn result(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    let upper = |end: Entry| match end.as_str() {
        None => end.as_integer().map(Bound::Number),
        Some("max") => Some(Bound::Largest),
        Some(text) => from_written(text.strip_prefix("arg")?.parse().ok()).map(Bound::Argument),
    };
    let ends = match entry.items().collect::<Vec<_>>()[..] {
        [only] => only.as_integer().zip(upper(only)),
        [least, most] => least.as_integer().zip(upper(most)),
        _ => None,
    };
    let (least, most) = (ends.filter(|(least, most)| !matches!(most, Bound::Number(most) if most < least)))
        .ok_or_else(|| {
        entry.expected("a number, or a range such as [-1, 0], [0, \"max\"] or [-1, \"arg3\"]")
    })?;
    actions.result = Some(Range { least, most });
    Ok(())
}

fn sets(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    let assignment = |item: Entry| {
        let (place, value) = item.as_str()?.split_once('=')?;
        Value::parse(place).filter(Value::is_place).zip(Value::parse(value))
    };
    let read =
        |item| assignment(item).ok_or_else(|| item.expected("an assignment such as \"*arg2 = inside arg1\""));
    actions.sets = entry.items().map(read).collect::<Result<_, _>>()?;
    Ok(())
}

fn calls(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    const RUNS: &[(&str, Repetition)] = &[
        ("once", Repetition::Once),
        ("repeatedly", Repetition::Repeatedly),
        ("as-thread", Repetition::AsThread),
    ];
    let (mut function, mut arguments, mut runs, mut result_to) = (None, Vec::new(), Repetition::Once, None);
    for part in entry.entries()? {
        part.meaning(&[("function", ()), ("with", ()), ("runs", ()), ("result-to", ())])?;
        match part.key {
            "function" => function = Some(position(part)?),
            "with" => arguments = part.items().map(value).collect::<Result<_, _>>()?,
            "runs" => runs = part.chosen(RUNS)?,
            _ => {
                let place = Some(value(part)?).filter(Value::is_place);
                result_to = Some(place.ok_or_else(|| part.expected("a place such as \"*arg1\""))?);
            }
        }
    }
    let function = function.ok_or_else(|| entry.expected("a table with `function = N`"))?;
    actions.calls = Some(Callback { function, arguments, runs, result_to });
    Ok(())
}

fn primitive(entry: Entry, model: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    let primitives = PRIMITIVES.iter().map(|&(name, primitive)| (name, (Some(primitive), None)));
    let operations = OPERATIONS.iter().map(|&(name, operation)| (name, (None, Some(operation))));
    (model.primitive, actions.operation) = entry.chosen(&primitives.chain(operations).collect::<Vec<_>>())?;
    Ok(())
}

fn taint_source(entry: Entry, model: &mut Model, _: &mut Actions) -> Result<(), ConfigError> {
    (model.taint.source_result, model.taint.source_arguments) = result_and_positions(entry)?;
    Ok(())
}

fn sanitizes(entry: Entry, model: &mut Model, _: &mut Actions) -> Result<(), ConfigError> {
    let (result, arguments) = result_and_positions(entry)?;
    model.taint.sanitizes = (result || !arguments.is_empty()).then_some(arguments);
    Ok(())
}

fn resource(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    actions.resource = Some(entry.string()?.into()).filter(|name| name != "malloc");
    Ok(())
}

fn opens_count(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    let count = entry.as_number().filter(|count| (1..=MOST_OPENED).contains(count));
    let count = count.ok_or_else(|| entry.expected(&format!("a number from 1 to {MOST_OPENED}")))?;
    actions.opens_count = Some(count).filter(|count| *count > 1);
    Ok(())
}

fn fails_with(entry: Entry, _: &mut Model, actions: &mut Actions) -> Result<(), ConfigError> {
    actions.fails_with = Some(entry.as_integer().ok_or_else(|| entry.expected("a number"))?);
    Ok(())
}
