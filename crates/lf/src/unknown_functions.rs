//! The functions that a program calls and that have neither a body nor a model, and what their calls suggest.

use std::collections::{BTreeMap, HashSet};

use ir::{Annotation, Callee, Function, Op, Program, Symbol, Type, Unit, ValueId};
use models::{Misfit, Model, Models};

/// From this many calls on, an unknown allocator or deallocator is worth a notice.
const ALLOCATOR_CALLS: usize = 3;
/// From this many calls that are given a new block on, any unknown function is.
const BLOCKING_CALLS: usize = 10;
const NAMED_IN_NOTICE: usize = 5;

const ALLOCATING_WORDS: [&str; 8] = ["alloc", "alloc0", "dup", "new", "create", "clone", "copy", "open"];
const FREEING_WORDS: [&str; 5] = ["free", "destroy", "delete", "dispose", "dealloc"];

#[derive(Default)]
pub struct Unknown<'p> {
    /// As a row would name it.
    pub name: &'p str,
    pub calls: usize,
    returns_pointer: bool,
    /// The calls whose result is compared with null, and those whose result is freed.
    pub results_tested: usize,
    pub results_freed: usize,
    /// The calls that are given a block which their function has just allocated.
    pub given_blocks: usize,
    /// The position of its last pointer argument that is not the address of a function or a global.
    last_pointer: Option<usize>,
}

impl Unknown<'_> {
    pub fn looks_like_allocator(&self) -> bool {
        self.returns_pointer
            && (has_word(self.name, &ALLOCATING_WORDS) || 2 * self.results_freed > self.calls)
    }

    /// The position that it seems to free.
    pub fn seems_to_free(&self) -> Option<usize> {
        self.last_pointer.filter(|_| !self.returns_pointer && has_word(self.name, &FREEING_WORDS))
    }

    fn hides_much(&self) -> bool {
        self.calls >= ALLOCATOR_CALLS && (self.looks_like_allocator() || self.seems_to_free().is_some())
            || self.given_blocks >= BLOCKING_CALLS
    }
}

/// Those that hide the most come first.
pub fn find<'p>(program: &'p Program, models: &Models) -> Vec<Unknown<'p>> {
    let defined: HashSet<&str> = program.units.iter().flat_map(definitions).collect();
    let mut found: BTreeMap<&str, Unknown> = BTreeMap::new();
    for unit in &program.units {
        let know = |symbol: &'p Symbol| {
            if !symbol.is_function
                || symbol.name.starts_with("llvm.")
                || defined.contains(symbol.name.as_str())
            {
                return Known::Otherwise;
            }
            match models.lookup(&symbol.name, symbol.demangled.as_deref()) {
                Some(model) => Known::ByModel(model),
                None if symbol.never_returns || Annotation::of(unit, symbol).is_some() => Known::Otherwise,
                None => Known::Not(symbol.demangled.as_deref().unwrap_or(&symbol.name)),
            }
        };
        let known: Vec<Known> = unit.symbols.values().map(know).collect();
        if known.iter().any(|it| matches!(it, Known::Not(_))) {
            let own = unit.functions.iter().filter(|function| !unit.files[function.location.file].system);
            own.for_each(|function| count_calls(function, &known, &mut found));
        }
    }
    let mut found: Vec<Unknown> = found.into_values().collect();
    found.sort_by_key(|it| std::cmp::Reverse((it.hides_much(), it.calls)));
    found
}

pub fn notice(program: &Program, models: &Models) -> Option<String> {
    let mut unknown = find(program, models);
    unknown.retain(Unknown::hides_much);
    let named = unknown.iter().take(NAMED_IN_NOTICE).map(|it| format!("`{}` ({} calls)", it.name, it.calls));
    let more = unknown.len().checked_sub(NAMED_IN_NOTICE).filter(|more| *more > 0);
    (!unknown.is_empty()).then(|| {
        format!(
            "memory is not followed through functions that have neither a body nor a model: {}{}; \
             `lf models` prints rows for lf.toml",
            named.collect::<Vec<_>>().join(", "),
            more.map_or(String::new(), |more| format!(" and {more} more"))
        )
    })
}

/// Whether it has a `main` and calls nothing unknown, so that no other unit can take part in a run.
pub fn is_closed(program: &Program, models: &Models) -> bool {
    program.units.iter().flat_map(definitions).any(|name| name == "main") && find(program, models).is_empty()
}

/// The user's models that name an argument which no call of their function has.
pub fn misfits(program: &Program, models: &Models) -> Vec<Misfit> {
    let mut longest: BTreeMap<&str, usize> = BTreeMap::new();
    for unit in &program.units {
        let is_users =
            |symbol: &Symbol| models.behavior(&symbol.name, None).is_some_and(|row| !row.is_builtin);
        let modelled: HashSet<_> =
            unit.symbols.iter().filter(|(_, it)| is_users(it)).map(|(id, _)| id).collect();
        let functions = unit.functions.iter().filter(|_| !modelled.is_empty());
        for value in functions.flat_map(|function| function.values.values()) {
            if let Op::Call(call) = &value.op
                && let Callee::Direct(callee) = call.callee
                && modelled.contains(&callee)
            {
                let count = longest.entry(&unit.symbols[callee].name).or_default();
                *count = call.arguments.len().max(*count);
            }
        }
    }
    longest.into_iter().filter_map(|(name, count)| models.misfit(name, count)).collect()
}

#[derive(Clone, Copy)]
enum Known<'p, 'm> {
    Not(&'p str),
    ByModel(&'m Model),
    Otherwise,
}

fn definitions(unit: &Unit) -> impl Iterator<Item = &str> {
    let aliases = unit.symbols.values().filter(|symbol| symbol.alias_of.is_some());
    let functions = unit.functions.iter().map(|function| &unit.symbols[function.symbol]);
    functions.chain(aliases).map(|symbol| symbol.name.as_str())
}

fn count_calls<'p>(function: &Function, known: &[Known<'p, '_>], found: &mut BTreeMap<&'p str, Unknown<'p>>) {
    let callee_of = |value: ValueId| match &function.values[value].op {
        Op::Call(call) if let Callee::Direct(symbol) = call.callee => known[symbol.as_u32() as usize],
        _ => Known::Otherwise,
    };
    let is_pointer = |value: ValueId| function.values[value].ty == Type::Pointer;
    let (mut tested, mut freed) = (HashSet::new(), HashSet::new());
    for (id, value) in &function.values {
        match &value.op {
            Op::Compare(_, left, right) if matches!(function.values[*right].op, Op::Constant(0)) => {
                tested.insert(*left);
            }
            Op::Call(call) => {
                let frees = |position: &usize| match callee_of(id) {
                    Known::ByModel(model) => model.frees.contains(*position),
                    Known::Not(name) => {
                        *position + 1 == call.arguments.len() && has_word(name, &FREEING_WORDS)
                    }
                    Known::Otherwise => false,
                };
                freed
                    .extend((0..call.arguments.len()).filter(frees).map(|position| call.arguments[position]));
            }
            _ => {}
        }
    }
    for (id, value) in &function.values {
        let (Op::Call(call), Known::Not(name)) = (&value.op, callee_of(id)) else { continue };
        let is_block = |it: &ValueId| matches!(callee_of(*it), Known::ByModel(model) if model.allocates);
        let unknown = found.entry(name).or_insert_with(|| Unknown { name, ..Unknown::default() });
        unknown.calls += 1;
        unknown.returns_pointer = is_pointer(id);
        unknown.results_tested += usize::from(tested.contains(&id));
        unknown.results_freed += usize::from(freed.contains(&id));
        unknown.given_blocks += usize::from(call.arguments.iter().any(is_block));
        let is_data =
            |it: &ValueId| is_pointer(*it) && !matches!(function.values[*it].op, Op::Address { .. });
        unknown.last_pointer = call.arguments.iter().rposition(is_data).or(unknown.last_pointer);
    }
}

/// Whether a word of the name, in any style, is one of `words`. `xmalloc` and `strdup` end with theirs.
fn has_word(name: &str, words: &[&str]) -> bool {
    let mut spaced = String::new();
    for (letter, before) in name.chars().zip(" ".chars().chain(name.chars())) {
        spaced.extend((letter.is_uppercase() && before.is_lowercase()).then_some('_'));
        spaced.push(letter.to_ascii_lowercase());
    }
    let is = |own: &str, word: &str| {
        own == word || matches!(word, "alloc" | "dup" | "free") && own.ends_with(word)
    };
    let name = spaced.rsplit("::").next().unwrap_or_default();
    name.split('_').any(|own| words.iter().any(|word| is(own, word)))
}
