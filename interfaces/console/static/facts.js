// The Specimen screen: every fact of a run with its history, what the facts give, and their amendment.

import { Follower, post } from "./api.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { field, markProblems } from "./fields.js";
import { ABSENT, formatTimeOfDay } from "./format.js";
import { remember, remembered } from "./storage.js";
import {
  aside,
  bullets,
  button,
  card,
  DoubtfulFigures,
  labelled,
  table,
  UNCONFIRMED,
  userText,
} from "./widgets.js";

const PREVIEW_AFTER_MS = 400; // of no typing
const LONGEST_NAME = 80;
const LONGEST_REASON = 2000;
const NOTHING_TYPED = "Change any fact or add a weighing. Its effect shows here before it is saved.";

const unsaved = new Map(); // by run: it outlives the screen, so that a look at another tab loses nothing

export class FactsScreen {
  #run;
  #view = null; // the answer to /facts
  #edits; // what has been typed and differs from the record, by the fact's name
  #preview = null; // the answer for those edits
  #editCount = 0;
  #previewTimer = 0;
  #facts = new Follower((view) => this.#take(view));
  #form = h("fieldset", { class: "stack", "aria-label": "Facts" });
  #figures = h("div", { class: "stack" });
  #verdict = h("div", { class: "stack", "aria-live": "polite" });
  #doubts = new DoubtfulFigures();
  #reason = h("input", { maxlength: LONGEST_REASON, dir: "auto", autocomplete: "off" });
  #save = button("Save the amendment", () => this.#amend(), { class: "primary" });
  #saving = h("div", { class: "stack saving" });
  #toSaving = button("Check and save", () => this.#reason.focus(), { class: "primary to-saving" });

  constructor(run) {
    this.#run = run;
    if (!unsaved.has(run.status.id)) unsaved.set(run.status.id, new Map());
    this.#edits = unsaved.get(run.status.id);
    const name = h("input", {
      value: remembered("operator"),
      maxlength: LONGEST_NAME,
      dir: "auto",
      oninput: () => remember("operator", name.value),
    });
    fill(
      this.#saving,
      h("div", { class: "signed" }, labelled("Reason", this.#reason), labelled("Your name", name)),
      h(
        "div",
        { class: "row end" },
        button("Discard", () => this.#discard()),
        this.#save,
      ),
    );
    const effect = card("What the facts give", this.#figures, this.#verdict, this.#doubts.element, this.#saving);
    const facts = h("div", { class: "stack" }, this.#form, this.#toSaving);
    const heading = h("h1", { class: "unseen" }, "The specimen and its sample");
    this.element = h("div", { class: "setup specimen" }, heading, facts, effect);
    effect.tabIndex = 0; // it scrolls by itself on a low screen
    this.#drawVerdict();
  }

  update() {
    const run = this.#run;
    this.#form.disabled = !run.controllable;
    this.#facts.follow(`${run.path}/facts`, `${run.status.last_event} ${run.resultsVersion}`);
  }

  // The fields are drawn again only when the record's facts have changed, so that typing is not disturbed.
  #take(view) {
    const hasChanged = JSON.stringify(view.groups) !== JSON.stringify(this.#view?.groups);
    this.#view = view;
    if (hasChanged) this.#drawForm();
    else this.#drawFigures();
  }

  #drawForm() {
    const cards = this.#view.groups.map(({ title, hint, facts }) => {
      const fields = facts.map((fact) => this.#factField(fact));
      return card(title, hint && aside(hint), h("div", { class: "fields" }, fields));
    });
    fill(this.#form, cards);
    this.#edited();
  }

  #factField(fact) {
    const set = (value) => {
      if (String(value ?? "").trim() === String(fact.value ?? "")) this.#edits.delete(fact.key);
      else this.#edits.set(fact.key, value);
      element.classList.toggle("edited", this.#edits.has(fact.key));
      this.#edited();
    };
    const isEdited = this.#edits.has(fact.key);
    const input = field(fact, fact.key, isEdited ? this.#edits.get(fact.key) : fact.value, set);
    const element = h("div", { class: "fact" }, input, history(fact));
    element.classList.toggle("long", fact.wide);
    element.classList.toggle("edited", isEdited);
    return element;
  }

  #edited() {
    this.#editCount++;
    this.#save.disabled = true;
    clearTimeout(this.#previewTimer);
    if (this.#edits.size > 0) this.#previewTimer = setTimeout(() => this.#tryOut(), PREVIEW_AFTER_MS);
    if (this.#edits.size === 0) this.#preview = null;
    this.#drawFigures();
    if (!this.#preview) this.#drawVerdict();
  }

  async #tryOut() {
    const editCount = this.#editCount;
    let preview;
    try {
      preview = await post(`${this.#run.path}/facts/preview`, { changes: Object.fromEntries(this.#edits) });
    } catch (error) {
      preview = { problems: [{ place: "", message: error.message }] };
    }
    if (editCount !== this.#editCount) return; // it has been edited since, and will be tried again
    this.#preview = preview;
    this.#drawFigures();
    this.#drawVerdict();
  }

  #drawFigures() {
    const recorded = this.#view.figures;
    const shown = this.#preview?.figures ?? recorded;
    const headings = ["Specimen", "Initial", this.#run.over ? "Final" : "Latest"];
    fillIfChanged(this.#figures, [recorded, shown, headings], () => [
      table(
        headings,
        shown.rows.map((row, index) => figureRow(row, recorded.rows[index])),
      ),
      shown.routes.length > 0 && aside(shown.routes.join(" ")),
      bullets(shown.warnings, "cautions"),
    ]);
  }

  #drawVerdict() {
    const { problems = [], doubts = [], message = "", effects = [] } = this.#preview ?? {};
    const isTyped = this.#edits.size > 0;
    markProblems(this.#form, [...problems, ...doubts]);
    this.#doubts.show(this.#lines(doubts));
    fill(
      this.#verdict,
      !isTyped && this.#run.controllable && aside(NOTHING_TYPED),
      bullets(this.#lines(problems), "problems"),
      message && h("p", { class: "proposed" }, h("strong", {}, "If saved: "), userText(message)),
      message && bullets(effects, "effects"),
      this.#preview && problems.length === 0 && !message && aside("The record says so already."),
    );
    this.#saving.hidden = !isTyped;
    this.#toSaving.hidden = !isTyped;
    this.#save.disabled = !message;
  }

  #lines(problems) {
    const facts = this.#view?.groups.flatMap((group) => group.facts);
    return problems.map(({ place, message }) => {
      const fact = facts.find(({ key }) => key === place);
      return fact ? `${fact.label}: ${message}` : message;
    });
  }

  async #amend() {
    if (this.#preview.doubts.length > 0 && !this.#doubts.confirmed) {
      this.#doubts.element.querySelector("input").focus();
      throw new Error(UNCONFIRMED);
    }
    if (!this.#reason.value.trim()) {
      this.#reason.focus();
      throw new Error("Give the reason, such as “weighed”. It goes on the record.");
    }
    const sent = new Map(this.#edits);
    const changes = Object.fromEntries(sent);
    await this.#run.act("amend", { changes, reason: this.#reason.value, yes: this.#doubts.confirmed });
    for (const [name, value] of sent) {
      if (this.#edits.get(name) === value) this.#edits.delete(name); // unless it was typed over meanwhile
    }
    this.#reason.value = "";
    this.#drawForm();
  }

  #discard() {
    this.#edits.clear();
    this.#drawForm();
  }
}

// A figure that the amendment would change is shown after the one on the record.
function figureRow({ label, cells }, recorded) {
  const figures = cells.map((text, index) => {
    const old = recorded.cells[index];
    if (text === old) return h("td", {}, text ?? ABSENT);
    return h("td", {}, old && h("del", {}, old), " ", h("ins", {}, text ?? ABSENT));
  });
  return h("tr", {}, h("th", { scope: "row" }, label), figures);
}

function history({ original, history: changes }) {
  if (changes.length === 0) return null;
  const lines = changes.map(({ text, by, reason, unix_s: unixS }) =>
    h(
      "li",
      {},
      h("b", {}, userText(text)),
      `, ${formatTimeOfDay(unixS)}`,
      by && [", ", userText(by)],
      reason && [": ", userText(reason)],
    ),
  );
  const first = original && h("li", {}, "At first ", h("b", {}, userText(original)));
  return h("ol", { class: "history" }, first, lines);
}
