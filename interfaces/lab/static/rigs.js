// Every rig on the broker, those that want someone first.

import { fillIfChanged, h } from "./dom.js";
import {
  MINUTE_S,
  formatDuration,
  formatPercent,
  formatRoughDuration,
  formatTimeOfDay,
  nowUnixS,
} from "./format.js";
import { hasController, hasEnded } from "./run.js";
import { aside, bullets, pill, titleRow, userText } from "./widgets.js";

const MOST_SHOWN = 200;
const NO_RIGS = "No rig has reported yet. Give each one a broker and a rig_id in its [telemetry] table.";

export class RigsScreen {
  #rigs = [];
  #list = h("div", { class: "rigs" });
  #tally = aside();
  #search = h("input", {
    type: "search",
    class: "find",
    placeholder: "Find a rig or specimen",
    "aria-label": "Find a rig",
    oninput: () => this.#draw(),
  });

  constructor() {
    const top = titleRow(h("div", {}, h("h1", {}, "Rigs"), this.#tally), this.#search);
    this.element = h("div", { class: "stack" }, top, this.#list);
  }

  update(rigs) {
    this.#rigs = rigs;
    this.#draw();
  }

  #draw() {
    const sought = this.#search.value.trim().toLowerCase();
    const found = this.#rigs.filter((rig) => searchedText(rig).includes(sought));
    this.#tally.textContent = tally(this.#rigs);
    if (found.length > MOST_SHOWN) this.#tally.textContent += `. The first ${MOST_SHOWN} are shown.`;

    const entries = found.slice(0, MOST_SHOWN).map(entryOf);
    const whenEmpty = this.#rigs.length > 0 ? "No rig matches." : NO_RIGS;
    fillIfChanged(this.#list, [entries, whenEmpty], () => {
      if (entries.length === 0) return h("p", { class: "card aside" }, whenEmpty);
      return entries.map(rigCard);
    });
  }
}

function searchedText(rig) {
  return `${rig.id} ${rig.rig} ${rig.specimen}`.toLowerCase();
}

function tally(rigs) {
  const counts = new Map();
  for (const { state } of rigs) counts.set(state, (counts.get(state) ?? 0) + 1);
  return [...counts].map(([state, count]) => `${count} ${state}`).join(", ");
}

// All that a card shows and no more, so that the cards are only rebuilt when that changes.
function entryOf(rig) {
  const { id, state, specimen, simulated, wanting } = rig;
  const heardAt = formatTimeOfDay(nowUnixS() - rig.age_s);
  return {
    id,
    state,
    specimen,
    simulated,
    wanting,
    name: rig.rig,
    troubles: troubles(rig, heardAt),
    alarms: rig.alarms.filter((alarm) => alarm.active || !alarm.acknowledged),
    prompt: hasController(state) && rig.prompt?.message,
    stage: stageEntry(rig),
    end: endText(rig, heardAt),
  };
}

function troubles(rig, heardAt) {
  const found = [];
  if (rig.state === "silent") {
    found.push(`Nothing heard since ${heardAt}. Its computer, controller or network has stopped.`);
  }
  if (rig.state === "interrupted") {
    found.push(`Stopped at ${heardAt}, with its pressures on. Nothing is being recorded.`);
  }
  if (hasController(rig.state) && rig.stale) found.push("Its readings have stopped.");
  if (rig.clash) found.push("Two rigs are using this rig_id. Give each its own.");
  return found;
}

function stageEntry({ stage, stages: stageCount, state }) {
  if (!stage || hasEnded(state)) return null;
  const place = `${stage.number} of ${stageCount}: ${stage.title}`;
  if (!hasController(state)) return { title: `Last at stage ${place}`, isPast: true };
  if (stage.progress === null) return { title: `Stage ${place}`, activity: stage.step };
  return {
    title: `Stage ${place}`,
    activity: `${stage.step}, ${formatPercent(stage.progress)}`,
    progress: stage.progress.toFixed(2),
  };
}

function endText(rig, heardAt) {
  if (hasEnded(rig.state)) return `Ended ${heardAt}, after ${formatDuration(rig.time_s)}`;
  if (rig.state !== "running") return null;
  if (rig.ends_in_s === null) return "Stage's end not forecast yet";
  if (rig.ends_in_s < MINUTE_S) return "Stage ends any moment";
  const endsAt = formatTimeOfDay(nowUnixS() + rig.ends_in_s);
  return `Stage ends about ${endsAt}, in ${formatRoughDuration(rig.ends_in_s)}`;
}

function rigCard(entry) {
  const { stage } = entry;
  return h(
    "section",
    { class: entry.wanting ? "card wanting" : "card", "aria-label": entry.id },
    titleRow(h("h2", {}, userText(entry.id)), h("div", { class: "row" }, pill(entry.state))),
    aside(userText(entry.specimen), " on ", userText(entry.name), " ", entry.simulated && pill("simulated")),
    bullets([...entry.troubles, ...entry.alarms.map(alarmLine)], "problems"),
    entry.prompt && h("p", { class: "asks" }, h("strong", {}, "Waiting for you: "), userText(entry.prompt)),
    stage && h("p", { class: stage.isPast && "past" }, stage.title, h("small", {}, stage.activity)),
    stage?.progress && h("progress", { value: stage.progress, "aria-label": "Progress of the stage" }),
    entry.end && aside(entry.end),
  );
}

function alarmLine({ key, message, action, active, acknowledged }) {
  if (!active) return [h("strong", {}, `${key} (cleared): `), userText(message)];
  const title = acknowledged ? `${key} (acknowledged): ` : `${key}: `;
  return [h("strong", {}, title), userText(`${message} ${action}`)];
}
