// What all charts share: the theme's colours, and the call to Plotly.
"use strict";

// Plotly takes a good part of a second to compile. That happens on another thread, while the
// values are unpacked and the words are shown.
async function startPlotly(ready) {
  const code = await unpacked("plotly", "text/javascript;charset=utf-8").blob();
  const script = make("script", { src: URL.createObjectURL(code) });
  // It makes an Error as it starts. If a debugger is attached, the lines of that stack trace cost
  // three more passes over all of its code.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = undefined;
  script.addEventListener("load", () => {
    Error.stackTraceLimit = stackTraceLimit;
    ready();
  });
  document.body.append(script);
}

const colours = {}; // Asking for one makes the browser work out all styles again.

function colour(name) {
  const root = document.documentElement;
  const key = `${root.dataset.theme} ${name}`;
  return (colours[key] ??= getComputedStyle(root).getPropertyValue(`--${name}`).trim());
}

function isNarrow() {
  return document.querySelector("main").clientWidth < 600;
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 6 },
    gridcolor: colour("grid"),
    linecolor: colour("rule"),
    zerolinecolor: colour("faint"),
    zeroline: false,
    fixedrange: true,
    ...more,
  };
}

// Plotly reads a few tags in its labels.
function asLabel(words) {
  const escaped = words.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return escaped.replace(/(.{1,42})(?:\s+|$)/g, "$1<br>").replace(/<br>$/, "");
}

function plot(element, traces, layout) {
  element.style.height = `${layout.height}px`;
  const shared = {
    width: element.clientWidth,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("faint"),
      font: { color: colour("text") },
      align: "left",
    },
    showlegend: false,
    dragmode: false,
  };
  const config = { displayModeBar: false, showTips: false, doubleClick: false };
  return Plotly.react(element, traces, { ...shared, ...layout }, config);
}
