// A step's reported Cv and k: what they are, how sure k is, and the choice of other methods.

import { fill, fillIfChanged, h } from "./dom.js";
import { resultTable, tile } from "./results.js";
import { actWithReason, reasonInput } from "./review_parts.js";
import { aside, button, card, labelled, select, userText } from "./widgets.js";

export class ReportedCard {
  #run;
  #step = null;
  #selects = {}; // under `cv` and `k`
  #title = h("h2");
  #values = h("div", { class: "reported-values" });
  #budget = h("div");
  #scope = select(
    [
      ["step", "This step"],
      ["test", "Every step of the test"],
    ],
    "step",
    () => this.#offer(),
  );
  #reasonInput = reasonInput();
  #recordButton = button("Record this choice", () => this.#record(), { class: "primary" });
  #form = h(
    "fieldset",
    {},
    this.#values,
    h(
      "div",
      { class: "choice-form" },
      labelled("Choose for", this.#scope),
      labelled("Why this choice", this.#reasonInput),
      this.#recordButton,
    ),
  );
  element = card(null, this.#title, this.#form, this.#budget);

  constructor(run) {
    this.#run = run;
  }

  show(step) {
    this.#form.disabled = !this.#run.controllable;
    if (step === this.#step) return;
    // New results must not take away a choice that is half made.
    const unrecorded = step.number === this.#step?.number ? this.#changed() : {};
    this.#step = step;
    this.#title.textContent = `Reported values of step ${step.number}`;
    fillIfChanged(this.#values, [step.number, step.reported], () =>
      Object.entries(step.reported).map(([name, value]) => this.#column(name, value, unrecorded[name])),
    );
    this.#drawBudget(step.budget);
    this.#offer();
  }

  #column(name, { symbol, tile: shown, chosen, origin, options }, unrecorded) {
    this.#selects[name] = select(options, unrecorded ?? chosen, () => this.#offer());
    return h(
      "div",
      { class: "stack" },
      h("dl", { class: "tiles", "data-reported": name }, tile(shown)),
      aside(userText(origin)),
      labelled(`${symbol} to report`, this.#selects[name]),
    );
  }

  #drawBudget(budget) {
    const isOpen = this.#budget.firstChild?.open;
    const summary = h("summary", {}, "What makes up the interval of k");
    fill(this.#budget, budget && h("details", { open: isOpen, class: "worded" }, summary, resultTable(budget)));
  }

  #changed() {
    const changed = {};
    for (const [name, { chosen }] of Object.entries(this.#step.reported)) {
      if (this.#selects[name].value !== chosen) changed[name] = this.#selects[name].value;
    }
    return changed;
  }

  // With nothing changed, this step's choices can still be given to the whole test.
  #wanted() {
    const changed = this.#changed();
    if (Object.keys(changed).length > 0 || this.#scope.value === "step") return changed;
    return { cv: this.#selects.cv.value, k: this.#selects.k.value };
  }

  #offer() {
    this.#recordButton.disabled = Object.keys(this.#wanted()).length === 0;
  }

  async #record() {
    const step = this.#scope.value === "step" ? this.#step.number : null;
    await actWithReason(this.#run, "choose", { ...this.#wanted(), step }, this.#reasonInput);
    this.#scope.value = "step";
    this.#recordButton.disabled = true;
  }
}
