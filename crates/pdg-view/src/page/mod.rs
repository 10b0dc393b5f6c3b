//! One page that needs no network. It holds folded graphs as JSON, and its script lays out what is open.

use pdg::FunctionId;
use rustc_hash::FxHashSet;

use crate::describe::Describer;
use crate::finding::Located;
use crate::fold::{self, Folded};
use crate::picture::{escaped, ghost_note, page_colours, within};
use crate::{Error, Rendered, check_names};

/// For a page of many functions.
const PAGE_VERTICES: usize = 100_000;
/// The vertices of callees that a page adds to what was asked for.
const CALLEE_VERTICES: usize = 3000;

pub fn of_functions(describer: &mut Describer, functions: &[FunctionId]) -> Result<Rendered, Error> {
    let request = describer.request;
    let folded = describer.folded(functions).map(|(_, folded)| folded);
    let mut graphs = within(PAGE_VERTICES, folded, |folded| folded.groups.len(), request)?;
    if request.function.is_some() {
        add_callees(describer, &mut graphs, functions.iter().copied().collect());
    }
    Ok(Rendered { text: page(describer, &graphs, functions.len() > 1), warnings: Vec::new() })
}

pub fn of_finding(describer: &mut Describer, finding: &Located) -> String {
    let mut graphs = vec![fold::finding(describer, finding)];
    graphs.extend(finding.diagrams.iter().map(|diagram| fold::function(describer, diagram)));
    add_callees(describer, &mut graphs, finding.diagrams.iter().map(|diagram| diagram.function).collect());
    page(describer, &graphs, false)
}

/// The nearest callees first, so that the links of the calls lead somewhere.
fn add_callees(describer: &mut Describer, graphs: &mut Vec<Folded>, mut seen: FxHashSet<FunctionId>) {
    let (pdg, mut next, mut added) = (describer.pdg, 0, 0);
    while let Some(caller) = graphs.get(next) {
        let callees: Vec<FunctionId> = caller.groups.iter().filter_map(|group| group.callee).collect();
        for callee in callees.into_iter().filter(|it| pdg.functions[*it].graph.is_some() && seen.insert(*it))
        {
            if added > CALLEE_VERTICES {
                return;
            }
            let diagram = describer.diagram(callee);
            let folded = fold::function(describer, &diagram);
            added += folded.groups.len().max(1);
            graphs.push(folded);
        }
        next += 1;
    }
}

fn page(describer: &Describer, graphs: &[Folded], opens_list: bool) -> String {
    let checks =
        check_names(describer.markings).map(|names| format!("Paths of {names}. ")).unwrap_or_default();
    let json = serde_json::to_string(graphs).expect("a folded graph has only string keys");
    // All text in it is printable, so only a tag could end its element.
    let json = json.replace('<', "\\u003c").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    // The users' text goes in last, so that none of it is taken for a placeholder.
    include_str!("page.html")
        .replace("{style}", &(page_colours() + include_str!("page.css")))
        .replace("{script}", concat!(include_str!("sheet.js"), include_str!("viewer.js")))
        .replace("{list}", if opens_list { "" } else { " hidden" })
        .replace("{checks}", &escaped(&(checks + ghost_note(describer.markings))))
        .replace("{graphs}", &json)
}
