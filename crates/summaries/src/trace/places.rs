//! Where a moment of a path lies in the source, and in the order of execution.

use findings::Place;
use pdg::{Body, FunctionId, MarkKind, Node, Pdg, Point};

use super::{Moment, Story};
use crate::context::ContextId;

/// The functions around an allocation are a general allocator if they are called from this many functions.
const SHARED_ALLOCATOR_CALLS: usize = 8;

pub fn place(pdg: &Pdg, function: FunctionId, point: Point) -> Place {
    let body = pdg.body_at(function, point);
    place_in(body.unit, body.location(point.at), pdg.owner(function, point).name)
}

pub(super) fn place_in(unit: &ir::Unit, location: ir::Location, function: &str) -> Place {
    let file = unit.files[location.file].path.clone();
    Place { file, line: location.line, column: location.column, function: function.to_owned() }
}

impl<'e> Story<'_, 'e> {
    pub(super) fn body(&self, (context, point): Moment) -> Body<'e> {
        self.query.engine.pdg.body_at(self.query.contexts.all[context].function, point)
    }

    pub(super) fn place(&self, (context, point): Moment) -> Place {
        place(self.query.engine.pdg, self.query.contexts.all[context].function, point)
    }

    /// The moment, then the calls that it happens in, innermost first.
    pub(super) fn stack(&self, (context, point): Moment) -> Vec<Moment> {
        let callers = self
            .query
            .contexts
            .callers(context)
            .map(|(caller, site)| (caller, self.query.graph(caller).sites[site].point));
        let frames = |(context, point): Moment| {
            self.query.graph(context).stack(point).map(move |point| (context, point))
        };
        std::iter::once((context, point)).chain(callers).flat_map(frames).collect()
    }

    pub(super) fn is_in_user_code(&self, moment: Moment) -> bool {
        !self.body(moment).is_system(moment.1.at)
    }

    /// The innermost line of the user's code that the moment happens in.
    pub(super) fn in_user_code(&self, moment: Moment) -> Moment {
        if self.is_in_user_code(moment) {
            return moment;
        }
        self.stack(moment).into_iter().find(|outer| self.is_in_user_code(*outer)).unwrap_or(moment)
    }

    /// Where a person should change the code, in the body in which source and sink meet: the call whose result is
    /// trusted, or else the sink or the call that leads to it.
    pub(super) fn mistake(&self) -> Moment {
        let (to_source, to_sink) =
            (self.stack((self.source.0, self.source.1.point)), self.stack((self.sink.0, self.sink.1.point)));
        let meets = |(context, point): &Moment, other: &[Moment]| {
            other.iter().any(|(own, at)| own == context && at.frame == point.frame)
        };
        let giver = to_source.iter().find(|moment| meets(moment, &to_sink)).filter(|moment| {
            let is_result = **moment != to_source[0]
                || self.source.1.kind != MarkKind::Null && self.source.1.kind != MarkKind::Zeroed;
            self.query.engine.definition.blames_call
                && is_result
                && self.body(**moment).asks_for_pointer(moment.1.at)
        });
        self.in_user_code(
            *giver.or(to_sink.iter().find(|moment| meets(moment, &to_source))).unwrap_or(&to_sink[0]),
        )
    }

    /// An allocator that much of the program shares says nothing about one allocation, so the reporting
    /// function's own call stands for it.
    fn allocation_call(&self) -> Moment {
        let stack = self.stack((self.source.0, self.source.1.point));
        let within = stack
            .iter()
            .copied()
            .take_while(|(context, _)| *context == ContextId::FIRST || !self.query.contexts.is_own(*context));
        let within: Vec<Moment> = within.collect();
        let calls = |&(context, point): &Moment| {
            self.query.engine.pdg.owner(self.query.contexts.all[context].function, point).caller_count
        };
        let outermost = within.len() - 1;
        self.in_user_code(
            within[if within[..outermost].iter().map(calls).sum::<usize>() >= SHARED_ALLOCATOR_CALLS {
                outermost
            } else {
                0
            }],
        )
    }

    /// The initial value of a global is placed at its definition.
    pub(super) fn source_place(&self) -> Place {
        let (context, mark) = self.source;
        if mark.kind == MarkKind::Allocated {
            return self.place(self.allocation_call());
        }
        let own = self.place(self.in_user_code((context, mark.point)));
        let Some(Node::Global(global)) =
            mark.object.map(|object| self.query.graph(context).terms.node(object))
        else {
            return own;
        };
        match self.query.engine.pdg.globals[global].definition {
            Some((unit, variable))
                if variable.location.line > 0 && !unit.files[variable.location.file].system =>
            {
                place_in(unit, variable.location, &own.function)
            }
            _ => own,
        }
    }
}
