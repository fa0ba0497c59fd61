// The trace, with its gaps and episodes, above the three heat maps. All share one time axis.
"use strict";

class Timeline {
  static MAPS = {
    acf: "<b>ACF</b>  how alike readings a lag apart are",
    pacf: "<b>PACF</b>  allowing for those in between",
    iacf: "<b>IACF</b>  allowing for all others; sign flipped",
  };
  static FEWEST_SLOTS = 8;

  #element = byId("timeline");
  #zoom = null; // The times in view, or null for all. The link holds them.
  #listening = false;
  #zoomed;

  constructor(zoomed) {
    this.#zoomed = zoomed;
    for (const button of document.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.#step(button.dataset.zoom));
    }
    byId("episodes").addEventListener("click", ({ target }) => {
      if (!target.dataset.start) return;
      const [start, stop] = [Number(target.dataset.start), Number(target.dataset.stop)];
      const margin = Math.max(stop - start, 6 * Timeline.FEWEST_SLOTS);
      this.#zoomTo([this.clock.time(start - margin), this.clock.time(stop + margin)]);
      byId("over-time").scrollIntoView({ block: "start" });
    });
  }

  show(values) {
    const { reason, episodes = [], expected } = (this.values = values);
    for (const id of ["timeline", "timeline-key", "zoom"]) byId(id).hidden = Boolean(reason);
    byId("episodes").hidden = !episodes.length;
    byId("zoomed").hidden = true;
    if (reason) return fill(byId("timeline-notes"), make("p", { class: "reason" }, reason));
    const clock = (this.clock = new Clock(values.clock));
    this.episodes = episodes.map((episode) => ({
      ...episode,
      start: Math.max(episode.start, values.first),
      stop: episode.stop ?? Math.max(values.stop, episode.start + 1),
      tone: episode.is_fault ? (episode.stop === null ? "look" : "past") : "notice",
    }));
    this.trace = bucketsOf(values.trace, clock);
    this.limits = expected ? bucketsOf(expected.limits, clock) : [];
    this.centre = expected ? bucketsOf(expected.centre, clock) : [];
    const foreseen = this.limits[0]?.first ?? Infinity;
    this.unforeseen = this.episodes.filter(({ before, start }) => before && start < foreseen);
    this.whole = [clock.time(values.first - 0.5), clock.time(values.stop - 0.5)];
    this.#describe();
    const address = readAddress();
    const [from, to] = [clock.fromLink(address.from), clock.fromLink(address.to)];
    this.#zoomTo(from < to && from < this.whole[1] && to > this.whole[0] ? [from, to] : null);
  }

  #describe() {
    const { values, episodes } = this;
    const { heat } = values;
    for (const tone of ["look", "past", "notice"]) {
      byId(`key-${tone}`).hidden = !episodes.some((episode) => episode.tone === tone);
    }
    byId("key-expected").hidden = !values.expected;
    byId("key-before").hidden = Boolean(values.expected) || !this.unforeseen.length;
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
    const item = ({ start, stop, words, is_fault }) => {
      const attributes = { type: "button", "data-start": start, "data-stop": stop };
      const label = is_fault ? words : `notice: ${words}`;
      return make("li", { class: is_fault ? "" : "soft" }, make("button", attributes, label));
    };
    fill(list.lastElementChild, ...episodes.map(item));
  }

  // A window that is being resized may leave the chart no width at all.
  get #pixels() {
    return Math.max(this.#element.clientWidth - 50, 100);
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
    const [from, to] = this.#zoom?.map((time) => this.clock.toLink(time)) ?? [null, null];
    changeAddress({ from, to });
    this.#announceZoom();
    this.#draw();
  }

  #announceZoom() {
    const { clock } = this;
    const box = byId("zoomed");
    if (!this.#zoom && box.contains(document.activeElement)) byId("zoom").lastElementChild.focus();
    box.hidden = !this.#zoom;
    this.#zoomed(Boolean(this.#zoom));
    if (!this.#zoom) return;
    const [from, to] = this.#zoom;
    const isOutside = ({ start, stop }) => clock.time(stop) < from || clock.time(start) > to;
    const hidden = this.episodes.filter((episode) => episode.is_fault && isOutside(episode));
    const kinds = [...new Set(hidden.map(({ name }) => name))].join(", ");
    const verb = hidden.length === 1 ? "lies" : "lie";
    box.className = hidden.length ? "warning" : "reason";
    fill(
      box.firstElementChild,
      `Zoomed to ${clock.inWords(from, to)}.`,
      hidden.length ? ` ${counted(hidden.length, "fault")} ${verb} outside it: ${kinds}.` : "",
    );
  }

  #draw() {
    const { clock, values } = this;
    const maps = values.heat.reason ? [] : Object.keys(Timeline.MAPS);
    const [from, to] = this.#zoom ?? this.whole;
    const [traceHeight, mapHeight, between] = isNarrow() || isPrinting() ? [170, 76, 28] : [210, 92, 28];
    const inner = traceHeight + maps.length * (mapHeight + between);
    const margin = { l: isNarrow() ? 44 : 58, r: 6, t: 8, b: 58 };
    const domain = [1 - traceHeight / inner, 1];
    const [readings, limits, centre] = [this.trace, this.limits, this.centre].map((buckets) =>
      visible(buckets, from, to, this.#pixels),
    );
    const layout = {
      height: inner + margin.t + margin.b,
      margin,
      dragmode: this.#drags && "zoom",
      hovermode: "closest",
      xaxis: clock.axis(from, to, {
        anchor: maps.length ? `y${maps.length + 2}` : "y2",
        fixedrange: false,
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
        range: heightsOf([...readings, ...centre]),
        tickmode: "auto",
        nticks: 7,
        automargin: true,
      }),
      annotations: [],
      shapes: [],
    };
    const series = [...this.#expected(limits, centre), ...readingsTraces(readings, clock)];
    const traces = [
      ...this.#gaps(),
      ...this.#episodes(from, to),
      ...series.map((trace) => ({ ...trace, yaxis: "y2" })),
    ];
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

  // The profile and its limits or, where there is none, the range just before each fault.
  #expected(limits, centre) {
    const { clock } = this;
    const shade = colour("expected-fill");
    const across = ({ before: [first, low, high], stop }) =>
      [first, stop].map((slot) => ({ time: clock.time(slot - 0.5), low, high }));
    const before = band(this.unforeseen.map(across), clock, shade, { name: "before" });
    if (!limits.length) return [before];
    const floor = this.trace.some(({ low }) => low < 0) ? -Infinity : 0;
    const raised = limits.map((bucket) => ({ ...bucket, low: Math.max(bucket.low, floor) }));
    const line = { color: colour("expected"), width: 1.2 };
    const hovertemplate = `expected <b>%{y:,.5~g}</b><br>${clock.hover}<extra></extra>`;
    // The middle of a bucket that holds much of a cycle says nothing.
    const [low, high] = heightsOf(centre);
    const isFine = centre.filter((it) => it.high - it.low > (high - low) / 4).length < centre.length / 8;
    return [
      before,
      band(stretchesOf(raised), clock, shade, { name: "limits" }),
      midline(isFine ? stretchesOf(centre) : [], clock, { name: "expected", line, hovertemplate }),
    ];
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
    const toned = (tone) => this.episodes.filter((episode) => episode.tone === tone);
    const faults = this.episodes.filter((episode) => episode.is_fault);
    const shaded = (tone) => toned(tone).map((episode) => ({ ...episode, shaded: true }));
    return [
      ...this.#marks(toned("notice"), "notice", 0.988),
      ...["past", "look"].flatMap((tone) => this.#marks(shaded(tone), tone, 0.988)),
      this.#names(faults, from, to),
    ];
  }

  // A tick for each mark at this height, however short it is, and a shade over its stretch.
  #marks(marks, kind, height) {
    if (!marks.length) return [];
    const ends = ({ start, stop }) => [this.clock.at(start - 0.5), this.clock.at(stop - 0.5)];
    const shaded = marks.filter((mark) => mark.shaded).map(ends);
    const [from, to] = this.#zoom ?? this.whole;
    const least = ((kind === "gap" ? 0.3 : 1.5) * (to - from)) / this.#pixels;
    const shade = {
      type: "scatter",
      mode: "none",
      fill: "toself",
      fillcolor: colour(`${kind}-shade`),
      x: shaded.flatMap(([start, stop]) => [start, start, stop, stop, null]),
      y: shaded.flatMap(() => [0, 1, 1, 0, null]),
      hoverinfo: "skip",
    };
    const ticks = {
      type: "scatter",
      name: kind,
      mode: "lines",
      x: marks.flatMap((mark) => {
        const middle = this.clock.time((mark.start + mark.stop - 1) / 2);
        const reach = Math.max(middle - this.clock.time(mark.start - 0.5), least);
        return [...[-reach, 0, reach].map((by) => this.clock.toAxis(middle + by)), null];
      }),
      y: marks.flatMap(() => [height, height, height, null]),
      text: marks.flatMap(({ words }) => Array(4).fill(asLabel(words))),
      line: { color: colour(`${kind}-mark`), width: 4, simplify: false },
      hovertemplate: `%{text}${kind === "gap" ? `<br>${this.clock.hover}` : ""}<extra></extra>`,
    };
    return [shade, ticks];
  }

  // The names of the episodes in view, as far as they have room.
  #names(marks, from, to) {
    const perPixel = (to - from) / this.#pixels;
    const named = [];
    let free = from;
    for (const { start, stop, name } of marks) {
      const length = (7 * name.length + 10) * perPixel;
      const place = Math.min(Math.max(this.clock.time(start), from), to - length);
      if (place < free || this.clock.time(stop) < from || this.clock.time(start) > to) continue;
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
      textfont: { color: colour("text"), size: 11 },
      hoverinfo: "skip",
    };
  }

  // Adds a line to the layout, where the readings in view begin.
  #markWindow(from, to, [y0, y1], layout) {
    const { window: start, first } = this.values;
    const place = start > first ? this.clock.time(start - 0.5) : NaN;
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

function heightsOf(buckets) {
  const low = buckets.reduce((least, bucket) => Math.min(least, bucket.low), Infinity);
  const high = buckets.reduce((most, bucket) => Math.max(most, bucket.high), -Infinity);
  const room = 0.1 * (high - low || Math.abs(high) || 1);
  return [low - room, high + 1.5 * room];
}
