//! The part of the graph behind one finding, found again from the places that its report gives.

mod chop;
mod reported;

use cranelift_entity::SecondaryMap;
use pdg::{At, FunctionId, Pdg, Point, UseKind};
use report::printable;

pub use reported::{Reported, ReportedPlace, ReportedStep};

use crate::Marked;
use crate::describe::Describer;
use crate::diagram::{Dependence, Diagram, End, Item, Part, Place, VertexId};
use chop::Chop;

/// A vertex of some function's graph.
pub type Anywhere = (FunctionId, Item);

pub struct Located<'r> {
    pub title: String,
    pub place: Place,
    /// The functions whose source the finding runs through. Some are only expanded in their callers' graphs.
    pub hosts: Vec<FunctionId>,
    pub steps: Vec<(FunctionId, &'r ReportedStep)>,
    /// The graphs that the path runs through, with the parts of this finding alone.
    pub diagrams: Vec<Diagram>,
    /// The edges of the path that go into a callee or out of one.
    pub crossings: Vec<(Anywhere, Anywhere)>,
    pub warnings: Vec<String>,
}

pub fn locate<'r>(describer: &mut Describer, marking: Marked, finding: &'r Reported) -> Located<'r> {
    let pdg = describer.pdg;
    let (mut hosts, mut steps) = (Vec::new(), Vec::new());
    for step in &finding.trace {
        let functions = functions_at(describer, &step.place);
        steps.extend(functions.first().map(|&function| (function, step)));
        hosts.extend(functions);
    }
    hosts.extend([&finding.source, &finding.sink].into_iter().flat_map(|it| functions_at(describer, it)));
    let graphs: Vec<FunctionId> =
        hosts.iter().copied().filter(|it| pdg.functions[*it].graph.is_some()).collect();

    let mut warnings = Vec::new();
    let chop = chop::between(pdg, marking, finding, &graphs).unwrap_or_else(|| {
        warnings
            .push("no path of the graph joins the finding's places, so only its steps are marked".to_owned());
        Chop::default()
    });
    let is_shown = |function: &FunctionId| chop.functions.is_empty() || chop.functions.contains(function);
    let mut shown: Vec<FunctionId> =
        graphs.into_iter().filter(is_shown).chain(chop.functions.clone()).collect();
    let mut seen = rustc_hash::FxHashSet::default();
    shown.retain(|function| seen.insert(*function));
    hosts.extend(&shown);

    let mut diagram = |function| {
        let mut diagram = describer.diagram(function);
        mark(&mut diagram, &chop, finding);
        move_losses(describer, &mut diagram, &finding.sink);
        diagram
    };
    let place = finding.place.as_ref().unwrap_or(&finding.sink);
    Located {
        title: printable(&format!("{}: {}", finding.check, finding.message)),
        place: Place { file: printable(&place.file).into(), line: place.line, code: None },
        diagrams: shown.into_iter().map(&mut diagram).collect(),
        crossings: chop.crossings,
        hosts,
        steps,
        warnings,
    }
}

/// Several if each unit has a copy. Of overloads and static namesakes, the file and the line choose.
fn functions_at<'a>(describer: &mut Describer<'a>, place: &ReportedPlace) -> Vec<FunctionId> {
    let named = describer.pdg.functions.iter().filter(|(_, function)| function.name == place.function);
    let fit = |(id, function): (FunctionId, &pdg::Function<'a>)| {
        let start = describer.places.at(function.body?, At::Entry);
        let is_in_file = *start.file == *printable(&place.file);
        Some(((is_in_file, (start.line <= place.line).then_some(start.line)), id))
    };
    let fits: Vec<_> = named.filter_map(fit).collect();
    let best = fits.iter().map(|(fit, _)| *fit).max();
    fits.into_iter().filter(|(fit, _)| Some(*fit) == best).map(|(_, id)| id).collect()
}

/// Whether the point, or a call that it is expanded at, lies at the place.
fn lies_at(pdg: &Pdg, function: FunctionId, point: Point, place: &ReportedPlace) -> bool {
    pdg.graph(function).stack(point).any(|point| {
        let location = pdg.body_at(function, point).location(point.at);
        (location.line, location.column) == (place.line, place.column)
            && pdg.owner(function, point).name == place.function
    })
}

/// The chop is the path part. The condition part is what it and the trace's steps depend on.
fn mark(diagram: &mut Diagram, chop: &Chop, finding: &Reported) {
    let mut parts: SecondaryMap<VertexId, Option<Part>> = SecondaryMap::new();
    let is_step = |place: &Place| {
        finding
            .trace
            .iter()
            .any(|it| it.place.line == place.line && *printable(&it.place.file) == *place.file)
    };
    let guards: rustc_hash::FxHashMap<&str, VertexId> =
        diagram.vertices.iter().map(|(id, vertex)| (vertex.id.as_str(), id)).collect();
    let mut pending = Vec::new();
    for (id, vertex) in &diagram.vertices {
        let may_be_step = matches!(vertex.item, Item::Guard(_)) || chop.items.is_empty();
        if chop.items.contains(&(diagram.function, vertex.item)) {
            parts[id] = Some(Part::Path);
        } else if may_be_step && vertex.place.as_ref().is_some_and(is_step) {
            parts[id] = Some(Part::Condition);
        }
        pending.extend(parts[id].map(|_| id));
    }
    while let Some(vertex) = pending.pop() {
        for edge in diagram.edges_into(vertex) {
            let guard = edge.guard.as_deref().and_then(|guard| guards.get(guard).copied());
            for needed in guard.into_iter().chain([edge.from]) {
                if parts[needed].is_none() {
                    parts[needed] = Some(Part::Condition);
                    pending.push(needed);
                }
            }
        }
    }
    for (id, vertex) in &mut diagram.vertices {
        vertex.part = parts[id].or(Some(Part::Pruned));
        vertex.end = chop.ends.get(&(diagram.function, vertex.item)).copied();
    }
    for edge in &mut diagram.edges {
        let deepest = if edge.dependence == Dependence::Data { Part::Path } else { Part::Condition };
        edge.part = parts[edge.from].min(parts[edge.to]).min(Some(deepest)).or(Some(Part::Pruned));
    }
}

/// The graph loses an object at the function's end, and the report at the `return` that the path takes.
fn move_losses(describer: &mut Describer, diagram: &mut Diagram, sink: &ReportedPlace) {
    let (pdg, function) = (describer.pdg, diagram.function);
    let graph = pdg.graph(function);
    let mut departures = graph.departures.iter().map(|departure| departure.1);
    let Some(departure) = departures.find(|point| lies_at(pdg, function, *point, sink)) else { return };
    for vertex in diagram.vertices.values_mut().filter(|vertex| vertex.end == Some(End::Sink)) {
        if matches!(vertex.item, Item::Use(used) if graph.uses[used].kind == UseKind::Loss) {
            vertex.point = Some(departure);
            vertex.place = Some(describer.places.at(pdg.body_at(function, departure), departure.at));
            vertex.place.take_if(|place| place.line == 0);
        }
    }
}
