//! The written form of a model, which the built-in table and `lf.toml` share.

use crate::document::{Entry, quoted};
use crate::{
    Actions, Arguments, Behavior, Case, Condition, ConfigError, Model, Returns, Signature, Value, keys, name,
};

/// A model and the names or patterns that it stands for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Row {
    pub(crate) names: Vec<String>,
    pub(crate) line: usize,
    /// It comes from a file that `lf.toml` includes.
    pub(crate) is_included: bool,
    model: Model,
    actions: Actions,
    cases: Vec<Case>,
    signature: Option<Signature>,
    replaces_body: bool,
}

impl Row {
    pub(crate) fn included(self) -> Self {
        Self { is_included: true, ..self }
    }

    pub(crate) fn behavior(&self, is_builtin: bool) -> Behavior<'_> {
        Behavior {
            model: &self.model,
            actions: &self.actions,
            cases: &self.cases,
            signature: self.signature.as_ref(),
            is_builtin,
            replaces_body: self.replaces_body || !is_builtin,
        }
    }
}

pub(crate) fn read(table: Entry) -> Result<Row, ConfigError> {
    let mut row = Row { line: table.line(), ..Row::default() };
    keys::read(table, &mut row.model, &mut row.actions)?;
    let plain = Case { model: row.model.clone(), actions: row.actions.clone(), ..Case::default() };
    for entry in table.entries()? {
        match entry.key {
            "names" => row.names = entry.items().map(function_name).collect::<Result<_, _>>()?,
            "takes" => row.signature = Some(signature(entry)?),
            "replaces-body" => row.replaces_body = entry.flag()?,
            "case" => {
                row.cases = entry.items().map(|it| case(it, plain.clone())).collect::<Result<_, _>>()?
            }
            "if" | "if-known" => return Err(entry.error(format!("`{}` belongs in a `case`", entry.key))),
            _ => {}
        }
    }
    let Some(name) = row.names.first() else {
        return Err(table.error("the model names no function; add `names = [\"...\"]`".into()));
    };
    if let Some(problem) = row.cases.iter().chain([&plain]).find_map(contradiction) {
        return Err(table.error(format!("the model of {} {problem}", quoted(name))));
    }
    if !row.cases.is_empty() || !plain.actions.values().is_empty() || plain.actions.calls.is_some() {
        row.cases.push(plain);
        row.cases.iter().for_each(|case| widen(&mut row.model, case));
    }
    Ok(row)
}

fn function_name(entry: Entry) -> Result<String, ConfigError> {
    Ok(name::without_templates(entry.string()?.trim()).into_owned())
}

fn signature(entry: Entry) -> Result<Signature, ConfigError> {
    let mut signature = Signature::default();
    for word in entry.as_str().unwrap_or("?").split(',').map(str::trim).filter(|word| !word.is_empty()) {
        match word {
            "number" | "pointer" if !signature.is_variadic => signature.pointers.push(word == "pointer"),
            "..." => signature.is_variadic = true,
            _ => return Err(entry.expected("a list such as \"number, pointer, ...\"")),
        }
    }
    Ok(signature)
}

fn case(table: Entry, mut case: Case) -> Result<Case, ConfigError> {
    keys::read(table, &mut case.model, &mut case.actions)?;
    for entry in table.entries()? {
        let conditions = match entry.key {
            "if" => &mut case.conditions,
            "if-known" => &mut case.known_conditions,
            "names" | "takes" | "replaces-body" | "case" => {
                return Err(
                    entry.error(format!("`{}` does not belong in a `case`; move it above", entry.key))
                );
            }
            _ => continue,
        };
        for item in entry.items() {
            let expected = || item.expected("a condition such as \"arg1 != 0\", \"succeeds\" or \"fails\"");
            conditions.push(item.as_str().and_then(Condition::parse).ok_or_else(expected)?);
        }
    }
    if case.conditions.is_empty() && case.known_conditions.is_empty() {
        return Err(table.error("the case has no condition; add `if = \"...\"`".into()));
    }
    Ok(case)
}

fn contradiction(Case { model, actions, .. }: &Case) -> Option<&'static str> {
    let opens = actions.opens || actions.opens_into.is_some();
    let problems = [
        (
            model.may_return_null && model.never_returns_null,
            "has both `may-return-null` and `never-returns-null`; keep one",
        ),
        (model.zeroed && !model.allocates, "has `zeroed`, which needs `allocates = true`"),
        (
            model.pure && (model.allocates || model.opaque || !model.writes.is_empty()),
            "is `pure`, so it cannot have `allocates`, `opaque` or `writes`",
        ),
        (
            model.accepts_null.0 & !(model.reads.0 | model.writes.0) != 0,
            "has a position in `accepts-null` that is in neither `reads` nor `writes`",
        ),
        (
            actions.opens && (actions.opens_into.is_some() || model.allocates),
            "has `opens`, so it cannot have `opens-into` or `allocates`",
        ),
        (
            actions.opens_count.is_some() && actions.opens_into.is_none(),
            "has `opens-count`, which needs `opens-into`",
        ),
        (actions.fails_with.is_some() && !actions.opens, "has `fails-with`, which needs `opens = true`"),
        (!actions.adopts.is_empty() && !opens, "has `adopts`, which needs `opens` or `opens-into`"),
        (model.pure && (opens || !actions.closes.is_empty()), "is `pure`, so it cannot open or close"),
    ];
    problems.into_iter().find_map(|(holds, problem)| holds.then_some(problem))
}

/// Makes `whole` cover all that the function may do in `case`, for readers that know only a [`Model`].
fn widen(whole: &mut Model, Case { model, actions, .. }: &Case) {
    whole.allocates |= model.allocates;
    whole.allocates_into = whole.allocates_into.or(model.allocates_into);
    whole.may_return_null |= model.may_return_null && !whole.never_returns_null;
    whole.never_returns &= model.never_returns;
    whole.throws |= model.throws;
    whole.opaque |= model.opaque || actions.calls.is_some();
    whole.pure &= !whole.opaque;
    whole.takes_ownership.0 |= model.takes_ownership.0;
    if whole.reallocates.is_none() {
        whole.frees.0 |= model.frees.0;
    }
    if whole.returns == Returns::Unknown {
        whole.returns = model.returns;
    }
    whole.allocates |= actions.returns == Some(Value::New);
    for (place, value) in &actions.sets {
        if let (Value::Word(..), Value::New) = (place, value) {
            (whole.allocates, whole.allocates_into) = (true, place.argument());
        }
    }
    let stored = actions.sets.iter().filter(|(place, _)| !matches!(place, Value::Entry(..)));
    let stored = stored.filter_map(|(place, _)| place.argument()).map(Arguments::of);
    let written = stored.fold(model.writes.0, |all, one| all | one.0);
    whole.accepts_null.0 |= written & !(whole.reads.0 | whole.writes.0);
    whole.writes.0 |= written;
}
