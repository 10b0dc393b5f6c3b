"use strict";
// Everything that comes from the user's program enters the page as a text node, never as markup.

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const CONFIDENCES = ["high", "medium", "low"];
const rank = (finding) => CONFIDENCES.indexOf(finding.confidence);
// The list has one row for each mistake, which its first finding stands for.
const findings = report.mistakes.map(([first]) => first).sort((a, b) => rank(a) - rank(b));
const FILTERS = {
  check: (finding) => finding.check,
  confidence: (finding) => finding.confidence,
  file: (finding) => finding.fault.file,
};

let visible = findings;
let current = { finding: null, step: 0 };

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/** A sentence in which names from the source stand in backticks. */
function prose(text) {
  return element("span", "", ...text.split("`").map((part, index) => (index % 2 ? element("code", "", part) : part)));
}

/** A link to a finding is its fingerprint, which outlives edits; a step's number may follow. */
function link(className, finding, step, ...children) {
  const node = element("a", className, ...children);
  node.href = `#${finding.fingerprint}${step === null ? "" : `/${step + 1}`}`;
  return node;
}

const placeName = (step, file = step.file) => (step.line ? `${file}:${step.line}` : file);
const isFault = (finding, index) => index === finding.steps.length - 1;

function stepLink(className, finding, index, ...children) {
  const tone = isFault(finding, index) ? " fault" : "";
  const node = link(className + tone, finding, index, element("span", "number", index + 1), ...children);
  if (index === current.step) node.ariaCurrent = "step";
  return node;
}

function drawRow(finding) {
  return link(
    `row ${finding.confidence}`,
    finding,
    null,
    element("span", "tag", finding.confidence),
    element("span", "check", finding.check),
    finding.mistake.length > 1 ? element("span", "check", `${finding.mistake.length} findings`) : "",
    element("p", "", prose(finding.fault.message)),
    element("div", "place", placeName(finding.fault)),
  );
}

function sinkLink(finding) {
  const node = link("sink", finding, null, finding.sink);
  if (finding === current.finding) node.ariaCurrent = "true";
  return node;
}

function drawHeading(finding) {
  const { fault, check, confidence } = finding;
  const rule = report.rules[check];
  const facts = [
    ["Place", element("code", "", placeName(fault)), " in ", element("code", "", fault.function)],
    finding.mistake.length > 1 && ["Leads to", ...finding.mistake.map(sinkLink)],
    finding.witness && ["Happens", prose(finding.witness)],
    ["Confidence", element("span", `tag ${confidence}`, confidence), prose(finding.evidence)],
    ["Check", element("span", "tag", check), prose(`${rule.summary} (CWE-${rule.cwe})`)],
  ];
  const rows = facts.filter(Boolean).flatMap(([name, ...value]) => [element("dt", "", name), element("dd", "", ...value)]);
  byId("heading").replaceChildren(element("h2", "", prose(fault.message)), element("dl", "", ...rows));
}

function drawSteps(finding) {
  const MAX_INDENT = 6;
  const nodes = finding.steps.flatMap((step, index) => {
    const place = element("div", "place", placeName(step, step.file.split("/").pop()));
    const parts = [stepLink("step", finding, index, element("div", "", prose(step.message), place))];
    if (step.function !== finding.steps[index - 1]?.function) parts.unshift(element("div", "function", step.function));
    for (const part of parts) part.style.setProperty("--depth", Math.min(step.depth, MAX_INDENT));
    return parts;
  });
  const assumed = finding.assumes.map((it) => element("div", "assumption", prose(it.message), element("div", "place", placeName(it))));
  if (assumed.length) assumed.unshift(element("div", "assumes", "Assumes"));
  byId("steps").replaceChildren(...nodes, ...assumed);
  byId("position").textContent = `Step ${current.step + 1} of ${finding.steps.length}`;
  byId("previous").disabled = current.step === 0;
  byId("next").disabled = current.step === finding.steps.length - 1;
}

/** The coloured pieces of a line, with `span` underlined. */
function drawText(pieces, [start, end] = [0, 0]) {
  const [before, marked, after] = [element("span"), element("mark"), element("span")];
  let offset = 0;
  for (const piece of pieces) {
    const [text, className] = Array.isArray(piece) ? piece : [piece];
    const [from, to] = [Math.max(start - offset, 0), Math.max(end - offset, 0)];
    const parts = [[before, text.slice(0, from)], [marked, text.slice(from, to)], [after, text.slice(to)]];
    for (const [parent, part] of parts) if (part) parent.append(className ? element("span", className, part) : part);
    offset += text.length;
  }
  return element("span", "", before, end > start ? marked : "", after);
}

/** The steps that lie in the current step's file, each among the lines around it. */
function drawSource(finding) {
  const { file, absence } = finding.steps[current.step];
  const bubble = (index) => stepLink("bubble", finding, index, prose(finding.steps[index].message));
  byId("path").replaceChildren(element("span", "", file));
  if (absence) return byId("code").replaceChildren(element("div", "skip", absence), bubble(current.step));

  const source = report.sources[file];
  const stepsByLine = new Map();
  const shown = new Set();
  for (const [index, { file: stepFile, line, span }] of finding.steps.entries()) {
    if (stepFile !== file || !span) continue;
    stepsByLine.set(line, [...(stepsByLine.get(line) ?? []), index]);
    for (let near = line - report.context; near <= line + report.context; near++) if (source[near]) shown.add(near);
  }
  const nodes = document.createDocumentFragment();
  let last = 0;
  for (const line of [...shown].sort((a, b) => a - b)) {
    if (last && line > last + 1) nodes.append(element("div", "skip", `lines ${last + 1} to ${line - 1}`));
    last = line;
    const indexes = stepsByLine.get(line) ?? [];
    const marked = indexes.includes(current.step) ? current.step : indexes.at(-1);
    const row = element("div", "line", drawText(source[line], finding.steps[marked]?.span));
    row.dataset.line = line;
    row.classList.toggle("current", marked === current.step);
    row.classList.toggle("fault", isFault(finding, marked));
    nodes.append(row, ...indexes.map(bubble));
  }
  byId("code").replaceChildren(nodes);
}

/** Scrolls one pane and never the page, which `scrollIntoView` would do on a narrow screen. */
function reveal(paneId) {
  const pane = byId(paneId);
  const outer = pane.getBoundingClientRect();
  const inner = pane.querySelector("[aria-current]").getBoundingClientRect();
  const margin = paneId === "code" ? outer.height / 5 : 0;
  if (inner.top < outer.top + margin || inner.bottom > outer.bottom - margin) {
    pane.scrollTop += (inner.top + inner.bottom - outer.top - outer.bottom) / 2;
  }
}

function show(finding, step = 0) {
  current.finding?.row.removeAttribute("aria-current");
  current = { finding, step };
  byId("finding").hidden = !finding;
  byId("empty").hidden = Boolean(finding);
  byId("empty").textContent = findings.length ? "No finding matches the filters." : "No findings.";
  if (!finding) return;
  finding.row.ariaCurrent = "true";
  drawHeading(finding);
  drawSteps(finding);
  drawSource(finding);
  ["findings", "steps", "code"].forEach(reveal);
}

function go(finding, step) {
  show(finding, step);
  if (finding) history.replaceState(null, "", link("", finding, step ?? null).hash);
}

function applyFilters() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const chosen = Object.entries(FILTERS).map(([id, key]) => [byId(id).value, key]).filter(([value]) => value);
  for (const finding of findings) {
    const passes = chosen.every(([value, key]) => key(finding) === value);
    finding.row.hidden = !(passes && words.every((word) => finding.searchText.includes(word)));
  }
  visible = findings.filter((finding) => !finding.row.hidden);
  byId("count").textContent = `${visible.length} of ${findings.length}`;
}

function followHash() {
  const [fingerprint, number] = location.hash.slice(1).split("/");
  const finding = report.mistakes.flat().find((finding) => finding.fingerprint === fingerprint);
  if (!finding && fingerprint) {
    show(null);
    byId("empty").textContent = "The linked finding is not in this report.";
  } else if (!finding) {
    show(visible[0]);
  } else {
    if (finding.row.hidden) byId("filters").reset();
    applyFilters();
    show(finding, finding.steps[number - 1] && number - 1);
  }
}

function moveFinding(by) {
  const finding = visible[visible.indexOf(current.finding?.mistake[0]) + by];
  if (finding) go(finding);
}

function moveStep(by) {
  if (current.finding?.steps[current.step + by]) go(current.finding, current.step + by);
}

function switchTheme() {
  const root = document.documentElement.dataset;
  const isDark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.theme = isDark ? "light" : "dark";
}

const KEYS = {
  j: () => moveFinding(1),
  k: () => moveFinding(-1),
  ArrowRight: () => moveStep(1),
  ArrowLeft: () => moveStep(-1),
  "/": () => byId("search").focus(),
  t: switchTheme,
};

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || byId("gaps").open) return;
  if (event.target.matches("input, select")) {
    if (event.key === "Escape" || (event.key === "Enter" && event.target.id === "search")) event.target.blur();
  } else if (KEYS[event.key]) {
    event.preventDefault();
    KEYS[event.key]();
  }
}

function fillFilter(id) {
  const counts = new Map();
  for (const value of findings.map(FILTERS[id])) counts.set(value, (counts.get(value) ?? 0) + 1);
  const values = id === "confidence" ? [...counts.keys()] : [...counts.keys()].sort();
  for (const value of values) byId(id).add(new Option(`${value} (${counts.get(value)})`, value));
}

function start() {
  byId("summary").textContent = report.summary;
  byId("version").textContent = `lf ${report.version}`;
  byId("show-gaps").hidden = report.gaps.length === 0;
  for (const gap of report.gaps) byId("gap-list").append(element("li", "", prose(gap)));
  byId("notices").hidden = report.notices.length === 0;
  for (const notice of report.notices) byId("notices").append(element("li", "", prose(notice)));
  for (const mistake of report.mistakes) {
    for (const finding of mistake) {
      finding.mistake = mistake;
      if (finding.steps.length === 0) finding.steps.push(finding.fault);
    }
  }
  for (const first of findings) {
    const words = first.mistake.flatMap(({ fault, sink, check }) => [placeName(fault), fault.function, fault.message, sink, check]);
    first.searchText = words.join(" ").toLowerCase();
    const row = byId("findings").appendChild(drawRow(first));
    for (const finding of first.mistake) finding.row = row;
  }
  Object.keys(FILTERS).forEach(fillFilter);

  byId("filters").onsubmit = (event) => event.preventDefault();
  byId("filters").oninput = () => {
    applyFilters();
    if (!visible.includes(current.finding?.mistake[0])) go(visible[0]);
  };
  byId("previous").onclick = () => moveStep(-1);
  byId("next").onclick = () => moveStep(1);
  byId("theme").onclick = switchTheme;
  byId("show-gaps").onclick = () => byId("gaps").showModal();
  document.onkeydown = onKey;
  window.onhashchange = followHash;
  applyFilters();
  followHash();
}

start();
