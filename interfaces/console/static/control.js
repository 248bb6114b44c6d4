// The Control screen: the actions that steer a test, its stages, the entries for its record, and its log.

import { fillIfChanged, h } from "./dom.js";
import { EventLog } from "./event_log.js";
import { formatDuration, keyInWords } from "./format.js";
import { continueTest } from "./notices.js";
import { recordEntries } from "./record_entries.js";
import { StagePanel } from "./stage.js";
import { editStages } from "./stage_changes.js";
import { aside, button, card, confirmFirst, table, userText } from "./widgets.js";

export class ControlScreen {
  #run;
  #stagePanel;
  #log;
  #entries;
  #actions = h("div", { class: "actions" });
  #stages = h("div");

  constructor(run) {
    this.#run = run;
    this.#stagePanel = new StagePanel(run);
    this.#log = new EventLog(run);
    this.#entries = h("fieldset", {}, recordEntries(run));
    const firstColumn = h(
      "div",
      { class: "stack" },
      card("Steer the test", this.#actions),
      card("Add to the record", this.#entries),
      card("Stages", this.#stages),
    );
    const logCard = card("Event log", this.#log.element);
    this.element = h("div", { class: "control" }, this.#stagePanel.element, firstColumn, logCard);
  }

  update() {
    const run = this.#run;
    const { status } = run;
    this.#stagePanel.update();
    this.#entries.disabled = !run.controllable;
    fillIfChanged(this.#actions, [status.status, status.stage?.id, run.controllable], () => actions(run));
    fillIfChanged(this.#stages, [status.stages, run.over], () => stageTable(status.stages, run.over));
    this.#log.update();
  }
}

function actions(run) {
  const { status: state, stage } = run.status;
  if (run.over) return aside(`The test is ${state}. There is nothing left to steer.`);
  if (run.status.imported) return fileActions(run);

  const hold = {
    text: "Hold the test",
    effect: "Stops advancing. Pressures stay on and readings go on. The cell on Live can then be worked by hand.",
    work: () => run.act("hold"),
    kind: "primary",
  };
  const lift = {
    text: "Continue the test",
    effect: "Lifts the hold. Anything that was changed by hand is first put back.",
    work: () => continueTest(run),
    kind: "primary",
  };
  const edit = {
    text: "Edit the stages…",
    effect: "Adds, changes or removes the stages still to come.",
    work: () => editStages(run),
  };
  const reseat = {
    text: "Re-seat gauge…",
    effect: "Books a move of the settlement gauge, so that settlement runs on.",
    work: () => confirmReseat(run),
  };
  const endStage = {
    text: "End this stage…",
    effect: "Goes on to the next stage now.",
    work: () => confirmEndStage(run, stage),
    barred: !stage || stage.type === "finish", // the final unloading is never cut short
  };
  const abort = {
    text: "Abort…",
    effect: "Unloads the specimen in order, and ends the test.",
    work: () => confirmAbort(run),
    kind: "risky",
  };
  const offered = [state === "held" ? lift : hold, edit, reseat, endStage, abort];
  return offered.map(({ text, effect, work, kind, barred = false }) => [
    button(text, work, { class: kind, disabled: barred || !run.controllable }),
    h("p", {}, effect),
  ]);
}

function fileActions(run) {
  const confirmEnd = () =>
    confirmFirst({
      title: "Stop following the file?",
      body: h("p", {}, "This cannot be undone. The file is read once more, and the run is then complete."),
      verb: "Complete the run",
      danger: true,
      work: () => run.act("end_stage"),
    });
  return [
    button("Complete…", confirmEnd, { disabled: !run.controllable }),
    h("p", {}, "Stops following the file. This run has no rig to steer."),
  ];
}

function confirmReseat(run) {
  const when = "You can book it just before you move the gauge, or afterwards.";
  confirmFirst({
    title: "Book a move of the settlement gauge?",
    body: h("p", {}, `The jump in its reading is not counted as settlement. ${when}`),
    verb: "Book the move",
    work: () => run.act("reseat"),
  });
}

function confirmEndStage(run, stage) {
  const consequence = "The next stage starts at once, and a step that is cut short may give no Cv.";
  confirmFirst({
    title: `End “${stage.title}” now?`,
    body: h("p", {}, `This cannot be undone. ${consequence}`),
    verb: "End the stage",
    danger: true,
    work: () => run.act("end_stage", { stage: stage.id }),
  });
}

function confirmAbort(run) {
  const consequence = " is unloaded and the test ends for good. To stop and think, hold it instead.";
  confirmFirst({
    title: "Abort the test?",
    body: h("p", {}, "This cannot be undone. ", userText(run.status.specimen), consequence),
    verb: "Abort and unload",
    danger: true,
    work: () => run.act("abort"),
  });
}

function stageTable(stages, testIsOver) {
  const rows = stages.map((stage, index) => {
    const hasStarted = stage.started_s !== null;
    const hasEnded = stage.ended_s !== null;
    const isUnderWay = hasStarted && !hasEnded && !testIsOver;
    return h(
      "tr",
      { "aria-current": isUnderWay && "step" },
      h("td", {}, `${index + 1}. ${stage.title}`),
      h("td", {}, outcomeText(stage, isUnderWay, testIsOver)),
      h("td", {}, hasStarted && hasEnded && formatDuration(stage.ended_s - stage.started_s)),
    );
  });
  return table(["Stage", "Outcome", "Took"], rows);
}

function outcomeText(stage, isUnderWay, testIsOver) {
  if (stage.outcome) return keyInWords(stage.outcome);
  if (isUnderWay) return "Under way";
  return testIsOver ? "Not run" : "To come";
}
