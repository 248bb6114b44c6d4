// Every rig on the broker, those that want someone first.

import { bullets, h, refill, words } from "./dom.js";
import { duration, moment, percent } from "./format.js";
import { pill } from "./runs.js";

const MOST_SHOWN = 200;
const over = ({ state }) => state === "complete" || state === "aborted";
const openAlarms = (rig) => rig.alarms.filter((alarm) => alarm.active || !alarm.acknowledged);

export function rigsScreen() {
  const [list, tally] = [h("div", { class: "rigs" }), h("p", { class: "aside" })];
  const find = h("input", { type: "search", class: "find", placeholder: "Find a rig or specimen", "aria-label": "Find a rig", oninput: () => update(all) });
  let all = [];
  const update = (rigs) => {
    all = rigs;
    const sought = find.value.trim().toLowerCase();
    const found = rigs.filter((rig) => `${rig.id} ${rig.rig} ${rig.specimen}`.toLowerCase().includes(sought));
    const shown = found.slice(0, MOST_SHOWN).map(worded);
    const counts = {};
    for (const { state } of rigs) counts[state] = (counts[state] ?? 0) + 1;
    const more = found.length > shown.length ? `. The first ${MOST_SHOWN} are shown.` : "";
    tally.textContent = Object.entries(counts).map(([state, count]) => `${count} ${state}`).join(", ") + more;
    const none = rigs.length ? "No rig matches." : "No rig has reported yet. Give each one a broker and a rig_id in its [telemetry] table.";
    refill(list, [shown, none], () => (shown.length ? shown.map(entry) : h("p", { class: "card aside" }, none)));
  };
  const top = h("div", { class: "title" }, h("div", {}, h("h1", {}, "Rigs"), tally), find);
  return { element: h("div", { class: "stack" }, top, list), update };
}

// All that a card shows, so that the cards are only rebuilt when that changes.
function worded(rig) {
  const { id, state, stage, specimen, simulated } = rig;
  const live = state === "running" || state === "held";
  const heard = moment(Date.now() / 1000 - rig.age_s);
  const trouble = [
    state === "silent" && `Nothing heard since ${heard}. Its computer, controller or network has stopped.`,
    state === "interrupted" && `Stopped at ${heard}, with its pressures on. Nothing is being recorded.`,
    live && rig.stale && "Its readings have stopped.",
    rig.clash && "Two rigs are using this rig_id. Give each its own.",
  ];
  return {
    ...{ id, state, specimen, simulated, live, name: rig.rig, wanting: rig.wanting },
    stage: stage && !over(rig) && `${live ? "Stage" : "Last at stage"} ${stage.number} of ${rig.stages}: ${stage.title}`,
    step: live && stage && `${stage.step}${stage.progress == null ? "" : `, ${percent(stage.progress)}`}`,
    progress: live && stage?.progress != null ? stage.progress.toFixed(2) : null,
    end: over(rig) ? `Ended ${heard}, after ${duration(rig.time_s)}` : state === "running" && forecast(rig.ends_in_s),
    trouble: trouble.filter(Boolean),
    alarms: openAlarms(rig),
    prompt: live && rig.prompt?.message,
  };
}

function forecast(seconds) {
  if (seconds == null) return "Stage's end not forecast yet";
  if (seconds < 60) return "Stage ends any moment";
  return `Stage ends about ${moment(Date.now() / 1000 + seconds)}, in ${duration(Math.max(seconds, 90))}`;
}

function entry(rig) {
  const alarm = ({ key, message, action, active, acknowledged }) => [
    h("strong", {}, key, active ? (acknowledged ? " (acknowledged)" : "") : " (cleared)", ": "),
    words(active ? `${message} ${action}` : message),
  ];
  return h(
    "section",
    { class: `card${rig.wanting ? " wanting" : ""}`, "aria-label": rig.id },
    h("div", { class: "title" }, h("h2", {}, words(rig.id)), h("div", { class: "row" }, pill(rig.state))),
    h("p", { class: "aside" }, words(rig.specimen), " on ", words(rig.name), " ", rig.simulated && pill("simulated")),
    bullets([...rig.trouble, ...rig.alarms.map(alarm)], "problems"),
    rig.prompt && h("p", { class: "asks" }, h("strong", {}, "Waiting for you: "), words(rig.prompt)),
    rig.stage && h("p", { class: !rig.live && "past" }, rig.stage, rig.step && h("small", {}, rig.step)),
    rig.progress && h("progress", { value: rig.progress, "aria-label": "Progress of the stage" }),
    rig.end && h("p", { class: "aside" }, rig.end),
  );
}
