// One Cv construction on its readings. Its lines and its pick can be dragged, and then recorded or discarded.
// A grip moves at once, here. The construction that follows, and its Cv, are the server's to work out.

import { fill, fillIfChanged, h } from "./dom.js";
import { ABSENT, MINUTE_S, formatDuration, formatNumber, parseNumber } from "./format.js";
import { Trial, actWithReason, reasonInput } from "./review_parts.js";
import { aside, bullets, button, labelled } from "./widgets.js";

const DRAGGED_FIGURES = 4; // of a time: finer than a pixel
const READING_FIGURES = 6;
const TYPED_FIGURES = 12; // all that were typed, without the rounding error of turning minutes to seconds
const EARLIEST_PICK_S = 0.1;
const LINE_NAMES = { tangent: "Tangent", secondary: "Secondary line", straight: "Straight part" };
const POINT_NAMES = ["first point", "second point"];

export class ConstructionView {
  #run;
  #chart;
  #onTrial;
  #step = null; // a StepView of interfaces/console/review_views.py
  #recorded = null; // its CvConstruction, as the results have it
  #trial = new Trial(() => this.#takeAnswer()); // its proposal has `time_s`, `lines` or both
  #lastReason = "";

  #figures = h("dl", { class: "pick-figures" });
  #refusal = h("div", { role: "status" });
  #reporting = h("div");
  #remarks = h("div", { class: "remarks" });
  #timeInput = h("input", { inputmode: "decimal", oninput: () => this.#onTyped() });
  #reasonInput = reasonInput();
  #drawButton = button("Draw the lines by hand", () => this.#propose({ lines: {} }), { class: "primary" });
  #recordButton = button("Record this construction", () => this.#record(), { class: "primary" });
  #discardButton = button("Discard", () => this.#propose(null));
  #automaticButton = button("Back to automatic", () => this.#send("pick", {}));
  #form = h(
    "fieldset",
    { class: "stack" },
    labelled("Time of the pick (min)", this.#timeInput),
    labelled("Reason", this.#reasonInput),
    h("div", { class: "row" }, this.#drawButton, this.#recordButton, this.#discardButton, this.#automaticButton),
    this.#reporting,
  );
  element = h("div", { class: "stack" }, this.#figures, this.#refusal, this.#form, this.#remarks);

  constructor(run, chart, onTrial) {
    this.#run = run;
    this.#chart = chart;
    this.#onTrial = onTrial;
  }

  // Those of every method, while a change is being tried.
  get trialCvs() {
    return this.#trial.answer?.cvs;
  }

  show(step, construction) {
    const locked = !this.#run.controllable;
    this.#trial.ask();
    const isNew = construction !== this.#recorded;
    const hasArrived = this.#trial.hasArrivedIn(step, this.#run);
    if (!isNew && !hasArrived && locked === this.#form.disabled) return;

    const isAnother = step.number !== this.#step?.number || construction.method !== this.#recorded?.method;
    if (isAnother || hasArrived) this.#trial.drop();
    if (isAnother) this.#lastReason = "";
    this.#step = step;
    this.#recorded = construction;
    this.#form.disabled = locked;
    this.#draw();
    if (isAnother || document.activeElement !== this.#timeInput) this.#writeTime();
  }

  // The chart is wanted for something else.
  leave() {
    this.#trial.drop();
    this.#recorded = null;
  }

  #shown() {
    return this.#trial.answer?.construction ?? this.#recorded;
  }

  #ruled() {
    const { answer, proposal } = this.#trial;
    const drawn = answer ? answer.ruled : this.#recorded.ruled;
    // With a time as well, the corrected zero is the server's to place.
    return drawn && (proposal?.time_s ? drawn : { ...drawn, ...proposal?.lines });
  }

  // The lines that are not the program's own, as they stand on the screen.
  #movedLines() {
    const ruled = this.#ruled();
    const names = [...this.#shown().moved, ...Object.keys(this.#trial.proposal?.lines ?? {})];
    return ruled ? Object.fromEntries(names.map((name) => [name, ruled[name]])) : {};
  }

  #propose(proposal) {
    if (proposal) {
      const subject = `${this.#run.path}/views/steps/${this.#step.number}/trial?method=${this.#recorded.method}&`;
      const query = { ...proposal };
      if (proposal.lines) query.lines = JSON.stringify(proposal.lines);
      this.#trial.propose(proposal, subject, query);
    } else {
      this.#trial.drop();
    }
    this.#takeAnswer();
  }

  #takeAnswer() {
    this.#draw();
    if (document.activeElement !== this.#timeInput) this.#writeTime();
    this.#onTrial();
  }

  // A tangent or a secondary line that was drawn by hand stays, and the corrected zero gives way.
  #proposeTime(timeS, figures) {
    const proposal = { time_s: Number(timeS.toPrecision(figures)) };
    const { tangent, secondary } = this.#movedLines();
    if (tangent || secondary) proposal.lines = this.#trial.proposal?.lines ?? this.#movedLines();
    this.#propose(proposal);
  }

  #proposeLine(name, line) {
    this.#propose({ lines: { ...this.#movedLines(), [name]: line } });
  }

  #onTyped() {
    const timeS = MINUTE_S * parseNumber(this.#timeInput.value);
    if (timeS > 0) this.#proposeTime(timeS, TYPED_FIGURES);
    else this.#propose(null);
  }

  async #record() {
    const { lines, time_s } = this.#trial.proposal;
    const send = () => (lines ? this.#send("redraw", { lines: this.#movedLines() }) : this.#send("pick", { time_s }));
    await this.#trial.record(this.#step, send);
    if (this.#recorded) this.#draw();
  }

  #send(action, details) {
    const subject = { increment: this.#step.number, method: this.#recorded.method };
    this.#lastReason = this.#reasonInput.value;
    return actWithReason(this.#run, action, { ...subject, ...details }, this.#reasonInput);
  }

  // Unless another is typed, the reason is that for which it was drawn.
  #report() {
    const choice = { cv: this.#recorded.method, step: this.#step.number };
    const reason = this.#reasonInput.value || this.#lastReason;
    return actWithReason(this.#run, "choose", { ...choice, reason }, this.#reasonInput);
  }

  #pickS() {
    const { proposal, answer, awaited } = this.#trial;
    if (proposal?.time_s && (awaited || answer.refusal)) return proposal.time_s;
    return answer?.refusal ? null : this.#shown().pick_s;
  }

  #writeTime() {
    const timeS = this.#pickS();
    this.#timeInput.value = timeS ? Number((timeS / MINUTE_S).toPrecision(DRAGGED_FIGURES)) : "";
  }

  #draw() {
    const trial = this.#trial;
    const shown = this.#shown();
    const movable = this.#run.controllable;
    const refusal = trial.answer?.refusal;
    this.#chart.draw(plotWithPickAt(shown, this.#pickS(), refusal), movable ? this.#tools() : {});

    this.#drawButton.hidden = !shown.can_be_ruled || Boolean(this.#ruled());
    this.#recordButton.hidden = !trial.pending;
    this.#recordButton.disabled = !trial.canBeRecorded;
    this.#discardButton.hidden = !trial.pending;
    this.#automaticButton.hidden = trial.proposal !== null || !shown.by_hand;
    fillIfChanged(this.#refusal, refusal ?? null, () => refusal && bullets([refusal], "problems"));
    fill(this.#remarks, remarksOn(shown, movable, trial.proposal !== null));
    this.#drawFigures();
    this.#drawReporting();
  }

  #tools() {
    const grips = [];
    const rulers = [];
    const timeS = this.#pickS();
    const name = this.#shown().pick_name ?? this.#recorded.pick_name;
    if (timeS && name) {
      const onMove = ({ x }) => this.#proposeTime(Math.max(MINUTE_S * x, EARLIEST_PICK_S), DRAGGED_FIGURES);
      grips.push({ name, kind: "time", x: timeS / MINUTE_S, text: formatDuration(timeS), onMove });
    }
    const ruled = this.#ruled() ?? {};
    for (const line of Object.keys(LINE_NAMES).filter((each) => ruled[each])) {
      const ends = ruled[line].map((_, end) => this.#lineGrip(line, ruled[line], end));
      grips.push(...ends);
      rulers.push(ends);
    }
    if (Number.isFinite(ruled.d0)) {
      const onMove = ({ y }) => this.#proposeLine("d0", Number(y.toPrecision(READING_FIGURES)));
      const level = { name: "Corrected zero", kind: "level", y: ruled.d0, text: formatNumber(ruled.d0), onMove };
      grips.push(level);
      rulers.push([level, level]);
    }
    return { grips, rulers };
  }

  #lineGrip(name, line, end) {
    const [timeS, reading] = line[end];
    const onMove = ({ x, y }) => {
      const moved = [Number((MINUTE_S * x).toPrecision(READING_FIGURES)), Number(y.toPrecision(READING_FIGURES))];
      this.#proposeLine(name, line.with(end, moved));
    };
    return {
      name: `${LINE_NAMES[name]}, ${POINT_NAMES[end]}`,
      kind: "point",
      x: timeS / MINUTE_S,
      y: reading,
      text: `${formatNumber(reading)} at ${formatDuration(timeS)}`,
      onMove,
    };
  }

  #drawFigures() {
    const trial = this.#trial;
    const shown = this.#shown();
    const isKnown = shown.cv.known && !trial.answer?.refusal;
    const picked = h(
      "div",
      { class: trial.pending && "pending" },
      h("dt", {}, shown.cv_label),
      h("dd", { id: "picked-cv", class: trial.awaited && "outdated" }, isKnown ? shown.cv.text : ABSENT),
      h("dd", { class: "note" }, this.#origin()),
    );
    const isMoved = trial.proposal !== null || shown.cv.by_hand;
    fill(this.#figures, picked, isMoved && automaticFigure(shown));
  }

  #origin() {
    const shown = this.#shown();
    if (this.#trial.pending) return "Not recorded yet";
    if (shown.cv.by_hand) return "By hand";
    return shown.pick_s === null ? "No pick" : "Automatic";
  }

  // A construction that was drawn with care and is then not the one reported would be a trap.
  #drawReporting() {
    const { symbol, method, how, tile } = this.#step.reported.cv;
    const { cv, by_hand: byHand } = this.#recorded;
    const isOffered = cv.known && this.#trial.proposal === null;
    const isReported = method === this.#recorded.method;
    fillIfChanged(this.#reporting, [isOffered, isReported, byHand, symbol, how, tile.cell], () => {
      if (!isOffered) return null;
      if (isReported) return h("p", { class: "reporting done" }, `This is the step's reported ${symbol}.`);
      const instead = `The step reports ${tile.cell.text}, ${how}.`;
      const report = button(`Report this ${symbol}`, () => this.#report(), { class: byHand && "primary" });
      const text = byHand ? `Your construction is not the reported one. ${instead}` : instead;
      return h("div", { class: `reporting ${byHand ? "unreported" : ""}` }, h("p", {}, text), report);
    });
  }
}

function automaticFigure(construction) {
  if (!construction.automatic_s) return null;
  return h(
    "div",
    {},
    h("dt", {}, "Automatic"),
    h("dd", {}, construction.automatic_cv ?? ABSENT),
    h("dd", { class: "note" }, `at ${formatDuration(construction.automatic_s)}`),
  );
}

function remarksOn(construction, movable, isTrial) {
  if (construction.pick_s === null) {
    const offer = construction.can_be_ruled ? "draw the lines, or type a time" : "type a time of your own";
    return bullets([`No pick: ${construction.cv.note}.${movable ? ` You can ${offer}.` : ""}`], "cautions");
  }
  const handles = construction.ruled ? "a square handle or the orange line" : "the orange line";
  return [
    isTrial && bullets(construction.cv.warnings, "cautions"),
    construction.formula && aside(construction.formula),
    movable && aside(`Drag ${handles}, or reach it with Tab and use the arrow keys.`),
    construction.remark && aside(construction.remark),
  ];
}

// The construction's plot, with its pick named and at the time given. After a refusal, only its readings.
function plotWithPickAt({ plot, pick_name: name }, timeS, refusal) {
  const series = [];
  for (const each of plot.series) {
    if (each.style === "pick" && timeS) {
      series.push({ ...each, label: `${name} = ${formatDuration(timeS)}`, x: [timeS / MINUTE_S] });
    } else if (!refusal || each.style === "readings" || each.style === "crosses") {
      series.push(each);
    }
  }
  return { ...plot, series };
}
