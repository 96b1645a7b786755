// The table of Bayes factors can show any pair, from numbers that the page carries for all of them.
function evidenceTable(nodes) {
  const form = one("#pair-controls");
  if (!form) return () => {};
  const unpack = (text) => new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const [factors, errors, priors] = ["factors", "errors", "priors"].map((name) => unpack(form.dataset[name]));
  const read = (numbers, pair) => numbers.getFloat32(numbers.byteLength > 4 ? 4 * pair : 0, true);
  const written = (number, digits) => number.toLocaleString("en", { maximumSignificantDigits: digits });
  const table = one("#evidence-table");
  const first = { rows: [...table.tBodies[0].rows], status: one("#pair-status").textContent };
  const most = Number(form.dataset.most);
  let inFocus = null;
  let isSearched = false;

  function verdict(factor) {
    const strength = Math.max(factor, 1 / factor);
    if (strength < 3) return "undecided";
    return (factor > 1 ? "present" : "absent") + (strength >= 10 ? ", strongly" : "");
  }

  function rowOf([source, target, pair]) {
    const factor = read(factors, pair);
    const words = [source.name, target.name, verdict(factor)];
    const numbers = [written(factor, 3), written(read(errors, pair), 2), written(read(priors, pair), 3)];
    const cells = [...words.map((text) => make("td", { className: "name" }, text)), ...numbers.map((text) => make("td", {}, text))];
    return make("tr", {}, ...cells);
  }

  function matching(selector) {
    const query = one(selector).value.trim().toLowerCase();
    if (!query) return null;
    const exact = nodes.filter((node) => node.key === query);
    return new Set(exact.length ? exact : nodes.filter((node) => node.key.includes(query)));
  }

  function show() {
    const ones = matching("#first-of-pair") ?? inFocus;
    const others = matching("#second-of-pair");
    if (!ones && !others) {
      if (isSearched) fill(table, first.rows);
      isSearched = false;
      one("#pair-status").textContent = first.status;
      return;
    }
    const joins = (source, target) => (!ones || ones.has(source)) && (!others || others.has(target));
    const found = [];
    let pair = 0;
    nodes.forEach((source, place) => {
      for (const target of nodes.slice(place + 1)) {
        if (joins(source, target) || joins(target, source)) found.push([source, target, pair]);
        pair += 1;
      }
    });
    found.sort((one, other) => read(factors, other[2]) - read(factors, one[2]));
    const listed = found.length > most ? [...found.slice(0, most / 2), ...found.slice(-most / 2)] : found;
    fill(table, listed.map(rowOf));
    isSearched = true;
    const cut = listed === found ? "" : ` Those ${most.toLocaleString("en")} with the largest and the smallest factors are listed.`;
    one("#pair-status").textContent = `Found ${counted(found.length, "pair")}.${cut}`;
  }

  form.hidden = false;
  form.addEventListener("input", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  return (focus) => {
    inFocus = focus;
    show();
  };
}
