//! One page that needs no network. Each function is a `template`, which `viewer.js` shows on demand.

use pdg::FunctionId;
use rustc_hash::FxHashSet;

use super::legend::legend;
use super::palette::page_style;
use super::{Drawing, Panel, cost, escaped, panels, warnings, within};
use crate::describe::Describer;
use crate::diagram::{Diagram, Part};
use crate::{Error, Rendered, Request};

const PAGE_VERTICES: usize = 15_000;
/// The vertices of callees that a page adds to the function that was asked for.
const CALLEE_VERTICES: usize = 3000;

pub fn html(
    describer: &mut Describer,
    functions: &[FunctionId],
    request: &Request,
) -> Result<Rendered, Error> {
    let mut diagrams = within(PAGE_VERTICES, describer.diagrams(functions), request)?;
    let wanted = diagrams.len();
    if request.function.is_some() {
        add_callees(describer, &mut diagrams);
    }
    let panels = panels(diagrams, wanted, request)?;
    let groups = legend(request).into_iter().map(|group| group.iter().map(inline_svg).collect::<String>());
    let legend: String = groups.map(|entries| format!("<div>{entries}</div>\n")).collect();
    let templates: String = panels.iter().map(template).collect();
    // The users' text goes in last, so that none of it is taken for a placeholder.
    let text = include_str!("page.html")
        .replace("{style}", &(page_style() + include_str!("page.css")))
        .replace("{viewer}", include_str!("viewer.js"))
        .replace("{legend}", &legend)
        .replace("{functions}", &templates);
    Ok(Rendered { text, warnings: warnings(&panels[..wanted]) })
}

/// The nearest callees first, so that the links of the calls lead somewhere.
fn add_callees(describer: &mut Describer, diagrams: &mut Vec<Diagram>) {
    let mut seen: FxHashSet<FunctionId> = diagrams.iter().map(|diagram| diagram.function).collect();
    let (mut next, mut room) = (0, CALLEE_VERTICES);
    while let Some(caller) = diagrams.get(next) {
        let callees: Vec<FunctionId> = caller.vertices.values().filter_map(|vertex| vertex.callee).collect();
        for callee in callees.into_iter().filter(|callee| seen.insert(*callee)) {
            let diagram = describer.diagram(callee);
            if let Some(left) = room.checked_sub(cost(&diagram)) {
                room = left;
                diagrams.push(diagram);
            }
        }
        next += 1;
    }
}

fn inline_svg(Drawing { elements, width, height }: &Drawing) -> String {
    format!(r#"<svg width="{width:.0}" height="{height:.0}">{elements}</svg>"#)
}

fn template(Panel { diagram, drawing }: &Panel) -> String {
    let note = match (drawing, &diagram.incomplete) {
        (Err(message), _) => message.clone(),
        (_, Some(reason)) => format!("This graph is incomplete: {reason}."),
        _ if diagram.vertices.is_empty() => "This function has no vertex to show.".to_owned(),
        _ => String::new(),
    };
    let part = diagram.vertices.values().filter_map(|vertex| vertex.part).max().map(Part::name);
    format!(
        "<template data-id=\"{}\" data-name=\"{}\" data-place=\"{}\" data-part=\"{}\" data-note=\"{}\">{}</template>\n",
        diagram.function,
        escaped(&diagram.name),
        escaped(&diagram.place.to_string()),
        part.unwrap_or_default(),
        escaped(&note),
        drawing.as_ref().map(inline_svg).unwrap_or_default()
    )
}
