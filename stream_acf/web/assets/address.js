// What the link says after "#": the sensor in view, its zoom (from, to), the search and the order.
"use strict";

function readAddress() {
  const decoded = (text) => {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  };
  const pairs = [...location.hash.slice(1).matchAll(/([^&=]+)=([^&]*)/g)];
  return Object.fromEntries(pairs.map(([, name, value]) => [name, decoded(value)]));
}

// Returns the present link with these changes. A value of null leaves its field out.
function linkWith(changes) {
  const fields = Object.entries({ ...readAddress(), ...changes }).filter(([, it]) => it !== null);
  const encoded = (value) => encodeURIComponent(value).replaceAll("%3A", ":");
  return `#${fields.map(([name, value]) => `${name}=${encoded(value)}`).join("&")}`;
}

function changeAddress(changes) {
  const link = linkWith(changes);
  if (link !== (location.hash || "#")) history.replaceState(null, "", link);
}

// The link of all of a sensor's time or, for null, of the overview.
function linkTo(sensor) {
  return linkWith({ sensor, from: null, to: null });
}

function sensorLink(name) {
  return make("a", { href: linkTo(name), dir: "auto" }, name);
}
