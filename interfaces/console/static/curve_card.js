// The compression curve: each construction, the points that its lines go through, and the reported σ′p.

import { Chart } from "./chart.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { Trial, actWithReason, labelOverValue, reasonInput } from "./review_parts.js";
import { aside, bullets, button, card, chooser, labelled, select } from "./widgets.js";

const LINE_NAMES = {
  cc: "Virgin line, Cc",
  cr: "Swelling line, Cr",
  before_yield: "Before yield",
  after_yield: "After yield",
  bend: "Sharpest bend",
};
const ONE_POINT = "bend";

export class CurveCard {
  #run;
  #recorded = null; // a CurveView of interfaces/console/review_views.py
  #trial = new Trial(() => this.#draw()); // its proposal has, by line, the indexes of the points
  #index = 0; // of the construction
  #line = null;

  #chart = new Chart("tall");
  #choices = h("div");
  #lines = h("div");
  #points = h("div", { class: "points", role: "group", "aria-label": "Points of the line" });
  #refusal = h("div", { role: "status" });
  #remarks = h("div");
  #reported = h("div", { class: "stack" });
  #reasonInput = reasonInput();
  #recordButton = button("Record these points", () => this.#record(), { class: "primary" });
  #discardButton = button("Discard these points", () => this.#discard());
  #automaticButton = button("Back to automatic points", () => this.#makeAutomatic());
  #pointsForm = h(
    "div",
    { class: "stack" },
    this.#lines,
    aside("Press a point on the plot, or tick it here."),
    this.#points,
    this.#refusal,
  );
  #form = h(
    "fieldset",
    { class: "stack" },
    this.#pointsForm,
    labelled("Why the curve is changed", this.#reasonInput),
    h("div", { class: "row" }, this.#recordButton, this.#discardButton, this.#automaticButton),
    this.#reported,
  );

  constructor(run) {
    this.#run = run;
    const work = h("div", { class: "construction" }, this.#chart.element, this.#form);
    this.element = card("Compression curve", this.#choices, work, this.#remarks);
    this.element.hidden = true;
  }

  show(curve) {
    const locked = !this.#run.controllable;
    this.#trial.ask();
    const hasArrived = this.#trial.hasArrivedIn(curve, this.#run);
    if (curve === this.#recorded && !hasArrived && locked === this.#form.disabled) return;
    if (hasArrived || curve?.points.length !== this.#recorded?.points.length) this.#trial.drop();
    this.#recorded = curve;
    this.#form.disabled = locked;
    this.element.hidden = !curve;
    if (curve) this.#draw();
  }

  #through(line) {
    return this.#trial.proposal?.[line] ?? this.#shown().through[line] ?? [];
  }

  #shown() {
    return this.#trial.answer?.curve ?? this.#recorded;
  }

  #canUse(index) {
    return this.#line === "cr" || this.#recorded.points[index].point.first_loading;
  }

  #toggle(index) {
    const through = this.#through(this.#line);
    let changed = through.includes(index) ? through.filter((each) => each !== index) : [...through, index];
    if (this.#line === ONE_POINT) changed = [index];
    if (changed.length === 0) return this.#draw(); // the last one stays, until there is another
    const proposal = { ...this.#trial.proposal, [this.#line]: changed };
    const points = JSON.stringify(this.#asSent(proposal));
    this.#trial.propose(proposal, `${this.#run.path}/views/curve/trial?`, { points });
    this.#draw();
  }

  #asSent(proposal) {
    const asSent = (index) => {
      const { stress_kpa, branch } = this.#recorded.points[index].point;
      return { stress_kpa, branch };
    };
    return Object.fromEntries(Object.entries(proposal).map(([line, indexes]) => [line, indexes.map(asSent)]));
  }

  #send(action, details) {
    return actWithReason(this.#run, action, details, this.#reasonInput);
  }

  async #record() {
    const points = this.#asSent(this.#trial.proposal);
    await this.#trial.record(this.#recorded, () => this.#send("points", { points }));
    this.#draw();
  }

  #makeAutomatic() {
    return this.#send("points", { points: { [this.#line]: null } });
  }

  #discard() {
    this.#trial.drop();
    this.#draw();
  }

  #draw() {
    const trial = this.#trial;
    const { constructions } = this.#shown();
    const construction = constructions[this.#index];
    if (!construction.lines.includes(this.#line)) this.#line = construction.lines[0] ?? null;

    const facts = constructions.map(({ fact }) => fact);
    fillIfChanged(this.#choices, [facts, this.#index], () => {
      const choices = facts.map(({ label, cell }, index) => [index, labelOverValue(label, cell)]);
      return chooser("Construction", choices, this.#index, (index) => this.#chooseConstruction(index));
    });
    this.#chart.draw(construction.plot, this.#tools(construction));
    fill(this.#remarks, bullets(construction.remarks, "cautions"));

    this.#pointsForm.hidden = this.#line === null;
    if (this.#line) this.#drawPoints(construction);
    const refusal = trial.answer?.refusal ?? null;
    fillIfChanged(this.#refusal, refusal, () => refusal && bullets([refusal], "problems"));
    this.#recordButton.hidden = !trial.pending;
    this.#recordButton.disabled = !trial.canBeRecorded;
    this.#discardButton.hidden = !trial.pending;
    this.#automaticButton.hidden = trial.proposal !== null || !this.#recorded.by_hand.includes(this.#line);
    this.#reported.hidden = !construction.method || trial.proposal !== null;
    this.#drawReported();
  }

  #chooseConstruction(index) {
    this.#index = index;
    this.#draw();
    this.#choices.querySelector('[aria-pressed="true"]').focus();
  }

  #chooseLine(line) {
    this.#line = line;
    this.#draw();
    this.#lines.querySelector('[aria-pressed="true"]').focus();
  }

  #tools({ places }) {
    if (!this.#line) return {};
    const targets = places.map((at, index) => at && this.#canUse(index) && { x: at[0], y: at[1] });
    const rings = this.#through(this.#line).map((index) => targets[index]);
    const tools = { rings: rings.filter(Boolean) };
    return this.#run.controllable ? { ...tools, targets, onTarget: (index) => this.#toggle(index) } : tools;
  }

  #drawPoints({ lines }) {
    const line = this.#line;
    fillIfChanged(this.#lines, [lines, line], () => {
      const choices = lines.map((each) => [each, LINE_NAMES[each]]);
      return chooser("Line", choices, line, (each) => this.#chooseLine(each));
    });
    const labels = this.#recorded.points.map(({ label }) => label);
    fillIfChanged(this.#points, [labels, line], () =>
      labels.map((label, index) => this.#canUse(index) && this.#tickBox(label, index)),
    );
    const through = this.#through(line);
    for (const box of this.#points.querySelectorAll("input")) box.checked = through.includes(Number(box.value));
  }

  #tickBox(label, index) {
    const box = h("input", { type: "checkbox", value: index, onchange: () => this.#toggle(index) });
    return h("label", { class: "tick" }, box, label);
  }

  #drawReported() {
    const { reported, method, methods } = this.#recorded;
    fillIfChanged(this.#reported, [reported, method, methods], () => {
      const list = select(methods, method, (chosen) => report.toggleAttribute("disabled", chosen === method));
      const choose = () => this.#send("choose", { preconsolidation: list.value });
      const report = button("Report this σ′p", choose, { disabled: true });
      return [
        reported.map((text) => h("p", { class: "reporting done" }, text)),
        labelled("σ′p to report", list),
        h("div", { class: "row" }, report),
      ];
    });
  }
}
