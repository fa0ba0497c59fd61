// Building elements. Text only ever becomes a text node, so a sensor's name cannot be markup.
"use strict";

const SIGNS = { look: "!", past: "!", unknown: "–", ok: "✓" };

function byId(id) {
  return document.getElementById(id);
}

function make(tag, attributes = {}, ...children) {
  const element = ["svg", "path"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Gives an element these children, and keeps each old one that is equal to its successor. So a
// live update leaves the focus and the selection alone wherever nothing has changed.
function fill(element, ...children) {
  const old = [...element.childNodes];
  const controls = () => [...element.querySelectorAll("a, button")];
  const focused = document.activeElement;
  const place = controls().indexOf(focused);
  children.forEach((child, at) => {
    const node = typeof child === "string" ? document.createTextNode(child) : child;
    if (!old[at]) element.append(node);
    else if (!old[at].isEqualNode(node)) old[at].replaceWith(node);
  });
  for (const node of old.slice(children.length)) node.remove();
  if (place < 0 || focused.isConnected) return;
  const successor = controls().find((each) => each.textContent === focused.textContent);
  (successor ?? controls()[place])?.focus({ preventScroll: true });
}

// Shows these words in an element, or hides it if there are none.
function say(element, words) {
  element.hidden = !words;
  fill(element, words || "");
}

function badge(tone, words) {
  const sign = make("b", { "aria-hidden": "true" }, SIGNS[tone]);
  return make("span", { class: `badge ${tone}` }, sign, words);
}

// Returns the parts of a text, so that no line ends within a date.
function withDates(text) {
  const parts = text.split(/(\d{4}-\d\d-\d\d)/);
  return parts.map((part, i) => (i % 2 ? make("span", { class: "date" }, part) : part)).filter(Boolean);
}

// The terminal's lines, in which "- " begins an item of a list.
function paragraphs(lines) {
  return lines.map((line) =>
    make("p", line.startsWith("- ") ? { class: "item" } : {}, ...withDates(line.replace(/^- /, ""))),
  );
}

function terms(entries) {
  return entries.flatMap(([label, lines]) => [
    make("dt", {}, label),
    make("dd", {}, ...paragraphs(lines)),
  ]);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

// A button stays focusable while it has nothing to do, so that the keyboard keeps its place.
function enable(button, enabled) {
  button.setAttribute("aria-disabled", String(!enabled));
}

function isPrinting() {
  return document.documentElement.classList.contains("printing");
}
