// The page is whole without this. Names are only ever read and written as text.
"use strict";
const one = (selector) => document.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

{% include "tables.js" %}

{% include "evidence.js" %}

{% include "explorer.js" %}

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

// Whatever is wider than the screen says so.
for (const box of all(".wide, .scroll")) {
  const hint = make("p", { className: "hint", hidden: true }, "Scroll sideways to see the rest.");
  box.before(hint);
  new ResizeObserver(() => (hint.hidden = box.scrollWidth <= box.clientWidth + 1)).observe(box);
}

// So does a table that is taller than its box, and a button opens it.
for (const box of all(".scroll")) {
  const button = make("button", { type: "button", onclick: () => box.classList.add("whole") });
  const hint = make("p", { className: "hint", hidden: true }, "The table goes on below. ", button);
  box.after(hint);
  const observer = new ResizeObserver(() => {
    hint.hidden = box.scrollHeight <= box.clientHeight + 1;
    button.textContent = `Show all ${counted(all("tbody tr:not([hidden])", box).length, "row")}`;
  });
  [box, box.firstElementChild].forEach((element) => observer.observe(element));
}

addEventListener("beforeprint", () => all("details").forEach((part) => (part.open = true)));

one("#copy").hidden = false;
one("#copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(one("#methods-text"));
  try {
    await navigator.clipboard.writeText(one("#methods-text").textContent);
    one("#copied").textContent = "Copied.";
  } catch {
    one("#copied").textContent = "The paragraph is selected. Copy it with your keyboard.";
  }
});
