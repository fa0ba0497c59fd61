// Who leads whom: among all the sensors of an input, or only where one of them takes part.
"use strict";

function leadsCards(groups, name = null) {
  return groups
    .filter((group) => name === null || name.startsWith(group.prefix))
    .map((group) => leadsCard(group, name));
}

function leadsCard({ prefix, leads, none, entries }, name) {
  const own = leads.filter((lead) => name === null || [lead.leader, lead.follower].includes(name));
  const meaning =
    "When the first sensor makes a move that could not be foreseen, the second follows after " +
    "this delay. That is an order in time, and no proof of a cause.";
  const nothing = none || "No lead was found in which this sensor takes part.";
  return make(
    "section",
    { class: "card" },
    make("h2", {}, `${prefix}Who leads whom`),
    own.length ? make("p", { class: "soft small" }, meaning) : make("p", {}, nothing),
    make("ul", { class: "leads" }, ...own.map(leadItem)),
    make("dl", { class: "entries small" }, ...terms(entries)),
  );
}

function leadItem({ leader, follower, delay, strength, direct, words }) {
  return make(
    "li",
    {},
    make("a", { href: linkTo(leader) }, leader),
    make("span", { class: direct ? "arrow" : "arrow indirect" }, delay),
    make("a", { href: linkTo(follower) }, follower),
    make("meter", { value: strength, title: `strength ${strength}`, "aria-label": "strength" }),
    make("p", { class: "soft small" }, words),
  );
}
