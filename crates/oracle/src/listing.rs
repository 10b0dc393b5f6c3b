//! Prints programs as one C file, in two dialects whose lines correspond.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::execute::Check;
use crate::program::{
    Expression, Field, FunctionId, INPUT_VALUES, Place, Program, Statement, Type, VariableId,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// Ordinary C, which lf and the sanitizers see.
    Plain,
    /// C that makes, tests and uses pointers through `tracer.h`.
    Traced,
}

/// Independent programs in one file, each with its own prefix, globals and root.
pub(crate) struct Listing {
    pub lines: Vec<String>,
    /// The lines of each program, counted from 0.
    pub spans: Vec<Range<usize>>,
    /// Some program has a fault of an opt-in check.
    pub has_traps: bool,
}

/// What starts every name of a program. A program that is alone needs none.
pub(crate) fn prefix(index: usize, programs: usize) -> String {
    if programs == 1 { String::new() } else { format!("t{index}_") }
}

impl Listing {
    pub fn new(programs: &[Program], dialect: Dialect) -> Self {
        let mut lines = vec![match dialect {
            Dialect::Plain => "#include <stdlib.h>".to_owned(),
            Dialect::Traced => "#include \"tracer.h\"".to_owned(),
        }];
        lines.push(match dialect {
            Dialect::Plain => "struct node { unsigned value; struct node *left, *right; };".to_owned(),
            Dialect::Traced => String::new(),
        });
        let (mut spans, mut harness, mut has_traps) = (Vec::new(), Vec::new(), false);
        for (index, program) in programs.iter().enumerate() {
            let mut printer = Printer::new(program, prefix(index, programs.len()), dialect);
            let start = lines.len();
            lines.extend(printer.program());
            spans.push(start..lines.len());
            has_traps |= printer.has_traps;
            if dialect == Dialect::Traced {
                harness.extend(printer.harness());
            }
        }
        lines.extend(harness);
        if has_traps && dialect == Dialect::Plain {
            // There is room for one header, since the two dialects must keep their lines.
            lines[0] = "#include <pthread.h>".to_owned();
            lines[1] += " void free(void *); _Noreturn void abort(void);";
        }
        Self { lines, spans, has_traps }
    }

    pub fn text(&self) -> String {
        self.lines.join("\n") + "\n"
    }

    /// For a line of the file, from 1: its program, and its line in that program, from 0.
    pub fn locate(&self, line: usize) -> Option<(usize, usize)> {
        let index = self.spans.partition_point(|span| span.end < line);
        Some((index, line.checked_sub(1 + self.spans.get(index)?.start)?))
    }
}

/// Prints what `entry` can reach and no more: a function without a caller would be a root of its own.
struct Printer<'a> {
    program: &'a Program,
    prefix: String,
    dialect: Dialect,
    mentioned: BTreeSet<VariableId>,
    called: BTreeSet<FunctionId>,
    observes: bool,
    has_traps: bool,
    lines: Vec<String>,
    depth: usize,
}

impl<'a> Printer<'a> {
    fn new(program: &'a Program, prefix: String, dialect: Dialect) -> Self {
        let mentioned = program.functions[program.entry().0].parameters.iter().copied().collect();
        let called = BTreeSet::from([program.entry()]);
        Self {
            program,
            prefix,
            dialect,
            mentioned,
            called,
            observes: false,
            has_traps: false,
            lines: Vec::new(),
            depth: 0,
        }
    }

    /// Printing a use asks for a declaration, so it prints until nothing more is asked for.
    fn program(&mut self) -> Vec<String> {
        loop {
            let asked = (self.mentioned.len(), self.called.len(), self.observes);
            self.lines = vec![String::new()];
            if self.observes {
                self.line(format!("static unsigned {}seen;", self.prefix));
            }
            for global in self.among_mentioned(&self.program.globals) {
                // A traced global gets its value at each reset, which mentions the same variables.
                let definition = self.definition(global);
                let declaration = match self.dialect {
                    Dialect::Plain => definition,
                    Dialect::Traced => self.declaration(global),
                };
                self.line(format!("static {declaration};"));
            }
            for function in self.called.clone() {
                self.function(function);
            }
            if asked == (self.mentioned.len(), self.called.len(), self.observes) {
                return std::mem::take(&mut self.lines);
            }
        }
    }

    /// The functions through which the tracer resets the globals and finds what they hold.
    fn harness(&mut self) -> [String; 2] {
        let (mut reset, mut hold) = (String::new(), String::new());
        for global in self.among_mentioned(&self.program.globals) {
            let (name, initial) = (self.name(global), self.initial(global));
            reset += &format!("{name} = {initial}; ");
            match self.program.variables[global.0].ty {
                Type::Pointer => hold += &format!("hold({name}); "),
                Type::Node => hold += &format!("hold({name}.left); hold({name}.right); "),
                _ => {}
            }
        }
        [("reset", reset), ("hold_globals", hold)]
            .map(|(name, body)| format!("static void {}{name}(void) {{ {body}}}", self.prefix))
    }

    fn among_mentioned(&self, variables: &[VariableId]) -> Vec<VariableId> {
        variables.iter().copied().filter(|id| self.mentioned.contains(id)).collect()
    }

    fn line(&mut self, text: String) {
        self.lines.push("    ".repeat(self.depth) + &text);
    }

    fn function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id.0];
        let kept = self.among_mentioned(&function.parameters);
        let parameters: Vec<_> = kept.iter().map(|&parameter| self.declaration(parameter)).collect();
        let parameters = if kept.is_empty() { "void".to_owned() } else { parameters.join(", ") };
        let result = function.result.as_ref().map_or("void ", |&(ty, _)| spelling(ty));
        let is_entry = id == self.program.entry();
        let (linkage, name) = (if is_entry { "" } else { "static " }, self.function_name(id));
        self.line(String::new());
        self.line(format!("{linkage}{result}{name}({parameters}) {{"));
        self.depth += 1;
        for &input in kept.iter().filter(|_| is_entry) {
            let name = self.name(input);
            self.line(format!("{name} &= {};", INPUT_VALUES - 1));
        }
        for local in self.among_mentioned(&function.locals) {
            let definition = self.definition(local);
            self.line(definition + ";");
        }
        function.body.iter().for_each(|statement| self.statement(statement));
        if let Some((_, value)) = &function.result {
            self.statement(&Statement::Return(Some(value.clone())));
        }
        self.depth -= 1;
        self.line("}".into());
    }

    fn block(&mut self, head: String, statements: &[Statement]) {
        self.line(head + " {");
        self.depth += 1;
        statements.iter().for_each(|statement| self.statement(statement));
        self.depth -= 1;
    }

    fn statement(&mut self, statement: &Statement) {
        let traced = self.dialect == Dialect::Traced;
        let last_line = match statement {
            Statement::Assign(to, value) => format!("{} = {};", self.place(*to), self.expression(value)),
            &Statement::Observe(pointer) => {
                self.observes = true;
                let read = self.access("USE", pointer, Field::Value);
                format!("{}seen = {read};", self.prefix)
            }
            &Statement::Load { to, pointer, field } => {
                format!("{} = {};", self.place(to), self.access("LOAD", pointer, field))
            }
            Statement::Store { pointer, field, value } => {
                let hook = if *field == Field::Value { "USE" } else { "LINK" };
                format!("{} = {};", self.access(hook, *pointer, *field), self.expression(value))
            }
            Statement::Call { result, callee, arguments } => {
                let result = result.map_or(String::new(), |place| self.place(place) + " = ");
                format!("{result}{};", self.call(*callee, arguments))
            }
            Statement::If { condition, then, otherwise } => {
                let condition = self.expression(condition);
                self.block(format!("if ({condition})"), then);
                if !otherwise.is_empty() {
                    self.block("} else".into(), otherwise);
                }
                "}".into()
            }
            Statement::Loop { counter, rounds, body } => {
                let (i, rounds) = (self.name(*counter), self.operand(rounds));
                self.block(format!("for (unsigned {i} = 0; {i} < {rounds}; {i}++)"), body);
                "}".into()
            }
            Statement::Break => "break;".into(),
            Statement::Continue => "continue;".into(),
            Statement::Return(None) => "return;".into(),
            Statement::Return(Some(value)) => format!("return {};", self.expression(value)),
            Statement::Abort => if traced { "ABORT();" } else { "abort();" }.into(),
            &Statement::Allocate { to, zeroed } => {
                let to = self.name(to);
                match (self.dialect, zeroed) {
                    (Dialect::Traced, _) => format!("{to} = ALLOCATE();"),
                    (_, true) => format!("{to} = calloc(1, sizeof *{to}); if (!{to}) abort();"),
                    (_, false) => format!(
                        "{to} = malloc(sizeof *{to}); if (!{to}) abort(); *{to} = (struct node){{0}};"
                    ),
                }
            }
            &Statement::Reallocate { to, from } => {
                let (to, from) = (self.name(to), self.name(from));
                match self.dialect {
                    Dialect::Traced => format!("{to} = REALLOCATE({from});"),
                    Dialect::Plain => {
                        format!("{to} = realloc({from}, 2 * sizeof *{to}); if (!{to}) abort();")
                    }
                }
            }
            &Statement::Free(place) => {
                format!("{}({});", if traced { "FREE" } else { "free" }, self.place(place))
            }
            Statement::Trap(check, conditions) => {
                (self.observes, self.has_traps) = (true, true);
                let [first, second] = conditions.each_ref().map(|condition| self.operand(condition));
                if traced {
                    format!("if ({first} && {second}) event('{}', __LINE__);", check.letter())
                } else {
                    trap(*check, &first, &second, &format!("{}seen", self.prefix))
                }
            }
        };
        self.line(last_line);
    }

    fn call(&mut self, callee: FunctionId, arguments: &[Expression]) -> String {
        self.called.insert(callee);
        let mut kept = Vec::new();
        for (parameter, argument) in self.program.functions[callee.0].parameters.iter().zip(arguments) {
            if self.mentioned.contains(parameter) {
                kept.push(self.expression(argument));
            }
        }
        format!("{}({})", self.function_name(callee), kept.join(", "))
    }

    fn access(&mut self, hook: &str, pointer: VariableId, field: Field) -> String {
        let (pointer, field) = (self.name(pointer), field_name(field));
        match self.dialect {
            Dialect::Plain => format!("{pointer}->{field}"),
            Dialect::Traced => format!("{hook}({pointer})->{field}"),
        }
    }

    fn expression(&mut self, expression: &Expression) -> String {
        let traced = self.dialect == Dialect::Traced;
        match expression {
            Expression::Number(number) => format!("{number}u"),
            Expression::Null => if traced { "new_null()" } else { "NULL" }.into(),
            Expression::Read(place) => self.place(*place),
            Expression::Address(place) => format!("&{}", self.place(*place)),
            Expression::Record(fields) => {
                let fields = fields.each_ref().map(|field| self.expression(field)).join(", ");
                format!("{}{{{fields}}}", if traced { "(struct node)" } else { "" })
            }
            Expression::Unary(operator, operand) => format!("{operator}{}", self.operand(operand)),
            Expression::Binary(operator, operands) => {
                operands.each_ref().map(|operand| self.operand(operand)).join(&format!(" {operator} "))
            }
            Expression::Select(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|part| self.operand(part));
                format!("{condition} ? {then} : {otherwise}")
            }
            Expression::NotNull(place) if traced => format!("!is_null({})", self.place(*place)),
            Expression::NotNull(place) => format!("{} != NULL", self.place(*place)),
            Expression::SamePointer(a, b) if traced => {
                format!("same({}, {})", self.place(*a), self.place(*b))
            }
            Expression::SamePointer(a, b) => format!("{} == {}", self.place(*a), self.place(*b)),
        }
    }

    fn operand(&mut self, expression: &Expression) -> String {
        let text = self.expression(expression);
        match expression {
            Expression::Number(_) | Expression::Null | Expression::Read(_) | Expression::Address(_) => text,
            _ => format!("({text})"),
        }
    }

    fn place(&mut self, place: Place) -> String {
        let name = self.name(place.variable());
        match place {
            Place::Variable(_) => name,
            Place::Target(_) => format!("*{name}"),
            Place::Member(id, field) => {
                let operator = if self.program.variables[id.0].ty == Type::Node { "." } else { "->" };
                format!("{name}{operator}{}", field_name(field))
            }
        }
    }

    fn initial(&mut self, id: VariableId) -> String {
        let initial = self.program.variables[id.0].initial.as_ref();
        self.expression(initial.expect("globals and locals have initial values"))
    }

    fn definition(&mut self, id: VariableId) -> String {
        format!("{} = {}", self.declaration(id), self.initial(id))
    }

    fn declaration(&mut self, id: VariableId) -> String {
        format!("{}{}", spelling(self.program.variables[id.0].ty), self.name(id))
    }

    fn name(&mut self, id: VariableId) -> String {
        self.mentioned.insert(id);
        let letter = match self.program.variables[id.0].ty {
            Type::Integer => 'x',
            Type::Pointer => 'p',
            Type::Node => 'n',
            Type::Reference => 'r',
            Type::Slot => 's',
        };
        if self.program.globals.contains(&id) {
            format!("{}g{letter}{}", self.prefix, id.0)
        } else {
            format!("{letter}{}", id.0)
        }
    }

    fn function_name(&self, id: FunctionId) -> String {
        if id == self.program.entry() {
            format!("{}entry", self.prefix)
        } else {
            format!("{}f{}", self.prefix, id.0)
        }
    }
}

/// `seen` is a global that nothing else reads.
fn trap(check: Check, first: &str, second: &str, seen: &str) -> String {
    let (arm, spring) = match check {
        Check::Uninitialized => (format!("unsigned u; if (!{first}) u = 1;"), format!("{seen} = u > 0")),
        Check::DanglingPointer => (
            format!("unsigned *d = &{seen}; if ({first}) {{ unsigned t = 1; d = &t; }}"),
            format!("{seen} = *d"),
        ),
        Check::LockMisuse => (
            format!("pthread_mutex_t m; pthread_mutex_init(&m, NULL); if ({first}) pthread_mutex_lock(&m);"),
            "pthread_mutex_lock(&m)".to_owned(),
        ),
        Check::MismatchedFree => (format!("char c, *b = {first} ? &c : NULL;"), "free(b)".to_owned()),
        Check::OutOfBounds => {
            (format!("unsigned t[2] = {{0}}, i = {first} ? 2 : 1;"), format!("{seen} = t[i]"))
        }
        Check::DivideByZero => (format!("unsigned z = {first} ? 0 : 1;"), format!("{seen} = 7 / z")),
        _ => unreachable!("the other checks have statements of their own"),
    };
    format!("{{ {arm} if ({second}) {spring}; }}")
}

fn spelling(ty: Type) -> &'static str {
    match ty {
        Type::Integer => "unsigned ",
        Type::Pointer | Type::Reference => "struct node *",
        Type::Node => "struct node ",
        Type::Slot => "struct node **",
    }
}

fn field_name(field: Field) -> &'static str {
    match field {
        Field::Value => "value",
        Field::Left => "left",
        Field::Right => "right",
    }
}
