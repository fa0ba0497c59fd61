// The page as a whole: which view the address asks for, the theme, the keys and the connection.
"use strict";

const source = byId("data-overview") ? new SavedSource() : new LiveSource();
const overview = new Overview(render);
const sensorPage = new SensorPage(render);
let current = null; // the name of the sensor in view
let overviewScroll = 0;

// `left` names the sensor whose page the reader has just left.
function render(left) {
  if (source.live) showConnection();
  const { head, rows } = source;
  if (!head) return;
  byId("overview").hidden = current !== null;
  // An only sensor needs no click: its page follows the overview.
  const name = current ?? (rows.length === 1 ? rows[0].name : null);
  byId("sensor").hidden = name === null;
  byId("steps").hidden = byId("named").hidden = byId("own-leads").hidden = current === null;
  document.title = current === null ? head.title : `${current} · ${head.title}`;
  fill(byId("source"), head.title);
  fill(byId("warnings"), ...head.warnings.map((words) => make("p", { class: "warning" }, words)));
  showLog(head.log ?? []);
  fill(byId("footer"), head.footer);
  if (current === null) overview.show(head, rows, left);
  const row = name === null ? null : rows.find((each) => each.name === name);
  source.want(row, current === null ? overview.shown : []);
  if (name === null) return;
  const ordered = overview.ordered(rows);
  const place = ordered.indexOf(row);
  const neighbours = place < 0 ? [] : [ordered[place - 1], ordered[place + 1]];
  const excuse = source.lost ? "Its charts will come when the watch is back." : "";
  sensorPage.show(name, row, row && source.detail(row), neighbours, excuse);
}

// Each entry has whether input was lost, its time and its words. The latest is first.
function showLog(log) {
  const box = byId("log");
  const loss = log.find(([isLoss]) => isLoss);
  box.hidden = !log.length || current !== null;
  box.className = loss ? "warning" : "reason";
  const count = `Log of the watch (${log.length})`;
  fill(box.firstElementChild, loss ? `${count}. Input was last lost ${loss[1]}.` : count);
  fill(box.lastElementChild, ...log.map(([, when, words]) => make("li", {}, `${when}: ${words}`)));
}

function navigate() {
  const before = current;
  if (before === null) overviewScroll = window.scrollY;
  current = readAddress().sensor ?? null;
  sensorPage.invalidate();
  render(before ?? undefined);
  if (current === null) {
    window.scrollTo(0, overviewScroll);
    overview.focus(before);
  } else if (before === null || !document.activeElement.closest(".steps")) {
    if (before === null) window.scrollTo(0, 0);
    byId("name").focus({ preventScroll: true });
  }
}

function showConnection() {
  const { lost, paused, heard } = source;
  const [tone, words] = lost ? ["look", "Lost"] : paused ? ["unknown", "Paused"] : ["ok", "Live"];
  byId("connection").hidden = byId("pause").hidden = false;
  fill(byId("connection"), badge(tone, words));
  fill(byId("pause"), paused ? "Resume" : "Pause");
  const age = heard ? ` What you see is from ${heard.toLocaleString()}.` : "";
  say(byId("lost"), lost ? `Lost the watch.${age} Trying to reconnect…` : "");
}

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  fill(byId("theme"), dark ? "Light" : "Dark");
  sensorPage.invalidate();
  render();
}

// Paper is light and narrow, and nothing on it can be unfolded.
let beforePrinting = null;

function startPrinting() {
  const { theme } = document.documentElement.dataset;
  const folded = [...document.querySelectorAll("details.printed:not([open])")];
  beforePrinting ??= { theme, folded };
  for (const box of folded) box.open = true;
  document.documentElement.classList.add("printing");
  setTheme(false);
}

function stopPrinting() {
  for (const box of beforePrinting.folded) box.open = false;
  document.documentElement.classList.remove("printing");
  setTheme(beforePrinting.theme === "dark");
  beforePrinting = null;
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select")) return;
  const keys = current === null ? { "/": () => byId("search").focus() } : {
    Escape: () => (location.hash = linkTo(null)),
    "[": () => byId("previous").click(),
    "]": () => byId("next").click(),
  };
  if (!Object.hasOwn(keys, event.key)) return;
  event.preventDefault();
  keys[event.key]();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let width = window.innerWidth;

history.scrollRestoration = "manual";
current = readAddress().sensor ?? null;
setTheme(prefersDark.matches);
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches));
byId("theme").addEventListener("click", () => {
  setTheme(document.documentElement.dataset.theme !== "dark");
});
byId("pause").addEventListener("click", () => {
  source.paused = !source.paused;
  render();
});
window.addEventListener("hashchange", navigate);
window.addEventListener("beforeprint", startPrinting);
window.addEventListener("afterprint", stopPrinting);
window.addEventListener("keydown", onKey);
window.addEventListener("resize", () => {
  if (width === window.innerWidth) return; // A phone's height changes as it scrolls.
  width = window.innerWidth;
  sensorPage.invalidate();
  render();
});
source.start(render);
startPlotly(render);
