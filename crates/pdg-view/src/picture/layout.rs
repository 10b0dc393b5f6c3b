//! Places vertices in layers, so that dependences point down.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, SecondaryMap};
use graphlay::{
    Direction, EdgeId, Effort, GraphBuilder, LayoutOptions, NodeId, Point, PortCentring, PortSides, Rect,
    Size,
};
use rustc_hash::FxHashSet;

use super::shape::{Caption, tag};
use crate::diagram::{Dependence, Diagram, Edge, Part, VertexId};

/// An edge takes one waypoint in each layer that it crosses. Their number decides the time of a layout.
const WAYPOINTS: usize = 12_000;
/// Layers of more vertices are slow to find, and too wide to read.
const LAYERED_VERTICES: usize = 300;
const ROW_GAP: f64 = 10.0;
const LANE: f64 = 10.0;
const LABEL_ROOM: f64 = 70.0;
/// Larger graphs get less effort against crossings.
const THOROUGH_VERTICES: usize = 60;
/// How many operands of one vertex lie side by side, of those that depend on nothing.
const LEAVES_ABREAST: usize = 3;

/// Vertices and routes are in the order of the diagram's vertices and edges.
pub struct Layout {
    /// The middle and the size of each.
    pub vertices: Vec<(Point, Size)>,
    pub routes: Vec<Route>,
    pub bounds: Rect,
}

pub struct Route {
    pub points: Vec<Point>,
    pub label_center: Option<Point>,
}

pub fn lay_out(diagram: &Diagram) -> Layout {
    let layered = (diagram.vertices.len() <= LAYERED_VERTICES).then(|| in_layers(diagram)).flatten();
    layered.unwrap_or_else(|| in_a_column(diagram))
}

/// For a graph of any size: the vertices in the order of their lines, and the edges in lanes beside them.
fn in_a_column(diagram: &Diagram) -> Layout {
    let mut rows: Vec<_> = diagram.vertices.iter().collect();
    rows.sort_by_key(|(_, vertex)| vertex.place.as_ref().map(|place| place.line));
    let mut vertices = vec![(Point::new(0.0, 0.0), Size::new(0.0, 0.0)); rows.len()];
    let (mut width, mut height) = (0.0_f64, 0.0);
    for (id, vertex) in rows {
        let size = Caption::new(diagram, vertex).size();
        vertices[id.index()] = (Point::new(-size.width / 2.0, height + size.height / 2.0), size);
        (width, height) = (width.max(size.width), height + size.height + ROW_GAP);
    }

    // The edges that leave one vertex share a lane, which is free again below them.
    let level = |vertex: VertexId| vertices[vertex.index()].0.y;
    let mut spans: BTreeMap<VertexId, (f64, f64)> = BTreeMap::new();
    for edge in &diagram.edges {
        let span = spans.entry(edge.from).or_insert((level(edge.from), level(edge.from)));
        *span = (span.0.min(level(edge.to)), span.1.max(level(edge.to)));
    }
    let mut spans: Vec<_> = spans.into_iter().collect();
    spans.sort_by(|(_, one), (_, other)| one.0.total_cmp(&other.0));
    let (mut ends, mut lanes) = (Vec::<f64>::new(), SecondaryMap::<VertexId, f64>::new());
    for (vertex, (top, bottom)) in spans {
        let lane = ends.iter().position(|end| *end < top).unwrap_or(ends.len());
        ends.resize(ends.len().max(lane + 1), 0.0);
        (ends[lane], lanes[vertex]) = (bottom, LABEL_ROOM + LANE * lane as f64);
    }
    let route = |edge: &Edge| {
        let (lane, from, to) = (lanes[edge.from], level(edge.from) + 6.0, level(edge.to) - 6.0);
        let points = [(0.0, from), (lane, from), (lane, to), (0.0, to)].map(|(x, y)| Point::new(x, y));
        Route { points: points.into(), label_center: Some(Point::new(LABEL_ROOM / 2.0 + 4.0, to)) }
    };
    let routes = diagram.edges.iter().map(route).collect();
    let max = Point::new(LABEL_ROOM + LANE * ends.len() as f64, height);
    Layout { vertices, routes, bounds: Rect { min: Point::new(-width, 0.0), max } }
}

/// `None`: the graph is too tangled.
///
/// A label is laid out as a node that its edge runs through. Left to graphlay, it may land by another edge.
fn in_layers(diagram: &Diagram) -> Option<Layout> {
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
        let label = tag(edge).map(|(_, size)| graph.add_box(size));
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
    Some(Layout { vertices: nodes.iter().map(|node| (node.center, node.size)).collect(), routes, bounds })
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
