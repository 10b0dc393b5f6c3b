//! The generated language: a subset of C whose only undefined behaviour is the faults that lf looks for.
//!
//! Every variable has an initial value and no expression can fault, so a program stays valid when any of
//! its statements is removed.

use crate::execute::Check;

/// `entry` masks each of its two arguments to the values below this.
pub(crate) const INPUT_VALUES: u32 = 8;

/// An index into [`Program::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VariableId(pub usize);

/// An index into [`Program::functions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FunctionId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    /// `unsigned`
    Integer,
    /// `struct node *`, which may be null or freed.
    Pointer,
    /// `struct node`
    Node,
    /// `struct node *` to a variable. It is passed down and never stored, so it is always valid.
    Reference,
    /// `struct node **`, always valid for the same reason.
    Slot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Value,
    Left,
    Right,
}

impl Field {
    pub const ALL: [Self; 3] = [Self::Value, Self::Left, Self::Right];

    pub fn ty(self) -> Type {
        if self == Self::Value { Type::Integer } else { Type::Pointer }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub ty: Type,
    /// `None` for parameters and loop counters.
    pub initial: Option<Expression>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Variable(VariableId),
    /// Of a node, or of what a reference points to.
    Member(VariableId, Field),
    /// What a reference or a slot points to.
    Target(VariableId),
}

impl Place {
    pub fn variable(self) -> VariableId {
        let (Self::Variable(variable) | Self::Member(variable, _) | Self::Target(variable)) = self;
        variable
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Number(u32),
    Null,
    Read(Place),
    Address(Place),
    /// The initial value of a node.
    Record(Box<[Self; 3]>),
    /// A prefix operator or a cast, on an integer.
    Unary(&'static str, Box<Self>),
    Binary(&'static str, Box<[Self; 2]>),
    Select(Box<[Self; 3]>),
    NotNull(Place),
    SamePointer(Place, Place),
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Assign(Place, Expression),
    /// Reads through a pointer into a global that nothing reads.
    Observe(VariableId),
    Load {
        to: Place,
        pointer: VariableId,
        field: Field,
    },
    Store {
        pointer: VariableId,
        field: Field,
        value: Expression,
    },
    Call {
        result: Option<Place>,
        callee: FunctionId,
        arguments: Vec<Expression>,
    },
    If {
        condition: Expression,
        then: Vec<Self>,
        otherwise: Vec<Self>,
    },
    Loop {
        counter: VariableId,
        rounds: Expression,
        body: Vec<Self>,
    },
    Break,
    Continue,
    Return(Option<Expression>),
    Abort,
    Allocate {
        to: VariableId,
        zeroed: bool,
    },
    Reallocate {
        to: VariableId,
        from: VariableId,
    },
    Free(Place),
    /// One line with variables of its own, which has the check's fault if both conditions hold.
    Trap(Check, [Expression; 2]),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Function {
    pub parameters: Vec<VariableId>,
    pub locals: Vec<VariableId>,
    pub body: Vec<Statement>,
    /// The type of the result, and the value that the last line returns.
    pub result: Option<(Type, Expression)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub variables: Vec<Variable>,
    pub globals: Vec<VariableId>,
    /// Each calls only earlier ones; the last is `entry`.
    pub functions: Vec<Function>,
}

impl Program {
    pub fn entry(&self) -> FunctionId {
        FunctionId(self.functions.len() - 1)
    }

    pub fn type_of(&self, place: Place) -> Type {
        match (place, self.variables[place.variable().0].ty) {
            (Place::Variable(_), ty) => ty,
            (Place::Member(_, field), _) => field.ty(),
            (Place::Target(_), Type::Slot) => Type::Pointer,
            (Place::Target(_), _) => Type::Node,
        }
    }
}
