//! Which functions a request names.

use pdg::{At, FunctionId, Pdg};
use report::printable;

use crate::Error;

const SUGGESTIONS: usize = 5;

/// In the order of the source, with system headers last. Overloads and static functions may share a name.
pub fn functions(pdg: &Pdg, name: Option<&str>) -> Result<Vec<FunctionId>, Error> {
    let is_named = |function: &FunctionId| {
        let function = &pdg.functions[*function];
        let symbol = function.body.map(|body| body.unit.symbols[body.code.symbol].name.as_str());
        name.is_none_or(|name| name == function.name || Some(name) == symbol)
    };
    let mut chosen: Vec<FunctionId> = pdg.order.iter().copied().filter(is_named).collect();
    if let Some(name) = name.filter(|_| chosen.is_empty()) {
        return Err(match pdg.functions.keys().find(is_named) {
            Some(function) => Error::NoGraph { name: printable(name), reason: why_no_graph(pdg, function) },
            None => Error::UnknownFunction { name: printable(name), advice: advice(pdg, name) },
        });
    }
    chosen.sort_by_key(|&function| {
        let place = pdg.functions[function].body.map(|body| {
            let location = body.location(At::Entry);
            (body.is_system(At::Entry), &body.unit.files[location.file].path, location.line)
        });
        (place, function)
    });
    Ok(chosen)
}

fn why_no_graph(pdg: &Pdg, function: FunctionId) -> String {
    match (pdg.incomplete.iter().find(|(failed, _)| *failed == function), pdg.functions[function].body) {
        (Some((_, reason)), _) => printable(reason),
        (None, Some(_)) => "a model stands in for its body, or nothing uses it".to_owned(),
        (None, None) => "the inputs only declare it; add the unit that defines it".to_owned(),
    }
}

/// Names that contain the wanted one come first, since that is how `find` means `Bank::find`.
fn advice(pdg: &Pdg, wanted: &str) -> String {
    let wanted = wanted.split_once('(').map_or(wanted, |(name, _)| name).to_lowercase();
    let distance = |name: &str| {
        let name = name.to_lowercase();
        (!name.contains(&wanted), strsim::osa_distance(&name, &wanted))
    };
    let mut names: Vec<_> =
        pdg.order.iter().map(|function| pdg.functions[*function].name).map(|it| (distance(it), it)).collect();
    names.sort_unstable();
    names.dedup();
    let nearest: Vec<_> =
        names.iter().take(SUGGESTIONS).map(|(_, name)| format!("`{}`", printable(name))).collect();
    if nearest.is_empty() {
        "the inputs define no function".to_owned()
    } else {
        format!("the nearest names are {}", nearest.join(", "))
    }
}
