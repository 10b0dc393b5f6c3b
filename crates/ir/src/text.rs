//! The text form, for tests and debugging. Constants are written where they are used.

use std::fmt::{Display, Formatter, Result, from_fn};

use crate::{Callee, FieldId, Function, Location, Op, SymbolId, Terminator, Type, Unit, ValueId, Variable};

impl Display for Type {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match self {
            Type::Void => write!(out, "void"),
            Type::Int(bits) => write!(out, "i{bits}"),
            Type::Pointer => write!(out, "ptr"),
            Type::Other(bytes) => write!(out, "bytes{bytes}"),
        }
    }
}

impl Display for Unit {
    fn fmt(&self, out: &mut Formatter) -> Result {
        writeln!(out, "unit {}", self.name.escape_debug())?;
        for (id, symbol) in self.symbols.iter() {
            if let Some(target) = symbol.alias_of {
                writeln!(out, "alias {} = {}", self.symbol(id), self.symbol(target))?;
            }
        }
        self.constructors.iter().try_for_each(|&id| writeln!(out, "constructor {}", self.symbol(id)))?;
        self.variables.iter().try_for_each(|variable| self.write_variable(variable, out))?;
        self.functions.iter().try_for_each(|function| write!(out, "\n{}", function.text(self)))
    }
}

impl Unit {
    fn symbol(&self, id: SymbolId) -> impl Display {
        let symbol = &self.symbols[id];
        from_fn(move |out| {
            write!(out, "@{}", symbol.demangled.as_ref().unwrap_or(&symbol.name).escape_debug())
        })
    }

    fn address(&self, id: SymbolId, offset: i64) -> impl Display {
        from_fn(move |out| match offset {
            0 => write!(out, "{}", self.symbol(id)),
            _ => write!(out, "{}{offset:+}", self.symbol(id)),
        })
    }

    /// ` (Owner.name)`, or ` (Owner+offset)` for a field without a name.
    fn field(&self, id: Option<FieldId>) -> impl Display {
        from_fn(move |out| {
            let Some(field) = id.map(|id| &self.fields[id]) else { return Ok(()) };
            match &field.name {
                Some(name) => write!(out, " ({}.{})", field.owner.escape_debug(), name.escape_debug()),
                None => write!(out, " ({}+{})", field.owner.escape_debug(), field.offset),
            }
        })
    }

    fn write_variable(&self, variable: &Variable, out: &mut Formatter) -> Result {
        let kind = if variable.constant { "constant" } else { "variable" };
        let (name, bytes) = (self.symbol(variable.symbol), variable.bytes.escape_ascii());
        let rest = if variable.truncated { "..." } else { "" };
        writeln!(out, "{kind} {name}: {} bytes = \"{bytes}\"{rest}", variable.size)?;
        variable.addresses.iter().try_for_each(|at| {
            writeln!(out, "  {}: {}{}", at.offset, self.address(at.target, at.addend), self.field(at.field))
        })
    }
}

impl Function {
    pub fn text<'a>(&'a self, unit: &'a Unit) -> impl Display + 'a {
        Text { function: self, unit }
    }
}

struct Text<'a> {
    function: &'a Function,
    unit: &'a Unit,
}

fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn lower_case(name: impl std::fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

fn line(location: Location) -> impl Display {
    from_fn(move |out| if location.line == 0 { Ok(()) } else { write!(out, " ; line {}", location.line) })
}

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let function = self.function;
        let parameters = function.values.keys().zip(&function.parameters).map(|(id, parameter)| {
            let copied = parameter.copied_bytes.map(|bytes| format!(" copies {bytes}"));
            format!("{}{}", self.definition(id), copied.unwrap_or_default())
        });
        let parameters = list(parameters.chain(function.variadic.then(|| "...".to_owned())));
        writeln!(
            out,
            "function {}({parameters}){}",
            self.unit.symbol(function.symbol),
            line(function.location)
        )?;
        for (id, block) in function.blocks.iter() {
            writeln!(out, "{id}:")?;
            for id in block.instructions() {
                let value = &function.values[id];
                let result = if value.ty == Type::Void { String::new() } else { self.definition(id) + " = " };
                writeln!(out, "  {result}{}{}", self.op(&value.op), line(value.location))?;
            }
            writeln!(out, "  {}{}", self.terminator(&block.terminator), line(block.location))?;
        }
        Ok(())
    }
}

impl Text<'_> {
    fn definition(&self, id: ValueId) -> String {
        let name = self.function.name_of(id).map(|name| format!(" `{}`", name.escape_debug()));
        format!("{id}{}: {}", name.unwrap_or_default(), self.function.values[id].ty)
    }

    fn operand(&self, id: ValueId) -> String {
        let value = &self.function.values[id];
        match value.op {
            Op::Constant(0) if value.ty == Type::Pointer => "null".to_owned(),
            Op::Constant(_) | Op::Address { .. } | Op::Undefined => self.op(&value.op),
            _ => id.to_string(),
        }
    }

    fn operands(&self, ids: &[ValueId]) -> String {
        list(ids.iter().map(|&id| self.operand(id)))
    }

    fn op(&self, op: &Op) -> String {
        let unit = self.unit;
        let mut ids = Vec::new();
        op.for_each_operand(|id| ids.push(id));
        let operands = self.operands(&ids);
        match op {
            Op::Parameter => "parameter".to_owned(),
            Op::Constant(bits) => bits.to_string(),
            Op::Address { symbol, offset } => unit.address(*symbol, *offset).to_string(),
            Op::Undefined => "undefined".to_owned(),
            Op::Unknown => "unknown".to_owned(),
            Op::Opaque { .. } => format!("opaque {operands}"),
            Op::Copy(_) => format!("copy {operands}"),
            Op::Local { bytes } => format!("local {bytes}"),
            Op::Binary(op, ..) => format!("{} {operands}", lower_case(op)),
            Op::Compare(comparison, ..) => format!("{} {operands}", lower_case(comparison)),
            Op::Resize(_) => format!("resize {operands}"),
            Op::SignExtend(_) => format!("sign_extend {operands}"),
            Op::Select { .. } => format!("select {operands}"),
            Op::Offset { bytes, field, .. } => format!("offset {operands}, {bytes}{}", unit.field(*field)),
            Op::Index { stride, .. } => format!("index {operands} * {stride}"),
            Op::Load { volatile, .. } => {
                format!("load {}{operands}", if *volatile { "volatile " } else { "" })
            }
            Op::Store { address, value } => {
                format!("store {} to {}", self.operand(*value), self.operand(*address))
            }
            Op::Call(call) => {
                let callee = match call.callee {
                    Callee::Direct(symbol) => unit.symbol(symbol).to_string(),
                    Callee::Indirect(pointer) => self.operand(pointer),
                    Callee::Assembly => "assembly".to_owned(),
                };
                let arguments = call.arguments.iter().zip(0..).map(|(&id, index)| {
                    let non_null = call.non_null.checked_shr(index).is_some_and(|bits| bits & 1 == 1);
                    format!("{}{}", if non_null { "nonnull " } else { "" }, self.operand(id))
                });
                format!(
                    "call {callee}({}){}",
                    list(arguments),
                    if call.never_returns { " noreturn" } else { "" }
                )
            }
            Op::ExtraResult(index) => format!("result {index}"),
            Op::Phi(entries) => {
                format!(
                    "phi {}",
                    list(entries.iter().map(|(block, id)| format!("{block}: {}", self.operand(*id))))
                )
            }
            Op::CaughtType(types) => {
                let names =
                    types.iter().map(|ty| ty.map_or("...".to_owned(), |id| unit.symbol(id).to_string()));
                format!("caught_type [{}]", list(names))
            }
            Op::TypeId(symbol) => format!("type_id {}", unit.symbol(*symbol)),
        }
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        let operands = self.operands(terminator.operands());
        match terminator {
            Terminator::Jump(target) => format!("jump {target}"),
            Terminator::Branch { then, otherwise, .. } => format!("branch {operands}, {then}, {otherwise}"),
            Terminator::Switch { cases, default, .. } => {
                let cases = list(cases.iter().map(|(case, target)| format!("{case}: {target}")));
                format!("switch {operands} [{cases}], {default}")
            }
            Terminator::AnyOf(targets) => format!("any_of {}", list(targets)),
            Terminator::Invoke { normal, landing } => format!("invoke {normal}, {landing}"),
            Terminator::Return(_) => format!("return {operands}").trim_end().to_owned(),
            Terminator::Resume => "resume".to_owned(),
            Terminator::Unreachable => "unreachable".to_owned(),
        }
    }
}
