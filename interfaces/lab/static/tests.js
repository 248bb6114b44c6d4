// Searching the finished tests, and comparing those that are ticked. The views are those of lab/views.py.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { fill, h } from "./dom.js";
import { resultTable } from "./results.js";
import { aside, bullets, card, labelled, pill, select, titleRow, toast, userText } from "./widgets.js";

const LONGEST_SEARCH = 500;

export class TestsScreen {
  #tickedIds = new Set();
  #chosenMethods = new Map(); // by the title of each plot that has a choice
  #list = new LatestAnswer(h("div", { class: "tests" }));
  #comparison = new LatestAnswer(h("div"));
  #searchInput = h("input", {
    type: "search",
    class: "find",
    maxlength: LONGEST_SEARCH,
    placeholder: "Project, borehole, rig, date…",
    "aria-label": "Search",
    oninput: () => this.#search(),
  });

  constructor() {
    const top = titleRow(h("h1", {}, "Finished tests"), this.#searchInput);
    this.element = h(
      "div",
      { class: "stack" },
      top,
      card(null, this.#list.element),
      this.#comparison.element,
    );
    this.#search();
  }

  #search() {
    const query = new URLSearchParams({ words: this.#searchInput.value });
    this.#list.show(`views/tests?${query}`, (found) => this.#foundTable(found));
  }

  #compare() {
    if (this.#tickedIds.size === 0) {
      this.#comparison.clear();
      return;
    }
    const query = new URLSearchParams([...this.#tickedIds].map((id) => ["id", id]));
    this.#comparison.show(`views/compare?${query}`, (comparison) => this.#comparisonCard(comparison));
  }

  #clear() {
    this.#tickedIds.clear();
    this.#compare();
    this.#search();
  }

  #onTick(checkbox, id, mostCompared) {
    if (checkbox.checked && this.#tickedIds.size >= mostCompared) {
      checkbox.checked = false;
      toast(`Compare at most ${mostCompared} tests at a time.`);
      return;
    }
    if (checkbox.checked) this.#tickedIds.add(id);
    else this.#tickedIds.delete(id);
    this.#compare();
  }

  #foundTable({ tests, table, more, most_compared: mostCompared }) {
    if (tests.length === 0) return aside("No finished test matches.");
    const firstCell = (name, index) => this.#tickableName(name, tests[index], mostCompared);
    return [resultTable(table, { firstCell }), more && aside("There are more. Add a word.")];
  }

  #tickableName(name, test, mostCompared) {
    const checkbox = h("input", {
      type: "checkbox",
      checked: this.#tickedIds.has(test.id),
      onchange: () => this.#onTick(checkbox, test.id, mostCompared),
    });
    const marks = test.marks.map((mark) => [" ", pill(mark)]);
    const origin = test.origin.map((part, index) => [index > 0 && ", ", userText(part)]);
    return h("label", {}, checkbox, h("span", {}, h("strong", {}, name), marks, h("small", {}, origin)));
  }

  #comparisonCard({ cautions, plots, tests }) {
    const clearButton = h("button", { type: "button", onclick: () => this.#clear() }, "Clear");
    const cautionLines = cautions.map(({ about, text }) => [userText(about), `: ${text}`]);
    const charts = plots.map((choices) => this.#chartWithChoice(choices));
    return card(
      null,
      titleRow(h("h2", {}, "Comparison"), clearButton),
      bullets(cautionLines, "cautions"),
      h("div", { class: "comparison" }, charts),
      tests.map(testDetails),
    );
  }

  // One plot, or one for each method with a list to choose from.
  #chartWithChoice({ methods, usual }) {
    const chart = new Chart();
    const { title } = methods[usual].plot;
    const choose = (method) => {
      this.#chosenMethods.set(title, method);
      chart.draw(methods[method].plot);
    };
    const earlier = this.#chosenMethods.get(title);
    const first = methods[earlier]?.has_values ? earlier : usual;
    chart.draw(methods[first].plot);
    const choices = Object.entries(methods).map(([method, { label }]) => [method, label]);
    return h(
      "div",
      {},
      chart.element,
      choices.length > 1 && labelled("Method", select(choices, first, choose)),
    );
  }
}

function testDetails({ name, steps, warnings }) {
  const folded = (text, content) => h("details", {}, h("summary", {}, userText(name), `: ${text}`), content);
  const count = warnings.length === 1 ? "1 warning" : `${warnings.length} warnings`;
  return [
    warnings.length > 0 &&
      folded(`${count} to read before trusting these figures`, bullets(warnings, "cautions")),
    steps && folded("the results of each step", resultTable(steps)),
  ];
}

// Shows only the answer to the last question, in whatever order the answers come.
class LatestAnswer {
  #lastAsked = 0;

  constructor(element) {
    this.element = element;
  }

  async show(path, makeContent) {
    const turn = ++this.#lastAsked;
    const content = await get(path).then(makeContent, (error) => bullets(error.problems, "problems"));
    if (turn === this.#lastAsked) fill(this.element, content);
  }

  clear() {
    this.#lastAsked++;
    fill(this.element);
  }
}
