// The Review screen: the table of results, each construction on its data, the overrides, and the downloads.

import { Follower } from "./api.js";
import { Chart } from "./chart.js";
import { ConstructionView } from "./construction.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { downloadButtons } from "./downloads.js";
import { cellContent, resultTable, tile } from "./results.js";
import { aside, bullets, card, chooser, titleRow } from "./widgets.js";

export class ReviewScreen {
  #run;
  #view = null; // a ReviewView of interfaces/console/views.py
  #views = new Follower((view) => this.#takeView(view));
  #stepNumber = null;
  #stepCard;
  #curveCard = new CurveCard();
  #progress = h("span", { class: "aside", role: "status" });
  #steps = h("div", { class: "steps" });
  #picks = h("div");

  constructor(run) {
    this.#run = run;
    this.#stepCard = new StepCard(run);
    const top = titleRow(h("h2", {}, "Results ", this.#progress), downloadButtons(run));
    this.element = h(
      "div",
      { class: "stack" },
      card(null, top, this.#steps),
      this.#stepCard.element,
      this.#curveCard.element,
      this.#picks,
    );
  }

  update() {
    const run = this.#run;
    this.#progress.textContent = progressText(run);
    if (run.resultsVersion) this.#views.follow(`${run.path}/views/review`, run.resultsVersion);
    const hasSteps = Boolean(this.#view?.steps);
    this.#stepCard.element.hidden = !hasSteps;
    if (hasSteps) this.#stepCard.update(this.#stepNumber);
  }

  #takeView(view) {
    this.#view = view;
    if (!view.numbers.includes(this.#stepNumber)) this.#stepNumber = view.numbers[0] ?? null;
    this.#drawSteps();
    this.#curveCard.show(view.curve);
    fillIfChanged(
      this.#picks,
      view.picks,
      () => view.picks && card(view.picks.title, resultTable(view.picks)),
    );
    this.update();
  }

  #chooseStep(number) {
    this.#stepNumber = number;
    this.#drawSteps();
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

function labelOverValue(label, cell) {
  return [label, h("b", {}, cellContent(cell))];
}

// One step: a choice of method, and that method's construction.
class StepCard {
  #run;
  #step = null; // a StepView
  #steps = new Follower((step) => this.#takeStep(step));
  #wantedNumber = null;
  #methodIndex = 0;
  #construction;
  #title = h("h2");
  #methods = h("div");
  #warnings = h("div");
  #details = h("dl", { class: "tiles facts" });

  constructor(run) {
    this.#run = run;
    this.#construction = new ConstructionView(run);
    const details = h("details", {}, h("summary", {}, "More results of this step"), this.#details);
    this.element = card(
      null,
      this.#title,
      this.#methods,
      this.#construction.element,
      this.#warnings,
      details,
    );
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
  }

  #draw() {
    const step = this.#step;
    // A pick must never land on a step other than the one drawn.
    this.element.inert = step?.number !== this.#wantedNumber;
    if (this.element.inert) return;

    this.#title.textContent = step.title;
    const values = step.constructions.map((construction) => construction.cv);
    fillIfChanged(this.#methods, [values, this.#methodIndex], () => {
      const choices = step.constructions.map(({ label, cv }, index) => [index, labelOverValue(label, cv)]);
      return chooser("Method", choices, this.#methodIndex, (index) => this.#chooseMethod(index));
    });
    fillIfChanged(this.#warnings, step.warnings, () => bullets(step.warnings, "cautions"));
    fillIfChanged(this.#details, step.details, () => step.details.map(tile));
    this.#construction.show(step.number, step.constructions[this.#methodIndex]);
  }
}

// The compression curve: a choice of result, and the construction that gave it.
class CurveCard {
  #constructions = []; // each a CurveConstruction
  #chart = new Chart("tall");
  #choices = h("div");
  #remarks = h("div");
  #chosenIndex = 0;

  constructor() {
    this.element = card("Compression curve", this.#choices, this.#chart.element, this.#remarks);
    this.element.hidden = true;
  }

  show(constructions) {
    this.#constructions = constructions;
    this.element.hidden = constructions.length === 0;
    if (!this.element.hidden) this.#choose(this.#chosenIndex);
  }

  #choose(chosenIndex) {
    this.#chosenIndex = chosenIndex;
    const choices = this.#constructions.map(({ fact }, index) => [
      index,
      labelOverValue(fact.label, fact.cell),
    ]);
    const onChoice = (index) => this.#choose(index);
    fill(this.#choices, chooser("Construction", choices, chosenIndex, onChoice));
    const { plot, remarks } = this.#constructions[chosenIndex];
    this.#chart.draw(plot);
    fill(this.#remarks, bullets(remarks, "cautions"));
  }
}
