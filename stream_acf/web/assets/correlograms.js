// The ACF, PACF and IACF with their bands, and the ACF on a logarithmic axis of lags.
"use strict";

const FUNCTIONS = ["acf", "pacf", "iacf"];
const MOST_BARS = 200; // More would be a pixel wide, and slow to draw, so they become areas.

function drawFunctions(functions) {
  for (const name of FUNCTIONS) {
    fill(byId(`${name}-words`), functions[name].words);
    drawFunction(name, functions[name], functions.lag);
  }
}

function drawFunction(name, { values, band, outside }, lag) {
  const least = Math.min(2 * band[0], 1);
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), least);
  const reach = 1.08 * largest || 1;
  const x = values.map((_, i) => (i + 1) / lag.slots);
  const ends = [0.4 / lag.slots, (values.length + 0.6) / lag.slots];
  const edge = (sign, more) => ({
    type: "scatter",
    mode: "lines",
    x: [ends[0], ...x, ends[1]],
    y: [band[0], ...band, band.at(-1)].map((half) => (half === null ? null : sign * half)),
    line: { width: 1, color: colour("faint"), dash: "dot" },
    hoverinfo: "skip",
    ...more,
  });
  const length = lag.unit === "slots" ? "" : ` (%{x:,.4~g} ${lag.unit})`;
  const [positive, negative, faint] = ["positive", "negative", "faint"].map(colour);
  const bars = {
    type: "bar",
    name,
    x,
    y: values,
    width: (values.length > 100 ? 1 : 0.62) / lag.slots,
    customdata: band.map((half, i) => [half, outside[i] ? "outside" : "inside", i + 1]),
    marker: {
      color: values.map((value, i) => (outside[i] ? (value > 0 ? positive : negative) : faint)),
      line: { width: 0 },
    },
    hovertemplate:
      `<b>${name.toUpperCase()} %{y:.3f}</b> at lag %{customdata[2]:,}${length}` +
      "<br>%{customdata[1]} the band of ±%{customdata[0]:.3f}<extra></extra>",
  };
  const area = (color) => ({
    type: "scatter",
    mode: "lines",
    x,
    y: values.map((value, i) => (bars.marker.color[i] === color ? value : 0)),
    fill: "tozeroy",
    fillcolor: color,
    line: { color, width: 0.7 },
    hoverinfo: "skip",
  });
  const hover = { ...bars, type: "scatter", mode: "none", marker: {} };
  const drawn = values.length > MOST_BARS ? [...[positive, negative, faint].map(area), hover] : [bars];
  plot(byId(name), [edge(-1), edge(1, { fill: "tonexty", fillcolor: colour("band") }), ...drawn], {
    height: 220,
    margin: { l: 48, r: 6, t: 8, b: 42 },
    hovermode: "x",
    xaxis: axis(`Lag (${lag.unit})`, { range: ends, showgrid: false, nticks: 6 }),
    yaxis: axis("", { range: [-reach, reach], zeroline: true, nticks: 7 }),
  });
}

function valuesTable(functions) {
  const { lag } = functions;
  const cell = ({ values, band, outside }, i) =>
    values[i] === null
      ? make("td", {}, "undefined")
      : make(
          "td",
          {},
          make(outside[i] ? "b" : "span", {}, values[i].toFixed(3) + (outside[i] ? "*" : "")),
          make("span", { class: "soft" }, band[i] === null ? "" : ` ±${band[i].toFixed(3)}`),
        );
  const length = (i) =>
    lag.unit === "slots" ? "" : ` (${Number(((i + 1) / lag.slots).toPrecision(5))} ${lag.unit})`;
  const rows = functions.acf.values.map((_, i) =>
    make(
      "tr",
      {},
      make("th", { scope: "row" }, `${i + 1}${length(i)}`),
      ...FUNCTIONS.map((name) => cell(functions[name], i)),
    ),
  );
  const titles = ["Lag", ...FUNCTIONS.map((name) => name.toUpperCase())];
  return make(
    "table",
    {},
    make("caption", { class: "soft small" }, "Each value has its band; * is outside it."),
    make("thead", {}, make("tr", {}, ...titles.map((text) => make("th", { scope: "col" }, text)))),
    make("tbody", {}, ...rows),
  );
}

function drawLongLags({ lags, values, labels, ticks, tickLabels, title, cycles, note }) {
  fill(byId("scales-note"), note);
  const line = {
    type: "scatter",
    mode: "lines+markers",
    x: lags,
    y: values,
    text: labels,
    connectgaps: false,
    line: { color: colour("line"), width: 1.5 },
    marker: { size: 3.5 },
    hovertemplate: "<b>ACF %{y:.3f}</b> at a lag of %{text}<extra></extra>",
  };
  const longest = Math.max(lags.at(-1) ?? 2, ...cycles.map(({ period }) => period));
  plot(byId("long-lags"), [line], {
    height: 250,
    margin: { l: 42, r: 12, t: 8, b: 42 },
    hovermode: "closest",
    xaxis: axis(title, {
      type: "log",
      range: [-0.03, Math.log10(longest) + 0.03],
      tickvals: ticks,
      ticktext: tickLabels,
    }),
    yaxis: axis("", { zeroline: true, rangemode: "tozero", nticks: 6 }),
    shapes: cycles.map(({ period }) => ({
      type: "line", x0: period, x1: period, yref: "paper", y0: 0, y1: 1,
      line: { color: colour("negative"), width: 1.5, dash: "dash" },
    })),
    annotations: cycles.map(({ period, words }, place) => ({
      text: asLabel(words),
      x: Math.log10(period), xanchor: period ** 1.5 > longest ? "right" : "left",
      yref: "paper", y: 1, yanchor: "top", yshift: -18 * place,
      font: { color: colour("text") },
      bgcolor: colour("card"),
      showarrow: false,
    })),
  });
}
