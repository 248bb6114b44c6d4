// One Cv construction on its readings, with a pick that can be dragged, typed, recorded and taken back.
// The pick moves at once, here. The Cv that it would give is the server's to work out.

import { Follower } from "./api.js";
import { Chart } from "./chart.js";
import { fill, h } from "./dom.js";
import { ABSENT, MINUTE_S, formatDuration, parseNumber } from "./format.js";
import { aside, bullets, button, labelled } from "./widgets.js";

const DRAGGED_FIGURES = 4; // finer than a pixel
const TYPED_FIGURES = 12; // all that were typed, without the rounding error of turning minutes to seconds
const EARLIEST_PICK_S = 0.1;
const LONGEST_REASON = 2000;

export class ConstructionView {
  #run;
  #stepNumber = 0;
  #construction = null; // a CvConstruction of interfaces/presentation/step_plots.py
  #proposedS = null;
  #recorded = false; // the proposal is in the record, and is shown until the results have it too
  #preview = null; // the server's answer for the latest proposal that it has seen
  #previews = new Follower((answer, path) => this.#takePreview(answer, path));

  #chart = new Chart("tall");
  #figures = h("dl", { class: "pick-figures" });
  #remarks = h("div", { class: "remarks" });
  #timeInput = h("input", { inputmode: "decimal", oninput: () => this.#onTyped() });
  #reasonInput = h("input", { maxlength: LONGEST_REASON, dir: "auto" });
  #recordButton = button("Record this pick", () => this.#record(this.#proposedS), { class: "primary" });
  #discardButton = button("Discard", () => this.#onDiscard());
  #automaticButton = button("Back to automatic", () => this.#record(null));
  #form = h(
    "fieldset",
    { class: "stack" },
    labelled("Time of the pick (min)", this.#timeInput),
    labelled("Reason", this.#reasonInput),
    h("div", { class: "row" }, this.#recordButton, this.#discardButton, this.#automaticButton),
  );

  constructor(run) {
    this.#run = run;
    const side = h("div", { class: "stack" }, this.#figures, this.#form, this.#remarks);
    this.element = h("div", { class: "construction" }, this.#chart.element, side);
  }

  show(stepNumber, construction) {
    const locked = !this.#run.controllable;
    const isSame = construction === this.#construction && locked === this.#form.disabled;
    if (isSame && !this.#recorded && !this.#awaitsPreview()) return;

    const isAnother = stepNumber !== this.#stepNumber || construction.method !== this.#construction?.method;
    if (isAnother || this.#hasArrivedIn(construction)) this.#propose(null);
    this.#stepNumber = stepNumber;
    this.#construction = construction;
    this.#form.disabled = locked;
    this.#draw();
    if (isAnother || document.activeElement !== this.#timeInput) this.#writeTime();
  }

  #hasArrivedIn(construction) {
    if (!this.#recorded) return false;
    if (this.#proposedS === null) return !construction.by_hand;
    return construction.pick_s === this.#proposedS;
  }

  #propose(timeS, figures) {
    this.#proposedS = timeS > 0 ? Number(timeS.toPrecision(figures)) : null;
    this.#recorded = false;
    if (this.#proposedS === null) this.#preview = null;
  }

  #onDragged(timeMin) {
    this.#propose(Math.max(MINUTE_S * timeMin, EARLIEST_PICK_S), DRAGGED_FIGURES);
    this.#draw();
    this.#writeTime();
  }

  #onTyped() {
    this.#propose(MINUTE_S * parseNumber(this.#timeInput.value), TYPED_FIGURES);
    this.#draw();
  }

  #onDiscard() {
    this.#propose(null);
    this.#draw();
    this.#writeTime();
  }

  // With no time, the pick is automatic again.
  async #record(timeS) {
    const pick = { increment: this.#stepNumber, method: this.#construction.method, time_s: timeS };
    await this.#run.act("pick", { ...pick, reason: this.#reasonInput.value });
    this.#proposedS = timeS;
    this.#recorded = true;
    this.#reasonInput.value = "";
    this.#draw();
  }

  #previewPath() {
    const query = new URLSearchParams({ method: this.#construction.method, time_s: this.#proposedS });
    return `${this.#run.path}/views/steps/${this.#stepNumber}/cv?${query}`;
  }

  #awaitsPreview() {
    return this.#proposedS !== null && this.#preview?.path !== this.#previewPath();
  }

  #takePreview(answer, path) {
    this.#preview = { text: answer.text, path };
    this.#drawFigures();
  }

  #isPending() {
    return this.#proposedS !== null && !this.#recorded;
  }

  #writeTime() {
    const timeS = this.#proposedS ?? this.#construction.pick_s;
    this.#timeInput.value = timeS ? Number((timeS / MINUTE_S).toPrecision(DRAGGED_FIGURES)) : "";
  }

  #draw() {
    const construction = this.#construction;
    const movable = this.#run.controllable;
    const slider = { name: construction.pick_name, onMove: (timeMin) => this.#onDragged(timeMin) };
    this.#chart.draw(plotWithPickAt(construction, this.#proposedS), movable ? slider : null);

    const pending = this.#isPending();
    this.#recordButton.hidden = !pending;
    this.#discardButton.hidden = !pending;
    this.#automaticButton.hidden = pending || !construction.by_hand;
    fill(this.#remarks, remarksOn(construction, movable));

    this.#drawFigures();
    // A version of its own each time that one is awaited, so that a time which comes back is asked for again.
    if (this.#awaitsPreview()) this.#previews.follow(this.#previewPath(), performance.now());
  }

  #drawFigures() {
    const construction = this.#construction;
    const cvText = this.#proposedS === null ? knownText(construction.cv) : this.#preview?.text;
    const picked = h(
      "div",
      { class: this.#isPending() && "pending" },
      h("dt", {}, construction.cv_label),
      h("dd", { id: "picked-cv", class: this.#awaitsPreview() && "outdated" }, cvText ?? ABSENT),
      h("dd", { class: "note" }, this.#origin()),
    );
    const isMoved = this.#proposedS !== null || construction.by_hand;
    fill(this.#figures, picked, isMoved && automaticFigure(construction));
  }

  #origin() {
    if (this.#isPending()) return "Not recorded yet";
    if (this.#construction.by_hand || this.#proposedS !== null) return "Overridden";
    return this.#construction.pick_s === null ? "No pick" : "Automatic";
  }
}

function knownText(cell) {
  return cell.known ? cell.text : null;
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

function remarksOn(construction, movable) {
  if (construction.pick_s === null) {
    return bullets(
      [`No automatic pick: ${construction.cv.note}. You can type a time of your own.`],
      "cautions",
    );
  }
  return [
    construction.formula && aside(construction.formula),
    movable && aside("Drag the orange line to move the pick. The automatic one stays in the record."),
    construction.remark && aside(construction.remark),
  ];
}

// The construction's plot, with its pick named and moved to any time that is proposed.
function plotWithPickAt(construction, proposedS) {
  const { plot } = construction;
  const pick = plot.series.find((series) => series.style === "pick");
  if (!pick) return plot;

  const timeS = proposedS ?? construction.pick_s;
  const timeMin = timeS / MINUTE_S;
  const readings = plot.series.find((series) => series.style === "readings");
  const movedPick = {
    ...pick,
    label: `${construction.pick_name} = ${formatDuration(timeS)}`,
    x: [timeMin],
    y: proposedS === null ? pick.y : [heightAt(readings, timeMin)],
  };
  const [firstMin, lastMin] = plot.x.limits;
  return {
    ...plot,
    x: { ...plot.x, limits: [Math.min(firstMin, timeMin), Math.max(lastMin, timeMin)] },
    series: plot.series.map((series) => (series === pick ? movedPick : series)),
  };
}

// Where a line through the series' points crosses `x`, so that the handle rides on the readings.
function heightAt(series, x) {
  let before = null;
  for (const [index, y] of series.y.entries()) {
    if (y === null) continue;
    const point = { x: series.x[index], y };
    if (point.x >= x) {
      if (!before) return y;
      return before.y + ((y - before.y) * (x - before.x)) / (point.x - before.x);
    }
    before = point;
  }
  return before?.y ?? 0;
}
