// The table of all sensors. Only one page of its rows is ever in the document.
"use strict";

const TONES = Object.keys(SIGNS); // from the most pressing on
const ONLY_SENSOR = {
  look: "The sensor needs a look",
  past: "The sensor had episodes that have ended",
  unknown: "The sensor is not judged",
  ok: "No fault was found",
};
const NAMES = new Intl.Collator("en", { numeric: true });

// A column sorts by its `key`, and rows without one come last either way.
const COLUMNS = {
  name: { title: "Sensor", key: (row) => row.name, compare: NAMES.compare },
  state: { title: "State", key: (row) => TONES.indexOf(row.tone) },
  trace: { title: "Trace" },
  cycle: { title: "Cycle", key: (row) => row.period },
  whiteness: { title: "Whiteness", key: (row) => (row.pvalue == null ? null : -row.pvalue) },
  event: { title: "Latest event", key: (row) => (row.eventTime == null ? null : -row.eventTime) },
};

class Overview {
  static PER_PAGE = 50;

  shown = [];
  #rows = [];
  #ordered = null;
  #sort = { by: "state", sign: 1 };
  #page = 0;
  #lines = new Map();
  #table = byId("sensors");

  constructor(redraw) {
    const change = (action) => (event) => {
      action(event);
      this.#ordered = null;
      this.#page = 0;
      redraw();
    };
    for (const [by, { title, key }] of Object.entries(COLUMNS)) {
      const label = key ? make("button", { type: "button" }, title) : title;
      this.#table.tHead.rows[0].append(make("th", { scope: "col", class: by }, label));
      if (!key) continue;
      const sign = () => (this.#sort.by === by ? -this.#sort.sign : 1);
      label.addEventListener("click", change(() => (this.#sort = { by, sign: sign() })));
      byId("sort").append(make("option", { value: by }, title));
    }
    const choose = ({ target }) => (this.#sort = { by: target.value, sign: 1 });
    byId("sort").addEventListener("change", change(choose));
    byId("search").addEventListener("input", change(() => {}));
    for (const [id, step] of [["page-back", -1], ["page-on", 1]]) {
      byId(id).addEventListener("click", () => {
        if (byId(id).ariaDisabled === "true") return;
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

  // Returns the rows that match the search, in their order.
  ordered(rows) {
    if (rows !== this.#rows || !this.#ordered) {
      const { key, compare = (a, b) => a - b } = COLUMNS[this.#sort.by];
      const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
      const matches = ({ name, state, cycle = "", whiteness = "", event }) => {
        const text = `${name} ${state} ${cycle} ${whiteness} ${event}`.toLowerCase();
        return words.every((word) => text.includes(word));
      };
      this.#rows = rows;
      this.#ordered = (words.length ? rows.filter(matches) : rows)
        .map((row) => [key(row) ?? null, row])
        .sort(([a], [b]) =>
          a === null || b === null ? (a === null) - (b === null) : this.#sort.sign * compare(a, b),
        )
        .map(([, row]) => row);
    }
    return this.#ordered;
  }

  show(head, rows) {
    const ordered = this.ordered(rows);
    const pages = Math.max(Math.ceil(ordered.length / Overview.PER_PAGE), 1);
    this.#page = Math.min(this.#page, pages - 1);
    const start = this.#page * Overview.PER_PAGE;
    this.shown = ordered.slice(start, start + Overview.PER_PAGE);
    fill(byId("headline"), headline(rows));
    fill(byId("facts"), head.facts, head.scope && ` Cycles and whiteness are of ${head.scope}.`);
    fill(byId("overview-notes"), head.notes.join(" "));
    fill(byId("leads"), ...head.leads.map(leadsCard));
    const found = counted(ordered.length, "sensor") + (ordered.length < rows.length ? " found" : "");
    const place = [start + 1, start + this.shown.length].map((n) => n.toLocaleString("en"));
    fill(byId("count"), pages > 1 ? `${place.join(" to ")} of ${found}` : found);
    byId("choosing").hidden = byId("counting").hidden = rows.length < 2 && !byId("search").value;
    byId("pager").hidden = pages === 1;
    enable(byId("page-back"), this.#page > 0);
    enable(byId("page-on"), this.#page < pages - 1);
    byId("sort").value = this.#sort.by;
    for (const cell of this.#table.tHead.rows[0].cells) {
      const order = this.#sort.sign > 0 ? "ascending" : "descending";
      if (cell.className === this.#sort.by) cell.setAttribute("aria-sort", order);
      else cell.removeAttribute("aria-sort");
    }
    this.#showLines();
  }

  focus(name) {
    const link = this.#lines.get(name)?.querySelector("a");
    (link ?? byId("headline")).focus({ preventScroll: true });
  }

  // A sensor keeps its element while it is shown, so that an update does not take the focus away.
  #showLines() {
    const body = this.#table.tBodies[0];
    const focused = body.contains(document.activeElement) ? document.activeElement : null;
    const lines = new Map();
    for (const row of this.shown) {
      lines.set(row.name, this.#lines.get(row.name) ?? make("tr"));
      fill(lines.get(row.name), ...cells(row));
    }
    for (const [name, line] of this.#lines) if (!lines.has(name)) line.remove();
    [...lines.values()].forEach((line, place) => {
      if (body.rows[place] !== line) body.insertBefore(line, body.rows[place] ?? null);
    });
    this.#lines = lines;
    focused?.focus({ preventScroll: true });
  }
}

function headline(rows) {
  if (!rows.length) return "Waiting for readings";
  const [look, past, unknown] = TONES.map((tone) => rows.filter((row) => row.tone === tone).length);
  const all = counted(rows.length, "sensor");
  const figure = (count) => count.toLocaleString("en");
  if (rows.length === 1) return ONLY_SENSOR[rows[0].tone];
  if (look) return `${figure(look)} of ${all} ${look === 1 ? "needs" : "need"} a look`;
  const parts = [];
  if (past) parts.push(`${figure(past)} had episodes that have ended`);
  if (unknown) parts.push(`${unknown < rows.length ? `${figure(unknown)} ` : ""}not judged`);
  return `${all}: ${parts.join(", ") || "no fault found"}`;
}

// The live page's figures come after the states, as the watch finds time for them.
function cells({ name, tone, state, spark = [], cycle = "…", whiteness = "…", event }) {
  return [
    make("th", { scope: "row", class: "name" }, sensorLink(name)),
    make("td", { class: "state" }, badge(tone, state)),
    make("td", { class: "trace" }, ...(spark.length ? [sparkline(spark)] : [])),
    make("td", { class: "cycle" }, cycle || "–"),
    make("td", { class: "whiteness" }, whiteness || "–"),
    make("td", { class: "event" }, ...(event ? [event] : [])),
  ];
}

// `spark` has each column's lowest and highest point, from 0 to 40, or -1 twice for a gap.
function sparkline(spark) {
  const stretches = [[]];
  for (let x = 0; 2 * x < spark.length; x++) {
    if (spark[2 * x] < 0) stretches.push([]);
    else stretches.at(-1).push([x + 0.5, 40 - spark[2 * x], 40 - spark[2 * x + 1]]);
  }
  const outline = (columns) => {
    const lows = columns.map(([x, low]) => `${x} ${low}`);
    const highs = columns.map(([x, , high]) => `${x} ${high}`).reverse();
    return `M${[...lows, ...highs].join("L")}Z`;
  };
  const d = stretches.filter((columns) => columns.length).map(outline).join("");
  const box = { viewBox: `0 0 ${spark.length / 2} 40`, preserveAspectRatio: "none" };
  return make("svg", { class: "spark", "aria-hidden": "true", ...box }, make("path", { d }));
}
