// The network and its table of edges follow the controls, which alone hold the threshold and the search.
const SHOWN_AS_ONE = 0.995;
const nodes = [];
for (const element of all("#drawing .node")) {
  const name = element.querySelector("title").textContent;
  nodes[element.dataset.node] = { element, name, key: name.toLowerCase() };
}
const lines = all("#drawing > path").reverse();
const pairs = all("#edge-table tbody tr").map((row, place) => ({
  row,
  line: lines[place],
  ends: [nodes[row.dataset.source], nodes[row.dataset.target]],
  probability: Number(row.dataset.probability),
  correlation: Number(row.cells[4].textContent),
  selected: !row.hidden,
}));
const slider = one("#threshold");
const search = one("#search");
const firstStatus = one("#status").textContent;
const showEvidence = evidenceTable(nodes);
let picked = null;

// Where the slider began, the page shows the selected edges, as it does before the slider is touched.
const isAtStart = () => Number(slider.value) === Number(slider.defaultValue);
const passes = (pair) => (isAtStart() ? pair.selected : pair.probability >= Math.min(slider.value, SHOWN_AS_ONE));

function show() {
  const query = search.value.trim().toLowerCase();
  const found = query ? nodes.filter((node) => node.key.includes(query)) : [];
  const exact = found.find((node) => node.key === query);
  const centre = picked ?? (found.length === 1 ? exact : null);
  const focus = centre ? new Set([centre]) : query ? new Set(found) : null;
  const near = new Set();
  for (const pair of pairs) {
    const touches = !focus || pair.ends.some((end) => focus.has(end));
    pair.line.toggleAttribute("hidden", !passes(pair));
    pair.line.classList.toggle("faded", !touches);
    pair.row.toggleAttribute("hidden", !(passes(pair) && touches));
    if (focus && touches && passes(pair)) pair.ends.forEach((end) => near.add(end));
  }
  for (const node of nodes) {
    const inFocus = Boolean(focus?.has(node));
    node.element.classList.toggle("focus", inFocus);
    node.element.classList.toggle("picked", node === (centre ?? exact));
    node.element.classList.toggle("near", inFocus || near.has(node));
    node.element.classList.toggle("faded", Boolean(focus) && !inFocus && !near.has(node));
  }
  all("#drawing .picked").forEach((element) => element.parentNode.append(element));

  const threshold = Number(slider.value).toFixed(2);
  const count = counted(pairs.filter(passes).length, "edge");
  one("#threshold-value").textContent = threshold;
  one("#status").textContent = isAtStart() ? firstStatus : `${count} with a probability of at least ${threshold}.`;
  one("#choices").replaceChildren(...(centre ? neighbourhood(centre) : query ? choices(found) : []));
  one("#preview").replaceChildren(...(exact && !centre ? neighbourhood(exact) : []));
  showEvidence(focus);
  remember();
}

// The view is kept with the page's place in the browser's history, so it survives a reload and the back button.
function remember() {
  const view = { search: search.value, threshold: slider.value, picked: nodes.indexOf(picked) };
  history.replaceState(view, "");
}

function recall() {
  if (history.state) {
    search.value = history.state.search;
    slider.value = history.state.threshold;
    picked = nodes[history.state.picked] ?? null;
  }
  show();
}

function pick(node) {
  picked = node;
  show();
  one("#choices > p")?.focus({ preventScroll: true }); // the button that had the focus is gone
}

function buttonFor(node) {
  return make("button", { className: "choice", onclick: () => pick(node) }, node.name);
}

function choices(found) {
  const heading = make("p", { tabIndex: -1 }, `Found ${counted(found.length, "variable")}.`);
  return [heading, make("div", { className: "found" }, ...found.map(buttonFor))];
}

// A fan of edges from the variable to its neighbours, the strongest on top.
function neighbourhood(centre) {
  const own = pairs.filter((pair) => passes(pair) && pair.ends.includes(centre));
  own.sort((first, second) => Math.abs(second.correlation) - Math.abs(first.correlation));
  const heading = make("p", { tabIndex: -1 }, `${centre.name} has ${counted(own.length, "neighbour")}.`);
  if (!own.length) return [heading];
  const fan = drawn("svg", { viewBox: `0 0 1 ${own.length}`, preserveAspectRatio: "none", "aria-hidden": true });
  const rows = own.map(({ line, ends, correlation, probability }, place) => {
    const style = { "stroke-width": 1 + 8 * Math.abs(correlation), "stroke-opacity": line.getAttribute("stroke-opacity") };
    fan.append(drawn("line", { x1: 0, y1: own.length / 2, x2: 1, y2: place + 0.5, class: line.classList, ...style }));
    const doubt = probability < 0.5 ? ", unlikely" : "";
    const words = `${correlation > 0 ? "+" : ""}${correlation.toFixed(2)}, probability ${probability.toFixed(2)}${doubt}`;
    return make("li", {}, buttonFor(ends.find((end) => end !== centre)), make("small", {}, words));
  });
  const parts = [make("strong", {}, centre.name), make("div", { className: "edges" }, fan), make("ol", {}, ...rows)];
  return [heading, make("div", { className: "fan" }, ...parts)];
}

function drawn(tag, attributes) {
  const element = document.createElementNS(one("#drawing").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

one("#controls").hidden = false;
search.addEventListener("input", () => {
  picked = null;
  show();
});
slider.addEventListener("input", show);
one("#controls").addEventListener("reset", () => {
  search.value = "";
  slider.value = slider.defaultValue;
  one("#pair-controls")?.reset();
  picked = null;
  undoSorting();
  show();
});
one("#controls").addEventListener("submit", (event) => {
  event.preventDefault();
  const query = search.value.trim().toLowerCase();
  const node = nodes.find((node) => node.key === query) ?? nodes.find((node) => node.key.includes(query));
  if (query && node) pick(node);
});
one("#drawing").addEventListener("click", ({ target }) => {
  const node = nodes[target.closest(".node")?.dataset.node] ?? null;
  pick(node === picked ? null : node);
});
for (const row of all("#node-table tbody tr")) {
  row.cells[0].replaceChildren(make("button", {}, row.cells[0].textContent));
  row.addEventListener("click", () => {
    pick(nodes[row.dataset.node]);
    one("#network").scrollIntoView();
  });
}
addEventListener("hashchange", remember);
addEventListener("pageshow", () => setTimeout(recall));
recall();
