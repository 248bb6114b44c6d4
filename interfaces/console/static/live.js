// The Live screen: the cell, the step under way, the readings, and the results as they emerge.

import { cellDiagram } from "./cell.js";
import { Chart } from "./chart.js";
import { bullets, chooser, h, refill } from "./dom.js";
import { CV_NAMES, K_NAMES, duration, figures, fixed, moment, percent } from "./format.js";
import { SOIL_PLOTS, STEP_PLOTS, TREND_PLOTS } from "./plots.js";
import { follower } from "./run.js";
import { stagePanel } from "./stage.js";

const SPANS = [
  ["stage", "This stage"],
  ["hour", "Last hour"],
  ["day", "Last day"],
  ["all", "Whole test"],
];

function plotGroup(plots) {
  const charts = Object.entries(plots).map(([title, plot]) => [new Chart(title), plot]);
  return {
    elements: charts.map(([chart]) => chart.element),
    wait: () => charts.forEach(([chart]) => chart.draw({ empty: "Being worked out…" })),
    draw: (...data) => charts.forEach(([chart, plot]) => chart.draw(plot(...data))),
  };
}

export function liveScreen(run) {
  const [stage, cell] = [stagePanel(run), cellDiagram()];
  const [step, trends, soil] = [STEP_PLOTS, TREND_PLOTS, SOIL_PLOTS].map(plotGroup);
  const [stepTitle, spans, cautions] = [h("div", { class: "title" }), h("div", {}), h("div", {})];
  const [age, tiles] = [h("span", { class: "aside" }), h("dl", { class: "tiles" })];
  const titled = (title, beside) => h("div", { class: "title" }, h("h2", {}, title), beside);
  const cellCard = h("section", { class: "card" }, titled("Cell", age), cell.element, tiles);
  const stepCard = h(
    "section",
    { class: "card" },
    stepTitle,
    h("div", { class: "plots two" }, step.elements),
    cautions,
  );
  const trendPlots = h("div", { class: "plots" }, trends.elements);
  const trendCard = h("section", { class: "card" }, titled("Readings", spans), trendPlots);
  const soilCard = h(
    "section",
    { class: "card whole" },
    titled("Results so far"),
    h("div", { class: "plots" }, soil.elements),
  );
  const failure = h("div", { class: "whole" });
  const element = h(
    "div",
    { class: "live" },
    stage.element,
    failure,
    cellCard,
    stepCard,
    trendCard,
    soilCard,
  );
  let span = "all";
  let drawnVersion = null;
  const followStep = follower((entry) => step.draw(entry, run.results));
  const followTrend = follower((trend) => trends.draw(trend));
  for (const group of [step, trends, soil]) group.wait();

  function update() {
    const { status, results } = run;
    const latest = results?.increments.at(-1);
    stage.update();
    cell.update(status);
    cellCard.classList.toggle("stale", run.stale);
    age.textContent = readingAge(run);
    // Saturation takes hours or days. Until there is a load step, the readings have its place.
    stepCard.hidden = !latest;
    trendCard.classList.toggle("whole", Boolean(latest));
    trendPlots.classList.toggle("lead", !latest);
    refill(spans, span, () => chooser("Span", SPANS, span, (chosen) => ((span = chosen), update())));
    refill(tiles, [run.version, status.b], () => headline(latestValues(results), status.b));
    refill(stepTitle, run.version, () => latest && stepHeading(latest, results.increments.length));
    refill(cautions, run.version, () => latest?.complete && bullets(latest.warnings, "cautions"));
    failure.hidden = !status.results.error;
    refill(failure, status.results.error, () => bullets([status.results.error], "problems"));
    if (results && drawnVersion !== run.version) soil.draw(results);
    drawnVersion = run.version;
    if (document.hidden || run.lost) return;
    if (latest) followStep(`${run.path}/increments/${results.increments.length}`, run.version);
    followTrend(`${run.path}/trend?span=${span}`, Math.floor(Date.now() / (run.over ? 10000 : 3000)));
  }
  return { element, update };
}

function readingAge({ status, stale, over, lost }) {
  if (status.reading_unix_s == null) return "No readings yet";
  if (over) return "Last readings of the test";
  if (lost || stale) return `STALE: read at ${moment(status.reading_unix_s)}`;
  return status.reading_age_s < 1.5 ? "Read just now" : `Read ${duration(status.reading_age_s)} ago`;
}

function stepHeading(step, number) {
  const title = `Step ${number}: ${step.direction ?? "going"} to ${step.stress_kpa} kPa`;
  return [
    h("h2", {}, title),
    h("span", { class: "aside" }, step.complete ? "Finished" : `The first ${duration(step.duration_s)}`),
  ];
}

// The most trusted value that there is so far, with the method it came from.
function best(values = {}, names) {
  const all = { ...names, constant_rate: "Constant rate" };
  const method = Object.keys(all).find((key) => values[key] != null);
  return [figures(values[method]), all[method]?.toLowerCase()];
}

// A constant-rate stage has a list of each value. Its last stands in for a step's.
function latestValues(results) {
  const [step, strained] = [results?.increments.at(-1), results?.constant_rate.at(-1)];
  const place = (entry) => results.stages.findIndex(({ id }) => id === entry?.stage);
  if (!strained || place(step) > place(strained)) return step;
  const last = (key) => strained[key].at(-1);
  return {
    void_ratio: last("void_ratio"),
    mv_m2_per_mn: last("mv_m2_per_mn"),
    k_m_per_s: { constant_rate: last("k_m_per_s") },
    cv_m2_per_year: { constant_rate: last("cv_m2_per_year") },
    complete: results.stages[place(strained)].ended_s != null,
  };
}

function headline(step, b) {
  const [degrees, soFar] = [step?.degree_of_consolidation ?? {}, step && !step.complete && "so far"];
  const { falling_head: _readsHigh, ...trusted } = K_NAMES;
  const [k, kFrom] = best(step?.k_m_per_s, trusted);
  const [cv, cvFrom] = best(step?.cv_m2_per_year, CV_NAMES);
  const degreeFrom = ["pore_pressure", "settlement", "volume"].find((key) => degrees[`from_${key}`] != null);
  const tile = (name, value, ...notes) =>
    h(
      "div",
      {},
      h("dt", {}, name),
      h("dd", {}, value),
      h("dd", { class: "note" }, notes.filter(Boolean).join(", ")),
    );
  return [
    tile("Void ratio", fixed(step?.void_ratio, 3), soFar),
    tile("Degree, U", percent(degrees[`from_${degreeFrom}`]), degreeFrom?.replace("_", " ")),
    tile("Skempton's B", fixed(b, 3)),
    tile("k (m/s)", k, kFrom),
    tile("mv (m²/MN)", figures(step?.mv_m2_per_mn), soFar),
    tile("Cv (m²/year)", cv, cvFrom, cvFrom && soFar),
  ];
}
