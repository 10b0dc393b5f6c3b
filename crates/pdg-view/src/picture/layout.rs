//! Places vertices in layers, so that every dependence points down.

use graphlay::{
    Direction, EdgeId, Effort, GraphBuilder, LayoutOptions, NodeId, Placement, Point, PortCentring,
    PortSides, Rect,
};
use rustc_hash::FxHashSet;

use super::shape::{Caption, tag};
use crate::diagram::{Dependence, Diagram, Edge, Part};

/// An edge takes one waypoint in each layer that it crosses. Their number decides the time of a layout.
const WAYPOINTS: usize = 12_000;
/// Larger graphs get less effort against crossings.
const THOROUGH_VERTICES: usize = 60;
/// How many operands of one vertex lie side by side, of those that depend on nothing.
const LEAVES_ABREAST: usize = 3;

/// Vertices and routes are in the order of the diagram's vertices and edges.
pub struct Layout {
    pub vertices: Vec<Placement>,
    pub routes: Vec<Route>,
    pub bounds: Rect,
}

pub struct Route {
    pub points: Vec<Point>,
    pub label_center: Option<Point>,
}

/// `None`: the graph is too tangled.
///
/// A label is laid out as a node that its edge runs through. Left to graphlay, it may land by another edge.
pub fn lay_out(diagram: &Diagram) -> Option<Layout> {
    let mut graph = GraphBuilder::new();
    for vertex in diagram.vertices.values() {
        graph.add_box(Caption::new(diagram, vertex).size());
    }
    let add = |edge: &Edge| {
        // Heavy edges come out short and straight.
        let weight = match (edge.part, edge.dependence) {
            (Some(Part::Path), _) => 6.0,
            (_, Dependence::Data) => 2.0,
            (_, Dependence::Control) => 1.0,
        };
        let label = tag(diagram, edge).map(|(_, size)| graph.add_box(size));
        let mut connect =
            |from, to| graph.add_edge(graphlay::Edge { weight, ..graphlay::Edge::new(from, to) });
        let (from, to) = (NodeId(edge.from.as_u32()), NodeId(edge.to.as_u32()));
        (connect(from, label.unwrap_or(to)), label.map(|label| (label, connect(label, to))))
    };
    let pieces: Vec<_> = diagram.edges.iter().map(add).collect();
    stack_leaves(diagram, &mut graph);
    let graphlay::Layout { mut nodes, edges, bounds, .. } =
        graphlay::layout(&graph.build(), &options(diagram.vertices.len())).ok()?;
    let route = |(first, rest): (EdgeId, Option<(NodeId, EdgeId)>)| {
        let legs = [first].into_iter().chain(rest.map(|(_, second)| second));
        Route {
            points: legs.flat_map(|leg| edges[leg.index()].points.iter().copied()).collect(),
            label_center: rest.map(|(label, _)| nodes[label.index()].center),
        }
    };
    let routes = pieces.into_iter().map(route).collect();
    nodes.truncate(diagram.vertices.len());
    Some(Layout { vertices: nodes, routes, bounds })
}

/// A call may take dozens of connectors. Edges that are never drawn put them in rows, and not in one wide layer.
fn stack_leaves(diagram: &Diagram, graph: &mut GraphBuilder) {
    let mut seen = FxHashSet::default();
    for vertex in diagram.vertices.keys() {
        let operands = diagram.edges_into(vertex).iter().map(|edge| edge.from);
        let leaves: Vec<_> =
            operands.filter(|&from| diagram.edges_into(from).is_empty() && seen.insert(from)).collect();
        for (upper, lower) in leaves.iter().zip(leaves.iter().skip(LEAVES_ABREAST)) {
            graph.connect(NodeId(upper.as_u32()), NodeId(lower.as_u32()));
        }
    }
}

fn options(vertices: usize) -> LayoutOptions {
    let mut options = LayoutOptions::layered_default();
    options.direction = Direction::TopBottom;
    options.effort = if vertices <= THOROUGH_VERTICES { Effort::Balanced } else { Effort::Fast };
    options.limits.max_dummies = Some(WAYPOINTS);
    options.routing.port_sides = PortSides::FacingOnly;
    options.routing.centre_ports = PortCentring::All;
    options.routing.bundle_parallel = false;
    let spacing = &mut options.spacing;
    (spacing.layer_gap, spacing.node_gap, spacing.dummy_gap) = (28.0, 18.0, 10.0);
    (spacing.stub, spacing.isolated_gap, spacing.isolated_max_columns) = (12.0, 20.0, 4);
    options
}
