// Shows one function at a time. The address is `#FUNCTION` or `#FUNCTION/VERTEX`, so Back undoes a link.
"use strict";

const SMALLEST_SCALE = 0.02;
const READABLE_SCALE = 0.7;
const LARGEST_SCALE = 4;
const DRAG_PIXELS = 4;

const byId = (id) => document.getElementById(id);
const canvas = byId("canvas");
const tooltip = (vertex) => vertex.querySelector("title").textContent;
const heading = (vertex) => tooltip(vertex).split("\n")[0];
const verticesOf = (root) => [...root.querySelectorAll(".vertex")];
const vertexNamed = (id) => verticesOf(canvas).find((vertex) => vertex.dataset.id === id);

const functions = new Map(
  [...document.querySelectorAll("template")].map((template) => {
    const row = link(template.dataset.name, template.dataset.id);
    row.title = `${template.dataset.name}\n${template.dataset.place}`;
    row.dataset.part = template.dataset.part;
    byId("functions").append(row);
    return [template.dataset.id, { ...template.dataset, content: template.content, row, view: null }];
  }),
);
let shown = null;

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function link(text, address) {
  return Object.assign(element("a", text), { href: `#${address}` });
}

// Pan and zoom. A view is the point of the drawing in the middle of the canvas, and a scale.

function setView(view) {
  if (!canvas.firstChild) return;
  shown.view = view;
  const [width, height] = [canvas.clientWidth / view.scale, canvas.clientHeight / view.scale];
  canvas.firstChild.setAttribute("viewBox", `${view.x - width / 2} ${view.y - height / 2} ${width} ${height}`);
}

function fit() {
  if (!canvas.firstChild) return;
  const [width, height] = ["width", "height"].map((side) => Number(canvas.firstChild.getAttribute(side)));
  const scale = Math.min(1.25, canvas.clientWidth / width, canvas.clientHeight / height);
  setView({ x: width / 2, y: height / 2, scale });
}

// How far a point of the window is from the middle of the canvas.
function fromMiddle(clientX, clientY) {
  const box = canvas.getBoundingClientRect();
  return [clientX - box.x - box.width / 2, clientY - box.y - box.height / 2];
}

function pan(right, down) {
  if (!shown?.view) return;
  const { x, y, scale } = shown.view;
  setView({ x: x + right / scale, y: y + down / scale, scale });
}

// The point at this distance from the middle stays where it is.
function zoom(factor, [right, down] = [0, 0]) {
  if (!shown?.view) return;
  pan(right, down);
  setView({ ...shown.view, scale: Math.min(LARGEST_SCALE, Math.max(SMALLEST_SCALE, shown.view.scale * factor)) });
  pan(-right, -down);
}

function reveal(vertex) {
  const [box, frame] = [vertex.getBoundingClientRect(), canvas.getBoundingClientRect()];
  const isInside = box.left >= frame.left && box.right <= frame.right && box.top >= frame.top && box.bottom <= frame.bottom;
  if (isInside && shown.view.scale >= READABLE_SCALE) return;
  pan(...fromMiddle(box.x + box.width / 2, box.y + box.height / 2));
  zoom(Math.max(1, 1 / shown.view.scale));
}

// Functions and vertices.

function showFunction(chosen) {
  shown?.row.removeAttribute("aria-current");
  shown = chosen;
  shown.row.setAttribute("aria-current", "page");
  shown.row.scrollIntoView({ block: "nearest" });
  document.title = `${shown.name} - lf pdg`;
  byId("name").textContent = shown.name;
  byId("place").textContent = shown.place;
  Object.assign(byId("note"), { textContent: shown.note, hidden: !shown.note });
  canvas.replaceChildren(shown.content.cloneNode(true));
  for (const call of canvas.querySelectorAll("[data-callee]")) {
    if (!functions.has(call.dataset.callee)) continue;
    const anchor = document.createElementNS(call.namespaceURI, "a");
    anchor.setAttribute("href", `#${call.dataset.callee}`);
    const name = call.querySelector("text");
    name.replaceWith(anchor);
    anchor.append(name);
  }
  if (shown.view) setView(shown.view);
  else fit();
  markMatches();
}

// The vertex, all that it depends on, and all that depends on it.
function slice(start, edges) {
  const related = new Set();
  for (const [near, far] of [["to", "from"], ["from", "to"]]) {
    const edgesAt = Map.groupBy(edges, (edge) => edge.dataset[near]);
    const reached = new Set([start]);
    for (const id of reached) {
      related.add(id);
      for (const edge of edgesAt.get(id) ?? []) {
        related.add(edge);
        reached.add(edge.dataset[far]);
        if (near === "to" && edge.dataset.guard) reached.add(edge.dataset.guard);
      }
    }
  }
  return related;
}

function select(vertex) {
  const edges = [...canvas.querySelectorAll(".edge")];
  const related = vertex ? slice(vertex.dataset.id, edges) : new Set();
  canvas.classList.toggle("focused", Boolean(vertex));
  edges.forEach((edge) => edge.classList.toggle("related", related.has(edge)));
  for (const other of verticesOf(canvas)) {
    other.classList.toggle("related", related.has(other.dataset.id));
    other.classList.toggle("selected", other === vertex);
  }
  byId("details").hidden = !vertex;
  if (!vertex) return;
  byId("details").replaceChildren(...details(vertex, edges));
  reveal(vertex);
}

function details(vertex, edges) {
  const { id, callee } = vertex.dataset;
  const parts = [element("p", tooltip(vertex))];
  if (callee) {
    const target = functions.get(callee);
    const absent = element("p", "It is not on this page; draw it with --function.");
    parts.push(element("h2", "Callee"), target ? link(target.name, callee) : absent);
  }
  for (const [title, near, far] of [["Depends on", "to", "from"], ["Needed by", "from", "to"]]) {
    const ids = new Set(edges.filter((edge) => edge.dataset[near] === id).map((edge) => edge.dataset[far]));
    if (ids.size > 0) parts.push(element("h2", title));
    ids.forEach((other) => parts.push(link(heading(vertexNamed(other)), `${shown.id}/${other}`)));
  }
  return parts;
}

function followAddress() {
  const [id, vertex] = location.hash.slice(1).split("/");
  const all = [...functions.values()];
  const chosen = functions.get(id) ?? all[0];
  if (!chosen) return Object.assign(byId("note"), { textContent: "There is no function to show.", hidden: false });
  if (chosen !== shown) showFunction(chosen);
  select(vertexNamed(vertex));
}

// Selections replace one another in the history, so that Back leaves the function.
function goTo(vertex) {
  if (!shown) return;
  history.replaceState(null, "", vertex ? `#${shown.id}/${vertex.dataset.id}` : `#${shown.id}`);
  select(vertex);
}

// Search.

const query = () => byId("search").value.trim().toLowerCase();

function markMatches() {
  const isMatch = (vertex) => query() !== "" && tooltip(vertex).toLowerCase().includes(query());
  verticesOf(canvas).forEach((vertex) => vertex.classList.toggle("match", isMatch(vertex)));
  for (const entry of functions.values()) {
    if (query()) entry.words ??= [entry.name, ...verticesOf(entry.content).map(tooltip)].join("\n").toLowerCase();
    entry.row.hidden = query() !== "" && !entry.words.includes(query());
  }
  const listed = [...functions.values()].filter((entry) => !entry.row.hidden).length;
  const here = query() ? `, ${canvas.querySelectorAll(".match").length} matching here` : "";
  byId("count").textContent = `${listed} of ${functions.size} functions${here}`;
}

function nextMatch(step) {
  const matches = [...canvas.querySelectorAll(".match")];
  if (matches.length === 0) return void byId("functions").querySelector("a:not([hidden])")?.click();
  const current = matches.findIndex((vertex) => vertex.classList.contains("selected"));
  goTo(matches.at(current < 0 ? Math.min(step, 0) : (current + step) % matches.length));
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
}

// Pointers and keys.

const pointers = new Map();
let travelled = 0;

canvas.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  pointers.set(event.pointerId, event);
  travelled = 0;
});
addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  pointers.set(event.pointerId, event);
  const apart = (one, two) => Math.hypot(one.clientX - two.clientX, one.clientY - two.clientY);
  travelled += apart(event, last);
  const other = [...pointers.values()].find((pointer) => pointer !== event);
  if (other) zoom(apart(event, other) / Math.max(1, apart(last, other)), fromMiddle(other.clientX, other.clientY));
  else pan(last.clientX - event.clientX, last.clientY - event.clientY);
});
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => pointers.delete(event.pointerId));
canvas.addEventListener("dragstart", (event) => event.preventDefault());
canvas.addEventListener("click", (event) => {
  if (travelled > DRAG_PIXELS) event.preventDefault();
  else if (!event.target.closest("a")) goTo(event.target.closest(".vertex"));
  travelled = 0;
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), fromMiddle(event.clientX, event.clientY));
}, { passive: false });

const KEYS = new Map(Object.entries({
  "+": () => zoom(1.25),
  "=": () => zoom(1.25),
  "-": () => zoom(0.8),
  0: fit,
  t: switchTheme,
  "/": () => byId("search").select(),
  Escape: () => goTo(null),
  ArrowLeft: () => pan(-80, 0),
  ArrowRight: () => pan(80, 0),
  ArrowUp: () => pan(0, -80),
  ArrowDown: () => pan(0, 80),
}));
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === byId("search")) {
    if (event.key === "Enter") nextMatch(event.shiftKey ? -1 : 1);
    if (event.key === "Escape") event.target.blur();
  } else if (KEYS.has(event.key)) {
    event.preventDefault();
    KEYS.get(event.key)();
  }
});
for (const [button, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["fit", "0"], ["theme", "t"]]) {
  byId(button).addEventListener("click", KEYS.get(key));
}
byId("search").addEventListener("input", markMatches);
addEventListener("resize", () => pan(0, 0));
addEventListener("hashchange", followAddress);
followAddress();
