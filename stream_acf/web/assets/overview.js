// The table of all sensors. Only one page of its rows is ever in the document.
"use strict";

const RANKS = { look: 0, past: 0, unknown: 1, ok: 2 };
const ONLY_SENSOR = {
  look: "The sensor needs a look",
  past: "The sensor needs a look",
  unknown: "The sensor is not judged",
  ok: "No fault was found",
};
// What a search finds a sensor by, besides its state.
const TONE_WORDS = {
  look: "needs a look faults open goes on",
  past: "needs a look faults ended",
  unknown: "not judged",
  ok: "ok",
};
const LEARNING = "Learning what is normal for the sensor";
const NAMES = new Intl.Collator("en", { numeric: true });

// A column sorts by its `key`, and rows without one come last either way.
const COLUMNS = {
  name: { title: "Sensor", key: (row) => row.name, compare: NAMES.compare },
  state: { title: "State", key: (row) => row, compare: byUrgency },
  trace: { title: "Trace" },
  event: { title: "Episode" },
  cycle: { title: "Cycle", key: (row) => row.period },
  whiteness: { title: "Whiteness", key: (row) => (row.pvalue == null ? null : -row.pvalue) },
};

// Faults come first, open or ended, by their gravity. A watch's alarm has none, and is urgent.
function byUrgency(a, b) {
  const gravity = (row) => row.gravity || (row.tone === "look" ? 1e300 : 0);
  return RANKS[a.tone] - RANKS[b.tone] || gravity(b) - gravity(a);
}

// Returns how well a row matches a search, from 0 for its exact name; null if it does not.
function matchOf(row, query) {
  const name = row.name.toLowerCase();
  const text = query.trim().toLowerCase();
  if (name === text) return row.name === query.trim() ? 0 : 1;
  if (row.state.toLowerCase() === text || row.tone === text) return 2;
  if (name.includes(text)) return 3;
  const { tone, state, cycle = "", whiteness = "", event } = row;
  const about = ` ${TONE_WORDS[tone]} ${state} ${cycle} ${whiteness} ${event}`.toLowerCase();
  // A number is a part of a name, since every event's words are full of them.
  const has = (word) => name.includes(word) || (/^\D/.test(word) && about.includes(` ${word}`));
  return text.split(/\s+/).every(has) ? 4 : null;
}

class Overview {
  static PER_PAGE = 50;

  shown = [];
  #rows = [];
  #ordered = null;
  #choice = ""; // the search and the order that `#ordered` has
  #page = 0;
  #lines = new Map();
  #table = byId("sensors");

  constructor(redraw) {
    const choose = (changes) => {
      changeAddress(changes);
      this.#page = 0;
      redraw();
    };
    for (const [by, { title, key }] of Object.entries(COLUMNS)) {
      const label = key ? make("button", { type: "button" }, title) : title;
      this.#table.tHead.rows[0].append(make("th", { scope: "col", class: by }, label));
      if (!key) continue;
      const flips = () => this.#sort.by === by && this.#sort.sign > 0;
      label.addEventListener("click", () => choose({ sort: flips() ? `-${by}` : by }));
      byId("sort").append(make("option", { value: by }, title));
    }
    byId("sort").addEventListener("change", ({ target }) => choose({ sort: target.value }));
    byId("search").addEventListener("input", ({ target }) => choose({ q: target.value || null }));
    byId("search").addEventListener("keydown", ({ key, target }) => {
      if (key === "Enter" && target.value && this.shown.length) location.hash = linkTo(this.shown[0].name);
    });
    for (const [id, step] of [["page-back", -1], ["page-on", 1]]) {
      byId(id).addEventListener("click", () => {
        if (byId(id).ariaDisabled === "true") return;
        byId(id).focus(); // Safari would leave the focus on a row, whose page would then stay.
        this.#page += step;
        redraw();
        this.#table.scrollIntoView();
      });
    }
    this.#table.tBodies[0].addEventListener("click", ({ target }) => {
      if (target.closest("a") || !getSelection().isCollapsed) return;
      target.closest("tr")?.querySelector("a").click();
    });
  }

  get #sort() {
    const { sort = "" } = readAddress();
    const by = sort.replace("-", "");
    return COLUMNS[by]?.key ? { by, sign: sort === by ? 1 : -1 } : { by: "state", sign: 1 };
  }

  // Returns the rows that match the search, in their order.
  ordered(rows) {
    const [{ q = "" }, { by, sign }] = [readAddress(), this.#sort];
    const choice = `${by} ${sign} ${q}`;
    if (rows !== this.#rows || choice !== this.#choice) {
      const { key, compare = (a, b) => a - b } = COLUMNS[by];
      const byKey = (a, b) =>
        a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
      [this.#rows, this.#choice] = [rows, choice];
      this.#ordered = rows
        .map((row) => ({ row, match: q.trim() ? matchOf(row, q) : 0, key: key(row) ?? null }))
        .filter(({ match }) => match !== null)
        .sort((a, b) => a.match - b.match || byKey(a.key, b.key))
        .map(({ row }) => row);
    }
    return this.#ordered;
  }

  // The page turns to the sensor that the reader `left`, or has the focus on, wherever it has moved.
  show(head, rows, left) {
    const ordered = this.ordered(rows);
    const marked = isPrinting() ? ordered.findLastIndex((row) => row.marks.length) + 1 : 0;
    const size = Math.max(Overview.PER_PAGE * (isPrinting() ? 4 : 1), marked);
    const pages = Math.max(Math.ceil(ordered.length / size), 1);
    const [held] = [...this.#lines].find(([, line]) => line.contains(document.activeElement)) ?? [left];
    const followed = held === undefined ? -1 : ordered.findIndex((row) => row.name === held);
    this.#page = followed < 0 ? Math.min(this.#page, pages - 1) : Math.floor(followed / size);
    const start = this.#page * size;
    this.shown = ordered.slice(start, start + size);
    const { q = "" } = readAddress();
    if (byId("search").value !== q) byId("search").value = q;
    fill(byId("headline"), headline(rows, head.waiting));
    say(byId("waiting"), head.waiting);
    showIncidents(head, rows);
    const axes = head.axes.filter(Boolean);
    fill(this.#table.querySelector("th.trace"), axes.length === 1 ? ruler(axes[0]) : "Trace");
    byId("own-axes").hidden = axes.length < 2;
    byId("table").hidden = byId("legend").hidden = rows.length < 2;
    const scope = head.scope && ` Cycles and whiteness are of ${head.scope}.`;
    fill(byId("facts"), ...withDates(head.facts), scope);
    fill(byId("overview-notes"), head.notes.join(" "));
    fill(byId("leads"), ...head.leads.map(leadsCard));
    const found = counted(ordered.length, "sensor") + (ordered.length < rows.length ? " found" : "");
    const place = [start + 1, start + this.shown.length].map((n) => n.toLocaleString("en"));
    fill(byId("count"), pages > 1 ? `${place.join(" to ")} of ${found}` : found);
    byId("pager").hidden = pages === 1;
    enable(byId("page-back"), this.#page > 0);
    enable(byId("page-on"), this.#page < pages - 1);
    byId("sort").value = this.#sort.by;
    for (const cell of this.#table.tHead.rows[0].cells) {
      const order = this.#sort.sign > 0 ? "ascending" : "descending";
      if (cell.className === this.#sort.by) cell.setAttribute("aria-sort", order);
      else cell.removeAttribute("aria-sort");
    }
    this.#showLines(head.axes);
  }

  focus(name) {
    const link = this.#lines.get(name)?.querySelector("a");
    (link ?? byId("headline")).focus({ preventScroll: true });
    if (link && window.scrollY) link.scrollIntoView({ block: "nearest" });
  }

  // A sensor keeps its element while it is shown, so that an update does not take the focus away.
  #showLines(axes) {
    const body = this.#table.tBodies[0];
    const focused = body.contains(document.activeElement) ? document.activeElement : null;
    const lines = new Map();
    for (const row of this.shown) {
      lines.set(row.name, this.#lines.get(row.name) ?? make("tr"));
      fill(lines.get(row.name), ...cells(row, axes));
    }
    for (const [name, line] of this.#lines) if (!lines.has(name)) line.remove();
    [...lines.values()].forEach((line, place) => {
      if (body.rows[place] !== line) body.insertBefore(line, body.rows[place] ?? null);
    });
    this.#lines = lines;
    if (focused?.isConnected) focused.focus({ preventScroll: true });
  }
}

function headline(rows, waiting) {
  if (!rows.length) return `Waiting for ${waiting ? "more " : ""}readings`;
  if (rows.length === 1) return rows[0].state === "learning" ? LEARNING : ONLY_SENSOR[rows[0].tone];
  const count = (isCounted) => rows.filter(isCounted).length;
  const troubled = count((row) => RANKS[row.tone] === 0);
  const learning = count((row) => row.state === "learning");
  const unjudged = count((row) => row.tone === "unknown") - learning;
  const all = counted(rows.length, "sensor");
  const some = (n) => (n < rows.length ? `${n.toLocaleString("en")} ` : "");
  if (troubled === rows.length) return `All ${all} need a look`;
  if (troubled) return `${some(troubled)}of ${all} ${troubled === 1 ? "needs" : "need"} a look`;
  const parts = [
    learning + unjudged < rows.length && "no fault found",
    learning && `${some(learning)}learning what is normal`,
    unjudged && `${some(unjudged)}not judged`,
  ];
  return `${all}: ${parts.filter(Boolean).join(", ")}`;
}

// The live page's figures come after the states, as the watch finds time for them.
function cells(row, axes) {
  const { name, tone, state, spark = [], cycle = "…", whiteness = "…", event } = row;
  const axis = axes[row.axis];
  const faults = row.marks.filter(([, , isFault]) => isFault);
  const trace = () => make("div", { class: "trace-box" }, marksOn(axis, faults), sparkline(row, axis));
  return [
    make("th", { scope: "row", class: "name" }, sensorLink(name)),
    make("td", { class: "state" }, badge(tone, state)),
    make("td", { class: "trace" }, ...(spark.length ? [trace()] : [])),
    make("td", { class: "event" }, ...withDates(event)),
    make("td", { class: "cycle" }, cycle || "–"),
    make("td", { class: "whiteness" }, whiteness || "–"),
  ];
}

// `spark` has each column's lowest and highest point, from 0 to 40, or -1 twice for a gap.
function sparkline({ spark, span }, axis) {
  const [left, right] = span.map((time) => shareOf(axis, time));
  const place = (column) => (left + ((2 * column + 1) / spark.length) * (right - left)).toFixed(4);
  const stretches = [[]];
  for (let x = 0; 2 * x < spark.length; x++) {
    if (spark[2 * x] < 0) stretches.push([]);
    else stretches.at(-1).push([place(x), 40 - spark[2 * x], 40 - spark[2 * x + 1]]);
  }
  const outline = (columns) => {
    const lows = columns.map(([x, low]) => `${x} ${low}`);
    const highs = columns.map(([x, , high]) => `${x} ${high}`).reverse();
    return `M${[...lows, ...highs].join("L")}Z`;
  };
  const d = stretches.filter((columns) => columns.length).map(outline).join("");
  const box = { viewBox: "0 0 1 40", preserveAspectRatio: "none" };
  return make("svg", { class: "spark", "aria-hidden": "true", ...box }, make("path", { d }));
}
