// The Control screen: every operator action, the stages, and the event log.

import { get, remember, remembered } from "./api.js";
import { ask, button, card, cells, fill, h, labelled, refill, table, words } from "./dom.js";
import { markProblems, stageEditor } from "./fields.js";
import { clock, duration, moment, spoken, typedNumber } from "./format.js";
import { lift } from "./notices.js";
import { follower } from "./run.js";
import { stagePanel } from "./stage.js";

export function controlScreen(run) {
  const [stage, log] = [stagePanel(run), eventLog(run)];
  const [steering, stages] = [h("div", { class: "actions" }), h("div", {})];
  const entries = h("fieldset", {}, recordEntries(run));
  const element = h(
    "div",
    { class: "control" },
    stage.element,
    h(
      "div",
      { class: "stack" },
      card("Steer the test", steering),
      card("Add to the record", entries),
      card("Stages", stages),
    ),
    card("Event log", log.element),
  );
  function update() {
    const { status } = run;
    stage.update();
    entries.disabled = !run.controllable;
    refill(steering, [status.status, status.stage?.id, run.controllable], () => actions(run));
    refill(stages, [status.stages, run.over], () => stageTable(run));
    log.update();
  }
  return { element, update };
}

function actions(run) {
  const { status, stage } = run.status;
  if (run.over) return h("p", { class: "aside" }, `The test is ${status}. There is nothing left to steer.`);
  const action = (text, says, work, kind, barred) => [
    button(text, work, { class: kind, disabled: !run.controllable || Boolean(barred) }),
    h("p", {}, says),
  ];
  const endStage = () =>
    ask({
      title: `End “${stage.title}” now?`,
      body: h(
        "p",
        {},
        "This cannot be undone. The next stage starts at once, and a step that is cut short may give no Cv.",
      ),
      verb: "End the stage",
      danger: true,
      work: () => run.act("end_stage", { stage: stage.id }),
    });
  const abort = () =>
    ask({
      title: "Abort the test?",
      body: h(
        "p",
        {},
        "This cannot be undone. ",
        words(run.status.specimen),
        " is unloaded and the test ends for good. To stop and think, hold it instead.",
      ),
      verb: "Abort and unload",
      danger: true,
      work: () => run.act("abort"),
    });
  return [
    status === "held"
      ? action("Continue the test", "Lifts the hold.", () => lift(run), "primary")
      : action(
          "Hold the test",
          "Stops advancing. Pressures stay on, and readings go on.",
          () => run.act("hold"),
          "primary",
        ),
    action("Edit the stages…", "Adds, changes or removes the stages still to come.", () => editStages(run)),
    action(
      "End this stage…",
      "Goes on to the next stage now.",
      endStage,
      "",
      !stage || stage.type === "finish",
    ),
    action("Abort…", "Unloads the specimen in order, and ends the test.", abort, "risky"),
  ];
}

async function editStages(run) {
  const [form, { stages, last_event: seen }] = await Promise.all([get("form"), get(`${run.path}/stages`)]);
  const editor = stageEditor(form.stages, stages, () => {}, "To come:");
  const work = () =>
    run.act("plan", { stages, seen_event: seen }).catch((error) => {
      // The server words its problems for a file, whose lines mean nothing here.
      const found = error.problems.map((problem) =>
        problem.match(/^stages(?:, line \d+)?, (stages (\d+)[^:]*): (.*)/),
      );
      markProblems(
        editor,
        found.filter(Boolean).map(([, place, , message]) => ({ place, message })),
      );
      error.problems = found.map((parts, index) =>
        parts ? `Number ${parts[2]}: ${parts[3]}` : error.problems[index],
      );
      throw error;
    });
  const hint = h(
    "p",
    { class: "aside" },
    "The test goes on while you edit. The stages are checked against the rig before they are taken.",
  );
  ask({ title: "The stages to come", body: [hint, editor], verb: "Use these stages", wide: true, work });
}

function recordEntries(run) {
  const operator = h("input", {
    value: remembered("operator"),
    maxlength: 80,
    dir: "auto",
    oninput: () => remember("operator", operator.value),
  });
  const note = h("textarea", { rows: 2, maxlength: 2000, dir: "auto" });
  const water = h("input", { inputmode: "decimal" });
  const rig = h("input", { type: "file", accept: ".toml" });
  const addNote = async () => (await run.act("note", { text: note.value }), (note.value = ""));
  const addWater = async () => {
    const pct = typedNumber(water.value);
    if (Number.isNaN(pct)) throw new Error("Write the water content as a number, like 24.5.");
    await run.act("water_content", { pct });
    water.value = "";
  };
  const recalibrate = async () => {
    const [chosen] = rig.files;
    if (!chosen) throw new Error("Choose the corrected rig file first.");
    const text = await textOf(chosen);
    ask({
      title: "Use this calibration?",
      body: h(
        "p",
        {},
        "Every result is worked out again with the sensors of ",
        words(chosen.name),
        ". The raw readings and the control of the rig do not change, and the report says that it was done.",
      ),
      verb: "Use it",
      work: () => run.act("calibration", { name: chosen.name, text }),
    });
  };
  const entry = (...parts) => h("div", { class: "entry" }, parts);
  return [
    entry(labelled("Your name, recorded with each action", operator)),
    entry(labelled("Note", note), button("Add note", addNote)),
    entry(labelled("Final water content (%)", water), button("Record", addWater)),
    entry(labelled("Corrected rig file", rig), button("Recalibrate…", recalibrate)),
  ];
}

// UTF-8 or UTF-16, as Notepad saves them.
async function textOf(file) {
  if (file.size > 500000) throw new Error(`${file.name} is too large for a rig file. Is it the right one?`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw new Error(`${file.name}: save it as UTF-8 (in Notepad: Save as, Encoding).`);
  }
}

function stageTable({ status: { stages }, over }) {
  const rows = stages.map(({ title, started_s: startedS, ended_s: endedS, outcome }, index) => {
    const going = startedS != null && endedS == null && !over;
    const took = endedS != null && startedS != null ? duration(endedS - startedS) : "";
    const standing = outcome ? spoken(outcome) : going ? "Under way" : over ? "Not run" : "To come";
    return h("tr", { "aria-current": going && "step" }, cells(`${index + 1}. ${title}`, standing, took));
  });
  return table(["Stage", "Outcome", "Took"], rows);
}

// The newest page, or an older one that the user has turned back to: the page never grows.
function eventLog(run) {
  const [list, turns] = [
    h("ol", { class: "log", "aria-label": "Event log" }),
    h("div", { class: "row end" }),
  ];
  let before = null;
  const turn = (to) => () => ((before = to), update());
  const follow = follower(({ events, more }) => {
    refill(list, [events[0]?.id, events.length, events.at(-1)?.id], () => events.map(logLine).reverse());
    fill(turns, before && button("Newest", turn(null)), more && button("Earlier", turn(events[0].id)));
  });
  const update = () =>
    follow(`${run.path}/events${before ? `?before=${before}` : ""}`, before ?? run.status.last_event);
  return { element: h("div", {}, list, turns), update };
}

const logLine = ({ kind, time_s: timeS, unix_s: unixS, text }) =>
  h(
    "li",
    { class: `event-${kind}` },
    h("time", {}, clock(timeS), h("small", {}, moment(unixS))),
    words(text),
  );
