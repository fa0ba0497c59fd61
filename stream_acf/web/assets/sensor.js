// One sensor's page: where each of the terminal's entries goes, and when the charts are drawn.
"use strict";

class SensorPage {
  static FINDINGS = {
    Cycles: "Does anything repeat?",
    Whiteness: "Is it only noise, with no memory?",
  };
  static MODEL = ["Model", "Fit", "Residuals"];
  static DOUBTS = ["Method", "Undefined", "Doubt", "Peaks"];

  #timeline = new Timeline((isZoomed) => this.#showZoom(isZoomed));
  #neighbours = [];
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
  invalidate() {
    this.#drawn = null;
  }

  // `excuse` says why there is no detail, unless it is about to come.
  show(name, row, detail, neighbours, excuse) {
    fill(byId("name"), name);
    fill(byId("state"), ...(row ? [badge(row.tone, row.state)] : []));
    this.#neighbours = neighbours;
    this.#showSteps();
    say(byId("absent"), row ? (detail ? "" : excuse) : "There is no sensor of this name here.");
    const summary = row && !detail && excuse ? cells(row, source.head.axes).slice(2, 4) : [];
    fill(byId("summary"), ...summary.map((cell) => make("p", {}, ...cell.childNodes)));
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

  // The zoom holds from one sensor to the next.
  #showSteps() {
    byId("all").href = linkTo(null);
    ["previous", "next"].forEach((id, side) => {
      const row = this.#neighbours[side];
      byId(id).href = linkWith(row ? { sensor: row.name } : {});
      enable(byId(id), Boolean(row));
    });
  }

  #showZoom(isZoomed) {
    this.#showSteps();
    byId("coverage").className = isZoomed ? "warning small" : "small";
    byId("not-zoomed").hidden = !isZoomed;
  }

  #showWords({ entries, scope, coverage, unseen, functions, scales, folded, forecast, leads }) {
    const only = (labels) => entries.filter(([label]) => labels.includes(label));
    const { FINDINGS, MODEL, DOUBTS } = SensorPage;
    const placed = ["Health", ...Object.keys(FINDINGS), ...MODEL, ...DOUBTS];
    fill(byId("health"), ...only(["Health"]).flatMap(([, lines]) => paragraphs(lines)));
    say(byId("unseen"), unseen);
    say(byId("scope"), scope && `The cycles, whiteness, bar charts and model are of ${scope}.`);
    const kind = scope ? ` They are of ${scope}.` : "";
    fill(byId("coverage").firstElementChild, `These charts cover ${coverage}.${kind}`);
    byId("expectations").hidden = !forecast;
    byId("folded-figure").hidden = !folded;
    fill(byId("folded-words"), folded ? foldedWords(folded) : "");
    byId("forecast").hidden = Boolean(forecast?.reason);
    fill(byId("forecast-words"), forecast ? (forecast.reason ?? forecastWords(forecast)) : "");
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

  #draw({ timeline, folded, forecast, functions, scales }) {
    this.#timeline.show(timeline);
    if (folded) drawFolded(folded);
    if (forecast && !forecast.reason) drawForecast(forecast, this.#timeline.clock);
    if (!functions.reason) drawFunctions(functions);
    if (!scales.reason) drawLongLags(scales);
  }
}
