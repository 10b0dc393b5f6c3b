// Draws what is open of a folded graph beside its source. Each vertex lies level with its line: tests in one
// column, all else in a second. Edges run in lanes to the left of the columns, between them and to their right.
"use strict";

const LINE = 20;
const BOX = 20;
const NARROWEST_BOX = 200;
const WIDEST_BOX = 420;
const END_LINE = 14;
const MOST_LINES = 5;
const BOX_GAP = 6;
const HEADING = 24;
const GAP_ROW = 15;
const COLUMN = 7.25;
const LANE = { tagged: 15, plain: 6 };
const STUB = 17;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

const rowKey = ({ section, line }) => `${section}:${line}`;
const columnOf = (group) => (group.kind === "guard" ? 0 : 1);
const boxHeight = (group) => BOX + END_LINE * ((group.wrapped?.flat().length ?? 1 + group.ends.length) - 1);
const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const largest = (numbers) => numbers.reduce((most, number) => Math.max(most, number), 0);

// The rows from top to bottom: headings, lines with their open groups, and gaps for the lines that are folded.
function rowsOf(graph) {
  const rows = [];
  graph.sections.forEach((section, index) => {
    if (graph.sections.length > 1) rows.push({ kind: "heading", section, height: HEADING });
    const steps = Map.groupBy(section.steps, (step) => step.line);
    const lineAt = (line) => {
      const key = rowKey({ section: index, line });
      const groups = graph.byRow.get(key) ?? [];
      const open = groups.filter((group) => graph.open.has(group));
      const text = section.lines[line - section.first];
      const isAsked = graph.unfolded.has(key) || (line === section.start && graph.sections.length === 1);
      const isShown = open.length > 0 || steps.has(line) || (isAsked && text !== undefined);
      return { kind: "line", key, line, text, groups, open, steps: steps.get(line) ?? [], isShown };
    };
    let folded = [];
    const endGap = () => {
      if (folded.length === 1) rows.push({ ...folded[0], height: LINE });
      if (folded.length > 1) rows.push({ kind: "gap", keys: folded.map((row) => row.key), height: GAP_ROW });
      folded = [];
    };
    for (const line of linesOf(graph, section, index)) {
      const row = lineAt(line);
      if (!row.isShown) {
        if (row.text !== undefined) folded.push(row);
        continue;
      }
      endGap();
      const stacks = [0, 1].map((column) => row.open.filter((group) => columnOf(group) === column));
      const heights = stacks.map((stack) => total(stack.map((group) => boxHeight(group) + BOX_GAP)));
      const textHeight = LINE * (1 + row.steps.length) + (row.open.length > 0 ? BOX_GAP : 0);
      rows.push({ ...row, stacks, height: Math.max(textHeight, ...heights) });
    }
    endGap();
  });
  rows.reduce((top, row) => (row.top = top) + row.height, 0);
  return rows;
}

// Unfolds more and more lines around those that are shown, for as long as all rows fit in the height.
function addContext(graph, height) {
  const neighbours = (rows) => rows.flatMap((row) => (row.keys ? [row.keys[0], row.keys.at(-1)] : []));
  for (let added; (added = neighbours(rowsOf(graph))).length > 0; ) {
    for (const key of added) {
      graph.unfolded.add(key);
      if (total(rowsOf(graph).map((row) => row.height)) > height) return void graph.unfolded.delete(key);
    }
  }
}

// Without the text, only the lines that have something on them: a `#line` may put them far apart.
function linesOf(graph, section, index) {
  const own = graph.groups.filter((group) => group.section === index);
  const lines = [...section.lines.keys()].map((offset) => section.first + offset);
  return [...new Set(lines.concat([...own, ...section.steps].map((it) => it.line)))].sort((a, b) => a - b);
}

function sourceRow(row) {
  let made;
  if (row.kind === "heading") {
    made = element("div", row.section.name, "heading");
    made.append(element("span", row.section.path));
  } else if (row.kind === "gap") {
    made = element("button", `⋯ ${row.keys.length} lines`, "gap");
  } else {
    made = element("div", "", "row");
    made.classList.toggle("linked", row.groups.length > 0);
    made.classList.toggle("drawn", row.open.length > 0);
    made.classList.toggle("path", row.open.some((group) => group.part === "path"));
    made.dataset.row = row.key;
    const code = Object.assign(element("code", row.text ?? ""), { title: row.text?.trim() ?? "" });
    made.appendChild(element("div")).append(element("span", row.line || "", "number"), code);
    for (const { number, message } of row.steps) {
      const step = made.appendChild(Object.assign(element("div", "", "step"), { title: message }));
      step.append(element("b", number), element("span", message));
    }
  }
  made.style.height = `${row.height}px`;
  return made;
}

// The edges that leave one vertex in one style and channel share a trunk, and so do those of vertices that
// lead to the same targets. Short trunks get the inner lanes.
function trunksOf(links, boxes) {
  const channelOf = (link) => columnOf(link.from) + columnOf(link.to);
  const styleOf = (link) => (link.role === "data" && link.part === "path" ? "path" : link.role);
  const kindOf = (link) => `${channelOf(link)} ${styleOf(link)}`;
  const bundles = Map.groupBy(links, (link) => `${link.from.index} ${kindOf(link)}`);
  const targetsOf = (links) => links.map((link) => [kindOf(link), link.to.index, link.way && link.from.index]).join();
  const trunks = [...Map.groupBy(bundles.values(), targetsOf).values()].map((bundles) => {
    const [channel, style] = [channelOf(bundles[0][0]), styleOf(bundles[0][0])];
    const routes = bundles.flat().map((link) => {
      const [start, end] = [boxes.get(link.from).top + BOX - 4, boxes.get(link.to).top + (link.role === "data" && channel === 1 ? 11 : 5)];
      return { link, start, end };
    });
    const levels = routes.flatMap(({ start, end }) => [start, end]);
    return { routes, channel, style, top: levels.reduce((a, b) => Math.min(a, b)), bottom: largest(levels) };
  });
  trunks.sort((one, other) => one.bottom - one.top - (other.bottom - other.top));
  const channels = [[], [], []];
  for (const trunk of trunks) {
    const lanes = channels[trunk.channel];
    const isFree = (lane) => lane.every((other) => other.bottom + 6 < trunk.top || trunk.bottom + 6 < other.top);
    (lanes.find(isFree) ?? lanes[lanes.push([]) - 1]).push(trunk);
  }
  const widths = channels.map((lanes) => {
    let offset = STUB;
    for (const lane of lanes) {
      const width = lane.some((trunk) => trunk.routes.some(({ link }) => link.way)) ? LANE.tagged : LANE.plain;
      lane.forEach((trunk) => (trunk.offset = offset + (width - LANE.plain) / 2));
      offset += width;
    }
    return offset;
  });
  return { trunks, widths };
}

const countsOf = (graph, group) => {
  const hidden = group.neighbours.filter((other) => !graph.open.has(other)).length;
  return [group.rounds > 1 ? `×${group.rounds}` : "", hidden > 0 ? `+${hidden}` : ""].join(" ").trim();
};

// Breaks a text into lines, after a space or a separator where it can. Only a very long one loses its end.
function wrap(text, firstColumns, columns) {
  const lines = [];
  for (let rest = [...text], room = firstColumns; rest.length > 0 || lines.length === 0; room = columns) {
    let used = 0;
    const fitting = rest.findIndex((character) => (used += character > "\u2e7f" ? 2 : 1) > room);
    if (fitting < 0) return [...lines, rest.join("")];
    if (lines.length === MOST_LINES - 1) return [...lines, `${rest.slice(0, Math.max(0, fitting - 1)).join("")}…`];
    const end = rest.slice(0, fitting).findLastIndex((character) => " ,(".includes(character)) + 1;
    lines.push(rest.splice(0, end || Math.max(1, fitting)).join("").trimEnd());
    if (rest[0] === " ") rest.shift();
  }
  return lines;
}

// The lines of the group's text, and then those of each of its ends.
function wrapGroup(graph, group, width) {
  const room = width - 18;
  const ends = group.ends.map(([, label]) => wrap(label === group.text ? "" : ` ${label}`, (room - 42) / 6.2, room / 6.2));
  return [wrap(group.text, (room - countsOf(graph, group).length * 6.5) / COLUMN, room / COLUMN), ...ends];
}

function vertexShape(graph, group, { left, top, width }, hasGraph) {
  const [height, counts] = [boxHeight(group), countsOf(graph, group)];
  const corners = [[6, 0], [width - 6, 0], [width, 10], [width, height - 10], [width - 6, height], [6, height], [0, height - 10], [0, 10]];
  const outline = group.kind === "guard"
    ? shape("polygon", { class: "shape", points: corners.join(" ") })
    : shape("rect", { class: "shape", width, height, rx: 5 });
  let level = 14 - END_LINE;
  const spans = (lines) => lines.map((line) => shape("tspan", { x: 9, y: (level += END_LINE) }, line));
  const text = shape("text", {}, ...spans(group.wrapped[0]));
  const made = shape("g", { class: `vertex ${group.kind} ${group.part ?? ""}`, transform: `translate(${left} ${top})`, tabindex: 0 });
  made.append(shape("title", {}, group.text), outline, text, shape("text", { class: "more", x: width - 8, y: 13.5 }, counts));
  if (hasGraph(group.callee)) made.appendChild(shape("a", { href: `#${group.callee}` })).append(text);
  group.ends.forEach(([end], index) => {
    const [first, ...rest] = group.wrapped[1 + index];
    made.append(shape("text", { class: "end", x: 9, y: (level += END_LINE) }, shape("tspan", {}, end), first));
    rest.forEach((line) => made.append(shape("text", { class: "end", x: 9, y: (level += END_LINE) }, line)));
  });
  made.dataset.index = group.index;
  return made;
}

function edgeShapes(trunk, sides) {
  const { channel, style, routes, offset } = trunk;
  const lane = [sides[0][0] - offset, sides[1][0] - offset, sides[1][1] + offset][channel];
  const sideOf = (group) => sides[columnOf(group)][channel - columnOf(group)];
  // The longest first, so that no line runs over a tag.
  const lengthOf = ({ start, end }) => Math.abs(end - start);
  return routes.toSorted((one, other) => lengthOf(other) - lengthOf(one)).map(({ link, start, end }) => {
    const [from, to] = [sideOf(link.from), sideOf(link.to)];
    const [out, back] = [Math.sign(lane - from), Math.sign(to - lane)];
    const bend = Math.sign(end - start) * Math.min(5, Math.abs(end - start) / 2);
    const line = `M${from} ${start}H${lane - 5 * out}Q${lane} ${start} ${lane} ${start + bend}` +
      `V${end - bend}Q${lane} ${end} ${lane + 5 * back} ${end}H${to - 6 * back}`;
    const made = shape("g", { class: `edge ${style}`, "data-from": link.from.index, "data-to": link.to.index });
    made.append(shape("path", { class: "line", d: line }), shape("path", { class: "head", d: `M${to} ${end}l${-7 * back} -3.5v7z` }));
    if (link.way) {
      const word = { true: "T", false: "F" }[link.way] ?? link.way;
      const width = 6.5 + 5.5 * word.length;
      const middle = lane - (back * (width - 12)) / 2;
      made.append(shape("rect", { class: "tag", x: middle - width / 2, y: end - 6, width, height: 12, rx: 6 }), shape("text", { x: middle, y: end + 3.3 }, word));
    }
    return made;
  });
}

// The columns get what their text needs, or else share what the source and the lanes leave.
function shareRoom(graph, groups, room, lanes) {
  const needOf = (group) => 26 + Math.max(
    group.text.length * COLUMN + countsOf(graph, group).length * 6.5,
    ...group.ends.map(([, label]) => 48 + label.length * 6.2),
  );
  const needs = [0, 1].map((column) => Math.min(WIDEST_BOX, largest(groups.filter((it) => columnOf(it) === column).map(needOf))));
  const least = needs.map((need) => Math.min(need, NARROWEST_BOX));
  const sourceWidth = Math.round(Math.min(680, room * 0.44, Math.max(room * 0.3, room - lanes - total(least))));
  const left = room - sourceWidth - lanes;
  const widths = needs.map((need, column) => Math.max(least[column], Math.min(need, Math.max(left / 2, left - needs[1 - column]))));
  return { sourceWidth, widths: widths.map(Math.floor) };
}

function layOut(graph, links) {
  const rows = rowsOf(graph);
  const boxes = new Map();
  for (const row of rows) {
    for (const stack of row.stacks ?? []) {
      stack.reduce((top, group) => (boxes.set(group, { top }), top + boxHeight(group) + BOX_GAP), row.top + BOX_GAP / 2);
    }
  }
  const { trunks, widths: channels } = trunksOf(links, boxes);
  return { rows, boxes, trunks, channels };
}

// The lanes decide the columns' widths, and those the boxes' heights. Taller boxes hardly change the lanes.
function fitText(graph, links, room) {
  graph.groups.forEach((group) => delete group.wrapped);
  const { boxes, channels } = layOut(graph, links);
  const shares = shareRoom(graph, [...boxes.keys()], room, total(channels) + 12);
  boxes.forEach((_, group) => (group.wrapped = wrapGroup(graph, group, shares.widths[columnOf(group)])));
  return shares;
}

// Fills the two panes, which have `room` pixels together, and gives the rows.
function drawSheet(graph, links, { source, canvas, room, hasGraph }) {
  const { sourceWidth, widths } = fitText(graph, links, room);
  const { rows, boxes, trunks, channels } = layOut(graph, links);
  const lefts = [channels[0] + 6, channels[0] + 6 + widths[0] + channels[1]];
  const sides = [0, 1].map((column) => [lefts[column], lefts[column] + widths[column]]);

  const drawing = document.createDocumentFragment();
  for (const row of rows) {
    drawing.append(shape("rect", { class: `band ${row.kind}-band`, "data-row": row.key ?? "", y: row.top, width: "100%", height: row.height }));
    const first = row.stacks?.findIndex((stack) => stack.length > 0) ?? -1;
    if (first >= 0) drawing.append(shape("path", { class: "leader", d: `M0 ${row.top + 13}H${lefts[first]}` }));
  }
  // What matters most is drawn last.
  const styles = ["data", "choice", "control", "path"];
  trunks.sort((one, other) => styles.indexOf(one.style) - styles.indexOf(other.style) || other.offset - one.offset);
  trunks.flatMap((trunk) => edgeShapes(trunk, sides)).forEach((edge) => drawing.append(edge));
  for (const [group, { top }] of boxes) {
    drawing.append(vertexShape(graph, group, { top, left: lefts[columnOf(group)], width: widths[columnOf(group)] }, hasGraph));
  }
  canvas.replaceChildren(drawing);
  canvas.setAttribute("width", Math.max(room - sourceWidth, sides[1][1] + channels[2]));
  canvas.setAttribute("height", total(rows.map((row) => row.height)));
  source.style.width = `${sourceWidth}px`;
  source.replaceChildren();
  rows.forEach((row) => source.append((row.element = sourceRow(row))));
  return rows;
}
