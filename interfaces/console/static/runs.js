// The list of a folder's runs.

import { fillIfChanged, h } from "./dom.js";
import { formatPercent, formatRoughDuration, formatTimeOfDay } from "./format.js";
import { hasEnded } from "./run.js";
import { aside, pill, titleRow, userText } from "./widgets.js";

export class RunsScreen {
  #list = h("div", { class: "runs" });
  #mayStart;

  constructor(site) {
    const mayStart = site.role === "control";
    const setUp = mayStart && h("a", { class: "button primary", href: "#/new" }, "Set up a test");
    const bringIn = mayStart && h("a", { class: "button", href: "#/import" }, "Import a file");
    const top = titleRow(h("h1", {}, "Runs"), h("div", { class: "row" }, bringIn, setUp));
    this.#mayStart = mayStart;
    this.element = h("div", { class: "stack" }, top, aside("In ", userText(site.folder)), this.#list);
  }

  update(runs) {
    const entries = runs.map(entryOf);
    fillIfChanged(this.#list, entries, () => {
      if (entries.length === 0) return noRuns(this.#mayStart);
      return entries.map(runCard);
    });
  }
}

function noRuns(mayStart) {
  const lead = [
    h("p", {}, "Start with the rig: describe it, find its ports, calibrate it, and mount the specimen."),
    h("div", {}, h("a", { class: "button primary", href: "#/rig" }, "Prepare the rig")),
  ];
  return h("div", { class: "card" }, aside("This folder has no runs yet."), mayStart && lead);
}

// All that a card shows and no more, so that the cards are only rebuilt when that changes.
function entryOf(run) {
  if (run.problem) return run;
  const { name, status, specimen, rig, simulated, alarms, prompt } = run;
  const times = `Started ${formatTimeOfDay(run.started_unix_s)}, ${formatRoughDuration(run.time_s)} of test`;
  return { name, status, specimen, rig, simulated, alarms, prompt, times, stage: stageText(run) };
}

function stageText({ stage, status }) {
  if (!stage || hasEnded(status)) return "";
  const text = `Stage ${stage.number}: ${stage.title}`;
  return stage.progress === null ? text : `${text}, ${formatPercent(stage.progress)}`;
}

function runCard(entry) {
  const title = titleRow(h("h2", {}, userText(entry.name)), pill(entry.status));
  if (entry.problem) return h("div", { class: "card" }, title, aside(entry.problem));

  const screen = entry.stage ? "live" : "review";
  const pills = [
    entry.simulated && pill("simulated"),
    entry.alarms === 1 && pill("alarm"),
    entry.alarms > 1 && pill("alarm", `${entry.alarms} alarms`),
    entry.prompt && pill("waiting", "waits for you"),
  ];
  return h(
    "a",
    { class: "card", href: `#/run/${encodeURIComponent(entry.name)}/${screen}` },
    title,
    h("p", {}, userText(entry.specimen), " on ", userText(entry.rig)),
    entry.stage && h("p", {}, entry.stage),
    aside(entry.times),
    h("div", { class: "row" }, pills),
  );
}
