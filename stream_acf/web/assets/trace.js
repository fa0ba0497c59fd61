// A sensor's time axis, and a series drawn on it: as a line, or as the range that it stands for.
"use strict";

// A time is in seconds since 1970 or since a start or, if the input has none, in slots.
class Clock {
  constructor(clock) {
    Object.assign(this, clock);
    this.dates = !this.unit;
  }

  time(slot) {
    const { slots, times } = this;
    let [low, high] = [0, slots.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (slots[middle] <= slot) low = middle;
      else high = middle;
    }
    return times[low] + ((slot - slots[low]) / (slots[high] - slots[low])) * (times[high] - times[low]);
  }

  // Plotly would shift a number of milliseconds into the reader's time zone, but not a text.
  toAxis(time) {
    if (!this.dates) return time / this.scale;
    return new Date(Math.round(1000 * (time + this.offset))).toISOString().slice(0, -1);
  }

  fromAxis(value) {
    if (!this.dates) return value * this.scale;
    const [day, time = "00:00"] = value.split(/[ T]/);
    const text = `${day}T${time.length === 2 ? `${time}:00` : time.slice(0, 12)}Z`;
    return Date.parse(text) / 1000 - this.offset;
  }

  at(slot) {
    return this.toAxis(this.time(slot));
  }

  // A link holds a date in UTC, so that it means the same for a sensor on another clock.
  toLink(time) {
    if (!this.dates) return String(Number(time.toPrecision(12)));
    return new Date(Math.round(1000 * time)).toISOString().replace(".000", "");
  }

  fromLink(text = "") {
    if (this.dates) return text.includes("T") ? Date.parse(text) / 1000 : NaN;
    return text ? Number(text) : NaN;
  }

  inWords(from, to) {
    if (!this.dates) {
      const digits = { maximumFractionDigits: this.unit === "slots" ? 0 : 3 };
      const [start, stop] = [from, to].map((it) => Math.max(this.toAxis(it), 0));
      const range = `${start.toLocaleString("en", digits)} to ${stop.toLocaleString("en", digits)}`;
      return this.unit === "slots" ? `slots ${range}` : `${range} ${this.unit}`;
    }
    const length = this.step >= 86400 ? 10 : this.step < 1 ? 23 : this.step % 60 ? 19 : 16;
    const [start, stop] = [from, to].map((it) => this.toAxis(it).slice(0, length).replace("T", " "));
    return `${start} to ${length > 10 && stop.startsWith(start.slice(0, 10)) ? stop.slice(11) : stop}`;
  }

  get hover() {
    if (this.unit === "slots") return "slot %{x:,.0f}";
    if (!this.dates) return `%{x:,.7~g} ${this.unit}`;
    const time = this.step < 1 ? " %H:%M:%S.%L" : this.step % 60 ? " %H:%M:%S" : " %H:%M";
    return `%{x|%Y-%m-%d${this.step < 86400 ? time : ""}}`;
  }

  axis(from, to, more) {
    return axis(this.title, {
      type: this.dates ? "date" : "linear",
      range: [this.toAxis(from), this.toAxis(to)],
      nticks: isNarrow() ? 4 : 8,
      tickangle: 0,
      ticks: "outside",
      tickcolor: colour("rule"),
      exponentformat: "none",
      ...more,
    });
  }
}

// Returns the buckets of a series: the slots of each, their time, and the lowest and highest value.
function bucketsOf({ skips, sizes, lows, highs }, clock) {
  let next = 0;
  return sizes.map((size, i) => {
    const first = next + skips[i];
    next = first + size;
    const [low, high] = [lows[i], highs[i] ?? lows[i]];
    return { first, size, time: clock.time(first + (size - 1) / 2), low, high };
  });
}

// Returns the buckets in view and one beyond each edge, merged if they outnumber the pixels.
function visible(buckets, from, to, pixels) {
  const start = Math.max(buckets.findLastIndex(({ time }) => time < from), 0);
  const stop = buckets.findIndex(({ time }) => time > to);
  const seen = buckets.slice(start, stop < 0 ? undefined : stop + 1);
  const isThinned = seen.every(({ size }) => size > 1);
  if (seen.length <= (isThinned ? 1 : 2) * pixels) return seen;
  const columns = new Map();
  for (const bucket of seen) {
    const column = Math.floor(((bucket.time - from) / (to - from)) * pixels);
    const merged = columns.get(column);
    if (!merged) columns.set(column, { ...bucket });
    else {
      merged.size = bucket.first + bucket.size - merged.first;
      merged.low = Math.min(merged.low, bucket.low);
      merged.high = Math.max(merged.high, bucket.high);
    }
  }
  return [...columns.values()];
}

// Splits buckets wherever a gap would show.
function stretchesOf(buckets) {
  const stretches = [];
  buckets.forEach((bucket, i) => {
    const before = buckets[i - 1];
    const gap = before ? bucket.first - before.first - before.size : Infinity;
    if (gap >= Math.max(bucket.size, before?.size ?? 0)) stretches.push([]);
    stretches.at(-1).push(bucket);
  });
  return stretches;
}

// The outline of each stretch, out along the highs and back along the lows.
function band(stretches, clock, fillcolor, more = {}) {
  const around = (stretch, high, low) => [...stretch.map(high), ...stretch.map(low).reverse(), null];
  const places = new Map(stretches.flat().map((it) => [it, clock.toAxis(it.time)]));
  const place = (bucket) => places.get(bucket);
  return {
    type: "scatter",
    mode: "lines",
    fill: "toself",
    fillcolor,
    x: stretches.flatMap((it) => around(it, place, place)),
    y: stretches.flatMap((it) => around(it, ({ high }) => high, ({ low }) => low)),
    line: { width: 0 },
    hoverinfo: "skip",
    ...more,
  };
}

function midline(stretches, clock, more) {
  const along = (value) => stretches.flatMap((stretch) => [...stretch.map(value), null]);
  const x = along(({ time }) => clock.toAxis(time));
  return { type: "scatter", mode: "lines", x, y: along((it) => it.low / 2 + it.high / 2), ...more };
}

// A line would invent a shape between the extremes of wide buckets, so those make a band.
function readingsTraces(buckets, clock) {
  const line = { color: colour("line"), width: 1.2 };
  const lastWide = buckets.findLastIndex(({ size }) => size > 1);
  const [wide, single] = [buckets.slice(0, lastWide + 1), buckets.slice(lastWide + 1)];
  const stretches = stretchesOf(single);
  const ranges = stretchesOf([...wide, ...single.slice(0, wide.length && 1)]);
  // No line passes through a bucket between two gaps.
  const alone = [...stretches, ...ranges].filter((stretch) => stretch.length === 1).flat();
  const hovertemplate = `<b>%{y:,}</b><br>${clock.hover}<extra></extra>`;
  const dots = { mode: "markers", marker: { color: line.color, size: 3.5 }, hoverinfo: "skip" };
  return [
    band(ranges, clock, colour("line-fill"), { name: "range", line: { ...line, width: 0.8 } }),
    midline([wide], clock, {
      mode: "none",
      customdata: wide.map(({ low, high }) => [low, high]),
      hovertemplate: hovertemplate.replace("%{y:,}", "%{customdata[0]:,} to %{customdata[1]:,}"),
    }),
    midline(stretches, clock, { name: "readings", line, hovertemplate }),
    midline([buckets.length <= 120 && !wide.length ? single : alone], clock, dots),
  ];
}
