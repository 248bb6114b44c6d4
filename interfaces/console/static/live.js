// The Live screen: the cell, the step under way, the readings, and the results as they emerge.

import { cellDiagram } from "./cell.js";
import { Chart } from "./chart.js";
import { bullets, chooser, h, refill } from "./dom.js";
import { CV_NAMES, K_NAMES, duration, figures, fixed, moment, percent } from "./format.js";
import { SOIL_PLOTS, STEP_PLOTS, TREND_PLOTS } from "./plots.js";
import { follower } from "./run.js";
import { stagePanel } from "./stage.js";

const SPANS = [["stage", "This stage"], ["hour", "Last hour"], ["day", "Last day"], ["all", "Whole test"]];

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
  const [age, stepTitle, spans, cautions] = [h("span", { class: "aside" }), h("div", { class: "title" }), h("div", {}), h("div", {})];
  const tiles = h("dl", { class: "tiles" });
  const cellCard = h("section", { class: "card" }, h("div", { class: "title" }, h("h2", {}, "Cell"), age), cell.element, tiles);
  const element = h(
    "div",
    { class: "live" },
    stage.element,
    cellCard,
    h("section", { class: "card" }, stepTitle, h("div", { class: "plots two" }, step.elements), cautions),
    h("section", { class: "card whole" }, h("div", { class: "title" }, h("h2", {}, "Readings"), spans), h("div", { class: "plots" }, trends.elements)),
    h("section", { class: "card whole" }, h("h2", {}, "Results so far"), h("div", { class: "plots" }, soil.elements)),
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
    refill(spans, span, () => chooser("Span", SPANS, span, (chosen) => ((span = chosen), update())));
    refill(tiles, [run.version, status.b], () => headline(latest, status.b));
    refill(stepTitle, [run.version], () => stepHeading(results));
    const doubts = [status.results.error, ...(latest?.complete ? latest.warnings : [])].filter(Boolean);
    refill(cautions, doubts, () => bullets(doubts, "cautions"));
    if (results && drawnVersion !== run.version) {
      soil.draw(results);
      if (!latest) step.draw(null);
    }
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

function stepHeading(results) {
  const step = results?.increments.at(-1);
  if (!step) return h("h2", {}, "Load step");
  const title = `Step ${results.increments.length}: ${step.direction ?? "going"} to ${step.stress_kpa} kPa`;
  return [h("h2", {}, title), h("span", { class: "aside" }, step.complete ? "Finished" : `The first ${duration(step.duration_s)}`)];
}

// The most trusted value that there is so far, with the method it came from.
function best(values = {}, names) {
  const method = Object.keys(names).find((key) => values[key] != null);
  return [figures(values[method]), names[method]?.toLowerCase()];
}

function headline(step, b) {
  const [degrees, soFar] = [step?.degree_of_consolidation ?? {}, step && !step.complete && "so far"];
  const { falling_head: _readsHigh, ...trusted } = K_NAMES;
  const [k, kFrom] = best(step?.k_m_per_s, trusted);
  const [cv, cvFrom] = best(step?.cv_m2_per_year, CV_NAMES);
  const degreeFrom = ["pore_pressure", "settlement", "volume"].find((key) => degrees[`from_${key}`] != null);
  const tile = (name, value, ...notes) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, value), h("dd", { class: "note" }, notes.filter(Boolean).join(", ")));
  return [
    tile("Void ratio", fixed(step?.void_ratio, 3), soFar),
    tile("Degree, U", percent(degrees[`from_${degreeFrom}`]), degreeFrom?.replace("_", " ")),
    tile("Skempton's B", fixed(b, 3)),
    tile("k (m/s)", k, kFrom),
    tile("mv (m²/MN)", figures(step?.mv_m2_per_mn), soFar),
    tile("Cv (m²/year)", cv, cvFrom, cvFrom && soFar),
  ];
}
