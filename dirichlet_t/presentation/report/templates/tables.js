// Sorting, and the headings that each cell shows on a phone.
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const byNumber = (first, second) => (first > second) - (first < second);
const unsorted = new Map(); // the rows of each sorted table, in their first order

function sortBy(heading) {
  const table = heading.closest("table");
  const rows = [...table.tBodies[0].rows];
  if (!unsorted.has(table)) unsorted.set(table, rows);
  const isName = heading.classList.contains("name");
  const state = heading.getAttribute("aria-sort");
  const ascending = state ? state === "descending" : isName;
  const keyOf = (cell) =>
    isName ? cell.textContent : parseFloat(cell.dataset.value ?? cell.textContent.replaceAll(",", "")) || 0;
  const keyed = rows.map((row) => [keyOf(row.cells[heading.cellIndex]), row]);
  keyed.sort(([first], [second]) => (isName ? byName : byNumber)(first, second) * (ascending ? 1 : -1));
  table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
  all("th", table).forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

function fill(table, rows) {
  const headings = all("thead th", table);
  for (const row of rows) {
    headings.forEach((heading, place) => (row.cells[place].dataset.heading = heading.textContent));
  }
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  table.tBodies[0].replaceChildren(...rows);
  unsorted.delete(table);
}

function undoSorting() {
  for (const [table, rows] of [...unsorted]) fill(table, rows);
}

for (const table of all(".scroll > table")) {
  table.classList.add("cards");
  fill(table, [...table.tBodies[0].rows]);
  for (const heading of all("thead th", table)) {
    heading.replaceChildren(make("button", {}, heading.textContent));
    heading.addEventListener("click", () => sortBy(heading));
  }
}
