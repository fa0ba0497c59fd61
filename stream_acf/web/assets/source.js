// Where the values come from: this file, or a watch.
//
// A source has `head` and `rows`, and calls `changed` when they are new. `detail(row)` gives a
// sensor's own values, or nothing until they have come.
"use strict";

// Returns what an element holds as gzip in base 64.
function unpacked(id, type = "application/json") {
  const text = byId(id).textContent;
  const bytes = Uint8Array.fromBase64?.(text) ?? Uint8Array.from(atob(text), (c) => c.charCodeAt());
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream, { headers: { "Content-Type": type } });
}

class SavedSource {
  live = false;
  #parts = new Map();

  async start(changed) {
    const { head, rows, perPart } = await unpacked("data-overview").json();
    Object.assign(this, { head, rows, perPart, changed });
    changed();
  }

  detail(row) {
    const part = Math.floor(row.id / this.perPart);
    if (!this.#parts.has(part)) {
      this.#parts.set(part, []);
      unpacked(`data-${part}`).json().then((details) => {
        this.#parts.set(part, details);
        this.changed();
      });
    }
    return this.#parts.get(part)[row.id % this.perPart];
  }

  want() {}
}

class LiveSource {
  static INTERVAL = 1000;
  static PATIENCE = 10000;
  static KEPT_DETAILS = 20;

  live = true;
  rows = [];
  paused = false;
  lost = false;
  heard = null; // when the watch last answered
  #run = "";
  #version = 0;
  #wanted = { sensor: null, shown: [] };
  #details = new Map(); // by name, of the sensors last opened, for when the watch is out of reach
  #hurry = false;
  #wake = () => {};
  #waiting = null; // for an update of a sensor, which the reader may leave meanwhile

  async start(changed) {
    this.changed = changed;
    document.addEventListener("visibilitychange", () => this.#wake());
    for (;;) {
      const hurry = this.#hurry;
      this.#hurry = false;
      const isResting = this.head && (this.paused || document.hidden);
      const isLacking = this.#wanted.sensor !== null && !this.#details.has(this.#wanted.sensor);
      if (!isResting || isLacking) await this.#poll(isResting || (hurry && !this.lost));
      if (this.#hurry) continue;
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, LiveSource.INTERVAL);
      });
    }
  }

  detail(row) {
    return this.#details.get(row.name)?.detail;
  }

  // Says what the reader is looking at: one sensor's row, or these rows of the overview.
  want(sensor, shown) {
    const isNew = sensor && sensor.name !== this.#wanted.sensor;
    this.#wanted = { sensor: sensor?.name ?? null, shown: shown.map((row) => row.id) };
    if (isNew) {
      this.#hurry = true;
      this.#waiting?.abort();
      this.#wake();
    }
  }

  async #poll(onlyDetail) {
    try {
      if (!onlyDetail) await this.#pollOverview();
      await this.#pollDetail();
      this.lost = false;
      if (!onlyDetail) this.heard = new Date();
    } catch (error) {
      if (error.name !== "AbortError") this.lost = true;
    }
    this.changed();
  }

  async #pollOverview() {
    const answer = await this.#ask({ since: this.#version, shown: this.#wanted.shown });
    if (!answer) return;
    // A watch that was started again numbers its sensors and its versions afresh.
    if (answer.run !== this.#run) {
      this.rows = [];
      for (const kept of this.#details.values()) kept.version = 0;
    }
    this.#run = answer.run;
    this.#version = answer.version;
    this.head = answer.head;
    const rows = new Map([...this.rows, ...answer.rows].map((row) => [row.id, row]));
    if (answer.rows.length) this.rows = [...rows.values()].filter((row) => "name" in row);
    this.changed();
  }

  async #pollDetail() {
    const name = this.#wanted.sensor;
    const row = name === null ? null : this.rows.find((each) => each.name === name);
    if (!row) return;
    const since = this.#details.get(name)?.version ?? 0;
    this.#waiting = new AbortController();
    const answer = await this.#ask({ since, sensor: row.id }, this.#waiting);
    if (answer?.name !== name) return;
    this.#details.delete(name);
    this.#details.set(name, answer);
    if (this.#details.size > LiveSource.KEPT_DETAILS) this.#details.delete([...this.#details.keys()][0]);
  }

  // Gives nothing if the watch is there, but has had no time to spare.
  async #ask(question, control = new AbortController()) {
    const query = new URLSearchParams({ run: this.#run, ...question });
    setTimeout(() => control.abort(new DOMException("", "TimeoutError")), LiveSource.PATIENCE);
    const response = await fetch(`values?${query}`, { signal: control.signal });
    if (response.status === 204 || response.status === 429) return null;
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  }
}
