// What is expected of a sensor: its cycle folded on itself, and the forecast.
"use strict";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

// Limits below zero would be no use for a sensor that never goes there.
function expectedTraces(x, { centre, lower, upper }, readings, hover) {
  const floor = [...readings, ...centre].some((value) => value < 0) ? -Infinity : 0;
  const edge = { type: "scatter", mode: "lines", x, line: { width: 0 }, hoverinfo: "skip" };
  return [
    { ...edge, y: lower.map((value) => value && Math.max(value, floor)) },
    { ...edge, y: upper, fill: "tonexty", fillcolor: colour("expected-fill") },
    {
      type: "scatter",
      name: "expected",
      mode: x.length > 1 ? "lines" : "markers",
      x,
      y: centre,
      line: { color: colour("expected"), width: 2 },
      hovertemplate: `expected <b>%{y:,.5~g}</b><br>${hover}<extra></extra>`,
    },
  ];
}

function plotExpected(id, traces, xaxis) {
  const yaxis = axis("", { nticks: 6, automargin: true });
  const margin = { l: 44, r: 10, t: 8, b: 58 };
  plot(byId(id), traces, { height: 260, margin, hovermode: "closest", xaxis, yaxis });
}

function drawFolded(folded) {
  const { phases, cycles, faulty, named, unit } = folded;
  const overlaid = (isDrawn, line) => ({
    type: "scatter",
    mode: "lines",
    x: cycles.flatMap(() => [...phases, null]),
    y: cycles.flatMap((cycle, k) => [...cycle.map((it, i) => (isDrawn(k, i) ? it : null)), null]),
    line,
    hoverinfo: "skip",
  });
  const [lower, upper, centre] = expectedTraces(phases, folded, cycles.flat(), "at %{x:,.3~g}");
  const all = overlaid(() => true, { color: colour("line-faint"), width: 1 });
  const faults = overlaid((k, i) => faulty[k][i], { color: colour("look"), width: 1.3 });
  const hours = [0, 6, 12, 18, 24];
  const [title, ticks] = {
    day: ["Time of day", { tickvals: hours, ticktext: hours.map((hour) => `${hour}:00`) }],
    week: ["Day of the week", { tickvals: WEEKDAYS.map((_, day) => day + 0.5), ticktext: WEEKDAYS }],
  }[named] ?? [`Place in the cycle (${unit})`, { nticks: 6 }];
  plotExpected("folded", [lower, upper, all, faults, centre], axis(title, ticks));
}

function drawForecast(forecast, clock) {
  const { pastTimes, past, times } = forecast;
  const onAxis = (time) => clock.toAxis(time);
  const readings = {
    type: "scatter",
    mode: "lines",
    x: pastTimes.map(onAxis),
    y: past,
    line: { color: colour("line"), width: 1.2 },
    hovertemplate: `<b>%{y:,}</b><br>${clock.hover}<extra></extra>`,
  };
  const traces = [...expectedTraces(times.map(onAxis), forecast, past, clock.hover), readings];
  plotExpected("forecast", traces, clock.axis(pastTimes[0], times.at(-1), { nticks: 4 }));
}

function foldedWords({ cycles, faulty, period }) {
  const faults = faulty.flat().includes(1) ? " Red is where it had a fault." : "";
  return (
    `${counted(cycles.length, "cycle")} of ${period} laid over each other, with the present ` +
    `profile and its usual limits in green.${faults}`
  );
}

function forecastWords({ length, doubt }) {
  return `The next ${length}, with 95% limits, if it goes on as before. ${doubt}`;
}
