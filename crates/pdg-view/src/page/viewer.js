
// Shows one graph at a time. The address is `#FUNCTION` or `#FUNCTION/VERTEX`, so Back undoes a link.

const byId = (id) => document.getElementById(id);
const [view, source, canvas] = ["view", "source", "canvas"].map(byId);
const graphs = new Map(JSON.parse(byId("graphs").textContent).map((graph) => [graph.id, graph]));
let shown = null;
let selected = null;
let rows = [];

const link = (text, address) => Object.assign(element("a", text), { href: `#${address}` });
const addressOf = (group) => `${shown.id}/${group.members[0].id}`;
const vertexOf = (group) => canvas.querySelector(`.vertex[data-index="${group.index}"]`);
const groupAt = (target) => shown?.groups[target.closest(".vertex")?.dataset.index];
const rowAt = (target) => rows.find((row) => row.element.contains(target));
const inSourceOrder = (one, other) => one.section - other.section || one.line - other.line || one.order - other.order;

for (const graph of graphs.values()) {
  graph.entry = byId("functions").appendChild(link(graph.name, graph.id));
  graph.entry.title = `${graph.name}\n${graph.place}`;
  graph.entry.classList.toggle("path", graph.groups.some((group) => group.part === "path"));
}

// Turns the indexes of the links into references, when the graph is first shown.
function connect(graph) {
  graph.groups.forEach((group, index) => Object.assign(group, { index, incoming: [], outgoing: [] }));
  for (const edge of graph.links) {
    Object.assign(edge, { from: graph.groups[edge.from], to: graph.groups[edge.to] });
    edge.from.outgoing.push(edge);
    edge.to.incoming.push(edge);
  }
  for (const group of graph.groups) {
    group.neighbours = [...new Set([...group.incoming.map((it) => it.from), ...group.outgoing.map((it) => it.to)])];
  }
  graph.byRow = Map.groupBy(graph.groups.toSorted(inSourceOrder), rowKey);
  openAtFirst(graph);
}

function openAtFirst(graph) {
  graph.open = new Set(graph.groups.filter((group) => group.is_open));
  graph.unfolded = new Set();
  addContext(graph, view.clientHeight);
}

// Choices are many, so most are drawn only for the selected vertex.
function isDrawn({ from, to, is_open }) {
  const isWanted = is_open || from === selected || to === selected;
  return isWanted && shown.open.has(from) && shown.open.has(to);
}

// The row with the key `steady` stays where it is on the screen.
function draw(steady = selected && rowKey(selected)) {
  if (!shown) return;
  const topOf = () => rows.find((row) => row.key === steady || row.keys?.includes(steady))?.top;
  const [before, scrolled] = [topOf(), view.scrollTop];
  rows = drawSheet(shown, shown.links.filter(isDrawn), { source, canvas, room: view.clientWidth, hasGraph: (id) => graphs.has(id) });
  view.scrollTop = scrolled + (topOf() - before || 0);
  byId("shown").textContent = `${shown.open.size} of ${shown.groups.length} vertices`;
  markSelection();
  markMatches();
}

function showGraph(graph) {
  if (shown) shown.scrolled = view.scrollTop;
  shown?.entry.removeAttribute("aria-current");
  [shown, selected] = [graph, null];
  graph.entry.setAttribute("aria-current", "page");
  document.title = `${graph.name} - lf pdg`;
  byId("name").textContent = graph.name;
  byId("place").textContent = graph.place;
  Object.assign(byId("note"), { textContent: graph.notes.join(" "), hidden: graph.notes.length === 0 });
  if (!graph.byRow) connect(graph);
  draw();
  view.scrollTop = graph.scrolled ?? 0;
}

// Selection.

// The group, all that it depends on, and all that depends on it, of what is drawn.
function slice(start) {
  return new Set([["incoming", "from"], ["outgoing", "to"]].flatMap(([edges, far]) => {
    const reached = new Set([start]);
    for (const group of reached) group[edges].filter(isDrawn).forEach((edge) => reached.add(edge[far]));
    return [...reached].map((group) => String(group.index));
  }));
}

function markRow(className, key) {
  document.querySelectorAll(`#sheet .${className}`).forEach((old) => old.classList.remove(className));
  if (key) document.querySelectorAll(`[data-row="${key}"]`).forEach((row) => row.classList.add(className));
}

function markSelection() {
  canvas.classList.toggle("focused", Boolean(selected));
  if (!selected) return;
  const related = slice(selected);
  for (const { classList, dataset } of canvas.querySelectorAll(".vertex, .edge")) {
    classList.toggle("related", related.has(dataset.index) || (related.has(dataset.from) && related.has(dataset.to)));
  }
  markRow("selected", rowKey(selected));
  vertexOf(selected).classList.add("selected");
  if (!selected.span) return;
  const code = source.querySelector(".selected code");
  const part = (...range) => [...code.textContent].slice(...range).join("");
  code.replaceChildren(part(0, selected.span[0]), element("mark", part(...selected.span)), part(selected.span[1]));
}

// Selecting a vertex opens its neighbours.
function select(group) {
  const steady = group ?? selected;
  selected = group;
  if (group) [group, ...group.neighbours].forEach((other) => shown.open.add(other));
  byId("details").hidden = !group;
  byId("details").replaceChildren(...(group ? details(group) : []));
  draw(steady && rowKey(steady));
  if (group) vertexOf(group).scrollIntoView({ block: "nearest", inline: "nearest" });
}

function details(group) {
  const section = (title, parts) => {
    const made = element("section");
    [element("h2", title), ...parts].forEach((part) => made.append(part));
    return made;
  };
  const { path } = shown.sections[group.section];
  const rounds = group.rounds > 1 ? `, ${group.rounds} rounds` : "";
  const callee = graphs.get(group.callee);
  const absent = group.callee ? [element("p", "The callee is not on this page; draw it with --function.")] : [];
  const own = [element("p", group.text), ...(callee ? [link(`Go to ${callee.name}`, callee.id)] : absent)];
  const members = group.members.map(({ id, label, end }) => element("p", `${id}: ${label}${end ? ` (${end})` : ""}`));
  const neighbour = (far) => (edge) => {
    const role = [edge.role, edge.way].filter(Boolean).join(", ");
    return link(`${edge[far].line || "?"}: ${edge[far].text} (${role})`, addressOf(edge[far]));
  };
  return [
    section(`${group.kind} at ${path}${group.line ? `:${group.line}` : ""}${rounds}`, own),
    section("Folded into it", members),
    section("Depends on", group.incoming.map(neighbour("from"))),
    section("Needed by", group.outgoing.map(neighbour("to"))),
  ];
}

function followAddress() {
  const [id, vertex] = location.hash.slice(1).split("/");
  const all = [...graphs.values()];
  const chosen = graphs.get(id) ?? all[0];
  if (!chosen) return Object.assign(byId("note"), { textContent: "There is no function to show.", hidden: false });
  if (chosen !== shown) showGraph(chosen);
  select(chosen.groups.find((group) => group.members.some((member) => member.id === vertex)));
}

// Selections replace one another in the history, so that Back leaves the function.
function goTo(group) {
  if (!shown) return;
  history.replaceState(null, "", `#${group ? addressOf(group) : shown.id}`);
  select(group);
}

// A line leads to its vertex, and each further click to its next one.
function clickRow(row) {
  if (row?.kind === "gap") {
    row.keys.forEach((key) => shown.unfolded.add(key));
    draw(row.keys[0]);
  } else if (row?.groups?.length > 0 && getSelection().isCollapsed) {
    const first = row.open.find((group) => group.part === "path") ?? row.open[0] ?? row.groups[0];
    const current = row.groups.indexOf(selected);
    goTo(current < 0 ? first : row.groups[(current + 1) % row.groups.length]);
  }
}

function hover(key, groups) {
  markRow("hovered", key);
  groups.forEach((group) => vertexOf(group).classList.add("hovered"));
}

function openAll() {
  if (!shown) return;
  const steady = rows.find((row) => row.key && row.top >= view.scrollTop)?.key;
  shown.open = new Set(shown.groups);
  rows.flatMap((row) => row.keys ?? []).forEach((key) => shown.unfolded.add(key));
  draw(steady);
}

function reset() {
  goTo(null);
  if (shown) openAtFirst(shown);
  draw();
}

// Search.

const query = () => byId("search").value.trim().toLowerCase();

function wordsOf(graph, group) {
  const { lines, first } = graph.sections[group.section];
  group.words ??= [group.text, lines[group.line - first], ...group.members.map((it) => it.label)].join("\n").toLowerCase();
  return group.words;
}

const matchesIn = (graph) => (query() ? graph.groups.filter((group) => wordsOf(graph, group).includes(query())) : []);

function markMatches() {
  const matches = new Set(shown ? matchesIn(shown) : []);
  canvas.querySelectorAll(".vertex").forEach((vertex) => vertex.classList.toggle("match", matches.has(groupAt(vertex))));
  const all = [...graphs.values()];
  all.forEach((graph) => (graph.entry.hidden = !graph.name.toLowerCase().includes(query()) && matchesIn(graph).length === 0));
  const here = query() ? `, ${matches.size} matching here` : "";
  byId("count").textContent = `${all.filter((graph) => !graph.entry.hidden).length} of ${graphs.size} graphs${here}`;
}

function nextMatch(step) {
  const matches = shown ? matchesIn(shown).sort(inSourceOrder) : [];
  if (matches.length === 0) return void byId("functions").querySelector("a:not([hidden])")?.click();
  const current = matches.indexOf(selected);
  goTo(matches.at(current < 0 ? Math.min(step, 0) : (current + step) % matches.length));
}

function showList(isShown) {
  byId("nav").hidden = !isShown;
  draw();
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
}

// Pointers and keys.

canvas.addEventListener("click", ({ target }) => target.closest("a") || goTo(groupAt(target)));
canvas.addEventListener("pointerover", ({ target }) => hover(groupAt(target) && rowKey(groupAt(target)), []));
source.addEventListener("click", ({ target }) => clickRow(rowAt(target)));
source.addEventListener("pointerover", ({ target }) => hover(rowAt(target)?.key, rowAt(target)?.open ?? []));
view.addEventListener("pointerleave", () => hover(null, []));

const KEYS = new Map(Object.entries({
  0: reset,
  a: openAll,
  f: () => showList(byId("nav").hidden),
  t: switchTheme,
  "/": () => byId("search").select(),
  Escape: () => goTo(null),
}));
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === byId("search")) {
    if (event.key === "Enter") nextMatch(event.shiftKey ? -1 : 1);
    if (event.key === "Escape") event.target.blur();
  } else if (event.key === "Enter" && event.target.matches(".vertex")) {
    goTo(groupAt(event.target));
    vertexOf(selected).focus();
  } else if (KEYS.has(event.key)) {
    event.preventDefault();
    KEYS.get(event.key)();
  }
});
for (const [button, key] of [["reset", "0"], ["all", "a"], ["list", "f"], ["theme", "t"]]) {
  byId(button).addEventListener("click", KEYS.get(key));
}
byId("search").addEventListener("input", () => (byId("nav").hidden ? showList(true) : markMatches()));
addEventListener("resize", () => {
  if (shown) addContext(shown, view.clientHeight);
  draw();
});
addEventListener("hashchange", followAddress);
followAddress();
