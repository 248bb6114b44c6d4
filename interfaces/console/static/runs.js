// The list of a folder's runs.

import { h, refill, words } from "./dom.js";
import { duration, moment, percent } from "./format.js";

export const pill = (word, text = word) => h("span", { class: `pill ${word}` }, text);

export function runsScreen(about) {
  const list = h("div", { class: "runs" });
  const top = h(
    "div",
    { class: "title" },
    h("h1", {}, "Runs"),
    about.role === "control" && h("a", { class: "button primary", href: "#/new" }, "Set up a test"),
  );
  const element = h(
    "div",
    { class: "stack" },
    top,
    h("p", { class: "aside" }, "In ", words(about.folder)),
    list,
  );
  const update = (runs) => {
    const lines = runs.map((run) => ({
      ...run,
      time_s: run.time_s == null ? null : duration(run.time_s),
      stage: doing(run),
    }));
    refill(list, lines, () =>
      lines.length ? lines.map(entry) : h("p", { class: "card aside" }, "This folder has no runs yet."),
    );
  };
  return { element, update };
}

function doing({ stage, status }) {
  if (!stage || ["complete", "aborted"].includes(status)) return "";
  return `Stage ${stage.number}: ${stage.title}${stage.progress == null ? "" : `, ${percent(stage.progress)}`}`;
}

function entry({
  name,
  status,
  problem,
  specimen,
  rig,
  simulated,
  started_unix_s: startedUnixS,
  time_s: time,
  stage,
  alarms,
  prompt,
}) {
  const title = h("div", { class: "title" }, h("h2", {}, words(name)), pill(status));
  if (problem) return h("div", { class: "card" }, title, h("p", { class: "aside" }, problem));
  return h(
    "a",
    { class: "card", href: `#/run/${encodeURIComponent(name)}/${stage ? "live" : "review"}` },
    title,
    h("p", {}, words(specimen), " on ", words(rig)),
    stage && h("p", {}, stage),
    h("p", { class: "aside" }, `Started ${moment(startedUnixS)}, ${time} of test`),
    h(
      "div",
      { class: "row" },
      simulated && pill("simulated"),
      alarms > 0 && pill("alarm", alarms > 1 ? `${alarms} alarms` : "alarm"),
      prompt && pill("waiting", "waits for you"),
    ),
  );
}
