// The Review screen: the table of results, each construction on its data, what is reported, and every change by hand.

import { Follower } from "./api.js";
import { Chart } from "./chart.js";
import { ConstructionView } from "./construction.js";
import { CurveCard } from "./curve_card.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { downloadButtons } from "./downloads.js";
import { LeftOutView } from "./left_out.js";
import { nameEntry } from "./record_entries.js";
import { ReportedCard } from "./reported_values.js";
import { resultTable, tile } from "./results.js";
import { labelOverValue, reasonInput } from "./review_parts.js";
import { aside, bullets, button, card, chooser, confirmFirst, labelled, titleRow } from "./widgets.js";

const TOOLS = [
  ["lines", "Move the lines"],
  ["readings", "Leave out readings"],
];

export class ReviewScreen {
  #run;
  #view = null; // a ReviewView of interfaces/console/review_views.py
  #views = new Follower((view) => this.#takeView(view));
  #stepNumber = null;
  #stepCard;
  #curveCard;
  #progress = h("span", { class: "aside", role: "status" });
  #steps = h("div", { class: "steps" });
  #name = h("div", { class: "signature" }, nameEntry());
  #apparatus = h("div", { class: "worded" });
  #changes = h("fieldset", { class: "worded" });

  constructor(run) {
    this.#run = run;
    this.#stepCard = new StepCard(run);
    this.#curveCard = new CurveCard(run);
    const top = titleRow(h("h2", {}, "Results ", this.#progress), downloadButtons(run));
    this.element = h(
      "div",
      { class: "stack review" },
      card(null, top, this.#steps, this.#name),
      this.#stepCard.element,
      this.#curveCard.element,
      this.#apparatus,
      this.#changes,
    );
  }

  update() {
    const run = this.#run;
    this.#progress.textContent = progressText(run);
    if (run.resultsVersion) this.#views.follow(`${run.path}/views/review`, run.resultsVersion);
    const hasSteps = Boolean(this.#view?.steps);
    this.#stepCard.element.hidden = !hasSteps;
    if (hasSteps) this.#stepCard.update(this.#stepNumber);
    this.#curveCard.show(this.#view?.curve ?? null);
    this.#name.hidden = run.site.role !== "control";
    this.#changes.disabled = !run.controllable;
  }

  #takeView(view) {
    this.#view = view;
    if (!view.numbers.includes(this.#stepNumber)) this.#stepNumber = view.numbers[0] ?? null;
    this.#drawSteps();
    const { apparatus, changes } = view;
    this.#apparatus.hidden = !apparatus;
    this.#changes.hidden = !changes;
    fillIfChanged(this.#apparatus, apparatus, () => {
      return apparatus && card(apparatus.title, resultTable(apparatus), apparatus.notes.map((note) => aside(note)));
    });
    fillIfChanged(this.#changes, changes, () => changes && card(changes.title, this.#changesTable(changes)));
    this.update();
  }

  #changesTable(changes) {
    const [, { cells: texts }] = changes.columns;
    const canUndo = this.#view.can_undo;
    const undoButton = (number) =>
      button("Undo", () => this.#askToUndo(number, texts[number - 1].text), {
        "aria-label": `Undo change ${number}`,
      });
    return resultTable(changes, {
      firstCell: (content, index) =>
        h("span", { class: "numbered" }, content, canUndo[index] && undoButton(index + 1)),
      rowAttributes: (index) => ({ class: !canUndo[index] && "past" }),
    });
  }

  #askToUndo(change, text) {
    const reason = reasonInput();
    const body = [
      h("p", {}, text),
      aside("The results go back to what they would be without it. The record keeps both it and its undoing."),
      labelled("Why it is undone", reason),
    ];
    const work = () => this.#run.act("undo", { change, reason: reason.value });
    confirmFirst({ title: `Undo change ${change}?`, body, verb: "Undo it", work });
  }

  #chooseStep(number) {
    this.#stepNumber = number;
    this.#drawSteps();
    this.#steps.querySelector("[aria-current] button").focus({ preventScroll: true });
    this.update();
  }

  #drawSteps() {
    const { steps, warnings } = this.#view;
    fillIfChanged(this.#steps, [steps, warnings, this.#stepNumber], () => [
      steps ? this.#stepsTable(steps) : aside("No load step has started to drain."),
      bullets(warnings, "cautions"),
    ]);
  }

  #stepsTable(steps) {
    const { numbers } = this.#view;
    return resultTable(steps, {
      // A button, so that the keyboard can choose the row too.
      firstCell: (content, index) =>
        h("button", { type: "button", class: "link", "aria-label": `Step ${numbers[index]}` }, content),
      rowAttributes: (index) => ({
        class: "choice",
        "aria-current": numbers[index] === this.#stepNumber && "true",
        onclick: () => this.#chooseStep(numbers[index]),
      }),
    });
  }
}

function progressText(run) {
  const { error, updating } = run.status.results;
  if (error) return error;
  if (updating) return "being worked out…";
  return run.over ? "" : "so far";
}

// One step: a choice of method, that method's construction, and the values that the step reports.
class StepCard {
  #run;
  #step = null; // a StepView
  #steps = new Follower((step) => this.#takeStep(step));
  #wantedNumber = null;
  #methodIndex = 0;
  #tool = "lines";
  #chart = new Chart("tall");
  #views; // for each tool, what stands beside the chart and draws on it
  #reported;
  #title = h("h2");
  #tools = h("div");
  #methods = h("div");
  #side = h("div");
  #work = h("div", { class: "construction" }, this.#chart.element, this.#side);
  #warnings = h("div");
  #details = h("dl", { class: "tiles facts" });

  constructor(run) {
    this.#run = run;
    this.#views = {
      lines: new ConstructionView(run, this.#chart, () => this.#drawMethods()),
      readings: new LeftOutView(run, this.#chart),
    };
    this.#reported = new ReportedCard(run);
    const details = h("details", {}, h("summary", {}, "More results of this step"), this.#details);
    const top = titleRow(this.#title, this.#tools);
    const constructions = card(null, top, this.#methods, this.#work, this.#warnings, details);
    this.element = h("div", { class: "stack" }, constructions, this.#reported.element);
    fill(this.#side, this.#views[this.#tool].element);
  }

  update(number) {
    this.#wantedNumber = number;
    this.#steps.follow(`${this.#run.path}/views/steps/${number}`, this.#run.resultsVersion);
    this.#draw();
  }

  #takeStep(step) {
    this.#step = step;
    this.#draw();
  }

  #chooseMethod(index) {
    this.#methodIndex = index;
    this.#draw();
    this.#methods.querySelector('[aria-pressed="true"]').focus();
  }

  #chooseTool(tool) {
    this.#views[this.#tool].leave();
    this.#tool = tool;
    fill(this.#side, this.#views[tool].element);
    this.#draw();
    this.#tools.querySelector('[aria-pressed="true"]').focus();
  }

  #draw() {
    const step = this.#step;
    // A change must never land on a step other than the one drawn.
    this.element.inert = step?.number !== this.#wantedNumber;
    if (this.element.inert) return;

    this.#title.textContent = step.title;
    for (const part of [this.#methods, this.#work, this.#reported.element]) part.hidden = !step.has_readings;
    this.#tools.hidden = !step.has_readings || this.#run.site.role !== "control";
    fillIfChanged(this.#tools, this.#tool, () => chooser("Tool", TOOLS, this.#tool, (tool) => this.#chooseTool(tool)));
    fillIfChanged(this.#warnings, step.warnings, () => bullets(step.warnings, "cautions"));
    fillIfChanged(this.#details, step.details, () => step.details.map(tile));
    this.#views[this.#tool].show(step, step.constructions[this.#methodIndex]);
    this.#drawMethods();
    this.#reported.show(step);
  }

  #drawMethods() {
    const { constructions, reported } = this.#step;
    const cvs = this.#views.lines.trialCvs ?? constructions.map(({ cv }) => cv);
    fillIfChanged(this.#methods, [cvs, reported.cv.method, this.#methodIndex], () => {
      const choices = constructions.map(({ label, method }, index) => [
        index,
        labelOverValue(label, cvs[index], method === reported.cv.method),
      ]);
      return chooser("Method", choices, this.#methodIndex, (index) => this.#chooseMethod(index));
    });
  }
}
