// The page is whole without this. Names are only ever read and written as text.
"use strict";
const one = (selector) => document.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const MOST_CHOICES = 40;

const nodes = [];
for (const element of all("svg .node")) {
  nodes[element.dataset.node] = { element, name: element.querySelector("title").textContent };
}
const lines = all("svg > path");
const pairs = all("#edge-table tbody tr").map((row, place) => ({
  row,
  line: lines[place],
  ends: [nodes[row.dataset.source], nodes[row.dataset.target]],
  probability: Number(row.dataset.probability),
  selected: !row.hidden,
}));
const firstStatus = one("#status").textContent;
const view = { threshold: null, picked: null, query: "" };

function show() {
  const { threshold, picked, query } = view;
  const found = new Set(query ? nodes.filter((node) => node.name.toLowerCase().includes(query)) : []);
  const focus = picked ? new Set([picked]) : query ? found : null;
  const neighbours = new Set();
  let count = 0;
  for (const { row, line, ends, probability, selected } of pairs) {
    const passes = threshold === null ? selected : probability >= threshold;
    const touches = !focus || ends.some((end) => focus.has(end));
    line.toggleAttribute("hidden", !passes);
    line.classList.toggle("faded", !touches);
    row.toggleAttribute("hidden", !(passes && touches));
    count += passes;
    if (passes && picked && touches) neighbours.add(ends[ends[0] === picked ? 1 : 0]);
  }
  const marked = picked ? neighbours : found;
  for (const node of nodes) {
    const inFocus = Boolean(focus?.has(node));
    node.element.classList.toggle("focus", inFocus);
    node.element.classList.toggle("near", node === picked || (marked.has(node) && marked.size <= MOST_CHOICES));
    node.element.classList.toggle("faded", Boolean(focus) && !inFocus && !neighbours.has(node));
  }
  all("svg .near").forEach((element) => element.parentNode.append(element));
  one("#status").textContent =
    threshold === null ? firstStatus : `${counted(count, "edge")} with a probability of at least ${threshold}.`;
  const heading = picked ? `${picked.name} has ${counted(neighbours.size, "neighbour")}` : `Found ${counted(found.size, "variable")}`;
  one("#choices").replaceChildren(focus ? `${heading}. ` : "", ...[...marked].slice(0, MOST_CHOICES).map(buttonFor));
}

function change(changes) {
  Object.assign(view, changes);
  show();
}

function buttonFor(node) {
  const button = Object.assign(document.createElement("button"), { textContent: node.name });
  button.addEventListener("click", () => change({ picked: node }));
  return button;
}

one("#controls").hidden = false;
one("#search").addEventListener("input", ({ target }) => change({ query: target.value.trim().toLowerCase(), picked: null }));
one("#threshold").addEventListener("input", ({ target }) => change({ threshold: Number(target.value) }));
one("#controls").addEventListener("reset", () => change({ threshold: null, picked: null, query: "" }));
one("#controls").addEventListener("submit", (event) => {
  event.preventDefault();
  const exact = nodes.find((node) => node.name.toLowerCase() === view.query);
  if (exact) change({ picked: exact });
  else one("#choices button")?.click();
});
one("svg").addEventListener("click", ({ target }) => {
  const node = nodes[target.closest(".node")?.dataset.node] ?? null;
  change({ picked: node === view.picked ? null : node });
});
one("#node-table tbody")?.addEventListener("click", ({ target }) => {
  change({ picked: nodes[target.closest("tr").dataset.node] });
  one("#network").scrollIntoView();
});

const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const byNumber = (first, second) => (first > second) - (first < second);

function sortBy(heading) {
  const table = heading.closest("table");
  const isName = heading.classList.contains("name");
  const state = heading.getAttribute("aria-sort");
  const ascending = state ? state === "descending" : isName;
  const keyOf = (cell) =>
    isName ? cell.textContent : parseFloat(cell.dataset.value ?? cell.textContent.replaceAll(",", "")) || 0;
  const keyed = [...table.tBodies[0].rows].map((row) => [keyOf(row.cells[heading.cellIndex]), row]);
  keyed.sort(([first], [second]) => (isName ? byName : byNumber)(first, second) * (ascending ? 1 : -1));
  table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
  all("th", table).forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

for (const heading of all("thead th")) {
  const button = Object.assign(document.createElement("button"), { textContent: heading.textContent });
  heading.replaceChildren(button);
  heading.addEventListener("click", () => sortBy(heading));
}

const tip = one("#tip");
for (const cell of all(".grid [title]")) {
  const words = cell.title;
  cell.setAttribute("aria-label", words);
  cell.removeAttribute("title");
  const open = () => {
    const box = cell.getBoundingClientRect();
    Object.assign(tip, { textContent: words, hidden: false });
    tip.style.left = `${Math.max(0, Math.min(box.left, innerWidth - tip.offsetWidth - 20)) + scrollX}px`;
    tip.style.top = `${box.bottom + scrollY + 4}px`;
  };
  for (const name of ["mouseenter", "focus"]) cell.addEventListener(name, open);
  for (const name of ["mouseleave", "blur"]) cell.addEventListener(name, () => (tip.hidden = true));
}
