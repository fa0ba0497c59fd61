// The trace, with its gaps and episodes, above the three heat maps. All share one time axis.
"use strict";

// Turns slots into places on the axis: milliseconds if it has dates, and otherwise numbers.
class Clock {
  constructor(clock) {
    Object.assign(this, clock);
  }

  place(slot) {
    const { slots, places } = this;
    let [low, high] = [0, slots.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (slots[middle] <= slot) low = middle;
      else high = middle;
    }
    const share = (slot - slots[low]) / (slots[high] - slots[low]);
    return (places[low] + share * (places[high] - places[low])) * (this.dates ? 1000 : 1);
  }

  // Plotly would shift a number of milliseconds into the reader's time zone, but not a text.
  toAxis(place) {
    return this.dates ? new Date(Math.round(place)).toISOString().slice(0, -1) : place;
  }

  fromAxis(value) {
    if (!this.dates) return value;
    const [day, time = "00:00"] = value.split(/[ T]/);
    return Date.parse(`${day}T${time.length === 2 ? `${time}:00` : time.slice(0, 12)}Z`);
  }

  at(slot) {
    return this.toAxis(this.place(slot));
  }

  get hover() {
    if (!this.dates) return this.unit ? `%{x:,.7~g} ${this.unit}` : "slot %{x:,.0f}";
    const time = this.step < 1 ? " %H:%M:%S.%L" : this.step % 60 ? " %H:%M:%S" : " %H:%M";
    return `%{x|%Y-%m-%d${this.step < 86400 ? time : ""}}`;
  }
}

class Timeline {
  static MAPS = {
    acf: "<b>ACF</b>  how alike readings a lag apart are",
    pacf: "<b>PACF</b>  allowing for those in between",
    iacf: "<b>IACF</b>  allowing for all others; sign flipped",
  };
  static MOST_MARKERS = 120;
  static FEWEST_SLOTS = 8;

  #element = byId("timeline");
  #zoom = null; // The places in view, or null for all. It holds from one sensor to the next.
  #listening = false;

  constructor() {
    for (const button of byId("zoom").children) {
      button.addEventListener("click", () => this.#step(button.dataset.zoom));
    }
    byId("episodes").addEventListener("click", ({ target }) => {
      if (!target.dataset.start) return;
      const [start, stop] = [Number(target.dataset.start), Number(target.dataset.stop)];
      const margin = Math.max(stop - start, 2 * Timeline.FEWEST_SLOTS);
      this.#zoomTo([this.clock.place(start - margin), this.clock.place(stop + margin)]);
      this.#element.scrollIntoView({ block: "start" });
    });
  }

  show(values, episodes) {
    Object.assign(this, { values, episodes });
    const drawn = !values.reason;
    for (const id of ["timeline", "timeline-key", "zoom"]) byId(id).hidden = !drawn;
    byId("episodes").hidden = !(drawn && episodes.length);
    if (!drawn) return fill(byId("timeline-notes"), make("p", { class: "reason" }, values.reason));
    const growth = values.clock.seconds / this.clock?.seconds; // A longer span has a longer unit.
    if (this.#zoom && growth) this.#zoom = this.#zoom.map((place) => place / growth);
    this.clock = new Clock(values.clock);
    this.whole = [this.clock.place(values.first - 0.5), this.clock.place(values.stop - 0.5)];
    this.#describe();
    const overlaps = this.#zoom && this.#zoom[0] < this.whole[1] && this.#zoom[1] > this.whole[0];
    this.#zoomTo(overlaps ? this.#zoom : null);
  }

  #describe() {
    const { values, episodes } = this;
    const { heat } = values;
    byId("key-episode").hidden = !episodes.length;
    byId("key-gap").hidden = !values.gaps.length;
    byId("key-heat").hidden = Boolean(heat.reason);
    const hint = this.#drags ? ["Drag across it to zoom, and double-click to see all."] : [];
    const note = (subject, words) =>
      words.length ? [make("p", {}, make("b", {}, subject), " ", words.join(" "))] : [];
    const meaning = "A lasting change of colour is a change in how the readings move.";
    fill(
      byId("timeline-notes"),
      ...note("Trace.", [...hint, ...values.notes]),
      ...(heat.reason
        ? [make("p", { class: "reason" }, heat.reason)]
        : note("Heat maps.", [meaning, ...heat.notes])),
    );
    const list = byId("episodes");
    fill(list.firstElementChild, `List and zoom to ${counted(episodes.length, "episode")}`);
    const item = ({ start, stop, words }) => {
      const attributes = { type: "button", "data-start": start, "data-stop": stop ?? values.stop };
      return make("li", {}, make("button", attributes, words));
    };
    fill(list.lastElementChild, ...episodes.map(item));
  }

  // On a touch screen a drag scrolls the page, and the buttons zoom.
  get #drags() {
    return !matchMedia("(pointer: coarse)").matches;
  }

  #step(kind) {
    const [from, to] = this.#zoom ?? this.whole;
    const [start, stop] = {
      in: [0.25, 0.75],
      out: [-0.5, 1.5],
      earlier: [-0.5, 0.5],
      later: [0.5, 1.5],
      all: [-Infinity, Infinity],
    }[kind];
    this.#zoomTo([from + start * (to - from), from + stop * (to - from)]);
  }

  #zoomTo(range) {
    const [first, last] = this.whole;
    const least = (Timeline.FEWEST_SLOTS * (last - first)) / (this.values.stop - this.values.first);
    const length = range ? Math.max(range[1] - range[0], least) : Infinity;
    this.#zoom = null;
    if (length < 0.999 * (last - first)) {
      const from = Math.min(Math.max((range[0] + range[1] - length) / 2, first), last - length);
      this.#zoom = [from, from + length];
    }
    for (const button of byId("zoom").children) {
      enable(button, button.dataset.zoom === "in" || this.#zoom !== null);
    }
    this.#draw();
  }

  #draw() {
    const { clock, values } = this;
    const maps = values.heat.reason ? [] : Object.keys(Timeline.MAPS);
    const [from, to] = this.#zoom ?? this.whole;
    const [traceHeight, mapHeight, between] = isNarrow() ? [170, 76, 28] : [210, 92, 28];
    const inner = traceHeight + maps.length * (mapHeight + between);
    const margin = { l: isNarrow() ? 44 : 58, r: 6, t: 8, b: 48 };
    const domain = [1 - traceHeight / inner, 1];
    const layout = {
      height: inner + margin.t + margin.b,
      margin,
      dragmode: this.#drags && "zoom",
      hovermode: "closest",
      xaxis: axis(clock.title ?? "", {
        type: clock.dates ? "date" : "linear",
        range: [clock.toAxis(from), clock.toAxis(to)],
        anchor: maps.length ? `y${maps.length + 2}` : "y2",
        fixedrange: false,
        nticks: isNarrow() ? 4 : 10,
        tickangle: 0,
        ticks: "outside",
        tickcolor: colour("rule"),
        exponentformat: "none",
        showspikes: true,
        spikemode: "across",
        spikedash: "dot",
        spikethickness: -2,
        spikecolor: colour("soft"),
      }),
      // The marks have an axis of their own, from 0 to 1, under that of the readings.
      yaxis: axis("", { domain, range: [0, 1], visible: false }),
      yaxis2: axis("", {
        overlaying: "y",
        range: this.#heights(from, to),
        tickmode: "auto",
        nticks: 7,
        automargin: true,
      }),
      annotations: [],
      shapes: [],
    };
    const traces = [...this.#gaps(), ...this.#episodes(from, to), this.#trace(from, to)];
    maps.forEach((name, place) => {
      const bottom = ((maps.length - 1 - place) * (mapHeight + between)) / inner;
      traces.push(this.#map(name, place + 3, [bottom, bottom + mapHeight / inner], layout));
    });
    this.#markWindow(from, to, domain, layout);
    plot(this.#element, traces, layout);
    if (!this.#listening) this.#listen();
  }

  #listen() {
    this.#listening = true;
    this.#element.on("plotly_relayout", (change) => {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (ends.every((end) => end === undefined)) return;
      this.#zoomTo(this.#element.layout.xaxis.range.map((end) => this.clock.fromAxis(end)));
    });
    this.#element.on("plotly_doubleclick", () => this.#zoomTo(null));
  }

  #inView(from, to) {
    const { slots, values } = this.values;
    return values.filter((value, i) => {
      const place = this.clock.place(slots[i]);
      return value !== null && from <= place && place <= to;
    });
  }

  #heights(from, to) {
    const seen = this.#inView(from, to);
    const values = seen.length ? seen : this.#inView(...this.whole);
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const room = 0.1 * (high - low || Math.abs(high) || 1);
    return [low - room, high + room];
  }

  #trace(from, to) {
    const { slots, values } = this.values;
    const few = this.#inView(from, to).length <= Timeline.MOST_MARKERS;
    // No line passes through a reading between two gaps.
    const isAlone = (i) => (values[i - 1] ?? null) === null && (values[i + 1] ?? null) === null;
    const dots = values.some((_, i) => isAlone(i));
    return {
      type: "scatter",
      mode: few || dots ? "lines+markers" : "lines",
      yaxis: "y2",
      x: slots.map((slot) => this.clock.at(slot)),
      y: values,
      line: { color: colour("line"), width: 1.2 },
      marker: {
        color: colour("line"),
        size: few ? 4 : values.map((_, i) => (isAlone(i) ? 3.5 : 0)),
        opacity: 1,
        line: { width: 0 },
      },
      hovertemplate: `<b>%{y:,}</b><br>${this.clock.hover}<extra></extra>`,
    };
  }

  #gaps() {
    const { gaps } = this.values;
    const marks = gaps.map(([start, stop, count]) => ({
      start,
      stop,
      shaded: count === stop - start,
      words:
        count === stop - start
          ? `no reading in ${counted(count, "slot")}`
          : `no reading in ${count.toLocaleString("en")} of ${counted(stop - start, "slot")}`,
    }));
    return this.#marks(marks, "gap", 0.012);
  }

  #episodes(from, to) {
    const marks = this.episodes.map(({ start, stop, name, words }) => ({
      start: Math.max(start, this.values.first),
      stop: stop ?? this.values.stop,
      shaded: true,
      words,
      name,
    }));
    return [...this.#marks(marks, "episode", 0.988), this.#names(marks, from, to)];
  }

  // A tick for each mark at this height, however short it is, and a shade over its stretch.
  #marks(marks, kind, height) {
    if (!marks.length) return [];
    const ends = ({ start, stop }) => [this.clock.at(start - 0.5), this.clock.at(stop - 0.5)];
    const shaded = marks.filter((mark) => mark.shaded).map(ends);
    const shade = {
      type: "scatter",
      mode: "none",
      fill: "toself",
      fillcolor: colour(`${kind}-fill`),
      x: shaded.flatMap(([start, stop]) => [start, start, stop, stop, null]),
      y: shaded.flatMap(() => [0, 1, 1, 0, null]),
      hoverinfo: "skip",
    };
    const ticks = {
      type: "scatter",
      name: kind,
      mode: "lines",
      x: marks.flatMap((mark) => {
        const [start, stop] = ends(mark);
        return [start, this.clock.at((mark.start + mark.stop - 1) / 2), stop, null];
      }),
      y: marks.flatMap(() => [height, height, height, null]),
      text: marks.flatMap(({ words }) => Array(4).fill(asLabel(words))),
      line: { color: colour(kind), width: 4, simplify: false },
      hovertemplate: `%{text}${kind === "gap" ? `<br>${this.clock.hover}` : ""}<extra></extra>`,
    };
    return [shade, ticks];
  }

  // The names of the episodes in view, as far as they have room.
  #names(marks, from, to) {
    const perPixel = (to - from) / this.#element.clientWidth;
    const named = [];
    let free = from;
    for (const { start, stop, name } of marks) {
      const length = (7.5 * name.length + 10) * perPixel;
      const place = Math.min(Math.max(this.clock.place(start), from), to - length);
      if (place < free || this.clock.place(stop) < from || this.clock.place(start) > to) continue;
      named.push([this.clock.toAxis(place), asLabel(name)]);
      free = place + length;
    }
    return {
      type: "scatter",
      mode: "text",
      x: named.map(([place]) => place),
      y: named.map(() => 0.975),
      text: named.map(([, name]) => name),
      textposition: "bottom right",
      textfont: { color: colour("episode"), size: 11 },
      hoverinfo: "skip",
    };
  }

  // Adds a line to the layout, where the readings in view begin.
  #markWindow(from, to, [y0, y1], layout) {
    const { window: start, first } = this.values;
    const place = start > first ? this.clock.place(start - 0.5) : NaN;
    if (!(from < place && place < to)) return;
    const x = this.clock.toAxis(place);
    const line = { color: colour("text"), width: 1, dash: "dash" };
    layout.shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0, y1, line });
    layout.annotations.push({
      text: "in view →",
      x, xanchor: place > (from + to) / 2 ? "right" : "left",
      yref: "paper", y: y1, yanchor: "top", yshift: -18,
      font: { color: colour("text") },
      bgcolor: colour("card"),
      showarrow: false,
    });
  }

  // Adds a heat map's axis, title and backdrop to the layout, and returns the map.
  #map(name, number, domain, layout) {
    const { edges, lag, percent } = this.values.heat;
    const x = edges.map((edge) => this.clock.at(edge - 0.5));
    const [x0, x1, y0, y1] = [x[0], x.at(-1), ...domain];
    const unit = lag.unit === "slots" ? "" : ` (${lag.unit})`;
    const side = { domain, anchor: "x", showgrid: false, nticks: 4 };
    layout[`yaxis${number}`] = axis(`lag${unit}`, side);
    layout.annotations.push({
      text: Timeline.MAPS[name],
      xref: "paper", x: 0, xanchor: "left", xshift: isNarrow() ? -40 : 0,
      yref: "paper", y: y1, yanchor: "bottom",
      showarrow: false,
    });
    layout.shapes.push({
      type: "rect", layer: "below", xref: "x", x0, x1, yref: "paper", y0, y1,
      fillcolor: colour("undefined"), line: { width: 0 },
    });
    return {
      type: "heatmap",
      name,
      yaxis: `y${number}`,
      x,
      y0: 1 / lag.slots,
      dy: 1 / lag.slots,
      z: percent[name].map((row) => row.map((cell) => (cell === null ? null : cell / 100))),
      zmin: -1,
      zmax: 1,
      colorscale: [0, 0.3, 0.5, 0.7, 1].map((stop, i) => [stop, colour(`heat-${i}`)]),
      showscale: false,
      hoverongaps: false,
      hovertemplate:
        `<b>${name.toUpperCase()} %{z:.2f}</b> at lag %{y:,.4~g}${unit && ` ${lag.unit}`}` +
        `<br>around ${this.clock.hover}<extra></extra>`,
    };
  }
}
