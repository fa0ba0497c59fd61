// One sensor's page: where each of the terminal's entries goes, and when the charts are drawn.
"use strict";

class SensorPage {
  static FINDINGS = {
    Cycles: "Does anything repeat?",
    Whiteness: "Is it only noise, with no memory?",
  };
  static MODEL = ["Model", "Fit", "Residuals"];
  static DOUBTS = ["Method", "Undefined", "Doubt", "Peaks"];

  #timeline = new Timeline();
  #detail = null;
  #drawn = null;
  #pressed = false;

  constructor(redraw) {
    byId("values").addEventListener("toggle", () => this.#showTable());
    // New values wait for the end of a drag, which a redrawn chart would cut short.
    byId("timeline").addEventListener("pointerdown", () => (this.#pressed = true));
    for (const type of ["pointerup", "pointercancel"]) {
      window.addEventListener(type, () => {
        if (this.#pressed) setTimeout(redraw, 50);
        this.#pressed = false;
      });
    }
  }

  // Makes the next `show` draw the charts, as a new theme or width needs.
  forget() {
    this.#drawn = null;
  }

  show(name, row, detail, neighbours) {
    fill(byId("name"), name);
    fill(byId("state"), ...(row ? [badge(row.tone, row.state)] : []));
    ["previous", "next"].forEach((id, side) => {
      if (neighbours[side]) byId(id).href = linkTo(neighbours[side].name);
      else byId(id).removeAttribute("href");
    });
    say(byId("absent"), row ? "" : "There is no sensor of this name here.");
    // While a sensor's values are on their way, the page keeps its height and so its place.
    byId("found").style.visibility = detail ? "" : "hidden";
    if (!detail) return;
    byId("verdict").className = `card ${row.tone}`;
    if (detail !== this.#detail) {
      this.#detail = detail;
      this.#showWords(detail);
      this.#showTable();
    }
    if (detail !== this.#drawn && window.Plotly && !this.#pressed) {
      this.#drawn = detail;
      this.#draw(detail);
    }
  }

  #showWords({ entries, scope, unseen, functions, scales, leads }) {
    const only = (labels) => entries.filter(([label]) => labels.includes(label));
    const { FINDINGS, MODEL, DOUBTS } = SensorPage;
    const placed = ["Health", ...Object.keys(FINDINGS), ...MODEL, ...DOUBTS];
    fill(byId("health"), ...only(["Health"]).flatMap(([, lines]) => paragraphs(lines)));
    say(byId("unseen"), unseen);
    say(byId("scope"), scope && `The cycles, whiteness, bar charts and model are of ${scope}.`);
    say(byId("functions-scope"), scope && `These are of ${scope}.`);
    fill(byId("own-leads"), ...(leads ? [leadsCard(leads)] : []));
    const finding = (entry) => {
      const [term, words] = terms([entry]);
      term.append(" ", make("span", {}, FINDINGS[entry[0]]));
      return make("div", {}, term, words);
    };
    const findings = only(Object.keys(FINDINGS));
    byId("findings").hidden = !findings.length;
    fill(byId("findings"), ...findings.map(finding));
    fill(byId("doubts"), ...terms(only(DOUBTS)));
    fill(byId("model"), ...terms(only(MODEL)));
    fill(byId("about"), ...terms(entries.filter(([label]) => !placed.includes(label))));
    for (const [id, { reason }] of Object.entries({ functions, scales })) {
      say(byId(`no-${id}`), reason);
      byId(id).hidden = Boolean(reason);
    }
  }

  #showTable() {
    const { functions } = this.#detail;
    const box = byId("values");
    if (box.open && !functions.reason) fill(box.lastElementChild, valuesTable(functions));
  }

  #draw({ timeline, episodes, functions, scales }) {
    this.#timeline.show(timeline, episodes);
    if (!functions.reason) drawFunctions(functions);
    if (!scales.reason) drawLongLags(scales);
  }
}
