// Building elements. Text only ever becomes a text node, so a sensor's name cannot be markup.
"use strict";

const SIGNS = { look: "!", past: "?", unknown: "–", ok: "✓" };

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
  const focused = [...element.querySelectorAll("a, button")].indexOf(document.activeElement);
  children.forEach((child, place) => {
    const node = typeof child === "string" ? document.createTextNode(child) : child;
    if (!old[place]) element.append(node);
    else if (!old[place].isEqualNode(node)) old[place].replaceWith(node);
  });
  for (const node of old.slice(children.length)) node.remove();
  if (focused >= 0) element.querySelectorAll("a, button")[focused]?.focus({ preventScroll: true });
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

// The terminal's lines, in which "- " begins an item of a list.
function paragraphs(lines) {
  return lines.map((line) =>
    line.startsWith("- ") ? make("p", { class: "item" }, line.slice(2)) : make("p", {}, line),
  );
}

function terms(entries) {
  return entries.flatMap(([label, lines]) => [
    make("dt", {}, label),
    make("dd", {}, ...paragraphs(lines)),
  ]);
}

function linkTo(name) {
  return `#sensor=${encodeURIComponent(name)}`;
}

function sensorLink(name) {
  return make("a", { href: linkTo(name), dir: "auto" }, name);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

// A button stays focusable while it has nothing to do, so that the keyboard keeps its place.
function enable(button, enabled) {
  button.setAttribute("aria-disabled", String(!enabled));
}
