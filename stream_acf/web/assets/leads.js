// Who leads whom: among all the sensors of an input, or only where one of them takes part.
"use strict";

function leadsCard({ prefix, leads, none, entries }) {
  const meaning =
    "When the first sensor makes a move that could not be foreseen, the second follows after " +
    "this delay. That is an order in time, and no proof of a cause.";
  return make(
    "section",
    { class: "card" },
    make("h2", {}, `${prefix}Who leads whom`),
    leads.length ? make("p", { class: "soft small" }, meaning) : make("p", {}, none),
    make("ul", { class: "leads" }, ...leads.map(leadItem)),
    make("dl", { class: "entries small" }, ...terms(entries)),
  );
}

function leadItem({ leader, follower, delay, strength, direct, words }) {
  return make(
    "li",
    {},
    sensorLink(leader),
    make("span", { class: direct ? "arrow" : "arrow indirect" }, delay),
    sensorLink(follower),
    make("meter", { value: strength, title: `strength ${strength}`, "aria-label": "strength" }),
    make("p", { class: "soft small" }, words),
  );
}
