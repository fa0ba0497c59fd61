// The first screen: the incidents, gravest first, and the episodes of all sensors on one time axis.
"use strict";

const FEW_INCIDENTS = 3;
const FEW_LANES = 10;

function showIncidents({ incidents, incidentCount, axes }, rows) {
  const marked = rows.filter((row) => row.marks.length).sort(byUrgency);
  // An only sensor's own charts follow at once, so it needs no lane.
  const isOnly = rows.length === 1;
  byId("trouble").hidden = isOnly ? !incidents.length : !marked.length;
  byId("lanes").hidden = byId("lanes-key").hidden = isOnly;
  // One that goes on is never folded away behind graver ones that are over.
  const firstOpen = incidents.find((incident) => incident.open);
  const few = incidents.length > FEW_INCIDENTS + 1 ? FEW_INCIDENTS : incidents.length;
  const isLeading = (incident, place) => place < few || incident === firstOpen;
  const lesser = incidents.filter((incident, place) => !isLeading(incident, place));
  const heading = incidentCount > 1 ? `${counted(incidentCount, "incident")}, the gravest first` : "";
  say(byId("incident-count"), heading);
  fill(byId("incidents"), ...incidents.filter(isLeading).map(incidentItem));
  const box = byId("lesser-incidents");
  const open = lesser.filter((incident) => incident.open).length;
  const unlisted = incidentCount - incidents.length;
  box.hidden = !lesser.length;
  fill(
    box.firstElementChild,
    counted(lesser.length, "lesser incident"),
    open ? `, ${open} going on` : "",
    unlisted ? ` (${unlisted.toLocaleString("en")} more are on their sensors' pages)` : "",
  );
  fill(box.lastElementChild, ...lesser.map(incidentItem));
  const blocks = axes.map((axis, number) => [axis, marked.filter((row) => row.axis === number)]);
  fill(byId("lanes"), ...blocks.flatMap(([axis, own]) => (own.length ? lanes(axis, own) : [])));
}

function incidentItem({ state, open, when, gravest, lasting, first, others, more }) {
  const told = ([sensor, words]) => [sensorLink(sensor), ...withDates(`: ${words}.`)];
  const names = others.flatMap((name, place) => [place ? ", " : "With it: ", sensorLink(name)]);
  if (more) names.push(` and ${counted(more, "other")}`);
  if (first !== null) names.push(". First to move: ", sensorLink(first));
  const span = withDates(open ? `. It has lasted ${when}.` : `. In all it lasted from ${when}.`);
  return make(
    "li",
    {},
    badge(open ? "look" : "past", state),
    make("p", { class: "what" }, ...told(gravest)),
    ...(lasting ? [make("p", {}, "Not yet over: ", ...told(lasting))] : []),
    ...(others.length ? [make("p", { class: "soft small" }, ...names, ...span)] : []),
  );
}

function lanes(axis, rows) {
  const few = rows.length > FEW_LANES + 1 ? FEW_LANES : rows.length;
  const lane = (label, marks) => [label, make("div", { class: "lane" }, marksOn(axis, marks))];
  const rest = rows.slice(few);
  const others = make("span", { class: "soft" }, counted(rest.length, "other sensor"));
  return [
    ...rows.slice(0, few).flatMap((row) => lane(sensorLink(row.name), row.marks)),
    ...(rest.length ? lane(others, rest.flatMap((row) => row.marks)) : []),
    make("span"),
    ruler(axis),
  ];
}

function shareOf(axis, time) {
  return Math.min(Math.max((time - axis.start) / (axis.stop - axis.start), 0), 1);
}

// A mark is [start, stop, whether it is a fault, whether it goes on]. Overlapping ones are merged.
function marksOn(axis, marks) {
  const kinds = { notice: [], past: [], look: [] }; // The last is drawn on top.
  for (const [start, stop, isFault, isOpen] of marks) {
    const ends = [shareOf(axis, start), isOpen ? 1 : shareOf(axis, stop)];
    kinds[isFault ? (isOpen ? "look" : "past") : "notice"].push(ends);
  }
  const paths = Object.entries(kinds).map(([kind, spans]) => {
    const merged = [];
    for (const [start, stop] of spans.sort(([a], [b]) => a - b)) {
      if (start <= merged.at(-1)?.[1] + 0.001) merged.at(-1)[1] = Math.max(merged.at(-1)[1], stop);
      else merged.push([start, stop]);
    }
    const d = merged.map(([start, stop]) => `M${start.toFixed(4)} 0V1H${stop.toFixed(4)}V0Z`);
    return make("path", { class: `mark-${kind}`, d: d.join("") });
  });
  const box = { viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": "true" };
  return make("svg", { class: "marks", ...box }, ...paths);
}

function ruler(axis) {
  // A narrow ruler keeps every other tick: those that name a day, if some name only an hour.
  const major = Math.max(axis.ticks.findIndex(([, label]) => !label.includes(":")), 0) % 2;
  const tick = ([time, label], place) => {
    const share = (100 * shareOf(axis, time)).toFixed(2);
    const kind = place % 2 === major ? "major" : "minor";
    return make("span", { class: kind, style: `--at: ${share}%` }, make("span", {}, label));
  };
  const ticks = make("div", { class: "ticks" }, ...axis.ticks.map(tick));
  return make("div", { class: "ruler" }, ticks, make("p", {}, ...withDates(axis.title)));
}
