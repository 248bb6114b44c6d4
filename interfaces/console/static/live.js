// The Live screen: the cell, the step under way, the readings, and the results as they emerge.

import { Follower, post } from "./api.js";
import { CellDiagram } from "./cell.js";
import { ChartGroup } from "./chart.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { formatRoughDuration, formatTimeOfDay } from "./format.js";
import { tile } from "./results.js";
import { BenchPanel } from "./rig_bench.js";
import { RunByHand } from "./rig_hand.js";
import { StagePanel } from "./stage.js";
import { bullets, card, chooser, titleRow } from "./widgets.js";

const SPANS = [
  ["stage", "This stage"],
  ["hour", "Last hour"],
  ["day", "Last day"],
  ["all", "Whole test"],
];
const TREND_PERIOD_MS = 3000;
const ENDED_TREND_PERIOD_MS = 10000;
const JUST_NOW_S = 1.5;

export class LiveScreen {
  #run;
  #span = "all";
  #views = new Follower((view) => this.#drawResults(view));
  #trends = new Follower((plots) => this.#trendCharts.draw(plots));

  #stagePanel;
  #byHand;
  #bench = null;
  #failure = h("div", { class: "whole" });
  #cell = new CellDiagram();
  #readingAge = h("span", { class: "aside" });
  #tiles = h("dl", { class: "tiles" });
  #cellTitle = h("h2", {}, "Cell");
  #cellCard = card(null, titleRow(this.#cellTitle, this.#readingAge), this.#cell.element, this.#tiles);
  #fileReadings = h("dl", { class: "tiles" });
  #stepTitle = titleRow();
  #stepCharts = new ChartGroup("two");
  #stepWarnings = h("div");
  #stepCard = card(null, this.#stepTitle, this.#stepCharts.element, this.#stepWarnings);
  #spanChooser = h("div");
  #trendCharts = new ChartGroup();
  #trendCard = card(null, titleRow(h("h2", {}, "Readings"), this.#spanChooser), this.#trendCharts.element);
  #soilCharts = new ChartGroup();

  constructor(run) {
    this.#run = run;
    this.#stagePanel = new StagePanel(run);
    this.#byHand = new RunByHand(run);
    this.#tiles.before(this.#byHand.element);
    if (run.status.manual.has_bench) {
      this.#bench = new BenchPanel(run.path, { isFree: false });
      this.#bench.element.classList.add("whole");
    }
    const soilCard = card("Results so far", this.#soilCharts.element);
    soilCard.classList.add("whole");
    this.element = h(
      "div",
      { class: "live" },
      this.#stagePanel.element,
      this.#failure,
      this.#bench?.element,
      this.#cellCard,
      this.#stepCard,
      this.#trendCard,
      soilCard,
    );
    if (run.status.imported) {
      // Nothing is known of the cell that a file comes from.
      this.#cellTitle.textContent = "Specimen";
      this.#cell.element.replaceWith(this.#fileReadings);
    }
    this.#drawStep(null);
  }

  update() {
    const run = this.#run;
    const { status } = run;
    this.#stagePanel.update();
    if (status.imported) {
      fillIfChanged(this.#fileReadings, status.gauges, () => Object.values(status.gauges).map(gaugeTile));
    } else {
      this.#byHand.update();
      this.#cell.update(status, this.#byHand.actions);
    }
    this.#updateBench();
    this.#cellCard.classList.toggle("stale", run.stale);
    this.#readingAge.textContent = readingAge(run);
    fillIfChanged(this.#spanChooser, this.#span, () =>
      chooser("Span", SPANS, this.#span, (span) => this.#chooseSpan(span)),
    );
    const { error } = status.results;
    this.#failure.hidden = !error;
    fillIfChanged(this.#failure, error, () => bullets([error], "problems"));

    if (document.hidden || run.lost) return;
    this.#views.follow(`${run.path}/views/live`, `${run.resultsVersion} ${status.b}`);
    const periodMs = run.over ? ENDED_TREND_PERIOD_MS : TREND_PERIOD_MS;
    this.#trends.follow(`${run.path}/views/trend?span=${this.#span}`, Math.floor(Date.now() / periodMs));
  }

  #updateBench() {
    const run = this.#run;
    const { prompt, manual } = run.status;
    if (!this.#bench) return;
    this.#bench.element.hidden = !manual.has_bench;
    if (!manual.has_bench) return;
    // The controller sees for itself when a pressure has come within its tolerance.
    const answer = () => !prompt.within_kpa && post(`${run.path}/actions/continue`, { prompt: prompt.id, by: "the bench" });
    this.#bench.update(prompt ? [{ ...prompt, done: answer }] : [], run.controllable);
  }

  #chooseSpan(span) {
    this.#span = span;
    this.update();
  }

  // `view` is a LiveView of interfaces/console/views.py.
  #drawResults(view) {
    fill(this.#tiles, view.tiles.map(tile));
    this.#drawStep(view.step);
    this.#soilCharts.draw(view.plots);
  }

  // Saturation takes hours or days. Until there is a load step, the readings have its place.
  #drawStep(step) {
    this.#stepCard.hidden = step === null;
    this.#trendCard.classList.toggle("whole", step !== null);
    this.#trendCharts.element.classList.toggle("lead", step === null);
    if (step === null) return;
    fill(this.#stepTitle, h("h2", {}, step.title), h("span", { class: "aside" }, step.coverage));
    fill(this.#stepWarnings, bullets(step.warnings, "cautions"));
    this.#stepCharts.draw(step.plots);
  }
}

function gaugeTile({ label, unit, text }) {
  return tile({ label: `${label} (${unit})`, cell: { known: true, text } });
}

function readingAge({ status, stale, over }) {
  if (status.reading_unix_s === null) return "No readings yet";
  if (over) return "Last readings of the test";
  if (stale) return `STALE: read at ${formatTimeOfDay(status.reading_unix_s)}`;
  if (status.reading_age_s < JUST_NOW_S) return "Read just now";
  return `Read ${formatRoughDuration(status.reading_age_s)} ago`;
}
